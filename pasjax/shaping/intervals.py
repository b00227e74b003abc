"""Matchers that read their message as a point and follow it through nested intervals.

A window holds the point's offset in the current interval. At each position the interval is cut
into one part per symbol; the part under the point gives the symbol and becomes the interval, and
the window takes in as many message bits as the interval was magnified by.
"""

import abc
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.shaping.invertible import InvertibleMatcher, tuned

WINDOW_BITS = 30


def stream_masks(first: int, bits: int, total: int) -> np.ndarray:
    """Masks of a stream of ``total`` bits whose message is ``bits`` long from place ``first``."""
    used = np.zeros(32 * (total // 32 + 2), np.uint8)  # reads take two words at a time
    used[first : first + bits] = 1
    return np.packbits(used).view(">u4").astype(np.uint32)


def _scan(step: Any, start: Any, inputs: Any, reverse: bool = False) -> Any:
    # Unrolling saves an accelerator kernel launches; on a CPU it only slows compilation.
    return tuned(
        lambda unroll: lax.scan(step, start, inputs, reverse=reverse, unroll=unroll),
        cpu=1,
        accelerator=8,
    )


def start_of_part(ends: jax.Array, passed: jax.Array) -> jax.Array:
    return jnp.where(passed, ends, 0).max(0)


def _read(words: jax.Array, place: jax.Array, count: jax.Array) -> jax.Array:
    """``count`` bits of each frame from bit ``place`` on. XLA shifts by 32 to zero."""
    index, offset = (place >> 5)[:, None], place & 31
    first, second = (jnp.take_along_axis(words, index + i, 1, mode="clip")[:, 0] for i in (0, 1))
    return ((first << offset) | (second >> (32 - offset))) >> (32 - count)


def _write(chunks: jax.Array, counts: jax.Array, words: int) -> jax.Array:
    """Join ``chunks[steps, frames]`` of ``counts`` bits each into ``[frames, words]``."""
    place = jnp.cumsum(counts, 0, dtype=jnp.uint32) - counts
    index, offset = place >> 5, place & 31
    aligned = chunks << (32 - counts)
    frame = np.arange(chunks.shape[1], dtype=np.int32)[None]
    stream = jnp.zeros((chunks.shape[1], words), jnp.uint32)
    stream = stream.at[frame, index].add(aligned >> offset)
    return stream.at[frame, index + 1].add(aligned << (32 - offset))


class IntervalMatcher(InvertibleMatcher):
    """Subclasses say how an interval is cut. Arrays are uint32, with frames on the last axis."""

    @abc.abstractmethod
    def _open_at(self, window: jax.Array) -> tuple[Any, jax.Array, jax.Array]:
        """The state before the first symbol, where its interval starts, and the bits to take in."""

    @abc.abstractmethod
    def _open_for(self, symbols: jax.Array) -> tuple[Any, jax.Array, jax.Array]:
        """The same, found from the symbols ``[frames, steps]``."""

    @abc.abstractmethod
    def _cut(self, state: Any, left: jax.Array) -> tuple[jax.Array, Any]:
        """With ``left`` symbols to go: where each symbol's part ends, ``[alphabet, frames]``, and
        whatever else ``_enter`` needs to know of the parts."""

    @abc.abstractmethod
    def _enter(
        self, state: Any, ends: jax.Array, parts: Any, passed: jax.Array
    ) -> tuple[Any, jax.Array]:
        """The state inside the first part that is not ``passed``, and the bits to take in."""

    @abc.abstractmethod
    def _last_offset(self, state: Any) -> jax.Array:
        """The highest offset in the final interval."""

    def _countdown(self) -> jax.Array:
        return self._blocks.steps - jnp.arange(self._blocks.steps, dtype=jnp.uint32)

    def _to_symbols(self, words: jax.Array) -> jax.Array:
        def magnify(offset: jax.Array, place: jax.Array, count: jax.Array) -> Any:
            return (offset << count) | _read(words, place, count), place + count

        def step(carry: Any, left: jax.Array) -> tuple[Any, jax.Array]:
            state, (window, place) = carry
            ends, parts = self._cut(state, left)
            passed = ends <= window[None]
            state, count = self._enter(state, ends, parts, passed)
            point = magnify(window - start_of_part(ends, passed), place, count)
            return (state, point), passed.sum(0, dtype=jnp.int32)

        window = words[:, 0] >> (32 - WINDOW_BITS)
        state, start, count = self._open_at(window)
        point = magnify(window - start, jnp.full_like(window, WINDOW_BITS), count)
        return _scan(step, (state, point), self._countdown())[1].T

    def _to_words(self, symbols: jax.Array) -> jax.Array:
        alphabet = np.arange(self.pmf.size, dtype=np.int32)[:, None]

        def descend(state: Any, inputs: Any) -> tuple[Any, Any]:
            left, symbol = inputs
            ends, parts = self._cut(state, left)
            # A symbol with an empty part is read as the next that has one, or else as the last.
            point = jnp.minimum(start_of_part(ends, alphabet < symbol[None]), ends[-1] - 1)
            passed = ends <= point[None]
            state, count = self._enter(state, ends, parts, passed)
            return state, (start_of_part(ends, passed), count)

        def ascend(window: jax.Array, inputs: Any) -> tuple[jax.Array, jax.Array]:
            start, count = inputs
            return (window >> count) + start, window

        state, start, count = self._open_for(symbols)
        state, (starts, counts) = _scan(descend, state, (self._countdown(), symbols.T))
        # The final interval holds at most one message, which its highest point rounds down to.
        window, chunks = _scan(ascend, self._last_offset(state), (starts, counts), reverse=True)
        head, _ = ascend(window, (start, count))
        return _write(
            jnp.concatenate([head[None], window[None], chunks]),
            jnp.concatenate([jnp.full_like(count, WINDOW_BITS)[None], count[None], counts]),
            self._masks.shape[1],
        )
