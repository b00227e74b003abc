"""MAT-files of versions 4 to 7.

``scipy.io.loadmat`` trusts a file's type codes and sizes, so one damaged byte can crash the
process. Checking them all takes the same walk as reading them.
"""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from pasjax.storage.array_files.variables import (
    MAX_DEPTH,
    Budget,
    Sparse,
    Variable,
    Variables,
    complex_array,
    matrix_shape,
    strings,
    whole_numbers,
)

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED = 14, 15
_STRUCT, _CHARACTERS, _SPARSE, _NUMERIC, _OPAQUE = 2, 4, 5, range(6, 16), 17
_IS_LOGICAL, _IS_COMPLEX = 0x200, 0x800
_MAX_AXES = 32
_VERSION_4_TYPES = "f8", "f4", "i4", "i2", "u2", "u1"
_DAMAGED = "the MATLAB file is damaged or cut short."


def is_version_5(data: bytes) -> bool:
    return data[_HEADER_BYTES - 4 : _HEADER_BYTES] in _BYTE_ORDERS


def read_version_5(data: bytes, budget: Budget) -> Variables:
    """Also versions 6 and 7. A field of a 1 × 1 struct is named like "code.H"."""
    order = _BYTE_ORDERS[data[_HEADER_BYTES - 4 : _HEADER_BYTES]]
    variables: Variables = {}
    elements = _Elements(memoryview(data)[_HEADER_BYTES:], order)
    while elements.rest:
        kind, content = elements.take()
        if kind == _COMPRESSED:
            kind, content = _Elements(_inflated(content, budget), order).take()
        if kind != _MATRIX:
            raise ValueError(_DAMAGED)
        variables.update(_variables(_Elements(content, order), budget, ()))
    variables.pop("", None)  # MATLAB's own store of objects
    return variables


class _Elements:
    """A run of tagged elements, taken one by one."""

    def __init__(self, rest: memoryview, order: str) -> None:
        self.rest, self.order = rest, order

    def take(self) -> tuple[int, memoryview]:
        if len(self.rest) < 8:
            raise ValueError(_DAMAGED)
        kind, size = struct.unpack_from(f"{self.order}II", self.rest)
        start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if kind >> 16:  # up to four bytes share their tag's place
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        if start + size > min(end, len(self.rest)):
            raise ValueError(_DAMAGED)
        content, self.rest = self.rest[start : start + size], self.rest[end:]
        return kind, content

    def numbers(self) -> np.ndarray:
        kind, content = self.take()
        if kind not in _NUMBER_TYPES or len(content) % int(_NUMBER_TYPES[kind][1]):
            raise ValueError(_DAMAGED)
        return np.frombuffer(content, self.order + _NUMBER_TYPES[kind])

    def values(self, flags: int, budget: Budget) -> np.ndarray:
        real = self.numbers()
        return complex_array(real, self.numbers(), budget) if flags & _IS_COMPLEX else real


def _inflated(content: memoryview, budget: Budget) -> memoryview:
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(content, budget.max_bytes - budget.bytes + 1)
    except zlib.error:
        raise ValueError(_DAMAGED) from None
    budget.spend(len(data))
    if not stream.eof:
        raise ValueError(_DAMAGED)
    return memoryview(data)


def _name(content: bytes | memoryview) -> str:
    return bytes(content[:256]).partition(b"\0")[0].decode(errors="replace")


def _variables(
    elements: _Elements, budget: Budget, path: tuple[str, ...]
) -> Iterator[tuple[str, Variable]]:
    """``path`` names a struct's field; a variable of the file names itself."""
    budget.count_variable()
    if not elements.rest:
        return
    words = elements.numbers()
    if words.size != 2 or words.dtype.kind not in "iu":
        raise ValueError(_DAMAGED)
    flags, kind = int(words[0]), int(words[0]) & 0xFF
    shape = [] if kind == _OPAQUE else whole_numbers(elements.numbers()[:_MAX_AXES]).tolist()
    own_name = _name(elements.take()[1])
    path = path or (own_name,)
    name = ".".join(path)
    if kind == _STRUCT and math.prod(shape) == 1 and len(path) < MAX_DEPTH:
        lengths, names = whole_numbers(elements.numbers()), elements.take()[1]
        if lengths.size != 1 or not lengths[0]:
            raise ValueError(_DAMAGED)
        for start in range(0, len(names), length := int(lengths[0])):
            field = _Elements(elements.take()[1], elements.order)
            yield from _variables(field, budget, (*path, _name(names[start : start + length])))
    elif kind == _SPARSE:
        rows, starts = elements.numbers(), elements.numbers()
        if flags & _IS_LOGICAL:  # MATLAB writes these as bytes, but tags them as doubles
            content = elements.take()[1]
            values = np.frombuffer(content, np.uint8)
            values = values != 0 if values.size <= rows.size else np.ones(rows.size, bool)
        else:
            values = elements.values(flags, budget)
        yield name, Sparse.by_columns(shape, starts, rows, values)
    elif kind == _CHARACTERS:
        codes = elements.numbers()
        is_plain = codes.size == math.prod(shape) != 0
        yield name, strings(codes.reshape(shape, order="F"), budget) if is_plain else None
    elif kind in _NUMERIC:
        values = elements.values(flags, budget)
        if values.size != math.prod(shape):
            raise ValueError(_DAMAGED)
        yield name, values.reshape(shape, order="F") if values.size else np.zeros((0, 0))
    else:
        yield name, None


def is_version_4(data: bytes) -> bool:
    return _version_4_header(memoryview(data)) is not None


def _version_4_header(data: memoryview) -> tuple[np.dtype, int, tuple[int, int], int, int] | None:
    """The number type, the kind of matrix, its shape, how many parts it has and where they start.

    Version 4 has no mark, so it is known only by a header that makes sense.
    """
    for machine, order in enumerate("<>" if len(data) > 20 else ""):
        code, m, n, is_complex, name_length = struct.unpack_from(f"{order}5I", data)
        precision, kind = divmod(code - 1000 * machine, 10)
        is_known = 0 <= precision < len(_VERSION_4_TYPES) and kind < 3 and is_complex < 2
        if is_known and 1 < name_length <= 64 and _name(data[20 : 20 + name_length]).isidentifier():
            dtype = np.dtype(order + _VERSION_4_TYPES[precision])
            return dtype, kind, (m, n), 1 + is_complex, 20 + name_length
    return None


def read_version_4(data: bytes, budget: Budget) -> Variables:
    rest = memoryview(data)
    variables: Variables = {}
    while rest:
        budget.count_variable()
        if (header := _version_4_header(rest)) is None:
            raise ValueError(_DAMAGED)
        dtype, kind, (m, n), count, start = header
        end = start + count * m * n * dtype.itemsize
        if end > len(rest):
            raise ValueError(_DAMAGED)
        parts = np.frombuffer(rest[start:end], dtype).reshape(count, n, m)
        values = (complex_array(parts[0], parts[1], budget) if count == 2 else parts[0]).T
        name, rest = _name(rest[20:start]), rest[end:]
        if kind == 2:
            variables[name] = _version_4_sparse(values, budget)
        else:
            variables[name] = strings(values, budget) if kind == 1 else values
    return variables


def _version_4_sparse(table: np.ndarray, budget: Budget) -> Sparse:
    """A row for each entry, counted from 1, and a last row with the shape."""
    if not len(table) or table.shape[1] not in (3, 4):
        raise ValueError(_DAMAGED)
    rows, columns, *parts = table[:-1].T
    values = complex_array(parts[0], parts[1], budget) if len(parts) == 2 else parts[0]
    shape = matrix_shape(table[-1, :2])
    return Sparse.checked(shape, whole_numbers(rows) - 1, whole_numbers(columns) - 1, values)
