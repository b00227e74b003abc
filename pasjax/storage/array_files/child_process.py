"""Some readers run in a child process, because their libraries can crash on a damaged file.

The child gets the file on its standard input. It answers with a line of JSON that lists the
variables, and then the bytes of their arrays. Its memory and its time are limited.
"""

import contextlib
import importlib
import json
import os
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Literal

import numpy as np

from pasjax.storage.array_files.variables import Budget, Sparse, Variable, Variables

# A function at the top level of a module, which yields each variable of a file with its name.
Reader = Callable[[IO[bytes], Budget], Iterator[tuple[str, Variable]]]

_SECONDS, _BYTES_A_SECOND = 20, 2_000_000
_PIPE_BYTES = 2**20


class LeftOut(UserWarning):
    """A reader has left out a variable that it could not read."""


def read_in_child(reader: Reader, library: str, what: str, data: bytes, limit: int) -> Variables:
    """Return the variables that ``reader`` finds in ``data``, within ``limit`` bytes.

    ``library`` is the module that the reader needs, and ``what`` names the format in a message.
    """
    call = f"serve({reader.__module__!r}, {reader.__name__!r}, {library!r}, {limit})"
    path = os.pathsep.join(filter(None, sys.path))
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; {call}"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
    )
    deadline = threading.Timer(_SECONDS + len(data) / _BYTES_A_SECOND, child.kill)
    deadline.daemon = True
    with child:
        try:
            deadline.start()
            assert child.stdin
            assert child.stdout
            # A child that refuses the file stops reading it.
            with contextlib.suppress(BrokenPipeError), child.stdin:
                _widen(child.stdin, child.stdout)
                child.stdin.write(data)
            return _received(child.stdout)
        except EOFError:
            raise ValueError(f"the {what} file is damaged or cut short.") from None
        finally:
            deadline.cancel()
            child.kill()


def _widen(*pipes: IO[bytes]) -> None:
    with contextlib.suppress(ImportError, AttributeError, OSError):  # only Linux can
        import fcntl

        for pipe in pipes:
            fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _received(pipe: IO[bytes]) -> Variables:
    if not (line := pipe.readline()).endswith(b"\n"):
        raise EOFError
    answer = json.loads(line)
    if "refusal" in answer:
        raise ValueError(answer["refusal"])
    variables: Variables = {}
    for name, layouts in answer["variables"].items():
        arrays = []
        for dtype, shape, order in layouts:
            array = np.empty(shape, dtype, order)
            if pipe.readinto(_bytes_of(array)) < array.nbytes:  # type: ignore[attr-defined]
                raise EOFError
            arrays.append(array)
        variables[name] = Sparse.checked(*arrays) if len(arrays) > 1 else next(iter(arrays), None)
    for warning in answer["warnings"]:
        warnings.warn(warning, stacklevel=1)
    return variables


def _bytes_of(array: np.ndarray) -> memoryview:
    return array.ravel(_order(array)).view(np.uint8).data


def _order(array: np.ndarray) -> Literal["C", "F"]:
    return "F" if array.flags.f_contiguous else "C"


def serve(module: str, function: str, library: str, limit: int) -> None:
    """Be the child. If it ends without an answer, the parent calls the file damaged."""
    reader: Reader = getattr(importlib.import_module(module), function)
    importlib.import_module(library)
    _limit_growth(4 * limit + 2**28)
    output = sys.stdout.buffer
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LeftOut)
            variables = reader(sys.stdin.buffer, Budget(limit))
            parts = {name: _arrays(value) for name, value in variables}
    except ValueError as error:
        if _is_ours(error):
            output.write(json.dumps({"refusal": str(error)}).encode() + b"\n")
        return
    layouts = {name: [(a.dtype.str, a.shape, _order(a)) for a in parts[name]] for name in parts}
    notes = [str(warning.message) for warning in caught if warning.category is LeftOut]
    output.write(json.dumps({"variables": layouts, "warnings": notes}).encode() + b"\n")
    for name in layouts:
        for array in parts.pop(name):
            output.write(_bytes_of(array))


def _is_ours(error: Exception) -> bool:
    """Tell whether pasjax raised the error. A library's words would mean nothing to the user."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals["__name__"].startswith("pasjax.") and str(error).endswith(".")


def _limit_growth(size: int) -> None:
    with contextlib.suppress(ImportError, OSError, ValueError):  # only Linux has all of this
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + size, used + size))


def _arrays(value: Variable) -> list[np.ndarray]:
    if isinstance(value, Sparse):
        return [np.array(value.shape), value.rows, value.columns, value.values]
    return [] if value is None else [value]
