"""Finding the frames in a capture that starts anywhere in what was sent, once or in a loop."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pasjax.samples.layout import PIECE, Reading, pieces

# For unrelated complex samples, count · correlation² is exponential with the mean 1, so this
# is passed once in a million times; for real ones, twice this is passed less often still.
CHANCE = 14.0
# A delay of a fraction of a sample spreads over this many neighbours.
_ECHO = 8
# A squared correlation that two pieces of a capture, each with its own delay, cannot both reach.
_STRONG = 0.3
# Times the upper quartile of the samples' sizes, this is 9 deviations of real Gaussian ones.
_HEADROOM = 8.0
# A recording with several faults may follow one lag in only one of so many parts.
_PARTS = 8

# The samples of these frames, whose numbers go on counting as the loop repeats.
Loop = Callable[[np.ndarray], np.ndarray]


class Alignment(NamedTuple):
    """Sample i of ``reading`` is sample i + ``lag`` of the loop, with this squared correlation."""

    reading: Reading
    lag: int
    squared: float


def ceiling(values: np.ndarray) -> float:
    """A size that no sample of a steady signal in Gaussian noise reaches."""
    sizes = abs(values.ravel()[:: 1 + 2 * (values.size // 2**13)])
    sizes = sizes[sizes > 0]
    return _HEADROOM * float(np.quantile(sizes, 0.75, method="lower")) if sizes.size else math.inf


def tamed(values: np.ndarray) -> np.ndarray:
    """The samples with wild ones made smaller, so that a few cannot hide a correlation."""
    sizes, most = abs(values), ceiling(values)
    return values if sizes.max() <= most else values * (most / np.maximum(sizes, most))


def power(values: np.ndarray) -> float:
    return float(np.sum(abs(values) ** 2, dtype=float))


def squared_correlation(received: np.ndarray, sent: np.ndarray) -> float:
    return abs(np.vdot(sent, received)) ** 2 / (power(received) * power(sent) or math.inf)


def significance(received: np.ndarray, sent: np.ndarray, squared: float | None = None) -> float:
    """Scale their squared correlation, to about an exponential of mean 1 if they are unrelated."""
    scale = 1 if np.iscomplexobj(received) and np.iscomplexobj(sent) else 0.5
    return scale * sent.size * (squared_correlation(received, sent) if squared is None else squared)


def is_related(received: np.ndarray, sent: np.ndarray) -> bool:
    # A handful of samples cannot reach any significance, even with no noise.
    return significance(received, sent) >= min(CHANCE, sent.size / 8)


def _peaks(excerpts: Sequence[np.ndarray], loop: Loop, period: int, width: int) -> np.ndarray:
    """Rows of squared correlation, excerpt, and its place in the loop; the highest first."""
    from scipy.signal import correlate

    found, overlap = [], max(map(len, excerpts))
    for part in pieces(period, width):
        sent = loop(np.arange(part.start, part.stop + overlap)).ravel()
        places, mean_power = (part.stop - part.start) * width, power(sent) / sent.size
        for index, excerpt in enumerate(excerpts):
            products = correlate(sent, excerpt.ravel(), "valid", "fft")[:places]
            squared = abs(products) ** 2 / (power(excerpt) * mean_power * excerpt.size or math.inf)
            for place in np.argsort(squared)[-2 * _ECHO - 2 :]:
                found.append((squared[place], index, part.start * width + place))
    return np.array(sorted(found, reverse=True))


def _align(
    excerpts: Sequence[tuple[Reading, int]], frames: int, loop: Loop, period: int, least: float
) -> Alignment | None:
    """The best lag of any excerpt, which is a reading and its first sample, if that stands out."""
    width = excerpts[0][0].width
    starts, length = width * np.arange(frames), period * width
    rows = [tamed(reading.at(first + starts[: len(reading)])) for reading, first in excerpts]
    peaks = _peaks(rows, loop, period, width)
    squared, index, place = peaks[0, 0], int(peaks[0, 1]), int(peaks[0, 2])
    is_rival = (peaks[:, 1] == index) & ((peaks[:, 2] - place + _ECHO) % length > 2 * _ECHO)
    rival = peaks[is_rival, 0].max(initial=0)  # frames out of order give several peaks
    like_sent = np.broadcast_to(loop(np.arange(1)), rows[index].shape)
    is_chance = significance(rows[index], like_sent, squared) < CHANCE + math.log(length)
    if is_chance or squared <= max(least, min(3 * rival, _STRONG)):
        return None
    reading, first = excerpts[index]
    return Alignment(reading, place - first, squared)


def align(readings: Sequence[Reading], loop: Loop, period: int, least: float) -> Alignment | None:
    """The reading that follows a loop of ``period`` frames at some lag.

    It is None unless one lag stands out, with a squared correlation of more than ``least``.
    """
    most = max(PIECE // readings[0].width, 1)
    middles = [(reading, max(len(reading) - most, 0) // 2 * reading.width) for reading in readings]
    found = _align(middles, most, loop, period, least)
    frames = max(min(len(readings[0]), most) // _PARTS, min(len(readings[0]) // 2, 3), 1)
    for part in range(_PARTS * (found is None and not least)):
        excerpts = [(r, max(r.size - frames * r.width, 0) * part // (_PARTS - 1)) for r in readings]
        if found := _align(excerpts, frames, loop, period, least):
            break
    return found
