"""The CUDA kernel: one launch a batch, built for one field and the present GPU."""

import functools
from typing import ClassVar

import jax

from pasjax.cuda.first_use import checked_program
from pasjax.decoding.contract import Evidence, Options, Resumed, State
from pasjax.decoding.cuda.launch import (
    LARGEST_FIELD_IN_REGISTERS,
    SOURCE,
    Launcher,
    defines_for,
)
from pasjax.decoding.cuda.trial import compare_with_xla
from pasjax.decoding.graph import Graph
from pasjax.decoding.xla.kernel import XlaKernel
from pasjax.native.compiler import NativeUnavailable

# Numbers in a frame's check messages. Below this, the 400 or so frames that an A100 has under way
# keep them in its 40 MB of cache even as 32 bits.
_LONG_FRAME = 2**14
# Indices are 32-bit, and the search for a broken row doubles its reach.
_MOST_ENTRIES = 2**29


def stored_bits(graph: Graph, options: Options) -> int:
    """Choose the width of a stored message. Posteriors keep their full precision."""
    is_long = graph.field.q * len(graph.rows) >= _LONG_FRAME
    return 16 if is_long and not options.posteriors else 32


class CudaKernel(Launcher):
    """This is the :class:`~pasjax.decoding.contract.Kernel` for NVIDIA's GPUs.

    Its launch keeps no messages, so the XLA kernel does the runs that go on from a state.
    """

    platforms: ClassVar[tuple[str, ...]] = ("gpu",)
    largest_suited_field: ClassVar[int] = LARGEST_FIELD_IN_REGISTERS

    def __init__(self, graph: Graph, options: Options) -> None:
        if len(graph.rows) + graph.n > _MOST_ENTRIES:
            raise NativeUnavailable("the CUDA kernel takes at most 2^29 edges and symbols")
        defines = defines_for(graph.field, stored_bits(graph, options))
        super().__init__(graph, options, checked_program(SOURCE, defines, compare_with_xla))

    def __reduce__(self) -> tuple[type["CudaKernel"], tuple[Graph, Options]]:
        # Another machine has its own GPU, and its own verdict.
        return CudaKernel, (self._graph, self._options)

    @functools.cached_property
    def _resumable(self) -> XlaKernel:
        return XlaKernel(self._graph, self._options)

    def start(self, evidence: Evidence) -> State:
        return self._resumable.start(evidence)

    def run(self, state: State, evidence: Evidence, iterations: jax.Array) -> Resumed:
        return self._resumable.run(state, evidence, iterations)

    def frames_at_once(self, evidence: Evidence) -> int:
        return self._resumable.frames_at_once(evidence)

    def preferred_batch(self) -> float:
        """Only a CPU asks, when it stands in for a GPU."""
        return 64
