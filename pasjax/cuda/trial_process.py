"""This is the process in which ``first_use`` tries a program."""

import importlib
import json
import signal
import sys
from pathlib import Path

import jax.numpy as jnp

from pasjax.cuda.first_use import FINISHED, RAISED, READY, TIME_LIMIT_SECONDS, announce
from pasjax.cuda.program import Program


def _try(request: dict) -> None:
    module, function = request["trial"]
    trial = getattr(importlib.import_module(module), function)
    program = Program(Path(request["source"]), request["defines"])
    if program.name != request["name"]:
        raise RuntimeError(f"it built another program, for {program.target.kind}")
    jnp.arange(2).sum().block_until_ready()  # a fault up to here is not the program's
    announce(READY)
    announce(FINISHED + json.dumps(trial(program)))


if __name__ == "__main__":
    signal.alarm(2 * TIME_LIMIT_SECONDS)  # in case the parent is no longer there to end it
    try:
        _try(json.loads(sys.argv[1]))
    except Exception as error:
        # Standard error would not do: XLA's log goes on there as the process ends.
        announce(RAISED + " ".join(f"{type(error).__name__}: {error}".split()))
        sys.exit(1)
