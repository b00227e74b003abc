"""Checking the evidence that a user gives a decoder, and reading any kind of it as logarithms."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.decoding.contract import Evidence, PointEvidence, TableEvidence
from pasjax.decoding.graph import Graph
from pasjax.modulation.mapping import CERTAIN, bounded_samples, clipped, gaussian_log_likelihood
from pasjax.support.arrays import check_variance, refuse_nan

# A rule of the user's gets nothing lower, so that its sums and differences keep their digits.
_LEAST_LOG = -1e4


def checked_evidence(
    graph: Graph, evidence: ArrayLike | Evidence, real: Any = np.float32
) -> Evidence:
    """Check the shapes against the contract, and convert to the precision ``real``."""
    n, q, complex_type = graph.n, graph.field.q, np.result_type(real, np.complex64)
    if not isinstance(evidence, PointEvidence | TableEvidence):
        return _array("log-likelihoods", evidence, real, None, n, q)
    log_prior = _array("log_prior", evidence.log_prior, real, q)
    if isinstance(evidence, TableEvidence):
        table = _array("log_likelihoods", evidence[0], real, None, n // 2, q, q, up_to=1)
        return TableEvidence(table, log_prior)
    received = _array("received", evidence.received, complex_type, None, n // 2, up_to=1)
    variance = check_variance(evidence.noise_variance).astype(real)
    points = _array("points", evidence.points, complex_type, q, q)
    return PointEvidence(received, jnp.broadcast_to(variance, received.shape), points, log_prior)


def refuse_nan_evidence(evidence: Evidence) -> None:
    names = getattr(evidence, "_fields", ["log-likelihoods"])
    for name, values in zip(names, jax.tree.leaves(evidence), strict=True):
        refuse_nan(name, values)


def bounded_evidence(evidence: Evidence) -> Evidence:
    """Replace infinite samples, and +inf in the prior, by finite values."""
    if isinstance(evidence, PointEvidence):
        evidence = evidence._replace(received=bounded_samples(evidence.received))
    if isinstance(evidence, PointEvidence | TableEvidence):
        given, certain = evidence.log_prior, evidence.log_prior > CERTAIN
        only_certain = jnp.log(certain.astype(given.dtype))
        evidence = evidence._replace(log_prior=jnp.where(certain.any(), only_certain, given))
    return evidence


def below_peak(logs: jax.Array, least: float = _LEAST_LOG) -> jax.Array:
    """Shift logarithms so that the last axis peaks at 0, and raise them to ``least``. NaN stays."""
    logs = clipped(logs, -CERTAIN, CERTAIN)
    return clipped(logs - logs.max(axis=-1, keepdims=True), least)


def log_weights(evidence: Evidence) -> jax.Array:
    """Return finite logarithms with the prior: ``[frames, n, q]`` or ``[frames, pairs, q, q]``."""
    if isinstance(evidence, PointEvidence):
        received, variance = (array[..., None, None] for array in evidence[:2])
        table = gaussian_log_likelihood(received, evidence.points[None, None], variance)
        evidence = TableEvidence(table, evidence.log_prior)
    if not isinstance(evidence, TableEvidence):
        return clipped(evidence, -CERTAIN, CERTAIN)
    logs = clipped(evidence.log_likelihoods, -CERTAIN, CERTAIN)
    return clipped(logs + evidence.log_prior[None, None, :, None], -CERTAIN)


def symbol_log_likelihoods(
    weights: jax.Array, n: int, extrinsic: jax.Array | None = None
) -> jax.Array:
    """Demap the result of :func:`log_weights` to ``[frames, n, q]``.

    Each symbol of a pair gets the sum over the other, weighted by the other's ``extrinsic``.
    """
    if weights.ndim == 3:
        return below_peak(weights)
    for_first = for_second = weights
    if extrinsic is not None:
        first, second = jnp.split(below_peak(extrinsic[:, : 2 * weights.shape[1]]), 2, axis=1)
        for_first, for_second = weights + second[:, :, None], weights + first[..., None]
    logs = jnp.hstack([jax.nn.logsumexp(for_first, 3), jax.nn.logsumexp(for_second, 2)])
    return jnp.pad(below_peak(logs), ((0, 0), (0, n - logs.shape[1]), (0, 0)))


def _array(name: str, values: Any, dtype: Any, *shape: int | None, up_to: int = -1) -> jax.Array:
    """Check a shape, in which None is any number of frames and axis ``up_to`` may be shorter."""
    array = jnp.asarray(values, dtype)
    fits = array.ndim == len(shape) and all(
        wanted in (None, size) or (axis == up_to and size < (wanted or 0))
        for axis, (size, wanted) in enumerate(zip(array.shape, shape, strict=True))
    )
    if not fits or not array.size:
        sizes = ["frames" if size is None else str(size) for size in shape]
        if up_to >= 0:
            sizes[up_to] = f"1 to {sizes[up_to]} points"
        raise ValueError(f"{name} must have the shape ({', '.join(sizes)}); got {array.shape}.")
    return array
