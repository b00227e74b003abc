"""This module writes a code, and warns of whatever the format cannot hold."""

import warnings
from pathlib import Path

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.code import Code
from pasjax.codes.files.formats import FORMATS
from pasjax.codes.files.matrix import Matrix
from pasjax.codes.files.number_lines import MAX_BYTES
from pasjax.storage.files import PathLike, write_atomically
from pasjax.support.checks import check_choice


def write_code(code: Code, path: PathLike, format: str | None = None) -> None:
    """Write a code, replacing the file whole or not at all.

    ``format`` is one of those of :func:`read_code`, other than mat, nr and dvb. By default it is
    the one that the file's suffix names, and otherwise npz, which keeps everything. A format that
    cannot hold the code's puncturing, repetition, circulants or polynomial gives a warning.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.mtx")
    ...     write_code(Code([[1, 0, 2]], q=3), path)
    ...     print(path.read_text(), end="")
    %%MatrixMarket matrix coordinate integer general
    % pasjax version=1 q=3
    1 3 2
    1 1 1
    1 3 2
    """
    if not isinstance(code, Code):
        raise ValueError(f"code must be a Code; got {type(code).__name__}.")
    name = output_format(path, format, code.field)
    lowest, elements = FORMATS[name].elements(code.field)
    values = lowest + np.argsort(elements)[code.coefficients - 1]
    matrix = Matrix(
        (code.m, code.n),
        code.rows,
        code.columns,
        values,
        q=code.q,
        polynomial=code.field.polynomial,
        punctured=code.punctured,
        repeated=code.repeated,
        circulants=code.circulants,
    )
    content = FORMATS[name].write(matrix)
    if len(content) > MAX_BYTES:
        raise ValueError(f"as {name}, {code!r} exceeds the limit of {MAX_BYTES:,} bytes. Use npz.")
    write_atomically(path, content)
    for loss in _losses(code, FORMATS[name].keeps):
        warnings.warn(f"{name} does not record {loss}. npz keeps everything.", stacklevel=2)


def output_format(path: PathLike, format: str | None, field: Field) -> str:
    """Return the format to write, after checking that it suits the field."""
    if Path(path).exists() and not Path(path).is_file():
        raise ValueError(f"cannot write {path}: it is a folder or a device.")
    if format is None:
        suffix = Path(path).suffix.lower().removeprefix(".")
        # MacKay's format is the non-binary alist, and goes by that suffix.
        format = "mackay" if suffix == "alist" and field.q > 2 else suffix
        format = format if format in FORMATS else "npz"
    name = check_choice("the code format", format, FORMATS)
    if FORMATS[name].binary_only and field.q > 2:
        raise ValueError(f"{name} holds binary codes only; got {field}. Use mackay, mtx or npz.")
    FORMATS[name].elements(field)
    return name


def reading_flags(name: str, field: Field) -> str:
    """Return the flags that a file of this format may need to be read again."""
    if "q" not in FORMATS[name].keeps:
        return f"--q {field.q}"
    has_twin = sum(other.write is FORMATS[name].write for other in FORMATS.values()) > 1
    return f"--code-format {name}" if has_twin and field.degree > 1 and field.q % 2 == 0 else ""


def _losses(code: Code, kept: tuple[str, ...]) -> list[str]:
    losses = []
    if code.punctured.size and "puncturing" not in kept:
        losses.append(f"puncturing, so all {code.n} columns will be sent")
    if code.repeated.size and "repetition" not in kept:
        losses.append(f"repetition, so {code.repeated.size} fewer symbols will be sent")
    if code.circulants and "circulants" not in kept:
        losses.append("where the circulants lie, so decoding may be slower and in another order")
    if code.field != Field(code.q) and "polynomial" not in kept:
        losses.append(f"the polynomial, so read it with --polynomial {code.field.polynomial:#x}")
    return losses
