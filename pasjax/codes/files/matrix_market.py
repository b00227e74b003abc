"""Matrix Market is a common format for sparse matrices. pasjax adds the field in a comment."""

import re

import numpy as np

from pasjax.codes.entries import check_edge_count, check_shape
from pasjax.codes.files.matrix import Matrix, check_version, first_repeat
from pasjax.codes.files.number_lines import LineError, Lines, format_lines

VERSION = 1
_BANNER = re.compile(r"^[ \t]*+%%?MatrixMarket\b([^\n]*)", re.IGNORECASE | re.MULTILINE)
_KIND = re.compile(r"matrix (coordinate|array) (\S+) (general|symmetric)\b")
_FIELD = re.compile(
    r"%[ \t]*+pasjax\s++version=(\d{1,9})\s++q=(\d{1,9})(?:[ \t]++polynomial=(\d{1,9}))?",
    re.IGNORECASE,
)
_HEAD = 1 << 16


def has_banner(text: str) -> bool:
    return bool(_BANNER.search(text, 0, _HEAD))


def read_market(text: str) -> Matrix:
    storage, number_type, symmetry = _read_banner(text)
    lines, is_symmetric = Lines.parse(text), symmetry == "symmetric"
    is_array = storage == "array"
    header, rest = lines.take(1, 3 - is_array, "m n" if is_array else "m n entries")
    m, n = header.values[:2].tolist()
    header.checked(check_shape, (m, n))
    if is_symmetric and m != n:
        raise LineError(header.numbers[0], f"a symmetric matrix must be square; got {m} × {n}.")
    if is_array:
        matrix = _read_array(rest, m, n, is_symmetric)
    else:
        header.checked(check_edge_count, int(header.values[2]))
        matrix = _read_coordinates(rest, (m, n), int(header.values[2]), number_type == "pattern")
    matrix = _completed(matrix, is_symmetric)
    if stated := _FIELD.search(text, 0, _HEAD):
        check_version(int(stated[1]), VERSION)
        return matrix._replace(q=int(stated[2]), polynomial=int(stated[3]) if stated[3] else None)
    return matrix._replace(q=2 if number_type == "pattern" else None)


def write_market(matrix: Matrix) -> str:
    polynomial = f" polynomial={matrix.polynomial}" if matrix.polynomial else ""
    entries = (matrix.rows + 1).tolist(), (matrix.columns + 1).tolist(), matrix.values.tolist()
    return (
        "%%MatrixMarket matrix coordinate integer general\n"
        f"% pasjax version={VERSION} q={matrix.q}{polynomial}\n"
        + format_lines([[*matrix.shape, matrix.rows.size]])
        + format_lines(zip(*entries, strict=True))
    )


def _read_banner(text: str) -> tuple[str, ...]:
    banner = _BANNER.search(text, 0, _HEAD)
    if not banner:
        raise LineError(1, "expected the banner %%MatrixMarket.")
    words = " ".join(banner[1].lower().split())
    kind = _KIND.match(words)
    if not kind or kind[2] not in ("integer", "unsigned-integer", "real", "double", "pattern"):
        raise LineError(
            1 + text.count("\n", 0, banner.start()),
            "expected a general or symmetric matrix of integer, real or pattern entries; "
            f"got {words[:60]!r}.",
        )
    return kind.groups()


def _read_coordinates(lines: Lines, shape: tuple[int, int], count: int, is_pattern: bool) -> Matrix:
    width = 3 - is_pattern
    entries, rest = lines.take(count, width, "the entries")
    rest.check_end()
    table = entries.values.reshape(count, width)
    entries.check_lines(
        np.asarray(((table[:, :2] >= 1) & (table[:, :2] <= shape)).all(axis=1)),
        lambda i: (
            f"row and column must be from 1 to {shape[0]} and from 1 to {shape[1]}; "
            f"got {table[i, 0]} and {table[i, 1]}."
        ),
    )
    values = np.ones(count, np.int32) if is_pattern else table[:, 2]
    return Matrix(shape, table[:, 0] - 1, table[:, 1] - 1, values, entries.numbers)


def _read_array(lines: Lines, m: int, n: int, is_symmetric: bool) -> Matrix:
    """Read all entries column after column, or only the lower triangle of a symmetric matrix."""
    entries, rest = lines.take(n * (n + 1) // 2 if is_symmetric else m * n, 1, "the entries")
    rest.check_end()
    used = np.flatnonzero(entries.values)
    columns, rows = np.divmod(used, m)
    if is_symmetric:
        columns, rows = (indices[used] for indices in np.triu_indices(n))
    return Matrix((m, n), rows, columns, entries.values[used], entries.numbers[used])


def _completed(matrix: Matrix, is_symmetric: bool) -> Matrix:
    """Mirror a symmetric matrix, refuse repeated entries and drop explicit zeros."""
    table = np.stack([matrix.rows, matrix.columns, matrix.values, np.asarray(matrix.lines)])
    if is_symmetric:
        table = np.hstack([table, table[[1, 0, 2, 3]][:, table[0] != table[1]]])
    repeat = first_repeat(table[0] * matrix.shape[1] + table[1])
    if repeat is not None:
        row, column, _, line = table[:, repeat]
        raise LineError(line, f"row {row + 1}, column {column + 1} is given twice.")
    return Matrix(matrix.shape, *table[:, table[2] != 0])
