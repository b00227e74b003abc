"""The ideal matcher: independent draws, credited with their entropy."""

import dataclasses
import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.shaping.distributions import check_pmf, check_vector, entropy
from pasjax.shaping.draws import draw_words
from pasjax.shaping.matcher import BuiltInMatcher
from pasjax.shaping.native import Native
from pasjax.support.checks import MAX_LENGTH, check_integer

_LEVELS = 1 << 32
_NO_MAP = "the ideal matcher draws symbols and maps no bits; use 'ccdm' or 'sphere' to {}."


def entropy_bits(pmf: np.ndarray, length: int) -> int:
    # The margin keeps a whole number, such as a dyadic distribution's, from rounding down.
    return math.floor(length * entropy(pmf) + 1e-7)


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

    def send(self, keys: jax.Array, native: Native = False) -> tuple[jax.Array, jax.Array]:
        draws = draw_words(keys, self.length, native)
        symbols = jnp.zeros_like(draws, jnp.int32)
        for end in self._ends[self._ends < _LEVELS].astype(np.uint32):
            symbols += (draws >= end).astype(jnp.int32)
        return draws[:, :0], symbols

    def bit_errors(
        self, payload: jax.Array, sent: jax.Array, received: jax.Array, native: Native = False
    ) -> jax.Array:
        # A table, because wrong symbols times bits can pass 32 bits.
        cost = -(-np.arange(self.length + 1) * max(self.input_bits, 1) // (2 * self.length))
        return jnp.asarray(cost.astype(np.int32))[(sent != received).sum(1, dtype=jnp.int32)]

    def can_send(self, symbols: jax.Array, native: Native = False) -> jax.Array:
        return jnp.asarray(self.pmf > 0)[symbols].all(1)
