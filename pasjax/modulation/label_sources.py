"""Labels that come from outside a constellation's table: its rows' order, or a second file."""

import dataclasses
import json
import os
import warnings

import numpy as np

from pasjax.modulation.constellation import Constellation, bits_of
from pasjax.modulation.cqam import Cqam
from pasjax.modulation.point_arrays import read_label_arrays
from pasjax.modulation.point_columns import label_bits, labels_from_json, may_name_labels
from pasjax.modulation.point_text import plain_json, read_label_text
from pasjax.storage.array_files import file_kind, parse_arrays
from pasjax.storage.compression import read_unpacked
from pasjax.storage.files import PathLike, decode_text, is_binary

MAX_BYTES = 1_000_000
Labels = PathLike | np.ndarray | list | None


def _from_json(text: str, count: int) -> np.ndarray:
    try:
        found = json.loads(text, parse_int=float)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"not valid JSON: {error}.") from None
    if isinstance(found, dict):
        found = next((value for key, value in found.items() if may_name_labels(key)), None)
    if not isinstance(found, list):
        raise ValueError("expected a list of labels, or an object with the key 'labels'.")
    return labels_from_json(found, count)


def _from_file(data: bytes, count: int) -> np.ndarray:
    if file_kind(data):
        return read_label_arrays(parse_arrays(data, MAX_BYTES), count)
    if is_binary(data):
        raise ValueError("a binary file in no known format. Labels are text, JSON, .npy or .mat.")
    text = decode_text(data)
    plain = plain_json(text)
    return (
        _from_json(plain, count)
        if plain.lstrip()[:1] in ("{", "[")
        else read_label_text(text, count)
    )


def _bits(labels: Labels, count: int) -> np.ndarray:
    if isinstance(labels, str | os.PathLike) and os.fspath(labels).strip().lower() == "rows":
        return bits_of(np.arange(count), (count - 1).bit_length())
    if not isinstance(labels, str | os.PathLike):
        return label_bits(np.asarray(labels), count)
    if not os.path.exists(labels):
        raise ValueError(f"labels must be rows or a file, and there is no file {labels}.")
    data = read_unpacked(labels, MAX_BYTES)
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused by name
            return _from_file(data, count)
    except ValueError as error:
        raise ValueError(f"{labels}: {error}") from None


def labelled(constellation: Constellation, labels: Labels) -> Constellation:
    """Return the constellation with ``labels``, as :func:`read_constellation` takes them."""
    if labels is None:
        return constellation
    if isinstance(constellation, Cqam):
        raise ValueError("a CQAM takes no labels: its points are picked by shell and phase.")
    bits = _bits(labels, constellation.size)
    if constellation.labels is not None and not np.array_equal(bits, constellation.labels):
        warnings.warn(
            "the labels given replace the constellation's own, which differ.", stacklevel=2
        )
    return dataclasses.replace(constellation, labels=bits)
