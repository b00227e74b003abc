"""Clang's build of the CPU kernel is timed beside GCC's, in CPU time and in both layouts.

The two builds take turns on the same frames, and each one's best round counts.
"""

import os
from unittest import mock

import jax
import numpy as np

import pasjax
from experiments.common import Experiment, nanoseconds, show
from experiments.speed.kernel_speed import noisy_frames, regular_code
from pasjax.decoding.contract import Options
from pasjax.decoding.cpu.kernel import NativeKernel
from pasjax.decoding.cpu.layout import CIRCULANT
from pasjax.decoding.graph import Graph

ITERATIONS, FRAMES = 20, 32
# A field's size, a length, and whether the demapper is in the loop.
CASES = (
    (2, 19200, False),
    (7, 5760, False),
    (7, 5760, True),
    (13, 5760, False),
    (13, 5760, True),
    (64, 1152, False),
)


def quasi_cyclic_code(q, n):
    """Replace each entry of a (3,12)-regular code by a circulant with a random shift."""
    base, offsets = regular_code(q, n // CIRCULANT), np.arange(CIRCULANT)
    shifts = np.random.default_rng(0).integers(CIRCULANT, size=(base.edges, 1))
    rows = CIRCULANT * base.rows[:, None] + offsets
    columns = CIRCULANT * base.columns[:, None] + (offsets + shifts) % CIRCULANT
    entries = rows.ravel(), columns.ravel(), np.repeat(base.coefficients, CIRCULANT)
    return pasjax.Code.from_edges(base.field, (n // 4, n), *entries)


def compare(code, demapper, rounds):
    evidence, runs = noisy_frames(code, FRAMES, demapper), []
    for compiler in "g++", "clang++":
        with mock.patch.dict(os.environ, CXX=compiler):
            kernel = NativeKernel(Graph.of(code), Options())
            run = jax.jit(lambda given, kernel=kernel: kernel(given, ITERATIONS))
            runs.append(run.lower(evidence).compile())
    iterations = np.array([np.mean(run(evidence).iterations) for run in runs])
    times = np.min([[nanoseconds(run, evidence)[1] for run in runs] for _ in range(rounds)], axis=0)
    gcc_ns, clang_ns = times / (FRAMES * iterations * code.edges)
    return {
        "q": code.q,
        "n": code.n,
        "demapper": demapper,
        "lanes_hold": "circulants" if kernel.frames_per_thread == 1 else "frames",
        "gcc_iterations": iterations[0],
        "clang_iterations": iterations[1],
        "gcc_ns": gcc_ns,
        "clang_ns": clang_ns,
        "ratio": clang_ns / gcc_ns,
    }


def main():
    experiment = Experiment(__doc__)
    cases, rounds = ([(7, 384, False)], 1) if experiment.quick else (CASES, 9)
    rows = []
    for q, n, demapper in cases:
        for build in quasi_cyclic_code, regular_code:
            rows.append(compare(build(q, n), demapper, rounds))
            show(rows[-1])
    experiment.save_table("against_gcc", rows)


if __name__ == "__main__":
    main()
