"""MAT-files of version 7.3, which are HDF5.

The HDF5 library can crash or loop on a damaged file, so it runs in a process of its own, which
hands the arrays back as an npz archive.
"""

import contextlib
import importlib.util
import io
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pasjax.storage.array_files.variables import (
    MAX_DEPTH,
    Budget,
    Sparse,
    Variable,
    Variables,
    complex_array,
    strings,
)

HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_SECONDS, _BYTES_A_SECOND = 20, 2_000_000
_REFUSED = 2
_DAMAGED = "the MATLAB 7.3 file is damaged or cut short."


def is_version_7_3(data: bytes) -> bool:
    return data.startswith(b"MATLAB 7.3") or data.startswith(HDF5_MARK, 512)


def read_version_7_3(data: bytes, budget: Budget) -> Variables:
    if importlib.util.find_spec("h5py") is None:
        raise ValueError(
            'a MATLAB 7.3 file needs h5py: pip install "pasjax[matlab]", or save it with -v7.'
        )
    program = f"from {__name__} import convert; convert({budget.max_bytes})"
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", program],
            input=data,
            capture_output=True,
            timeout=_SECONDS + len(data) / _BYTES_A_SECOND,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except subprocess.TimeoutExpired:
        raise ValueError(_DAMAGED) from None
    if child.returncode:
        raise ValueError(child.stdout.decode() if child.returncode == _REFUSED else _DAMAGED)
    with np.load(io.BytesIO(child.stdout), allow_pickle=False) as archive:
        arrays = (archive[f"arr_{index}"] for index in range(len(archive)))
        variables: Variables = {}
        for name, count in json.loads(next(arrays).item()):
            parts = [next(arrays) for _ in range(count)]
            variables[name] = Sparse.checked(*parts) if count > 1 else next(iter(parts), None)
        return variables


def convert(max_bytes: int) -> None:
    """The child process: a MAT-file on standard input, and its arrays on standard output."""
    import h5py

    data = sys.stdin.buffer.read()
    _limit_growth(4 * max_bytes + 2**28)
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            parts = {name: _parts(value) for name, value in _members(file, Budget(max_bytes), ())}
    except ValueError as error:
        is_ours = str(error).endswith(".")
        sys.stdout.buffer.write((str(error) if is_ours else _DAMAGED).encode())
        sys.exit(_REFUSED)
    contents, output = [(name, len(arrays)) for name, arrays in parts.items()], io.BytesIO()
    np.savez(output, json.dumps(contents), *(a for arrays in parts.values() for a in arrays))
    sys.stdout.buffer.write(output.getbuffer())


def _limit_growth(size: int) -> None:
    with contextlib.suppress(ImportError, OSError, ValueError):  # only Linux has all of this
        import resource

        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + size, used + size))


def _parts(value: Variable) -> list[Any]:
    if isinstance(value, Sparse):
        return [value.shape, value.rows, value.columns, value.values]
    return [] if value is None else [value]


def _children(group: Any) -> dict[str, Any]:
    """Without MATLAB's own "#refs#", and without links, which can lead to other files."""
    import h5py

    names = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return {name: group[name] for name in names if not name.startswith("#")}


def _members(group: Any, budget: Budget, path: tuple[str, ...]) -> Iterator[tuple[str, Variable]]:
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
            yield from _members(item, budget, (*path, key)) if is_struct else [(name, None)]
        elif attributes.get("MATLAB_empty", 0):
            yield name, np.zeros((0, 0))
        elif item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag"):
            values = _values(item, budget).T  # MATLAB stores column after column
            yield name, strings(values, budget) if kind == "char" else values
        else:
            yield name, None


def _values(dataset: Any, budget: Budget) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError("the file keeps its data in other files.")
    budget.spend(dataset.size * dataset.dtype.itemsize)
    values = np.asarray(dataset[()])
    return complex_array(values["real"], values["imag"], budget) if values.dtype.names else values
