"""Expectations over Gaussian noise of the logarithm of a Gaussian mixture."""

import functools
import math
from types import ModuleType

import numpy as np

from pasjax.modulation.point_shapes import point_dimensions
from pasjax.support.arrays import Array
from pasjax.support.checks import check_integer

# Nodes in each real dimension, by the number of dimensions: the default, and the most.
_NODES = {1: (48, 256), 2: (48, 256), 3: (32, 128), 4: (20, 48)}
DEFAULT_NODES = _NODES[2][0]
# Beyond two dimensions, an SNR then takes some seconds.
_MOST_POINTS_IN_SPACE = 1024
# Work is cut into pieces of this many (sent point, node, component) triples.
_PIECE = 1 << 20


@functools.cache
def _rule(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss-Hermite nodes and weights for N(0, 1), less the far ones that add nothing."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    kept = weights > 1e-13
    return nodes[kept], weights[kept] / weights[kept].sum()


def check_nodes(nodes: int | None, size: int, dimensions: int) -> int:
    """Return the nodes in each dimension for ``size`` points, and refuse what takes too long."""
    if dimensions not in _NODES or (dimensions > 2 and size > _MOST_POINTS_IN_SPACE):
        raise ValueError(
            f"rates are computed in up to {max(_NODES)} real dimensions, and beyond two for up to "
            f"{_MOST_POINTS_IN_SPACE} points; got {size} points in {dimensions}."
        )
    usual, most = _NODES[dimensions]
    return usual if nodes is None else check_integer("nodes (or order)", nodes, 4, most)


def _piece(axes: list[Array], masses: Array, count: int, xp: ModuleType) -> Array:
    """``axes`` holds the offsets along each real dimension."""
    nodes, weights = (array.copy() for array in _rule(count))  # see arrays.fresh
    batch = tuple(range(masses.ndim - 1))

    def bells(along: Array) -> Array:
        exponent = -0.5 * (along[..., None, :] + xp.expand_dims(nodes[:, None], batch)) ** 2
        # Subnormal numbers are very slow, and a product of 1e-260 is as good as 0 here.
        return xp.exp(xp.maximum(exponent, -600.0 / max(len(axes), 2)))

    def on_pairs_of_nodes(first: Array, second: Array) -> Array:
        pairs = first[..., :, None, :] * second[..., None, :, :]
        return pairs.reshape(*masses.shape[:-1], -1, masses.shape[-1])

    factors = [bells(axes[0]) * masses[..., None, :], *map(bells, axes[1:])]
    if len(axes) == 1:
        mixture = factors[0].sum(-1)
    else:
        # A Gaussian is a product over its dimensions, so the mixture on the whole grid of nodes is
        # one matrix product, and each component needs only a row of exponentials a dimension.
        halves = factors[: len(axes) // 2], factors[len(axes) // 2 :]
        left, right = (functools.reduce(on_pairs_of_nodes, half) for half in halves)
        exact = {} if xp is np else {"precision": "highest"}
        mixture = xp.matmul(left, xp.swapaxes(right, -1, -2), **exact)
        mixture = mixture.reshape(*masses.shape[:-1], -1)
        weights = functools.reduce(np.outer, [weights] * len(axes)).ravel()
    # The floor serves points of probability 0, whose terms then count for nothing.
    floor = math.sqrt(xp.finfo(mixture.dtype).tiny)
    return (xp.log2(mixture + floor) * xp.expand_dims(weights, batch)).sum(-1)


def mean_log_mixture(offsets: Array, masses: Array, nodes: int | None, xp: ModuleType) -> Array:
    """Return E log2 Σ_k masses[i, k] exp(−|offsets[i, k] + Z|² / 2) for each i, ``[sent]``.

    Z has the dimensions of an offset, with unit variance in each real one.

    Args:
        offsets: each sent point minus each component's centre; real or complex
            ``[sent, components]``, or real ``[sent, components, dimensions]``.
        masses: ``[sent, components]`` or ``[1, components]``.
        nodes: Gauss-Hermite nodes in each real dimension, or None for the default.
    """
    (sent, components), dimensions = offsets.shape[:2], point_dimensions(offsets[0])
    axes = [offsets.real, offsets.imag][:dimensions]
    if dimensions > 2:
        axes = list(xp.moveaxis(offsets, 2, 0))
    count = check_nodes(nodes, components, dimensions)
    masses, kept = xp.broadcast_to(masses, (sent, components)), len(_rule(count)[0])
    work = components * kept if dimensions <= 2 else kept**2 * max(components, kept**2)
    rows = max(1, _PIECE // work)
    if rows >= sent:
        return _piece(axes, masses, count, xp)
    if xp is np:
        pieces = (slice(start, start + rows) for start in range(0, sent, rows))
        return np.concatenate([_piece([a[i] for a in axes], masses[i], count, np) for i in pieces])
    import jax

    # Recomputing a row for its gradient keeps the memory to that of one row.
    one_row = jax.checkpoint(lambda row: _piece(row[0], row[1], count, xp))
    return jax.lax.map(one_row, (axes, masses))
