"""The command sets up caches, memory, warnings and signals for its whole process."""

import contextlib
import errno
import gc
import math
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

from pasjax.storage.cache import lasting_cache_folder, private_folder
from pasjax.storage.files import nearest_existing, remove
from pasjax.storage.locks import has_locks
from pasjax.support.activity import ERASE_LINE

_CACHE_BYTES = 2 * 2**30
_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP")]
_CLEANING_SECONDS = 1.0


def _can_be_written(folder: Path) -> bool:
    existing = nearest_existing(folder)
    return os.path.isdir(existing) and os.access(existing, os.W_OK)


def _own_cache(name: str) -> Path | None:
    folder = lasting_cache_folder()
    return folder / name if folder and _can_be_written(folder / name) else None


def _matplotlib_has_folders() -> bool:
    defaults = {"XDG_CONFIG_HOME": "~/.config", "XDG_CACHE_HOME": "~/.cache"}
    folders = [Path(os.environ.get(name) or os.path.expanduser(d)) for name, d in defaults.items()]
    return all(folder.is_absolute() and _can_be_written(folder) for folder in folders)


def enable_compilation_cache() -> None:
    """Make JAX keep its compiled programs in the cache folder.

    This goes through the environment: JAX is not imported yet, and local workers inherit it.
    """
    _house_matplotlib()
    is_open = "JAX_COMPILATION_CACHE_DIR" not in os.environ and "jax" not in sys.modules
    if is_open and (folder := _own_cache("xla")):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
        if has_locks(folder):  # JAX needs a lock to keep to a size
            os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_CACHE_BYTES))
            return
        with contextlib.suppress(OSError):
            if sum(f.stat().st_size for f in folder.iterdir()) > _CACHE_BYTES:
                _forget_compiled_programs()


def _forget_compiled_programs() -> None:
    """Empty JAX's cache, unless that is a folder of the user's own choice."""
    folder = _own_cache("xla")
    if folder and os.environ.get("JAX_COMPILATION_CACHE_DIR") == str(folder):
        for entry in [*folder.glob("*-cache"), *folder.glob("*-atime")]:
            remove(entry)


def _house_matplotlib() -> None:
    """Give matplotlib a folder if it has none. It would complain, or in older versions fail."""
    if not os.environ.get("MPLCONFIGDIR") and not _matplotlib_has_folders():
        with contextlib.suppress(OSError):  # most commands do not plot
            folder = _own_cache("matplotlib") or private_folder() / "matplotlib"
            os.environ["MPLCONFIGDIR"] = str(folder)


def collect_garbage_rarely() -> None:
    """Run the collector less often: importing and tracing make many objects and little garbage."""
    gc.set_threshold(50_000)


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    text = " ".join(str(message).split())
    if "persistent compilation cache" not in text:
        line_start = ERASE_LINE if sys.stderr.isatty() else ""
        print(f"{line_start}pasjax: warning: {text}", file=sys.stderr)
    elif "Timeout" not in text:
        # JAX never replaces an entry that a kill or a full disk has torn, nor says which it is.
        _forget_compiled_programs()


@contextlib.contextmanager
def warnings_as_lines() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        yield


def _forget_a_lost_terminal() -> None:
    """Send the output nowhere if its terminal has closed, so that printing does not fail."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError as error:
            if error.errno == errno.EIO:
                with open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), descriptor)


class StopSignals:
    """SIGTERM and SIGHUP act like Ctrl-C inside :meth:`caught`, so that all cleaning up is done.

    ``received`` is the number of the signal that came, or 0.
    """

    def __init__(self) -> None:
        self.received = 0
        self._raised_at = -math.inf

    def _handle(self, number: int, frame: FrameType | None) -> None:
        _forget_a_lost_terminal()
        # timeout(1) and a closing terminal signal twice, which must not cut the cleaning short.
        if time.monotonic() - self._raised_at > _CLEANING_SECONDS:
            self.received, self._raised_at = number, time.monotonic()
            raise KeyboardInterrupt

    def _signal_again(self) -> None:
        self._raised_at = -math.inf
        os.kill(os.getpid(), self.received)

    def check(self) -> None:
        """Raise KeyboardInterrupt again if a signal has come, in case other code swallowed it."""
        if self.received:
            raise KeyboardInterrupt

    @contextlib.contextmanager
    def caught(self) -> Iterator[None]:
        """Leave the block quietly on a signal. One that is ignored, as under nohup, stays so."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        numbers = [n for n in _STOP_SIGNALS if signal.getsignal(n) not in (signal.SIG_IGN, None)]
        previous = {n: signal.signal(n, self._handle) for n in numbers if in_main_thread}
        previous_hook, timers = sys.unraisablehook, list[threading.Timer]()

        def on_dropped(dropped: "sys.UnraisableHookArgs") -> None:
            # Python drops an exception that is raised in a finaliser or a collector's callback.
            if self.received and dropped.exc_type is KeyboardInterrupt:
                timers.append(threading.Timer(0.05, self._signal_again))
                timers[-1].start()
            else:
                previous_hook(dropped)

        sys.unraisablehook = on_dropped
        try:
            yield
        except KeyboardInterrupt:
            self.received = self.received or signal.SIGINT
        except (Exception, SystemExit):
            if not self.received:  # Typer and an interrupted import raise something else
                raise
        finally:
            for timer in timers:
                timer.cancel()
            sys.unraisablehook = previous_hook
            for number, handler in previous.items():
                signal.signal(number, handler)
