"""Files from ``np.save``, ``np.savez`` and ``scipy.sparse.save_npz``."""

import io
import math
import tokenize
import warnings
import zipfile
from typing import IO

import numpy as np

from pasjax.storage.array_files.variables import (
    Budget,
    Sparse,
    Variables,
    matrix_shape,
    owners,
    whole_numbers,
)
from pasjax.storage.compression import DAMAGE, read_member

NPY_MARK = b"\x93NUMPY"
_HEADER_DAMAGE = (ValueError, TypeError, SyntaxError, IndexError, tokenize.TokenError)


def read_numpy(data: bytes, budget: Budget) -> Variables:
    """A lone array is named "array", and a SciPy matrix "matrix"."""
    try:
        arrays = {"array": _npy(data)} if data.startswith(NPY_MARK) else _npz(data, budget)
    except DAMAGE + _HEADER_DAMAGE as error:
        problem = str(error).partition("\n")[0].rstrip(".")[:200]
        raise ValueError(f"not a readable npz file: {problem}.") from None
    numeric = {name: array for name, array in arrays.items() if array is not None}
    if not {"format", "shape"} <= numeric.keys():
        return dict(arrays)
    try:
        return {"matrix": _scipy_matrix(numeric, budget)}
    except KeyError as error:
        raise ValueError(f"the array {error} is missing.") from None


def _npz(data: bytes, budget: Budget) -> dict[str, np.ndarray | None]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        for member in members:
            budget.count_variable()
            budget.spend(member.file_size)
        return {m.filename.removesuffix(".npy"): _npy(read_member(archive, m)) for m in members}


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """An array's shape, whether it is in Fortran order, and its type."""
    npy = np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers from Python 2
            return (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    except _HEADER_DAMAGE:
        raise ValueError("an array's header is damaged") from None


def check_data_size(shape: tuple[int, ...], dtype: np.dtype, size: int) -> None:
    if math.prod(shape) * dtype.itemsize != size:
        raise ValueError(f"an array claims the shape {shape}, which its data does not have")


def _npy(data: bytes) -> np.ndarray | None:
    shape, is_fortran, dtype = read_header(file := io.BytesIO(data))
    if dtype.kind not in "biufcSU":
        return None
    check_data_size(shape, dtype, len(data) - file.tell())
    if dtype.kind == "U":
        whole_numbers(np.frombuffer(data, f"{dtype.byteorder}u4", offset=file.tell()), 0x110000)
    flat = np.frombuffer(data, dtype, offset=file.tell())
    return flat.reshape(shape, order="F" if is_fortran else "C")


def _scipy_matrix(arrays: dict[str, np.ndarray], budget: Budget) -> Sparse:
    name = arrays["format"].item() if arrays["format"].size == 1 else ""
    layout = name.decode("latin-1") if isinstance(name, bytes) else str(name)
    (m, n), values = matrix_shape(arrays["shape"]), arrays["data"]
    axes = {"coo": 1, "csr": 1, "csc": 1, "dia": 2, "bsr": 3}
    if layout not in axes:
        raise ValueError(f"a SciPy matrix must be one of {', '.join(axes)}; got {layout[:20]!r}.")
    if values.ndim != axes[layout]:
        raise ValueError(f"data must have {axes[layout]} axes; got shape {values.shape}.")
    if layout == "coo":
        if "coords" in arrays and arrays["coords"].shape == (2, values.size):
            return Sparse.checked((m, n), arrays["coords"][0], arrays["coords"][1], values)
        return Sparse.checked((m, n), arrays["row"], arrays["col"], values)
    if layout == "csc":
        return Sparse.by_columns((m, n), arrays["indptr"], arrays["indices"], values)
    if layout == "csr":
        turned = Sparse.by_columns((n, m), arrays["indptr"], arrays["indices"], values)
        return Sparse((m, n), turned.columns, turned.rows, turned.values)
    budget.spend(8 * values.ndim * int(np.count_nonzero(values)))
    if layout == "dia":
        return _from_diagonals(m, n, arrays["offsets"], values)
    return _from_blocks(m, n, arrays["indptr"], arrays["indices"], values)


def _from_diagonals(m: int, n: int, offsets: np.ndarray, values: np.ndarray) -> Sparse:
    if offsets.shape != values.shape[:1] or offsets.dtype.kind != "i":
        raise ValueError("offsets must hold one integer for each diagonal.")
    diagonals, columns = np.nonzero(values[:, :n])
    rows = columns - offsets[diagonals]
    inside = (rows >= 0) & (rows < m)
    return Sparse.checked((m, n), rows[inside], columns[inside], values[diagonals, columns][inside])


def _from_blocks(
    m: int, n: int, starts: np.ndarray, indices: np.ndarray, values: np.ndarray
) -> Sparse:
    count, height, width = values.shape
    if not height or not width or m % height or n % width or indices.shape != (count,):
        raise ValueError(f"blocks of the shape {values.shape} do not fit a {m} × {n} matrix.")
    block_rows = owners(starts, m // height, count)
    blocks, rows, columns = places = np.nonzero(values[: block_rows.size])
    return Sparse.checked(
        (m, n),
        block_rows[blocks] * height + rows,
        whole_numbers(indices, n // width)[blocks] * width + columns,
        values[places],
    )
