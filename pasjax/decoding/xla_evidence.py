"""The channel's messages in the XLA kernel: given log-likelihoods, or the demapper's."""

import jax
import jax.numpy as jnp

from pasjax.decoding.contract import Evidence, PointEvidence
from pasjax.decoding.xla_checks import fold, stored

# Infinities become this, so that differences of them are defined.
_HUGE = 1e30
# exp of this is still a normal float32, so a demapper message is never zero everywhere.
_LEAST_LOG = -80.0


def channel_messages(evidence: Evidence, frames: jax.Array, extrinsic: jax.Array) -> jax.Array:
    """Logarithms ``[q, n, slots]`` for the frames in the slots, given the checks' (same shape)."""
    if isinstance(evidence, PointEvidence):
        return _demap(evidence, frames, extrinsic)
    logs = stored(jnp.clip(evidence[frames].transpose(2, 1, 0), -_HUGE, _HUGE))
    return below_largest(logs)


def below_largest(logs: jax.Array) -> jax.Array:
    return logs - stored(fold(jnp.maximum, logs))[None]


def _demap(evidence: PointEvidence, frames: jax.Array, extrinsic: jax.Array) -> jax.Array:
    count = evidence.received.shape[1]
    received = evidence.received[frames].T
    real, imag, precision = stored(
        (received.real, received.imag, 1 / evidence.noise_variance[frames].T)
    )
    points = evidence.points[:, :, None, None]
    distances = (real[None, None] - points.real) ** 2 + (imag[None, None] - points.imag) ** 2
    logs = stored(evidence.log_prior[:, None, None, None] - distances * precision[None, None])
    largest = stored(fold(jnp.maximum, stored(fold(jnp.maximum, logs))))
    weights = stored(jnp.exp(logs - largest[None, None]))
    beliefs = stored(jnp.exp(jnp.maximum(below_largest(extrinsic[:, : 2 * count]), _LEAST_LOG)))
    to_shell = fold(jnp.add, weights.swapaxes(0, 1) * beliefs[:, None, count:])
    to_phase = fold(jnp.add, weights * beliefs[:, None, :count])
    punctured = jnp.zeros_like(extrinsic[:, 2 * count :])
    return jnp.concatenate([*stored((jnp.log(to_shell), jnp.log(to_phase))), punctured], axis=1)
