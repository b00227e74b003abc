"""Formats with one line for each row: of entries (dense), or of circulants' shifts (qc)."""

import itertools
import math
import re

import numpy as np

from pasjax.codes.entries import check_edge_count, check_shape
from pasjax.codes.files.matrix import Matrix
from pasjax.codes.files.number_lines import MAX_BYTES, Lines, format_lines, without_comments


def read_dense(lines: Lines) -> Matrix:
    shape = len(lines), int(lines.counts[0])
    lines.take(*shape, f"as on line {lines.numbers[0]}")
    lines.checked(check_shape, shape)
    lines.checked(check_edge_count, np.count_nonzero(lines.values))
    grid = lines.values.reshape(shape)
    rows, columns = np.nonzero(grid)
    return Matrix(shape, rows, columns, grid[rows, columns], lines.numbers[rows], is_table=True)


def write_dense(matrix: Matrix) -> str:
    _check_grid_size("dense", *matrix.shape)
    grid = np.zeros(matrix.shape, np.uint8)
    grid[matrix.rows, matrix.columns] = matrix.values
    return format_lines(row.tolist() for row in grid)


def read_qc(lines: Lines) -> Matrix:
    header, rest = lines.take(1, 3, "block columns, block rows and Z, unless --lifting gives Z")
    width, height, size = header.values.tolist()
    header.check_values(header.values > 0, lambda _: "block counts and Z must be at least 1.")
    shape = height * size, width * size
    header.checked(check_shape, shape)
    shifts, rest = rest.take(height, width, "the shifts")
    check_shifts(shifts)
    header.checked(check_edge_count, size * np.count_nonzero(shifts.values >= 0))
    flags, rest = rest.take(min(len(rest), 1), width, "a flag for each block column")
    flags.check_range("after the shifts, a puncturing flag", 0, 1)
    rest.check_end()
    punctured = np.flatnonzero(np.repeat(flags.values == 0, size))
    return _expanded(shifts.values.reshape(height, width), size)._replace(punctured=punctured)


def check_shifts(shifts: Lines) -> None:
    shifts.check_values(
        shifts.values >= -1, lambda i: f"a shift must be −1 or more; got {shifts.values[i]}."
    )


def lifted(table: np.ndarray, size: int) -> Matrix:
    """The matrix of a table of shifts whose Z the user has given."""
    check_shape((table.shape[0] * size, table.shape[1] * size))
    is_shift = (table >= -1) & (table < np.int64(2**31)) & (table == np.floor(table))
    if not is_shift.all():
        raise ValueError(f"a shift must be a whole number from −1; got {table[~is_shift][0]}.")
    check_edge_count(size * int(np.count_nonzero(table >= 0)))
    notes = []
    if (largest := int(table.max())) >= size:
        notes.append(f"shifts reach {largest}, and are taken modulo Z = {size}, not scaled.")
    elif table.min() == 0 and largest == 1 and size > 2:
        notes.append("the table has only 0 and 1, which are taken as shifts; a zero block is −1.")
    return _expanded(table.astype(np.int32), size).noted(notes)


def _expanded(grid: np.ndarray, size: int) -> Matrix:
    within = np.arange(size)
    block_rows, block_columns = np.nonzero(grid >= 0)
    rows = np.add.outer(size * block_rows, within).ravel()
    offsets = np.add.outer(grid[grid >= 0], within) % size
    columns = (size * block_columns[:, None] + offsets).ravel()
    shape = grid.shape[0] * size, grid.shape[1] * size
    return Matrix(shape, rows, columns, np.ones_like(rows), q=2)


def write_qc(matrix: Matrix) -> str:
    """Uses the largest Z that describes matrix and puncturing; Z = 1 always does."""
    m, n = matrix.shape
    is_sent = np.ones(n, np.int32)
    is_sent[matrix.punctured] = 0
    common = math.gcd(m, n, matrix.rows.size, *np.flatnonzero(np.diff(is_sent)) + 1)
    size = next(z for z in range(common, 0, -1) if common % z == 0 and _is_cyclic(matrix, z))
    _check_grid_size(f"qc with Z = {size}, the largest that fits,", m // size, n // size)
    grid = np.full((m // size, n // size), -1, np.int32)
    grid[matrix.rows // size, matrix.columns // size] = (matrix.columns - matrix.rows) % size
    flags = [is_sent[::size].tolist()] if matrix.punctured.size else []
    parts = [[n // size, m // size, size]], (row.tolist() for row in grid), flags
    return "\n".join(filter(None, map(format_lines, parts)))


def _is_cyclic(matrix: Matrix, size: int) -> bool:
    """Whether each block is zero or one shifted identity."""
    blocks = (matrix.rows // size).astype(np.int64) * matrix.shape[1] + matrix.columns // size
    diagonals = np.unique(blocks * size + (matrix.columns - matrix.rows) % size)
    return diagonals.size * size == blocks.size and bool(np.diff(diagonals // size).all())


def _check_grid_size(name: str, height: int, width: int) -> None:
    if 2 * height * width > MAX_BYTES:
        raise ValueError(
            f"{name} would take {height} × {width} numbers, over the limit of {MAX_BYTES:,} "
            "bytes. Use a sparse format such as npz or mtx."
        )


_NAME = re.compile(r"(?!(nan|inf|na|true|false)$)[^\W\d]", re.IGNORECASE)
_INDEX_NAME = re.compile(r"|index|unnamed: 0|row|check", re.IGNORECASE)
_MAX_PREAMBLE_LINES = 1000
# A shorter run of 0, 1, 2, … is too often part of a matrix to be worth a warning.
_DOUBTFUL_RUN = 4


def without_header(text: str) -> tuple[str, list[str]]:
    """Blank out a header that cannot be a row, with its index column; and notes that say so."""
    head = itertools.islice(re.finditer(r"[^\n]++", text), _MAX_PREAMBLE_LINES)
    lines = (line for line in head if _content(line[0]))
    opening = list(itertools.islice(lines, 4))
    if len(opening) < 2:
        return text, []
    first, second, *later = (without_comments(line[0]) for line in opening)
    separator = next((mark for mark in ";,\t" if mark in second.rstrip(",; \t")), None)
    header, row = _cells(first, separator), _cells(second, separator)
    is_short = len(header) == len(row) - 1 > 2
    if not (is_short or len(header) == len(row) > 1) or not row[0] or _NAME.match(row[-1]):
        return text, []
    has_corner = not is_short and (not header[0] or bool(_NAME.match(header[0])))
    names = header[has_corner:]
    index = [row[0]] + [_cells(line, separator)[0] for line in later]
    # Without an index under it, this is a row that has lost its first cell.
    if (is_short or has_corner) and _counts(names) and (_counts(index) or _NAME.match(row[0])):
        has_index = True
    elif all(map(_NAME.match, names)):
        has_index = is_short or bool(_INDEX_NAME.fullmatch(header[0]))
    else:
        return text, []
    above, body = text.count("\n", 0, opening[0].start()), text[opening[0].end() :]
    if has_index:
        first_cell = rf"^[^{separator}\n]*+{separator}" if separator else r"^[^\S\n]*+\S++"
        body = re.sub(first_cell, "", without_comments(body), flags=re.MULTILINE)
    also = ", and the first column as an index" if has_index else ""
    return "\n" * above + body, [f"line {above + 1} is taken as a header{also}."]


def _counts(cells: list[str]) -> bool:
    try:
        start = float(cells[0])
        return start in (0, 1) and all(float(cell) == start + i for i, cell in enumerate(cells))
    except ValueError:
        return False


def _content(line: str) -> str:
    return without_comments(line).strip().strip(",; \t").strip()


def _cells(line: str, separator: str | None) -> list[str]:
    return [cell.strip().strip('"') for cell in line.rstrip(",; \t").split(separator)]


def without_numbering(
    lines: Lines, text: str, end: int | None, format: str, is_stated: bool
) -> tuple[Lines, list[str]]:
    """Drop a first line or column that counts 0, 1, 2, …; and notes on what was decided.

    Args:
        end: the entries are less than this, if that is known.
        format: the table's format. If the user has stated it, all that can be an entry is one.
    """
    width, notes = int(lines.counts[0]), []
    if len(lines) < 2 or width < 2 or (lines.counts != width).any():
        return lines, []
    top, line = lines.values[:width], lines.numbers[0]
    keep = f"--code-format {format} (format= in Python)"
    if _is_numbering(top, end):
        lines, notes = lines.split(1)[1], [f"line {line} is taken as a header."]
    elif _is_doubtful(top) and not is_stated:
        if re.search("[,;\t]", _content(text.split("\n", line)[line - 1])):
            lines = lines.split(1)[1]
            notes = [f"line {line} is taken as pandas' header. If it is a row, add {keep}."]
        else:
            notes = [f"line {line} is taken as a row. Delete it if it is a header, or add {keep}."]
    left = lines.values[::width]
    if _is_numbering(left, end):
        lines = lines.keep(np.arange(lines.values.size) % width > 0)
        notes.append("the first column is taken as an index.")
    elif _is_doubtful(left) and not is_stated:
        notes.append(f"the first column is kept. Delete it if it is an index, or add {keep}.")
    return lines, notes


def _is_numbering(values: np.ndarray, end: int | None) -> bool:
    """Whether the values count from 0 or 1, and further than entries can."""
    is_beyond = end is not None and values.size > 2 and values[-1] >= end
    return bool(is_beyond and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_doubtful(values: np.ndarray) -> bool:
    return values.size >= _DOUBTFUL_RUN and np.array_equal(values, np.arange(values.size))
