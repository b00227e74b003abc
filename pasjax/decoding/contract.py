"""What both decoder kernels take and return.

A kernel is built once from a :class:`Graph` and :class:`Options`, then called inside ``jit`` on a
batch of evidence. One iteration refreshes the demapper's messages (for :class:`PointEvidence`),
updates every check once, and tests the syndrome of the hard decisions. A frame's result depends
on that frame alone, bit for bit, whatever shares its batch.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import jax
import numpy as np

from pasjax.algebra.field import Field

SCHEDULES = ("layered", "flooding")

# The inverse transform rounds at about 1e-7 in float32, so smaller probabilities are noise.
CHECK_FLOOR = 1e-6


@dataclass(frozen=True, eq=False)
class Graph:
    """The non-zero entries of a parity-check matrix, sorted by row and then by column."""

    field: Field
    m: int
    n: int
    rows: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray


@dataclass(frozen=True)
class Options:
    schedule: str = "layered"
    stop_early: bool = True
    posteriors: bool = False


class PointEvidence(NamedTuple):
    """Received complex points that carry two code symbols each, for demapping in the loop.

    With P points a frame, point j carries symbols j (its shell) and P + j (its phase). Symbols
    from 2P on are punctured. The pair (s, φ) has the weight
    ``exp(log_prior[s] - |received - points[s, φ]|² / noise_variance)``.

    Attributes:
        received: complex64 ``[frames, P]``.
        noise_variance: float32 ``[frames, P]``, the power N0 of the complex noise.
        points: complex64 ``[q, q]``, indexed by shell and phase symbol.
        log_prior: float32 ``[q]``, natural logarithms of the shell probabilities; -inf is allowed.

    >>> PointEvidence._fields
    ('received', 'noise_variance', 'points', 'log_prior')
    """

    received: jax.Array
    noise_variance: jax.Array
    points: jax.Array
    log_prior: jax.Array


# An array holds float32 log-likelihoods [frames, n, q], priors included, up to a constant a symbol.
Evidence = jax.Array | PointEvidence


class Decoded(NamedTuple):
    """A decoder's answer.

    Attributes:
        symbols: int32 ``[frames, n]``, the hard decisions after the frame's last iteration.
        converged: bool ``[frames]``, whether they have a zero syndrome.
        iterations: int32 ``[frames]``, from 1 to the limit.
        posteriors: float32 ``[frames, n, q]`` probabilities if they were asked for, else None.
        work: float32 scalar, the frame-iterations paid for, idle lanes included.

    >>> import numpy as np, pasjax
    >>> decoded = pasjax.Decoder(pasjax.Code([[1, 1]], q=2))(np.array([[[0, 3.0], [1.0, 0]]]))
    >>> decoded.symbols.tolist(), decoded.converged.tolist(), decoded.iterations.tolist()
    ([[1, 1]], [True], [1])
    """

    symbols: jax.Array
    converged: jax.Array
    iterations: jax.Array
    posteriors: jax.Array | None
    work: jax.Array


class Kernel(Protocol):
    def __init__(self, graph: Graph, options: Options) -> None: ...

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        """Decode with at most ``iterations`` (a traced int32 scalar, at least 1)."""

    def memory_bytes(self, frames: int) -> int:
        """An upper estimate of the working memory for a batch, evidence and results aside."""
