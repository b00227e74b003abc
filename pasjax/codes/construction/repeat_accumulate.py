"""This module constructs quasi-cyclic repeat-accumulate codes of any length and rate.

Columns and rows come in groups of one circulant's size. Each half of the codeword ends on a
group's edge, so that the two symbols of a CQAM point lie at one position of their groups; a first
group is shortened to fit. The last rows and columns form one open accumulator chain. Rows that
are left over and the outer checks come first, and each fixes one column before the accumulator's.
"""

import warnings
from typing import NamedTuple

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.code import Code
from pasjax.codes.construction.degrees import (
    Degrees,
    Sections,
    assign_degrees,
    check_degrees,
    default_degrees,
    describe_difference,
    fit_degrees,
)
from pasjax.codes.construction.placement import Edge, Placement
from pasjax.storage.cache import cached_arrays
from pasjax.support.checks import MAX_LENGTH, check_integer, check_number

MIN_LENGTH = 24
CODE_RATES = (0.2, 0.95)
# Decoders put this many rows along their vectors, so larger circulants are split into these.
CIRCULANT = 16
_LEAST_CYCLIC_LENGTH = 1500
_LEAST_CHECK_GROUPS = 8
_MOST_GROUPS = 1400
_LEAST_WALKS, _MOST_WALKS = 1000, 3000


class _Grid(NamedTuple):
    """A grid gives the column or row at each [group, position], or -1 where there is none."""

    columns: np.ndarray
    rows: np.ndarray
    halves: bool


def groups_of(count: int, size: int, start: int = 0) -> np.ndarray:
    indices = np.concatenate([np.full(-count % size, -1), np.arange(start, start + count)])
    pieces = max(size // CIRCULANT, 1)
    return indices.reshape(-1, pieces, size // pieces).transpose(0, 2, 1).reshape(-1, size)


def circulant_size(n: int) -> int:
    return CIRCULANT * -(-n // (CIRCULANT * _MOST_GROUPS))


def is_quasi_cyclic(n: int, m: int) -> bool:
    return n >= _LEAST_CYCLIC_LENGTH and m >= _LEAST_CHECK_GROUPS * circulant_size(n)


def _grid(n: int, m: int) -> _Grid:
    size = circulant_size(n) if is_quasi_cyclic(n, m) else 1
    halves = n % 2 == 0 and 2 * m <= n
    starts = (0, n // 2) if halves else (0,)
    columns = np.concatenate([groups_of(n // len(starts), size, start) for start in starts])
    return _Grid(columns, groups_of(m, size), halves)


def _place_edges(
    field: Field, grid: _Grid, chain: int, outer: int, sections: Sections, seed: int, walks: int
) -> list[Edge]:
    """Place all edges. ``chain`` and ``outer`` count the groups of accumulator and outer rows."""
    (groups, size), checks = grid.columns.shape, len(grid.rows)
    first_check, first_parity = checks - chain, groups - chain
    sizes = (grid.columns[:first_parity] >= 0).sum(axis=1)
    degrees = fit_degrees(assign_degrees(sections, sizes), sizes, chain * size, chain)
    degrees = np.concatenate([degrees, np.full(chain, 2)])
    partners = np.roll(np.arange(groups), groups // 2) if grid.halves else np.full(groups, -1)
    is_inner = np.arange(checks) >= first_check
    is_outer = ~is_inner & (np.arange(checks) >= first_check - outer)
    random = np.random.default_rng(seed)
    graph = Placement(field, size, degrees, partners, is_outer, walks, random)

    for step in range(chain):
        graph.add(first_check + step, first_parity + step, 0)
        if step + 1 < chain:
            graph.add(first_check + step + 1, first_parity + step, 0)
    if size > 1:
        graph.add(first_check, groups - 1, size - 1)
    first_fixed = first_parity - first_check
    for check in range(first_check):
        graph.add(check, first_fixed + check, 0)

    order = random.permutation(first_parity)
    order = order[np.argsort(degrees[order], kind="stable")]
    for column in np.repeat(order, degrees[order]):
        graph.spread(column, is_inner)
    free = order[order < first_fixed]
    if first_check > outer:
        degree = round(graph.check_degrees[is_inner].mean()) - 1
        # This row's columns will need an outer check each, or they would make 4-cycles.
        for column in free[: min(degree, outer * size * 3 // 4) if outer else degree]:
            graph.spread(column, ~is_inner & ~is_outer)
    if outer:
        for column in free[degrees[free] == 2]:
            graph.spread(column, is_outer)
    return [edge for edges in graph.edges_of for edge in edges]


def construct(
    q: int,
    n: int,
    k: int,
    sections: Sections,
    outer_checks: int,
    seed: int,
    most_walks: int = _MOST_WALKS,
) -> Code:
    """Do as ``build_code`` does, on checked arguments and with no cache."""
    field, m = Field(q), n - k
    grid = _grid(n, m)
    size = grid.rows.shape[1]
    outer = -(-outer_checks // size)
    chain = m // size - outer
    edges = _place_edges(
        field, grid, chain, outer, sections, seed, min(max(3 * m, _LEAST_WALKS), most_walks)
    )
    check, column, shift, coefficient = np.array(edges).T
    rows = grid.rows[check]
    columns = grid.columns[column[:, None], (np.arange(size) + shift[:, None]) % size]
    # Without this entry the accumulator is a chain, not a ring, and always has full rank.
    closes_ring = (rows == m - chain * size) & (columns == n - 1) & (size > 1)
    kept = (rows >= 0) & (columns >= 0) & ~closes_ring
    coefficients = np.broadcast_to(coefficient[:, None], rows.shape)
    return Code.from_edges(field, (m, n), rows[kept], columns[kept], coefficients[kept])


def information_length(n: int, code_rate: float) -> int:
    """Return k for a built-in code, after checking both arguments."""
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
    q: int,
    n: int,
    code_rate: float,
    degrees: Degrees | None = None,
    seed: int = 0,
    *,
    outer_checks: int = 0,
) -> Code:
    """Construct an irregular repeat-accumulate LDPC code, with its parity symbols last.

    It is quasi-cyclic from n = 1500 on, free of 4-cycles where its size allows, and cached on disk.

    Args:
        q: the size of a :class:`Field`.
        n: the length in symbols, from 24 to 200000.
        code_rate: from 0.2 to 0.95; k is ``round(n * code_rate)`` exactly.
        degrees: of the information columns: ``{degree: share}``, or a list of
            ``(size, {degree: share})`` for consecutive sections. Degrees above 3 are lowered
            where they would force 4-cycles, and a warning says if the code's degrees differ from
            those given. The default depends on q, n and the rate.
        seed: picks among equally good edges.
        outer_checks: this many of the rows, rounded up to whole circulants and at most a quarter
            of all, have a very high degree: between them they give each information column of
            degree 2 a third edge. They say nothing until a frame is nearly decoded, and then clear
            the few errors that would be an error floor.

    >>> code = build_code(q=7, n=200, code_rate=0.75, degrees={2: 0.2, 3: 0.8})
    >>> code.k, code.girth
    (150, 6)
    """
    code = cached_code(q, n, code_rate, degrees, seed, outer_checks=outer_checks)
    if degrees is not None:
        built = _information_degrees(code, outer_checks)
        if difference := describe_difference(check_degrees(degrees), built, code.m):
            warnings.warn(difference, stacklevel=2)
    return code


def _information_degrees(code: Code, outer_checks: int) -> np.ndarray:
    """Count the edges of each information column, without those to outer checks."""
    size = _grid(code.n, code.m).rows.shape[1]
    spare = code.m % size
    is_outer = (code.rows >= spare) & (code.rows < spare + -(-outer_checks // size) * size)
    return np.bincount(code.columns[~is_outer], minlength=code.n)[: code.n - code.m]


def cached_code(
    q: int,
    n: int,
    code_rate: float,
    degrees: Degrees | None = None,
    seed: int = 0,
    *,
    outer_checks: int = 0,
) -> Code:
    """Do as :func:`build_code` does, but give no warning where the degrees have to change."""
    field, k = Field(q), information_length(n, code_rate)
    q, n, seed = field.q, int(n), check_integer("seed", seed, 0, 2**32 - 1)
    outer_checks = check_integer("outer_checks", outer_checks, 0, min(k, n - k) // 4)
    sections = check_degrees(default_degrees(q, n, k / n) if degrees is None else degrees)

    def entries() -> dict[str, np.ndarray]:
        code = construct(q, n, k, sections, outer_checks, seed)
        return {"rows": code.rows, "columns": code.columns, "coefficients": code.coefficients}

    stored = cached_arrays("codes", (q, n, k, sections, outer_checks, seed), entries)
    return Code.from_edges(
        field, (n - k, n), stored["rows"], stored["columns"], stored["coefficients"]
    )
