"""A matrix may be stored as arrays: in pasjax's own npz, or in a NumPy, MATLAB or Octave file.

Only pasjax's npz keeps all that a code holds.
"""

import io
import math

import numpy as np
from numpy.typing import ArrayLike

from pasjax.algebra.field import check_indices
from pasjax.codes.entries import Circulants, check_edge_count, check_shape, matrix_entries
from pasjax.codes.files.matrix import Matrix, Options, check_version
from pasjax.codes.files.tables import lift_array
from pasjax.storage.array_files import Sparse, Variable, Variables, listing

VERSION = 2
_VERSION_KEY = "pasjax_code_version"


def is_archive(variables: Variables) -> bool:
    return _VERSION_KEY in variables


def read_archive(arrays: Variables) -> Matrix:
    version = int(_integers(arrays, _VERSION_KEY, 0))
    check_version(version, VERSION)
    shape, columns = check_shape(_integers(arrays, "shape", 1)), _integers(arrays, "columns", 1)
    weights = _integers(arrays, "row_weights", 1)
    if weights.size != shape[0] or weights.sum() != columns.size:
        raise ValueError(f"the weights do not describe {columns.size} entries in {shape[0]} rows.")
    matrix = Matrix(
        shape,
        np.repeat(np.arange(shape[0]), weights),
        columns,
        _integers(arrays, "coefficients", 1),
        q=int(_integers(arrays, "q", 0)),
        polynomial=int(_integers(arrays, "polynomial", 0)) or None,
        punctured=_integers(arrays, "punctured", 1),
    )
    if version == 1:
        return matrix
    size = int(_integers(arrays, "circulant_size", 0))
    places = _integers(arrays, "row_places", 1), _integers(arrays, "column_places", 1)
    return matrix._replace(
        repeated=_integers(arrays, "repeated", 1),
        circulants=Circulants(size, *places) if size else None,
    )


def write_archive(matrix: Matrix) -> bytes:
    arrays: dict[str, ArrayLike] = {
        _VERSION_KEY: 1,
        "q": matrix.q or 2,
        "polynomial": matrix.polynomial or 0,
        "shape": matrix.shape,
        "row_weights": np.bincount(matrix.rows, minlength=matrix.shape[0]),
        "columns": matrix.columns,
        "coefficients": matrix.values,
        "punctured": matrix.punctured,
    }
    # Any other code stays readable to a pasjax that knows only version 1.
    if matrix.repeated.size or matrix.circulants:
        size, row_places, column_places = matrix.circulants or (0, (), ())
        arrays |= {
            _VERSION_KEY: 2,
            "repeated": matrix.repeated,
            "circulant_size": size,
            "row_places": row_places,
            "column_places": column_places,
        }
    buffer = io.BytesIO()
    narrowed = {name: _narrowed(np.asarray(value, np.int32)) for name, value in arrays.items()}
    np.savez_compressed(buffer, allow_pickle=False, **narrowed)
    return buffer.getvalue()


def _narrowed(array: np.ndarray) -> np.ndarray:
    return array.astype(np.min_scalar_type(array.max(initial=0)))


def _integers(arrays: Variables, name: str, dimensions: int) -> np.ndarray:
    array = arrays.get(name)
    if not isinstance(array, np.ndarray):
        raise ValueError(f"the array {name!r} is missing.")
    if array.ndim != dimensions:
        raise ValueError(f"{name} must have {dimensions} axes; got shape {array.shape}.")
    return check_indices(name, array, 2**31 - 1)


def read_variable(variables: Variables, options: Options) -> Matrix:
    """Return the matrix among the variables of a file that pasjax did not write."""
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
        return lift_array(value, options.lifting, options.format == "qc")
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
    """Tell whether a variable is a table of whole numbers, and not a vector."""
    if value is None or len(value.shape) != 2 or min(value.shape) < 2:
        return False
    numbers = _numbers(value)
    kind = numbers.dtype.kind
    return kind in "biu" or (kind == "f" and bool((numbers == np.floor(numbers)).all()))
