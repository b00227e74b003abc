"""The user's cache folder, for what is slow to build and safe to delete."""

import atexit
import contextlib
import functools
import hashlib
import io
import os
import re
import shutil
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import platformdirs

from pasjax.storage.files import write_atomically

Arrays = dict[str, np.ndarray]
_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"from (pasjax\.[\w.]+) import (\([^)]*|.*)")


def lasting_cache_folder() -> Path | None:
    """None for a user with no home, as in many containers."""
    if chosen := os.environ.get("PASJAX_CACHE"):
        return Path(chosen)
    try:
        folder = Path(platformdirs.user_cache_dir("pasjax"))
    except (RuntimeError, KeyError):
        return None
    return folder if folder.is_absolute() else None  # older platformdirs leave the "~" in


@functools.cache
def private_folder() -> Path:
    """For this process alone: whoever could write to a cache could run code as its user."""
    folder, owner = tempfile.mkdtemp(prefix="pasjax-"), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # and not a fork
            shutil.rmtree(folder, ignore_errors=True)

    return Path(folder)


@functools.cache
def _passing_cache_folder() -> Path:
    warnings.warn(
        "there is no home folder, so nothing is cached between runs. Set PASJAX_CACHE to a folder "
        "of your own.",
        stacklevel=1,
    )
    return private_folder()


def cache_folder() -> Path:
    """Raises OSError if there is neither a home nor a temporary folder."""
    return lasting_cache_folder() or _passing_cache_folder()


def digest(*parts: object) -> str:
    """A short hash of arrays, bytes and values with a stable ``repr``."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            data = repr((part.dtype.str, part.shape)).encode() + part.tobytes()
        else:
            data = part if isinstance(part, bytes) else repr(part).encode()
        state.update(len(data).to_bytes(8, "little") + data)
    return state.hexdigest()[:16]


def source_files(module: str) -> list[Path]:
    """The file of one of pasjax's modules, and of all that it imports, however indirectly."""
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


def cached_arrays(kind: str, key: object, build: Callable[[], Arrays]) -> Arrays:
    """Return ``build()``, from disk if it ran before with this key and the same source."""
    name = digest(key, _source_digest(build.__module__))
    try:
        path = cache_folder() / kind / f"{name}.npz"
    except OSError:
        return build()
    with (
        contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile),
        np.load(path, allow_pickle=False) as stored,
    ):
        return dict(stored)
    arrays = build()
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    with contextlib.suppress(OSError):  # a read-only cache only costs time
        write_atomically(path, buffer.getvalue())
    return arrays
