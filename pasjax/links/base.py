"""All that the Monte Carlo engine knows of a link: frame keys and an SNR in, counts out."""

import collections
import functools
from collections.abc import Mapping
from typing import Any, Protocol

import jax
import numpy as np
from jax.typing import ArrayLike

from pasjax.storage.files import PathLike

# Every link counts these, in this order. Its parts may add others.
STANDARD_COUNTS = ("bit_errors", "symbol_errors", "undetected", "iterations")
# A compiled program cannot raise, so a frame that met a NaN gets the iterations -1, -2 and so on.
NAN_FAULTS = (
    ("channel", "returned NaN, or a negative variance,"),
    ("channel", "has a log-likelihood of NaN"),
    ("detector", "returned NaN"),
    ("decoder", "returned NaN, or a symbol outside the field,"),
)


class Counts(Protocol):
    """A named tuple of what happened to each frame, in integer or bool arrays ``[frames]``.

    Attributes:
        bit_errors: wrong source bits after the inverse matcher. A frame error has some.
        symbol_errors: wrong information symbols after the decoder.
        undetected: a frame error in which the decoder found a codeword.
        iterations: decoder iterations. Under ``jit``, negative for a frame that met a NaN.
    """

    bit_errors: jax.Array
    symbol_errors: jax.Array
    undetected: jax.Array
    iterations: jax.Array

    def _asdict(self) -> dict[str, jax.Array]: ...


@functools.cache
def _counts_type(names: tuple[str, ...]) -> type:
    kind = collections.namedtuple("FrameCounts", names)  # type: ignore[misc]
    kind.__reduce__ = lambda self: (functools.partial(frame_counts, **self._asdict()), ())  # type: ignore[method-assign]
    return kind


def frame_counts(**counts: jax.Array) -> Counts:
    """Put the standard counts, and then any others, in a named tuple."""
    names = (*STANDARD_COUNTS, *(name for name in counts if name not in STANDARD_COUNTS))
    return _counts_type(names)(**counts)


def refuse_nan_marks(iterations: ArrayLike, about: Mapping[str, Any], snr_db: float) -> None:
    """Raise the error that negative iterations stand for. ``about`` is the link's description."""
    if (marks := np.asarray(iterations)[np.asarray(iterations) < 0]).size:
        role, fault = NAN_FAULTS[-1 - marks.max()]
        raise ValueError(
            f"the {role} {about.get(role, '')} {fault} at {snr_db:g} dB. No such frame is counted."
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
