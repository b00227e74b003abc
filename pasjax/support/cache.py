"""The user's cache folder, for what is slow to build and safe to delete."""

import contextlib
import hashlib
import io
import os
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import platformdirs

from pasjax.support.files import write_atomically

Arrays = dict[str, np.ndarray]


def cache_folder() -> Path:
    return Path(os.environ.get("PASJAX_CACHE") or platformdirs.user_cache_dir("pasjax"))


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


def cached_arrays(
    kind: str, key: object, sources: Iterable[str | Path], build: Callable[[], Arrays]
) -> Arrays:
    """Return ``build()``, from disk if it ran before with this key and these source files."""
    name = digest(key, *(Path(source).read_bytes() for source in sources))
    path = cache_folder() / kind / f"{name}.npz"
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
