"""A small kernel, and trials of it that end in each possible way."""

import os
from pathlib import Path

import jax
import numpy as np

SOURCE = Path(__file__).with_name("toy.cu")
FAULTS = ("none", "wrong", "crash", "hang", "diverge", "overrun", "unwritten", "wrong_barrier")
ROWS = np.arange(300, dtype=np.int32).reshape(3, 100)


def reverse(program, rows=ROWS, fault="none", entry="reverse", **changes):
    sizes = {"blocks": len(rows), "threads": 64, "shared_bytes": 4 * rows.shape[1]} | changes
    result = jax.ShapeDtypeStruct(rows.shape, np.int32)
    settings = rows.shape[1], 5, FAULTS.index(fault)
    return program.launch(entry, [rows, None], [result], settings, **sizes)[0]


def trial(program):
    fault = os.environ.get("TOY_FAULT", "none")
    return (
        None if np.array_equal(reverse(program, fault=fault), ROWS[:, ::-1] + 5) else "it differs"
    )
