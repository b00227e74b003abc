"""Samples in text columns, as oscilloscopes and spreadsheets save them.

The lines in the middle of the file decide the separator and which columns hold numbers. Lines
before the first that fills those columns describe the capture, and one of them names the columns.
"""

import array
import collections
import csv
import math
import re
import unicodedata
import warnings
from typing import NamedTuple

import numpy as np

MAX_BYTES = 2**28
_SEPARATORS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r"""\s*["']?(%|//|#(?![A-Z/0]{3,}[!?]|N/A))""")
_LOST = re.compile(r"|-+|n/?a|null|none|#[a-z/0]{3,}[!?]?|[+-]?∞", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_TIME = re.compile(r"(x-axis|time|t|second|sequence|index)s?", re.IGNORECASE)
_CHANNEL = re.compile(r"(ch|chan|channel|c)[ _]?\w|[iq]|re(al)?|im(ag)?", re.IGNORECASE)
_JUDGED_LINES = 25


class Table(NamedTuple):
    """The columns ``[rows, columns]`` that hold samples, with their names if the file has any."""

    values: np.ndarray
    names: list[str] | None


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        line = " ".join(line.split()) if separator == " " else line
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
    return line.split() if separator == " " else line.split(separator)


def _number(cell: str) -> complex | None:
    """A real or complex number. A comma inside a cell is a decimal comma."""
    try:
        return float(cell)
    except ValueError:
        text = unicodedata.normalize("NFKC", cell).strip().lstrip("=").strip("'\"")
    text = text.replace("\N{MINUS SIGN}", "-").replace(",", ".")
    text = re.sub(r"(?<=\d)[dD](?=[+-]?\d)", "e", text)
    text = re.sub(r"(?<=[\d.])i(?=\)?$)", "j", re.sub(r" *([+-]) *", r"\1", text))
    try:
        value = complex(text) if re.search(r"\d", text) else None
    except ValueError:
        return None
    if value is None or "j" in text.lower():
        return value
    return None if "(" in text else value.real  # a spreadsheet's (1) is negative


def _layout(lines: list[str]) -> tuple[str, list[int]]:
    """The separator that leaves the fewest cells that are not numbers, and the numbers' columns."""
    step = max(len(lines) // (2 * _JUDGED_LINES), 1)
    judged, options = lines[len(lines) // 2 :: step][:_JUDGED_LINES], []
    for separator in _SEPARATORS:
        rows = [_cells(line, separator) for line in judged]
        cells = [(column, cell) for row in rows for column, cell in enumerate(row) if cell.strip()]
        counts = collections.Counter(i for i, cell in cells if _number(cell) is not None)
        if columns := sorted(i for i, count in counts.items() if 5 * count > len(rows)):
            is_absent = max(map(len, rows)) == 1
            others = round((len(cells) - counts.total()) / len(rows))
            options.append(((others, is_absent), separator, columns))
    if not options:
        raise ValueError("it has no column of numbers")
    return min(options, key=lambda option: option[0])[1:]


def _names(preamble: list[str], separator: str, columns: list[int]) -> list[str] | None:
    """From the last line that names every column. One that speaks of channels or time wins."""
    rows = []
    for line in reversed(preamble[-200:]):
        line = line.strip(" ").lstrip("#%/").strip(" ")
        cells = _cells(re.sub(r" +(?=[(\[])", "", line), separator)
        names = [_UNIT.sub("", cells[i].strip().strip("'")) for i in columns if i < len(cells)]
        if len(set(names)) == len(columns) and all(names[1:]):
            rows.append(names)
    known = [names for names in rows if any(map(_CHANNEL.fullmatch, names))]
    return next(iter(known + rows), None)


def _is_axis(values: np.ndarray, name: str) -> bool:
    """Whether a column counts time or rows."""
    steps = np.diff(values[np.isfinite(values)].real / 4)
    is_rising = len(steps) >= 12 and (steps >= 0).mean() > 0.95 and (steps > 0).mean() > 0.05
    return bool(_TIME.fullmatch(name) or (is_rising and (steps < 0).sum() < (steps > 0).sum() / 9))


def parse_table(text: str) -> Table:
    """The sample columns of a text. Empty cells and a spreadsheet's error values become NaN."""
    lines = text.split("\n")
    numbers = [i for i, line in enumerate(lines) if line.strip(' \t,;|"\xa0\0')]
    numbers = [i for i in numbers if not _COMMENT.match(lines[i])]
    separator, columns = _layout([lines[i] for i in numbers[:: 1 + len(numbers) // 1000]])
    real, imaginary, first, stray = array.array("d"), array.array("d"), None, None
    for number in numbers:
        cells = _cells(lines[number], separator)
        cells = [cells[i] if i < len(cells) else "" for i in columns]
        values = [_number(cell) for cell in cells]
        if None in values:
            wrong = [c for c, v in zip(cells, values, strict=True) if v is None]
            is_lost = all(_LOST.fullmatch(cell.strip()) for cell in wrong)
            if first is None and values[0] is None:  # the preamble
                continue
            if number == numbers[-1] and values[0] is not None and not cells[-1]:
                warnings.warn(f"line {number + 1} is cut short, and is left out.", stacklevel=1)
                continue
            if first is None and not any(cells[1:]):
                continue
            if not is_lost:  # a footer, unless more numbers follow
                stray = stray or (number, next(c for c in wrong if not _LOST.fullmatch(c.strip())))
                continue
        if stray:
            raise ValueError(f"line {stray[0] + 1} has {stray[1].strip()[:40]!r} among the numbers")
        first = number if first is None else first
        real.extend(math.nan if value is None else value.real for value in values)
        imaginary.extend(value.imag if value else 0.0 for value in values)
    if first is None:
        raise ValueError("none of its lines has a number in every column")
    table = np.frombuffer(real).reshape(-1, len(columns))
    if np.frombuffer(imaginary).any():
        table = np.stack([real, imaginary], axis=1).view(complex).reshape(table.shape)
    names = _names(lines[:first], separator, columns)
    kept = [i for i in range(len(columns)) if not _is_axis(table[:, i], names[i] if names else "")]
    if not kept:
        raise ValueError("its columns only count time or rows")
    if names and all(re.fullmatch(r"\D+\d", names[i]) for i in kept):
        kept.sort(key=lambda i: names[i][-1])  # the lower channel is I
    return Table(table[:, kept], names and [names[i] for i in kept])
