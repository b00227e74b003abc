"""Lists of points and of labels as CSV or plain text, and JSON as people write it."""

import contextlib
import math
import re
import warnings

import numpy as np

from pasjax.modulation.constellation import MAX_POINTS, Constellation
from pasjax.modulation.point_columns import (
    MAX_COLUMNS,
    agreed_labels,
    check_count,
    coordinates_among,
    from_array,
    from_named,
    label_bits,
    may_name_labels,
    role_of,
)

_COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]{3,9}[!?])|//|(?<![0-9])%|^sep=|^```)(.*)")
_PLAIN = str.maketrans("−–\u00a0\u202f\u2009", "--   ", "\"'\ufeff\u200b")
# MATLAB shows a complex number as 1 + 2i.
_SPACED_SIGN = re.compile(r"(?<=[0-9.]) {1,9}([-+]) {1,9}(?=[0-9.eE+-]{0,40}\*?[ijIJ])")

# Strings are matched first, so that nothing inside one is taken for a comment or a comma.
JSON_STRING = r'("(?:[^"\\\n]|\\.)*+"?)'
_JSON_COMMENT = re.compile(JSON_STRING + r"|(?:#|//)[^\n]*|/\*[\s\S]*?(?:\*/|\Z)|\u00a0")
_TRAILING_COMMA = re.compile(JSON_STRING + r"|,(?=\s*+[\]}])")

_MAX_TITLES = 3
_MAX_LINES, _MAX_CELLS = 2 * MAX_POINTS, 24 * MAX_POINTS

_Row = tuple[int, list[str]]


def plain_json(text: str) -> str:
    """Blank out comments and trailing commas, keeping every line and column where it is."""
    for pattern in (_JSON_COMMENT, _TRAILING_COMMA):
        text = pattern.sub(lambda found: found[1] or re.sub(r"[^\n]", " ", found[0]), text)
    return text


def parse_number(cell: str) -> float | complex | None:
    """Read a finite number written like 0.5, 0,5, 25%, 1+2j, 1 + 2i or (1+2j)."""
    word = re.sub(r"\*?i(?=\)?$)", "j", _SPACED_SIGN.sub(r"\1", cell.strip().lower()))
    word = word.replace("+-", "-").replace(",", ".")
    if "_" in word or ("(" in word and "j" not in word):  # a spreadsheet's (1.5) is negative
        return None
    with contextlib.suppress(ValueError):
        value = complex(word.removesuffix("%")) / (100 if word.endswith("%") else 1)
        if math.isfinite(value.real) and math.isfinite(value.imag):
            return value if "j" in word else value.real
    return None


def _table(text: str, wanted: str) -> tuple[list[list[str]], list[str], list[_Row]]:
    """Return the lines above the numbers, the last comment among them, and the rows from there."""
    lines, comment = _content(text)
    separator = _separator([line for _, line in lines])
    rows = [(number, _cells(line, separator)) for number, line in lines]
    if sum(len(cells) for _, cells in rows) > _MAX_CELLS:
        raise ValueError(f"a list of points may have {_MAX_CELLS} cells; got more.")
    start = next((place for place, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise ValueError(f"expected JSON, or a list of {wanted}; the file has no line of numbers.")
    return (
        [cells for _, cells in rows[:start]],
        _cells(comment, _separator([comment])),
        rows[start:],
    )


def _common_width(rows: list[_Row]) -> int:
    width = len(rows[0][1])
    for number, cells in rows:
        if len(cells) != width:
            raise ValueError(
                f"line {number}: expected {width} cells, as on line {rows[0][0]}; got {len(cells)}."
            )
    return width


def read_point_text(text: str) -> Constellation:
    titles, comment, rows = _table(text, "points")
    # numpy.savetxt writes its header as a comment. One of another width is only a comment.
    is_header = all(map(role_of, comment)) or bool(coordinates_among(comment[:MAX_COLUMNS]))
    is_header &= sum(map(bool, comment)) == sum(map(bool, rows[0][1]))
    header = _header([comment, *titles] if is_header else titles, titles)
    if _is_numbered_header(rows):
        header, rows = rows[0][1], rows[1:]
    header, rows = _without_index(header, rows)
    width = _common_width(rows)
    is_title = len(header) != width and not (header and all(map(role_of, header)))
    if is_title or header == _numbering(width):
        return from_array(np.array([[_number(n, cell) for cell in cells] for n, cells in rows]))
    if len(header) != width or width > MAX_COLUMNS:
        raise ValueError(f"line {rows[0][0]} has {width} cells, under {len(header)} names.")
    check_count(len(rows))
    axes = coordinates_among(header)
    roles = ["points" if place in axes else role_of(name) for place, name in enumerate(header)]
    return from_named([(name, _column(roles[i], rows, i)) for i, name in enumerate(header)])


def read_label_text(text: str, count: int) -> np.ndarray:
    """Read a label or a row of bits for each point, or the named column of a table."""
    titles, comment, rows = _table(text, "labels")
    header = titles[-1] if titles else comment
    if len(rows) == count + 1 and [*filter(None, rows[0][1])] == _numbering(
        sum(map(bool, rows[0][1]))
    ):
        header, rows = rows[0][1], rows[1:]  # as pandas writes over columns that have no names
    header, rows = _without_index(header, rows)
    columns = [_column("labels", rows, place) for place in range(_common_width(rows))]
    if len(header) == len(columns):
        named = list(zip(header, columns, strict=True))
        bits = [column for name, column in named if role_of(name) == "bit"]
        found = [c for c in named if role_of(c[0]) == "labels"]
        if not bits and (found := found or [c for c in named if may_name_labels(c[0])]):
            return agreed_labels(found, count)
        columns = bits or [c for name, c in named if not name or role_of(name) != "index"]
    # With its labels missing, a table has lost its separators too.
    names = re.findall(r"\w+", " ".join(header))
    is_cut = (
        len(names) > len(rows[0][1]) and role_of(names[0]) == "index" and all(map(role_of, names))
    )
    if not columns or is_cut:
        raise ValueError(f"line {rows[0][0]} has its number, and no label.")
    table = np.stack(columns, axis=1)
    if min(table.shape) > 1:
        if not np.isin(table, ("0", "1", "0.0", "1.0")).all():
            raise ValueError(
                "expected one label or one row of bits on each line, or a column named label."
            )
        table = table.astype(float)
    return label_bits(table, count)


def _content(text: str) -> tuple[list[tuple[int, str]], str]:
    """Return the lines that hold cells, with their numbers; and the last comment before them."""
    lines: list[tuple[int, str]] = []
    comment = ""
    for number, line in enumerate(text.translate(_PLAIN).split("\n"), 1):
        if found := _COMMENT.search(line):
            line, comment = line[: found.start()], comment if lines else found[1]
        if line.strip(",; \t\v\f"):
            lines.append((number, line.rstrip(",; \t\v\f")))
        if len(lines) > _MAX_LINES:
            raise ValueError(f"a list may have {MAX_POINTS} points; got over {_MAX_LINES} lines.")
    return lines, comment


def _header(candidates: list[list[str]], titles: list[list[str]]) -> list[str]:
    """Return the last candidate that names the points, or else the last title."""
    for cells in reversed(candidates[-_MAX_TITLES:]):
        names = cells[:MAX_COLUMNS]
        if {"I", "Q", "points"} & set(map(role_of, names)) or coordinates_among(names):
            return cells
    return titles[-1] if titles else []


def _separator(lines: list[str]) -> str | None:
    """Beside semicolons or tabs, a comma is a decimal sign. None stands for blanks."""
    last = lines[-1].strip() if lines else ""
    is_tabbed = (
        "\t" in last and not re.search(r",\s|\s,", last) and ("," in last or " " not in last)
    )
    return ";" if ";" in last else "\t" if is_tabbed else "," if "," in last else None


def _cells(line: str, separator: str | None) -> list[str]:
    line = re.sub(r"(?<=[^\t])\t++", "\t", line) if separator == "\t" else line
    return [cell.strip() for cell in _SPACED_SIGN.sub(r"\1", line).split(separator)]


def _is_data(cells: list[str]) -> bool:
    """A line that is only partly numbers is data too, so that a slip does not make it a title."""
    numbers = [bool(re.match(r"[-+(.]*[0-9]|[-+](inf|[ij]$)|(nan|inf)$", c, re.I)) for c in cells]
    return 2 * sum(numbers) >= sum(map(bool, cells)) and any(numbers)


def _numbering(width: int) -> list[str]:
    return [str(place) for place in range(width)]


def _is_numbered_header(rows: list[_Row]) -> bool:
    """Whether the first line is the 0,1 that pandas writes over columns that have no names."""
    (number, first), later = rows[0], rows[1:]
    if not later or first not in (_numbering(len(first)), ["", *_numbering(len(first) - 1)]):
        return False
    if not first[0]:
        return bool(later[0][1][0])
    stands_out = not any(re.fullmatch(r"[-+]?[0-9]+", cells[0]) for _, cells in later)
    is_extra = len(later) > 3 and (len(later).bit_count() == 1 or math.sqrt(len(later)) % 1 == 0)
    if stands_out != is_extra:
        raise ValueError(
            f"line {number} could be a point, or the columns' numbers from pandas. Start the "
            "file with names, such as I,Q, and delete that line if it is no point."
        )
    if stands_out:
        warnings.warn(f"the constellation's line {number} is taken as a header.", stacklevel=2)
    return stands_out


def _without_index(header: list[str], rows: list[_Row]) -> tuple[list[str], list[_Row]]:
    """Drop the leading columns that are empty, or have an empty name."""
    indent = min(next(i for i, cell in enumerate([*cells, "end"]) if cell) for _, cells in rows)
    names = header[indent:] if not any(header[:indent]) else header
    if names[:1] == [""] and len(names) == len(rows[0][1]) - indent > 1:
        names, indent = names[1:], indent + 1
    return names, [(number, cells[indent:]) for number, cells in rows]


def _number(line: int, cell: str) -> float | complex:
    if (value := parse_number(cell)) is None:
        raise ValueError(f"line {line}: expected a finite number; got {cell[:20]!r}.")
    return value


def _column(role: str | None, rows: list[_Row], place: int) -> np.ndarray:
    if role in ("labels", "index", None):
        words = [cells[place][:40] for _, cells in rows]
        # numpy.savetxt writes whole numbers as 3.000e+00.
        return np.array([_whole(word) if "e+" in word.lower() else word for word in words])
    return np.array([_number(number, cells[place]) for number, cells in rows])


def _whole(word: str) -> str:
    value = parse_number(word)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else word
