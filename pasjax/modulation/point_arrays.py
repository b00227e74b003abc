"""A list of points from the variables of a NumPy, MATLAB or Octave file."""

import math

import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.modulation.point_columns import (
    Column,
    agreed_labels,
    coordinates_among,
    from_named,
    may_name_labels,
    role_of,
    spells_labels,
)
from pasjax.storage.array_files import Sparse, Variables, listing


def _full_arrays(variables: Variables) -> list[Column]:
    named = []
    for path, value in variables.items():
        name = path.rpartition(".")[2]
        if value is None or isinstance(value, Sparse):
            if role_of(name) not in (None, "index"):
                raise ValueError(f"{path[:40]!r} must be a full array of numbers or characters.")
        elif math.prod(value.shape) > 1:
            named.append((name, value))
    return named


def read_point_arrays(variables: Variables) -> Constellation:
    """The points are known by their name, or by being the only numbers that have no known name."""
    named = _full_arrays(variables)
    names = [name for name, _ in named]
    if not {*map(role_of, names)} & {"points", "I", "Q"} and not coordinates_among(names):
        unknown = [i for i, (name, a) in enumerate(named) if _could_be_points(name, a, len(named))]
        if len(unknown) > 1:
            unknown = [i for i in unknown if not spells_labels(named[i], max(named[i][1].shape))]
        if len(unknown) != 1:
            raise ValueError(
                f"expected one array of points, or one named points; got {listing(variables)}."
            )
        named[unknown[0]] = "points", named[unknown[0]][1]
    return from_named(named)


def _could_be_points(name: str, array: np.ndarray, count: int) -> bool:
    return array.dtype.kind in "iufc" and (count == 1 or role_of(name) is None)


def read_label_arrays(variables: Variables, count: int) -> np.ndarray:
    """The labels are known by their name, or by being the only array, or by their values."""
    named = _full_arrays(variables)
    fitting = [column for column in named if spells_labels(column, count)]
    found = (
        [column for column in named if role_of(column[0]) == "labels"]
        or [column for column in fitting if may_name_labels(column[0])]
        or (named if len(named) == 1 else fitting)
    )
    if not found:
        raise ValueError(
            f"expected one array of labels, or one so named; got {listing(variables)}."
        )
    return agreed_labels(found, count)
