"""The CUDA kernel decodes a batch in one launch, and is built for one field and the present GPU."""

import functools
from typing import ClassVar

import jax

from pasjax.cuda import target
from pasjax.cuda.first_use import checked_program
from pasjax.decoding.contract import Decoded, Evidence, Options, Resumed, State, evidence_shape
from pasjax.decoding.cuda.build import LANES, MOST_SYMBOLS_IN_REGISTERS, choose_build
from pasjax.decoding.cuda.launch import SOURCE, Launcher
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


def _checked_launcher(graph: Graph, options: Options, demapper: bool) -> Launcher:
    architecture, bits = target.current_target().architecture, stored_bits(graph, options)
    build = choose_build(graph.field.q, bits, graph.n, architecture, demapper)
    return Launcher(graph, options, checked_program(SOURCE, build.defines, compare_with_xla))


class CudaKernel:
    """This is the :class:`~pasjax.decoding.contract.Kernel` for NVIDIA's GPUs.

    Its launch keeps no messages, so the XLA kernel does the runs that go on from a state.
    """

    platforms: ClassVar[tuple[str, ...]] = ("gpu",)

    @staticmethod
    def suits(q: int) -> bool:
        """Say whether a thread's share of this field's symbols fits in its registers."""
        return q // LANES.get(q, 1) <= MOST_SYMBOLS_IN_REGISTERS

    def __init__(self, graph: Graph, options: Options) -> None:
        if len(graph.rows) + graph.n > _MOST_ENTRIES:
            raise NativeUnavailable("the CUDA kernel takes at most 2^29 edges and symbols")
        self._graph, self._options = graph, options
        self._launcher = _checked_launcher(graph, options, demapper=False)

    def __reduce__(self) -> tuple[type["CudaKernel"], tuple[Graph, Options]]:
        # Another machine has its own GPU, and its own verdict.
        return CudaKernel, (self._graph, self._options)

    @functools.cached_property
    def _demapping_launcher(self) -> Launcher:
        """Where teams share an edge the demapper needs a second build, which few links use."""
        if self._launcher.build.has_demapper:
            return self._launcher
        try:
            return _checked_launcher(self._graph, self._options, demapper=True)
        except NativeUnavailable as reason:
            raise ValueError(
                f"the CUDA decoder has no demapper here, because {reason}. Use backend 'xla'."
            ) from None

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        _, points = evidence_shape(evidence)
        return (self._demapping_launcher if points else self._launcher)(evidence, iterations)

    def memory_bytes(self, frames: int) -> int:
        return self._launcher.memory_bytes(frames)

    def block_slots(self) -> int:
        return self._launcher.block_slots()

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
