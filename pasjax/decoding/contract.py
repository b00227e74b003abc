"""What every decoder kernel takes and returns.

A kernel is built once from a :class:`Graph` and :class:`Options`, then called inside ``jit`` on a
batch of evidence. One iteration refreshes the demapper's messages (where points carry two
symbols), updates every check once, and tests the syndrome of the hard decisions. A frame's result
depends on that frame alone, bit for bit, whatever shares its batch.

A log-likelihood of +inf means certain, and one of −inf impossible.
"""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

import jax
import jax.numpy as jnp

from pasjax.decoding.graph import Graph

SCHEDULES = ("layered", "flooding")

# The inverse transform rounds at about 1e-7 in float32, so smaller probabilities are noise.
CHECK_FLOOR = 1e-6


@dataclass(frozen=True)
class Options:
    schedule: str = "layered"
    stop_early: bool = True
    posteriors: bool = False


class PointEvidence(NamedTuple):
    """Received complex points that carry two code symbols each, for demapping in the loop.

    It is the fast case of :class:`TableEvidence`, for Gaussian noise.

    With P points a frame, point j carries symbols j (its shell) and P + j (its phase). Symbols
    from 2P on are punctured. The pair (s, φ) has the weight
    ``exp(log_prior[s] - |received - points[s, φ]|² / noise_variance)``.

    Attributes:
        received: complex64 ``[frames, P]``.
        noise_variance: float32 ``[frames, P]``, the power N0 of the complex noise.
        points: complex64 ``[q, q]``, indexed by shell and phase symbol.
        log_prior: float32 ``[q]``, natural logarithms of the shell probabilities; -inf is allowed.

    >>> import numpy as np, pasjax
    >>> shells = pasjax.Cqam(radii=[1, 2, 3], phases=[0, 0, 0], shell_pmf=[0.5, 0.3, 0.2])
    >>> received = pasjax.map_cqam(shells, [[2, 1]]) + 0.1
    >>> evidence = PointEvidence(received, 0.1, shells.points, np.log(shells.shell_pmf))
    >>> pasjax.Decoder(pasjax.Code([[1, 1]], q=3))(evidence).symbols.tolist()
    [[2, 1]]
    """

    received: jax.Array
    noise_variance: jax.Array
    points: jax.Array
    log_prior: jax.Array


class TableEvidence(NamedTuple):
    """Points that carry two code symbols each, for demapping in the loop on any channel.

    Symbols are placed as in :class:`PointEvidence`. For point j, the pair (s, φ) has the weight
    ``exp(log_prior[s] + log_likelihoods[frame, j, s, φ])``.

    Attributes:
        log_likelihoods: float32 ``[frames, P, q, q]``, up to a constant a point.
        log_prior: float32 ``[q]``, of the first symbol; -inf is allowed.

    >>> import numpy as np, pasjax
    >>> table = np.log([[[[0.3, 0.4], [0.1, 0.2]]]])  # the likeliest pair, (0, 1), is no codeword
    >>> decoder = pasjax.Decoder(pasjax.Code([[1, 1]], q=2))
    >>> decoder(TableEvidence(table, np.zeros(2))).symbols.tolist()
    [[0, 0]]
    """

    log_likelihoods: jax.Array
    log_prior: jax.Array


# An array holds float32 log-likelihoods [frames, n, q], priors included, up to a constant a symbol.
Evidence = jax.Array | PointEvidence | TableEvidence


def evidence_shape(evidence: Evidence) -> tuple[int, int]:
    """Count the frames, and the points of each that carry two symbols."""
    if isinstance(evidence, PointEvidence | TableEvidence):
        return evidence[0].shape[0], evidence[0].shape[1]
    return len(evidence), 0


def frames_with_nan(evidence: Evidence) -> jax.Array:
    """Mark the frames whose evidence holds a NaN, as bool ``[frames]``."""
    leaves = jax.tree.leaves(evidence)
    by_frame = 2 if isinstance(evidence, PointEvidence) else 1  # the other arrays are shared
    found = [jnp.isnan(leaf).reshape(len(leaf), -1).any(axis=1) for leaf in leaves[:by_frame]]
    return functools.reduce(
        jnp.logical_or, found + [jnp.isnan(leaf).any() for leaf in leaves[by_frame:]]
    )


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


# A pytree of arrays whose first axis is the frames, so that a receiver can pick frames out of it.
State = Any


def check_state(state: State, expected: State) -> None:
    """Refuse a state whose arrays are not shaped like those of ``expected``."""

    def shapes(tree: State) -> str:
        return ", ".join(f"{leaf.dtype}{list(leaf.shape)}" for leaf in jax.tree.leaves(tree))

    given = jax.eval_shape(lambda tree: tree, state)
    if type(given) is not type(expected) or shapes(given) != shapes(expected):
        raise ValueError(
            "the state must come from this decoder, for as many frames and the same kind of "
            f"evidence. It should hold {shapes(expected)}; got {shapes(given) or 'no arrays'}."
        )


class Resumed(NamedTuple):
    """A decoder's answer after some more iterations, and all that it needs to go on.

    Attributes:
        state: for the next run.
        decoded: the decisions. Its ``iterations`` are those of this run alone.
        extrinsic: float32 ``[frames, n, q]``, the logarithm of the product of the messages that
            the checks send to each symbol, up to a constant a symbol. It is finite.
    """

    state: State
    decoded: Decoded
    extrinsic: jax.Array


class Kernel(Protocol):
    """A kernel that cannot be built on this machine raises ``NativeUnavailable``.

    One with a static method ``suits(q)`` gets the fields that it refuses only if asked by name.
    """

    # The JAX platforms on which it runs; empty for all.
    platforms: ClassVar[tuple[str, ...]]

    def __init__(self, graph: Graph, options: Options) -> None: ...

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        """Decode with at most ``iterations`` (a traced int32 scalar, at least 1)."""

    def start(self, evidence: Evidence) -> State:
        """Make the state before the first iteration, in which no check has said anything."""

    def run(self, state: State, evidence: Evidence, iterations: jax.Array) -> Resumed:
        """Go on from ``state``, for at least one iteration and at most ``iterations``.

        The evidence keeps its kind and shape. If it has new values, they replace the old ones, and
        the checks' messages stay. A frame whose evidence is the same goes on as if never stopped.
        """

    def frames_at_once(self, evidence: Evidence) -> int:
        """Count the frames that fill every lane and thread. Fewer in a call save little time.

        Only the kind of the evidence and a frame's shape matter.
        """

    def memory_bytes(self, frames: int) -> int:
        """Bound the working memory for a batch, apart from evidence, states and results."""

    def preferred_batch(self) -> float:
        """Count the frames that keep a CPU's lanes busy for a second or so."""
