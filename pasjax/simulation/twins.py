"""Twins are saved links that differ only in how a processor rounded their numbers.

A hash reads every bit of a sphere matcher's energies, an ideal matcher's probabilities and a
constellation's points. These come from exp, log and pow, whose last bit depends on the processor.
So one command can give two hashes, and the counts of both belong to one curve.
"""

import json
import math
import tempfile
from collections.abc import Callable
from pathlib import Path

from pasjax.codes.files import read_code
from pasjax.storage.files import PathLike, read_text

# Root finding turns a last bit into 1e-12, and the frames are in float32, which resolves 1e-7.
_TOLERANCE = 1e-9


def is_close(first: object, second: object) -> bool:
    """Tell whether two JSON values are equal but for the rounding of their floats."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(is_close(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(is_close, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_TOLERANCE, abs_tol=1e-13)
    return first == second


def _documents(folder: Path) -> dict[str, dict[str, object]]:
    return {path.name: json.loads(read_text(path, 2**24)) for path in folder.glob("*.json")}


def _has_own_parts(saved: dict[str, object]) -> bool:
    matcher = saved.get("matcher")
    is_own_matcher = isinstance(matcher, dict) and "class" in matcher
    return "own" in saved or saved.get("channel") == "custom" or is_own_matcher


def are_twins(first: Path, second: Path) -> bool:
    """Compare two folders that ``Link.save`` wrote. A link with a user's part has no twin."""
    try:
        ours, theirs = _documents(first), _documents(second)
        # If equal files have two hashes, something that is not saved tells the links apart.
        if ours == theirs or not is_close(ours, theirs) or _has_own_parts(ours["link.json"]):
            return False
        paths = (folder / "code.npz" for folder in (first, second))
        our_code, their_code = (read_code(path) if path.exists() else None for path in paths)
    except (ValueError, OSError, KeyError, AttributeError, RecursionError):
        return False  # whoever opens a damaged folder reports it
    return our_code == their_code


def twin_folder(out: PathLike, save_link: Callable[[Path], object]) -> Path | None:
    """Find the subfolder of the results ``out`` whose link is a twin of the one to be saved."""
    if not (folders := [header.parent for header in sorted(Path(out).glob("*/link.json"))]):
        return None
    with tempfile.TemporaryDirectory() as scratch:
        save_link(Path(scratch))
        return next((each for each in folders if are_twins(Path(scratch), each / "link")), None)
