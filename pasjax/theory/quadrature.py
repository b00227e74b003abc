"""Expectations over Gaussian noise of the logarithm of a Gaussian mixture."""

import functools
import math
from types import ModuleType

import numpy as np

from pasjax.support.arrays import Array
from pasjax.support.checks import check_integer

DEFAULT_ORDER = 48
# Work is cut into pieces of this many (sent point, node, component) triples.
_PIECE = 1 << 20


@functools.cache
def _nodes(order: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes and weights for N(0, 1), less the far ones that add nothing."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    kept = weights > 1e-13
    return nodes[kept], weights[kept] / weights[kept].sum()


def _piece(offsets: Array, masses: Array, order: int, xp: ModuleType) -> Array:
    nodes, weights = (array.copy() for array in _nodes(order))  # see arrays.fresh

    def bells(along: Array) -> Array:
        exponent = -0.5 * (along[..., None, :] + xp.expand_dims(nodes[:, None], batch)) ** 2
        # Subnormal numbers are very slow, and 1e-130 is as good as 0 here.
        return xp.exp(xp.maximum(exponent, -300.0))

    batch = tuple(range(offsets.ndim - 1))
    weighted = bells(offsets.real) * masses[..., None, :]
    if xp.iscomplexobj(offsets):
        # A complex Gaussian is a product of two real ones, so the mixture on the whole square
        # of nodes is one matrix product: order, not order², exponentials for each component.
        exact = {} if xp is np else {"precision": "highest"}
        mixture = xp.matmul(weighted, xp.swapaxes(bells(offsets.imag), -1, -2), **exact)
        mixture = mixture.reshape(*offsets.shape[:-1], -1)
        weights = np.outer(weights, weights).ravel()
    else:
        mixture = weighted.sum(-1)
    # The floor serves points of probability 0, whose terms then count for nothing.
    floor = math.sqrt(xp.finfo(mixture.dtype).tiny)
    return (xp.log2(mixture + floor) * xp.expand_dims(weights, batch)).sum(-1)


def mean_log_mixture(offsets: Array, masses: Array, order: int, xp: ModuleType) -> Array:
    """E log2 Σ_k masses[i, k] exp(−|offsets[i, k] + Z|² / 2) for each i.

    Z is real or complex as ``offsets`` is, with unit variance in each real dimension.

    Args:
        offsets: ``[sent, components]``, each sent point minus each component's centre.
        masses: ``[sent, components]`` or ``[1, components]``.
        order: Gauss-Hermite nodes in each real dimension.

    Returns:
        ``[sent]``.
    """
    order = check_integer("order", order, 4, 256)
    masses = xp.broadcast_to(masses, offsets.shape)
    rows = max(1, _PIECE // (offsets.shape[1] * len(_nodes(order)[0])))
    if rows >= len(offsets):
        return _piece(offsets, masses, order, xp)
    if xp is np:
        pieces = (slice(start, start + rows) for start in range(0, len(offsets), rows))
        return np.concatenate([_piece(offsets[i], masses[i], order, np) for i in pieces])
    import jax

    # Recomputing a row for its gradient keeps the memory to that of one row.
    one_row = jax.checkpoint(lambda row: _piece(row[0], row[1], order, xp))
    return jax.lax.map(one_row, (offsets, masses))
