"""The CPU kernel: C++ built for one field and this processor, called through ``jax.ffi``."""

import ctypes
import functools
import os
from pathlib import Path
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.algebra.field import Field
from pasjax.decoding.contract import (
    CHECK_FLOOR,
    Decoded,
    Evidence,
    Options,
    PointEvidence,
    TableEvidence,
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


def stores_16_bits(graph: Graph, options: Options) -> bool:
    """Long frames leave the cache and wait for memory. Posteriors keep their full precision."""
    return graph.field.q * len(graph.rows) >= _LONG_FRAME and not options.posteriors


def _defines(field: Field, is_long: bool) -> dict[str, int]:
    return {
        "FIELD_SIZE": field.q,
        "CHARACTERISTIC": field.characteristic,
        "LONG_FRAMES": int(is_long),
    }


def compile_decoder_ahead(field: Field, edges: int) -> None:
    """For a link whose code is yet to be built, and will have about this many edges."""
    compile_ahead(_SOURCE, _defines(field, field.q * edges >= _LONG_FRAME))


@functools.cache
def _register(library: ctypes.CDLL) -> str:
    target = f"pasjax_decode_{Path(library._name).stem}"
    jax.ffi.register_ffi_target(target, jax.ffi.pycapsule(library.pasjax_decode), platform="cpu")
    return target


def _points(layout: Layout, samples: int) -> int:
    """The vectors of points that hold a frame's samples."""
    return layout.columns // 2 if samples and layout.symbol_at.size else samples


class NativeKernel:
    """The :class:`~pasjax.decoding.contract.Kernel` for CPUs."""

    platforms: ClassVar[tuple[str, ...]] = ("cpu",)

    def __init__(self, graph: Graph, options: Options) -> None:
        self._graph, self._options = graph, options
        library = load_library(_SOURCE, _defines(graph.field, stores_16_bits(graph, options)))
        self._target = _register(library)
        self._lanes: int = library.pasjax_lanes()
        self._thread_bytes = library.pasjax_thread_bytes
        self._thread_bytes.restype = ctypes.c_size_t
        self._layouts: dict[int, Layout] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        # Another machine has its own library, and perhaps another number of lanes.
        return NativeKernel, (self._graph, self._options)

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
        """How many frames a thread decodes at once."""
        return 1 if self._layout(0).symbol_at.size else self._lanes

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        field, n = self._graph.field, self._graph.n
        frames, samples = evidence_shape(evidence)
        nothing = np.zeros(0, np.float32)
        inputs: tuple[Any, ...] = (evidence, nothing, nothing.astype(np.complex64), nothing)
        if isinstance(evidence, PointEvidence):
            inputs = tuple(evidence)
        elif isinstance(evidence, TableEvidence):
            inputs = (evidence.log_likelihoods, *inputs[1:3], evidence.log_prior)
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
        )
        symbols, converged, used, work, posteriors = jax.ffi.ffi_call(
            self._target, results, vmap_method="sequential"
        )(
            *inputs,
            jnp.asarray(iterations, jnp.int32),
            layout.row_starts,
            layout.edges,
            layout.symbol_at,
            tables,
            columns=np.int32(layout.columns),
            width=np.int32(layout.width),
            points=np.int32(_points(layout, samples)),
            largest_degree=np.int32(layout.largest_degree),
            check_floor=np.float32(CHECK_FLOOR),
            flooding=self._options.schedule == "flooding",
            stop_early=self._options.stop_early,
        )
        return Decoded(
            symbols,
            converged,
            used,
            posteriors if self._options.posteriors else None,
            jnp.sum(work, dtype=jnp.float32) / layout.fill,
        )

    def memory_bytes(self, frames: int) -> int:
        """With a demapper for all the sent symbols, if a link over this field can have one."""
        graph = self._graph
        may_pair = graph.field.degree == 1 or graph.field.q <= _LARGEST_PAIRED_EXTENSION
        samples = (graph.n - graph.punctured) // 2 if may_pair else 0
        return max(self._memory_bytes(frames, count) for count in {0, samples})

    def _memory_bytes(self, frames: int, samples: int) -> int:
        layout = self._layout(samples)
        each = self._thread_bytes(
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
