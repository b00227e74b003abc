"""A table may be typed as source code: an array of MATLAB, Python or C, or LaTeX or Markdown.

This module turns such a table into plain rows, on the lines that they had. It runs no code.
"""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from pasjax.codes.files.number_lines import LineError, without_comments
from pasjax.support.checks import MAX_LENGTH

_BRACKET = re.compile(r"[][{}]")
_BLOCK_COMMENT = re.compile(
    r"/\*.*?(?:\*/|\Z)|^ *+%\{ *+$.*?(?:^ *+%\}|\Z)", re.DOTALL | re.MULTILINE
)
# What may stand before an array on its line: `H = np.array(`, `int H[3][6] =`, `"H":` or nothing.
_OPENING = re.compile(
    r"(?:(?:.*[^\w.])?(?P<name>[A-Za-z_][\w.]*+)\"?(?:\[\w*+\])*+\s*+[=:])?\s*+"
    r"(?:(?:(?:np|jnp|numpy|torch)\.)?(?:(?:as)?array|[mM]atrix|tensor|sparse|logical|double"
    r"|u?int\d++)\(\s*+)*+(?:\.\.\.\s*+)?"
)
_CLOSING = re.compile(r"[ \t]*+(?:,\s*+(?:dtype\s*+=\s*+)?[\w.'\"]++)?[ \t)]*+(?:[;,\n]|\Z)")
_MOST_OPENING = 200
_INNER = re.compile(r"[\[{]([^][{}]*+)[]}]")
_CONTINUED = re.compile(r"\.\.\.[^\n]*+\n?")
_PLAIN_ROW = re.compile(r"^[-.,; \t]*+\d[-\d.,; \t]*+$", re.MULTILINE)
_LATEX = re.compile(r"^.*\\(?:begin|end|caption|label|centering)\b.*$|\\(?:hline|\w+rule)|\$", re.M)
_MARKDOWN_RULE = re.compile(r"^[ |:]*+---[-| :]*+$", re.MULTILINE)


class _Array(NamedTuple):
    """An array is the text from ``start`` to ``end``, with its brackets."""

    name: str | None
    start: int
    end: int


def plain_rows(text: str, variable: str | None) -> str | None:
    """Return the table in ``text`` as plain rows, or None if it is not typed as source code.

    Of several arrays, it takes the one named ``variable``, or else H, or else the only table.
    """
    if not any(mark in text for mark in "[{&|"):
        return None
    text = without_comments(_BLOCK_COMMENT.sub(lambda found: _line_ends(found[0]), text))
    if "&" in text and "\\\\" in text:
        return re.sub(r"\\\\ *+\n?", "\n", _LATEX.sub("", text)).replace("&", ";")
    if "|" in text and re.search(r"\d ++-?\d", text) and "[" not in text:
        return text.replace("|", " ")  # a line between the parts of a matrix
    if "|" in text and "[" not in text:
        return _MARKDOWN_RULE.sub("", text).replace("|", ";")
    arrays = list(_arrays(text))
    ends = [0, *(place for array in arrays for place in array[1:]), len(text)]
    outside = "[]".join(text[start:end] for start, end in zip(ends[::2], ends[1::2], strict=True))
    if not arrays or _PLAIN_ROW.search(outside):  # the brackets are in a title
        return None
    if len(arrays) > 1 and not outside.strip("[], \t\n") and variable is None:
        return _rows_of_lists(text)  # each row has its own brackets, as Sage prints them
    array = _chosen(text, arrays, variable)
    _check_unchanged(text, array, outside)
    inside = text[array.start + 1 : array.end - 1]
    try:
        rows = _rows_of_lists(inside) if _BRACKET.search(inside) else _matlab_rows(inside)
    except ValueError as error:
        raise LineError(_line_of(text, array.start), str(error)) from None
    return _line_ends(text[: array.start]) + rows


def _line_ends(text: str) -> str:
    return "\n" * text.count("\n")


def _line_of(text: str, place: int) -> int:
    return 1 + text.count("\n", 0, place)


def _arrays(text: str) -> Iterator[_Array]:
    """Yield the outermost brackets that hold numbers and are assigned to a name, or stand alone."""
    depth = start = 0
    # A JSON object is no array, but holds them.
    first = text.index("{") + 1 if re.match(r'\s*+\{\s*+"', text) else 0
    for bracket in itertools.islice(_BRACKET.finditer(text, first), 4 * MAX_LENGTH):
        if bracket[0] in "[{":
            start, depth = start if depth else bracket.start(), depth + 1
        elif depth and not (depth := depth - 1):
            has_numbers = re.search(r"\d", text[start : bracket.end()])
            if has_numbers and (opening := _opening(text, start)):
                yield _Array(opening["name"], start, bracket.end())
    if depth and _opening(text, start):
        raise LineError(
            _line_of(text, start), "this bracket never closes; the file may be cut short."
        )


def _opening(text: str, start: int) -> re.Match[str] | None:
    """Match the line before the bracket at ``start``, or two if the bracket has its own."""
    *_, above, line = ["", *text[max(start - _MOST_OPENING, 0) : start].rsplit("\n", 2)]
    continues = not line.strip() and above.rstrip(" .").endswith(("=", "(", ":"))
    return (continues and _OPENING.fullmatch(f"{above} {line}")) or _OPENING.fullmatch(line)


def _chosen(text: str, arrays: list[_Array], variable: str | None) -> _Array:
    named = [array for array in arrays if array.name == (variable or "H")]
    tables = [
        a for a in arrays if re.search(r"\d[^\d;\n\]}]*+[;\n\]}]\D*+\d", text[a.start : a.end])
    ]
    candidates = named if named or variable else tables or arrays
    if len(candidates) != 1:
        names = ", ".join(repr(array.name) for array in arrays[:12] if array.name) or "no names"
        raise ValueError(
            f"cannot tell which array is the matrix: the file has {len(arrays)}, with {names}. "
            "Choose with --variable (variable= in Python), or keep only one."
        )
    return candidates[0]


def _check_unchanged(text: str, array: _Array, outside: str) -> None:
    """Refuse an array that the code goes on to transpose, offset or overwrite."""
    assignment = (
        rf"(?<![\w.]){re.escape(array.name or '')}(?:[(\[][^\n]{{0,99}}?[)\]])? *+[-+*]?=(?!=)"
    )
    statements = re.sub(r"(?m)^ *+function\b.*", "", outside)
    is_assigned_again = array.name and len(re.findall(assignment, statements)) > 1
    is_last_in_json = text[array.end :].strip() == "}"
    if is_assigned_again or not (is_last_in_json or _CLOSING.match(text, array.end)):
        raise LineError(
            _line_of(text, array.start),
            "the code goes on to change this array, and pasjax runs no code. Save the result.",
        )


def _joined(row: str) -> str:
    """Put a row on one line, and keep the number of line ends."""
    return row.replace("\n", " ") + _line_ends(row)


def _matlab_rows(inside: str) -> str:
    """Rows end at a semicolon, or at the end of a line that "..." does not continue."""
    lines = _CONTINUED.sub("\r", inside.replace(",", " ")).split("\n")
    rows = (re.sub(r";[ \t\r]*+(?!\Z)", "\n", line).replace(";", "") for line in lines)
    return "\n".join(row.replace("\r", " ") + "\n" * row.count("\r") for row in rows)


def _rows_of_lists(inside: str) -> str:
    """Each pair of brackets is a row, on however many lines."""
    pieces = _INNER.split(inside)
    between, rows = pieces[::2], pieces[1::2]
    marks = set("".join(between)) - set(" \t\n")
    if marks not in ({","}, {";"}, set()) or any(";" in row for row in rows):
        raise ValueError("an array must be a list of rows, each a list of numbers.")
    return "".join(
        (_line_ends(gap) or "\n" * (index > 0)) + _joined(row.replace(",", " "))
        for index, (gap, row) in enumerate(zip(between, rows, strict=False))
    )
