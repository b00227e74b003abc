"""The tests of a user's channel: a thorough one to call, and a quick one wherever it is used."""

import warnings
from collections.abc import Sequence
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.channels.channel import Channel, as_samples, likelihood_table, observe
from pasjax.channels.choose import ChannelLike, as_channel, is_named
from pasjax.channels.function import FunctionChannel
from pasjax.channels.mismatched import Mismatched
from pasjax.modulation.choose import as_constellation
from pasjax.modulation.constellation import Constellation, check_planar
from pasjax.modulation.mapping import CERTAIN
from pasjax.modulation.point_shapes import point_dimensions
from pasjax.shaping.distributions import entropy
from pasjax.support.arrays import Array, is_traced
from pasjax.support.checks import MAX_LENGTH, check_integer

_FRAMES = 128
_SNRS_DB = (0.0, 8.0, 16.0)
_EXTREME_SNRS_DB = (-30.0, 60.0)
# In standard errors. A right channel fails one of the 15 comparisons about once in a million.
_TOLERANCE = 6.0
# The quick test draws this many whole frames at least, and judges at most this many samples.
_QUICK_FRAMES, _QUICK_SAMPLES, _QUICK_LIKELIHOODS = 32, 2**14, 2**20
_USE_MISMATCHED = "If the receiver's model is meant to differ, use pasjax.Mismatched."


class Section(Protocol):
    """A run of a frame's samples on one list of points. A frame has a mean power of 1."""

    @property
    def samples(self) -> float: ...
    @property
    def points(self) -> Array: ...
    @property
    def pmf(self) -> Array: ...


def _posteriors(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def _miscalibration(posteriors: np.ndarray, sent: np.ndarray) -> str:
    """Say where points were not sent as often as the probability that they are given, if so."""
    was_sent = np.arange(posteriors.shape[2])[None, None] == sent[..., None]
    for low in np.arange(5) / 5:
        chosen = (posteriors > low) & (posteriors <= low + 0.2)
        # Frames are independent, though their samples need not be.
        surplus = ((was_sent - posteriors) * chosen).sum(axis=(1, 2))
        variance = max(len(surplus) * surplus.var(), (posteriors * (1 - posteriors))[chosen].sum())
        if abs(surplus.sum()) > _TOLERANCE * np.sqrt(variance + 1):
            return (
                f"points that it gives a probability of {posteriors[chosen].mean():.4f} were sent "
                f"with a frequency of {was_sent[chosen].mean():.4f}"
            )
    return ""


def check_channel(
    channel: ChannelLike, points: Constellation | Array = None, samples: int = 512
) -> None:
    """Raise a ``ValueError`` if a channel of your own breaks its contract.

    It must work under ``jit`` and ``vmap``, take its randomness from the key alone, and give no
    NaN from −30 to 60 dB. Its likelihood must be that of its draws: posteriors are calibrated.
    The last is not asked of :class:`Mismatched`.

    Args:
        channel: a :class:`Channel` or a plain function.
        points: a constellation or its points to send; 16-QAM by default. Give real ones for a
            real channel.
        samples: in a frame.

    >>> check_channel("rician:k_db=3")
    """
    model: Channel = as_channel(channel)
    given = as_constellation("qam16" if points is None else points)
    points = check_planar(given, "a channel").listed().points
    points = as_samples(points / np.sqrt(np.mean(abs(points) ** 2)))
    shape = _FRAMES, check_integer("samples", samples, 1, MAX_LENGTH // len(points) * 2)
    sent = np.random.default_rng(0).integers(len(points), size=shape)

    @jax.jit
    def table_at(seed: int, snr_db: Array) -> jax.Array:
        keys, variance = jax.random.split(jax.random.key(seed), _FRAMES), 10 ** (-snr_db / 10)
        observation = observe(model, keys, points[sent], variance)
        return likelihood_table(model, observation, points, variance, axis=-1)

    who = f"the channel {model.name}"
    if not np.array_equal(table_at(0, 0.0), table_at(0, 0.0), equal_nan=True):
        raise ValueError(f"{who} must take all its randomness from the key; two draws differ.")
    for seed, snr_db in enumerate(_SNRS_DB + _EXTREME_SNRS_DB):
        table = np.asarray(table_at(seed, snr_db), float)
        if np.isnan(table).any() or (table.max(axis=2) <= -CERTAIN).any():
            raise ValueError(
                f"{who} gives NaN, or a log-likelihood of −inf for every point, at {snr_db:g} dB."
            )
        fault = _miscalibration(_posteriors(table), sent)
        if fault and snr_db in _SNRS_DB and not isinstance(model, Mismatched):
            raise ValueError(
                f"the likelihood of {who} is not that of its draws: at {snr_db:g} dB, {fault}. "
                + _USE_MISMATCHED
            )


def _best_scale(table: np.ndarray, log_pmf: np.ndarray, sent: np.ndarray) -> float:
    """Return the factor on the log-likelihoods that gives what was sent the most probability."""
    table = np.maximum(table - table.max(axis=-1, keepdims=True), -1e6)
    of_sent, (low, high) = np.take_along_axis(table, sent[..., None], -1).sum(), (1 / 16, 16.0)
    for _ in range(10):
        scale = (low * high) ** 0.5
        is_too_large = (_posteriors(scale * table + log_pmf) * table).sum() > of_sent
        low, high = (low, scale) if is_too_large else (scale, high)
    return (low * high) ** 0.5


def _quick_fault(channel: Channel, sections: Sequence[Section]) -> str:
    """Send whole frames at an SNR that suits their points, and judge the longest section."""
    judged, rng = max(sections, key=lambda section: section.samples), np.random.default_rng(0)
    is_real = point_dimensions(judged.points) == 1
    bits = 0.7 * entropy(judged.pmf) / point_dimensions(judged.points)
    snr_db = round(10 * np.log10(4**bits - 1) + 1)
    lengths = [round(section.samples) for section in sections]
    wanted = min(_QUICK_SAMPLES, _QUICK_LIKELIHOODS // len(judged.points))
    frames = max(_QUICK_FRAMES, wanted // sum(lengths))
    indices = [rng.choice(len(s.pmf), (frames, round(s.samples)), p=s.pmf) for s in sections]
    samples = np.hstack([s.points[i] for s, i in zip(sections, indices, strict=True)])
    place = next(place for place, section in enumerate(sections) if section is judged)
    kept = np.sort(rng.permutation(lengths[place])[: wanted // frames])
    sent, kept = indices[place][:, kept], sum(lengths[:place]) + kept

    def received_and_table(samples: jax.Array) -> tuple[jax.Array, jax.Array]:
        keys = jax.random.split(jax.random.key(0, impl="threefry2x32"), frames)
        variance = jnp.float32(10 ** (-snr_db / 10))
        seen = jax.tree.map(lambda leaf: leaf[:, kept], observe(channel, keys, samples, variance))
        table = likelihood_table(channel, seen, judged.points, variance, axis=-1)
        return jax.tree.leaves(seen)[0], table

    # Unless the frames are long, optimising this program would take longer than running it.
    options = {"xla_backend_optimization_level": 0} if samples.size <= 2**18 else None
    run = jax.jit(received_and_table, compiler_options=options)
    received, table = map(np.asarray, run(as_samples(samples)))
    if is_real and np.iscomplexobj(received) and received.imag.any():
        return (
            "it draws complex samples from these real points. Noise in the imaginary part does "
            "them no harm, so the SNR may be 3 dB better than it says. Keep real samples real, as "
            "pasjax.awgn does; for fading, multiply by the gain's magnitude."
        )
    table, log_pmf = table.astype(float), np.log(np.maximum(judged.pmf, 1e-300))
    if not (fault := _miscalibration(_posteriors(table + log_pmf), sent)):
        return ""
    fault = f"its likelihood is not that of its draws on these points. At {snr_db} dB, {fault}. "
    scale = _best_scale(table, log_pmf, sent)
    if is_real and abs(np.log2(scale) + 1) < 0.25:
        return fault + (
            "Its log-likelihoods are twice too large, as those for complex samples are on real "
            "ones: there, Gaussian noise has −(y − x)² / (2 · noise_variance)."
        )
    if is_real and abs(np.log2(scale) - 1) < 0.25:
        return fault + (
            "It adds half of the noise that it assumes. A real sample gets all of noise_variance, "
            "where each part of a complex one gets half; pasjax.awgn does both."
        )
    if isinstance(channel, FunctionChannel):  # its Gaussian model is an approximation by design
        return ""
    if abs(np.log2(scale)) > 0.2:
        fault += f"Its log-likelihoods fit best when multiplied by {scale:.2g}. "
    return fault + _USE_MISMATCHED


def warn_if_miscalibrated(channel: Channel, sections: Sequence[Section]) -> None:
    """Warn if a user's channel is wrong on the points that it is about to carry.

    It takes one small compilation. A :class:`Mismatched` receiver is wrong on purpose, and a plain
    function is only checked for confusing real samples with complex ones.
    """
    is_complex = any(point_dimensions(section.points) == 2 for section in sections)
    if is_named(channel) or isinstance(channel, Mismatched):
        return
    if isinstance(channel, FunctionChannel) and is_complex:
        return
    try:
        with np.errstate(all="ignore"):
            fault = "" if is_traced(channel, sections) else _quick_fault(channel, sections)
    except Exception:  # whatever runs the channel reports that; decoding a recording never draws
        return
    if fault:
        warnings.warn(f"the channel {channel.name} is in doubt: {fault}", stacklevel=2)
