"""Host-side planning for the XLA kernel: a sparse graph as a few dense index tables.

Rows of similar degree form a bucket, which is cut into equal layers. Every (padded) edge gets a
*place*, in the order bucket, layer, position in the row, row. Messages are stored by place and
indexed by the value that the check sees, coefficient times symbol.
"""

from typing import NamedTuple

import numpy as np

from pasjax.decoding.contract import Graph

LAYERS = 8

# A further bucket costs compile time and launches, so it must save this share of the edges.
_BUCKET_PRICE = 0.04
_COLOURING_STEPS = 256


class Reads(NamedTuple):
    """Entry x of each message is entry ``factors * x`` (in the field) of message ``places``."""

    places: np.ndarray
    factors: np.ndarray


class RowBucket(NamedTuple):
    """Tables ``[layers, degree, rows]``. Padding is an edge to column n, which is always zero."""

    start: int
    columns: np.ndarray
    coefficients: np.ndarray
    beliefs: Reads


class Layout(NamedTuple):
    """Where everything is stored.

    Check messages have ``places + 1`` entries, the last being all ones. Beliefs have one entry a
    place, for its column just after that edge's update (layered only), then one a column, then
    the zero column's.

    Attributes:
        column_buckets: each ``[degree, columns]``, reading the check messages to those columns.
        column_order: ``[n]``, where each column is when the buckets are put end to end.
    """

    places: int
    first_column_belief: int
    row_buckets: list[RowBucket]
    column_buckets: list[Reads]
    column_order: np.ndarray


def plan_layout(graph: Graph, layered: bool) -> Layout:
    field, edges = graph.field, len(graph.rows)
    # One more edge stands for all padding.
    columns = np.append(graph.columns, graph.n).astype(np.int32)
    coefficients = np.append(graph.coefficients, 1).astype(np.int32)
    tables = _layer_tables(graph, columns)
    starts = np.cumsum([0] + [table.size for table in tables]).tolist()
    places = starts[-1]

    place, layer = np.zeros((2, edges + 1), np.int32)
    for start, table in zip(starts, tables, strict=False):
        place[table] = start + np.arange(table.size).reshape(table.shape)
        layer[table] = start + np.arange(len(table))[:, None, None]
    place[edges] = places
    by_column = np.lexsort((layer[:edges], graph.columns))

    first_column_belief = places if layered else 0
    source, factor = first_column_belief + columns, field.inverse_table[coefficients]
    if layered:
        edge, previous = _previous_edges(by_column, columns, layer)
        source[edge] = place[previous]
        factor[edge] = field.mul_table[factor[edge], coefficients[previous]]
    row_buckets = [
        RowBucket(start, columns[table], coefficients[table], Reads(source[table], factor[table]))
        for start, table in zip(starts, tables, strict=False)
    ]

    degrees = np.bincount(graph.columns, minlength=graph.n)
    buckets = _bucket_by_degree(degrees, np.arange(graph.n), least=1)
    column_tables = [np.append(by_column, edges)[table.T] for _, table in buckets]
    return Layout(
        places,
        first_column_belief,
        row_buckets,
        [Reads(place[table], coefficients[table]) for table in column_tables],
        np.argsort(np.concatenate([members for members, _ in buckets])).astype(np.int32),
    )


def _layer_tables(graph: Graph, columns: np.ndarray) -> list[np.ndarray]:
    """The edge numbers of each bucket of rows, ``[layers, degree, rows]``."""
    edges = len(graph.rows)
    degrees = np.bincount(graph.rows, minlength=graph.m)
    tables = []
    for _, table in _bucket_by_degree(degrees, np.flatnonzero(degrees), least=2):
        layers = min(len(table), -(-LAYERS * np.count_nonzero(table < edges) // edges))
        table = np.pad(table, ((0, -len(table) % layers), (0, 0)), constant_values=edges)
        order = np.argsort(_colour(columns[table], graph.n, layers), kind="stable")
        tables.append(table[order].reshape(layers, -1, table.shape[1]).transpose(0, 2, 1))
    return tables


def _bucket_by_degree(
    degrees: np.ndarray, nodes: np.ndarray, least: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Group nodes so that padding plus the price of the buckets is least.

    Returns each bucket's nodes and their edges ``[nodes, degree]``, where edges are numbered node
    after node and padding is the number after the last.
    """
    edges = int(degrees.sum())
    widths = np.maximum(degrees[nodes], least)
    values, counts = np.unique(widths, return_counts=True)
    below = np.append(0, np.cumsum(counts))
    cost, cut = np.zeros(len(values) + 1), np.zeros(len(values) + 1, int)
    for end, value in enumerate(values, 1):
        options = cost[:end] + (below[end] - below[:end]) * value + _BUCKET_PRICE * edges
        cost[end], cut[end] = options.min(), options.argmin()

    first_edge = np.cumsum(degrees) - degrees
    buckets, end = [], len(values)
    while end:
        members = nodes[(widths >= values[cut[end]]) & (widths <= values[end - 1])]
        position = np.arange(values[end - 1])
        real = position < degrees[members, None]
        buckets.append((members, np.where(real, first_edge[members, None] + position, edges)))
        end = cut[end]
    return buckets[::-1]


def _colour(row_columns: np.ndarray, n: int, layers: int) -> np.ndarray:
    """Deal rows into equal layers, each to the one where it meets the fewest of its columns.

    Rows of a layer may share a column: they then miss each other's update for one iteration.
    """
    rows = len(row_columns)
    random = np.random.RandomState(0)  # its stream is frozen, and results depend on the layers
    used = np.zeros((n + 1, layers), np.float32)
    room = np.full(layers, rows // layers)
    colours = np.zeros(rows, int)
    waiting, step = random.permutation(rows), -(-rows // _COLOURING_STEPS)
    while len(waiting):
        group = waiting[:step]
        clashes = used[row_columns[group]].sum(axis=1)
        # Ties go to a layer drawn in proportion to its room, so that all fill up together.
        tie_break = random.random_sample(clashes.shape) ** (room.max() / np.maximum(room, 1))
        choice = np.where(room > 0, clashes - tie_break, np.inf).argmin(axis=1)
        rank = np.cumsum(choice[:, None] == np.arange(layers), axis=0)
        fits = rank[np.arange(len(group)), choice] <= room[choice]
        colours[group[fits]] = choice[fits]
        room -= np.bincount(choice[fits], minlength=layers)
        used[row_columns[group[fits]], choice[fits, None]] = 1
        used[n] = 0
        waiting = np.append(group[~fits], waiting[step:])
    return colours


def _previous_edges(
    by_column: np.ndarray, columns: np.ndarray, layer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The edges whose column has an edge in an earlier layer, and the latest such edge."""
    column, position = columns[by_column], np.arange(len(by_column))
    starts_run = (np.diff(column, prepend=-1) != 0) | (np.diff(layer[by_column], prepend=-1) != 0)
    before = np.maximum.accumulate(np.where(starts_run, position, 0)) - 1
    found = (before >= 0) & (column[before] == column)
    return by_column[found], by_column[before[found]]
