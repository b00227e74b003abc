"""A user's channel is checked on the points that it carries."""

import dataclasses
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pasjax
from pasjax.channels.choose import as_channel
from pasjax.channels.contract import warn_if_miscalibrated
from pasjax.theory.sections import Section, section_of


@dataclasses.dataclass(frozen=True)
class ForComplex(pasjax.Channel):
    scale: float = 1.0

    def draw(self, key, samples, noise_variance):
        return pasjax.awgn(key, samples, noise_variance)

    def log_likelihood(self, observation, points, noise_variance):
        return -self.scale * abs(observation - points) ** 2 / noise_variance


class AlwaysComplex(ForComplex):
    def draw(self, key, samples, noise_variance):
        return pasjax.awgn(key, samples + 0j, noise_variance)


class OneGainAFrame(pasjax.Rayleigh):
    """Right, and its samples are as dependent as they can be."""


class NeverDraws(ForComplex):
    def draw(self, key, samples, noise_variance):
        raise NotImplementedError


def half_the_noise(key, samples, variance):
    return samples + jnp.sqrt(variance / 2) * jax.random.normal(key, samples.shape), variance


def cautious(key, samples, variance):
    return pasjax.awgn(key, samples, variance), 4 * variance


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def frame(name, samples=600):
    listed = pasjax.Constellation.named(name)
    shaped = pasjax.Constellation(
        listed.points, pasjax.maxwell_boltzmann(abs(listed.points) ** 2, 0.04)
    )
    return [section_of(shaped)._replace(samples=samples)]


@pytest.mark.parametrize(
    ("channel", "name", "message"),
    [
        (ForComplex(), "ask8", "twice too large"),
        slow(ForComplex(), "bpsk", "twice too large"),
        slow(ForComplex(0.5), "qam16", r"multiplied by (2|1\.9|2\.1)\. .*Mismatched"),
        (AlwaysComplex(), "ask4", "complex samples from these real points"),
        (half_the_noise, "ask4", "half of the noise"),
    ],
)
def test_a_fault_is_named(channel, name, message):
    with pytest.warns(UserWarning, match=message):
        warn_if_miscalibrated(as_channel(channel), frame(name))


GRID = np.array([-1.0, 0.0, 1.0]) / 0.5**0.5
TWO_SECTIONS = [Section(30, GRID, np.full(3, 1 / 3)), Section(50, GRID, np.array([0.2, 0.6, 0.2]))]


@pytest.mark.parametrize(
    ("channel", "sections"),
    [
        slow(ForComplex(), frame("qam64")),
        (ForComplex(0.5), TWO_SECTIONS),
        slow(OneGainAFrame(block=10**6), frame("ask4", 5000)),
        (pasjax.Mismatched("awgn", ForComplex()), frame("ask8")),
        (cautious, frame("ask4")),
        (NeverDraws(), frame("ask4")),
    ],
)
def test_a_right_or_deliberate_receiver_passes(channel, sections):
    with warnings.catch_warnings(action="error"):
        warn_if_miscalibrated(as_channel(channel), sections)


def test_a_rate_checks_its_channel():
    with pytest.warns(UserWarning, match="twice too large"):
        pasjax.achievable_rate("ask4", [], channel=ForComplex())
