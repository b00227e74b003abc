"""What the checks tell the demapper in frames that a link only just decodes."""

import math
import statistics
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.channels.channel import as_samples
from pasjax.decoding.contract import Evidence
from pasjax.decoding.decoder import Decoder
from pasjax.links.link import Link
from pasjax.modulation.cqam import Cqam
from pasjax.optimization.objectives.frames import quantiles, step_key
from pasjax.receivers.demapping import pair_evidence
from pasjax.support.arrays import Array

# The SNR is held where the link loses this share of its frames. Higher up a waterfall, frames stall
# later in their decoding; lower down, too few are on the edge.
FER = 0.02
# A round follows the slowest frames, of about this many symbols in all, and sifts so many for each.
_KEPT, _SIFTED_FOR_EACH = 8 * 6000, 64
# A waterfall's standard deviation in dB, times the root of the length.
_WIDTH_DB = 8.0
_MOST_ATTEMPTS = 30
# A table of likelihoods for all sifted frames at once would take gigabytes.
_BATCHES = 8


class Messages(NamedTuple):
    """What the checks say before and after a few iterations.

    Attributes:
        sent: ``[frames, points]``.
        before, after: logarithms ``[2, p, frames, points]``, of the shell and of the phase.
    """

    sent: Array
    before: Array
    after: Array


class SlowFrames:
    """This runs a CQAM link's code, channel and decoder over any constellation of its p."""

    def __init__(self, link: Link) -> None:
        self._link, self._points = link, link.dimensions // 2
        self._kept = int(np.clip(_KEPT // link.dimensions, 4, 32))
        self._frames = _SIFTED_FOR_EACH * self._kept
        assert isinstance(link.decoder, Decoder)
        self._decoder = link.decoder
        self._sift, self._follow = jax.jit(self._iterations), jax.jit(self._messages)

    def _send(self, shells: Cqam, keys: jax.Array, snr_db: Array) -> tuple[jax.Array, Evidence]:
        """Send frames whose shells have a constant composition, as they have behind a matcher."""
        link, p, points = self._link, shells.p, self._points
        shells, layout = shells.at_unit_power(), link.transmitter.layout
        ranks = (np.random.default_rng(0).permutation(points) + 0.5) / points
        shaped = quantiles(shells.shell_pmf, jnp.asarray(ranks, jnp.float32))

        def message(key: jax.Array) -> jax.Array:
            turn_key, key = jax.random.split(jax.random.fold_in(key, 0))
            uniform = jax.random.randint(key, (link.code.k - points,), 0, p, jnp.int32)
            return jnp.hstack(
                [jnp.roll(shaped, jax.random.randint(turn_key, (), 0, points)), uniform]
            )

        sent = layout.point_numbers(layout.encode(jax.vmap(message)(keys)))
        table, log_prior = as_samples(shells.points), jnp.log(shells.shell_pmf).astype(jnp.float32)
        seen = link.observe(keys, table.ravel()[sent], snr_db)
        return sent, pair_evidence(link.channel, *seen, table, log_prior)

    def _iterations(self, shells: Cqam, keys: jax.Array, snr_db: Array) -> jax.Array:
        """Count each frame's iterations, or 0 if it fails."""
        decoded = self._decoder(self._send(shells, keys, snr_db)[1])
        return jnp.where(decoded.converged, decoded.iterations, 0)

    def _messages(self, shells: Cqam, keys: jax.Array, snr_db: Array, times: Array) -> Messages:
        """Keep the checks' messages after the iterations ``times``, ``[2, frames]``."""
        (sent, evidence), decoder = self._send(shells, keys, snr_db), self._decoder

        def step(done: jax.Array, carry: tuple) -> tuple:
            state, _, extrinsic = decoder.run(carry[0], evidence, 1)
            is_due = (times == done + 1)[..., None, None]
            return state, jnp.where(is_due, extrinsic[None, :, : 2 * self._points], carry[1])

        silent = jnp.zeros((2, len(keys), 2 * self._points, shells.p), jnp.float32)
        _, kept = lax.fori_loop(0, times.max(), step, (decoder.start(evidence), silent))
        kept = kept.reshape(2, len(keys), 2, self._points, shells.p).transpose(0, 2, 4, 1, 3)
        return Messages(sent, *(kept - kept.max(axis=2, keepdims=True)))

    def find(self, shells: Cqam, snr_db: float, seed: int) -> tuple[float, Messages]:
        """Return a better guess of the SNR for ``FER``, and the messages of the slowest frames.

        Each frame's are from a random stretch of its decoding, and so mostly from its bottleneck.
        """
        normal, width_db = statistics.NormalDist(), _WIDTH_DB / math.sqrt(self._link.dimensions)
        random = np.random.default_rng(seed)
        for _ in range(_MOST_ATTEMPTS):
            keys = jax.random.split(step_key(np.uint32(random.integers(2**32))), self._frames)
            batches = keys.reshape(_BATCHES, -1)
            iterations = np.hstack([self._sift(shells, b, np.float32(snr_db)) for b in batches])
            fer = (np.sum(iterations == 0) + 0.5) / (self._frames + 1)
            move = width_db * (normal.inv_cdf(fer) - normal.inv_cdf(FER))
            if FER / 8 < fer < 4 * FER:
                break
            snr_db += move
        else:
            raise ValueError(
                f"no SNR up to {snr_db:.1f} dB gives {self._link} an FER near {FER:g}, so there is "
                "no waterfall to move."
            )
        slowest = np.argsort(iterations)[-self._kept :]
        lives = iterations[slowest]
        first = (random.uniform(0, 0.7, len(lives)) * lives).astype(np.int32)
        times = np.stack([first, first + np.maximum(lives // 8, 1)]).astype(np.int32)
        return snr_db + move / 2, self._follow(shells, keys[slowest], np.float32(snr_db), times)
