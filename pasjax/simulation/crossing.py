"""The SNR at which a measured curve falls through a given FER, with its interval."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pasjax.simulation.intervals import fer_interval

# An interpolation takes a FER above the target, one under it, and the target. It returns how far
# along the step between them the target lies, from 0 to 1.
Interpolation = Callable[[float, float, float], float]
# A frame of fewer bits is often right by luck, so its curve levels off well under 1.
_FEW_BITS = 8


class SnrEstimate(NamedTuple):
    """This is an SNR in dB with its 95 % interval. An end that the data leave open is infinite."""

    snr_db: float
    low: float
    high: float


def _straight(above: float, under: float, target: float) -> float:
    """Interpolate log FER."""
    return math.log(above / target) / math.log(above / under) if under else 0.0


def _steepening(above: float, under: float, target: float) -> float:
    """Interpolate log(−log FER), which bends about as much as a Gaussian tail can."""
    if above >= 1:
        return 1.0
    return _straight(-1 / math.log(above), -1 / math.log(under), -1 / math.log(target))


def _flattening(above: float, under: float, target: float) -> float:
    """Bend as far the other way, as a curve does that meets its floor."""
    if not under:
        return 0.0
    return max(0.0, 2 * _straight(above, under, target) - _steepening(above, under, target))


def crossing(
    snr_db: np.ndarray, fer: np.ndarray, target: float, interpolation: Interpolation = _straight
) -> float:
    """Find where ``fer`` last falls through ``target``; infinite if that is beyond the points."""
    above = np.flatnonzero(fer > target)
    if not above.size:
        return float(snr_db[0]) if fer.size and fer[0] == target else -math.inf
    last = above[-1]
    if last + 1 == len(fer):
        return math.inf
    share = interpolation(fer[last], fer[last + 1], target)
    return float(snr_db[last] + share * (snr_db[last + 1] - snr_db[last]))


def _shows_a_floor(snr_db: np.ndarray, low: np.ndarray, high: np.ndarray, target: float) -> bool:
    """Tell whether a point beside the crossing surely lies under the line of its neighbours."""
    last = max(np.flatnonzero(low > target).tolist(), default=-1)
    for middle in {last, last + 1} & set(range(1, len(low) - 1)):
        ends = [middle - 1, middle + 1]
        line = np.interp(snr_db[middle], snr_db[ends], np.log(np.maximum(low[ends], 1e-300)))
        if low[ends].all() and math.log(high[middle]) < line:
            return True
    return False


def estimate_crossing(
    snr_db: np.ndarray, errors: np.ndarray, frames: np.ndarray, target: float, frame_bits: int
) -> SnrEstimate:
    """Estimate the crossing from the points that have errors, and bound it with all of them.

    The interval allows for the counts' chance, and for the curve's bend between two points.
    """
    seen, (fer_low, fer_high) = errors > 0, fer_interval(errors, frames)
    best = crossing(snr_db[seen], errors[seen] / frames[seen], target)
    if math.isinf(best):
        side = "below" if best > 0 else "above"
        advice = "Simulate more points or more frames."
        if best > 0 and (clean := snr_db[snr_db > snr_db[seen].max()]).size:
            advice = (
                f"The point at {clean[0]:g} dB has no errors, so it gives only a bound. More "
                "frames are needed there, or a point before it."
            )
        raise ValueError(
            f"the curve needs points with errors on both sides of FER {target:g}, and has none "
            f"{side} it. {advice}"
        )
    # Where a curve may bend more than these allow, the interval reaches to the point itself.
    has_floor = _shows_a_floor(snr_db, fer_low, fer_high, target)
    earliest = (lambda *_: 0.0) if has_floor else _flattening
    latest = (lambda *_: 1.0) if frame_bits < _FEW_BITS else _steepening
    telling = seen | (fer_high <= target)
    low = crossing(snr_db, fer_low, target, earliest)
    high = crossing(snr_db[telling], fer_high[telling], target, latest)
    return SnrEstimate(best, min(low, best), max(high, best))
