"""The constant-composition matcher: an arithmetic decoder driven by the source bits."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.shaping.blocks import Blocks
from pasjax.shaping.distributions import check_vector
from pasjax.shaping.intervals import WINDOW_BITS, IntervalMatcher, start_of_part, stream_masks
from pasjax.support.checks import MAX_LENGTH, check_integer

_LEAST_WIDTH = 1 << WINDOW_BITS
# A symbol's share of the interval is a count times a unit with this many bits after the point.
_UNIT_BITS = 14
# The narrowest final interval is at most this many bits finer than the messages.
_SPARE_BITS = 4


def _floor_log2_of_product(factors: np.ndarray) -> int:
    """By IEEE multiplications in a fixed order, which unlike logarithms agree on all machines."""
    exponent = 0
    while True:
        factors, exponents = np.frexp(factors)
        exponent += int(exponents.sum())
        if factors.size == 1:
            return exponent - 1
        factors = np.append(factors, [1.0] * (factors.size % 2))
        factors = factors[0::2] * factors[1::2]


def composition_bits(composition: Sequence[int] | np.ndarray) -> int:
    """The most bits for which no final interval can hold two messages."""
    length = int(sum(composition))
    if max(composition) == length:
        return 0
    if max(composition) == length - 1 and length.bit_count() == 1:
        return length.bit_length() - 1  # every cut is exact
    left = np.arange(1.0, length + 1)
    repeats = np.concatenate([np.arange(1.0, count + 1) for count in composition])
    # A part is wider than its share by less than 2^-_UNIT_BITS a count, and 1 more. Whatever the
    # word, each of ``repeats`` is the count of one step, which has at most ``length`` to go.
    widening = 1 + (left / 2**_UNIT_BITS + length / repeats) / _LEAST_WIDTH
    rounding_margin = 1 - 2.0**-32
    return _floor_log2_of_product(np.append(left / repeats / widening, rounding_margin))


@dataclasses.dataclass(frozen=True)
class ConstantCompositionMatcher(IntervalMatcher):
    """Sends symbol ``s`` exactly ``composition[s]`` times in every block.

    ``input_bits`` is ⌊log2 multinomial⌋, or seldom one less.

    >>> matcher = ConstantCompositionMatcher((37, 30, 19, 10))
    >>> matcher.length, matcher.input_bits
    (96, 168)
    >>> np.bincount(matcher.encode([1, 0] * 84)).tolist()
    [37, 30, 19, 10]
    """

    name = "ccdm"
    composition: tuple[int, ...]

    def __post_init__(self) -> None:
        check_vector("composition", self.composition)
        counts = tuple(
            check_integer("each count of composition", count, 0, MAX_LENGTH)
            for count in np.asarray(self.composition).tolist()
        )
        length = check_integer("the sum of composition", sum(counts), 1, MAX_LENGTH)
        self._settle(composition=counts, length=length, input_bits=composition_bits(counts))

    @property
    def pmf(self) -> np.ndarray:
        return np.array(self.composition) / self.length

    @property
    def _blocks(self) -> Blocks:
        return Blocks(1, self.length)

    @functools.cached_property
    def _masks(self) -> np.ndarray:
        return stream_masks(0, self.input_bits, WINDOW_BITS + self.input_bits + _SPARE_BITS)[None]

    @property
    def _tables(self) -> tuple[np.ndarray, ...]:
        return (np.cumsum(self.composition, dtype=np.uint32),)

    def _open_at(self, window: jax.Array) -> tuple[Any, jax.Array, jax.Array]:
        zeros = jnp.zeros_like(window, jnp.uint32)
        return (zeros + _LEAST_WIDTH, zeros[None] + self._tables[0][:, None]), zeros, zeros

    def _open_for(self, symbols: jax.Array) -> tuple[Any, jax.Array, jax.Array]:
        return self._open_at(symbols[:, 0])

    def _cut(self, state: Any, left: jax.Array) -> tuple[jax.Array, Any]:
        width, cumulative = state
        whole, rest = jnp.divmod(width, left)
        fraction = ((rest << _UNIT_BITS) + left - 1) // left
        return whole[None] * cumulative + (fraction[None] * cumulative >> _UNIT_BITS), None

    def _enter(
        self, state: Any, ends: jax.Array, parts: Any, passed: jax.Array
    ) -> tuple[Any, jax.Array]:
        width, cumulative = state
        part = jnp.where(passed, ends[-1:], ends).min(0) - start_of_part(ends, passed)
        # Capped, or rounding up would overflow in a long run of one symbol.
        width = jnp.minimum(part, width)
        count = lax.clz(width) - (31 - WINDOW_BITS)
        return (width << count, jnp.where(passed, cumulative, cumulative - 1)), count

    def _last_offset(self, state: Any) -> jax.Array:
        return state[0] - 1
