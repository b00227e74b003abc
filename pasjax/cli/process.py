"""What the command sets up for its whole process: caches, memory, warnings and signals."""

import contextlib
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pasjax.storage.cache import lasting_cache_folder, private_folder
from pasjax.support.activity import ERASE_LINE

_CACHE_BYTES = 2 * 2**30


def _can_be_written(folder: Path) -> bool:
    places = (folder, *folder.absolute().parents)
    existing = next((place for place in places if os.path.exists(place)), folder)
    return os.path.isdir(existing) and os.access(existing, os.W_OK)


def _own_cache(name: str) -> Path | None:
    folder = lasting_cache_folder()
    return folder / name if folder and _can_be_written(folder / name) else None


def _matplotlib_has_folders() -> bool:
    defaults = {"XDG_CONFIG_HOME": "~/.config", "XDG_CACHE_HOME": "~/.cache"}
    folders = [Path(os.environ.get(name) or os.path.expanduser(d)) for name, d in defaults.items()]
    return all(folder.is_absolute() and _can_be_written(folder) for folder in folders)


def enable_compilation_cache() -> None:
    """Through the environment: JAX is not imported yet, and local workers inherit it."""
    _house_matplotlib()
    is_open = "JAX_COMPILATION_CACHE_DIR" not in os.environ and "jax" not in sys.modules
    if is_open and (folder := _own_cache("xla")):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_CACHE_BYTES))
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def _house_matplotlib() -> None:
    """With no home to write to, it would complain at length, or in older versions fail."""
    if not os.environ.get("MPLCONFIGDIR") and not _matplotlib_has_folders():
        with contextlib.suppress(OSError):  # most commands do not plot
            folder = _own_cache("matplotlib") or private_folder() / "matplotlib"
            os.environ["MPLCONFIGDIR"] = str(folder)


def collect_garbage_rarely() -> None:
    """Importing and tracing make many objects and little garbage."""
    gc.set_threshold(50_000)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    text = " ".join(str(message).split())
    if "persistent compilation cache" not in text:
        line_start = ERASE_LINE if sys.stderr.isatty() else ""
        print(f"{line_start}pasjax: warning: {text}", file=sys.stderr)
    elif "Timeout" not in text and (folder := _own_cache("xla")):
        # JAX never replaces an entry that a kill or a full disk has torn. It only costs time.
        for entry in folder.glob("*-cache"):
            with contextlib.suppress(OSError):
                entry.unlink()


@contextlib.contextmanager
def warnings_as_lines() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        yield


class StopSignals:
    """Makes SIGTERM act like Ctrl-C, and remembers either in ``received``."""

    def __init__(self) -> None:
        self.received = 0

    def _handle(self, number: int, frame: Any) -> None:
        self.received = number
        raise KeyboardInterrupt

    def check(self) -> None:
        """Python drops an exception that is raised inside a finaliser, so raise it again."""
        if self.received:
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def caught(self) -> Iterator[None]:
        """Leaves the block quietly on a signal."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if in_main_thread else ()
        previous = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        except KeyboardInterrupt:
            self.received = self.received or signal.SIGINT
        except Exception:
            if not self.received:  # an interrupted import, for one, raises something else
                raise
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)
