"""Formats with one line for each row: of entries (dense), or of circulants' shifts (qc)."""

import math

import numpy as np

from pasjax.codes.entries import check_edge_count, check_shape
from pasjax.codes.files.matrix import Matrix
from pasjax.codes.files.number_lines import MAX_BYTES, Lines, format_lines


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
