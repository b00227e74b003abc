"""Constellation files: JSON with p, radii, phases and shell_pmf."""

import difflib
import json
import math
import re
from collections.abc import Mapping
from typing import Any

from pasjax.modulation.cqam import Cqam
from pasjax.support.checks import check_number, check_odd_prime
from pasjax.support.files import PathLike, read_text, write_atomically

VERSION = 1
MAX_BYTES = 1_000_000
_LISTS = ("radii", "phases", "shell_pmf")

# Strings are matched first, so that nothing inside one is taken for a comment or a comma.
_STRING = r'("(?:[^"\\\n]|\\.)*+"?)'
_COMMENT = re.compile(_STRING + r"|(?:#|//)[^\n]*|/\*[\s\S]*?(?:\*/|\Z)|\u00a0")
_NUMBER = re.compile(r" *[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)? *")
_KEY = re.compile(_STRING + r"(\s*+:)?")
_TRAILING_COMMA = re.compile(_STRING + r"|,(?=\s*+[\]}])")


def _plain_json(text: str) -> str:
    """Blank out comments and trailing commas, keeping every line and column where it is."""
    for pattern in (_COMMENT, _TRAILING_COMMA):
        text = pattern.sub(lambda found: found[1] or re.sub(r"[^\n]", " ", found[0]), text)
    return text


def _spelled(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def _unquoted(value: Any) -> Any:
    """A number that a spreadsheet has exported as text."""
    return float(value) if isinstance(value, str) and _NUMBER.fullmatch(value) else value


def _parse(text: str) -> dict[str, Any]:
    """The top-level object of plain JSON, with its keys in lower case."""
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
        raise ValueError("expected one JSON object with p, radii, phases and shell_pmf.")
    document: dict[str, Any] = {}
    for key, value in pairs:
        if _spelled(key) in document:
            raise ValueError(f"the key {key[:40]!r} appears twice.")
        values = (
            [_unquoted(item) for item in value] if isinstance(value, list) else _unquoted(value)
        )
        document[_spelled(key)] = values
    return document


def _place(text: str, key: str) -> str:
    """The line on which a key is first given, as the start of a message."""
    for found in _KEY.finditer(text):
        if found[2] and _spelled(found[1][1:-1]) == key:
            line = text.count("\n", 0, found.start()) + 1
            return f"line {line}: "
    return ""


def _check_list(key: str, values: Any, p: int) -> None:
    if not isinstance(values, list) or len(values) != p:
        found = f"{len(values)} entries" if isinstance(values, list) else repr(values)[:40]
        raise ValueError(f"{key} must be a list of p = {p} numbers; got {found}.")
    for index, value in enumerate(values):
        if not isinstance(value, float) or not math.isfinite(value):
            raise ValueError(f"{key}[{index}] must be a finite number; got {repr(value)[:40]}.")


def _constellation(text: str) -> Cqam:
    document = _parse(text)
    version = check_number("version", document.get("version", VERSION), low=1)
    if version > VERSION:
        raise ValueError(
            f"the file has version {version:g}, and this pasjax reads up to {VERSION}. "
            "Upgrade pasjax."
        )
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
    return Cqam(*(document[key] for key in _LISTS))


def read_constellation(path: PathLike) -> Cqam:
    """Read a constellation file of at most 1 MB; phases are in radians.

    Any Unicode encoding, letter case in keys, comments, trailing commas and quoted numbers are
    accepted. Keys other than version, p, radii, phases and shell_pmf are ignored.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "three.json")
    ...     _ = path.write_text(
    ...         '{"p": 3, "radii": [1, 2, 3], "phases": [0, 1, 0], "shell_pmf": [0.5, 0.3, 0.2]}'
    ...     )
    ...     read_constellation(path).radii
    array([1., 2., 3.])
    """
    text = read_text(path, MAX_BYTES)
    try:
        return _constellation(_plain_json(text))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def write_constellation(
    constellation: Cqam, path: PathLike, notes: Mapping[str, Any] | None = None
) -> None:
    """Write a file that reads back exactly. ``notes`` are further JSON values to keep in it.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "three.json")
    ...     write_constellation(Cqam([1, 2, 3], [0, 1, 0], [0.5, 0.3, 0.2]), path)
    ...     read_constellation(path).p
    3
    """
    document: dict[str, Any] = {"version": VERSION, "p": constellation.p}
    document |= {key: getattr(constellation, key).tolist() for key in _LISTS}
    if notes:
        document["notes"] = dict(notes)
    write_atomically(path, json.dumps(document, indent=2, allow_nan=False) + "\n")
