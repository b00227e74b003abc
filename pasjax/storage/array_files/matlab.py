"""MAT-files of versions 4 to 7 are read by ``scipy.io.loadmat``, in a child process.

SciPy trusts a file's type codes and sizes, so one damaged byte can crash it.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np

from pasjax.storage.array_files.child_process import LeftOut, read_in_child
from pasjax.storage.array_files.variables import (
    MAX_DEPTH,
    Budget,
    Sparse,
    Variable,
    Variables,
    strings,
)

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_COMPRESSED = 15
_ADDED_BY_SCIPY = ("__header__", "__version__", "__globals__", "__function_workspace__")
_PIECE_BYTES = 2**20
# The thousands give the byte order, the tens the number type, the units full, text or sparse.
_VERSION_4_CODES = [10 * number + kind for number in range(6) for kind in range(3)]


def is_version_5(data: bytes) -> bool:
    """Tell whether the bytes begin like version 5, whose layout versions 6 and 7 share."""
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in _BYTE_ORDERS


def is_version_4(data: bytes) -> bool:
    """Tell whether the first variable's header makes sense, since version 4 has no mark."""
    for machine, order in enumerate("<>" if len(data) > 20 else ""):
        code, _, _, is_complex, length = struct.unpack_from(f"{order}5I", data)
        if code - 1000 * machine in _VERSION_4_CODES and is_complex < 2 and 1 < length <= 64:
            name = data[20 : 20 + length].partition(b"\0")[0]
            return name.decode(errors="replace").isidentifier()
    return False


def read_matlab(data: bytes, budget: Budget) -> Variables:
    """Return a MAT-file's variables. A field of a 1 × 1 struct is named like "code.H"."""
    reader = _version_5_variables if is_version_5(data) else _version_4_variables
    return read_in_child(reader, "scipy.io", "MATLAB", data, budget.max_bytes)


def _version_4_variables(file: IO[bytes], budget: Budget) -> Iterator[tuple[str, Variable]]:
    data = file.read()
    yield from _variables(_loaded(io.BytesIO(data)), len(data), budget)


def _version_5_variables(file: IO[bytes], budget: Budget) -> Iterator[tuple[str, Variable]]:
    """Load one variable at a time, so that one which SciPy cannot read does not hide the rest."""
    for alone in _split_into_variables(file, budget):
        with alone:
            size, loaded = alone.tell(), _loaded_if_wanted(alone)
        yield from _variables(loaded, size, budget)


def _split_into_variables(file: IO[bytes], budget: Budget) -> Iterator[io.BytesIO]:
    """Yield each variable as an uncompressed MAT-file. SciPy would unpack it without a limit."""
    mark = file.read(_HEADER_BYTES)[-4:]
    while tag := file.read(8):
        kind, size = struct.unpack(f"{_BYTE_ORDERS[mark]}II", tag)
        stream = zlib.decompressobj() if kind == _COMPRESSED else None
        alone = io.BytesIO()
        alone.write(b"MATLAB".ljust(_HEADER_BYTES - 4) + mark + (b"" if stream else tag))
        for start in range(0, size, _PIECE_BYTES):
            wanted = min(size - start, _PIECE_BYTES)
            if len(piece := file.read(wanted)) < wanted:
                raise EOFError
            if stream:
                piece = stream.decompress(piece, budget.max_bytes - budget.bytes + 1)
                budget.spend(len(piece))
            alone.write(piece)
        if stream and not stream.eof:
            raise EOFError
        file.read(0 if stream else -size % 8)
        if alone.tell() > _HEADER_BYTES + 8:
            yield alone


def _loaded(file: IO[bytes], **options: str) -> dict[str, object]:
    from scipy.io import loadmat

    loaded = loadmat(file, chars_as_strings=False, **options)
    return {name: value for name, value in loaded.items() if name not in _ADDED_BY_SCIPY}


def _loaded_if_wanted(alone: IO[bytes]) -> dict[str, object]:
    """Load a file's only variable, or give it as None if it can hold no array that pasjax reads."""
    from scipy.io import whosmat

    try:
        ((name, shape, kind),) = whosmat(alone)
    except TypeError:  # an object such as a string or a table, which has no shape
        ((name, about),) = _loaded(alone).items()
        return {np.asarray(about)["s0"].item().decode() if name == "None" else name: None}
    if kind in ("cell", "object", "function") or (kind == "struct" and math.prod(shape) != 1):
        return {name: None}
    try:
        return _loaded(alone, uint16_codec="latin1")
    except TypeError:  # SciPy fails so on a character that takes two places, such as an emoji
        if kind not in ("char", "struct"):
            raise
        warnings.warn(f"the MATLAB {kind} {name[:40]!r} cannot be read.", LeftOut, stacklevel=1)
        return {name: None}


def _variables(
    loaded: dict[str, object], stored_bytes: int, budget: Budget
) -> Iterator[tuple[str, Variable]]:
    found = [pair for name in loaded for pair in _converted(loaded[name], budget, (name,))]
    # A complex number that the file holds in two bytes takes sixteen.
    arrays = [value for _, value in found if isinstance(value, np.ndarray)]
    budget.spend(max(sum(a.nbytes for a in arrays if a.dtype.kind == "c") - stored_bytes, 0))
    yield from found


def _converted(
    value: object, budget: Budget, path: tuple[str, ...]
) -> Iterator[tuple[str, Variable]]:
    """Yield what SciPy has loaded as one variable, or a struct as one for each field."""
    from scipy import sparse

    budget.count_variable()
    name = ".".join(path)
    if isinstance(value, sparse.csc_matrix | sparse.csc_array):
        yield name, Sparse.by_columns(value.shape, value.indptr, value.indices, value.data)
    elif isinstance(value, sparse.coo_matrix | sparse.coo_array):
        yield name, Sparse.checked(value.shape, value.row, value.col, value.data)
    elif isinstance(value, str):  # loadmat's note in place of a variable that it could not read
        raise EOFError
    elif type(value) is not np.ndarray:  # objects and functions have types of their own
        yield name, None
    elif value.dtype.names and value.size == 1 and len(path) < MAX_DEPTH:
        for field in value.dtype.names:
            yield from _converted(value[field].item(), budget, (*path, field))
    elif value.dtype.kind == "U":
        yield name, strings(np.ascontiguousarray(value, "U1").view(np.uint32), budget)
    elif value.dtype.kind in "biufc":
        yield name, value if value.size else np.zeros((0, 0))
    else:
        yield name, None
