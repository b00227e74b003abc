"""A constellation from whatever a user gives for one."""

import dataclasses
import os

import numpy as np

from pasjax.modulation.constellation import Constellation, parse_name
from pasjax.modulation.constellation_file import read_constellation
from pasjax.modulation.label_sources import Labels, labelled
from pasjax.storage.files import PathLike
from pasjax.support.arrays import Array


def as_constellation(
    given: Constellation | PathLike | Array, labels: Labels = None
) -> Constellation:
    """Take a constellation, a name such as "qam16", a file or an array of points.

    ``labels`` is as for :func:`read_constellation`.
    """
    if isinstance(given, str | os.PathLike):
        if not parse_name(os.fspath(given)) or os.path.exists(given):
            return read_constellation(given, labels=labels)
        given = Constellation.named(os.fspath(given))
    elif isinstance(given, Constellation):
        if not all(isinstance(leaf, np.ndarray) for leaf in given.tree_flatten()[0]):
            given = dataclasses.replace(given)  # JAX filled it, and checked nothing
    elif np.iterable(given) and not isinstance(given, dict):
        given = Constellation(given)
    else:
        raise ValueError(
            "constellation must be a Cqam, a Constellation or a path, or else a name or an array "
            f"of points; got {type(given).__name__}."
        )
    return labelled(given, labels)
