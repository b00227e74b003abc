"""Finding samples and bits in a user's array or file."""

import os
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pasjax.identity.signature import Ends, check_identity
from pasjax.samples import raw_files, sigmf_files, tables
from pasjax.samples.layout import as_numbers, shape_text
from pasjax.storage.array_files import Variables, file_kind, listing, parse_arrays
from pasjax.storage.array_files.mapped import map_arrays
from pasjax.storage.compression import read_unpacked
from pasjax.storage.files import PathLike, decode_text, is_binary

# For a file that must be unpacked in memory.
MAX_BYTES = 2**30
_MOST_LINK_BYTES = 2**26
IDENTITY, SAVED_LINK = "pasjax", "pasjax_link"
_FORMATS = ".npy, .npz, .mat, HDF5, SigMF"
_PAIRS = (("i", "q"), ("real", "imag"), ("re", "im"))
_NOT_SAMPLES = ("bits", "converged")
# A spreadsheet's #N/A or #DIV/0! is no comment.
_COMMENT = re.compile(r"%|#(?![A-Z/0]{3,}[!?]|N/A)")
_SEPARATORS = str.maketrans(",;[]\"'|", "       ")
# A text with more named columns than an oscilloscope has channels is a matrix.
_MOST_CHANNELS = 8

Holds = Literal["samples", "bits", "either"]


def _spelled(name: str) -> str:
    return name.lower().replace(" ", "").replace("/", ".").strip(".")


class Source(NamedTuple):
    """The arrays that a user has given.

    Attributes:
        name: for messages.
        identity: the JSON that names the link, if there is any.
        saved_link: the JSON that holds the link's files, if there is any.
        default: the samples, for a text whose columns need no choice.
    """

    name: str
    variables: Variables
    identity: str | None = None
    saved_link: str | None = None
    default: np.ndarray | None = None

    def check_link(self, ends: Ends) -> None:
        """Refuse a file that was written for another link."""
        advice = ", or none: the file carries its link (in Python, recorded_link loads it)"
        check_identity(self.name, self.identity, ends, advice * (self.saved_link is not None))

    def _numeric(self) -> dict[str, np.ndarray]:
        return {
            name: value
            for name, value in self.variables.items()
            if isinstance(value, np.ndarray) and value.dtype.kind in "biufc"
        }

    def named(self, wanted: str) -> np.ndarray | None:
        """The array of this name in any letter case, also inside a struct or a group."""
        arrays, end = self._numeric(), "." + _spelled(wanted)
        names = [name for name in arrays if f".{_spelled(name)}".endswith(end)]
        names = [wanted] if wanted in arrays else names
        return as_numbers(self.name, arrays[names[0]]) if len(names) == 1 else None

    def only(self, *others: str) -> np.ndarray | None:
        """The one array that is more than a setting, ``others`` aside."""
        arrays = {name: a for name, a in self._numeric().items() if name.lower() not in others}
        found = [a for a in arrays.values() if a.size > 1 or len(self.variables) == 1]
        return as_numbers(self.name, found[0]) if len(found) == 1 else None

    def _pair(self, names: Sequence[str]) -> list[np.ndarray]:
        """The two arrays that a user has named as I and Q."""
        pair = [found for found in map(self.named, names) if found is not None]
        if len(names) != 2 or len(pair) != 2:
            raise self._missing(next((n for n in names if self.named(n) is None), ",".join(names)))
        if pair[0].shape != pair[1].shape or "c" in (pair[0].dtype.kind, pair[1].dtype.kind):
            got = (f"{shape_text(a)} {'complex' if a.dtype.kind == 'c' else 'real'}" for a in pair)
            raise ValueError(
                f"{self.name}: I and Q must be real and of one shape; got {' and '.join(got)}."
            )
        if _spelled(names[0]) == _spelled(names[1]):
            raise ValueError(f"I and Q must be two arrays; got {names[0]!r} twice.")
        return pair

    def _missing(self, wanted: str) -> ValueError:
        return ValueError(
            f"{self.name} has no array of numbers named {wanted[:80]!r}; it holds "
            f"{listing(self.variables)}. The option array names the one to decode, or I and Q as "
            "in ch1,ch2."
        )

    def samples(self, array: str | Sequence[str] | None = None) -> list[np.ndarray]:
        """One array, or I and Q."""
        if not isinstance(array, str | None):
            array = ",".join(map(str, np.ravel(array)))
        if array and "," in array and self.named(array) is None:
            return self._pair([name.strip() for name in array.split(",")])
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
            if self.default is not None:
                return [as_numbers(self.name, self.default)]
            if (found := self.only(*_NOT_SAMPLES)) is not None:
                return [found]
        raise self._missing(array or "samples")

    def bits(self) -> np.ndarray:
        if (found := self.named("bits")) is None and (found := self.only()) is None:
            raise ValueError(
                f"{self.name} has no array named 'bits'; it holds {listing(self.variables)}."
            )
        return found


Given = ArrayLike | PathLike | Source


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


def _table(name: str, text: str) -> Source:
    if len(text) > tables.MAX_BYTES:
        raise ValueError(f"a text may have {tables.MAX_BYTES:,} characters; save it as .npy.")
    try:
        values, names = tables.parse_table(text)
    except ValueError as error:
        raise ValueError(f"it is no {_FORMATS} file, and as a table {error}.") from None
    is_matrix = names is None or values.shape[1] > _MOST_CHANNELS
    names = names or [f"ch{index + 1}" for index in range(values.shape[1])]
    variables: Variables = dict(zip(names, values.T, strict=True))
    return Source(name, variables, default=values if is_matrix or len(names) <= 2 else None)


def _text(name: str, text: str, holds: Holds) -> Source:
    if holds == "samples":
        return _table(name, text)
    try:
        return Source(name, {"bits": _text_bits(text)})
    except ValueError:
        if holds == "bits" or not re.search(r"-\s*\d|[.,]\d*[1-9]", text[-4096:]):
            raise
    return _table(name, text)


def _identified(name: str, variables: Variables) -> Source:
    stored, link = variables.pop(IDENTITY, None), variables.pop(SAVED_LINK, None)
    saved = None
    if isinstance(link, np.ndarray) and link.dtype.kind in "iu" and link.size <= _MOST_LINK_BYTES:
        saved = link.astype(np.uint8).tobytes().decode("ascii", "replace")
    if isinstance(stored, np.ndarray) and stored.size == 1 and stored.dtype.kind in "SU":
        codec = f"utf-32-{'be' if stored.dtype.str[0] == '>' else 'le'}"
        text = stored.tobytes().decode(codec if stored.dtype.kind == "U" else "ascii", "replace")
        return Source(name, variables, text.rstrip("\0"), saved)
    return Source(name, variables)


def _open_file(path: Path, holds: Holds) -> Source:
    try:
        data = read_unpacked(path, MAX_BYTES)
    except ValueError as error:
        advice = " An uncompressed .npy, .npz, SigMF or raw file may have any size."
        raise ValueError(f"{error}{advice * ('limit of' in str(error))}") from None
    try:
        if file_kind(data):
            return _identified(str(path), parse_arrays(data, MAX_BYTES))
        if not is_binary(data):
            return _text(str(path), decode_text(data), holds)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    advice = f" For raw samples, give the option sample_type: {raw_files.TYPES}."
    raise ValueError(f"{path} is no {_FORMATS} or text file.{advice * (holds == 'samples')}")


def open_source(
    name: str, given: Given, holds: Holds = "samples", sample_type: str | None = None
) -> Source:
    """Open a path, or wrap an array, which messages then call ``name``."""
    if isinstance(given, Source):
        return given
    if not isinstance(given, str | os.PathLike):
        if sample_type is not None:
            raise ValueError("sample_type is for a raw file; an array has its own type.")
        return Source(name, {"array": as_numbers(name, given)})
    path = Path(os.path.expanduser(given))
    if sample_type is not None:
        return Source(str(path), raw_files.read_raw(path, sample_type, MAX_BYTES))
    if not path.exists() and (meta := Path(f"{path}{sigmf_files.META}")).exists():
        path = meta
    if path.suffix.lower() in sigmf_files.SUFFIXES:
        return Source(str(path), *sigmf_files.read_sigmf(path))
    if Path(path.stem).suffix.lower() == sigmf_files.ARCHIVE:
        raise ValueError(f"{path} is a compressed SigMF archive; unpack it first.")
    if (mapped := map_arrays(path)) is not None:
        return _identified(str(path), mapped)
    if holds != "bits" and (named := raw_files.type_in_name(path)):
        return Source(str(path), raw_files.read_raw(path, named, MAX_BYTES))
    return _open_file(path, holds)
