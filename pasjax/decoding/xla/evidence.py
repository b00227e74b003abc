"""The channel's messages in the XLA kernel: given log-likelihoods, or the demapper's."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from pasjax.decoding.contract import Evidence, PointEvidence, TableEvidence
from pasjax.decoding.xla.steps import fold, inverse_sum, largest, read_rows
from pasjax.modulation.mapping import CERTAIN, LEAST_VARIANCE
from pasjax.support.fusion import separately


class _PairWeights(NamedTuple):
    """These weights are ``[frames, q * q * points]``, and a point's largest is 1."""

    weights: jax.Array


Prepared = jax.Array | PointEvidence | _PairWeights


def prepare(evidence: Evidence) -> Prepared:
    """Turn tables of logarithms into weights, once for a batch."""
    if isinstance(evidence, PointEvidence):
        return jax.tree.map(jnp.asarray, evidence)
    if isinstance(evidence, TableEvidence):
        logs = _finite(evidence.log_likelihoods) + evidence.log_prior[None, None, :, None]
        return _PairWeights(_weights(logs.reshape(*logs.shape[:2], -1)))
    return _weights(evidence)


def channel_messages(prepared: Prepared, frames: jax.Array, extrinsic: jax.Array) -> jax.Array:
    """Compute the weights ``[q, n, slots]`` of the slots' frames, given the checks' weights.

    A symbol's largest weight is between 1 / q and 1.
    """
    if isinstance(prepared, PointEvidence):
        return _demap(_gaussian_weights(prepared, frames), extrinsic)
    if isinstance(prepared, _PairWeights):
        return _demap(by_slot(prepared.weights, frames), extrinsic)
    return by_slot(prepared, frames).reshape(extrinsic.shape)


def _weights(logs: jax.Array) -> jax.Array:
    """Turn ``[frames, places, values]`` into ``[frames, values * places]``, with peaks of 1."""
    logs = separately(lambda values: _finite(values).transpose(0, 2, 1), logs)
    peak = separately(lambda values: values.max(axis=1, keepdims=True), logs)
    return jnp.exp(logs - peak).reshape(len(logs), -1)


def _finite(logs: jax.Array) -> jax.Array:
    """NaN counts as impossible."""
    return jnp.where(logs > -CERTAIN, jnp.minimum(logs, CERTAIN), -CERTAIN)


def by_slot(values: jax.Array, frames: jax.Array) -> jax.Array:
    """Pick the slots' rows of ``[frames, numbers]``, and flatten them as ``[numbers, slots]``."""
    return separately(lambda rows: rows.T.reshape(-1), read_rows(values, frames))


def _log_weights(
    real: jax.Array, imag: jax.Array, precision: jax.Array, points: jax.Array, log_prior: jax.Array
) -> jax.Array:
    distances = (real[None] - points[0][:, None]) ** 2 + (imag[None] - points[1][:, None]) ** 2
    return _finite(log_prior[:, None] - distances * precision[None])


def _gaussian_weights(evidence: PointEvidence, frames: jax.Array) -> jax.Array:
    received, variance, points, log_prior = evidence
    samples = received.real, received.imag, 1 / jnp.maximum(variance, LEAST_VARIANCE)
    logs = separately(
        _log_weights,
        *[by_slot(values, frames) for values in samples],
        jnp.stack([points.real, points.imag]).reshape(2, -1),
        jnp.repeat(log_prior, len(log_prior)),
    )
    # Computed twice, with two roundings, the largest of them might not cancel.
    logs = lax.optimization_barrier(logs)
    return separately(lambda a, b: jnp.exp(a - b), logs, largest(logs))


def _demap(weights: jax.Array, extrinsic: jax.Array) -> jax.Array:
    """``weights`` lie in the order of shell, phase, point and slot."""
    q = len(extrinsic)
    weights = weights.reshape(q, q, -1)
    lanes = weights.shape[2]
    beliefs = extrinsic.reshape(q, -1)
    to_shell = separately(
        lambda w, b: fold(jnp.add, w.swapaxes(0, 1) * b[:, None, lanes : 2 * lanes]),
        weights,
        beliefs,
    )
    to_phase = separately(lambda w, b: fold(jnp.add, w * b[:, None, :lanes]), weights, beliefs)
    messages = [separately(jnp.multiply, m, inverse_sum(m)) for m in (to_shell, to_phase)]
    punctured = jnp.ones_like(beliefs[:, 2 * lanes :])
    joined = separately(lambda *parts: jnp.concatenate(parts, axis=1), *messages, punctured)
    return joined.reshape(extrinsic.shape)
