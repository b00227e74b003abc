"""A CUDA program proves itself before its first use on a kind of device.

The trial runs in a process of its own: a kernel's fault spoils its process's GPU context for good,
and a kernel that hangs cannot be stopped from inside.
"""

import contextlib
import inspect
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import jaxlib

from pasjax.cuda.program import Program
from pasjax.native.compiler import NativeUnavailable
from pasjax.storage.cache import cache_folder, digest, read_entry, source_files, write_entry
from pasjax.storage.locks import locked
from pasjax.support.activity import doing

# A module's function. It returns None if the program agrees with a reference, or else what differs.
Trial = Callable[[Program], str | None]

# A trial compiles a few small XLA programs, which takes seconds.
TIME_LIMIT_SECONDS = 300
_VERDICT_VERSION = 1
# What the trial's process prints, each at the start of a line.
READY, PAUSED = "pasjax trial: ready", "pasjax trial: paused"
FINISHED, RAISED = "pasjax trial: finished ", "pasjax trial: raised "
_IN_TRIAL = "PASJAX_IN_TRIAL"
# Only these errors and signals are held against a kernel. Any other trouble may pass.
_KERNEL_ERROR = re.compile(
    "CUDA_ERROR_(ILLEGAL_|MISALIGNED_ADDRESS|HARDWARE_STACK_ERROR|ASSERT|NO_BINARY_FOR_GPU"
    "|INVALID_(ADDRESS_SPACE|PC|IMAGE|VALUE)|LAUNCH_(FAILED|OUT_OF_RESOURCES))"
)
_CRASHES = ("SIGSEGV", "SIGABRT", "SIGILL", "SIGFPE")
# XLA and C++ also abort when a resource runs out.
_SHORTAGE = re.compile(
    "resource_exhausted|out.of.memory|bad_alloc|no space left|quota exceeded"
    "|temporarily unavailable|pthread_create|cublas|cudnn",
    re.IGNORECASE,
)
# The line of a Python exception, of a fatal entry in XLA's log, or of a C++ exception.
_CAUSE = re.compile(r"^(?:[\w.]*(?:Error|Exception)\b|F\d{4} |\S+ \S+ F |  what\(\):).*", re.M)


class Verdict(NamedTuple):
    """A verdict is the outcome of a trial.

    ``problem`` is None for a pass. A problem that may go away by itself is not ``lasting``.
    """

    problem: str | None
    lasting: bool = True


_in_this_process: dict[Path, Verdict] = {}


def _folder() -> Path:
    return cache_folder() / "verdicts"


def forget_verdicts() -> None:
    _in_this_process.clear()
    with contextlib.suppress(OSError):
        shutil.rmtree(_folder())


def verdicts_so_far() -> list[tuple[str, Verdict]]:
    """List the verdicts that this process has needed, each with the name of its source file."""
    return [(path.stem.rpartition("-")[0], found) for path, found in _in_this_process.items()]


def announce(line: str) -> None:
    """Tell the process that waits for this trial, if there is one."""
    if _IN_TRIAL in os.environ:
        print(f"\n{line}", flush=True)


@contextlib.contextmanager
def reference() -> Iterator[None]:
    """Mark the part of a trial that computes the expected answer, and wait for that answer in it.

    An error, crash or hang in this part is not the kernel's.
    """
    announce(PAUSED)
    yield
    announce(READY)


def _shortened(text: str) -> str:
    return " ".join(text.split())[:300].rstrip(".")


def _judge(output: str, errors: str, status: int | None) -> Verdict:
    """Judge a trial by what its process printed. ``status`` is None if the time ran out."""
    stage = raised = None
    for line in output.splitlines():
        if line.startswith(FINISHED):
            return Verdict(json.loads(line.removeprefix(FINISHED)))
        if line.startswith(RAISED):
            raised = line.removeprefix(RAISED)
        elif line in (READY, PAUSED):
            stage = line
    cause = next(reversed(_CAUSE.findall(errors)), "")
    # After an exception, the process may still crash or hang on its way out.
    if raised is not None:
        problem, lasting = raised, bool(_KERNEL_ERROR.search(raised))
    elif status is None:
        problem, lasting = f"it did not finish in {TIME_LIMIT_SECONDS} s", True
    elif status < 0:
        name = next((s.name for s in signal.Signals if s == -status), f"signal {-status}")
        problem = f"its process was ended by {name}" + (f", after: {cause}" if cause else "")
        lasting = name in _CRASHES and not _SHORTAGE.search(cause)
    else:
        last = next(reversed(errors.strip().splitlines()), f"exit status {status}")
        problem, lasting = cause or last, False
    if stage == READY:
        return Verdict(_shortened(problem), lasting)
    failed = "XLA's reference failed" if stage else "a second process could not use the GPU"
    return Verdict(f"{failed} ({_shortened(problem)})", False)


@doing("checking a CUDA kernel before its first use")
def _run(program: Program, trial: Trial) -> Verdict:
    request = {
        "trial": [trial.__module__, trial.__name__],
        "source": str(program.source),
        "defines": program.defines,
        "name": program.name,
    }
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        "PASJAX_CACHE": str(cache_folder()),
        _IN_TRIAL: "1",
        "XLA_PYTHON_CLIENT_PREALLOCATE": "false",  # this process may hold most of the memory
    }
    command = [sys.executable, "-P", "-m", "pasjax.cuda.trial_process", json.dumps(request)]
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment,
            timeout=TIME_LIMIT_SECONDS,
        )
    except subprocess.TimeoutExpired as late:
        return _judge((late.stdout or b"").decode(errors="replace"), "", None)
    except OSError as error:
        return Verdict(f"its process did not start: {error.strerror}", False)
    output, errors = (text.decode(errors="replace") for text in (done.stdout, done.stderr))
    return _judge(output, errors, done.returncode)


@contextlib.contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Make workers that share a cache wait for one trial. Without a lock, each runs its own."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(Path(f"{path}.lock"), TIME_LIMIT_SECONDS))
        yield


def _remembered(path: Path) -> Verdict | None:
    with contextlib.suppress(OSError, ValueError):
        match json.loads(read_entry(path)):
            case {"version": version, "problem": str() | None as problem}:
                return Verdict(problem) if version == _VERDICT_VERSION else None
    return None


def _verdict(program: Program, trial: Trial) -> Verdict:
    # The Python that plans a launch is on trial too.
    files = Path(inspect.getfile(trial)), *source_files(trial.__module__)
    texts = [path.read_bytes() for path in files]
    key = digest(program.name, program.target, jaxlib.__version__, trial.__name__, *texts)
    path = _folder() / f"{program.source.stem}-{key}.json"
    if path not in _in_this_process:
        with _alone(path):
            remembered = _remembered(path)
            verdict = remembered or _run(program, trial)
            if verdict.lasting and not remembered:
                about = program.target._asdict() | {"defines": program.defines}
                stored = {"version": _VERDICT_VERSION, "problem": verdict.problem, **about}
                with contextlib.suppress(OSError):  # a read-only cache only costs time
                    write_entry(path, json.dumps(stored).encode())
        _in_this_process[path] = verdict
    return _in_this_process[path]


def checked_program(source: Path, defines: Mapping[str, float], trial: Trial) -> Program:
    """Return the program, or raise ``NativeUnavailable`` unless it builds and passes ``trial``."""
    program = Program(source, defines)
    if program.target.driver is None:
        return program
    problem, lasting = _verdict(program, trial)
    if problem is not None:
        outcome = "failed its check" if lasting else "could not be checked"
        raise NativeUnavailable(
            f"{source.name} {outcome} on {program.target.kind}: {problem} "
            "('pasjax bench' checks again, and writes a report)"
        )
    return program
