"""The CPU kernel: C++ built for one field and this processor, called through ``jax.ffi``."""

import ctypes
import functools
import os
from pathlib import Path
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.algebra.field import Field
from pasjax.decoding.contract import (
    CHECK_FLOOR,
    Decoded,
    Evidence,
    Options,
    PointEvidence,
    Resumed,
    TableEvidence,
    check_state,
    evidence_shape,
)
from pasjax.decoding.cpu.layout import Layout, circulant_layout, frame_layout, stated_layout
from pasjax.decoding.graph import Graph
from pasjax.native.compiler import compile_ahead, load_library

_SOURCE = Path(__file__).with_name("kernel.cc")
# Numbers in a frame's check messages. It does not follow the machine's cache, so that a code is
# decoded alike everywhere.
_LONG_FRAME = 2**19
# For each iteration; with ten to twenty of them, a batch takes under a second.
_OPERATIONS_A_BATCH = 5e8
# Over larger extension fields, no link puts two symbols on a point.
_LARGEST_PAIRED_EXTENSION = 16


def _is_long(field: Field, edges: int) -> bool:
    """Tell whether a frame's messages leave the cache, so that the kernel waits for memory."""
    return field.q * edges >= _LONG_FRAME


def stores_16_bits(graph: Graph, options: Options) -> bool:
    """Tell whether messages are cut to 16 bits. Posteriors keep their full precision."""
    return _is_long(graph.field, len(graph.rows)) and not options.posteriors


def _defines(field: Field, in_16_bits: bool, has_demapper: bool) -> dict[str, int]:
    # Without a demapper a binary code is decoded by bits.h, which has one form for all lengths.
    return {
        "FIELD_SIZE": field.q,
        "CHARACTERISTIC": field.characteristic,
        "LONG_FRAMES": int(in_16_bits and (field.q > 2 or has_demapper)),
    }


def compile_decoder_ahead(field: Field, edges: int) -> None:
    """Start compiling for a code that is yet to be built, and will have about this many edges."""
    compile_ahead(_SOURCE, _defines(field, _is_long(field, edges), has_demapper=False))


@functools.cache
def _register(library: ctypes.CDLL) -> str:
    target = f"pasjax_decode_{Path(library._name).stem}"
    jax.ffi.register_ffi_target(target, jax.ffi.pycapsule(library.pasjax_decode), platform="cpu")
    return target


def _points(layout: Layout, samples: int) -> int:
    """Count the vectors of points that hold a frame's samples."""
    return layout.columns // 2 if samples and layout.symbol_at.size else samples


def _threads() -> int:
    """Count XLA's threads, of which there is one for each core that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class NativeKernel:
    """This is the :class:`~pasjax.decoding.contract.Kernel` for CPUs.

    Its state is one uint32 array ``[frames, words]``, which ``state.h`` lays out.
    """

    platforms: ClassVar[tuple[str, ...]] = ("cpu",)

    def __init__(self, graph: Graph, options: Options) -> None:
        self._graph, self._options = graph, options
        self._in_16_bits = stores_16_bits(graph, options)
        self._libraries: dict[bool, ctypes.CDLL] = {}
        self._layouts: dict[int, Layout] = {}
        self._lanes: int = self._library(0).pasjax_lanes()

    def __reduce__(self) -> tuple[type["NativeKernel"], tuple[Graph, Options]]:
        # Another machine has its own library, and perhaps another number of lanes.
        return NativeKernel, (self._graph, self._options)

    def _library(self, samples: int) -> ctypes.CDLL:
        field = self._graph.field
        defines = _defines(field, self._in_16_bits, has_demapper=samples > 0)
        is_long = bool(defines["LONG_FRAMES"])
        if is_long not in self._libraries:
            library = self._libraries[is_long] = load_library(_SOURCE, defines)
            library.pasjax_thread_bytes.restype = ctypes.c_size_t
            library.pasjax_state_words.restype = ctypes.c_size_t
        return self._libraries[is_long]

    def _layout(self, samples: int) -> Layout:
        if samples not in self._layouts:
            self._layouts[samples] = self._best_layout(samples)
        return self._layouts[samples]

    def _best_layout(self, samples: int) -> Layout:
        graph, lanes = self._graph, self._lanes
        if samples:
            # A point's two symbols must share a lane, as they do in the halves' circulants.
            layout = circulant_layout(graph, lanes, sections=2) if 2 * samples == graph.n else None
        else:
            layout = (
                stated_layout(graph, lanes)
                or circulant_layout(graph, lanes, sections=2)
                or circulant_layout(graph, lanes, sections=1)
            )
        return layout or frame_layout(graph, lanes)

    @functools.cached_property
    def frames_per_thread(self) -> int:
        """A thread decodes this many frames at once, without a demapper."""
        return self._slots(0)

    def _slots(self, samples: int) -> int:
        return 1 if self._layout(samples).symbol_at.size else self._lanes

    def frames_at_once(self, evidence: Evidence) -> int:
        return self._slots(evidence_shape(evidence)[1]) * _threads()

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        return self._decode(np.zeros((0, 0), np.uint32), evidence, iterations).decoded

    def start(self, evidence: Evidence) -> jax.Array:
        frames, samples = evidence_shape(evidence)
        layout = self._layout(samples)
        words = self._library(samples).pasjax_state_words(
            layout.row_starts.ctypes,
            len(layout.row_starts) - 1,
            layout.columns,
            _points(layout, samples),
            layout.symbol_at.size > 0,
        )
        return jnp.zeros((frames, words), jnp.uint32)

    def run(self, state: jax.Array, evidence: Evidence, iterations: jax.Array) -> Resumed:
        check_state(state, jax.eval_shape(self.start, evidence))
        return self._decode(state, evidence, iterations)

    def _decode(
        self, state: jax.Array | np.ndarray, evidence: Evidence, iterations: jax.Array
    ) -> Resumed:
        """Call the library. With an empty state it keeps none, and gives no extrinsic messages."""
        field, n = self._graph.field, self._graph.n
        frames, samples = evidence_shape(evidence)
        nothing = np.zeros(0, np.float32)
        no_samples = nothing, nothing.astype(np.complex64)
        inputs: tuple[ArrayLike, ...]
        if isinstance(evidence, PointEvidence):
            inputs = tuple(evidence)
        elif isinstance(evidence, TableEvidence):
            inputs = (evidence.log_likelihoods, *no_samples, evidence.log_prior)
        else:
            inputs = (evidence, *no_samples, nothing)
        layout = self._layout(samples)
        tables = np.stack([field.mul_table[field.inverse_table], field.mul_table]).astype(np.uint8)
        posterior_shape = (frames, n, field.q) if self._options.posteriors else (0,)
        per_frame = jax.ShapeDtypeStruct((frames,), jnp.int32)
        results = (
            jax.ShapeDtypeStruct((frames, n), jnp.int32),
            jax.ShapeDtypeStruct((frames,), jnp.bool_),
            per_frame,
            per_frame,
            jax.ShapeDtypeStruct(posterior_shape, jnp.float32),
            jax.ShapeDtypeStruct((len(state), n, field.q), jnp.float32),
            jax.ShapeDtypeStruct(state.shape, jnp.uint32),
        )
        operands = (
            *inputs,
            jnp.asarray(iterations, jnp.int32),
            layout.row_starts,
            layout.edges,
            layout.symbol_at,
            tables,
            state,
        )
        symbols, converged, used, work, posteriors, extrinsic, kept = jax.ffi.ffi_call(
            _register(self._library(samples)),
            results,
            vmap_method="sequential",
            input_output_aliases={len(operands) - 1: len(results) - 1} if len(state) else None,
        )(
            *operands,
            columns=np.int32(layout.columns),
            width=np.int32(layout.width),
            points=np.int32(_points(layout, samples)),
            largest_degree=np.int32(layout.largest_degree),
            check_floor=np.float32(CHECK_FLOOR),
            flooding=self._options.schedule == "flooding",
            stop_early=self._options.stop_early,
        )
        decoded = Decoded(
            symbols,
            converged,
            used,
            posteriors if self._options.posteriors else None,
            jnp.sum(work, dtype=jnp.float32) / layout.fill,
        )
        return Resumed(kept, decoded, extrinsic)

    def memory_bytes(self, frames: int) -> int:
        """Allow for a demapper for all the sent symbols, if a link over this field can have one."""
        graph = self._graph
        may_pair = graph.field.degree == 1 or graph.field.q <= _LARGEST_PAIRED_EXTENSION
        samples = (graph.n - graph.punctured) // 2 if may_pair else 0
        return max(self._memory_bytes(frames, count) for count in {0, samples})

    def _memory_bytes(self, frames: int, samples: int) -> int:
        layout = self._layout(samples)
        # A binary code's library for 16 bits needs less, and is not compiled just to ask it.
        each = self._library(0).pasjax_thread_bytes(
            layout.row_starts.ctypes,
            len(layout.row_starts) - 1,
            layout.columns,
            layout.largest_degree,
            _points(layout, samples),
            self._options.schedule == "flooding",
        )
        loads = frames if layout.symbol_at.size else -(-frames // self._lanes)
        tables = layout.row_starts.nbytes + layout.edges.nbytes + layout.symbol_at.nbytes
        return each * min(os.cpu_count() or 1, loads) + tables

    def preferred_batch(self) -> float:
        frames = _OPERATIONS_A_BATCH / self._graph.decoding_operations()
        if self.frames_per_thread == 1:
            return max(4, frames)
        return max(64, 2 * frames)  # lanes idle while the batch's last frames finish
