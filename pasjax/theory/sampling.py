"""Achievable rates on any channel, as means of the information density.

A built-in channel is a function of a few normal numbers, and is integrated on scrambled Sobol
nodes. Any other gets seeded Monte Carlo on whole frames. Either way the same draws serve every
SNR, so a curve is smooth, and independent groups of them give a standard error.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.channels.channel import (
    Channel,
    as_samples,
    observe,
    with_quadrature,
)
from pasjax.support.arrays import Array, fresh, is_traced, map_elements, namespace
from pasjax.support.checks import check_integer
from pasjax.theory.capacity import MAX_GAP_DB, capacity_snr_db, check_rate, invert_rate
from pasjax.theory.posteriors import information_densities
from pasjax.theory.sections import Section, dimensions_of_frame, highest_rate

# Draws: these leave about 1e-4 bit on Sobol nodes and 1e-3 bit by Monte Carlo. A large
# constellation gets fewer, so that an SNR takes a second at most.
_MOST_DRAWS, _LEAST_DRAWS, _MOST_LIKELIHOODS = 2**18, 2**16, 2**26
_SCRAMBLES, _BATCHES = 16, 256
# For a channel that is met outside a link.
FRAME_SAMPLES = 1024


class Estimate(NamedTuple):
    """A rate in bit per real dimension, with the half-width of its 95 % interval.

    ``dispersion`` is the variance of a frame's information given what was sent, in bit² per real
    dimension.
    """

    rate: float
    half_width: float
    dispersion: float


def sobol_nodes(count: int, normals: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Uniform numbers ``[count]`` and normal ones ``[normals, count]`` that fill their space."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    nodes = Sobol(1 + normals, seed=rng).random_base2(int(count - 1).bit_length())
    nodes = nodes[:count].clip(1e-9, 1 - 1e-9).T
    return nodes[0], ndtri(nodes[1:]).astype(np.float32)


class Sampler:
    """The rate of a frame's sections on a channel, at any SNR, from one compiled program.

    Sections of one sample in all stand for frames of ``FRAME_SAMPLES``.
    """

    def __init__(self, channel: Channel, sections: list[Section], seed: int = 0) -> None:
        self._channel, self._sections = channel, fresh(sections)
        self._seed = check_integer("seed", seed, 0, 2**31 - 1)
        draws = _MOST_LIKELIHOODS >> (len(sections[0].points) - 1).bit_length()
        self._draws = min(max(draws, _LEAST_DRAWS), _MOST_DRAWS)
        self._quadrature = with_quadrature(channel)
        rng = np.random.default_rng(seed)
        self._inputs = self._nodes(rng) if self._quadrature else self._frames(rng)
        self._run = jax.jit(self._weighted_densities)
        self.estimate = functools.cache(self._estimate)

    def _nodes(self, rng: np.random.Generator) -> tuple[list[Array], Array]:
        """Every point gets as many, so that the rate is smooth in the probabilities."""
        assert self._quadrature is not None
        count = self._quadrature._normal_count(self._sections[0].points)
        sets = [sobol_nodes(self._draws // _SCRAMBLES, count, rng) for _ in range(_SCRAMBLES)]
        uniform, normals = (np.stack(arrays, axis=-2) for arrays in zip(*sets, strict=True))
        return [(uniform * len(s.points)).astype(np.int32) for s in self._sections], normals

    def _frames(self, rng: np.random.Generator) -> tuple[list[Array], Array]:
        """All frames together send each point as often as its probability says."""
        total = sum(section.samples for section in self._sections)
        lengths = [round(s.samples * (FRAME_SAMPLES if total < 1.5 else 1)) for s in self._sections]
        frames, sent = -(-self._draws // sum(lengths)), []
        for section, length in zip(self._sections, lengths, strict=True):
            ranks = (rng.permutation(frames * length) + 0.5) / max(frames * length, 1)
            ends = jnp.cumsum(lax.stop_gradient(jnp.asarray(section.pmf, jnp.float32)))
            sent.append(jnp.searchsorted(ends / ends[-1], ranks).reshape(frames, length))
        return sent, jax.random.split(jax.random.key(self._seed, impl="threefry2x32"), frames)

    def _weighted_densities(self, inputs: tuple[list[Array], Array], snr_db: Array) -> list[Array]:
        """For each section, densities and their weights ``[groups, draws]``, which sum to 1."""
        (sent, randomness), sections = inputs, self._sections
        variance = 10 ** (-jnp.asarray(snr_db, jnp.float32) / 10)
        samples = [as_samples(s.points)[i] for s, i in zip(sections, sent, strict=True)]
        if self._quadrature:
            seen = [self._quadrature._observe(randomness, x, variance) for x in samples]
        else:
            whole = observe(self._channel, randomness, jnp.hstack(samples), variance)
            ends = np.cumsum([x.shape[1] for x in samples])
            spans = [slice(end - x.shape[1], end) for end, x in zip(ends, samples, strict=True)]
            seen = [jax.tree.map(lambda leaf, span=span: leaf[:, span], whole) for span in spans]
        found = []
        for section, observation, index in zip(sections, seen, sent, strict=True):
            counts = jnp.bincount(index.ravel(), length=len(section.points)).astype(jnp.float32)
            shares = jnp.asarray(section.pmf, jnp.float32) / jnp.maximum(counts, 1)
            weight = float(section.labels is not None)
            densities = information_densities(
                self._channel, section, observation, index, variance, weight
            )
            found.append((densities, shares[index]))
        return found

    def _estimate(self, snr_db: float) -> Estimate:
        from scipy.special import stdtrit

        with jax.threefry_partitionable(True):
            found = jax.device_get(self._run(self._inputs, np.float32(snr_db)))
        bits = error_variance = frame_variance = 0.0
        for section, (densities, weights), sent in zip(
            self._sections, found, jax.device_get(self._inputs[0]), strict=True
        ):
            densities, weights = densities.astype(float), weights / weights.sum(dtype=float)
            if np.isnan(densities).any():
                raise ValueError(
                    f"the channel {self._channel.name} gives NaN or a negative variance at "
                    f"{snr_db:g} dB."
                )
            means = np.bincount(sent.ravel(), densities.ravel())
            residuals = densities - (means / np.maximum(np.bincount(sent.ravel()), 1))[sent]
            groups = (weights * residuals).sum(axis=1)
            spread = (weights * residuals**2).sum()
            if not self._quadrature:  # sums over runs of samples also see the channel's memory
                runs = min(-(-_BATCHES // len(sent)), sent.shape[1])
                starts = np.arange(runs) * sent.shape[1] // runs
                groups = np.add.reduceat(weights * residuals, starts, axis=1).ravel()
                spread = groups.size * groups.var(ddof=1) * sent.size
            bits += section.samples * (weights * densities).sum()
            error_variance += section.samples**2 * groups.size * groups.var(ddof=1)
            frame_variance += section.samples * spread
        dimensions = dimensions_of_frame(self._sections)
        error = stdtrit(groups.size - 1, 0.975) * math.sqrt(error_variance) / dimensions
        return Estimate(float(bits / dimensions), float(error), float(frame_variance / dimensions))

    def _rate_at(self, snr_db: Array) -> Array:
        if not is_traced(self._channel, self._sections, snr_db):
            return max(self.estimate(float(snr_db)).rate, 0.0)
        pairs = zip(self._sections, self._weighted_densities(self._inputs, snr_db), strict=True)
        bits = sum(s.samples * jnp.vdot(*found) / found[1].sum() for s, found in pairs)
        return jnp.maximum(bits / dimensions_of_frame(self._sections), 0).astype(snr_db.dtype)

    def rate(self, snr_db: Array) -> Array:
        """For ``snr_db`` of any shape. Differentiable, if the channel is."""
        return map_elements(self._rate_at, snr_db, namespace(self._channel, self._sections, snr_db))

    def snr_db(self, rate: Array) -> Array:
        """Where ``rate``, of any shape, is first reached."""
        xp = namespace(self._channel, self._sections, rate)
        if xp is np:
            return map_elements(self._solve, check_rate(rate), np)
        return invert_rate(self._rate_at, rate, highest_rate(self._sections), xp, tolerance=1e-4)

    def _solve(self, rate: float) -> float:
        """Walks from capacity, since a mismatched receiver's rate can fall again further up."""
        from scipy.optimize import brentq

        def surplus(snr_db: float) -> float:
            return self.estimate(snr_db).rate - rate

        near = start = float(capacity_snr_db(rate))
        direction = 1 if surplus(near) < 0 else -1
        while abs(near - start) < MAX_GAP_DB and rate < highest_rate(self._sections):
            far = near + direction * max(2.0, abs(near - start) / 2)
            if direction * surplus(far) > 0:
                return brentq(surplus, near, far, xtol=2e-4)
            near = far
        raise ValueError(
            f"the rate of this constellation on the channel {self._channel.describe()} stays "
            f"{'below' if direction > 0 else 'above'} {rate:g} bit per real dimension within "
            f"{MAX_GAP_DB:g} dB of capacity."
        )
