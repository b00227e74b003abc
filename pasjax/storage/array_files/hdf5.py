"""HDF5 files, which include MAT-files of version 7.3, are read by h5py in a child process.

The HDF5 library can crash or loop on a damaged file.
"""

import importlib.util
import io
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

import numpy as np

from pasjax.storage.array_files.child_process import read_in_child
from pasjax.storage.array_files.variables import (
    MAX_DEPTH,
    Budget,
    Sparse,
    Variable,
    Variables,
    complex_array,
    strings,
)

if TYPE_CHECKING:
    import h5py

_MARK = b"\x89HDF\r\n\x1a\n"
_Named = Iterator[tuple[str, Variable]]


def is_version_7_3(data: bytes) -> bool:
    return data.startswith(b"MATLAB 7.3") or data.startswith(_MARK, 512)


def is_plain_hdf5(data: bytes) -> bool:
    return data.startswith(_MARK)


def read_hdf5(data: bytes, budget: Budget) -> Variables:
    """Return the file's variables. A member of a group or a struct is named like "code.H"."""
    what = "HDF5" if is_plain_hdf5(data) else "MATLAB 7.3"
    if importlib.util.find_spec("h5py") is None:
        other = "as .npz" if is_plain_hdf5(data) else "with -v7"
        raise ValueError(
            f'this {what} file needs h5py: pip install "pasjax[matlab]", or save it {other}.'
        )
    return read_in_child(_variables, "h5py", what, data, budget.max_bytes)


def _variables(file: IO[bytes], budget: Budget) -> _Named:
    import h5py

    data = file.read()
    members = _plain_members if is_plain_hdf5(data) else _matlab_members
    with h5py.File(io.BytesIO(data), "r") as root:
        yield from members(root, budget, ())


def _children(group: "h5py.Group") -> dict[str, "h5py.Group | h5py.Dataset"]:
    """Return a group's members, but for MATLAB's "#refs#" and links, which can leave the file."""
    import h5py

    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in names if not name.startswith("#")}


def _is_numeric(dtype: np.dtype) -> bool:
    return dtype.kind in "biufc" or dtype.names == ("real", "imag")


def _plain_members(group: "h5py.Group", budget: Budget, path: tuple[str, ...]) -> _Named:
    """Yield each dataset with its axes as stored, or a table of records as its columns."""
    import h5py

    for key, item in _children(group).items():
        budget.count_variable()
        name = ".".join((*path, key))
        if isinstance(item, h5py.Group) and len(path) < MAX_DEPTH:
            yield from _plain_members(item, budget, (*path, key))
        elif not isinstance(item, h5py.Dataset) or item.shape is None:
            yield name, None
        elif _is_numeric(item.dtype):
            yield name, _values(item, budget)
        elif fields := [f for f in item.dtype.names or () if item.dtype[f].kind in "biufc"]:
            yield from ((f"{name}.{field}", _values(item, budget, field)) for field in fields)
        else:
            yield name, None


def _matlab_members(group: "h5py.Group", budget: Budget, path: tuple[str, ...]) -> _Named:
    for key, item in _children(group).items():
        budget.count_variable()
        name, attributes = ".".join((*path, key)), item.attrs
        kind = attributes.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if "MATLAB_sparse" in attributes:
            lists = {part: _values(data, budget) for part, data in _children(item).items()}
            starts, rows, values = (lists.get(part, np.zeros(0)) for part in ("jc", "ir", "data"))
            shape = int(np.ravel(attributes["MATLAB_sparse"])[0]), starts.size - 1
            yield name, Sparse.by_columns(shape, starts, rows, values)
        elif "MATLAB_object_decode" in attributes:
            yield name, None
        elif not hasattr(item, "dtype"):
            is_struct = kind == "struct" and len(path) < MAX_DEPTH
            yield from _matlab_members(item, budget, (*path, key)) if is_struct else [(name, None)]
        elif attributes.get("MATLAB_empty", 0):
            yield name, np.zeros((0, 0))
        elif _is_numeric(item.dtype):
            values = _values(item, budget).T  # MATLAB stores column after column
            yield name, strings(values, budget) if kind == "char" else values
        else:
            yield name, None


def _values(dataset: "h5py.Dataset", budget: Budget, field: str | None = None) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError("the file keeps its data in other files.")
    budget.spend(dataset.size * (dataset.dtype[field] if field else dataset.dtype).itemsize)
    values = np.asarray(dataset[field or ()])
    return complex_array(values["real"], values["imag"], budget) if values.dtype.names else values
