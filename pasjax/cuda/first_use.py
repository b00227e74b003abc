"""A CUDA program proves itself before its first use on a kind of device.

The trial runs in a process of its own: a kernel's fault spoils its process's GPU context for good,
and a kernel that hangs cannot be stopped from inside.
"""

import contextlib
import inspect
import json
import os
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
READY, FINISHED = "pasjax trial: ready", "pasjax trial: finished "
_OUT_OF_MEMORY = ("resource_exhausted", "out of memory", "out_of_memory", "memoryerror")
_FROM_OUTSIDE = ("SIGINT", "SIGTERM", "SIGKILL", "SIGHUP")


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


def _judge(output: str, errors: str, status: int | None) -> Verdict:
    """Judge a trial by what its process printed. ``status`` is None if the time ran out."""
    lines = output.splitlines()
    for line in lines:
        if line.startswith(FINISHED):
            return Verdict(json.loads(line.removeprefix(FINISHED)))
    started = READY in lines
    if status is None:
        return Verdict(f"it did not finish in {TIME_LIMIT_SECONDS} s", started)
    if status < 0:
        name = next((s.name for s in signal.Signals if s == -status), f"signal {-status}")
        return Verdict(f"its process was ended by {name}", started and name not in _FROM_OUTSIDE)
    last = next(reversed(errors.strip().splitlines()), f"exit status {status}")[:300].rstrip(".")
    if not started:
        return Verdict(f"a second process could not use the GPU ({last})", False)
    return Verdict(last, not any(words in last.lower() for words in _OUT_OF_MEMORY))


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
