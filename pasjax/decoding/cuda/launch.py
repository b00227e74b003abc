"""The sizes that ``decoder.cu`` is compiled with, and the call that launches it."""

import functools
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.algebra.field import Field
from pasjax.cuda.program import MOST_SHARED_BYTES, Program
from pasjax.decoding.contract import (
    CHECK_FLOOR,
    Decoded,
    Evidence,
    Options,
    PointEvidence,
    TableEvidence,
    evidence_shape,
)
from pasjax.decoding.cuda.layout import WARP, Layout, most_segments, plan_layout
from pasjax.decoding.graph import Graph

SOURCE = Path(__file__).with_name("decoder.cu")
# A thread holds two numbers for each symbol, and has 255 registers.
LARGEST_FIELD_IN_REGISTERS = 64
# Larger constellations would take shared memory from the threads.
_LARGEST_CACHED_FIELD = 19
# A segment's start must fit in a byte.
_MOST_THREADS = 256


def _shared_bytes(q: int, table_bytes: int, slots: int) -> int:
    return table_bytes + 4 * (q | 1) * slots


def defines_for(field: Field, bits: int) -> dict[str, float]:
    """The sizes that the source and its caller must agree on."""
    q, size = field.q, bits // 8
    cached_points = q * q if q <= _LARGEST_CACHED_FIELD else 0
    table_bytes = -(-(8 * (cached_points + 1) + 7 * q) // 16) * 16
    threads = _MOST_THREADS
    while _shared_bytes(q, table_bytes, threads + 1 + most_segments(threads)) > MOST_SHARED_BYTES:
        threads -= WARP
    # Beliefs are read at random, so each is padded to whole accesses of up to 16 bytes.
    access = min(16, 1 << (q * size - 1).bit_length())
    return {
        "FIELD_SIZE": q,
        "CHARACTERISTIC": field.characteristic,
        "IN_REGISTERS": int(q <= LARGEST_FIELD_IN_REGISTERS),
        "STORED_BITS": bits,
        "BELIEF_BYTES": -(-q * size // access) * access,
        "MESSAGE_BYTES": size * (q - 1 if q % 2 or q == 2 else q),
        "CHECK_FLOOR": CHECK_FLOOR,
        "CACHED_POINTS": cached_points,
        "TABLE_BYTES": table_bytes,
        "MOST_THREADS": threads,
        "MOST_SEGMENTS": most_segments(threads),
    }


class Launcher:
    """Decodes with a given program, whether or not that has been checked."""

    def __init__(self, graph: Graph, options: Options, program: Program) -> None:
        self._graph, self._options, self.program = graph, options, program
        self._sizes = {name: int(value) for name, value in program.defines.items()}

    @functools.cached_property
    def layout(self) -> Layout:
        return plan_layout(self._graph, self._sizes["MOST_THREADS"])

    def _scratch(self, frames: int, points: int) -> list[jax.ShapeDtypeStruct | None]:
        """Beliefs, their snapshot, messages and peaks."""
        n, messages = self._graph.n, len(self._graph.rows) + 2 * points
        belief, message = self._sizes["BELIEF_BYTES"], self._sizes["MESSAGE_BYTES"]
        is_flooding = self._options.schedule == "flooding"
        sizes = n * belief, n * belief * is_flooding, max(messages, 1) * message, 4 * points
        return [jax.ShapeDtypeStruct((frames, size), np.uint8) if size else None for size in sizes]

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        q, n, layout = self._graph.field.q, self._graph.n, self.layout
        frames, points = evidence_shape(evidence)
        inputs: tuple[Any, ...] = (evidence, None, None, None, None)
        if isinstance(evidence, PointEvidence):
            inputs = (None, *evidence)
        elif isinstance(evidence, TableEvidence):
            inputs = (evidence.log_likelihoods, None, None, None, evidence.log_prior)
        results = [
            jax.ShapeDtypeStruct((frames, n), np.int32),
            jax.ShapeDtypeStruct((frames,), np.bool_),
            jax.ShapeDtypeStruct((frames,), np.int32),
            jax.ShapeDtypeStruct((frames, n, q), np.float32) if self._options.posteriors else None,
        ]
        tables = [table.view(np.int32) if table.dtype.names else table for table in layout]
        counts = n, len(layout.row_starts) - 1, len(layout.edges), len(layout.steps), points
        slots = layout.threads + layout.product_slots
        symbols, converged, used, posteriors, *_ = self.program.launch(
            "decode",
            [*inputs, jnp.asarray(iterations, jnp.int32), *tables],
            results + self._scratch(frames, points),
            [*counts, self._options.stop_early],
            blocks=frames,
            threads=layout.threads,
            shared_bytes=_shared_bytes(q, self._sizes["TABLE_BYTES"], slots),
        )
        return Decoded(symbols, converged, used, posteriors, jnp.sum(used, dtype=jnp.float32))

    def memory_bytes(self, frames: int) -> int:
        """With a demapper for all the symbols."""
        scratch = self._scratch(frames, self._graph.n // 2)
        tables = sum(table.nbytes for table in self.layout)
        return sum(array.size for array in scratch if array is not None) + tables
