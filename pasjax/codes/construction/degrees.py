"""A degree distribution says how many edges a code's information columns have."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from pasjax.support.checks import check_integer, check_number

MAX_DEGREE = 32
# A share may be off by this much, and by one column, without a warning.
_SHARE_TOLERANCE = 0.03

# {degree: share of the columns}
Shares = Mapping[int, float]
# One distribution, or (relative size, distribution) for consecutive sections of the columns.
Degrees = Shares | Sequence[tuple[float, Shares]]
Sections = list[tuple[float, dict[int, float]]]


def check_degrees(degrees: Degrees) -> Sections:
    """Return sections whose sizes, like each one's shares, add up to 1."""
    given = [(1.0, degrees)] if isinstance(degrees, Mapping) else degrees
    try:
        pairs = [(size, dict(shares)) for size, shares in given]
    except (TypeError, ValueError):
        raise ValueError(
            "degrees must be {degree: share}, or a list of (size, {degree: share}); "
            f"got {degrees!r}."
        ) from None
    sections = []
    for size, shares in pairs:
        checked = {
            check_integer("a degree", degree, 2, MAX_DEGREE): check_number("a share", share, 0, 1)
            for degree, share in shares.items()
        }
        total = math.fsum(checked.values())
        if abs(total - 1) > 1e-2:
            raise ValueError(f"the shares of the degrees must add up to 1; got {total:g}.")
        used = {degree: share / total for degree, share in sorted(checked.items()) if share}
        sections.append((check_number("the size of a section", size, 0), used))
    total = math.fsum(size for size, _ in sections)
    if not total:
        raise ValueError(f"degrees must have a section of a size above 0; got {degrees!r}.")
    return [(size / total, shares) for size, shares in sections if size]


def default_degrees(q: int, n: int, code_rate: float) -> Shares:
    """Return a distribution for equally reliable symbols.

    Larger fields and longer codes bear more columns of degree 2 before they show an error floor.
    """
    length = np.log(n)
    if q == 2:
        high = float(np.interp(length, np.log([200, 2000, 20000]), [0.0, 0.12, 0.2]))
        high_degree = round(np.interp(length, np.log([200, 2000, 20000]), [6, 8, 12]))
        return {3: 1 - high, high_degree: high}
    per_check = np.interp(np.log2(q), [2, 3, 4, 6], [0.2, 0.6, 1.0, 4.0])
    per_check *= np.interp(length, np.log([200, 6000]), [0.6, 1.0])
    low = float(min(0.9, per_check * (1 - code_rate) / code_rate))
    return {2: low, 3: 1 - low}


def assign_degrees(sections: Sections, sizes: np.ndarray) -> np.ndarray:
    """Give each group of ``sizes`` columns a degree, with each section's degrees interleaved."""
    middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    ends = np.cumsum([size for size, _ in sections])
    section_of = np.minimum(np.searchsorted(ends, middles), len(sections) - 1)
    degrees = np.zeros(sizes.size, int)
    for index, (_, shares) in enumerate(sections):
        choices, share = list(shares), np.array(list(shares.values()))
        owed = np.zeros(share.size)
        for group in np.flatnonzero(section_of == index):
            owed += share * sizes[group]
            choice = owed.argmax()
            owed[choice] -= sizes[group]
            degrees[group] = choices[choice]
    return degrees


def fit_degrees(degrees: np.ndarray, sizes: np.ndarray, m: int, checks: int) -> np.ndarray:
    """Lower the degrees above 3 until the columns need few enough pairs of the m rows.

    Two columns on one pair of rows are a 4-cycle, and a greedy search fills about half the pairs.
    """
    limit = min(int(degrees.max()), checks)
    while limit > 3:
        fitted = np.minimum(degrees, limit)
        if (sizes * fitted * (fitted - 1)).sum() <= 0.45 * m * (m - 1):
            break
        limit -= 1
    return np.minimum(degrees, limit)


def describe_difference(sections: Sections, built: np.ndarray, m: int) -> str | None:
    """Say how the ``built`` degrees, over m rows, differ from those asked for, if at all."""
    asked = np.zeros(max(MAX_DEGREE, built.max()) + 1)
    for size, shares in sections:
        asked[list(shares)] += size * np.array(list(shares.values()))
    found = np.bincount(built, minlength=asked.size) / built.size
    is_missing = (asked > 0) & (found == 0)
    if not is_missing.any() and abs(found - asked).max() <= _SHARE_TOLERANCE + 1 / built.size:
        return None

    def listed(shares: np.ndarray) -> str:
        return ",".join(f"{degree}:{shares[degree]:.3g}" for degree in np.flatnonzero(shares))

    return (
        f"the information columns have the degrees {listed(found)}, not {listed(asked)}. Degrees "
        f"are lowered where they would force 4-cycles among the {m} checks, are given to whole "
        "circulants, and gain an edge from rows that fill no circulant. A longer code comes closer."
    )
