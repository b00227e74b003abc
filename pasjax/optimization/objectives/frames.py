"""Any points on a user's channel, by Monte Carlo on new frames at every step.

Drawing a point has no gradient in its probability, which acts in two ways:

- It weighs that point's own information. Weights on the samples carry this part.
- Under a channel with memory, such as noise that grows with a frame's kurtosis, sending the point
  changes what the *other* samples carry. That change is the integral of their gradient along the
  line from 0 to the point. A few samples are probes: they sit at random on their line, count for
  nothing themselves, and pass that gradient on to the probability. Without memory it is 0.
"""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.channels.channel import Channel, Observation, as_samples, observe
from pasjax.modulation.constellation import Constellation
from pasjax.optimization.objectives.anchored import Anchored
from pasjax.support.arrays import Array, promoted
from pasjax.theory.posteriors import information_densities, log_prior
from pasjax.theory.sampling import FRAME_SAMPLES
from pasjax.theory.sections import Section, section_of

# Frames a step: as many as this many likelihoods allow, within a range.
_LIKELIHOODS, _FRAMES = 2**20, (4, 16)
# Probes take about 1 % of a frame's power.
_SAMPLES_A_PROBE = 64


def step_key(seed: Array) -> jax.Array:
    """Folded in, so that no seed gives the keys of a simulation or of the final measurement."""
    return jax.random.fold_in(jax.random.key(2**31 - 1, impl="threefry2x32"), seed)


def quantiles(pmf: Array, ranks: jax.Array) -> jax.Array:
    """The indices that ``ranks``, from 0 to 1, draw."""
    ends = jnp.cumsum(lax.stop_gradient(jnp.asarray(pmf, jnp.float32)))
    return jnp.minimum(jnp.searchsorted(ends / ends[-1], ranks, side="right"), len(ends) - 1)


def observe_weighted(
    channel: Channel, section: Section, key: jax.Array, sent: jax.Array, variance: Array
) -> tuple[Observation, jax.Array]:
    """Send the points ``sent``, ``[frames, samples]``.

    Returns what is seen, and weights under which each point is as frequent as its probability says.
    """
    (probe_key, channel_key), log_pmf = jax.random.split(key), log_prior(section)
    along = _SAMPLES_A_PROBE * jax.random.uniform(probe_key, sent.shape, jnp.float32)
    score = (log_pmf - lax.stop_gradient(log_pmf))[sent]
    shrinking = jnp.where(along < 1, along + _SAMPLES_A_PROBE * score, 1)
    samples = as_samples(section.points)[sent]
    samples = samples * promoted(shrinking, samples)
    seen = observe(channel, jax.random.split(channel_key, len(sent)), samples, variance)
    counted = (along >= 1).astype(jnp.float32)
    counts = jnp.zeros_like(log_pmf).at[sent].add(counted)
    return seen, counted * (jnp.exp(log_pmf) / jnp.maximum(counts, 1))[sent]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class RateOnFrames(Anchored):
    is_noisy: ClassVar[bool] = True
    seed: Array

    def redrawn(self, seed: int) -> "RateOnFrames":
        return dataclasses.replace(self, seed=np.uint32(seed))

    def rate(
        self, constellation: Constellation, orbits: tuple[Array, Array], snr_db: Array
    ) -> jax.Array:
        section, variance = section_of(constellation), 10 ** (-jnp.asarray(snr_db, "f4") / 10)
        frames = int(np.clip(_LIKELIHOODS // (FRAME_SAMPLES * len(section.points)), *_FRAMES))
        point_key, key = jax.random.split(step_key(self.seed))
        sent = quantiles(section.pmf, jax.random.uniform(point_key, (frames, FRAME_SAMPLES), "f4"))
        seen, weights = observe_weighted(self.channel, section, key, sent, variance)
        densities = information_densities(self.channel, section, seen, sent, variance, self.weight)
        bits = jnp.vdot(weights, densities) / weights.sum()
        return bits.astype(self.target.dtype) / section.point_dimensions
