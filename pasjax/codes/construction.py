"""Quasi-cyclic repeat-accumulate codes of any length and rate.

Columns and rows come in groups of one circulant's size. Each half of the codeword ends on a
group's edge, so that the two symbols of a CQAM point lie at one position of their groups; a first
group is shortened to fit. The last rows and columns form one open accumulator chain. The rows
that are left over come first, and each fixes one column before the accumulator's.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.code import Code
from pasjax.codes.degrees import (
    Degrees,
    Sections,
    assign_degrees,
    check_degrees,
    default_degrees,
    fit_degrees,
)
from pasjax.codes.placement import Edge, Placement
from pasjax.support.cache import cached_arrays
from pasjax.support.checks import MAX_LENGTH, check_integer, check_number

MIN_LENGTH = 24
CODE_RATES = (0.2, 0.95)
# Decoders put this many rows along their vectors, so larger circulants are split into these.
CIRCULANT = 16
_LEAST_CYCLIC_LENGTH = 1500
_LEAST_CHECK_GROUPS = 8
_MOST_GROUPS = 1400
_MOST_WALKS = 8000
_SOURCES = [
    Path(__file__).with_name(f"{name}.py") for name in ("construction", "placement", "degrees")
]


class _Grid(NamedTuple):
    """The column or row at each [group, position], or -1 where there is none."""

    columns: np.ndarray
    rows: np.ndarray
    halves: bool


def _groups(count: int, size: int, start: int = 0) -> np.ndarray:
    indices = np.concatenate([np.full(-count % size, -1), np.arange(start, start + count)])
    pieces = max(size // CIRCULANT, 1)
    return indices.reshape(-1, pieces, size // pieces).transpose(0, 2, 1).reshape(-1, size)


def _grid(n: int, m: int) -> _Grid:
    size = CIRCULANT * -(-n // (CIRCULANT * _MOST_GROUPS))
    if n < _LEAST_CYCLIC_LENGTH or m < _LEAST_CHECK_GROUPS * size:
        size = 1
    halves = n % 2 == 0 and 2 * m <= n
    starts = (0, n // 2) if halves else (0,)
    columns = np.concatenate([_groups(n // len(starts), size, start) for start in starts])
    return _Grid(columns, _groups(m, size), halves)


def _place_edges(
    field: Field, grid: _Grid, m: int, sections: Sections, seed: int, most_walks: int
) -> list[Edge]:
    (groups, size), checks = grid.columns.shape, len(grid.rows)
    chain = m // size
    leftover, first_parity = checks - chain, groups - chain
    sizes = (grid.columns[:first_parity] >= 0).sum(axis=1)
    degrees = fit_degrees(assign_degrees(sections, sizes), sizes, m, chain)
    degrees = np.concatenate([degrees, np.full(chain, 2)])
    partners = np.roll(np.arange(groups), groups // 2) if grid.halves else np.full(groups, -1)
    random = np.random.default_rng(seed)
    graph = Placement(field, size, checks, degrees, partners, min(3 * m, most_walks), random)

    for step in range(chain):
        graph.add(leftover + step, first_parity + step, 0)
        if step + 1 < chain:
            graph.add(leftover + step + 1, first_parity + step, 0)
    if size > 1:
        graph.add(leftover, groups - 1, size - 1)
    if leftover:
        graph.add(0, first_parity - 1, 0)

    whole = np.arange(checks) >= leftover
    order = random.permutation(first_parity)
    for column in order[np.argsort(degrees[order], kind="stable")]:
        for _ in range(degrees[column]):
            lightest = graph.check_degrees <= graph.check_degrees[whole].mean() + 0.3
            graph.place(column, lightest, whole)
    if leftover:
        others = order[order != first_parity - 1]
        degree = round(graph.check_degrees[whole].mean())
        for column in others[np.argsort(degrees[others], kind="stable")][: degree - 1]:
            graph.place(column, ~whole, ~whole)
    return [edge for edges in graph.edges_of for edge in edges]


def construct(
    q: int, n: int, k: int, sections: Sections, seed: int, most_walks: int = _MOST_WALKS
) -> Code:
    """``build_code`` on checked arguments, with no cache."""
    field, m = Field(q), n - k
    grid = _grid(n, m)
    size = grid.rows.shape[1]
    check, column, shift, coefficient = np.array(
        _place_edges(field, grid, m, sections, seed, most_walks)
    ).T
    rows = grid.rows[check]
    columns = grid.columns[column[:, None], (np.arange(size) + shift[:, None]) % size]
    # Without this entry the accumulator is a chain, not a ring, and always has full rank.
    closes_ring = (rows == m % size) & (columns == n - 1) & (size > 1)
    kept = (rows >= 0) & (columns >= 0) & ~closes_ring
    coefficients = np.broadcast_to(coefficient[:, None], rows.shape)
    return Code.from_edges(field, (m, n), rows[kept], columns[kept], coefficients[kept])


def information_length(n: int, code_rate: float) -> int:
    """k for a built-in code; it checks both arguments."""
    n = check_integer("n", n, MIN_LENGTH, MAX_LENGTH)
    # Rounding k may take a rate just outside the range.
    low, high = CODE_RATES
    if not low - 1 / n <= check_number("code_rate", code_rate) <= high + 1 / n:
        check_number("code_rate", code_rate, low, high)
    k = round(n * code_rate)
    if n - k < 3:
        raise ValueError(
            f"a code needs at least 3 parity symbols; n = {n} at code_rate {code_rate:g} "
            f"leaves {n - k}."
        )
    return k


def build_code(
    q: int, n: int, code_rate: float, degrees: Degrees | None = None, seed: int = 0
) -> Code:
    """Construct an irregular repeat-accumulate LDPC code, with its parity symbols last.

    It is quasi-cyclic from n = 1500 on, free of 4-cycles where its size allows, and cached on disk.

    Args:
        q: a prime up to 61 or a power of two up to 256.
        n: the length in symbols, from 24 to 200000.
        code_rate: from 0.2 to 0.95; k is ``round(n * code_rate)`` exactly.
        degrees: of the information columns: ``{degree: share}``, or a list of
            ``(size, {degree: share})`` for consecutive sections. Degrees above 3 are lowered
            where they would force 4-cycles. The default depends on q, n and the rate.
        seed: picks among equally good edges.

    >>> code = build_code(q=7, n=200, code_rate=0.75, degrees={2: 0.2, 3: 0.8})
    >>> code.k, code.girth
    (150, 6)
    """
    field, k = Field(q), information_length(n, code_rate)
    q, n, seed = field.q, int(n), check_integer("seed", seed, 0, 2**32 - 1)
    sections = check_degrees(default_degrees(q, n, k / n) if degrees is None else degrees)

    def entries() -> dict[str, np.ndarray]:
        code = construct(q, n, k, sections, seed)
        return {"rows": code.rows, "columns": code.columns, "coefficients": code.coefficients}

    stored = cached_arrays("codes", (q, n, k, sections, seed), _SOURCES, entries)
    return Code.from_edges(
        field, (n - k, n), stored["rows"], stored["columns"], stored["coefficients"]
    )
