"""The designed ensembles that links give their built-in codes.

catalogue.json is made by experiments/results/design_catalogue.py. A link takes the entries of its
scheme and the nearest field, and interpolates between their lengths, then between their code rates.
"""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from pasjax.codes.code import Code
from pasjax.codes.construction.profile import Profile
from pasjax.codes.construction.repeat_accumulate import CIRCULANT, cached_code, is_quasi_cyclic

PATH = Path(__file__).with_name("catalogue.json")
# Shorter frames, in real dimensions, cannot spare the rate that outer checks take.
_LEAST_LENGTH_WITH_OUTER = 1800
# A check helps only once about all but one of its symbols are right.
_MOST_OUTER_DEGREE = 600


def least_outer_checks(n: int, k: int) -> int:
    """The fewest outer checks that make no 4-cycles, or 0 if the code is too short for them."""
    covered_per_check = 2 * k / (n - k)
    checks = CIRCULANT * math.ceil(max(2.2 * covered_per_check, k / _MOST_OUTER_DEGREE) / CIRCULANT)
    fits = n >= _LEAST_LENGTH_WITH_OUTER and is_quasi_cyclic(n, n - k) and 16 * checks <= n - k
    return checks if fits else 0


def _interpolate(x: float, points: list[tuple[float, Any]]) -> list[float]:
    places, rows = zip(*sorted(points), strict=True)
    return [float(np.interp(x, places, column)) for column in zip(*rows, strict=True)]


def _entries(scheme: str) -> list[dict[str, Any]]:
    entries = json.loads(PATH.read_text(encoding="utf-8"))["entries"]
    return [e for e in entries if e["scheme"] == scheme]


def code_of_profile(q: int, n: int, k: int, profile: Profile, shaped: int) -> Code:
    """The first ``shaped`` information columns are the profile's first section."""
    return cached_code(q, n, k / n, profile.sections(shaped / k), outer_checks=profile.outer_checks)


def designed_profile(scheme: str, q: int, n: int, k: int) -> Profile:
    least_outer = least_outer_checks(n, k)
    # Without outer checks far fewer columns may have degree 2, so the two kinds do not mix.
    entries = [e for e in _entries(scheme) if bool(e["outer_checks"]) == bool(least_outer)]
    nearest = min((entry["q"] for entry in entries), key=lambda size: abs(math.log(size / q)))
    by_rate: dict[float, list[tuple[float, list[float]]]] = {}
    for entry in entries:
        if entry["q"] == nearest:
            values = [entry[name] for name in ("code_rate", *Profile._fields)]
            by_rate.setdefault(entry["rate"], []).append((math.log(entry["n"]), values))
    at_length = [_interpolate(math.log(n), points) for points in by_rate.values()]
    three, high, degree, lean, outer = _interpolate(k / n, [(v[0], v[1:]) for v in at_length])
    outer_checks = max(least_outer, CIRCULANT * round(min(outer, (n - k) / 16) / CIRCULANT))
    return Profile(round(three, 2), round(high, 3), round(degree), round(lean, 1), outer_checks)
