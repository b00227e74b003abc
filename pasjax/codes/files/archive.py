"""NumPy files: pasjax's own npz, SciPy's sparse npz, and one saved array."""

import io
import math
import tokenize
import zipfile
import zlib

import numpy as np

from pasjax.algebra.field import check_indices
from pasjax.codes.entries import check_shape, matrix_entries
from pasjax.codes.files.lines import MAX_BYTES
from pasjax.codes.files.matrix import Matrix, check_version
from pasjax.support.cache import Arrays

VERSION = 1
_VERSION_KEY = "pasjax_code_version"
_ZIP, _NPY = b"PK\x03\x04", b"\x93NUMPY"
_MAX_ARRAYS = 32
# What zipfile and NumPy's header parser raise on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError),
    *(ValueError, TypeError, SyntaxError, tokenize.TokenError),
)


def is_archive(data: bytes) -> bool:
    return data.startswith((_ZIP, _NPY))


def read_archive(data: bytes) -> Matrix:
    try:
        arrays = {"array": _load_array(data)} if data.startswith(_NPY) else _load_arrays(data)
    except _DAMAGE as error:
        raise ValueError(f"not a readable npz file: {str(error).rstrip('.')[:200]}.") from None
    try:
        if _VERSION_KEY in arrays:
            return _own_matrix(arrays)
        if "format" in arrays:
            return _scipy_matrix(arrays)
    except KeyError as error:
        raise ValueError(f"the array {error} is missing.") from None
    if len(arrays) != 1:
        raise ValueError(
            "expected a code from pasjax, a matrix from scipy.sparse.save_npz, or one array; "
            f"got the arrays {list(arrays)}."
        )
    return Matrix(*matrix_entries(*arrays.values()))


def write_archive(matrix: Matrix) -> bytes:
    arrays = {
        _VERSION_KEY: VERSION,
        "q": matrix.q,
        "polynomial": matrix.polynomial or 0,
        "shape": matrix.shape,
        "row_weights": np.bincount(matrix.rows, minlength=matrix.shape[0]),
        "columns": matrix.columns,
        "coefficients": matrix.values,
        "punctured": matrix.punctured,
    }
    buffer = io.BytesIO()
    narrowed = {name: _narrowed(np.asarray(value)) for name, value in arrays.items()}
    np.savez_compressed(buffer, allow_pickle=False, **narrowed)
    return buffer.getvalue()


def _narrowed(array: np.ndarray) -> np.ndarray:
    return array.astype(np.min_scalar_type(array.max(initial=0)))


def _load_arrays(data: bytes) -> Arrays:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if len(members) > _MAX_ARRAYS or sum(m.file_size for m in members) > MAX_BYTES:
            raise ValueError(f"it unpacks to over {_MAX_ARRAYS} arrays or {MAX_BYTES:,} bytes")
        arrays = {}
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is not compressed the way NumPy does it")
            with archive.open(member) as file:
                content = file.read(member.file_size)
            arrays[member.filename.removesuffix(".npy")] = _load_array(content)
    return arrays


def _load_array(data: bytes) -> np.ndarray:
    """Unlike ``np.load``, this allocates nothing on the word of the header."""
    file, npy = io.BytesIO(data), np.lib.format
    is_first = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_header(file)
    if dtype.kind not in "biufSU":
        raise ValueError(f"it holds an array of {dtype}, not of numbers")
    if math.prod(shape) * dtype.itemsize != len(data) - file.tell():
        raise ValueError(f"an array claims the shape {shape}, which its data does not have")
    flat = np.frombuffer(data, dtype, offset=file.tell())
    return flat.reshape(shape, order="F" if is_fortran else "C")


def _integers(arrays: Arrays, name: str, dimensions: int) -> np.ndarray:
    if arrays[name].ndim != dimensions:
        raise ValueError(f"{name} must have {dimensions} axes; got shape {arrays[name].shape}.")
    return check_indices(name, arrays[name], 2**31 - 1)


def _owners(weights: np.ndarray, count: int, entries: int) -> np.ndarray:
    if weights.size != count or (weights < 0).any() or weights.sum() != entries:
        raise ValueError(f"the weights do not describe {entries} entries in {count} lists.")
    return np.repeat(np.arange(count), weights)


def _own_matrix(arrays: Arrays) -> Matrix:
    check_version(int(_integers(arrays, _VERSION_KEY, 0)), VERSION)
    shape, columns = check_shape(arrays["shape"]), _integers(arrays, "columns", 1)
    return Matrix(
        shape,
        _owners(_integers(arrays, "row_weights", 1), shape[0], columns.size),
        columns,
        _integers(arrays, "coefficients", 1),
        q=int(_integers(arrays, "q", 0)),
        polynomial=int(_integers(arrays, "polynomial", 0)) or None,
        punctured=_integers(arrays, "punctured", 1),
    )


def _scipy_matrix(arrays: Arrays) -> Matrix:
    layout = str(arrays["format"].astype(str))
    shape, values = check_shape(arrays["shape"]), _integers(arrays, "data", 1)
    if layout == "coo":
        return Matrix(shape, _integers(arrays, "row", 1), _integers(arrays, "col", 1), values)
    if layout not in ("csr", "csc"):
        raise ValueError(f"a SciPy matrix must be csr, csc or coo; got {layout[:20]!r}.")
    indices, weights = _integers(arrays, "indices", 1), np.diff(_integers(arrays, "indptr", 1))
    if layout == "csr":
        return Matrix(shape, _owners(weights, shape[0], indices.size), indices, values)
    return Matrix(shape, indices, _owners(weights, shape[1], indices.size), values)
