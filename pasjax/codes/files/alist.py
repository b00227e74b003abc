"""The alist formats list a matrix's entries row by row, and often column by column too.

A header and the weights of the columns and rows come first.
"""

from typing import NamedTuple

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.entries import adjacency, check_edge_count, check_shape
from pasjax.codes.files.matrix import Matrix, first_repeat
from pasjax.codes.files.number_lines import LineError, Lines, format_lines

# Padding is customary, but one heavy column would make it most of a huge file.
_MAX_PADDING = 10_000_000


class _Side(NamedTuple):
    """One side of the matrix, its rows or its columns, has the weights that the header states."""

    name: str
    weights: np.ndarray
    lines: Lines


class _Lists(NamedTuple):
    """Each entry has an owner (the row or column that lists it), an index, a value and a line."""

    owners: np.ndarray
    indices: np.ndarray
    values: np.ndarray
    lines: np.ndarray


def read_alist(lines: Lines) -> Matrix:
    return _read_both_sides(lines, paired=False)


def read_pairs(lines: Lines) -> Matrix:
    return _read_both_sides(lines, paired=True)


def read_row_pairs(lines: Lines) -> Matrix:
    q, columns, rows, rest = _read_header(lines, has_field=True, has_largest=False)
    by_row, rest = _read_lists(_unpadded(rest, paired=True), rows, columns, paired=True)
    rest.check_end()
    return _matrix(q, rows, columns, by_row)


def read_split_rows(lines: Lines) -> Matrix:
    """Read the 0-based columns of every row, and then the values of every row."""
    q, columns, rows, rest = _read_header(lines, has_field=True, has_largest=False)
    indices, rest = _read_padded_rows(rest, rows, "columns")
    indices.check_range("a column", 0, columns.weights.size - 1)
    values, rest = _read_padded_rows(rest, rows, "values")
    rest.check_end()
    owners = np.repeat(np.arange(rows.weights.size), rows.weights)
    by_row = _Lists(
        owners, indices.values, values.values, np.repeat(indices.numbers, indices.counts)
    )
    _check_distinct(by_row, rows, columns, first=0)
    return _matrix(
        q, rows, columns, by_row._replace(lines=np.repeat(values.numbers, values.counts))
    )


def write_alist(matrix: Matrix) -> str:
    return _write_both_sides(matrix, paired=False)


def write_pairs(matrix: Matrix) -> str:
    return _write_both_sides(matrix, paired=True)


def write_split_rows(matrix: Matrix) -> str:
    m, n = matrix.shape
    weights = np.bincount(matrix.columns, minlength=n), np.bincount(matrix.rows, minlength=m)
    lists = [adjacency(m, matrix.rows, numbers) for numbers in (matrix.columns, matrix.values)]
    return format_lines([[n, m, matrix.q or 2], *weights, *lists[0], *lists[1]])


def _read_header(
    lines: Lines, has_field: bool, has_largest: bool
) -> tuple[int, _Side, _Side, Lines]:
    header, rest = lines.take(1, 2 + has_field, "n m q" if has_field else "n m")
    n, m, q = [*header.values.tolist(), 2][:3]
    header.checked(check_shape, (m, n))
    header.checked(Field, q)
    column_limit, row_limit = m, n
    if has_largest:
        largest, rest = rest.take(1, 2, "the largest weights")
        column_limit, row_limit = np.minimum(largest.values, (m, n)).tolist()
    columns, rest = _read_weights(rest, "column", n, column_limit)
    rows, rest = _read_weights(rest, "row", m, row_limit)
    for side in (columns, rows):
        side.lines.checked(check_edge_count, int(side.weights.sum()))
    return q, columns, rows, rest


def _read_weights(lines: Lines, name: str, count: int, limit: int) -> tuple[_Side, Lines]:
    """Read ``count`` weights. They may be wrapped over several lines, but end where a line does."""
    lines.check_length(1, f"the {name} weights")
    head, rest = lines.split(int(np.searchsorted(lines.bounds, count)))
    if head.values.size != count:
        raise LineError(lines.numbers[0], f"expected {count} {name} weights; got {head.counts[0]}.")
    head.check_range(f"a {name} weight", 0, limit)
    return _Side(name, head.values, head), rest


def _unpadded(lines: Lines, paired: bool) -> Lines:
    """Drop the 0, or the pairs 0 0, that fill short lists."""
    is_zero = lines.values == 0
    if not paired:
        return lines.keep(~is_zero)
    opens_pair = lines.places()[1:] % 2 == 1
    is_padding = is_zero[:-1] & is_zero[1:] & opens_pair
    return lines.keep(
        ~(np.append(is_padding, False) | np.append(False, is_padding))[: is_zero.size]
    )


def _read_lists(lines: Lines, side: _Side, other: _Side, paired: bool) -> tuple[_Lists, Lines]:
    """Read a line of 1-based indices, or of pairs (index, value), for each non-zero weight."""
    used, stride = np.flatnonzero(side.weights), 1 + paired
    head, rest = lines.split(used.size)
    weights = side.weights[used]
    head.check_lines(
        head.counts == stride * weights[: len(head)],
        lambda i: (
            f"{side.name} {used[i] + 1} has weight {weights[i]}, so expected "
            f"{stride * weights[i]} numbers besides padding; got {head.counts[i]}."
        ),
    )
    indices = head.keep(np.arange(head.values.size) % stride == 0)
    indices.check_range(f"a {other.name}", 1, other.weights.size)
    head.check_length(used.size, f"the {side.name}s' entries")
    values = head.values[1::2] if paired else np.ones_like(head.values)
    lists = _Lists(
        np.repeat(used, weights), indices.values - 1, values, np.repeat(head.numbers, weights)
    )
    _check_distinct(lists, side, other, first=1)
    return lists, rest


def _read_padded_rows(lines: Lines, rows: _Side, what: str) -> tuple[Lines, Lines]:
    """Read a line for each row of non-zero weight. 0 or −1 may pad it to the largest weight."""
    used = np.flatnonzero(rows.weights)
    head, rest = lines.split(used.size)
    weights = rows.weights[used][: len(head)]
    head.check_lines(
        (head.counts == weights) | (head.counts == rows.weights.max()),
        lambda i: f"row {used[i] + 1} has weight {weights[i]}; got {head.counts[i]} {what}.",
    )
    is_entry = head.places() < np.repeat(weights, head.counts)
    head.check_values(
        is_entry | (head.values <= 0), lambda _: f"more {what} than the row's weight."
    )
    head.check_length(used.size, f"the rows' {what}")
    return head.keep(is_entry), rest


def _check_distinct(lists: _Lists, side: _Side, other: _Side, first: int) -> None:
    repeat = first_repeat(lists.owners * other.weights.size + lists.indices)
    if repeat is not None:
        raise LineError(
            lists.lines[repeat],
            f"this {side.name} lists {other.name} {lists.indices[repeat] + first} twice.",
        )


def _read_both_sides(lines: Lines, paired: bool) -> Matrix:
    q, columns, rows, rest = _read_header(lines, has_field=paired, has_largest=True)
    by_column, rest = _read_lists(_unpadded(rest, paired), columns, rows, paired)
    by_row, rest = _read_lists(rest, rows, columns, paired)
    rest.check_end()
    _check_agreement(by_row, by_column, columns.weights.size)
    return _matrix(q, rows, columns, by_row)


def _check_agreement(by_row: _Lists, by_column: _Lists, n: int) -> None:
    column_keys = by_column.indices.astype(np.int64) * n + by_column.owners
    order = np.argsort(column_keys)
    row_keys = by_row.owners * n + by_row.indices
    twins = order[np.searchsorted(column_keys[order], row_keys).clip(max=order.size - 1)]
    is_listed = column_keys[twins] == row_keys
    agrees = is_listed & (by_column.values[twins] == by_row.values)
    if not agrees.all():
        entry = agrees.argmin()
        row, column = by_row.owners[entry] + 1, by_row.indices[entry] + 1
        its_lines = by_column.lines[by_column.owners == column - 1]
        where = f" (line {its_lines[0]})" if its_lines.size else ""
        differs = "gives it another value" if is_listed[entry] else "does not list that row"
        raise LineError(
            by_row.lines[entry],
            f"row {row} lists column {column}, but column {column}{where} {differs}.",
        )


def _matrix(q: int, rows: _Side, columns: _Side, by_row: _Lists) -> Matrix:
    shape = rows.weights.size, columns.weights.size
    found = np.bincount(by_row.indices, minlength=shape[1])
    columns.lines.check_values(
        found == columns.weights,
        lambda i: f"column {i + 1} has weight {columns.weights[i]}, but is in {found[i]} rows.",
    )
    return Matrix(shape, by_row.owners, by_row.indices, by_row.values, by_row.lines, q)


def _write_both_sides(matrix: Matrix, paired: bool) -> str:
    m, n = matrix.shape
    weights = np.bincount(matrix.columns, minlength=n), np.bincount(matrix.rows, minlength=m)
    largest = [int(side.max()) for side in weights]
    is_padded = n * largest[0] + m * largest[1] - 2 * matrix.rows.size <= _MAX_PADDING
    lines = [[n, m, matrix.q or 2][: 2 + paired], largest, *(side.tolist() for side in weights)]
    stride = 1 + paired
    sides = (matrix.columns, matrix.rows), (matrix.rows, matrix.columns)
    for (owners, indices), count, most in zip(sides, (n, m), largest, strict=True):
        numbers = np.stack([indices + 1, matrix.values][:stride], axis=1).ravel()
        lists = adjacency(count, np.repeat(owners, stride), numbers)
        lines += [line + [0] * ((stride * most - len(line)) * is_padded) for line in lists]
    return format_lines(lines)
