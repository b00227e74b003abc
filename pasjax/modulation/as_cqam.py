"""Recognising a CQAM in a list of points."""

import math

import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.modulation.cqam import Cqam
from pasjax.support.checks import MAX_PRIME, is_prime

# How far a point may lie from its place, over the root mean square of all points.
_LEAST_TOLERANCE, _MOST_TOLERANCE = 2e-3, 5e-2
_PMF_TOLERANCE = 0.01


def as_cqam(constellation: Constellation) -> Cqam:
    """Recognise a CQAM in p² points, in any order, that lie on p rings of p equally likely points.

    The points may be rounded as in print. If they are listed ring by ring and anticlockwise, they
    keep their shell and phase symbols. Otherwise the shells go outwards, and phase symbol 0 is
    each ring's point nearest to the positive I axis. Labels are dropped.

    >>> points = [1, -0.5 + 0.866j, -0.5 - 0.866j]
    >>> listed = Constellation([radius * point for point in points for radius in (3, 1, 2)])
    >>> as_cqam(listed).radii.round(3)
    array([1., 2., 3.])
    """
    if isinstance(constellation, Cqam):
        return constellation
    if not isinstance(constellation, Constellation):
        raise ValueError(f"expected a Constellation or a Cqam; got {type(constellation).__name__}.")
    try:
        return _cqam(constellation)
    except ValueError as error:
        raise ValueError(f"the points are not a CQAM: {error}") from None


def _cqam(listed: Constellation) -> Cqam:
    points, pmf, p = np.asarray(listed.points), np.asarray(listed.pmf), math.isqrt(listed.size)
    if p * p != listed.size or p == 2 or not is_prime(p):
        raise ValueError(
            f"that has p² points, for an odd prime p up to {MAX_PRIME}; got {listed.size}."
        )
    if (dimensions := listed.dimensions) != 2:
        raise ValueError(
            f"they have {dimensions} dimensions." if dimensions > 2 else "they are real."
        )
    turns, tolerance = np.exp(2j * np.pi * np.arange(p) / p), _tolerance(points)
    rings = np.arange(p * p).reshape(p, p)
    is_ordered = _fit(points[rings], turns)[1].max() <= tolerance
    if not is_ordered:
        rings = _find_rings(points, turns)
    firsts, errors = _fit(points[rings], turns)
    for ring, error, first in zip(rings, errors, firsts, strict=True):
        if error > tolerance or not abs(first):
            raise ValueError(
                f"the point {points[ring[0]]:.4g} is not on a ring of {p} equally spaced points "
                "around 0."
            )
        if np.ptp(pmf[ring]) > _PMF_TOLERANCE * pmf[ring].max() + 1e-6:
            raise ValueError(
                f"on the ring of radius {abs(first):.4g}, probabilities range from "
                f"{pmf[ring].min():.4g} to {pmf[ring].max():.4g}, and must be equal."
            )
    phases, order = np.angle(firsts), np.arange(p)
    if not is_ordered:
        # A ring half a step off the axis goes the same way however it was rounded.
        step = 2 * np.pi / p
        phases -= step * np.floor(phases / step + 0.49)
        order = np.argsort(np.abs(firsts))
    return Cqam(np.abs(firsts)[order], phases[order], pmf[rings].sum(axis=1)[order])


def _tolerance(points: np.ndarray) -> float:
    """Return one unit of the last printed decimal, within limits."""
    parts = np.concatenate([points.real, points.imag])
    size = math.hypot(*parts) / math.sqrt(points.size)
    units = [10.0**-d for d in range(7) if np.allclose(parts, parts.round(d), 1e-7, 1e-12)]
    return float(np.clip(max(units, default=0), _LEAST_TOLERANCE * size, _MOST_TOLERANCE * size))


def _fit(rings: np.ndarray, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where each ring's first point belongs, and its points' largest error."""
    turned_back = rings / turns[None, :]
    firsts = turned_back.mean(axis=1)
    return firsts, np.abs(turned_back - firsts[:, None]).max(axis=1)


def _find_rings(points: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """Return indices ``[p, p]``. Going by rotation tells two rings of one radius apart."""
    is_free, rings = np.ones(points.size, bool), np.empty((turns.size, turns.size), int)
    for ring in rings:
        first = points[np.where(is_free, np.abs(points), -1).argmax()]
        for place, turn in enumerate(turns):
            ring[place] = np.where(is_free, np.abs(points - first * turn), np.inf).argmin()
            is_free[ring[place]] = False
    return rings
