"""The user's cache folder holds what is slow to build and safe to delete."""

import contextlib
import functools
import hashlib
import io
import os
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import platformdirs

from pasjax.storage.files import remove_at_exit, write_atomically

Arrays = dict[str, np.ndarray]
_CHECKSUM_BYTES = 32
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"from (pasjax\.[\w.]+) import (\([^)]*|.*)")


def lasting_cache_folder() -> Path | None:
    """Return the cache folder, or None for a user with no home, as in many containers."""
    if chosen := os.environ.get("PASJAX_CACHE"):
        return Path(chosen)
    try:
        folder = Path(platformdirs.user_cache_dir("pasjax"))
    except (RuntimeError, KeyError):
        return None
    return folder if folder.is_absolute() else None  # older platformdirs leave the "~" in


@functools.cache
def private_folder() -> Path:
    """Return a temporary folder that only this user can write to, and that goes at exit.

    Whoever can write to a cache can run code as its user.
    """
    folder = Path(tempfile.mkdtemp(prefix="pasjax-"))
    remove_at_exit(folder)
    return folder


@functools.cache
def _passing_cache_folder() -> Path:
    warnings.warn(
        "there is no home folder, so nothing is cached between runs. Set PASJAX_CACHE to a folder "
        "of your own.",
        stacklevel=1,
    )
    return private_folder()


def cache_folder() -> Path:
    """Return the cache folder, or a temporary one. With neither, raise OSError."""
    return lasting_cache_folder() or _passing_cache_folder()


def digest(*parts: object) -> str:
    """Return a short hash of arrays, bytes and values with a stable ``repr``."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            data = repr((part.dtype.str, part.shape)).encode() + part.tobytes()
        else:
            data = part if isinstance(part, bytes) else repr(part).encode()
        state.update(len(data).to_bytes(8, "little") + data)
    return state.hexdigest()[:16]


def source_files(module: str) -> list[Path]:
    """List the file of one of pasjax's modules, and all that it imports, however indirectly."""
    found, waiting = set[Path](), [module]
    while waiting:
        stem = _PACKAGE.joinpath(*waiting.pop().split(".")[1:])
        for path in {stem.with_suffix(".py"), stem / "__init__.py"} - found:
            if path.is_file():
                found.add(path)
                for parent, names in _IMPORT.findall(path.read_text(encoding="utf-8")):
                    waiting += [parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return sorted(found)


@functools.cache
def _source_digest(module: str) -> str:
    return digest(*(path.read_bytes() for path in source_files(module)))


def _checksum(path: Path, content: bytes) -> bytes:
    state = hashlib.sha256(os.fsencode(path.name))
    state.update(content)
    return state.digest()


def write_entry(path: Path, content: bytes) -> None:
    """Store a cache entry. Its checksum goes last, where a loader of libraries ignores it."""
    write_atomically(path, content + _checksum(path, content))


def read_entry(path: Path) -> bytes:
    """Return what :func:`write_entry` stored. Raise OSError if that is missing or damaged."""
    stored = path.read_bytes()
    content = stored[:-_CHECKSUM_BYTES]
    if stored[-_CHECKSUM_BYTES:] != _checksum(path, content):
        raise OSError(f"{path} is damaged")
    return content


def cached_arrays(kind: str, key: object, build: Callable[[], Arrays]) -> Arrays:
    """Return ``build()``, from disk if it ran before with this key and the same source."""
    name = digest(key, _source_digest(build.__module__))
    try:
        path = cache_folder() / kind / f"{name}.npz"
    except OSError:
        return build()
    with contextlib.suppress(OSError), np.load(io.BytesIO(read_entry(path))) as stored:
        return dict(stored)
    arrays = build()
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    with contextlib.suppress(OSError):  # a read-only cache only costs time
        write_entry(path, buffer.getvalue())
    return arrays
