"""The least time for the CPU kernel's edge update, from one core's arithmetic and memory rates."""

import ctypes
import time

from experiments.common import HERE, Experiment
from pasjax.native.compiler import load_library

experiment = Experiment(__doc__)
library = load_library(HERE / "speed" / "machine_limits.cc", {})


def per_nanosecond(function, size):
    function.restype, rates = ctypes.c_double, []
    for _ in range(1 if experiment.quick else 15):
        start = time.perf_counter_ns()
        done = function(size, ctypes.byref(ctypes.c_float(0.5)))
        rates.append(done / (time.perf_counter_ns() - start))
    return max(rates)


rows = []
for p in (7, 13):
    bins = (p - 1) // 2
    transform = 5 * bins**2 // 4 if p % 4 == 1 else 2 * bins**2
    # Two transforms, 30 complex products a bin for a row of 12, and three products a symbol.
    multiplications = 2 * transform + 10 * bins + 3 * p
    # A frame has 3600 messages and 1200 beliefs; an update reads and writes one of each.
    working_set, moved = library.lanes() * 4 * p * 4800, 16 * p
    rows.append(
        {
            "p": p,
            "multiplications": multiplications,
            "arithmetic_ns": multiplications / per_nanosecond(library.multiply_add, 10**6),
            "bytes": moved,
            "memory_ns": moved / per_nanosecond(library.read_and_write, working_set),
        }
    )
    print(rows[-1])
experiment.save_table("machine_limits", rows)
