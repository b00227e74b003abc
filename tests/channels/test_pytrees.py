"""jit, vmap and grad go through a channel's parameters."""

import dataclasses
import functools
import pickle
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import pasjax
from pasjax.channels.choose import as_channel
from tests.marks import slow_except

QPSK = pasjax.Constellation.named("qpsk")


@dataclasses.dataclass(frozen=True)
class Louder(pasjax.Channel):
    """AWGN that is ``loss_db`` worse than it says."""

    loss_db: float = 3
    repeats: int = 1
    add: Callable = pasjax.awgn

    @property
    def factor(self):
        return 10 ** (self.loss_db / 10)

    def draw(self, key, samples, noise_variance):
        return self.add(key, samples, self.factor * noise_variance)

    def log_likelihood(self, observation, points, noise_variance):
        return pasjax.Awgn().log_likelihood(observation, points, self.factor * noise_variance)


class Cached(Louder):
    factor = functools.cached_property(Louder.factor.fget)


def test_real_parameters_are_leaves_and_the_rest_is_fixed():
    channel = pasjax.Mismatched(Cached(repeats=4), pasjax.Rician(6, block=10))
    assert channel.channel.factor > 1  # a cached value must not outlive its parameters
    assert jax.tree.leaves(channel) == [3, 6.0]
    doubled = jax.tree.map(lambda x: 2 * x, channel)
    assert doubled == pasjax.Mismatched(Cached(6, repeats=4), pasjax.Rician(12, block=10))
    assert doubled.channel.factor == pytest.approx(10**0.6)
    assert jax.tree.leaves(as_channel(lambda key, x, variance: (x, variance))) == []
    assert pickle.loads(pickle.dumps(doubled.model)) == doubled.model


def test_a_class_that_its_author_registers_or_writes_by_hand_works():
    @functools.partial(jax.tree_util.register_dataclass, data_fields=[], meta_fields=["gain"])
    @dataclasses.dataclass(frozen=True)
    class Registered(pasjax.Awgn):
        gain: float = 1.0

    class ByHand(pasjax.Channel):
        draw = pasjax.Awgn().draw

        def __init__(self, taps):
            self.taps, self.kind = np.array(taps), "filter"
            self.by_point = {1j: 0.1, -1j: 0.2}

    assert jax.tree.leaves(Registered(2.0)) == []
    passed = jax.jit(lambda channel: channel)(ByHand([1.0, 0.5]))
    assert (passed.taps.tolist(), passed.kind) == ([1.0, 0.5], "filter")


def test_a_channel_after_a_gradient_step_is_checked_and_described():
    stepped = jax.tree.map(lambda x: jnp.asarray(x) + 1, pasjax.PhaseNoise(4))
    assert stepped.describe() == "phase-noise:sigma_deg=5"
    assert hash(as_channel(stepped)) == hash(pasjax.PhaseNoise(5))
    with pytest.raises(ValueError, match="sigma_deg must be from 0"):
        as_channel(jax.tree.map(jnp.negative, stepped))


def test_traced_phase_noise_is_tikhonov_at_every_width():
    sigmas, ones = np.array([0.5, 10, 90, 360]), jnp.ones(20_000, "complex64")
    channels = jax.vmap(pasjax.PhaseNoise)(sigmas)
    drawn = jax.jit(jax.vmap(lambda c: c.draw(jax.random.key(0), ones, 0.0)))(channels)
    for sigma, angles in zip(sigmas, np.angle(drawn), strict=True):
        assert stats.kstest(angles, stats.vonmises(np.radians(sigma) ** -2).cdf).pvalue > 1e-3


KINDS = {
    "phase-noise": (pasjax.PhaseNoise, 12.0),
    "rician": (pasjax.Rician, 3.0),
    "own": (Louder, 2.0),
}


@pytest.mark.parametrize("name", slow_except(KINDS, "phase-noise"))
def test_a_rate_has_the_gradient_of_finite_differences(name):
    kind, at = KINDS[name]

    def rate(channel):
        return pasjax.mutual_information(QPSK, 6.0, channel=channel)

    value, gradient = jax.jit(jax.value_and_grad(rate))(kind(at))
    below, above = rate(kind(at - 0.2)), rate(kind(at + 0.2))
    assert value == pytest.approx((below + above) / 2, abs=2e-4)
    assert jax.tree.leaves(gradient) == [pytest.approx((above - below) / 0.4, rel=5e-3)]


@pytest.mark.slow
def test_a_loss_of_one_db_needs_one_db_more():
    def needed(loss_db):
        return pasjax.required_snr_db(QPSK, 0.5, channel=Louder(loss_db))

    snr_db, slope = jax.jit(jax.vmap(jax.value_and_grad(needed)))(jnp.array([0.0, 2.0]))
    np.testing.assert_allclose(slope, 1, atol=1e-3)
    np.testing.assert_allclose(snr_db, [0.187, 2.187], atol=0.05)  # 4 standard errors
