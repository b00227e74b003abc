"""Constellation files: JSON for a CQAM or a list of points, and other people's lists."""

import contextlib
import difflib
import json
import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.modulation.cqam import Cqam
from pasjax.modulation.label_sources import MAX_BYTES, Labels, labelled
from pasjax.modulation.point_arrays import read_point_arrays
from pasjax.modulation.point_columns import check_count, labels_from_json, may_name_labels, role_of
from pasjax.modulation.point_text import JSON_STRING, parse_number, plain_json, read_point_text
from pasjax.storage.array_files import file_kind, parse_arrays
from pasjax.storage.compression import read_unpacked
from pasjax.storage.files import PathLike, decode_text, is_binary, write_atomically
from pasjax.support.checks import check_choice, check_number, check_odd_prime

VERSION = 1
_LISTS = ("radii", "phases", "shell_pmf")
_FULL_TURN = 6.3  # 2π, however it is rounded

_NUMBER = re.compile(r" *[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)? *")
_KEY = re.compile(JSON_STRING + r"(\s*+:)?")


def _spelled(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def _unquoted(value: object) -> object:
    """Read a number that a spreadsheet has exported as text."""
    return float(value) if isinstance(value, str) and _NUMBER.fullmatch(value) else value


def _parse(text: str) -> dict[str, Any]:
    """Return the top-level object of plain JSON, with its keys in lower case."""
    try:
        # Objects become tuples of pairs, so that a repeated key is seen.
        pairs = json.loads(text, object_pairs_hook=tuple, parse_int=float)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}."
        ) from None
    except RecursionError:
        raise ValueError("the JSON is nested too deeply.") from None
    if not isinstance(pairs, tuple):
        raise ValueError(
            "expected one JSON object with points, or with p, radii, phases and shell_pmf."
        )
    document: dict[str, Any] = {}
    for key, value in pairs:
        if _spelled(key) in document:
            raise ValueError(f"the key {key[:40]!r} appears twice.")
        if not isinstance(value, list):
            value = _unquoted(value)
        elif not may_name_labels(key):  # where "0011" is not eleven
            value = [_unquoted(item) for item in value]
        document[_spelled(key)] = value
    return document


def _place(text: str, key: str) -> str:
    """Return the line on which a key is first given, as the start of a message."""
    for found in _KEY.finditer(text):
        if found[2] and _spelled(found[1][1:-1]) == key:
            line = text.count("\n", 0, found.start()) + 1
            return f"line {line}: "
    return ""


def _check_list(key: str, values: object, count: int, name: str = "p = ") -> None:
    if not isinstance(values, list) or len(values) != count:
        found = f"{len(values)} entries" if isinstance(values, list) else repr(values)[:40]
        raise ValueError(f"{key} must be a list of {name}{count} numbers; got {found}.")
    for index, value in enumerate(values):
        if not isinstance(value, float) or not math.isfinite(value):
            raise ValueError(f"{key}[{index}] must be a finite number; got {repr(value)[:40]}.")


def _from_json(text: str) -> Constellation:
    document = _parse(text)
    version = check_number("version", document.get("version", VERSION), low=1)
    if version > VERSION:
        raise ValueError(
            f"the file has version {version:g}, and this pasjax reads up to {VERSION}. "
            "Upgrade pasjax."
        )
    if "points" in document and not {"p", *_LISTS} <= document.keys():
        return _listed(document)
    return _cqam(document, text)


def _cqam(document: dict[str, Any], text: str) -> Cqam:
    if not document.keys() & set(_LISTS):
        raise ValueError("expected the key 'points', or 'p', 'radii', 'phases' and 'shell_pmf'.")
    for key in ("p", *_LISTS):
        if key not in document:
            similar = difflib.get_close_matches(key, document, n=1)
            hint = f"; is {similar[0]!r} a misspelling of it?" if similar else "."
            raise ValueError(f"the key {key!r} is missing{hint}")
    number = check_number("p", document["p"])
    p = check_odd_prime(int(number) if number.is_integer() else number)
    for key in _LISTS:
        try:
            _check_list(key, document[key], p)
        except ValueError as error:
            raise ValueError(f"{_place(text, key)}{error}") from None
    return Cqam(document["radii"], _radians(document), document["shell_pmf"])


def _radians(document: dict[str, Any]) -> np.ndarray:
    phases = np.array(document["phases"])
    if "phase_unit" in document:
        unit = check_choice("phase_unit", document["phase_unit"], ("radians", "degrees"))
        return np.radians(phases) if unit == "degrees" else phases
    # An optimiser's phases can drift past a full turn, and its files have a version.
    if np.abs(phases).max() > (2 if "version" in document else 1) * _FULL_TURN:
        warnings.warn(
            f"the constellation's phases reach {np.abs(phases).max():g}, which looks like degrees, "
            'but they are read as radians. Add "phase_unit": "degrees" or "radians" to the file.',
            stacklevel=2,
        )
    return phases


def _point(index: int, value: object) -> float | complex | list[float]:
    point = parse_number(value) if isinstance(value, str) else value
    if isinstance(value, list) and len(value) >= 2:
        parts = [part for part in map(_unquoted, value) if isinstance(part, float)]
        if len(parts) == len(value):
            return complex(parts[0], parts[1]) if len(parts) == 2 else parts
    if not isinstance(point, float | complex):
        raise ValueError(f"points[{index}] must be [I, Q] or a number; got {repr(value)[:40]}.")
    return point


def _points(values: list[object]) -> np.ndarray:
    points = [_point(*pair) for pair in enumerate(values)]
    check_count(len(points))
    for index, point in enumerate(points):
        if np.shape(point) != np.shape(points[0]):
            raise ValueError(
                f"points[{index}] must have as many coordinates as points[0]; "
                f"got {repr(values[index])[:40]}."
            )
    if np.ndim(points[0]) and not all((axis < 0).any() for axis in np.array(points).T[2:]):
        warnings.warn(
            f"each of the constellation's points has {np.size(points[0])} numbers, which count as "
            'coordinates. Probabilities and labels go under "pmf" and "labels".',
            stacklevel=2,
        )
    return np.array(points)


def _listed(document: dict[str, Any]) -> Constellation:
    for key, value in document.items():
        meant = role_of(key) if isinstance(value, list) else None
        if meant in ("pmf", "labels") and meant not in document:
            raise ValueError(f"the key {key[:40]!r} must be named {meant!r}.")
    if not isinstance(document["points"], list):
        raise ValueError("points must be a list, like [[1, 0], [0, 1]].")
    points = _points(document["points"])
    if document.get("real") is True:
        if points.imag.any():
            raise ValueError('"real" is true, but a point has a Q other than 0.')
        points = points.real
    elif "real" not in document and np.iscomplexobj(points) and not points.imag.any():
        warnings.warn(
            "the constellation's Q is all 0, yet counts as a dimension. "
            'Add "real": true or false to the file.',
            stacklevel=2,
        )
    labels, pmf, count = document.get("labels"), document.get("pmf"), len(points)
    if pmf is not None:
        _check_list("pmf", pmf, count, "")
    if labels is not None:
        labels = labels_from_json(labels, count)
    for key, value in document.items():
        if labels is None and may_name_labels(key):
            with contextlib.suppress(ValueError):  # such a key may hold something else
                labels = labels_from_json(value, count)
    return Constellation(points, np.full(count, 1 / count) if pmf is None else pmf, labels)


def _constellation(data: bytes) -> Constellation:
    if file_kind(data):
        return read_point_arrays(parse_arrays(data, MAX_BYTES))
    if is_binary(data):
        raise ValueError(
            "a binary file in no known format. A constellation is JSON, CSV, text, .npy, .npz "
            "or .mat."
        )
    text = decode_text(data)
    if not text.strip():
        raise ValueError("line 1: the file is empty.")
    plain = plain_json(text)
    is_json = plain.lstrip()[:1] in ("", "{", "[") or re.search(r'"\s*+:', plain)
    return _from_json(plain) if is_json else read_point_text(text)


def read_constellation(path: PathLike, labels: Labels = None) -> Constellation:
    """Read a constellation file of at most 1 MB, which may be compressed.

    JSON with p, radii, phases and shell_pmf gives a :class:`Cqam`. A list of points gives a
    :class:`Constellation`: JSON with points, CSV, text, .npy, .npz or .mat, complex or as I and Q,
    with optional probabilities and labels. The content decides, not the file's name.

    Args:
        labels: where the bit labels are, if the table has none. "rows" gives the point on line i,
            from 0, the label i. A second file or an array has a label for each point, in the
            points' order: as a bit string, a row of bits or a whole number.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "three.json")
    ...     _ = path.write_text(
    ...         '{"p": 3, "radii": [1, 2, 3], "phases": [0, 1, 0], "shell_pmf": [0.5, 0.3, 0.2]}'
    ...     )
    ...     read_constellation(path).radii
    array([1., 2., 3.])
    """
    data = read_unpacked(path, MAX_BYTES)
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused by name
            constellation = _constellation(data)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return labelled(constellation, labels)


def write_constellation(
    constellation: Constellation, path: PathLike, notes: Mapping[str, object] | None = None
) -> None:
    """Write JSON that reads back exactly. ``notes`` are further JSON values to keep in it.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "three.json")
    ...     write_constellation(Cqam([1, 2, 3], [0, 1, 0], [0.5, 0.3, 0.2]), path)
    ...     read_constellation(path).p
    3
    """
    document = {"version": VERSION} | _document(constellation)
    if notes:
        document["notes"] = dict(notes)
    write_atomically(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def _document(constellation: Constellation) -> dict[str, Any]:
    document: dict[str, Any]
    if isinstance(constellation, Cqam):
        document = {"p": constellation.p}
        document |= {key: getattr(constellation, key).tolist() for key in _LISTS}
        is_wide = np.abs(constellation.phases).max() > _FULL_TURN
        return document | ({"phase_unit": "radians"} if is_wide else {})
    if not isinstance(constellation, Constellation):
        raise ValueError(f"expected a Cqam or a Constellation; got {type(constellation).__name__}.")
    missing_q = max(2 - constellation.dimensions, 0)
    document = {
        "real": constellation.dimensions == 1,
        "points": np.pad(constellation.coordinates, [(0, 0), (0, missing_q)]).tolist(),
        "pmf": constellation.pmf.tolist(),
    }
    if constellation.labels is not None:
        document["labels"] = ["".join(map(str, bits)) for bits in constellation.labels.tolist()]
    return document
