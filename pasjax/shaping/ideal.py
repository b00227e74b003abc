"""The ideal matcher: independent draws, credited with their entropy."""

import dataclasses
import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import threefry2x32_p
from jax.typing import ArrayLike

from pasjax.shaping.blocks import Blocks
from pasjax.shaping.distributions import check_pmf, check_vector, host_entropy
from pasjax.shaping.matcher import BuiltInMatcher, draw_words
from pasjax.shaping.native import Twin
from pasjax.support.checks import MAX_LENGTH, check_integer

_LEVELS = 1 << 32
_NO_MAP = "the ideal matcher draws symbols and maps no bits; use 'ccdm' or 'sphere' to {}."


def entropy_bits(pmf: np.ndarray, length: int) -> int:
    # The margin keeps a whole number, such as a dyadic distribution's, from rounding down.
    return math.floor(length * host_entropy(pmf) + 1e-7)


@dataclasses.dataclass(frozen=True)
class IdealMatcher(BuiltInMatcher):
    """Draws ``length`` independent symbols and counts them as ⌊length · H⌋ bits.

    It is a reference without rate loss, not a map, so ``encode`` and ``decode`` raise. Each wrong
    symbol costs half of the bits that an average symbol carries; a frame's total is rounded up.

    >>> IdealMatcher((0.5, 0.25, 0.25), 101).input_bits
    151
    """

    name = "ideal"
    probabilities: tuple[float, ...]
    length: int

    def __post_init__(self) -> None:
        self._settle(
            probabilities=tuple(check_vector("probabilities", self.probabilities).tolist()),
            length=check_integer("length", self.length, 1, MAX_LENGTH),
        )
        self._settle(input_bits=entropy_bits(check_pmf(self.probabilities), self.length))

    @functools.cached_property
    def _ends(self) -> np.ndarray:
        """Symbol s is sent when a 32-bit draw is below ``_ends[s]`` and no earlier end."""
        return np.rint(np.cumsum(check_pmf(self.probabilities)) * _LEVELS).astype(np.int64)

    @property
    def pmf(self) -> np.ndarray:
        return np.diff(self._ends, prepend=0) / _LEVELS

    def encode(self, bits: ArrayLike) -> jax.Array:
        raise ValueError(_NO_MAP.format("encode"))

    def decode(self, symbols: ArrayLike) -> jax.Array:
        raise ValueError(_NO_MAP.format("decode"))

    def send(self, keys: jax.Array, native: bool = False) -> tuple[jax.Array, jax.Array]:
        ends = self._ends[self._ends < _LEVELS].astype(np.uint32)

        def draw(seeds: jax.Array) -> jax.Array:
            # Both words of the cipher are used, where jax.random.bits would spend it on one.
            counters = jnp.arange(-(-self.length // 2), dtype=jnp.uint32)[None]
            inputs = jnp.broadcast_arrays(seeds[:, :1], seeds[:, 1:], counters, np.uint32(0))
            draws = jax.vmap(jnp.ravel)(jnp.stack(threefry2x32_p.bind(*inputs), axis=2))
            symbols = sum((draws >= end for end in ends), jnp.zeros_like(draws, jnp.int32))
            return symbols[:, : self.length]

        seeds = draw_words(keys, 2)
        twin = Twin(self.name, Blocks(1, self.length), (ends,), ends.size + 1)
        return seeds, twin.send(native, draw, seeds)

    def bit_errors(
        self, payload: jax.Array, sent: jax.Array, received: jax.Array, native: bool = False
    ) -> jax.Array:
        # A table, because wrong symbols times bits can pass 32 bits.
        cost = -(-np.arange(self.length + 1) * max(self.input_bits, 1) // (2 * self.length))
        return jnp.asarray(cost.astype(np.int32))[(sent != received).sum(1, dtype=jnp.int32)]
