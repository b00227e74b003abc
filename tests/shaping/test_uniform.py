import itertools
import math

import numpy as np
import pytest

from pasjax.shaping.uniform import UniformMatcher
from pasjax.support.checks import is_prime

FIELDS = [q for q in range(2, 257) if is_prime(q) or q.bit_count() == 1]


@pytest.mark.parametrize("length", [100, 101, 137, 199, 1410, 200_000])
def test_loss_is_at_most_a_hundredth_of_a_bit(length):
    for q in FIELDS:
        matcher = UniformMatcher(q, length)
        assert -1e-12 <= math.log2(q) - matcher.input_bits / length <= 0.01
        assert matcher._masks.shape[1] <= 128  # the limbs that the C++ has room for


def test_every_message_of_a_short_block():
    matcher = UniformMatcher(5, 4)
    bits = np.array(list(itertools.product([0, 1], repeat=9)))
    words = np.asarray(matcher.encode(bits))
    np.testing.assert_array_equal(words @ [125, 25, 5, 1], np.arange(512) * 625 // 512)
    np.testing.assert_array_equal(matcher.decode(words), bits)
    np.testing.assert_allclose(matcher.pmf, np.bincount(words.ravel()) / words.size)


@pytest.mark.parametrize("q", [61, 256])
def test_symbols_are_the_digits_of_big_integers(q):
    matcher = UniformMatcher(q, 250)
    bits = np.random.default_rng(q).integers(0, 2, (4, matcher.input_bits))
    bits[0], bits[1] = 0, 1
    words = np.asarray(matcher.encode(bits))
    np.testing.assert_array_equal(matcher.decode(words), bits)
    for message, word in zip(bits.tolist(), words.tolist(), strict=True):
        for start in range(0, 250, matcher._group):
            digits = word[start : start + matcher._group]
            size = (q ** len(digits)).bit_length() - 1
            numerator, message = int("".join(map(str, message[:size])), 2), message[size:]
            value = sum(digit * q**place for place, digit in enumerate(reversed(digits)))
            assert value == numerator * q ** len(digits) >> size
