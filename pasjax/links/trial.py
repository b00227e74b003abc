"""Comparing codes on one link, with the same messages and noise for each."""

import jax
import numpy as np

from pasjax.codes.code import Code
from pasjax.decoding.contract import Evidence
from pasjax.decoding.decoder import Decoder
from pasjax.links.link import Link
from pasjax.modulation.channel import awgn
from pasjax.theory.capacity import capacity_snr_db

_FIRST_STEP_DB = 0.08
_HALVINGS = 3
_LARGEST_GAP_DB = 12.0


class Trial:
    """Measures the middle of the waterfall of codes with the n and k of ``link``'s.

    Every frame's own least SNR is found by bisection. Since all codes meet the same noise, a few
    dozen frames tell them apart to about 0.01 dB.
    """

    def __init__(self, link: Link, frames: int, seed: int) -> None:
        self._link = link
        message_keys, noise_keys = jax.random.split(jax.random.key(seed), (2, frames))
        self._message = jax.jit(link.transmit)(message_keys)[0][:, : link.code.k]
        self._limit_db = float(capacity_snr_db(link.net_rate))
        self._guesses = np.full(frames, link.limits()["matcher_snr_db"] - self._limit_db + 0.5)
        self._best = np.inf

        @jax.jit
        def evidence(words: jax.Array, snr_db: jax.Array) -> Evidence:
            signal, variance = link._scheme.modulate(words), 10 ** (-snr_db / 10)
            received = jax.vmap(awgn)(noise_keys, signal, variance)
            variances = jax.numpy.broadcast_to(variance[:, None], signal.shape)
            return link._scheme.evidence(received, variances, 0)

        self._evidence = evidence

    def waterfall_gap_db(self, code: Code) -> float:
        """The mean over frames of the least gap to capacity at which each decodes."""
        given = self._link.decoder
        decoder = Decoder(code, given.iterations, given.schedule, given.backend)
        words = code.encode(self._message)
        # A few wrong symbols are the error floor, which no trial this short could measure.
        few = code.n // 500

        def decodes(gaps: np.ndarray) -> np.ndarray:
            evidence = self._evidence(words, (self._limit_db + gaps).astype(np.float32))
            return (np.asarray(decoder(evidence).symbols) != np.asarray(words)).sum(axis=1) <= few

        gaps = self._guesses.copy()
        fails, works = np.full_like(gaps, -np.inf), np.full_like(gaps, np.inf)
        step = _FIRST_STEP_DB * max(1.0, (20000 / self._link.dimensions) ** 0.5)
        resolution = step / 2**_HALVINGS * 4
        while np.mean((works - fails > 1.01 * resolution) & (fails < _LARGEST_GAP_DB)) > 0.1:
            decoded = decodes(gaps)
            works, fails = np.where(decoded, gaps, works), np.where(decoded, fails, gaps)
            outward = np.where(decoded, gaps - step, gaps + step)
            with np.errstate(invalid="ignore"):
                gaps = np.where(np.isfinite(works - fails), (works + fails) / 2, outward)
            step *= 1.5
        if gaps.mean() < self._best:
            self._best, self._guesses = gaps.mean(), gaps
        return float(gaps.mean())
