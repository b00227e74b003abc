"""This module reads text as people save it, and writes files whole or not at all."""

import atexit
import codecs
import contextlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f\x7f]")
_BLOCK_BYTES, _MOST_PROBE_BYTES = 2**12, 2**22

# Each temporary file or folder that may exist, with the process that has to remove it.
_scratch: dict[Path, int] = {}


class WriteError(OSError, ValueError):
    """A file could not be written. The message names the file and the reason."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}."


def read_bytes(path: PathLike, max_bytes: int) -> bytes:
    """Read a user's file, refusing one larger than ``max_bytes`` before loading it."""
    too_large = ValueError(f"{path} is larger than the limit of {max_bytes:,} bytes.")
    try:
        if os.stat(path).st_size > max_bytes:
            raise too_large
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)  # pipes and devices report no size
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise too_large
    return data


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a mark; line ends become ``\\n``.

    Bytes of a legacy code page become U+FFFD: harmless in a comment, and an error for the
    parser anywhere else.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    if encoding is None:
        head = data[:256]
        if 4 * head[1::2].count(0) > len(head):
            encoding = "utf-16-le"
        elif 4 * head[0::2].count(0) > len(head):
            encoding = "utf-16-be"
    text = data.decode(encoding or "utf-8", errors="replace").lstrip("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def is_binary(data: bytes) -> bool:
    """Tell whether a file begins with more control characters than any text has."""
    head = decode_text(data[:4096])
    return 50 * len(_CONTROL.findall(head)) > len(head)


def read_text(path: PathLike, max_bytes: int) -> str:
    return decode_text(read_bytes(path, max_bytes))


def nearest_existing(path: Path) -> Path:
    """Return ``path`` if it exists, and otherwise the closest folder above it that does."""
    return next(place for place in (path, *path.absolute().parents) if os.path.exists(place))


def check_writable(flag: str, path: Path, size: int = _BLOCK_BYTES) -> None:
    """Refuse, before any long work, a path where a file of ``size`` bytes cannot be written."""
    if path.exists() and not path.is_file():
        raise ValueError(f"{flag} must name a file; {path} is a folder or a device.")
    folder = nearest_existing(path.absolute().parent)
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"{flag} cannot be written: {folder} is not a writable folder.")
    check_room(path, size)


def check_room(path: Path, size: int) -> None:
    """Refuse a file or folder whose disk has no room for ``size`` more bytes."""
    folder = nearest_existing(path if path.is_dir() else path.absolute().parent)
    try:
        disk = shutil.disk_usage(folder)
        if disk.total and size > disk.free:  # some network file systems report no sizes
            raise ValueError(f"{path} needs {size:,} bytes, and its disk has {disk.free:,} free.")
        # Only writing shows a quota, a limit on file sizes, or a disk that is out of inodes.
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(bytes(min(size, _MOST_PROBE_BYTES)))
    except OSError as error:
        raise WriteError(error.errno, error.strerror, str(path)) from None


def remove(path: Path) -> None:
    """Remove a file or a whole folder, as far as that is possible."""
    try:
        path.unlink()
    except OSError:
        shutil.rmtree(path, ignore_errors=True)


def remove_at_exit(path: Path) -> None:
    _scratch[path] = os.getpid()


@atexit.register
def _remove_scratch() -> None:
    for path, owner in list(_scratch.items()):
        if owner == os.getpid():  # and not a fork
            remove(path)


@contextlib.contextmanager
def _scratch_for(target: Path, folder: Path) -> Iterator[Path]:
    """Yield an unused hidden path in ``folder``, which is removed again whatever happens.

    After a failure, so are the folders that were made for it, and the error names ``target``.
    """
    scratch = folder / f".{target.name[:40]}.{uuid.uuid4().hex}.tmp"
    new_folders = [place for place in (folder, *folder.parents) if not os.path.lexists(place)]
    remove_at_exit(scratch)  # in case a signal interrupts the removal below
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield scratch
        remove(scratch)
    except BaseException as error:
        remove(scratch)
        for place in new_folders:
            with contextlib.suppress(OSError):
                place.rmdir()
        if not isinstance(error, OSError):
            raise
        failed = Path(os.fsdecode(error.filename or scratch))
        if failed.is_relative_to(scratch):
            target /= failed.relative_to(scratch)
        elif failed not in (target, folder, *folder.parents):
            raise
        raise WriteError(error.errno, error.strerror or str(error), str(target)) from None
    finally:
        if not os.path.lexists(scratch):
            del _scratch[scratch]


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file, which replaces ``path`` in one step if the block ends without error."""
    target = Path(path)
    with _scratch_for(target, target.parent) as scratch:
        yield scratch
        os.replace(scratch, target)


@contextlib.contextmanager
def replacing_together(folder: PathLike) -> Iterator[Path]:
    """Yield an empty scratch folder. What the block leaves there moves into ``folder``.

    Either all of it does, replacing the files of the same names, or ``folder`` stays as it was.
    """
    target = Path(folder)
    with _scratch_for(target, target) as scratch:
        scratch.mkdir()
        yield scratch
        names = sorted(os.listdir(scratch))
        replaced = Path(tempfile.mkdtemp(dir=scratch))
        moves = [(target / name, replaced / name) for name in names if (target / name).is_file()]
        _move_all(moves + [(scratch / name, target / name) for name in names])


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Rename each source to its destination. A failure or a signal undoes the renames so far."""
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            os.replace(source, destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not os.path.lexists(source):
                os.replace(destination, source)
        raise


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace ``path`` in one step, so that a crash or a full disk leaves the old file."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
