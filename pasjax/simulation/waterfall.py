"""Finding where a link starts to work, when the user names no points."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pasjax.simulation.settings import Budget, round_db
from pasjax.simulation.tally import Point
from pasjax.storage.cache import cached_arrays
from pasjax.support.activity import doing

# A link "fails" at an SNR if half of its first 16 frames do.
_PROBE = Budget(min_errors=8, max_frames=16)
_STEPS_DB: tuple[float, ...] = (0.025, 0.05, 0.1, 0.2, 0.25, 0.5)
_WIDE_STEPS_DB = (*_STEPS_DB, 1.0, 2.0, 4.0)
_MAX_GAP_DB = 60.0
_MAX_POINTS = 40


def _step_db(link: Mapping[str, Any], least_fer: Mapping[str, Any]) -> float:
    """Choose a step of about a decade of FER. On AWGN it falls with the root of the length."""
    wanted, steps = 8 / math.sqrt(link["dimensions"]), _STEPS_DB
    if not link["edges"]:
        wanted, steps = 1.0 if link["channel"] == "awgn" else 4.0, _WIDE_STEPS_DB
    elif least_fer.get("fer"):
        falling = -np.log(np.minimum.accumulate(least_fer["fer"]))
        top, foot = np.interp(-np.log([0.5, 1e-3]), falling, least_fer["snr_db"])
        wanted, steps = max(0.4 * (foot - top), wanted), _WIDE_STEPS_DB
    return min(steps, key=lambda step: abs(math.log(step / wanted)))


def _last_failing(fails: Callable[[int], bool], step_db: float) -> int:
    """Find the last failing point, in steps above capacity: double the gap, then bisect."""
    low, high = 0, 8
    while fails(high):
        if high * step_db >= _MAX_GAP_DB:
            raise ValueError(
                f"no waterfall was found: most frames still fail {high * step_db:g} dB above "
                "capacity. Name the points to simulate."
            )
        low, high = high, min(2 * high, round(_MAX_GAP_DB / step_db))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if fails(middle) else (low, middle)
    return low


def waterfall_points(
    link: Mapping[str, Any],
    least_fer: Mapping[str, Any],
    fingerprint: str | None,
    probe: Callable[[float, Budget], Point],
) -> list[float]:
    """List rising SNRs on a round grid of gaps, from the top of the waterfall on."""
    step_db = _step_db(link, least_fer)

    def snr_db(steps: int) -> float:
        return round_db(link["capacity_snr_db"] + steps * step_db)

    def fails(steps: int) -> bool:
        return probe(snr_db(steps), _PROBE).stopped_by == "min_errors"

    @doing("finding the waterfall")
    def search() -> dict[str, np.ndarray]:
        return {"top": np.array(_last_failing(fails, step_db))}

    found = cached_arrays("waterfalls", (fingerprint, step_db), search) if fingerprint else search()
    top = int(found["top"])
    return [snr_db(top + steps) for steps in range(_MAX_POINTS)]
