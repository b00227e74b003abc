"""Achievable rates on any channel are estimated as means of the information density.

A built-in channel is a function of a few normal numbers, and is integrated on scrambled Sobol
nodes. Any other gets seeded Monte Carlo on whole frames. Either way the same draws serve every
SNR, so a curve is smooth, and independent groups of them give a standard error.
"""

import functools
import math
import warnings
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
_SCRAMBLES = 16
# Only whole frames are sure to be independent. Runs within them tell how far the memory reaches.
_LEAST_FRAMES, _LEAST_RUNS, _LEAST_RUNS_A_FRAME = 8, 256, 8
# Densities are float32, and their rounding does not average out.
_ROUNDING_BITS = 1e-6
# An SNR that the draws leave open by more than the first gets a warning; by the second, no value.
_ROUGH_DB, _UNKNOWN_DB = 0.1, 1.0
# For a channel that is met outside a link.
FRAME_SAMPLES = 1024


class Estimate(NamedTuple):
    """An estimate is a rate in bit per real dimension, with the half-width of its 95 % interval.

    ``dispersion`` is the variance of a frame's information given what was sent, in bit² per real
    dimension. It is NaN if the channel's memory spans the frame, whose information is then far
    from normal.
    """

    rate: float
    half_width: float
    dispersion: float


def sobol_nodes(count: int, normals: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return evenly spread uniform numbers ``[count]`` and normal ones ``[normals, count]``."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    nodes = Sobol(1 + normals, seed=rng).random_base2(int(count - 1).bit_length())
    nodes = nodes[:count].clip(1e-9, 1 - 1e-9).T
    return nodes[0], ndtri(nodes[1:]).astype(np.float32)


def _variance_of_sum(terms: np.ndarray) -> float:
    return terms.size * terms.var(ddof=1)


def _memory_factor(errors: np.ndarray) -> float:
    """Return by what factor memory raises the variance of a frame's sum of ``[frames, samples]``.

    Samples tell that variance best, then runs of them, then frames. Each serves unless a longer
    unit contradicts it.
    """
    frames, length = errors.shape
    runs = min(max(-(-_LEAST_RUNS // frames), _LEAST_RUNS_A_FRAME), length)
    in_runs = np.add.reduceat(errors, np.arange(runs) * length // runs, axis=1)
    by_samples = max(_variance_of_sum(errors), 1e-300)
    by_runs, by_frames = _variance_of_sum(in_runs), _variance_of_sum(errors.sum(axis=1))

    def agrees(variance: float, with_variance: float, count: int) -> bool:
        return abs(variance - with_variance) <= 4 * math.sqrt(2 / count) * with_variance

    if not agrees(by_frames, by_runs, frames - 1):
        return by_frames / by_samples if by_frames < 2 * by_runs else math.nan
    return 1.0 if agrees(by_runs, by_samples, in_runs.size - 1) else by_runs / by_samples


class Sampler:
    """A sampler estimates the rate of a frame's sections at any SNR, with one compiled program.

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
        """Give every point as many nodes, so that the rate is smooth in the probabilities."""
        assert self._quadrature is not None
        count = self._quadrature.normals_a_sample(self._sections[0].points)
        sets = [sobol_nodes(self._draws // _SCRAMBLES, count, rng) for _ in range(_SCRAMBLES)]
        uniform, normals = (np.stack(arrays, axis=-2) for arrays in zip(*sets, strict=True))
        return [(uniform * len(s.points)).astype(np.int32) for s in self._sections], normals

    def _frames(self, rng: np.random.Generator) -> tuple[list[Array], Array]:
        """Draw frames that together send each point as often as its probability says."""
        total = sum(section.samples for section in self._sections)
        lengths = [round(s.samples * (FRAME_SAMPLES if total < 1.5 else 1)) for s in self._sections]
        frames, sent = max(-(-self._draws // sum(lengths)), _LEAST_FRAMES), []
        for section, length in zip(self._sections, lengths, strict=True):
            ranks = (rng.permutation(frames * length) + 0.5) / max(frames * length, 1)
            ends = jnp.cumsum(lax.stop_gradient(jnp.asarray(section.pmf, jnp.float32)))
            sent.append(jnp.searchsorted(ends / ends[-1], ranks).reshape(frames, length))
        return sent, jax.random.split(jax.random.key(self._seed, impl="threefry2x32"), frames)

    def _weighted_densities(self, inputs: tuple[list[Array], Array], snr_db: Array) -> list[Array]:
        """Return each section's densities and their weights ``[groups, draws]``, of sum 1."""
        (sent, randomness), sections = inputs, self._sections
        variance = 10 ** (-jnp.asarray(snr_db, jnp.float32) / 10)
        samples = [as_samples(s.points)[i] for s, i in zip(sections, sent, strict=True)]
        if self._quadrature:
            seen = [self._quadrature.observe_normals(randomness, x, variance) for x in samples]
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
        bits, frame_variance, errors = 0.0, 0.0, []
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
            bits += section.samples * (weights * densities).sum()
            frame_variance += section.samples * (weights * residuals**2).sum()
            errors.append(section.samples * weights * residuals)
        # Sections share their nodes or their frames, so their errors are not independent.
        joined, dimensions = np.hstack(errors), dimensions_of_frame(self._sections)
        if not self._quadrature:
            frame_variance *= _memory_factor(joined)
        error = stdtrit(len(joined) - 1, 0.975) * math.sqrt(_variance_of_sum(joined.sum(axis=1)))
        # A deep fade that no draw met may still have the chance 4 / draws, and cost all the bits.
        error = math.hypot(error, 4 * bits / self._draws, _ROUNDING_BITS * dimensions)
        return Estimate(*(float(value / dimensions) for value in (bits, error, frame_variance)))

    def _rate_at(self, snr_db: Array) -> Array:
        if not is_traced(self._channel, self._sections, snr_db):
            return max(self.estimate(float(snr_db)).rate, 0.0)
        pairs = zip(self._sections, self._weighted_densities(self._inputs, snr_db), strict=True)
        bits = sum(s.samples * jnp.vdot(*found) / found[1].sum() for s, found in pairs)
        return jnp.maximum(bits / dimensions_of_frame(self._sections), 0).astype(snr_db.dtype)

    def rate(self, snr_db: Array) -> Array:
        """Return the rate at ``snr_db`` of any shape. It is differentiable if the channel is."""
        return map_elements(self._rate_at, snr_db, namespace(self._channel, self._sections, snr_db))

    def snr_db(self, rate: Array) -> Array:
        """Return the SNR in dB at which ``rate``, of any shape, is first reached.

        Where the draws leave it open by 0.1 dB there is a warning, and from 1 dB a ValueError.
        """
        xp = namespace(self._channel, self._sections, rate)
        if xp is np:
            return map_elements(self._supported_crossing, check_rate(rate), np)
        return invert_rate(self._rate_at, rate, highest_rate(self._sections), xp, tolerance=1e-4)

    def _supported_crossing(self, rate: float) -> float:
        snr_db = self.crossing(rate)

        def is_within(distance_db: float) -> bool:
            below, above = self.estimate(snr_db - distance_db), self.estimate(snr_db + distance_db)
            return below.rate + below.half_width < rate < above.rate - above.half_width

        if is_within(_ROUGH_DB):
            return snr_db
        subject = f"the SNR for {rate:g} bit per real dimension on {self._channel.describe()}"
        if not is_within(_UNKNOWN_DB):
            raise ValueError(
                f"{subject} cannot be found to within {_UNKNOWN_DB:g} dB: the sampled rate is "
                f"uncertain by {self.estimate(snr_db).half_width:.1g} bit, and rises too slowly."
            )
        distance_db = next(filter(is_within, (0.2, 0.5, _UNKNOWN_DB)))
        warnings.warn(f"{subject} is sampled, and known only to ±{distance_db:g} dB.", stacklevel=1)
        return snr_db

    def crossing(self, rate: float) -> float:
        """Return the SNR in dB at which the estimate first reaches ``rate``, however uncertain.

        It walks from capacity, since a mismatched receiver's rate can fall again further up.
        """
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
