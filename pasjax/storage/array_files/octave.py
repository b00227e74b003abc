"""Octave's text files, which its ``save`` writes by default."""

import itertools
import math
import re
import warnings
from collections.abc import Iterator

import numpy as np

from pasjax.storage.array_files.variables import (
    MAX_DEPTH,
    Budget,
    Sparse,
    Variable,
    Variables,
    whole_numbers,
)
from pasjax.storage.files import decode_text

_START = re.compile(
    r"^[ \t]*+[#%][ \t]*+name:[ \t]*+(\S++)\s*+[#%][ \t]*+type:([^\n]*+)", re.I | re.M
)
_SIZE = re.compile(
    r"[#%][ \t]*+(rows|columns|nnz|length|ndims):[ \t]*+([0-9]{1,10})(?![0-9])", re.I
)
_AXES = re.compile(r"[#%][ \t]*+ndims:[^\n]*+\s*+((?:[0-9]{1,10}+[ \t]*+){1,32}+)$", re.I | re.M)
_STRING = re.compile(r"[#%] length: [0-9]++\n([^\n]*+)")
_NUMBER_LINE = re.compile(r"^[ \t]*+[^#%\s][^\n]*+", re.M)
_NUMERIC = re.compile(r"(sparse )?((float|complex|bool|u?int[0-9]+) )*(matrix|scalar)|bool")
_HEAD = 1 << 12

_Block = tuple[str, str, str]


def is_octave(data: bytes) -> bool:
    return bool(_START.search(decode_text(data[:_HEAD])))


def read_octave(data: bytes, budget: Budget) -> Variables:
    blocks = _blocks(decode_text(data), budget)
    return dict(pair for block in blocks for pair in _variables(block, blocks, budget, ()))


def _blocks(text: str, budget: Budget) -> Iterator[_Block]:
    """The name, type and text of each variable, and of each member of a struct or cell array."""
    for start, following in itertools.pairwise(itertools.chain(_START.finditer(text), [None])):
        assert start is not None
        budget.count_variable()
        kind = " ".join(start[2].lower().split()).removeprefix("global ")
        yield start[1], kind, text[start.end() : following.start() if following else None]


def _variables(
    block: _Block, later: Iterator[_Block], budget: Budget, path: tuple[str, ...]
) -> list[tuple[str, Variable]]:
    key, kind, text = block
    path = (*path, key)
    name = ".".join(path)
    sizes = {word.lower(): int(size) for word, size in _SIZE.findall(text, 0, _HEAD)}
    shape = [sizes.get("rows", 1), sizes.get("columns", 1)]
    if axes := _AXES.search(text, 0, _HEAD):
        shape, text = [int(size) for size in axes[1].split()], text[axes.end() :]
    if kind in ("scalar struct", "struct", "class", "cell"):
        if len(path) > MAX_DEPTH:
            raise ValueError(f"{name[:40]!r} is nested more than {MAX_DEPTH} deep.")
        count = math.prod(shape) if kind == "cell" else sizes.get("length", 0)
        blocks = itertools.islice(later, min(count, 2**31))
        members = [pair for inner in blocks for pair in _variables(inner, later, budget, path)]
        return members if kind == "scalar struct" else [(name, None)]
    if kind in ("string", "sq_string"):
        rows = _STRING.findall(text, 0, 1 << 20)
        budget.spend(4 * len(rows) * max(map(len, rows), default=0))
        return [(name, np.array(rows, str))]
    if not _NUMERIC.fullmatch(kind):
        return [(name, None)]
    try:
        if kind.startswith("sparse"):
            return [(name, _sparse(_table(text), shape, sizes.get("nnz"), "complex" in kind))]
        return [(name, _dense(_table(text), shape, bool(axes), "complex" in kind))]
    except ValueError as error:
        raise ValueError(f"in the Octave variable {name[:40]!r}, {error}") from None


def _table(text: str) -> np.ndarray:
    """The numbers, a row for each line. A complex number, written (1,2), gives two."""
    blanks = str.maketrans("(),\u00a0", "    ")
    lines = (line[0].translate(blanks).replace("NA", "nan") for line in _NUMBER_LINE.finditer(text))
    try:
        with warnings.catch_warnings(action="ignore"):  # about an empty matrix
            return np.loadtxt(lines, ndmin=2)
    except ValueError:
        raise ValueError("the lines must hold only numbers, and equally many.") from None


def _dense(
    table: np.ndarray, shape: list[int], is_by_columns: bool, is_complex: bool
) -> np.ndarray:
    parts = 1 + is_complex
    if not table.size and 0 in shape:
        return np.zeros((0, 0))
    if table.size != parts * math.prod(shape) or not (is_by_columns or len(table) == shape[0]):
        raise ValueError(
            f"expected {' × '.join(map(str, shape))} numbers; "
            f"got {len(table)} lines of {table.shape[1] // parts}."
        )
    values = table.ravel().view(complex if is_complex else float)
    return values.reshape(shape, order="F" if is_by_columns else "C")


def _sparse(table: np.ndarray, shape: list[int], count: int | None, is_complex: bool) -> Sparse:
    width = 3 + is_complex
    table = table if table.size else np.zeros((0, width))
    if table.shape != (count, width):
        raise ValueError(
            f"expected nnz = {count} lines of row, column and value; got {len(table)}."
        )
    values = np.ascontiguousarray(table[:, 2:]).view(complex if is_complex else float)[:, 0]
    rows, columns = whole_numbers(table[:, :2]).T - 1
    return Sparse.checked(shape, rows, columns, values)
