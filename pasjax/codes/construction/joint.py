"""Codes for one symbol a point. Most columns have degree 2, and there is no accumulator.

Parity can use only the free digits of a symbol, so a check needs several columns to solve it. A
random graph nearly offers that by itself, and leaves a few percent of its rows to the encoder's
dense part. A long code gives each check columns of its own, whose other edges go to a window of the
checks after it. Only the last window is then dense, and its area grows as the length does.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.code import Code
from pasjax.codes.construction.coefficients import Coefficients, Passes, deal_classes
from pasjax.codes.construction.cycles import short_cycles
from pasjax.codes.construction.degrees import assign_degrees, check_degrees
from pasjax.codes.construction.joint_profile import (
    JointProfile,
    Target,
    default_profile,
    highest_degree,
)
from pasjax.codes.construction.placement import Placement
from pasjax.codes.construction.repeat_accumulate import circulant_size, groups_of, is_quasi_cyclic
from pasjax.codes.encoding.digits import plan_digit_encoder
from pasjax.storage.cache import cached_arrays

# About the Bhattacharyya parameter of a random error, and a little more for those that stand out.
_HARM_OF_TWO = 0.06
_WALKS = 1000
# Enough to reach cycles of 7 columns at n = 1000, which over GF(64) would leave a floor of 2e-5.
# With circulants, a listed cycle stands for all its turns.
_CYCLES_A_COLUMN, _MOST_CYCLES, _MOST_WITH_CIRCULANTS = 200, 200_000, 100_000
# In rows over the prime field: where windows begin, and their size over the root of all rows.
_LEAST_ROWS_FOR_WINDOWS, _WINDOW = 16_000, 16
# With no free digit to spare, about 3 in 10 binary matrices are invertible.
_MOST_DRAWS = 60


class _Graph:
    """Edges for groups of ``size`` columns of these ``degrees``.

    Attributes:
        solving: the columns whose first edge is on the check that they solve.
    """

    def __init__(
        self, target: Target, degrees: np.ndarray, size: int, random: np.random.Generator
    ) -> None:
        m, digits = target.n - target.k, Field(target.q).degree
        checks = np.arange(-(-m // size))
        is_whole = checks >= bool(m % size)
        nothing = np.full(len(degrees), -1), checks < 0
        graph = Placement(Field(2), size, degrees, *nothing, _WALKS, random, _HARM_OF_TWO)
        order = random.permutation(len(degrees))
        order = order[np.argsort(degrees[order], kind="stable")]

        self.solving, window = order[:0], 0
        if m * digits >= _LEAST_ROWS_FOR_WINDOWS:
            window = max(math.ceil(_WINDOW * math.sqrt(m / digits) / size), degrees.max())
            owners = np.repeat(checks[is_whole], target.columns_a_check)
            self.solving = order[order >= bool(target.n % size)][: len(owners)]
            for check, column in zip(random.permutation(owners), self.solving, strict=False):
                graph.add(check, column, 0)
        # A graph this dense has no triangles only if it has two sides.
        has_sides = size == 1 and m**2 / 8 < np.sum(degrees == 2) <= m**2 / 4
        for column in order:
            own, allowed = graph.edges_of[column], is_whole
            if own:
                allowed = is_whole & ((checks - own[0].check) % len(checks) <= window)
            for edge in range(len(own), degrees[column]):
                is_sided = has_sides and degrees[column] == 2
                graph.spread(column, checks % 2 == edge if is_sided else allowed)
        if m % size:  # these rows would leave gaps in a column's degree, so they come on top of it
            for column in order[::-1][degrees[order[::-1]] <= 3][: graph.check_degrees.max()]:
                graph.spread(column, ~is_whole)
        self.edges = [edge for own in graph.edges_of for edge in own]
        self.first_edges = np.cumsum([0, *map(len, graph.edges_of)])[:-1]


def _draw(target: Target, profile: JointProfile, random: np.random.Generator) -> Iterator[Code]:
    """Codes on one graph, each with new coefficients."""
    field, n, m = Field(target.q), target.n, target.n - target.k
    size = circulant_size(n) if is_quasi_cyclic(n, m) else 1
    column_groups, row_groups = groups_of(n, size), groups_of(m, size)
    sizes = (column_groups >= 0).sum(axis=1)
    degrees = assign_degrees(check_degrees(profile.shares), sizes)
    degrees = np.minimum(degrees, highest_degree(m // size))
    graph = _Graph(target, degrees, size, random)
    pairs = graph.first_edges[degrees == 2, None] + np.arange(2)
    enough = min(_MOST_CYCLES if size == 1 else _MOST_WITH_CIRCULANTS, _CYCLES_A_COLUMN * n)
    passes = Passes.of(short_cycles(graph.edges, pairs, size, enough))
    check, column, shift, _ = np.array(graph.edges).T
    rows = row_groups[check]
    columns = column_groups[column[:, None], (np.arange(size) + shift[:, None]) % size]
    kept = (rows >= 0) & (columns >= 0)
    solving = np.isin(np.arange(len(check)), graph.first_edges[graph.solving])
    least = target.columns_a_check
    while True:
        ranks = deal_classes(
            check, degrees[column] == 2, solving, profile.sharing, least, passes, random
        )
        chosen = Coefficients(
            field, np.array(target.confusion), check, ranks, target.shaped_digits, random
        )
        chosen.cancel(passes)
        values = np.broadcast_to(chosen.values[:, None], rows.shape)
        yield Code.from_edges(field, (m, n), rows[kept], columns[kept], values[kept])


def construct_joint(target: Target, profile: JointProfile, seed: int) -> Code:
    """The first code drawn whose free digits can hold all its parity."""
    digits = Field(target.q).degree
    allowed = np.repeat(np.arange(digits)[:, None] >= target.shaped_digits, target.n, axis=1)
    for code in itertools.islice(_draw(target, profile, np.random.default_rng(seed)), _MOST_DRAWS):
        if plan_digit_encoder(code, allowed).information_positions.size == digits * target.k:
            return code
    raise ValueError(
        f"no code of n = {target.n} and k = {target.k} was found that keeps its parity on phases "
        "or signs. Use a higher code rate."
    )


def build_joint_code(target: Target) -> Code:
    """The default ensemble's first code, cached on disk."""
    profile = default_profile(target)

    def entries() -> dict[str, np.ndarray]:
        code = construct_joint(target, profile, 0)
        return {"rows": code.rows, "columns": code.columns, "coefficients": code.coefficients}

    found = cached_arrays("codes", (target, profile), entries)
    entry_lists = found["rows"], found["columns"], found["coefficients"]
    return Code.from_edges(Field(target.q), (target.n - target.k, target.n), *entry_lists)
