"""Unpacking gzip, bzip2, xz and archives of one file, never beyond a limit."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from pathlib import PurePosixPath

from pasjax.storage.files import PathLike, read_bytes

ZIP_MARK = b"PK\x03\x04"
_STREAMS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_MAX_LAYERS = 3
_MAX_TAR_MEMBERS = 16
DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error, lzma.LZMAError),
    *(EOFError, OSError, RuntimeError, OverflowError, UnicodeError, MemoryError),
)


def read_unpacked(path: PathLike, max_bytes: int) -> bytes:
    """A user's file, unpacked if it is compressed. An npz archive is left as it is."""
    data = read_bytes(path, max_bytes)
    try:
        for _ in range(_MAX_LAYERS + 1):
            if (inner := _inner_file(data, max_bytes)) is None:
                return data
            data = inner
    except DAMAGE as error:
        problem = str(error).partition("\n")[0].rstrip(".")[:100]
        raise ValueError(f"{path}: the compressed file cannot be unpacked: {problem}.") from None
    except ValueError as error:
        raise ValueError(f"{path}: {str(error).rstrip('.')}.") from None
    raise ValueError(f"{path}: the file is packed more than {_MAX_LAYERS} times over.")


def check_unpacked_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise ValueError(f"the file unpacks to more than the limit of {max_bytes:,} bytes.")


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # zipfile bounds the output of no other method.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("the zip file uses another method than deflate; unpack it first.")
    if member.flag_bits & 1:
        raise ValueError("the zip file has a password; unpack it first.")
    with archive.open(member) as file:
        return file.read(member.file_size)


def _inner_file(data: bytes, max_bytes: int) -> bytes | None:
    for mark, open_stream in _STREAMS.items():
        if data.startswith(mark):
            with open_stream(io.BytesIO(data)) as file:  # type: ignore[operator]
                inner: bytes = file.read(max_bytes + 1)
            check_unpacked_size(len(inner), max_bytes)
            return inner
    if data.startswith(ZIP_MARK):
        return _zipped_file(data, max_bytes)
    return _tarred_file(data, max_bytes) if data[257:263] in (b"ustar\0", b"ustar ") else None


def _zipped_file(data: bytes, max_bytes: int) -> bytes | None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/")]
        if all(name.endswith(".npy") for name in names):
            return None
        if {"[Content_Types].xml", "content.xml"} & set(names):
            raise ValueError("this is a spreadsheet or an office document; save it as CSV.")
        member = archive.getinfo(_only_name(names))
        check_unpacked_size(member.file_size, max_bytes)
        return read_member(archive, member)


def _tarred_file(data: bytes, max_bytes: int) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        first = [member for _, member in zip(range(_MAX_TAR_MEMBERS), archive, strict=False)]
        if len(first) == _MAX_TAR_MEMBERS:
            raise ValueError("an archive must hold one file; got many.")
        files = {member.name: member for member in first if member.isfile()}
        member = files[_only_name(list(files))]
        check_unpacked_size(member.size, max_bytes)
        file = archive.extractfile(member)
        return file.read() if file else b""


def _only_name(names: list[str]) -> str:
    # macOS adds hidden files to every archive.
    shown = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if len(shown) != 1:
        listed = [name[:40] for name in shown[:5]]
        raise ValueError(f"an archive must hold one file; got {len(shown)}: {listed}.")
    return shown[0]
