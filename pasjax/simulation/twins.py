"""Comparing saved links. Twins are links that differ only in how a processor rounded numbers.

A hash reads every bit of a sphere matcher's energies, an ideal matcher's probabilities and a
constellation's points. These come from exp, log and pow, whose last bit depends on the processor.
So one command can give two hashes, and the counts of both belong to one curve.
"""

import contextlib
import json
import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pasjax.storage.files import PathLike, read_text

# Root finding turns a last bit into 1e-12, and the frames are in float32, which resolves 1e-7.
LAST_BITS = 1e-9


def is_close(first: object, second: object, tolerance: float = LAST_BITS) -> bool:
    """Tell whether two JSON values are equal but for the rounding of their floats."""
    if isinstance(first, dict) and isinstance(second, dict):
        same_keys = first.keys() == second.keys()
        return same_keys and all(is_close(first[key], second[key], tolerance) for key in first)
    if isinstance(first, list) and isinstance(second, list):
        pairs = zip(first, second, strict=False)
        return len(first) == len(second) and all(is_close(*pair, tolerance) for pair in pairs)
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=tolerance, abs_tol=tolerance)
    return first == second


class SavedLink:
    """This reads what ``Link.save`` wrote into a folder. What is missing or damaged is empty.

    ``pieces`` holds all of the link but its code and the list of the user's own parts.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.document = folder, self._read(folder / "link.json")
        rest = {name: value for name, value in self.document.items() if name != "own"}
        shaping = rest.pop("matcher", None)
        points = self._read(folder / "constellation.json")
        self.pieces = {
            "channel": rest.pop("channel", None),
            "matcher": shaping.get("name") if isinstance(shaping, dict) else shaping,
            "shaping": [shaping, points.pop("shell_pmf", None)],
            "constellation": points,
            "settings": rest,
        }

    @staticmethod
    def _read(path: Path) -> dict[str, Any]:
        try:
            content = json.loads(read_text(path, 2**24))
        except (ValueError, OSError, RecursionError):
            return {}  # whoever loads a damaged link reports it
        return content if isinstance(content, dict) else {}

    @property
    def has_own_parts(self) -> bool:
        matcher = self.document.get("matcher")
        is_own_matcher = isinstance(matcher, dict) and "class" in matcher
        return "own" in self.document or self.pieces["channel"] == "custom" or is_own_matcher

    def has_code_of(self, other: "SavedLink") -> bool:
        from pasjax.codes.files import read_code

        paths = (each.folder / "code.npz" for each in (self, other))
        try:
            ours, theirs = (read_code(path) if path.exists() else None for path in paths)
        except (ValueError, OSError):
            return False
        return ours == theirs

    def differences(self, other: "SavedLink", tolerance: float = LAST_BITS) -> list[str]:
        """Name the pieces that differ, without the code, which takes longer to compare."""
        pairs = ((name, piece, other.pieces[name]) for name, piece in self.pieces.items())
        return [name for name, ours, theirs in pairs if not is_close(ours, theirs, tolerance)]

    def looks_like(self, other: "SavedLink") -> bool:
        """Tell whether all that is saved is equal but for rounding. A user's part is not saved."""
        return bool(self.document) and not self.differences(other) and self.has_code_of(other)

    def is_twin_of(self, other: "SavedLink") -> bool:
        """Tell whether rounding alone explains why the two have different hashes."""
        is_whole = not (self.has_own_parts or other.has_own_parts)
        return is_whole and self.pieces != other.pieces and self.looks_like(other)


@contextlib.contextmanager
def saved_form(save_link: Callable[[Path], object]) -> Iterator[SavedLink]:
    """Save a link for the time of a block, to compare it with stored ones."""
    with tempfile.TemporaryDirectory() as scratch:
        save_link(Path(scratch))
        yield SavedLink(Path(scratch))


def are_twins(first: Path, second: Path) -> bool:
    """Compare two folders that ``Link.save`` wrote."""
    return SavedLink(first).is_twin_of(SavedLink(second))


def twin_folder(out: PathLike, save_link: Callable[[Path], object]) -> Path | None:
    """Find the subfolder of the results ``out`` whose link is a twin of the one to be saved."""
    if not (folders := [header.parent for header in sorted(Path(out).glob("*/link.json"))]):
        return None
    with saved_form(save_link) as saved:
        return next((each for each in folders if saved.is_twin_of(SavedLink(each / "link"))), None)
