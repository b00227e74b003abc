"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import contextlib
import os
import re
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
    """Whether a file begins with more control characters than any text has."""
    head = decode_text(data[:4096])
    return 50 * len(_CONTROL.findall(head)) > len(head)


def read_text(path: PathLike, max_bytes: int) -> str:
    return decode_text(read_bytes(path, max_bytes))


def check_writable(flag: str, path: Path) -> None:
    """Refuse before the work what would fail after it."""
    if path.exists() and not path.is_file():
        raise ValueError(f"{flag} must name a file; {path} is a folder or a device.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise ValueError(f"{flag} cannot be written: {folder} is not a writable folder.")


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file that replaces ``path`` in one step, if the block ends without an error."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace ``path`` in one step, so that a crash or a full disk leaves the old file."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
