"""Arrays that stay on the disk, so that a file may be larger than the memory."""

import contextlib
import math
import mmap
import os
import struct
import zipfile
from typing import IO, Any

import numpy as np

from pasjax.storage.array_files.numpy_files import NPY_MARK, check_data_size, read_header
from pasjax.storage.array_files.variables import MAX_VARIABLES, Variables
from pasjax.storage.compression import DAMAGE, ZIP_MARK
from pasjax.storage.files import PathLike

_ZIP_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the name and the extra field
_PIECE_BYTES = 2**22
_MOST_TEXT_BYTES = 2**16


def map_arrays(path: PathLike) -> Variables | None:
    """As ``read_arrays``, for a .npy file or an .npz that is not compressed; None for any other."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    try:
        with open(path, "rb") as file:
            mark = file.read(len(NPY_MARK))
            if mark == NPY_MARK:
                return {"array": _mapped(file, 0, os.path.getsize(path))}
            return _members(file) if mark.startswith(ZIP_MARK) else None
    except (*DAMAGE, ValueError, struct.error) as error:
        problem = str(error).partition("\n")[0].rstrip(".")[:200]
        raise ValueError(f"{path} is damaged or cut short: {problem}.") from None


def _members(file: IO[bytes]) -> Variables | None:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if len(members) > MAX_VARIABLES or not all(
            m.filename.endswith(".npy") and m.compress_type == zipfile.ZIP_STORED for m in members
        ):
            return None
        variables: Variables = {}
        for member in members:
            with archive.open(member) as content:  # its end checks the CRC
                while content.read(_PIECE_BYTES):
                    pass
            file.seek(member.header_offset)
            skipped = sum(_ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size)))
            array = _mapped(file, file.tell() + skipped, member.file_size)
            variables[member.filename.removesuffix(".npy")] = array
        return variables


def _mapped(file: IO[bytes], start: int, size: int) -> np.ndarray | None:
    file.seek(start)
    shape, is_fortran, dtype = read_header(file)
    offset, count = file.tell(), math.prod(shape)
    if dtype.kind not in "biufcSU" or (dtype.kind in "SU" and size > _MOST_TEXT_BYTES):
        return None
    check_data_size(shape, dtype, start + size - offset)
    if not count * dtype.itemsize:
        return np.zeros((0, 0))
    flat = np.memmap(file, dtype, "r", offset, (count,))
    return flat.reshape(shape, order="F" if is_fortran else "C")


def release(array: Any) -> None:
    """Hand back the pages of a mapped array that were read. They return when they are needed."""
    if getattr(array, "mode", None) == "r" and hasattr(mmap, "MADV_DONTNEED"):
        with contextlib.suppress(AttributeError, OSError):
            array._mmap.madvise(mmap.MADV_DONTNEED)
