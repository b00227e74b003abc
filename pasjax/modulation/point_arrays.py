"""A list of points from the variables of a NumPy, MATLAB or Octave file."""

import math

import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.modulation.point_columns import from_named, role_of
from pasjax.storage.array_files import Sparse, Variables, listing


def read_point_arrays(variables: Variables) -> Constellation:
    """The points are known by their name, or by being the only numbers that have no known name."""
    arrays = {}
    for path, value in variables.items():
        name = path.rpartition(".")[2]
        if value is None or isinstance(value, Sparse):
            if role_of(name) not in (None, "index"):
                raise ValueError(f"{path[:40]!r} must be a full array of numbers or characters.")
        elif math.prod(value.shape) > 1:
            arrays[path] = name, value
    named = list(arrays.values())
    if not {role_of(name) for name, _ in named} & {"points", "I", "Q"}:
        unknown = [i for i, (name, a) in enumerate(named) if _could_be_points(name, a, len(named))]
        if len(unknown) != 1:
            raise ValueError(
                f"expected one array of points, or one named points; got {listing(variables)}."
            )
        named[unknown[0]] = "points", named[unknown[0]][1]
    return from_named(named)


def _could_be_points(name: str, array: np.ndarray, count: int) -> bool:
    return array.dtype.kind in "iufc" and (count == 1 or role_of(name) is None)
