"""From code symbols to CQAM points, and from received samples to log-likelihoods."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from pasjax.modulation.constellation import (
    Constellation,
    check_planar,
    constellation_of,
    without_pmf,
)
from pasjax.modulation.cqam import Cqam
from pasjax.support.arrays import Array, check_variance, refuse_nan
from pasjax.support.fusion import separately

# With these, squared distances over the variance stay inside float32 for points of power 1.
LEAST_VARIANCE, _FAR = 1e-20, 1e4
# Infinite log-likelihoods become this, so that their sums and differences are defined.
CERTAIN = 1e30
# Up to this many points, the sums over a bit's points are written out, so that they fuse.
_UNROLLED_POINTS = 16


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


def clipped(values: Array, low: float, high: float = np.inf) -> jax.Array:
    """``jnp.clip`` that keeps a NaN, which a CPU's maximum can drop when it is fused."""
    values = values if high == np.inf else jnp.where(values > high, high, values)
    return jnp.where(values < low, low, values)


def bounded_samples(received: jax.Array) -> jax.Array:
    """An infinite part becomes a far one, which still tells the nearest point. NaN stays."""
    if jnp.iscomplexobj(received):
        return lax.complex(bounded_samples(received.real), bounded_samples(received.imag))
    return jnp.where(jnp.isinf(received), jnp.sign(received) * _FAR, received)


def gaussian_log_likelihood(received: jax.Array, points: jax.Array, variance: Array) -> jax.Array:
    """Work element by element. A variance of 0 is certain, and an infinite one erases a sample."""
    distances = (received.real - points.real) ** 2
    if is_complex := jnp.iscomplexobj(received) or jnp.iscomplexobj(points):
        distances += (received.imag - points.imag) ** 2
    return -distances * ((1.0 if is_complex else 0.5) / clipped(variance, LEAST_VARIANCE))


def demap(
    points: Constellation | ArrayLike,
    pmf: ArrayLike | None = None,
    received: ArrayLike | None = None,
    noise_variance: ArrayLike | None = None,
) -> jax.Array:
    """Return each point's natural log-likelihood plus its log prior, up to a constant a sample.

    Args:
        points: ``[points]``, real or complex; or a :class:`Constellation`, which has its own
            ``pmf``: ``demap(constellation, received, noise_variance)``.
        pmf: ``[points]``, or None for equally likely points.
        received: samples of any shape ``[...]``.
        noise_variance: as for :func:`awgn`; 0 makes the nearest point certain.

    Returns:
        float32 ``[..., points]``.

    >>> demap([-1.0, 1.0], None, [0.5], noise_variance=0.5).tolist()
    [[-2.25, -0.25]]
    """
    pmf, samples, variance = without_pmf(
        points, pmf=pmf, received=received, noise_variance=noise_variance
    )
    if isinstance(points, Constellation):
        listed = check_planar(constellation_of(points, pmf), "demap").listed()
        points, pmf = listed.points, listed.pmf
    table, samples = refuse_nan("points", jnp.asarray(points)), jnp.asarray(samples)
    if table.ndim > 1:
        # Only the size of pmf, which need not sum to 1 here, tells what the array holds.
        equal = None if pmf is None else np.full(np.size(pmf), 1 / np.size(pmf))
        table = jnp.asarray(check_planar(Constellation(table, equal), "demap").points)
    is_complex = jnp.iscomplexobj(samples) or jnp.iscomplexobj(table)
    kind, along_last = jnp.complex64 if is_complex else jnp.float32, (*[1] * samples.ndim, -1)
    samples = bounded_samples(refuse_nan("received", samples.astype(kind)))
    variance = jnp.broadcast_to(check_variance(variance), samples.shape)
    exponents = gaussian_log_likelihood(
        samples[..., None], table.astype(kind).reshape(along_last), variance[..., None]
    )
    if pmf is not None:
        exponents += refuse_nan(
            "the logarithm of pmf", jnp.log(jnp.asarray(pmf, jnp.float32))
        ).reshape(along_last)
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
    joint = demap(constellation, None, received, noise_variance)
    joint = joint.reshape(*received.shape, constellation.p, constellation.p)
    marginals = [jax.nn.logsumexp(joint, axis=other) for other in (-1, -2)]
    return jnp.concatenate(marginals, axis=-2)


def bit_ratios(
    log_weights: Callable[..., jax.Array], bits: np.ndarray, *inputs: Array
) -> jax.Array:
    """Return log P(1 | y) − log P(0 | y), ``[..., m, samples]``, for the labels ``[points, m]``.

    ``log_weights(*inputs)`` is ``[points, ..., samples]``: points come first, so that all the
    arithmetic runs along the samples.
    """

    def weigh(*inputs: Array) -> jax.Array:
        exponents = log_weights(*inputs)
        # The floor bounds a ratio at e^80, which no decoder can tell from certainty.
        return jnp.exp(clipped(exponents - exponents.max(axis=0, keepdims=True), -80.0))

    def compare(weights: jax.Array) -> jax.Array:
        chosen = np.concatenate([bits.T == 1, bits.T == 0])
        if len(bits) > _UNROLLED_POINTS:
            sums = list(jnp.tensordot(chosen.astype(np.float32), weights, 1, precision="highest"))
        else:
            terms = [[weights[index] for index in np.flatnonzero(row)] for row in chosen]
            sums = [functools.reduce(jnp.add, row) for row in terms]
        m = bits.shape[1]
        return jnp.stack([jnp.log(sums[bit] / sums[m + bit]) for bit in range(m)], axis=-2)

    return separately(compare, separately(weigh, *inputs))
