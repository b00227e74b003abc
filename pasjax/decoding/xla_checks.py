"""Check nodes of the XLA kernel: convolution over the field as a product of spectra."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.algebra.field import Field
from pasjax.decoding.contract import CHECK_FLOOR

# Up to this many terms, a sum is written out, so that it fuses with its neighbours.
_UNROLLED_TERMS = 16

# Without a barrier, fusion recomputes a value for each of its readers.
stored = lax.optimization_barrier


def fold(combine: Callable[[jax.Array, jax.Array], jax.Array], terms: jax.Array) -> jax.Array:
    """Reduce the first axis in a fixed order, with element-wise operations only."""
    while len(terms) > _UNROLLED_TERMS:
        half = len(terms) // 2
        terms = jnp.concatenate([combine(terms[:half], terms[half : 2 * half]), terms[2 * half :]])
    return functools.reduce(combine, list(terms))


def update_checks(field: Field, incoming: jax.Array) -> tuple[jax.Array, jax.Array]:
    """From weights ``[q, degree, lanes]``, the messages back and one over the weights' sums."""
    q = field.q
    scale = stored(1 / fold(jnp.add, incoming))
    if field.characteristic == 2:
        bits = np.bitwise_count(np.arange(1, q)[:, None] & np.arange(q))
        forward = np.where(bits % 2, -1.0, 1.0)
        backward, parts = forward.T / q, 1
    else:
        angles = 2 * np.pi / q * np.outer(np.arange(1, q // 2 + 1), np.arange(q))
        forward = np.concatenate([np.cos(angles), np.sin(angles)])
        # The sign makes it the distribution of minus the sum.
        backward, parts = 2 / q * np.concatenate([np.cos(angles), -np.sin(angles)]).T, 2
    spectra = stored(_transform(forward, incoming) * scale[None])
    others = _products_of_others(spectra.reshape(parts, -1, *scale.shape))
    outgoing = 1 / q + _transform(backward, others.reshape(spectra.shape))
    return jnp.maximum(outgoing, CHECK_FLOOR), scale


def _transform(matrix: np.ndarray, values: jax.Array) -> jax.Array:
    matrix = matrix.astype(np.float32)
    if len(values) > _UNROLLED_TERMS:
        return jnp.tensordot(matrix, values, 1, precision=lax.Precision.HIGHEST)
    terms = [matrix[:, j, None, None] * values[j : j + 1] for j in range(len(values))]
    return functools.reduce(jnp.add, terms)


def _multiply(a: jax.Array, b: jax.Array) -> jax.Array:
    if len(a) == 1:
        return a * b
    sign = np.float32([-1, 1]).reshape(2, *[1] * (a.ndim - 1))
    return a[:1] * b + sign * a[1:] * b[::-1]


def _products_of_others(spectra: jax.Array) -> jax.Array:
    """For ``[parts, bins, degree, lanes]``, by a binary tree: a spectrum may be zero."""
    parts, bins, degree, lanes = spectra.shape
    if degree == 2:
        return spectra[:, :, ::-1]
    if degree == 3:
        return stored(_multiply(jnp.roll(spectra, 1, 2), jnp.roll(spectra, 2, 2)))
    if degree % 2:
        one = jnp.broadcast_to(
            np.float32([1, 0])[:parts, None, None, None], (parts, bins, 1, lanes)
        )
        spectra = jnp.concatenate([spectra, one], axis=2)
    pairs = spectra.reshape(parts, bins, 2, -1, lanes)
    outside = _products_of_others(stored(_multiply(pairs[:, :, 0], pairs[:, :, 1])))
    others = _multiply(outside[:, :, None], pairs[:, :, ::-1])
    return stored(others.reshape(parts, bins, -1, lanes))[:, :, :degree]
