"""Minimum distance and the paper's figure of merit."""

import numpy as np

from pasjax.modulation.constellation import Constellation, constellation_of
from pasjax.modulation.point_shapes import squared_norms
from pasjax.support.arrays import Array, namespace


def _least_squared_distance(listed: Constellation) -> Array:
    if listed.size < 2:
        raise ValueError(f"points must hold at least 2 values; got {listed.size}.")
    first, second = np.triu_indices(listed.size, 1)
    return squared_norms(listed.points[first] - listed.points[second]).min()


def minimum_distance(points: Constellation | Array) -> Array:
    """Return the least distance between two points of a constellation or array. Differentiable.

    >>> float(minimum_distance([-3, -1, 1, 3]))
    2.0
    """
    listed = constellation_of(points, None).listed()
    return namespace(listed).sqrt(_least_squared_distance(listed))


def figure_of_merit(points: Constellation | Array, pmf: Array | None = None) -> Array:
    """Return d_min² log2(number of points) / mean energy. Differentiable.

    The paper takes equally likely points. The ``pmf`` of an array, or a :class:`Constellation`'s
    own, weights the energy.

    >>> float(figure_of_merit([1, 1j, -1, -1j]))
    4.0
    """
    listed = constellation_of(points, pmf).listed()
    return _least_squared_distance(listed) * np.log2(listed.size) / listed.energy
