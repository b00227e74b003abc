"""Which points an array holds: one in each entry, or one in each row.

A list of points is real ``[M]`` in one dimension, complex ``[M]`` in two, and real ``[M, D]`` in
more. Every function of this package that takes an array of points brings it to that form here.
"""

import warnings

import numpy as np

from pasjax.support.arrays import Array, is_traced, namespace, promoted

MAX_DIMENSIONS = 16


def point_dimensions(points: Array) -> int:
    """Return the number of real dimensions of a list of points."""
    return points.shape[1] if points.ndim == 2 else 2 if points.dtype.kind == "c" else 1


def coordinates_of(points: Array) -> Array:
    """Return a list of points as real ``[M, D]``."""
    if points.dtype.kind == "c":
        return namespace(points).stack([points.real, points.imag], axis=1)
    return points.reshape(len(points), -1)


def squared_norms(points: Array) -> Array:
    """Return |x|² for each of a list of points."""
    return (points**2).sum(axis=1) if points.ndim == 2 else points.real**2 + points.imag**2


def from_rows(rows: Array) -> Array:
    """Return the list of points that has one in each row. A complex entry takes two dimensions."""
    if rows.dtype.kind == "c":
        rows = coordinates_of(rows.ravel()).reshape(len(rows), -1)
    if rows.shape[1] > MAX_DIMENSIONS:
        raise ValueError(
            f"a point may have {MAX_DIMENSIONS} real dimensions; got {len(rows)} rows of "
            f"{rows.shape[1]}."
        )
    if rows.shape[1] == 2:
        return promoted(rows[:, 0], 1j) + 1j * promoted(rows[:, 1], 1j)
    return rows[:, 0] if rows.shape[1] == 1 else rows


def point_list(array: Array, count: int | None = None) -> Array:
    """Return the list of points that an array of any shape holds.

    ``count`` is their number, if probabilities or labels tell it. Otherwise a real matrix with more
    rows than columns has a point in each row, and any other array one in each entry. Where that is
    in doubt there is a warning, and where entries repeat, as coordinates do, an error.
    """
    if max(array.shape, default=1) == array.size or count == array.size:
        return array.ravel()
    is_complex = array.dtype.kind == "c"
    if array.ndim == 2:
        is_tall = len(array) > array.shape[1]
        if count == len(array) or (count is None and is_tall and not is_complex):
            return from_rows(array)
    is_grid = len(set(array.shape)) == 1 and (is_complex or array.ndim > 2)
    if count is None and not is_grid:
        advice = (
            "For a point in each entry, pass points.ravel(). For points of several dimensions, "
            "pass the shape [points, dimensions], with a pmf of the shape [points]."
        )
        what = f"a {'complex' if is_complex else 'real'} array of the shape {array.shape}"
        if not is_traced(array) and len(np.unique(array)) < array.size:
            raise ValueError(f"{what} whose entries repeat is no list of points. {advice}")
        if not is_complex or 2 in array.shape:
            warnings.warn(f"{what} counts as {array.size} points. {advice}", stacklevel=2)
    return array.ravel()
