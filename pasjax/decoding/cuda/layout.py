"""A layout deals a graph's edges to the teams of a block. In a small field a team is one thread.

A *step* gives each team one edge. It holds whole rows that share no column, so taking the steps
in turn is the layered schedule. A row's spectra are multiplied in *segments*, and a *join*
multiplies those of a row that has several. A row may have more edges than there are teams. Its
*tail*, the edges beyond those, is then passed through twice: first to form its product, and last
to be updated.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pasjax.algebra.field import Field
from pasjax.decoding.graph import Graph

WARP = 32
_SEGMENT = 16
# Only so many unfilled steps can still take a row, which keeps planning linear in the edges.
_OPEN_STEPS = 60
# Longer rows come last, where the test of the syndrome seldom gets to them.
_LONG_ROW = 64

# As in frame.h.
_UPDATE, _START_PRODUCT, _CONTINUE_PRODUCT = range(3)
_EDGE = np.dtype([("column", "i4"), ("logarithm", "u2"), ("product", "u2")])
_STEP = np.dtype([("edges_and_role", "u2"), ("segments", "u1"), ("joins", "u1")])
_RUN = np.dtype([("first", "u2"), ("count", "u1"), ("product", "u1")])
_ROLE_SHIFT = 12


class Layout(NamedTuple):
    """These are the kernel's tables, in the order of its parameters. Empty rows are left out."""

    products: np.ndarray
    row_starts: np.ndarray
    edges: np.ndarray
    steps: np.ndarray
    segments: np.ndarray

    @property
    def step_edges(self) -> np.ndarray:
        return self.steps["edges_and_role"] % 2**_ROLE_SHIFT

    @property
    def step_updates(self) -> np.ndarray:
        """Mark the steps that update their edges. The others only multiply a tail."""
        return self.steps["edges_and_role"] >> _ROLE_SHIFT == _UPDATE

    def threads(self, lanes: int = 1) -> int:
        """Count the threads, in whole warps, for teams of ``lanes``."""
        return -(-int(self.step_edges.max(initial=1)) * lanes // WARP) * WARP

    @property
    def product_slots(self) -> int:
        return 1 + int(self.steps["segments"].max(initial=0))


def most_segments(teams: int) -> int:
    """Limit a step's segments. For rows of four edges or more, this is no limit."""
    return teams // 4


class _Step(NamedTuple):
    edges: int
    role: int
    segments: list[tuple[int, int]]  # the first edge, and their number
    joins: list[tuple[int, int, int]]  # the first product, their number, and where the result goes


@dataclass
class _Group:
    rows: list[int] = field(default_factory=list)
    edges: int = 0
    segments: int = 0


def _group_rows(graph: Graph, starts: list[int], rows: list[int], teams: int) -> list[_Group]:
    """Each row joins the oldest open group that has room for it and none of its columns."""
    columns, groups = graph.columns.tolist(), list[_Group]()
    open_groups: dict[int, _Group] = {}  # by a bit of their own
    taken = [0] * graph.n  # the bits of the open groups that have each column
    for row in rows:
        own = columns[starts[row] : starts[row + 1]]
        segments, clashes = -(-len(own) // _SEGMENT), 0
        for column in own:
            clashes |= taken[column]
        edge_room, segment_room = teams - len(own), most_segments(teams) - segments
        for bit, group in open_groups.items():
            if group.edges <= edge_room and not clashes & bit and group.segments <= segment_room:
                break
        else:
            bit = 1 << len(groups) % _OPEN_STEPS
            for closed in open_groups.pop(bit, _Group()).rows:
                for column in columns[starts[closed] : starts[closed + 1]]:
                    taken[column] &= ~bit
            groups.append(group := _Group())
            open_groups[bit] = group
        group.rows.append(row)
        group.edges += len(own)
        group.segments += segments
        for column in own:
            taken[column] |= bit
    return groups


def _product_tables(field: Field) -> np.ndarray:
    """List the logarithms, 2q powers and the bins' logarithms, to the first generator g.

    Bin w weighs x by the dot product of their digits. If w has the logarithm k, that product is
    the lowest digit of g^k x, so a factor on x shifts k.
    """
    for generator in range(1, field.q):
        powers = [1]
        while len(powers) < 2 * field.q:
            powers.append(int(field.mul_table[powers[-1], generator]))
        if len(set(powers)) == field.q - 1:
            break
    logarithms = np.zeros(field.q, int)
    logarithms[powers[: field.q - 1]] = np.arange(field.q - 1)
    basis = field.characteristic ** np.arange(field.degree)
    bins = field.mul_table[powers[: field.q - 1]][:, basis] % field.characteristic @ basis
    bin_logarithms = np.zeros(field.q, int)
    bin_logarithms[bins] = np.arange(field.q - 1)
    return np.concatenate([logarithms, powers, bin_logarithms]).astype(np.uint8)


def _cut(first: int, count: int, size: int) -> list[tuple[int, int]]:
    return [(first + done, min(size, count - done)) for done in range(0, count, size)]


def plan_layout(graph: Graph, teams: int) -> Layout:
    """Plan the steps for blocks of at most ``teams``."""
    starts = np.searchsorted(graph.rows, np.arange(graph.m + 1))
    degrees = np.diff(starts)
    by_length = np.argsort(degrees > _LONG_ROW, kind="stable")
    rows = by_length[degrees[by_length] > 0].tolist()

    order: list[int] = []
    products: list[int] = []  # for each row, the number of its own
    steps: list[_Step] = []
    # A row that is too long for a step has a group to itself.
    for group in _group_rows(graph, starts.tolist(), rows, teams):
        order += group.rows
        if group.edges <= teams:
            step = _Step(group.edges, _UPDATE, [], [])
            for degree in degrees[group.rows].tolist():
                own = _cut(sum(step.segments[-1]) if step.segments else 0, degree, _SEGMENT)
                products.append(first := 1 + len(step.segments))
                step.segments.extend(own)
                if len(own) > 1:
                    step.joins.append((first, len(own), first))
            steps.append(step)
        else:
            products.append(0)
            tail = [count for _, count in _cut(0, group.edges - teams, teams)]
            roles = [_START_PRODUCT, *[_CONTINUE_PRODUCT] * (len(tail) - 1), _UPDATE]
            for count, role in zip([*tail, teams], roles, strict=True):
                own, first = _cut(0, count, _SEGMENT), int(role == _START_PRODUCT)
                steps.append(_Step(count, role, own, [(first, 1 + len(own) - first, 0)]))
            steps += [_Step(count, _UPDATE, [], []) for count in tail]

    tables, degrees = _product_tables(graph.field), degrees[order]
    row_starts = np.append(0, np.cumsum(degrees)).astype(np.int32)
    source = np.arange(row_starts[-1]) + np.repeat(starts[order] - row_starts[:-1], degrees)
    edges = np.zeros(len(source), _EDGE)
    edges["column"], edges["logarithm"] = graph.columns[source], tables[graph.coefficients[source]]
    edges["product"] = np.repeat(products, degrees)
    runs = np.zeros((len(steps), 2, most_segments(teams)), _RUN)
    for (segments, joins), step in zip(runs, steps, strict=True):
        segments[: len(step.segments)] = [(*run, 1 + k) for k, run in enumerate(step.segments)]
        joins[: len(step.joins)] = step.joins
    records = [(s.edges | s.role << _ROLE_SHIFT, len(s.segments), len(s.joins)) for s in steps]
    return Layout(tables, row_starts, edges, np.array(records, _STEP), runs)
