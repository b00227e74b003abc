"""Two formats are tables with a line for each row: dense and qc.

A cell of a dense table is an entry of the matrix. A cell of a quasi-cyclic (qc) table is a block of
Z × Z bits: the identity shifted by that number, a sum of such circulants, or −1 for a zero block.
A header states Z, or the user gives it.
"""

import contextlib
import itertools
import math
import re
from collections.abc import Sequence

import numpy as np

from pasjax.codes.entries import check_edge_count, check_shape
from pasjax.codes.files.decorations import without_numbering
from pasjax.codes.files.matrix import Matrix
from pasjax.codes.files.number_lines import (
    MAX_BYTES,
    LineError,
    Lines,
    format_lines,
    without_comments,
)

ASK_LIFTING = "give the size of its circulants with --lifting Z (lifting= in Python)."
# In a parsed table, this number plus i stands for the i-th sum of circulants.
_FIRST_SUM = -(10**9)
_SUM = re.compile(
    r"(?<![\w.+-])(?:\d{1,9}+(?:(?:\+ *+| ++\+ ++| *+⊕ *+)\d{1,9}+){1,99}+"
    r"|\( *+\d{1,9}+(?:(?: *+[,+] *+| ++)\d{1,9}+){1,99}+ *+\))(?![\w.])"
)
# I is the identity, P^s or Φ^s its shift by s, and 0 or O the zero block; _M gives the size.
_SIZE = r"(?:_?[MZ])?"
_CIRCULANT = rf"(?:I{_SIZE}(?:\(\d{{1,9}}\))?|[PΦΠ]\^?\d{{1,9}}+|[PΦΠ]\^\{{\d{{1,9}}\}}|[PΦΠ])"
_SYMBOL = re.compile(rf"[0O]{_SIZE}|{_CIRCULANT}(?: *+[+⊕] *+{_CIRCULANT})*+")
_SYMBOL_ROW = re.compile(rf"[\s,;]*+(?:(?:{_SYMBOL.pattern})(?:[\s,;]++|\Z))++")
_NO_SHIFT = re.compile(r"(?<![^\s,;])(?:nan|n/?a|-?inf|none|null|[.·*∅])(?![^\s,;])", re.IGNORECASE)
_ZERO_BLOCK = re.compile(r"[-−–—](?<![eE].)")
# The protographs in use have fewer parallel edges than this.
_MOST_EDGE_COUNT = 8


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


def has_sums(text: str) -> bool:
    return any(mark in text for mark in "+⊕(") and bool(_SUM.search(without_comments(text)))


def without_symbols(text: str) -> str:
    """Rewrite a table of symbols such as I + P^7, as CCSDS prints its codes, as one of shifts."""
    if not any(letter in text for letter in "IPΦΠ"):
        return text
    lines = without_comments(text).split("\n")
    rows = [index for index, line in enumerate(lines) if _SYMBOL_ROW.fullmatch(line)]
    has_symbols = any(re.search("[IPΦΠ]", lines[index]) for index in rows)
    # Above rows of numbers, P1, P2, P3 is a header.
    if not has_symbols or any(
        re.fullmatch(r"[-\s,;\d.]++", x) and x.strip(" \t,;0") for x in lines
    ):
        return text

    def shifts(cell: re.Match[str]) -> str:
        terms = [term.strip() for term in re.split("[+⊕]", cell[0])]
        powers = (re.sub(r"\D", "", term) or ("0" if term[0] == "I" else "1") for term in terms)
        return "-1" if cell[0][0] in "0O" else "+".join(powers)

    for index in rows:
        lines[index] = _SYMBOL.sub(shifts, lines[index])
    return "\n".join(lines)


def read_shifts(text: str, size: int | None, is_stated: bool) -> Matrix:
    """Read a table of shifts, with a qc header or with the ``size`` of its circulants.

    ``is_stated`` says that the user has named the format, so that no other reading is in doubt.
    """
    sums: list[list[int]] = []

    def numbered(cell: re.Match[str]) -> str:
        sums.append([int(shift) for shift in re.findall(r"\d+", cell[0])])
        return str(_FIRST_SUM + len(sums) - 1)

    text, notes = without_comments(text), list[str]()
    # A table writes its zero blocks in one way. Any other cell with no number has lost its shift.
    has_zero_blocks = bool(_ZERO_BLOCK.search(_NO_SHIFT.sub("", text)))
    text = _SUM.sub(numbered, text)
    if not has_zero_blocks:
        text, words = _NO_SHIFT.subn("-1", text.replace('"', " "))
        text, notes = (text, []) if words else _with_blanks_filled(text)
    lines = Lines.parse(text, has_dashes=True, if_empty="write −1 for each zero block")
    with contextlib.suppress(LineError):
        headed = read_qc(lines, sums)
        if size not in (None, lines.values[2]):
            raise ValueError(f"the file has Z = {lines.values[2]}, but lifting = {size} was given.")
        return headed.noted(notes)
    if size is None:
        raise ValueError(f"this is a table of shifts, with sums of circulants; {ASK_LIFTING}")
    lines, more_notes = without_numbering(lines, text, size, "qc", is_stated)
    shape = len(lines), int(lines.counts[0])
    lines.take(*shape, f"as on line {lines.numbers[0]}, with −1 for each zero block of the shifts")
    _check_shifts(lines, sums, size)
    return _lifted(lines.values.reshape(shape), size, is_stated, sums).noted(notes + more_notes)


def _with_blanks_filled(text: str) -> tuple[str, list[str]]:
    """Write −1 into the empty cells between commas, semicolons or tabs."""
    separator = next((mark for mark in ";,\t" if re.search(f"{mark} *+[-\\d]", text)), None)
    if separator is None:
        return text, []
    lines = text.split("\n")
    cells = {
        index: [cell.strip() for cell in line.split(separator)]
        for index, line in enumerate(lines)
        if re.search(r"[^\s,;]", line)
    }
    used = {
        index: [place for place, cell in enumerate(row) if cell] for index, row in cells.items()
    }
    first, *others = cells
    # A qc header gives the columns and rows of what follows it; flags may add one more row.
    header = " ".join(cells[first]).split()
    width = 1 + max((used[index][-1] for index in others), default=0)
    if len(header) == 3 and header[:2] in ([str(width), str(len(others) - i)] for i in (0, 1)):
        del cells[first], used[first]
    if crowded := next(((i, c) for i, row in cells.items() for c in row if " " in c), None):
        if separator == "\t":  # tabs and spaces only align the numbers
            return text, []
        raise LineError(crowded[0] + 1, f"expected one shift in a cell; got {crowded[1][:20]!r}.")
    columns, notes = sorted({place for places in used.values() for place in places}), []
    if 3 * len(cells) * len(columns) > MAX_BYTES:
        raise ValueError(f"with its empty cells, the table exceeds {MAX_BYTES:,} bytes.")
    if separator != "\t" and len(columns) <= columns[-1] - columns[0]:
        notes.append("a column with no shift at all is left out.")
    for index, row in cells.items():
        if len(row) <= columns[-1] and not any("short" in note for note in notes):
            notes.append(f"line {index + 1} is short, and is taken to end with zero blocks.")
        lines[index] = ",".join((place < len(row) and row[place]) or "-1" for place in columns)
    return "\n".join(lines), notes


def read_qc(lines: Lines, sums: Sequence[list[int]] = ()) -> Matrix:
    header, rest = lines.take(1, 3, "block columns, block rows and Z, unless --lifting gives Z")
    width, height, size = header.values.tolist()
    header.check_values(header.values > 0, lambda _: "block counts and Z must be at least 1.")
    header.checked(check_shape, (height * size, width * size))
    shifts, rest = rest.take(height, width, "the shifts")
    _check_shifts(shifts, sums, size)
    header.checked(check_edge_count, size * np.count_nonzero(shifts.values >= 0))
    flags, rest = rest.take(min(len(rest), 1), width, "a flag for each block column")
    flags.check_range("after the shifts, a puncturing flag", 0, 1)
    rest.check_end()
    punctured = np.flatnonzero(np.repeat(flags.values == 0, size))
    return _expanded(shifts.values.reshape(height, width), size, sums)._replace(punctured=punctured)


def _check_shifts(shifts: Lines, sums: Sequence[list[int]], size: int) -> None:
    is_sum = shifts.values < _FIRST_SUM + len(sums)
    shifts.check_values(
        (shifts.values >= -1) | is_sum,
        lambda i: f"a shift must be −1 or more; got {shifts.values[i]}.",
    )
    cancelling = [i for i, terms in enumerate(sums) if len({t % size for t in terms}) < len(terms)]
    shifts.check_values(
        ~np.isin(shifts.values, _FIRST_SUM + np.array(cancelling, int)),
        lambda _: f"two shifts of a sum are equal modulo Z = {size}, so their circulants cancel.",
    )


def lift_array(table: np.ndarray, size: int, is_stated: bool) -> Matrix:
    """Return the matrix of an array of shifts, in which −1 or else NaN is a zero block."""
    check_shape((table.shape[0] * size, table.shape[1] * size))
    if table.dtype.kind == "f" and not (table == -1).any():
        table = np.where(np.isnan(table), -1, table)
    is_shift = (table >= -1) & (table < np.int64(2**31)) & (table == np.floor(table))
    if not is_shift.all():
        raise ValueError(f"a shift must be a whole number from −1; got {table[~is_shift][0]}.")
    return _lifted(table.astype(np.int32), size, is_stated, ())


def _lifted(table: np.ndarray, size: int, is_stated: bool, sums: Sequence[list[int]]) -> Matrix:
    """Expand a bare table, with notes on whatever suggests that it means something else."""
    check_shape((table.shape[0] * size, table.shape[1] * size))
    matrix, notes = _expanded(table, size, sums), []
    if (largest := max(int(table.max()), *map(max, sums), 0)) >= size:
        notes.append(f"shifts reach {largest}, and are taken modulo Z = {size}, not scaled.")
    if not is_stated and table.min() >= 0 and _may_count_edges(table, size):
        notes.append(
            "no block is zero: each number is taken as a shift, so 0 is the identity, and a zero "
            "block is −1. If this is a protograph, whose numbers count edges, this is not its "
            "code: it needs a shift for each edge, written like 3 or 0+5. If they are shifts, add "
            "--code-format qc (format= in Python)."
        )
    return matrix.noted(notes)


def _may_count_edges(table: np.ndarray, size: int) -> bool:
    """Tell whether the numbers are all small, or as shifts would give cycles of length 4."""
    differences = np.sort(np.diff(table, axis=0) % size, axis=1)
    return bool(table.max() <= _MOST_EDGE_COUNT or (np.diff(differences, axis=1) == 0).any())


def _expanded(grid: np.ndarray, size: int, sums: Sequence[list[int]]) -> Matrix:
    terms = [sums[value - _FIRST_SUM] for value in grid[grid < -1].tolist()]
    counts = np.array([len(shifts) for shifts in terms], int)
    check_edge_count(size * int(np.count_nonzero(grid >= 0) + counts.sum()))
    shifts = np.append(grid[grid >= 0], np.fromiter(itertools.chain(*terms), np.int64))
    blocks = np.append(np.flatnonzero(grid >= 0), np.repeat(np.flatnonzero(grid < -1), counts))
    (block_rows, block_columns), within = np.divmod(blocks, grid.shape[1]), np.arange(size)
    rows = np.add.outer(size * block_rows, within).ravel()
    columns = (size * block_columns[:, None] + np.add.outer(shifts, within) % size).ravel()
    shape = grid.shape[0] * size, grid.shape[1] * size
    return Matrix(shape, rows, columns, np.ones_like(rows), q=2)


def write_qc(matrix: Matrix) -> str:
    """Write with the largest Z that describes the matrix and its puncturing, as 1 always does."""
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
    """Tell whether each block is zero or one shifted identity."""
    blocks = (matrix.rows // size).astype(np.int64) * matrix.shape[1] + matrix.columns // size
    diagonals = np.unique(blocks * size + (matrix.columns - matrix.rows) % size)
    return diagonals.size * size == blocks.size and bool(np.diff(diagonals // size).all())


def _check_grid_size(name: str, height: int, width: int) -> None:
    if 2 * height * width > MAX_BYTES:
        raise ValueError(
            f"{name} would take {height} × {width} numbers, over the limit of {MAX_BYTES:,} "
            "bytes. Use a sparse format such as npz or mtx."
        )
