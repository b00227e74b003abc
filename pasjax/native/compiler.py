"""The package's C++ is compiled on first use, for this CPU, into the user's cache."""

import atexit
import contextlib
import ctypes
import functools
import os
import platform
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import jax
import jaxlib

from pasjax.storage.cache import cache_folder, digest, lasting_cache_folder, read_entry, write_entry
from pasjax.support.activity import doing

_FLAGS = ("-O3", "-std=c++17", "-shared", "-fPIC", "-ffp-contract=fast", "-w")
_SYSTEMS = "Linux, macOS or WSL"
_INCLUDE = re.compile(r'^#include "(.+)"', re.MULTILINE)
Loaded = TypeVar("Loaded")
# A source, its compiler's command, the folders of its headers, and the cache.
_Request = tuple[Path, tuple[str, ...], tuple[Path, ...], Path | None]

_ahead: dict[_Request, threading.Thread] = {}
_compilers: set[subprocess.Popen] = set()


class NativeUnavailable(RuntimeError):
    """The C++ cannot be built or loaded here; the message is one line saying why."""


def find_compiler() -> list[str]:
    if sys.platform == "win32":  # even with a compiler, for the C++ calls POSIX
        raise NativeUnavailable(f"the C++ kernels need {_SYSTEMS}, and do not build on Windows")
    chosen = shlex.split(os.environ.get("CXX", ""))
    for name in chosen[:1] or ("c++", "g++", "clang++"):
        if path := shutil.which(name):
            return [path, *chosen[1:]]
    tried = f"CXX={chosen[0]}" if chosen else "c++, g++ and clang++"
    advice = f"GCC or Clang on {_SYSTEMS} will do"
    raise NativeUnavailable(f"no C++ compiler was found (tried {tried}; {advice})")


def _target_flags() -> list[str]:
    if "PASJAX_CXXFLAGS" in os.environ:
        return shlex.split(os.environ["PASJAX_CXXFLAGS"])
    return ["-march=native"] if platform.machine().lower() in ("x86_64", "amd64") else []


def _cpu_features() -> str:
    """Describe this processor, since the machines of a cluster often share one cache."""
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
            return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    except OSError:
        return platform.processor() + platform.node()


def _stop(compiler: subprocess.Popen) -> None:
    """End a compiler, and the programs that it has started."""
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg") and compiler.poll() is None:
            os.killpg(compiler.pid, signal.SIGTERM)
        compiler.terminate()


def run_compiler(command: Sequence[str], output: Path) -> str:
    """Compile into ``output``, and return what the compiler printed."""
    try:
        compiler = subprocess.Popen(
            [*command, "-o", output],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            start_new_session=True,
            # A compiler that is stopped may leave its own temporary files behind.
            env=os.environ | {"TMPDIR": str(output.parent)},
        )
    except OSError as error:
        raise NativeUnavailable(f"{command[0]} did not start: {error.strerror}") from None
    with compiler:
        try:
            _compilers.add(compiler)
            said = compiler.communicate()[0]
        finally:
            _stop(compiler)
            _compilers.discard(compiler)
    if compiler.returncode or not output.exists():
        errors = [line.strip() for line in said.splitlines() if re.search("error|fatal", line)]
        reason = errors[0] if errors else f"exit status {compiler.returncode}"
        raise NativeUnavailable(f"{command[0]} failed: {reason}")
    return said


def _compiling(stem: str) -> contextlib.AbstractContextManager[None]:
    return doing(f"compiling the C++ {stem}, once for this machine")


def with_headers(source: Path, folders: Sequence[Path] = ()) -> list[Path]:
    """List the source, and all that it includes from beside it or from ``folders``."""
    found = [source.resolve()]
    for path in found:
        for name in _INCLUDE.findall(path.read_text(encoding="utf-8")):
            places = [(folder / name).resolve() for folder in (path.parent, *folders)]
            found += [place for place in places if place.is_file() and place not in found]
    return found


def build_cached(
    name: str, key: object, build: Callable[[Path], object], load: Callable[[Path], Loaded]
) -> Loaded:
    """Load a file from the cache. If it is missing, damaged or does not load, build it first.

    ``load`` gets a file that ends with the checksum of a cache entry, and raises OSError to fail.
    """
    stem, suffix = os.path.splitext(name)
    try:
        cached = cache_folder() / "native" / f"{stem}-{digest(key)}{suffix}"
        with contextlib.suppress(OSError):
            read_entry(cached)  # loading a damaged library would crash the process
            return load(cached)
        with tempfile.TemporaryDirectory(prefix="pasjax-", ignore_cleanup_errors=True) as scratch:
            built = Path(scratch) / cached.name
            with _compiling(stem):
                build(built)
            content = built.read_bytes()
            with contextlib.suppress(OSError):  # a cache may be read-only, or forbid execution
                write_entry(cached, content)
                return load(cached)
            try:
                write_entry(built, content)
                return load(built)
            except OSError as error:
                raise NativeUnavailable(f"the compiled kernel did not load: {error}") from None
    except OSError as error:
        raise NativeUnavailable(f"there is no folder to compile in: {error.strerror}") from None


def macros(defines: Mapping[str, float]) -> list[str]:
    return [f"-D{name}={value}" for name, value in sorted(defines.items())]


@functools.cache
def _load(
    source: Path, command: tuple[str, ...], folders: tuple[Path, ...], cache: Path | None
) -> ctypes.CDLL:
    texts = [path.read_bytes() for path in with_headers(source, folders)]
    key = texts, command, os.stat(command[0]).st_mtime_ns, jaxlib.__version__, _cpu_features()
    includes = [f"-I{folder}" for folder in (jax.ffi.include_dir(), *folders)]
    # Before glibc 2.34, dlopen is in a library of its own.
    whole = [*command, *includes, "-x", "c++", str(source), "-ldl"]
    build = functools.partial(run_compiler, whole)
    return build_cached(f"{source.stem}.so", key, build, lambda path: ctypes.CDLL(str(path)))


def _request(source: Path, defines: Mapping[str, float], folders: Sequence[Path] = ()) -> _Request:
    command = (*find_compiler(), *_FLAGS, *_target_flags(), *macros(defines))
    return source, command, tuple(folders), lasting_cache_folder()


def load_library(
    source: Path, defines: Mapping[str, float], folders: Sequence[Path] = ()
) -> ctypes.CDLL:
    """Build ``source``, with the headers beside it and in ``folders``, unless the cache has it.

    ``CXX`` names the compiler, and ``PASJAX_CXXFLAGS`` replaces ``-march=native``.
    """
    request = _request(source, defines, folders)
    if request in _ahead and _ahead[request].is_alive():
        with _compiling(source.stem):
            _ahead[request].join()
    return _load(*request)


def compile_ahead(source: Path, defines: Mapping[str, float]) -> None:
    """Begin :func:`load_library` in the background. Any failure is left for that to meet."""

    def load() -> None:
        with contextlib.suppress(NativeUnavailable):
            _load(*request)

    with contextlib.suppress(NativeUnavailable, OSError):
        request = _request(source, defines)
        cache_folder()  # one that has to be made up is made by one thread
        if request not in _ahead:
            _ahead[request] = threading.Thread(target=load, name="pasjax-compiler", daemon=True)
            _ahead[request].start()


@atexit.register
def _stop_compiling_ahead() -> None:
    """Stop the compilers in the background, so that a command ends at once and leaves none."""
    for thread in [*_ahead.values()]:
        while thread.is_alive():
            for compiler in [*_compilers]:
                _stop(compiler)
            thread.join(0.02)
