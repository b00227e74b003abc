"""All that the Monte Carlo engine knows of a link: frame keys and an SNR in, counts out."""

from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.storage.files import PathLike


class FrameCounts(NamedTuple):
    """What happened to each frame; every field has shape ``[frames]``.

    Attributes:
        bit_errors: int32, wrong source bits after the inverse matcher. A frame error has some.
        symbol_errors: int32, wrong information symbols after the decoder.
        undetected: bool, a frame error in which the decoder found a codeword.
        iterations: int32, decoder iterations. Under ``jit``, negative for a frame that met a NaN.
    """

    bit_errors: jax.Array
    symbol_errors: jax.Array
    undetected: jax.Array
    iterations: jax.Array


class ReprocessedCounts(NamedTuple):
    """The :class:`FrameCounts` of a link with ordered statistics, and one more.

    Attributes:
        ml_errors: bool, a frame error in which the word found is likelier than the one sent.
    """

    bit_errors: jax.Array
    symbol_errors: jax.Array
    undetected: jax.Array
    iterations: jax.Array
    ml_errors: jax.Array


Counts = FrameCounts | ReprocessedCounts


def nan_marks(observation: jax.Array, evidence: jax.Array) -> jax.Array:
    """What takes the place of a frame's iterations if a NaN arose there; 0 if none did."""
    return jnp.where(observation, -1, jnp.where(evidence, -2, 0))


def refuse_nan_marks(iterations: Any, channel: str, snr_db: float) -> None:
    """A compiled program cannot raise, so its caller does."""
    if (marks := np.asarray(iterations)[np.asarray(iterations) < 0]).size:
        fault = "returned NaN, or a negative variance,"
        if marks.max() == -2:
            fault = "has a log-likelihood of NaN"
        raise ValueError(
            f"the channel {channel} {fault} at {snr_db:g} dB. No such frame is counted."
        )


class Simulable(Protocol):
    """Implementations can be pickled, to travel to a cluster's workers."""

    def __call__(self, keys: jax.Array, snr_db: jax.Array) -> Counts:
        """Send one frame per typed threefry key ``[frames]``. Pure JAX; the caller jits it."""

    def describe(self) -> dict[str, Any]:
        """Plain JSON values. Always there: scheme, q, n, k, edges, source_bits, dimensions,
        net_rate, capacity_snr_db, backend, matcher, iterations, schedule and label. A link that
        counts ``ml_errors`` also has osd."""

    def fingerprint(self) -> str:
        """A hash of everything that changes the counts, the decoder kernel included."""

    def limits(self) -> dict[str, float]:
        """SNRs in dB: capacity_snr_db, constellation_snr_db (its mutual information, under the
        distribution really sent, equals the net rate) and matcher_snr_db (equals the rate that
        a lossless matcher would carry). The last two are on the link's channel. Unless that is
        AWGN, there is also awgn_snr_db, and a method ``least_fer``."""

    def trace(self, key: jax.Array, snr_db: float) -> dict[str, list[int]]:
        """One frame's symbol_errors and unsatisfied_checks after each iteration."""

    def save(self, folder: PathLike) -> None:
        """Write the exact link, for ``pasjax.links.stored.load_link(folder)``."""

    def memory_bytes(self, frames: int) -> int:
        """An upper estimate of the device memory that a batch takes."""

    def preferred_batch(self) -> int:
        """A batch size that keeps the decoder busy on a CPU."""
