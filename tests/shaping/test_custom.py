"""A user's matcher needs only encode, decode and pmf."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pasjax
from pasjax.shaping.choose import matcher_from_dict


class Triples(pasjax.Matcher):
    """Two bits give three symbols with at most one 1."""

    length, input_bits, pmf = 60, 40, np.array([0.75, 0.25])

    def encode(self, bits):
        return jax.nn.one_hot(bits[0::2] * 2 + bits[1::2], 4)[:, 1:].ravel()

    def decode(self, symbols):
        index = symbols.reshape(20, 3) @ jnp.array([1, 2, 3])
        return jnp.stack([index // 2 % 2, index % 2], axis=1).ravel()


def variant(**members):
    return type("Triples", (Triples,), members)()


def test_the_defaults_send_and_count():
    matcher = Triples()
    pasjax.check_matcher(matcher)
    bits, sent = jax.jit(matcher.send)(jax.random.split(jax.random.key(0), 8))
    assert sent.dtype == jnp.int32
    np.testing.assert_array_equal(matcher.bit_errors(bits, sent, 0 * sent), bits.sum(1))


def test_its_description_follows_its_behaviour_and_cannot_be_loaded():
    described = json.loads(json.dumps(Triples().to_dict()))
    assert described == variant().to_dict()
    assert described != variant(encode=lambda self, bits: Triples().encode(1 - bits)).to_dict()
    with pytest.raises(ValueError, match="user's class, Triples"):
        matcher_from_dict(described)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"length": None}, "Triples.length must be an integer"),
        ({"length": 61}, r"Triples.encode must return shape \(61,\)"),
        ({"pmf": [1.0]}, "must give symbols 0 to 0"),
        ({"pmf": [0.7, 0.3]}, "pmf must be the distribution sent"),
        ({"decode": lambda self, symbols: symbols[:40]}, "must invert encode"),
    ],
)
def test_check_matcher_names_the_fault(members, message):
    with pytest.raises(ValueError, match=message):
        pasjax.check_matcher(variant(**members))
