"""Finding samples and bits in a user's array or file."""

import os
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pasjax.samples import sigmf_files
from pasjax.samples.layout import as_numbers
from pasjax.storage.array_files import Variables, file_kind, listing, parse_arrays
from pasjax.storage.array_files.mapped import map_arrays
from pasjax.storage.compression import read_unpacked
from pasjax.storage.files import decode_text, is_binary

# For a file that must be unpacked in memory.
MAX_BYTES = 2**30
IDENTITY = "pasjax"
_FORMATS = ".npy, .npz, .mat or SigMF"
_PAIRS = (("i", "q"), ("real", "imag"), ("re", "im"))
_NOT_SAMPLES = ("bits", "converged")
# A spreadsheet's #N/A or #DIV/0! is no comment.
_COMMENT = re.compile(r"%|#(?![A-Z/0]{3,}[!?]|N/A)")
_SEPARATORS = str.maketrans(",;[]\"'|", "       ")


class Source(NamedTuple):
    """``name`` is for messages. ``identity`` is the JSON that names the link, if there is any."""

    name: str
    variables: Variables
    identity: str | None = None

    def _numeric(self) -> dict[str, np.ndarray]:
        return {
            name: value
            for name, value in self.variables.items()
            if isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
        }

    def named(self, wanted: str) -> np.ndarray | None:
        """Whatever its letter case, and also as the field of a struct."""
        arrays = self._numeric()
        names = [name for name in arrays if name.lower().rpartition(".")[2] == wanted.lower()]
        names = [wanted] if wanted in arrays else names
        return as_numbers(self.name, arrays[names[0]]) if len(names) == 1 else None

    def only(self, *others: str) -> np.ndarray | None:
        """The one array that is more than a setting, ``others`` aside."""
        arrays = {name: a for name, a in self._numeric().items() if name.lower() not in others}
        found = [a for a in arrays.values() if a.size > 1 or len(self.variables) == 1]
        return as_numbers(self.name, found[0]) if len(found) == 1 else None

    def samples(self, array: str | None = None) -> list[np.ndarray]:
        """One array, or I and Q."""
        if (found := self.named(array or "samples")) is not None:
            shapes = {name: a.squeeze().shape for name, a in self._numeric().items()}
            alike = [name for name, shape in shapes.items() if shape == found.shape]
            alike = [name for name in alike if name.lower() not in ("samples", *_NOT_SAMPLES)]
            if array is None and "samples" in shapes and alike:
                warnings.warn(
                    f"{self.name}: taking the array 'samples', and not {alike[0][:40]!r}; the "
                    "option array names another.",
                    stacklevel=1,
                )
            return [found]
        if array is None:
            for names in _PAIRS:
                pair = [a for a in map(self.named, names) if a is not None and a.dtype.kind != "c"]
                if len(pair) == 2 and pair[0].shape == pair[1].shape and pair[0].size > 1:
                    return pair
            if (found := self.only(*_NOT_SAMPLES)) is not None:
                return [found]
        raise ValueError(
            f"{self.name} has no array of numbers named {array or 'samples'!r}; it holds "
            f"{listing(self.variables)}. The option array names the one to decode."
        )

    def bits(self) -> np.ndarray:
        if (found := self.named("bits")) is None and (found := self.only()) is None:
            raise ValueError(
                f"{self.name} has no array named 'bits'; it holds {listing(self.variables)}."
            )
        return found


def _text_bits(text: str) -> np.ndarray:
    """Rows of 0 and 1, with or without separators. A row is a frame only if the lengths say so."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        words = _COMMENT.split(line)[0].translate(_SEPARATORS).split()
        if (digits := "".join(words)).strip("01"):
            try:  # numpy.savetxt writes 1.000000000000000000e+00
                digits = "".join({0.0: "0", 1.0: "1"}[float(word)] for word in words)
            except (ValueError, KeyError):
                raise ValueError(
                    f"expected {_FORMATS}, or for bits a text of 0 and 1; line {number} is "
                    f"{line.strip()[:40]!r}."
                ) from None
        rows += [digits] * bool(digits)
    bits = np.frombuffer("".join(rows).encode(), np.uint8) - np.uint8(ord("0"))
    return bits.reshape(len(rows), -1) if len(set(map(len, rows))) == 1 else bits


def _variables(path: Path, may_be_bits: bool) -> Variables:
    if (mapped := map_arrays(path)) is not None:
        return mapped
    try:
        data = read_unpacked(path, MAX_BYTES)
    except ValueError as error:
        advice = " An uncompressed .npy, .npz or SigMF file may have any size."
        raise ValueError(f"{error}{advice * ('limit of' in str(error))}") from None
    try:
        if file_kind(data):
            return parse_arrays(data, MAX_BYTES)
        if may_be_bits and not is_binary(data):
            return {"bits": _text_bits(decode_text(data))}
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    raise ValueError(f"{path} is not a {_FORMATS} file.")


def open_source(name: str, given: Any, may_be_bits: bool = False) -> Source:
    """From an array, which is called ``name``, or a path."""
    if not isinstance(given, str | os.PathLike):
        return Source(name, {"array": as_numbers(name, given)})
    path = Path(os.path.expanduser(given))
    if not path.exists() and (meta := Path(f"{path}{sigmf_files.META}")).exists():
        path = meta
    if path.suffix.lower() in sigmf_files.SUFFIXES:
        parts, text = sigmf_files.read_sigmf(path)
        names = ("i", "q") if len(parts) == 2 else ("samples",)
        return Source(str(path), dict(zip(names, parts, strict=True)), text)
    if Path(path.stem).suffix.lower() == sigmf_files.ARCHIVE:
        raise ValueError(f"{path} is a compressed SigMF archive; unpack it first.")
    variables = _variables(path, may_be_bits)
    stored = variables.pop(IDENTITY, None)
    if isinstance(stored, np.ndarray) and stored.size == 1 and stored.dtype.kind in "SU":
        codec = f"utf-32-{'be' if stored.dtype.str[0] == '>' else 'le'}"
        text = stored.tobytes().decode(codec if stored.dtype.kind == "U" else "ascii", "replace")
        return Source(str(path), variables, text.rstrip("\0"))
    return Source(str(path), variables)
