"""The half that all invertible matchers share: messages packed in words, and counting errors."""

import abc
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from pasjax.shaping.blocks import Blocks
from pasjax.shaping.draws import draw_words
from pasjax.shaping.matcher import BuiltInMatcher
from pasjax.shaping.native import Native, NativeMatcher, count_ones
from pasjax.support.fusion import on_accelerator

_CPU_GROUP = 8


def _check_block(name: str, values: Any, size: int) -> Any:
    values = values if isinstance(values, jax.Array) else np.asarray(values)
    if values.shape[-1:] != (size,):
        raise ValueError(f"{name} must have shape [..., {size}]; got {values.shape}.")
    if values.size and values.dtype.kind not in "biu":
        raise ValueError(f"{name} must be integers; got {values.dtype}.")
    return values


class InvertibleMatcher(BuiltInMatcher):
    """A block's message is a row of uint32 words, with its bits where ``_masks`` has ones."""

    _padding = 0

    @property
    @abc.abstractmethod
    def _blocks(self) -> Blocks: ...

    @property
    @abc.abstractmethod
    def _masks(self) -> np.ndarray:
        """uint32 ``[blocks, words]``; source bits fill the ones in order, highest bit first."""

    @property
    @abc.abstractmethod
    def _tables(self) -> tuple[np.ndarray, ...]:
        """What this matcher's class in the C++ reads."""

    @abc.abstractmethod
    def _to_symbols(self, words: jax.Array) -> jax.Array:
        """``[frames * blocks, words]`` to ``[frames * blocks, steps]``."""

    @abc.abstractmethod
    def _to_words(self, symbols: jax.Array) -> jax.Array:
        """The inverse, for symbols of the alphabet; bits outside the masks may be anything."""

    def encode(self, bits: ArrayLike) -> jax.Array:
        checked = _check_block("bits", bits, self.input_bits)
        if not isinstance(checked, jax.core.Tracer):
            values = np.asarray(checked)
            strays = values[(values != 0) & (values != 1)]
            if strays.size:
                raise ValueError(f"bits must be 0 or 1; got {strays[0]}.")
        return self._encode(checked)

    def decode(self, symbols: ArrayLike) -> jax.Array:
        return self._decode(_check_block("symbols", symbols, self.length))

    def map_blocks(self, method: str, blocks: jax.Array) -> jax.Array:
        return getattr(self, method)(blocks)  # they take a batch as it is

    def send(self, keys: jax.Array, native: Native = False) -> tuple[jax.Array, jax.Array]:
        payload = draw_words(keys, self._masks.size, native) & self._masks.reshape(1, -1)
        return payload, self._native.send(native, self._match, payload)

    def bit_errors(
        self, payload: jax.Array, sent: jax.Array, received: jax.Array, native: Native = False
    ) -> jax.Array:
        frames = payload.shape[0]
        if not sent.shape == received.shape == (frames, self.length):
            raise ValueError(
                f"sent and received must have shape {(frames, self.length)}; "
                f"got {sent.shape} and {received.shape}."
            )
        if payload.shape != (frames, self._masks.size):
            raise ValueError(f"payload must come from this matcher's send; got {payload.shape}.")
        return self._native.bit_errors(native, self._count, payload, sent, received)

    def can_send(self, symbols: jax.Array, native: Native = False) -> jax.Array:
        payload = self._native.invert(native, self._invert, symbols)
        return (self._native.send(native, self._match, payload) == symbols).all(1)

    @property
    def _native(self) -> NativeMatcher:
        alphabet = self.pmf.size
        return NativeMatcher(
            self.name, self._blocks, self._tables, alphabet, self._padding, self._masks
        )

    def _match(self, payload: jax.Array) -> jax.Array:
        words = payload.reshape(payload.shape[0] * self._blocks.total, self._masks.shape[1])
        return self._blocks.join(self._to_symbols(words)).astype(jnp.int32)

    def _invert(self, symbols: jax.Array) -> jax.Array:
        symbols = jnp.clip(symbols.astype(jnp.int32), 0, self.pmf.size - 1)
        words = self._to_words(self._blocks.split(symbols, self._padding))
        return words.reshape(symbols.shape[0], self._masks.size) & self._masks.reshape(1, -1)

    def _count(self, payload: jax.Array, sent: jax.Array, received: jax.Array) -> jax.Array:
        """Only wrong frames are inverted; by an accelerator, which pays per pass, all or none."""
        wrong = jnp.any(sent.astype(jnp.int32) != received.astype(jnp.int32), axis=1)
        none = jnp.zeros_like(wrong, jnp.int32)
        if on_accelerator():
            return lax.cond(
                wrong.any(), lambda: count_ones(self._invert(received) ^ payload), lambda: none
            )

        def count_group(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            pending, errors = state
            _, group = lax.top_k(pending.astype(jnp.int32), min(len(wrong), _CPU_GROUP))
            counts = count_ones(self._invert(received[group]) ^ payload[group])
            return pending.at[group].set(False), errors.at[group].set(counts)

        return lax.while_loop(lambda state: state[0].any(), count_group, (wrong, none))[1]

    def _bit_places(self) -> np.ndarray:
        return np.flatnonzero(np.unpackbits(self._masks.astype(">u4").view(np.uint8)))

    @functools.partial(jax.jit, static_argnums=0)
    def _encode(self, bits: jax.Array) -> jax.Array:
        batch, words = bits.shape[:-1], self._masks.size
        frames = math.prod(batch)
        rows = (bits != 0).reshape(frames, self.input_bits).astype(jnp.uint32)
        spread = jnp.zeros((frames, 32 * words), jnp.uint32).at[:, self._bit_places()].set(rows)
        shifts = np.arange(31, -1, -1, dtype=np.uint32)[None, None]
        packed = (spread.reshape(frames, words, 32) << shifts).sum(2, dtype=jnp.uint32)
        return self._match(packed).reshape(*batch, self.length)

    @functools.partial(jax.jit, static_argnums=0)
    def _decode(self, symbols: jax.Array) -> jax.Array:
        batch = symbols.shape[:-1]
        words = self._invert(symbols.reshape(math.prod(batch), self.length))
        word, place = np.divmod(self._bit_places(), 32)
        bits = (words[:, word] >> (31 - place).astype(np.uint32)[None]) & 1
        return bits.astype(jnp.int32).reshape(*batch, self.input_bits)
