"""The test that every channel passes, for users to run on their own."""

from typing import Any

import jax
import numpy as np

from pasjax.channels.channel import Channel, as_samples, likelihood_table, observe
from pasjax.channels.choose import as_channel
from pasjax.channels.mismatched import Mismatched
from pasjax.modulation.choose import as_constellation
from pasjax.modulation.constellation import Constellation, check_planar
from pasjax.modulation.mapping import CERTAIN
from pasjax.support.checks import MAX_LENGTH, check_integer

_FRAMES = 128
_SNRS_DB = (0.0, 8.0, 16.0)
_EXTREME_SNRS_DB = (-30.0, 60.0)
# In standard errors. A right channel fails one of the 15 comparisons about once in a million.
_TOLERANCE = 6.0


def _miscalibration(posteriors: np.ndarray, sent: np.ndarray) -> str:
    """Points that are given a probability must have been sent that often."""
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


def check_channel(channel: Any, points: Any = None, samples: int = 512) -> None:
    """Raise a ``ValueError`` if a channel of your own breaks its contract.

    It must work under ``jit`` and ``vmap``, take its randomness from the key alone, and give no
    NaN from −30 to 60 dB. Its likelihood must be that of its draws: posteriors are calibrated.
    The last is not asked of :class:`Mismatched`.

    Args:
        channel: a :class:`Channel` or a plain function.
        points: what to send; 16-QAM by default. Give real ones for a real channel.
        samples: in a frame.

    >>> check_channel("rician:k_db=3")
    """
    model: Channel = as_channel(channel)
    given: Constellation = as_constellation("qam16" if points is None else points)
    points = check_planar(given, "a channel").listed().points
    points = as_samples(points / np.sqrt(np.mean(abs(points) ** 2)))
    shape = _FRAMES, check_integer("samples", samples, 1, MAX_LENGTH // len(points) * 2)
    sent = np.random.default_rng(0).integers(len(points), size=shape)

    @jax.jit
    def table_at(seed: int, snr_db: Any) -> jax.Array:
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
        weights = np.exp(table - table.max(axis=2, keepdims=True))
        fault = _miscalibration(weights / weights.sum(axis=2, keepdims=True), sent)
        if fault and snr_db in _SNRS_DB and not isinstance(model, Mismatched):
            raise ValueError(
                f"the likelihood of {who} is not that of its draws: at {snr_db:g} dB, {fault}. "
                "If the receiver's model is meant to differ, use pasjax.Mismatched."
            )
