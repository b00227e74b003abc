"""An array file holds named variables. These are their types, and the readers' common checks."""

import dataclasses
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pasjax.storage.compression import check_unpacked_size

MAX_VARIABLES = 10_000
MAX_DEPTH = 8
_MAX_SIDE = 2**31 - 1


@dataclasses.dataclass(frozen=True, eq=False)
class Sparse:
    """A sparse matrix is a list of entries inside ``shape``. Rows and columns count from 0."""

    shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @classmethod
    def checked(
        cls, shape: ArrayLike, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
    ) -> Self:
        m, n = matrix_shape(shape)
        if not rows.shape == columns.shape == values.shape == (values.size,):
            raise ValueError("a sparse matrix must have one row and one column for each value.")
        if values.dtype.kind not in "biufc":
            raise ValueError("a sparse matrix must hold numbers.")
        return cls((m, n), whole_numbers(rows, m), whole_numbers(columns, n), values)

    @classmethod
    def by_columns(
        cls, shape: ArrayLike, starts: np.ndarray, rows: np.ndarray, values: np.ndarray
    ) -> Self:
        """Build the matrix from compressed columns, whose lists may have room to spare."""
        columns = owners(starts, matrix_shape(shape)[1], min(rows.size, values.size))
        used = slice(columns.size)
        return cls.checked(shape, rows.ravel()[used], columns, values.ravel()[used])


# None stands for anything but numbers and text, such as a cell array or an object.
Variable = np.ndarray | Sparse | None
Variables = dict[str, Variable]


class Budget:
    """A budget counts what a file unpacks to, before it is allocated."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes, self.bytes, self.variables = max_bytes, 0, 0

    def spend(self, size: int) -> None:
        self.bytes += size
        check_unpacked_size(self.bytes, self.max_bytes)

    def count_variable(self) -> None:
        self.variables += 1
        if self.variables > MAX_VARIABLES:
            raise ValueError(f"the file holds more than {MAX_VARIABLES:,} variables.")


def whole_numbers(array: np.ndarray, end: int = _MAX_SIDE) -> np.ndarray:
    """Return sizes or indices as int32, and check that each is from 0 to ``end`` − 1."""
    kind = array.dtype.kind
    is_valid = kind in "iuf" and ((array >= 0) & (array < np.int64(end))).all()
    if not is_valid or (kind == "f" and (array != np.floor(array)).any()):
        raise ValueError(f"a size or an index is not a whole number from 0 to {end - 1}.")
    return array.astype(np.int32)


def matrix_shape(shape: ArrayLike) -> tuple[int, int]:
    if np.shape(shape) != (2,):
        raise ValueError(f"a sparse matrix must have two dimensions; got {np.size(shape)}.")
    m, n = whole_numbers(np.asarray(shape)).tolist()
    return m, n


def owners(starts: np.ndarray, count: int, entries: int) -> np.ndarray:
    """Return for each entry which of ``count`` lists has it. ``starts`` ends with the total."""
    starts = whole_numbers(starts, entries + 1).ravel()
    if starts.size != count + 1 or starts[0] or (np.diff(starts) < 0).any():
        raise ValueError(f"the offsets of a sparse matrix do not describe {count} lists.")
    return np.repeat(np.arange(count, dtype=np.int32), np.diff(starts))


def complex_array(real: np.ndarray, imaginary: np.ndarray, budget: Budget) -> np.ndarray:
    if real.shape != imaginary.shape:
        raise ValueError("the real and imaginary parts of an array differ in size.")
    is_single = real.dtype.kind == "f" and real.itemsize == imaginary.itemsize == 4
    dtype = np.dtype(np.complex64 if is_single else np.complex128)
    budget.spend(max(real.size * dtype.itemsize - real.nbytes - imaginary.nbytes, 0))
    values = np.empty(real.shape, dtype)
    with np.errstate(invalid="ignore"):  # a signalling NaN is still only a NaN
        values.real, values.imag = real, imaginary
    return values


def strings(characters: np.ndarray, budget: Budget) -> np.ndarray | None:
    """Return the rows of a MATLAB character matrix as strings."""
    if characters.ndim != 2 or not characters.size:
        return None
    budget.spend(4 * characters.size)
    codes = np.ascontiguousarray(whole_numbers(characters, 0x110000))
    return codes.view(f"U{codes.shape[1]}")[:, 0]


def listing(variables: Variables) -> str:
    """List the variables' names and shapes, for a message."""
    parts = [
        f"{name[:40]!r} ({_description(value)})" for name, value in list(variables.items())[:12]
    ]
    return ", ".join(parts + ["…"] * (len(variables) > len(parts))) or "nothing"


def _description(value: Variable) -> str:
    if value is None or (isinstance(value, np.ndarray) and value.dtype.kind in "SU"):
        return "not of numbers"
    return " × ".join(map(str, value.shape)) or "one number"
