"""The matrix among the variables of a NumPy, MATLAB or Octave file."""

import math

import numpy as np

from pasjax.codes.entries import check_edge_count, check_shape, matrix_entries
from pasjax.codes.files.grids import lifted
from pasjax.codes.files.matrix import Matrix
from pasjax.codes.files.options import Options
from pasjax.storage.array_files import Sparse, Variable, Variables, listing


def read_variable(variables: Variables, options: Options) -> Matrix:
    name = _chosen(variables, options.variable)
    value = variables[name]
    if value is None:
        raise ValueError(f"{name[:40]!r} is not of numbers. Of a MATLAB gf array H, save H.x.")
    if (dtype := _numbers(value).dtype).kind not in "biuf":
        raise ValueError(f"{name[:40]!r} must hold whole numbers; got {dtype}.")
    shape = check_shape(value.shape)
    if isinstance(value, Sparse):
        options.refuse("a sparse matrix, where a shift of 0 would be lost", "lifting")
        check_edge_count(value.values.size)
        return Matrix(shape, value.rows, value.columns, value.values)
    if options.lifting:
        return lifted(value, options.lifting)
    return Matrix(*matrix_entries(value), is_table=True)


def _chosen(variables: Variables, wanted: str | None) -> str:
    if wanted is not None:
        if wanted not in variables:
            raise ValueError(f"there is no variable {wanted!r}; got {listing(variables)}.")
        return wanted
    if len(variables) == 1:
        return next(iter(variables))
    plausible = [name for name, value in variables.items() if _is_plausible(value)]
    # An H that cannot be read must not leave the choice to the generator matrix beside it.
    named = [
        name
        for name, value in variables.items()
        if name.rpartition(".")[2] == "H" and (value is None or math.prod(value.shape) > 1)
    ]
    candidates = named or plausible
    if len(candidates) != 1 or candidates[0] not in plausible:
        raise ValueError(
            f"cannot tell which variable is the matrix: the file holds {listing(variables)}. "
            "Choose with --variable (variable= in Python)."
        )
    return candidates[0]


def _numbers(value: np.ndarray | Sparse) -> np.ndarray:
    return value.values if isinstance(value, Sparse) else value


def _is_plausible(value: Variable) -> bool:
    """Whether this is a table of whole numbers, and no vector."""
    if value is None or len(value.shape) != 2 or min(value.shape) < 2:
        return False
    numbers = _numbers(value)
    kind = numbers.dtype.kind
    return kind in "biu" or (kind == "f" and bool((numbers == np.floor(numbers)).all()))
