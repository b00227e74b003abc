"""Which layouts a file of numbers could have. All are tried; the order only chooses whose
complaint is shown when none fits.
"""

import numpy as np

from pasjax.algebra.field import is_field_size
from pasjax.codes.files import grids, lists
from pasjax.codes.files.formats import Layout
from pasjax.codes.files.lines import Lines


def likely_layouts(lines: Lines) -> list[Layout]:
    """The layouts that begin like this file, the likeliest first."""
    if lines.counts[0] == 2:
        return [lists.read_alist, grids.read_dense]
    if lines.counts[0] != 3:
        return [grids.read_dense]
    n, m, q = lines.values[:3].tolist()
    second, third = [*lines.counts[1:3].tolist(), 0, 0][:2]
    has_shifts = (lines.values[: lines.bounds[min(3, len(lines))]] < 0).any() or (
        second == n and (third == n != m or (third != m and not is_field_size(q)))
    )
    signs: dict[Layout, bool] = {
        grids.read_qc: bool(has_shifts),
        lists.read_pairs: second in (0, 2),
        lists.read_row_pairs: _has_row_pairs(lines, n, m),
        lists.read_split_rows: True,
        grids.read_dense: False,
    }
    return sorted(signs, key=lambda layout: not signs[layout])


def _has_row_pairs(lines: Lines, n: int, m: int) -> bool:
    """Whether the lines after the weights tend to have two numbers for each entry."""
    weights = lines.values[3 + max(n, 0) :][: max(m, 0)]
    counts = lines.counts[np.searchsorted(lines.bounds, 3 + n + m) :][: weights.size]
    single, double = (np.sum(counts == size * weights[: counts.size]) for size in (1, 2))
    return bool(double >= max(single, 1))
