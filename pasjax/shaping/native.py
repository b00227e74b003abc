"""The matchers' C++ forms, which give the same bits as their XLA forms in less time."""

import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.cuda.program import Program
from pasjax.native.compiler import NativeUnavailable, compile_ahead, load_library
from pasjax.shaping.blocks import Blocks

# False for XLA, True for the C++ on a CPU, or the CUDA kernels.
Native = bool | Program

_SOURCE = Path(__file__).parent / "cpp" / "matchers.cc"
_KINDS = ("ccdm", "sphere", "uniform", "draws")  # in the order of the C++ enum
_TABLES = 3
# One warp a CUDA block spreads a batch's few threads over the most processors.
_THREADS = 32


def compile_matchers_ahead() -> None:
    compile_ahead(_SOURCE, {})


@functools.cache
def native_target() -> str | None:
    """Build and register the C++; None if that fails here."""
    try:
        library = load_library(_SOURCE, {})
    except NativeUnavailable as reason:
        logging.getLogger("pasjax").warning("The matchers run on XLA, because %s.", reason)
        return None
    target = f"pasjax_{Path(library._name).stem}"
    jax.ffi.register_ffi_target(target, jax.ffi.pycapsule(library.pasjax_match), platform="cpu")
    return target


def count_ones(words: jax.Array) -> jax.Array:
    return lax.population_count(words).astype(jnp.int32).sum(1, dtype=jnp.int32)


class NativeMatcher(NamedTuple):
    """A matcher as the C++ sees it. Each method runs ``portable`` wherever the C++ cannot."""

    kind: str
    blocks: Blocks
    tables: tuple[np.ndarray, ...] = ()
    alphabet: int = 0
    padding: int = 0
    masks: np.ndarray = np.zeros((1, 2), np.uint32)  # by default those of a key

    def send(self, native: Native, portable: Callable[..., Any], payload: jax.Array) -> jax.Array:
        return self._choose(
            native,
            lambda: portable(payload),
            lambda: self._run(native, payload, None, None),
            len(payload),
        )

    def invert(self, native: Native, portable: Callable[..., Any], symbols: jax.Array) -> jax.Array:
        """The payload that ``symbols`` stand for."""
        return self._choose(
            native,
            lambda: portable(symbols),
            lambda: self._run(native, None, None, symbols).view(jnp.uint32),
            len(symbols),
        )

    def bit_errors(
        self, native: Native, portable: Callable[..., Any], *frames: jax.Array
    ) -> jax.Array:
        """``frames`` are the payload, the symbols sent and those received."""
        return self._choose(
            native,
            lambda: portable(*frames),
            lambda: self._run(native, *frames),
            len(frames[0]),
        )

    def _choose(
        self, native: Native, portable: Callable[[], Any], compiled: Callable[[], Any], frames: int
    ) -> jax.Array:
        if not frames or not self.blocks.symbols:
            return jnp.zeros_like(jax.eval_shape(portable))
        if isinstance(native, Program):
            return compiled()
        if not native or native_target() is None:
            return portable()
        return lax.platform_dependent(cpu=compiled, default=portable)

    def _run(self, native: Native, payload: Any, sent: Any, received: Any) -> jax.Array:
        """The job, and the order of its arrays and settings, are as in batch.h."""
        frames, blocks = len(payload if received is None else received), self.blocks
        words = self.masks.shape[1]
        tables = *self.tables, *[None] * (_TABLES - len(self.tables))
        roots = 0 if tables[1] is None else tables[1].shape[1]
        settings = _KINDS.index(self.kind), self.alphabet, self.padding, roots, words, frames
        symbols = [None if part is None else part.astype(jnp.int32) for part in (sent, received)]
        arrays = *tables, payload, self.masks, *symbols
        size = blocks.symbols if received is None else self.masks.size
        result = jax.ShapeDtypeStruct((frames, size), jnp.int32)
        if not isinstance(native, Program):
            if sent is not None:  # a CPU counts the wrong bits too
                result = jax.ShapeDtypeStruct((frames,), jnp.int32)
            call = jax.ffi.ffi_call(str(native_target()), result, vmap_method="sequential")
            present = (np.zeros(0, np.uint32) if array is None else array for array in arrays)
            return call(np.array([*settings, *blocks], np.int32), *present)
        threads = frames * blocks.total
        paths = jax.ShapeDtypeStruct((threads, blocks.steps + 1, 2), jnp.uint32)
        entry, scratch = ("send_blocks", None) if received is None else ("invert_blocks", paths)
        grid = {"blocks": -(-threads // _THREADS), "threads": _THREADS}
        found, _ = native.launch(entry, arrays, [result, scratch], [*settings, *blocks], **grid)
        return found if sent is None else count_ones(found)
