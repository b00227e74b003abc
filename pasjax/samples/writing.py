"""Writing samples and bits piece by piece, and each file whole or not at all."""

import json
import math
import os
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pasjax.samples import sigmf_files
from pasjax.samples.reading import IDENTITY, MAX_BYTES, SAVED_LINK
from pasjax.storage.files import PathLike, check_room, check_writable, replacing

ARRAY_SUFFIXES = (".npz", ".npy", ".mat")
SAMPLE_SUFFIXES = (*ARRAY_SUFFIXES, *sigmf_files.SUFFIXES)
# Room for headers and the link's identity.
_HEADER_BYTES = 2**14


class Stream(NamedTuple):
    """An array that arrives in runs of rows."""

    shape: tuple[int, ...]
    dtype: DTypeLike
    pieces: Iterable[np.ndarray]

    @property
    def bytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


class Stamp(NamedTuple):
    """What a file says of its link: the identity, and perhaps the link's files, in JSON values."""

    identity: dict[str, Any]
    saved_link: dict[str, Any] | None = None


def check_out(out: PathLike, suffixes: Sequence[str], overwrite: bool, *inputs: object) -> Path:
    """Refuse before the work what would fail after it, or lose a file."""
    path = Path(os.path.expanduser(out))
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"out must end with one of {', '.join(suffixes)}; got {str(out)!r}.")
    if path.suffix.lower() in sigmf_files.SUFFIXES:
        sigmf_files.library()
    named = [Path(os.path.expanduser(i)) for i in inputs if isinstance(i, str | os.PathLike)]
    for file in sigmf_files.files_of(path):
        check_writable("out", file)
        if file.exists() and any(other.exists() and file.samefile(other) for other in named):
            raise ValueError(f"{file} is also an input; choose another --out.")
        if file.exists() and not overwrite:
            raise ValueError(f"{file} exists; choose another --out, or add --overwrite.")
    return path


def _write_npy(file: IO[bytes], stream: Stream) -> None:
    header = {"descr": np.dtype(stream.dtype).str, "fortran_order": False, "shape": stream.shape}
    np.lib.format.write_array_header_1_0(file, header)
    for piece in stream.pieces:
        file.write(np.asarray(piece, stream.dtype).tobytes())


def _write_npz(file: IO[bytes], streams: Mapping[str, Stream], text: str) -> None:
    label = np.array(text)
    with zipfile.ZipFile(file, "w") as archive:
        for name, stream in {**streams, IDENTITY: Stream((), label.dtype, [label])}.items():
            # With ZipInfo's fixed date, equal arrays give equal files.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                _write_npy(member, stream)


def _write_mat(file: IO[bytes], streams: Mapping[str, Stream], text: str) -> None:
    from scipy.io import savemat

    arrays = {name: np.concatenate(list(stream.pieces)) for name, stream in streams.items()}
    savemat(file, {**arrays, IDENTITY: text}, oned_as="column")


def write_streams(path: Path, streams: Mapping[str, Stream], stamp: Stamp) -> None:
    """Write the streams in their order. A .npy or SigMF file takes the first alone."""
    if stamp.saved_link:
        saved = np.frombuffer(json.dumps(stamp.saved_link).encode(), np.uint8)
        streams = {**streams, SAVED_LINK: Stream(saved.shape, np.uint8, [saved])}
    suffix, first = path.suffix.lower(), next(iter(streams.values()))
    size = sum(s.bytes for s in streams.values()) if suffix in (".npz", ".mat") else first.bytes
    if suffix == ".mat" and size + _HEADER_BYTES > MAX_BYTES:
        raise ValueError(
            f"a .mat file may have {MAX_BYTES:,} bytes, and this needs {size:,}. Use .npz or .npy, "
            "or fewer frames."
        )
    check_room(path, size)
    if suffix in sigmf_files.SUFFIXES:
        sigmf_files.write_sigmf(path, np.dtype(first.dtype), first.pieces, *stamp)
        return
    with replacing(path) as scratch, scratch.open("wb") as file:
        if suffix == ".npy":
            _write_npy(file, first)
        else:
            write = _write_mat if suffix == ".mat" else _write_npz
            write(file, streams, json.dumps(stamp.identity))
