"""Bits to uniform q-ary symbols.

A group of bits is read as a binary fraction, and its symbols are the fraction's first digits in
base q. Taking a digit multiplies the fraction by q, which for odd q permutes the fractions, so
every position is as near to uniform as the first.
"""

import dataclasses
import functools
import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.shaping.blocks import Blocks
from pasjax.shaping.distributions import MAX_ALPHABET
from pasjax.shaping.invertible import InvertibleMatcher
from pasjax.shaping.native import Native
from pasjax.support.checks import MAX_LENGTH, check_integer, is_prime

_GROUP_LOSS = 0.002  # bit a symbol, in a whole group
_BLOCK_LOSS = 0.01  # bit a symbol, with the last and shorter group

Limbs = list[jax.Array]


def _bits_in(q: int, digits: int) -> int:
    return (q**digits).bit_length() - 1


def _limb_bits(q: int) -> int:
    """A limb times q fits in 32 bits."""
    return 32 - (q - 1).bit_length()


def _block_bits(q: int, length: int, group: int) -> int:
    return length // group * _bits_in(q, group) + _bits_in(q, length % group)


def _group_size(q: int, length: int) -> int:
    """The shortest group that loses little: a symbol's cost grows with its group."""
    ideal = math.log2(q)
    if ideal.is_integer():
        return _limb_bits(q) // int(ideal)
    wanted = min(length * (ideal - _BLOCK_LOSS), math.floor(length * ideal))
    return next(
        group
        for group in itertools.count(1)
        if group >= length
        or (
            _bits_in(q, group) >= group * (ideal - _GROUP_LOSS)
            and _block_bits(q, length, group) >= wanted
        )
    )


@dataclasses.dataclass(frozen=True)
class UniformMatcher(InvertibleMatcher):
    """Maps bits to ``length`` uniform symbols of a field of size ``q``.

    Loses nothing when q is a power of two. Otherwise it loses at most 0.002 bit a symbol plus one
    bit a block, and at most 0.01 bit a symbol from 100 symbols on.

    >>> matcher = UniformMatcher(7, 3100)
    >>> matcher.input_bits, round(3100 * math.log2(7), 1)
    (8700, 8702.8)
    >>> UniformMatcher(4, 3).encode([0, 1, 1, 0, 1, 1]).tolist()
    [1, 2, 3]
    """

    name = "uniform"
    q: int
    length: int

    def __post_init__(self) -> None:
        q = check_integer("q", self.q, 2, MAX_ALPHABET)
        if not is_prime(q) and q.bit_count() != 1:
            raise ValueError(f"q must be a prime or a power of two; got {q}.")
        length = check_integer("length", self.length, 0, MAX_LENGTH)
        self._settle(q=q, length=length)
        self._settle(input_bits=_block_bits(q, length, self._group))

    @functools.cached_property
    def _group(self) -> int:
        return _group_size(self.q, self.length)

    @property
    def _blocks(self) -> Blocks:
        full, rest = divmod(self.length, self._group)
        return Blocks(full, self._group, int(rest > 0 or not full), rest)

    @property
    def _padding(self) -> int:  # type: ignore[override]
        return self.q - 1

    @property
    def _tables(self) -> tuple[np.ndarray, ...]:
        return (np.array([_limb_bits(self.q)], np.uint32),)

    @property
    def pmf(self) -> np.ndarray:
        def digit_pmf(digits: int) -> np.ndarray:
            fractions = 1 << _bits_in(self.q, digits)
            firsts = [-(-digit * fractions // self.q) for digit in range(self.q + 1)]
            return np.array([(b - a) / fractions for a, b in itertools.pairwise(firsts)])

        if not self.length:
            return np.full(self.q, 1 / self.q)
        rest = self.length % self._group
        share = rest / self.length
        return (1 - share) * digit_pmf(self._group) + share * digit_pmf(rest)

    @functools.cached_property
    def _masks(self) -> np.ndarray:
        """Words are ``[groups, limbs]``, the highest limb first."""
        width = _limb_bits(self.q)
        bits = np.full(self._blocks.total, _bits_in(self.q, self._group))
        bits[self._blocks.full :] = _bits_in(self.q, self._blocks.short_steps)
        used = np.clip(bits[:, None] - np.arange(0, _bits_in(self.q, self._group), width), 0, width)
        return ((1 << width) - (1 << (width - used))).astype(np.uint32)

    def can_send(self, symbols: jax.Array, native: Native = False) -> jax.Array:
        if self.q.bit_count() == 1:
            return jnp.ones(len(symbols), bool)
        return super().can_send(symbols, native)

    def _to_symbols(self, words: jax.Array) -> jax.Array:
        width = _limb_bits(self.q)

        def take_digit(limbs: Limbs, _: None) -> tuple[Limbs, jax.Array]:
            carry, rest = jnp.zeros_like(limbs[0]), []
            for limb in reversed(limbs):
                product = limb * self.q + carry
                carry = product >> width
                rest.append(product & ((1 << width) - 1))
            return rest[::-1], carry.astype(jnp.uint8)

        return lax.scan(take_digit, list(jnp.unstack(words, axis=1)), length=self._group)[1].T

    def _to_words(self, symbols: jax.Array) -> jax.Array:
        width = _limb_bits(self.q)

        def put_digit(limbs: Limbs, carry: jax.Array) -> tuple[Limbs, None]:
            quotients = []
            for limb in limbs:
                quotient, carry = jnp.divmod((carry << width) | limb, np.uint32(self.q))
                quotients.append(quotient)
            return quotients, None

        # The highest fraction with these digits rounds down to the only message that has them.
        digits = symbols.T.astype(jnp.uint32)
        ones = [jnp.full_like(digits[0], (1 << width) - 1)] * self._masks.shape[1]
        return jnp.stack(lax.scan(put_digit, ones, digits, reverse=True)[0], axis=1)
