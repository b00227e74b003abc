"""What the receiver assumes: received = gain · (the link's channel at some noise variance)."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.channels.awgn import Awgn
from pasjax.channels.channel import Channel, likelihood_table
from pasjax.channels.function import FunctionChannel
from pasjax.channels.phase_noise import PhaseNoise
from pasjax.links.link import Link
from pasjax.samples.ends import Ends, as_observation, in_batches, receiver_model
from pasjax.samples.levels import WILD_POWER
from pasjax.theory.posteriors import information_densities
from pasjax.theory.sections import Section

# An SNR is reported within ±100 dB; float32 samples end near 140 dB.
SNR_RANGE_DB = 100.0
_VARIANCES = 10 ** (-SNR_RANGE_DB / 10), 10 ** (SNR_RANGE_DB / 10)
# Their log-likelihoods lack only a constant and −log(variance) / 2 for each dimension.
_FITTED = (Awgn, PhaseNoise)
# With this, squared distances over the least variance stay inside float32.
_FAR = 1e4
_SAMPLES_A_CALL = 2**12


class Fit(NamedTuple):
    """``variance`` is that of the noise at the scale that was sent: 1 / SNR."""

    gain: complex
    variance: float


@functools.partial(jax.jit, static_argnums=0)
def _log_mixture(
    law: Channel, samples: jax.Array, points: jax.Array, log_pmf: jax.Array, variance: jax.Array
) -> jax.Array:
    table = likelihood_table(law, samples, points, variance, axis=0)
    return jax.nn.logsumexp(table + log_pmf[:, None], axis=0)


@functools.partial(jax.jit, static_argnums=0)
def _log_likelihood(
    law: Channel, samples: jax.Array, sent: jax.Array, variance: jax.Array
) -> jax.Array:
    return law.log_likelihood(samples, sent, variance)


@functools.lru_cache(maxsize=8)
def _density_programs(link: Link) -> list[Callable[..., jax.Array]]:
    def density(
        section: Section, samples: jax.Array, sent: jax.Array, variance: jax.Array
    ) -> jax.Array:
        seen = as_observation(link.channel, samples, variance)
        weight = float(section.labels is not None)
        return information_densities(link.channel, section, seen, sent, variance, weight)

    return [jax.jit(functools.partial(density, section)) for section in link.receiver.sections]


def can_be_fitted(channel: Channel) -> bool:
    """Whether this is a built-in channel whose receiver needs only the samples."""
    return type(channel) in _FITTED


def _check_channel(channel: Channel, dtype: np.dtype, samples: int) -> None:
    if type(channel) in (*_FITTED, FunctionChannel):
        return
    frame = jax.ShapeDtypeStruct((samples,), dtype)
    seen = jax.eval_shape(lambda x: channel.draw(jax.random.key(0), x, jnp.float32(1)), frame)
    if not isinstance(seen, jax.ShapeDtypeStruct):
        raise ValueError(
            f"on the channel {channel.describe()} the receiver knows more than the samples, such "
            "as each one's gain, and a recording holds samples alone. Equalise them yourself and "
            "use the channel awgn."
        )


class Model:
    """Likelihoods of recordings ``[frames, samples]``, and the gain and noise that suit them.

    Attributes:
        fits_noise: False for a user's channel. Its likelihood is known only up to a term that may
            depend on the noise, so the gain is fitted as for Gaussian noise, and the noise not at
            all.
    """

    def __init__(self, ends: Ends) -> None:
        channel = receiver_model(ends.link.channel)
        _check_channel(channel, ends.dtype, ends.samples)
        self._ends, self._spans = (
            ends,
            list(zip(ends.sections, ends.link.transmitter.layout.spans, strict=True)),
        )
        self._law = channel if type(channel) in _FITTED else Awgn()
        self.fits_noise = type(channel) in (*_FITTED, FunctionChannel)

    def scaled(self, received: np.ndarray, gain: complex | np.ndarray) -> np.ndarray:
        """At the scale that was sent. Of real points, the part along them says all."""
        samples = received / gain
        samples = samples * (_FAR / np.maximum(abs(samples), _FAR))
        return (samples if self._ends.is_complex else samples.real).astype(self._ends.dtype)

    def reach(self, gain: float, noise: float) -> float:
        """The size that no point reaches with this gain, in Gaussian noise of this power."""
        peak = max(float(abs(section.points).max()) for section in self._ends.sections)
        return 1.5 * gain * peak + math.sqrt(WILD_POWER * noise)

    def erased(self, samples: np.ndarray, variance: float) -> np.ndarray:
        """Put 0 in place of samples, at the sent scale, that no point and noise can explain."""
        is_wild = abs(samples if self._ends.is_complex else samples.real) > self.reach(1, variance)
        return np.where(is_wild, 0, samples) if self.fits_noise else samples

    def densities(self, samples: np.ndarray, sent: np.ndarray, variance: float) -> np.ndarray:
        """Each scaled sample's information about what was sent, in bit, by the link's metric."""
        found, programs = [], _density_programs(self._ends.link)
        for (section, span), program in zip(self._spans, programs, strict=True):
            points = np.asarray(section.points, self._ends.dtype)
            order = np.argsort(points)
            index = order[np.searchsorted(points[order], sent[:, span].ravel())].astype(np.int32)
            arrays = [samples[:, span].ravel(), index]
            bits = in_batches(program, _SAMPLES_A_CALL, arrays, np.float32(variance))
            found.append(bits.reshape(len(sent), -1))
        return np.hstack(found).astype(float)

    def log_likelihood(self, received: np.ndarray, sent: np.ndarray | None, fit: Fit) -> float:
        """In nats a sample, up to a constant. With no ``sent``, points are drawn independently."""
        samples, variance = self.scaled(received, fit.gain), np.float32(fit.variance)
        calls: list[tuple[Any, ...]] = []
        if sent is not None:
            calls.append((_log_likelihood, [samples.ravel(), sent.ravel()]))
        for section, span in self._spans if sent is None else ():
            log_pmf = np.log(np.maximum(section.pmf, 1e-37)).astype(np.float32)
            points = np.asarray(section.points, self._ends.dtype)
            calls.append((_log_mixture, [samples[:, span].ravel()], points, log_pmf))
        total = 0.0
        for program, *arguments in calls:
            call = functools.partial(program, self._law)
            total += in_batches(call, _SAMPLES_A_CALL, *arguments, variance).sum(dtype=float)
        log_noise = math.log(fit.variance) + 2 * math.log(abs(fit.gain))
        return total / samples.size - (1 if self._ends.is_complex else 0.5) * log_noise

    def fit(self, received: np.ndarray, sent: np.ndarray, gain: complex | None) -> Fit:
        """By maximum likelihood. A ``gain`` that is given stays."""
        sent_exactly = sent.astype(np.result_type(sent, float))
        start = gain or np.vdot(sent_exactly, received) / np.vdot(sent_exactly, sent_exactly).real
        errors = self.scaled(received, start) - sent_exactly
        fit = Fit(start, float(np.clip(np.mean(abs(errors) ** 2), *_VARIANCES)))
        return fit if type(self._law) is Awgn else self.improved(received, sent, fit, gain is None)

    def improved(
        self, received: np.ndarray, sent: np.ndarray | None, start: Fit, frees_gain: bool
    ) -> Fit:
        """The nearest maximum of the likelihood. Its sums are float32, so this takes no slopes."""
        from scipy.optimize import minimize

        def fit_at(steps: np.ndarray) -> Fit:
            log_variance, log_gain, phase = np.pad(steps, (0, 3 - len(steps)))
            # In units of the noise, all three bend the likelihood about equally.
            change = min(start.variance, 1) ** 0.5 * complex(log_gain, phase)
            turn = np.exp(change if self._ends.is_complex else change.real)
            variance = np.clip(start.variance * np.exp(min(log_variance, 50)), *_VARIANCES)
            return Fit(start.gain * turn, float(variance))

        count = 2 + self._ends.is_complex if frees_gain else 1
        simplex = np.vstack([np.zeros(count), -0.3 * np.eye(count)])
        best = minimize(
            lambda steps: -self.log_likelihood(received, sent, fit_at(steps)),
            simplex[0],
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 2e-3, "fatol": math.inf, "maxfev": 400},
        )
        return fit_at(best.x)
