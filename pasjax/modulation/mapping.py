"""From code symbols to CQAM points, and from received samples to log-likelihoods."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.modulation.cqam import Cqam
from pasjax.support.fusion import separately


def map_cqam(constellation: Cqam, codeword: ArrayLike) -> jax.Array:
    """Map symbols ``[..., n]`` to complex64 points ``[..., n/2]``, at the constellation's scale.

    Symbol j picks the shell of point j, and symbol n/2 + j its phase.

    >>> c = Cqam(radii=[1, 2, 3], phases=[0, 0, 0], shell_pmf=[0.5, 0.3, 0.2])
    >>> map_cqam(c, [2, 0, 0, 0]).tolist()
    [(3+0j), (1+0j)]
    """
    codeword = jnp.asarray(codeword)
    if codeword.ndim == 0 or codeword.shape[-1] % 2 or codeword.dtype.kind not in "iu":
        raise ValueError(
            "codeword must be integers of the shape [..., n] with an even n; "
            f"got {codeword.dtype} {codeword.shape}."
        )
    shells, phases = jnp.split(codeword.astype(jnp.int32), 2, axis=-1)
    points = jnp.asarray(constellation.points, jnp.complex64).ravel()
    return points[shells * constellation.p + phases]


def demap(
    points: ArrayLike, pmf: ArrayLike | None, received: ArrayLike, noise_variance: ArrayLike
) -> jax.Array:
    """Each point's natural log-likelihood plus its log prior, up to a constant a sample.

    Args:
        points: ``[points]``, real or complex.
        pmf: ``[points]``, or None for equally likely points.
        received: samples of any shape ``[...]``.
        noise_variance: as for :func:`awgn`.

    Returns:
        float32 ``[..., points]``.

    >>> demap([-1.0, 1.0], None, [0.5], noise_variance=0.5).tolist()
    [[-2.25, -0.25]]
    """
    received = jnp.asarray(received)
    along_last = (*[1] * received.ndim, -1)
    is_complex = jnp.iscomplexobj(received)
    table = jnp.asarray(points, jnp.complex64 if is_complex else jnp.float32)
    offsets = received[..., None] - table.reshape(along_last)
    precision = (1.0 if is_complex else 0.5) / jnp.broadcast_to(noise_variance, received.shape)
    exponents = -(offsets.real**2 + offsets.imag**2) * precision[..., None]
    if pmf is not None:
        exponents += jnp.log(jnp.asarray(pmf, jnp.float32)).reshape(along_last)
    return exponents.astype(jnp.float32)


def demap_cqam(constellation: Cqam, received: ArrayLike, noise_variance: ArrayLike) -> jax.Array:
    """Demap once: the marginal log-likelihoods ``[..., n, p]`` of ``[..., n/2]`` received points.

    A point's two symbols are dependent, so this loses about 0.6 dB against a
    :class:`PointEvidence`, which keeps the demapper in the decoder's loop.

    >>> c = Cqam(radii=[1, 2, 3], phases=[0, 0, 0], shell_pmf=[0.5, 0.3, 0.2])
    >>> demap_cqam(c, map_cqam(c, [2, 0, 1, 2]), noise_variance=0.01).argmax(-1).tolist()
    [2, 0, 1, 2]
    """
    received = jnp.asarray(received, jnp.complex64)
    joint = demap(constellation.points.ravel(), constellation.pmf.ravel(), received, noise_variance)
    joint = joint.reshape(*received.shape, constellation.p, constellation.p)
    marginals = [jax.nn.logsumexp(joint, axis=other) for other in (-1, -2)]
    return jnp.concatenate(marginals, axis=-2)


def demap_bits(
    points: np.ndarray, bits: np.ndarray, pmf: np.ndarray, received: jax.Array, variance: jax.Array
) -> jax.Array:
    """log P(1 | y) − log P(0 | y), ``[..., m, samples]``, for the labels ``[points, m]``."""

    def weigh(received: jax.Array, variance: jax.Array) -> jax.Array:
        # Points come first, so that all the arithmetic runs along the samples.
        first = (-1, *[1] * received.ndim)
        offsets = received[None] - points.astype(np.float32).reshape(first)
        log_pmf = jnp.log(jnp.asarray(pmf, jnp.float32)).reshape(first)
        exponents = log_pmf - offsets**2 * (0.5 / jnp.broadcast_to(variance, received.shape))[None]
        # The floor bounds a ratio at e^80, which no decoder can tell from certainty.
        return jnp.exp(jnp.maximum(exponents - exponents.max(axis=0, keepdims=True), -80.0))

    def compare(weights: jax.Array) -> jax.Array:
        def total(chosen: np.ndarray) -> jax.Array:
            return functools.reduce(jnp.add, [weights[index] for index in np.flatnonzero(chosen)])

        return jnp.stack([jnp.log(total(bit == 1) / total(bit == 0)) for bit in bits.T], axis=-2)

    return separately(compare, separately(weigh, received, variance))
