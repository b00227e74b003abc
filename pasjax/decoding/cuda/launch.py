"""A launcher gives ``decoder.cu`` its tables and memory, and starts it."""

import functools
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.cuda.occupancy import resident_blocks
from pasjax.cuda.program import Program
from pasjax.decoding.contract import (
    Decoded,
    Evidence,
    Options,
    PointEvidence,
    TableEvidence,
    evidence_shape,
)
from pasjax.decoding.cuda.build import Build
from pasjax.decoding.cuda.layout import WARP, Layout, plan_layout
from pasjax.decoding.graph import Graph

SOURCE = Path(__file__).with_name("decoder.cu")


class Launcher:
    """A launcher decodes with a given program, whether or not that has been checked."""

    def __init__(self, graph: Graph, options: Options, program: Program) -> None:
        self._graph, self._options, self.program = graph, options, program
        self.build = Build.of(program.defines)

    @functools.cached_property
    def layout(self) -> Layout:
        return plan_layout(self._graph, self.build.teams)

    @property
    def _block(self) -> tuple[int, int, int]:
        """A block has these threads, slots and bytes of shared memory."""
        threads = self.layout.threads(self.build.lanes)
        slots = threads // self.build.lanes + self.layout.product_slots
        return threads, slots, self.build.shared_bytes(self._graph.n, slots)

    def block_slots(self) -> int:
        """Count the frames that the device decodes at once, or 0 if that is not known."""
        target, (threads, _, shared_bytes) = self.program.target, self._block
        blocks = resident_blocks(target.architecture, threads, self.build.registers, shared_bytes)
        return target.multiprocessors * blocks

    def _message_tiles(self, points: int) -> int:
        """A tile has a message for each team of a warp."""
        return max(1, -(-(len(self._graph.rows) + 2 * points) * self.build.lanes // WARP))

    def _scratch(self, frames: int, points: int) -> list[jax.ShapeDtypeStruct | None]:
        """Size the beliefs, their snapshot, the messages and the peaks."""
        build = self.build
        beliefs = self._graph.n * build.column_bytes
        sizes = (
            0 if build.shared_beliefs else beliefs,
            beliefs if self._options.schedule == "flooding" else 0,
            self._message_tiles(points) * WARP // build.lanes * build.message_bytes,
            4 * points,
        )
        return [jax.ShapeDtypeStruct((frames, size), np.uint8) if size else None for size in sizes]

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        q, n, layout = self._graph.field.q, self._graph.n, self.layout
        frames, points = evidence_shape(evidence)
        inputs: tuple[object, ...] = (evidence, None, None, None, None)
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
        threads, slots, shared_bytes = self._block
        symbols, converged, used, posteriors, *_ = self.program.launch(
            "decode",
            [*inputs, jnp.asarray(iterations, jnp.int32), *tables],
            results + self._scratch(frames, points),
            [*counts, self._options.stop_early, slots, self._message_tiles(points)],
            blocks=frames,
            threads=threads,
            shared_bytes=shared_bytes,
        )
        return Decoded(symbols, converged, used, posteriors, jnp.sum(used, dtype=jnp.float32))

    def memory_bytes(self, frames: int) -> int:
        """Bound the memory, with a demapper for all the symbols."""
        scratch = self._scratch(frames, self._graph.n // 2)
        tables = sum(table.nbytes for table in self.layout)
        return sum(array.size for array in scratch if array is not None) + tables
