"""The header line and the index column that pandas, R and spreadsheets put around a table."""

import itertools
import re

import numpy as np

from pasjax.codes.files.number_lines import Lines, without_comments

_NAME = re.compile(r"(?!(nan|inf|na|true|false)$)[^\W\d]", re.IGNORECASE)
_INDEX_NAME = re.compile(r"|index|unnamed: 0|row|check", re.IGNORECASE)
_MAX_PREAMBLE_LINES = 1000
# A shorter run of 0, 1, 2, … is too often part of a matrix to be worth a warning.
_DOUBTFUL_RUN = 4


def without_header(text: str) -> tuple[str, list[str]]:
    """Blank out a header that cannot be a row, with its index column; and notes that say so."""
    head = itertools.islice(re.finditer(r"[^\n]++", text), _MAX_PREAMBLE_LINES)
    lines = (line for line in head if _content(line[0]))
    opening = list(itertools.islice(lines, 4))
    if len(opening) < 2:
        return text, []
    first, second, *later = (without_comments(line[0]) for line in opening)
    separator = next((mark for mark in ";,\t" if mark in second.rstrip(",; \t")), None)
    header, row = _cells(first, separator), _cells(second, separator)
    is_short = len(header) == len(row) - 1 > 2
    if not (is_short or len(header) == len(row) > 1) or not row[0] or _NAME.match(row[-1]):
        return text, []
    has_corner = not is_short and (not header[0] or bool(_NAME.match(header[0])))
    names = header[has_corner:]
    index = [row[0]] + [_cells(line, separator)[0] for line in later]
    # Without an index under it, this is a row that has lost its first cell.
    if (is_short or has_corner) and _counts(names) and (_counts(index) or _NAME.match(row[0])):
        has_index = True
    elif all(map(_NAME.match, names)):
        has_index = is_short or bool(_INDEX_NAME.fullmatch(header[0]))
    else:
        return text, []
    above, body = text.count("\n", 0, opening[0].start()), text[opening[0].end() :]
    if has_index:
        first_cell = rf"^[^{separator}\n]*+{separator}" if separator else r"^[^\S\n]*+\S++"
        body = re.sub(first_cell, "", without_comments(body), flags=re.MULTILINE)
    also = ", and the first column as an index" if has_index else ""
    return "\n" * above + body, [f"line {above + 1} is taken as a header{also}."]


def _counts(cells: list[str]) -> bool:
    try:
        start = float(cells[0])
        return start in (0, 1) and all(float(cell) == start + i for i, cell in enumerate(cells))
    except ValueError:
        return False


def _content(line: str) -> str:
    return without_comments(line).strip().strip(",; \t").strip()


def _cells(line: str, separator: str | None) -> list[str]:
    return [cell.strip().strip('"') for cell in line.rstrip(",; \t").split(separator)]


def without_numbering(
    lines: Lines, text: str, end: int | None, format: str, is_stated: bool
) -> tuple[Lines, list[str]]:
    """Drop a first line or column that counts 0, 1, 2, …; and notes on what was decided.

    Args:
        end: the entries are less than this, if that is known.
        format: the table's format. If the user has stated it, all that can be an entry is one.
    """
    width, notes = int(lines.counts[0]), []
    if len(lines) < 2 or width < 2 or (lines.counts != width).any():
        return lines, []
    top, line = lines.values[:width], lines.numbers[0]
    keep = f"--code-format {format} (format= in Python)"
    if _is_numbering(top, end):
        lines, notes = lines.split(1)[1], [f"line {line} is taken as a header."]
    elif _is_doubtful(top) and not is_stated:
        if re.search("[,;\t]", _content(text.split("\n", line)[line - 1])):
            lines = lines.split(1)[1]
            notes = [f"line {line} is taken as pandas' header. If it is a row, add {keep}."]
        else:
            notes = [f"line {line} is taken as a row. Delete it if it is a header, or add {keep}."]
    left = lines.values[::width]
    if _is_numbering(left, end):
        lines = lines.keep(np.arange(lines.values.size) % width > 0)
        notes.append("the first column is taken as an index.")
    elif _is_doubtful(left) and not is_stated:
        notes.append(f"the first column is kept. Delete it if it is an index, or add {keep}.")
    return lines, notes


def _is_numbering(values: np.ndarray, end: int | None) -> bool:
    """Whether the values count from 0 or 1, and further than entries can."""
    is_beyond = end is not None and values.size > 2 and values[-1] >= end
    return bool(is_beyond and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_doubtful(values: np.ndarray) -> bool:
    return values.size >= _DOUBTFUL_RUN and np.array_equal(values, np.arange(values.size))
