"""Additive white Gaussian noise."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike


def awgn(key: jax.Array, signal: ArrayLike, noise_variance: ArrayLike) -> jax.Array:
    """Add noise of the power ``noise_variance`` to each sample of ``signal``, of any shape.

    A complex signal gets circular noise, half in each dimension. Either way
    SNR = mean |signal|² / noise_variance. The variance is a scalar or has the signal's shape.

    >>> noisy = awgn(jax.random.key(0), jnp.zeros(100_000, complex), 0.5)
    >>> round(float(jnp.mean(abs(noisy) ** 2)), 1)
    0.5
    """
    signal = jnp.asarray(signal)
    if not jnp.iscomplexobj(signal):
        return signal + jnp.sqrt(noise_variance) * jax.random.normal(key, signal.shape, jnp.float32)
    real, imaginary = jax.random.normal(key, (2, *signal.shape), jnp.float32)
    return signal + jnp.sqrt(noise_variance / 2) * lax.complex(real, imaginary)
