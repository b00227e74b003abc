"""File locks let processes take turns. Some network file systems have none."""

import contextlib
import errno
import functools
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

from pasjax.storage.files import nearest_existing

_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL)


@functools.cache
def _warn_once(folder: Path) -> None:
    warnings.warn(
        f"the file system of {folder} has no locks, so pasjax goes on without them. Let only one "
        "run at a time write there.",
        stacklevel=1,
    )


@contextlib.contextmanager
def locked(path: Path, timeout: float = -1) -> Iterator[None]:
    """Hold the lock file ``path``. Where the file system has no locks, warn once and go on."""
    from filelock import FileLock

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path, timeout=timeout))
        except (OSError, NotImplementedError) as error:  # older filelocks raise that for ENOSYS
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            _warn_once(path.parent)
        yield


def has_locks(folder: Path) -> bool:
    """Tell whether files in ``folder``, which need not exist yet, can be locked."""
    try:
        import fcntl

        with tempfile.TemporaryFile(dir=nearest_existing(folder)) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows, whose locks are of another kind
        return True
    except OSError as error:
        return error.errno not in _NO_LOCKS
    return True
