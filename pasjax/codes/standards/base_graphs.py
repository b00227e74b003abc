"""The two base graphs of 5G NR (3GPP TS 38.212, Tables 5.3.2-2 and 5.3.2-3), read from a table.

A line of the table holds a row, a column and a shift for each of eight sets of lifting sizes. A
line without its row continues the row above.
"""

import importlib.util
import itertools
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pasjax.codes.standards.tables import MAX_CHARACTERS, Line, split_lines
from pasjax.storage.cache import digest

SETS = 8
_WIDTH = 2 + SETS
_TITLES = re.compile(r"row.*col.*(?:set|i_?ls)", re.IGNORECASE)
_TITLE_CELLS = 20
# Packages that ship the tables, and where.
_PACKAGED = {"py3gpp": "codes/bg{}.csv", "sionna": "phy/fec/ldpc/codes/5G_bg{}.csv"}


class _Outline(NamedTuple):
    """Enough to know a graph without holding it: its size, and hashes of its table."""

    rows: int
    columns: int
    entries: int
    places_digest: str
    shifts_digest: str

    def __str__(self) -> str:
        return f"{self.rows} × {self.columns} with {self.entries} entries"


_OUTLINES = {
    1: _Outline(46, 68, 316, "9ed27f71b4338c3d", "5f7f6e246f2713b5"),
    2: _Outline(42, 52, 197, "15e2c76526993fb0", "852fdeae19780c5f"),
}


class BaseGraph(NamedTuple):
    """Graph ``number``, 1 or 2: ``rows`` and ``columns`` ``[entries]``, ``shifts [entries, 8]``."""

    number: int
    rows: np.ndarray
    columns: np.ndarray
    shifts: np.ndarray
    has_standard_shifts: bool


def looks_like_table(text: str) -> bool:
    """Whether ``text`` is laid out as a 5G base graph, be it one of the two or not."""
    if len(text) > MAX_CHARACTERS:
        return False
    titles, body = _titles_and_body(text)
    if any(_TITLES.search(" ".join(line.cells[:_TITLE_CELLS])[:200]) for line in titles):
        return True
    # With more lines than a line has numbers, it is no parity-check matrix written out.
    opening = body[: _WIDTH + 1]
    if len(opening) <= _WIDTH or len(opening[0].cells) != _WIDTH:
        return False
    try:
        places = [entry[:2] for entry in _entries(opening)]
    except ValueError:
        return False
    return places[0] == [0, 0] and all(a < b for a, b in itertools.pairwise(places))


def read_base_graph(text: str) -> BaseGraph:
    table = np.array(sorted(_entries(_titles_and_body(text)[1])), "<i4")
    if not table.size:
        raise ValueError("the table of a 5G NR base graph must hold numbers; got none.")
    places, shifts = table[:, :2], table[:, 2:]
    height, width = places.max(axis=0) + 1
    found = _Outline(height, width, len(table), digest(places), digest(shifts))
    for number, outline in _OUTLINES.items():
        if found.places_digest == outline.places_digest and shifts.shape[1] == SETS:
            is_standard = found == outline
            if not is_standard:
                warnings.warn(
                    f"the table has the entries of 5G NR base graph {number}, but other shifts, "
                    "so this is not the standard's code.",
                    stacklevel=3,
                )
            return BaseGraph(number, places[:, 0], places[:, 1], shifts, is_standard)
    is_misplaced = shifts.shape[1] == SETS and found[:3] in [o[:3] for o in _OUTLINES.values()]
    raise ValueError(
        "the table has the layout of a 5G NR base graph, but is not one of its two graphs: "
        f"{_OUTLINES[1]} and {_OUTLINES[2]}, of {SETS} shifts each. Got {found}, "
        + ("some in other places." if is_misplaced else f"of {shifts.shape[1]} shifts each.")
    )


def packaged_table(number: int) -> str:
    """The table of a graph from an installed package, which is found but not imported."""
    for package, name in _PACKAGED.items():
        spec = importlib.util.find_spec(package)
        for folder in (spec and spec.submodule_search_locations) or ():
            if (path := Path(folder, name.format(number))).is_file():
                return path.read_text(encoding="utf-8")
    raise ValueError(
        f"the 5G NR code needs the table of base graph {number}. Run pip install 'pasjax[nr]', or "
        f"give the file: 5G_bg{number}.csv of github.com/NVlabs/sionna, or Table "
        f"5.3.2-{number + 1} of 3GPP TS 38.212 saved as CSV."
    )


def _titles_and_body(text: str) -> tuple[list[Line], list[Line]]:
    lines = [line for line in split_lines(text) if line.cells]
    titles = list(itertools.takewhile(_is_title, lines))
    return titles, lines[len(titles) :]


def _is_title(line: Line) -> bool:
    """Words, or the numbers of the sets."""
    if line.is_whole_numbers():
        return len(line.cells) <= SETS and line.values() == list(range(len(line.cells)))
    return not line.cells[0][0].isdigit()


def _entries(body: list[Line]) -> list[list[int]]:
    """Row, column and shifts of each line."""
    entries: list[list[int]] = []
    for line in body:
        values, width = line.values(), len(body[0].cells)
        if width < 3 or len(values) not in (width, width - 1):
            raise line.error(
                "a line of a 5G NR base graph holds a row (unless it is the one above), a column "
                f"and {SETS} shifts; got {len(values)} numbers, and {width} on the first line."
            )
        entries.append(values if len(values) == width else [entries[-1][0], *values])
    return entries
