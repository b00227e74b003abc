"""This module reads a code, or a message to encode, from a user's file."""

import os
import warnings

import numpy as np

from pasjax.codes.code import Code
from pasjax.codes.files import arrays
from pasjax.codes.files.arrays import read_variable
from pasjax.codes.files.decorations import without_titles
from pasjax.codes.files.detection import Readings, checked_field, only_code, text_readings
from pasjax.codes.files.formats import FORMATS, READ_ONLY
from pasjax.codes.files.matrix import Options
from pasjax.codes.files.number_lines import MAX_BYTES, Lines
from pasjax.codes.standards import dvb, nr
from pasjax.storage.array_files import file_kind, parse_arrays
from pasjax.storage.compression import read_unpacked
from pasjax.storage.files import PathLike, decode_text, is_binary, read_text

_MAX_MESSAGE_BYTES = 30_000_000
_Notes = tuple[str, ...]


def read_code(
    path: PathLike,
    format: str | None = None,
    q: int | None = None,
    polynomial: int | None = None,
    *,
    lifting: int | None = None,
    transpose: bool = False,
    variable: str | None = None,
    k: int | None = None,
    n: int | None = None,
) -> Code:
    """Read a parity-check matrix from a file of at most 200 MB, which may be compressed.

    Args:
        path: the file; or "nr", for the 5G NR code from an installed package's tables.
        format: alist, qc, mackay, kaiserslautern, ubs, beidou, dense, mtx, npz, mat, nr or dvb. By
            default the content decides; if two formats would give different codes, that is an
            error.
        q: the size of the field, for a file that does not state it.
        polynomial: of the field, as in :class:`Field`, if the file's is not the default.
        lifting: the size Z of the circulants, for a table of shifts with no header.
        transpose: whether the file has the matrix the other way round.
        variable: the matrix's name, in a file of several arrays, be it binary or source code.
        k, n: the source bits and sent bits of an nr code; n is also a dvb code's length. Other
            formats ignore them.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.csv")
    ...     _ = path.write_text("1,2,1,0\\n3,0,4,1\\n")
    ...     read_code(path, q=5)
    <Code over F_5: n=4, m=2, edges=6>
    """
    options = Options(format, q, polynomial, lifting, transpose, variable, k, n)
    options = options.checked([*FORMATS, *READ_ONLY])
    is_name = str(path).lower() == "nr" and (os.path.isdir(path) or not os.path.exists(path))
    if is_name and options.format in (None, "nr"):
        return _standard_code("nr", None, options)
    data = read_unpacked(path, MAX_BYTES)
    try:
        with np.errstate(invalid="ignore"):  # a NaN is refused by name
            code, notes = _read(data, options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    if code.m > code.n:
        warnings.warn(
            f"{path} has more rows ({code.m}) than columns ({code.n}); is it transposed? Read it "
            f"{'without' if transpose else 'with'} --transpose (transpose= in Python).",
            stacklevel=2,
        )
    return code


def _read(data: bytes, options: Options) -> tuple[Code, _Notes]:
    if kind := file_kind(data):
        return only_code(_array_readings(data, kind, options), options)
    if options.format in ("npz", "mat"):
        raise ValueError(f"not a readable {options.format} file: it does not begin like one.")
    if is_binary(data):
        raise ValueError(
            "a binary file in no known format. The formats are "
            f"{', '.join([*FORMATS, *READ_ONLY])}; all but npz and mat are text."
        )
    text = decode_text(data)
    if options.format in ("nr", "dvb"):
        text, notes = without_titles(text) if options.format == "dvb" else (text, [])
        return _standard_code(options.format, text, options), tuple(notes)
    if options.format is None and options.lifting and nr.looks_like_table(text):
        raise ValueError(
            "the table has the layout of a 5G NR base graph, which takes --k and --n in place of "
            "--lifting. If it is a plain table of shifts, add --code-format qc."
        )
    try:
        return only_code(text_readings(text, options), options)
    except ValueError as error:
        if options.format or options.lifting:
            raise
        return _detected_standard_code(text, options, error)


def _detected_standard_code(
    text: str, options: Options, failure: ValueError
) -> tuple[Code, _Notes]:
    """Read a standard's table. It has no mark, so it is tried when all other formats fail."""
    if nr.looks_like_table(text):
        return _standard_code("nr", text, options), ()
    text, notes = without_titles(text)
    if not dvb.looks_like_table(text):
        raise failure
    try:
        return _standard_code("dvb", text, options), tuple(notes)
    except ValueError as error:
        if options.q in (None, 2):
            raise
        # A non-binary matrix with a short row looks the same.
        raise ValueError(f"{failure} Or, read as dvb, {error}") from None


def _array_readings(data: bytes, kind: str, options: Options) -> Readings:
    name = "npz" if kind == "npz" else "mat"
    # Octave's text of one full matrix is also a dense file with comments.
    options.check_format(name, *["dense"] * (kind == "octave"), *["qc"] * bool(options.lifting))
    variables = parse_arrays(data, MAX_BYTES)
    if arrays.is_archive(variables):
        options.refuse("a code that pasjax saved", "lifting", "variable")
        return Readings([(name, arrays.read_archive(variables))], {})
    return Readings([(name, read_variable(variables, options))], {})


def _standard_code(name: str, text: str | None, options: Options) -> Code:
    options.refuse(f"the format {name}", "lifting", "transpose", "variable")
    if name == "dvb" and text is not None:
        code = dvb.dvb_code(text, options.n)
    else:
        code = nr.nr_code(text, options.k, options.n)
    checked_field(code.q, None, options)
    return code


def read_message(path: PathLike, k: int, q: int) -> np.ndarray:
    """Read a message of ``k`` symbols, on any number of lines."""
    text = read_text(path, _MAX_MESSAGE_BYTES)
    try:
        lines = Lines.parse(text)
        lines.check_range("a symbol", 0, q - 1)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if lines.values.size != k:
        raise ValueError(f"{path}: the message must have k = {k} symbols; got {lines.values.size}.")
    return lines.values
