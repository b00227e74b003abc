"""People and programs put titles, headers and indices around a table. This module removes them.

Each function also returns notes that say what it removed, which become warnings.
"""

import itertools
import re
from collections.abc import Iterator

import numpy as np

from pasjax.codes.files.number_lines import Lines, without_comments

_NAME = re.compile(r"(?!(nan|inf|na|n/a|none|null|true|false)$)[^\W\d]", re.IGNORECASE)
_INDEX_NAME = re.compile(r"|index|unnamed: 0|row|check", re.IGNORECASE)
_WORD_BREAK = re.compile(r'[\s,;"]++')
_NUMERIC = re.compile(r"[-−–—+⊕\d.][-+⊕\d.eE]*+")
_RULER = re.compile(r"[-=_*]{4,}+")
_MAX_PREAMBLE_LINES = 1000
_MAX_TITLE_LINES, _MAX_TITLE_CHARACTERS = 30, 2**20
# A shorter run of 0, 1, 2, … is too often part of a matrix to be worth a warning.
_DOUBTFUL_RUN = 4


def without_titles(text: str) -> tuple[str, list[str]]:
    """Blank out the lines of words above and below the numbers, other than a table's header."""
    opening = list(itertools.islice(_content_lines(text), _MAX_TITLE_LINES))
    above = list(itertools.takewhile(lambda line: _is_words(line[0]), opening))
    if len(above) == len(opening):  # there is no table, and the parser will say so
        return text, []
    if above and without_header(text[above[-1].start() :])[1]:
        above.pop()
    notes, start, end = [], above[-1].end() if above else 0, len(text)
    if above:
        notes.append(f"{_span(text, above[0].start(), start)} taken as a title.")
    cut, last = len(text), 0
    for _ in range(_MAX_TITLE_LINES):
        line_start = text.rfind("\n", start, cut) + 1
        if not line_start or (_content(line := text[line_start:cut]) and not _is_words(line)):
            break
        if _content(line):
            end, last = line_start, last or cut
        cut = line_start - 1
    if last:
        notes.append(f"{_span(text, end, last)} taken as a note under the table.")
    head = text[:start]
    for title in reversed(above):  # comments stay, since one may state a DVB table's sizes
        head = head[: title.start()] + head[title.end() :]
    return head + text[start:end], notes


def _content_lines(text: str) -> Iterator[re.Match[str]]:
    head = itertools.islice(re.finditer(r"[^\n]++", text), _MAX_PREAMBLE_LINES)
    return (line for line in head if _content(line[0]))


def _is_words(line: str) -> bool:
    """Tell whether a line has words and few numbers, unlike a row with a typing error."""
    content = _content(line)[:_MAX_TITLE_CHARACTERS]
    if _RULER.fullmatch(content):
        return True
    words = [word for word in _WORD_BREAK.split(content) if word]
    # A title such as "802.11n, rate 1/2" starts with a digit, but then has a real word.
    has_name = any(_NAME.match(word) and (not i or len(word) > 2) for i, word in enumerate(words))
    return has_name and 2 * sum(bool(_NUMERIC.fullmatch(word)) for word in words) <= len(words)


def _span(text: str, start: int, end: int) -> str:
    first, last = (1 + text.count("\n", 0, place) for place in (start, end))
    return f"line {first} is" if first == last else f"lines {first} to {last} are"


def without_header(text: str) -> tuple[str, list[str]]:
    """Blank out a first line that names or numbers the columns, and an index column under it."""
    opening = list(itertools.islice(_content_lines(text), 4))
    if len(opening) < 2:
        return text, []
    first, second, *later = (without_comments(line[0]) for line in opening)
    separator = next((mark for mark in ";,\t" if mark in second.rstrip(",; \t")), None)
    header, row = _cells(first, separator), _cells(second, separator)
    if separator and len(row) < len(header) <= second.count(separator) + 1:
        row += [""] * (len(header) - len(row))  # the row ends with empty cells
    is_short = len(header) == len(row) - 1 > 2
    if not (is_short or len(header) == len(row) > 1) or _NAME.match(row[-1]):
        return text, []
    if not row[0] and not header[0]:
        return text, []
    has_corner = not is_short and (not header[0] or bool(_NAME.match(header[0])))
    names = header[has_corner:]
    index = [row[0]] + [_cells(line, separator)[0] for line in later]
    is_index = _counts(index) or bool(_NAME.match(row[0]))
    is_listed = bool(separator or '"' in first or _NAME.match(row[0]) or _is_series(names))
    # Without an index under it, this is a row that has lost its first cell.
    if (is_short or has_corner) and _counts(names) and is_index:
        has_index = True
    # A title may happen to have one word fewer than the table has columns.
    elif all(map(_NAME.match, names)) and (not is_short or (is_index and is_listed)):
        has_index = is_short or bool(_INDEX_NAME.fullmatch(header[0]))
    else:
        return text, []
    above, body = text.count("\n", 0, opening[0].start()), text[opening[0].end() :]
    if has_index:
        first_cell = rf"^[^{separator}\n]*+{separator}" if separator else r"^[^\S\n]*+\S++"
        body = re.sub(first_cell, "", without_comments(body), flags=re.MULTILINE)
    also = ", and the first column as an index" if has_index else ""
    return "\n" * above + body, [f"line {above + 1} is taken as a header{also}."]


def _is_series(names: list[str]) -> bool:
    """Tell whether the names are like V1, V2, V3 or a, b, c, and not the words of a sentence."""
    return all(len(name) <= 2 or name[-1].isdigit() for name in names)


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
    """Drop a first line or column that counts 0, 1, 2, and so on.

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
    """Tell whether the values count from 0 or 1, and further than entries can."""
    is_beyond = end is not None and values.size > 2 and values[-1] >= end
    return bool(is_beyond and values[0] in (0, 1) and (np.diff(values) == 1).all())


def _is_doubtful(values: np.ndarray) -> bool:
    return values.size >= _DOUBTFUL_RUN and np.array_equal(values, np.arange(values.size))
