"""Text is parsed into lines of integers, which keep their line numbers for error messages."""

import re
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np

MAX_BYTES = 200_000_000
_CHUNK = 1 << 20
_LARGEST = 10**9

# A spreadsheet declares its separator by "sep=;", and its failed cells must not hide their row.
_FAILED_CELL = r"N/A|NV\b|[A-Z¡¿][A-Z/0]{2,9}[!?](?:[,;\t\n]|\Z)"
_COMMENT = re.compile(rf"(?:#(?!{_FAILED_CELL})|//|%(?<![0-9]%)|sep=|```)[^\n]*")
_BLANK = re.compile('[\t\v\f"\u00a0\u2007\u2009\u202f\u200b\u3000\ufeff]')
_NUMBER = r"[-+]?+[0-9]++(?:\.[0-9]*+)?+(?:[eE][-+]?+[0-9]++)?+"
_NUMBERS = re.compile(rf"[ \n]*+(?:{_NUMBER}(?:[ \n]++|\Z))*+")
_DASH = re.compile(r"(?<![^ \n,;])(?:--?|—)(?![^ \n,;])")
_TRUTH = re.compile(r"\b(?:(true)|false)\b", re.IGNORECASE)
_DIGITS = re.compile(r"[0-9 \n]*+")


class LineError(ValueError):
    """A file has a fault at this line, counted from 1."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


class Lines:
    """These are the lines of a file that hold numbers.

    Attributes:
        values: int32, all the numbers in order.
        counts, numbers: for each line, how many values it has and its number in the file.
        last: the number of the last line of the file that holds any.
    """

    def __init__(
        self, values: np.ndarray, counts: np.ndarray, numbers: np.ndarray, last: int
    ) -> None:
        self.values, self.counts, self.numbers, self.last = values, counts, numbers, last
        self.bounds = np.concatenate([[0], np.cumsum(counts)])

    @classmethod
    def parse(
        cls, text: str, is_matrix: bool = False, has_dashes: bool = False, if_empty: str = ""
    ) -> Self:
        """Parse the numbers in ``text``.

        Args:
            is_matrix: the entries may also be typed as 0110, or as True and False.
            has_dashes: a lone dash stands for −1.
            if_empty: the advice for a cell that is empty.
        """
        if not _DIGITS.fullmatch(text):
            text = _BLANK.sub(" ", without_comments(text)).replace("−", "-").replace("–", "-")
            if has_dashes and ("-" in text or "—" in text):
                text = _DASH.sub("-1", text)
            if is_matrix and ("s" in text or "S" in text):
                text = _TRUTH.sub(lambda word: "1" if word[1] else "0", text)
        if "," in text or ";" in text:
            text = "\n".join(_without_separators(text, if_empty or "fill it"))
        if is_matrix and _is_digit_grid(text):
            text = text.replace("0", "0 ").replace("1", "1 ")
        values, counts, numbers = map(np.concatenate, zip(*_parse_chunks(text), strict=True))
        if not values.size:
            raise ValueError("the file holds no numbers.")
        return cls(values, counts, numbers, numbers[-1])

    def __len__(self) -> int:
        return self.counts.size

    def split(self, count: int) -> tuple["Lines", "Lines"]:
        """Return the first ``count`` lines, or as many as there are, and the rest."""
        cut = self.bounds[min(count, len(self))]
        return (
            Lines(self.values[:cut], self.counts[:count], self.numbers[:count], self.last),
            Lines(self.values[cut:], self.counts[count:], self.numbers[count:], self.last),
        )

    def take(self, count: int, width: int, what: str) -> tuple["Lines", "Lines"]:
        """Split off ``count`` lines of ``width`` values each."""
        head, rest = self.split(count)
        head.check_lines(
            head.counts == width,
            lambda i: f"expected {width} numbers ({what}); got {head.counts[i]}.",
        )
        head.check_length(count, what)
        return head, rest

    def keep(self, mask: np.ndarray) -> "Lines":
        """Keep the values where ``mask`` is true, and drop the lines that become empty."""
        counts = np.diff(np.concatenate([[0], np.cumsum(mask)])[self.bounds])
        return Lines(self.values[mask], counts[counts > 0], self.numbers[counts > 0], self.last)

    def places(self) -> np.ndarray:
        """Return each value's place in its line, from 0."""
        return np.arange(self.values.size) - np.repeat(self.bounds[:-1], self.counts)

    def check_lines(self, is_valid: np.ndarray, problem: Callable[[int], str]) -> None:
        if not is_valid.all():
            index = int(is_valid.argmin())
            raise LineError(self.numbers[index], problem(index))

    def check_values(self, is_valid: np.ndarray, problem: Callable[[int], str]) -> None:
        if not is_valid.all():
            index = int(is_valid.argmin())
            line = np.searchsorted(self.bounds, index, side="right") - 1
            raise LineError(self.numbers[line], problem(index))

    def check_range(self, what: str, low: int, high: int) -> None:
        self.check_values(
            (self.values >= low) & (self.values <= high),
            lambda i: f"{what} must be from {low} to {high}; got {self.values[i]}.",
        )

    def check_length(self, count: int, what: str) -> None:
        if len(self) < count:
            found = f"after {len(self)} of {count} lines of" if len(self) else "before"
            raise LineError(self.last, f"the file ends {found} {what}.")

    def check_end(self) -> None:
        if len(self):
            raise LineError(self.numbers[0], "the matrix is complete, but the file goes on.")

    def checked(self, check: Callable[..., object], *arguments: object) -> None:
        """Run a check, and blame the first line if it fails."""
        try:
            check(*arguments)
        except ValueError as error:
            raise LineError(self.numbers[0], str(error)) from None


def without_comments(text: str) -> str:
    return _COMMENT.sub("", text)


def format_lines(lines: Iterable[Iterable[int]]) -> str:
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _without_separators(text: str, if_empty: str) -> Iterator[str]:
    """Blank out commas or semicolons, unless an empty cell or a mixture makes them ambiguous."""
    indents = set()
    for number, line in enumerate(text.split("\n"), 1):
        line = line.rstrip(",; ")
        separator = ";" if ";" in line else ","
        if separator in line:
            cells = [cell.strip() for cell in line.lstrip(separator + " ").split(separator)]
            indents.add(line.count(separator) + 1 - len(cells))
            if not all(cells) or len(indents) > 1:
                raise LineError(number, f"a cell is empty; {if_empty}.")
            line = " ".join(cells)
            if "," in line or line.count(" ") >= len(cells):
                raise LineError(
                    number,
                    "separate whole numbers by spaces, by commas or by semicolons, not by a "
                    "mixture, and start a new line for each row.",
                )
        yield line


def _is_digit_grid(text: str) -> bool:
    """Tell whether the text is a matrix typed as 0110: one run of digits a line, of one length."""
    if not re.fullmatch(r"\s*+(?:[01]{2,}+ *+(?:\n\s*+|\Z)){2,}+", text):
        return False
    return len({len(run) for run in text.split()}) == 1


def _parse_chunks(text: str) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield the values, counts and line numbers a piece at a time, to bound the memory."""
    start, first_line = 0, 1
    while start <= len(text):
        end = text.find("\n", start + _CHUNK)
        end = len(text) if end < 0 else end
        chunk = text[start:end]
        is_plain = bool(_DIGITS.fullmatch(chunk))
        if not is_plain:
            _check_numbers(chunk, first_line)
        characters = np.frombuffer(f"{chunk}\n".encode(), np.uint8)
        is_blank = characters <= ord(" ")
        token_ends = np.flatnonzero(~is_blank[:-1] & is_blank[1:])
        line_ends = np.flatnonzero(characters == ord("\n"))
        counts = np.diff(np.searchsorted(token_ends, line_ends), prepend=0)
        # Integers parse faster, and are safe while no run of digits can overflow.
        is_short = is_plain and np.diff(token_ends, prepend=0).max(initial=0) < 18
        values = np.fromstring(chunk, np.int64 if is_short else float, sep=" ")[: token_ends.size]
        is_whole = (np.abs(values) <= _LARGEST) & (values == np.floor(values))
        if not is_whole.all():
            index = is_whole.argmin()
            raise LineError(
                first_line + int(np.searchsorted(line_ends, token_ends[index])),
                f"expected a whole number of at most {_LARGEST:,}; got {values[index]:.12g}.",
            )
        yield values.astype(np.int32), counts[counts > 0], first_line + np.flatnonzero(counts)
        start, first_line = end + 1, first_line + line_ends.size


def _check_numbers(text: str, first_line: int) -> None:
    numbers = _NUMBERS.match(text)
    end = numbers.end() if numbers else 0
    if end < len(text):
        word = re.split("[ \n]", text[end : end + 20])[0]
        hint = "" if word.startswith("#") else " A comment starts with #."
        line = first_line + text.count("\n", 0, end)
        raise LineError(line, f"expected a number; got {word!r}.{hint}")
