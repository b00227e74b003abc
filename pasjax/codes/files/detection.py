"""A file's content decides its format.

Every format is tried. The file is accepted if all those that fit it give the same code.
"""

from typing import NamedTuple

import numpy as np

from pasjax.algebra.field import Field, is_field_size
from pasjax.codes.code import Code
from pasjax.codes.files import alist, matrix_market, tables
from pasjax.codes.files.decorations import without_header, without_numbering, without_titles
from pasjax.codes.files.formats import FORMATS, Layout
from pasjax.codes.files.matrix import Matrix, Options
from pasjax.codes.files.number_lines import LineError, Lines
from pasjax.codes.files.source_code import plain_rows
from pasjax.codes.files.tables import ASK_LIFTING

_IF_EMPTY = (
    f"write 0 for a zero entry. If it is a zero block in a table of shifts, {ASK_LIFTING[:-1]}"
)


class Readings(NamedTuple):
    """The readings of a file are the matrices that it could mean.

    Attributes:
        fitting: each format whose layout fits the file, with its matrix.
        failures: the error of a format that nearly fitted, with that format's name.
    """

    fitting: list[tuple[str, Matrix]]
    failures: dict[str, str]


def only_code(readings: Readings, options: Options) -> tuple[Code, tuple[str, ...]]:
    """Return the one code that the readings give, with the notes on how it was read."""
    codes: dict[Code, tuple[str, tuple[str, ...]]] = {}
    failures = dict(readings.failures)
    for name, matrix in readings.fitting:
        try:
            codes.setdefault(_code(name, matrix, options), (name, matrix.notes))
        except ValueError as error:
            failures.setdefault(str(error), name)
    if not codes:
        raise ValueError(" Or, ".join(f"read as {name}, {why}" for why, name in failures.items()))
    if len(codes) > 1:
        names = [name for name, _ in codes.values()]
        raise ValueError(
            f"the file fits both {' and '.join(names)}, which give different codes, and its values "
            f"cannot decide. Choose with {' or '.join(f'--code-format {name}' for name in names)} "
            "(format= in Python)."
        )
    ((code, (_, notes)),) = codes.items()
    return code, notes


def checked_field(q: int | None, polynomial: int | None, options: Options) -> Field:
    """Return the field that the file and the options state, and refuse them if they disagree."""
    for name, stated in (("q", q), ("polynomial", polynomial)):
        given = getattr(options, name)
        if None not in (stated, given) and stated != given:
            raise ValueError(f"the file has {name} = {stated}, but {name} = {given!r} was given.")
    size = options.q if q is None else q
    if size is None:
        raise ValueError(
            "the file does not state its field; give its size with --q (q= in Python)."
        )
    return Field(size, polynomial or options.polynomial)


def _code(name: str, matrix: Matrix, options: Options) -> Code:
    if matrix.is_table and matrix.values.min() == -1:
        raise ValueError(
            f"−1 or a dash is no field element. If this is a table of shifts, {ASK_LIFTING}"
        )
    try:
        field = checked_field(matrix.q, matrix.polynomial, options)
        matrix = matrix._replace(values=_elements(name, matrix, field))
        if options.transpose:
            matrix = _transposed(matrix)
        entries = matrix.shape, matrix.rows, matrix.columns, matrix.values
        return Code.from_edges(
            field, *entries, matrix.punctured, matrix.repeated, matrix.circulants
        )
    except ValueError as error:
        if matrix.is_table and options.q in (None, 2) and matrix.values.max() > 1:
            raise ValueError(f"{error} For a table of shifts, {ASK_LIFTING}") from None
        raise


def _elements(name: str, matrix: Matrix, field: Field) -> np.ndarray:
    values = matrix.values
    if matrix.lines is None:
        return values
    lowest, elements = FORMATS[name].elements(field)
    is_valid = (values >= lowest) & (values < lowest + elements.size)
    if not is_valid.all():
        entry = np.argmin(is_valid)
        raise LineError(
            matrix.lines[entry],
            f"an entry over {field} must be from {lowest} to {lowest + elements.size - 1}; "
            f"got {values[entry]}.",
        )
    return elements[values - lowest]


def _transposed(matrix: Matrix) -> Matrix:
    if matrix.punctured.size or matrix.repeated.size or matrix.circulants:
        raise ValueError(
            "a code with punctured or repeated columns, or stated circulants, cannot be transposed."
        )
    return matrix._replace(shape=matrix.shape[::-1], rows=matrix.columns, columns=matrix.rows)


def text_readings(text: str, options: Options) -> Readings:
    """Read a text file in every layout that fits its numbers."""
    if matrix_market.has_banner(text) or options.format == "mtx":
        options.check_format("mtx")
        options.refuse("a Matrix Market file", "lifting", "variable")
        return Readings([("mtx", matrix_market.read_market(text))], {})

    format, may_be_table = options.format, options.format in (None, "dense", "qc")
    rows = plain_rows(text, options.variable) if may_be_table else None
    if rows is None:
        options.refuse("a file without variables", "variable")
    if not may_be_table:
        options.refuse(f"the format {format}", "lifting")
    text = text if rows is None else rows
    text, titles = without_titles(tables.without_symbols(text) if options.lifting else text)
    text, header = without_header(text)
    notes = titles + header
    if options.lifting or (format in (None, "qc") and tables.has_sums(text)):
        matrix = tables.read_shifts(text, options.lifting, format is not None)
        return Readings([("qc", matrix.noted(notes))], {})

    lines = Lines.parse(text, is_matrix=True, has_dashes=True, if_empty=_IF_EMPTY)
    layouts = [tables.read_dense] if header else likely_layouts(lines)
    if format:
        wanted = FORMATS[format].layouts
        layouts = [layout for layout in layouts if layout in wanted] or list(wanted)
    readings, failures = [], []
    for layout in layouts:
        names = [format] if format else [n for n, f in FORMATS.items() if layout in f.layouts]
        own, more_notes = lines, list[str]()
        if layout is tables.read_dense:
            own, more_notes = without_numbering(lines, text, options.q, "dense", bool(format))
        try:
            matrix = layout(own).noted(notes + more_notes)
        except LineError as error:
            failures.append((str(error), " or ".join(names)))
        else:
            readings += [(name, matrix) for name in names]
    # A header that has lost its body looks like a dense matrix.
    is_recognised = any(name != "dense" for name, _ in readings)
    return Readings(readings, {} if is_recognised else dict(failures[:1]))


def likely_layouts(lines: Lines) -> list[Layout]:
    """List the layouts that begin like this file. If none fits, the first one's error is shown."""
    if lines.counts[0] == 2:
        return [alist.read_alist, tables.read_dense]
    if lines.counts[0] != 3:
        return [tables.read_dense]
    n, m, q = lines.values[:3].tolist()
    second, third = [*lines.counts[1:3].tolist(), 0, 0][:2]
    has_shifts = (lines.values[: lines.bounds[min(3, len(lines))]] < 0).any() or (
        second == n and (third == n != m or (third != m and not is_field_size(q)))
    )
    signs: dict[Layout, bool] = {
        tables.read_qc: bool(has_shifts),
        alist.read_pairs: second in (0, 2),
        alist.read_row_pairs: _has_row_pairs(lines, n, m),
        alist.read_split_rows: True,
        tables.read_dense: False,
    }
    return sorted(signs, key=lambda layout: not signs[layout])


def _has_row_pairs(lines: Lines, n: int, m: int) -> bool:
    """Tell whether the lines after the weights tend to have two numbers for each entry."""
    weights = lines.values[3 + max(n, 0) :][: max(m, 0)]
    counts = lines.counts[np.searchsorted(lines.bounds, 3 + n + m) :][: weights.size]
    single, double = (np.sum(counts == size * weights[: counts.size]) for size in (1, 2))
    return bool(double >= max(single, 1))
