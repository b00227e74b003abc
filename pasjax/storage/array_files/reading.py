"""Array files are told apart by their first bytes, and given to their readers."""

from collections.abc import Callable
from typing import NamedTuple

from pasjax.storage.array_files import hdf5, matlab, numpy_files, octave
from pasjax.storage.array_files.variables import Budget, Variables
from pasjax.storage.compression import ZIP_MARK, read_unpacked
from pasjax.storage.files import PathLike


class _Reader(NamedTuple):
    kind: str
    recognises: Callable[[bytes], bool]
    read: Callable[[bytes, Budget], Variables]


_READERS = (
    _Reader(
        "npz",
        lambda data: data.startswith((ZIP_MARK, numpy_files.NPY_MARK)),
        numpy_files.read_numpy,
    ),
    _Reader("hdf5", hdf5.is_plain_hdf5, hdf5.read_hdf5),
    _Reader("mat", matlab.is_version_5, matlab.read_matlab),
    _Reader("mat", hdf5.is_version_7_3, hdf5.read_hdf5),
    _Reader("mat", matlab.is_version_4, matlab.read_matlab),
    _Reader("octave", octave.is_octave, octave.read_octave),
)
_NOT_READ = {
    b"Octave-1-": "this is Octave's own binary format; save it with -v7 or -text.",
    b"MATLAB 5.0 MAT": "the MATLAB file is damaged or cut short.",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "this looks like a pickle, which could run any code; save it with numpy.save.",
    ),
}


def _reader(data: bytes) -> _Reader | None:
    reader = next((reader for reader in _READERS if reader.recognises(data)), None)
    for mark, problem in _NOT_READ.items():
        if reader is None and data.startswith(mark):
            raise ValueError(problem)
    return reader


def file_kind(data: bytes) -> str | None:
    """Return "npz" (also for npy), "mat", "hdf5" or "octave", or None for any other file.

    A pickle, or another file of arrays that pasjax does not read, raises a ValueError.
    """
    reader = _reader(data)
    return reader.kind if reader else None


def parse_arrays(data: bytes, max_bytes: int) -> Variables:
    """Do as :func:`read_arrays` does, for bytes that are already unpacked."""
    if (reader := _reader(data)) is None:
        raise ValueError("expected a .npy, .npz, .mat or HDF5 file, or Octave text.")
    return reader.read(data, Budget(max_bytes))


def read_arrays(path: PathLike, max_bytes: int) -> Variables:
    """Return the variables of a .npy, .npz, .mat, HDF5 or Octave file, which may be compressed.

    Each is an array, a ``Sparse`` matrix, or None if it holds neither numbers nor text. Arrays may
    be read-only and keep the file's number type and byte order; MATLAB stores whole doubles as
    small integers, and vectors with two axes. ``max_bytes`` bounds the file and what it unpacks to.
    """
    data = read_unpacked(path, max_bytes)
    try:
        return parse_arrays(data, max_bytes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
