"""Every reader takes the user's options, and returns a matrix as its file states it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.entries import Circulants
from pasjax.support.checks import MAX_LENGTH, check_choice, check_integer


class Matrix(NamedTuple):
    """A matrix holds a file's entries, before their values become elements of a field.

    Whatever the file does not state is None.

    Attributes:
        lines: each entry's line number, for messages.
        is_table: whether the file is a bare table, whose numbers might also be shifts.
        notes: what the reader assumed. They become warnings if this reading is chosen.
    """

    shape: tuple[int, int]
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    lines: np.ndarray | None = None
    q: int | None = None
    polynomial: int | None = None
    punctured: np.ndarray = np.zeros(0, np.int32)
    repeated: np.ndarray = np.zeros(0, np.int32)
    circulants: Circulants | None = None
    is_table: bool = False
    notes: tuple[str, ...] = ()

    def noted(self, notes: Iterable[str]) -> Self:
        return self._replace(notes=(*notes, *self.notes))


class Options(NamedTuple):
    """The options are what the user says about a file: the arguments of ``read_code``."""

    format: str | None
    q: int | None
    polynomial: int | None
    lifting: int | None
    transpose: bool
    variable: str | None
    k: int | None
    n: int | None

    def checked(self, formats: Sequence[str]) -> Self:
        format, q, lifting = self.format, self.q, self.lifting
        if format is not None:
            format = check_choice("the code format", format, formats)
        if q is not None:
            q = Field(q, self.polynomial).q
        if lifting is not None:
            lifting = check_integer("lifting", lifting, 1, MAX_LENGTH)
        if not isinstance(self.transpose, bool | np.bool_):
            raise ValueError(f"transpose must be True or False; got {self.transpose!r}.")
        if not isinstance(self.variable, str | None):
            raise ValueError(f"variable must be a name; got {self.variable!r}.")
        return self._replace(format=format, q=q, lifting=lifting)

    def refuse(self, what: str, *names: str) -> None:
        """Refuse options that would have no effect, since the user then means another code."""
        for name in names:
            if getattr(self, name):
                raise ValueError(f"--{name} ({name}= in Python) does not apply to {what}.")

    def check_format(self, marked: str, *others: str) -> None:
        if self.format not in (None, marked, *others):
            raise ValueError(
                f"the file's first bytes say {marked}, but the format given is {self.format}."
            )


def first_repeat(keys: np.ndarray) -> int | None:
    """Return the first place whose key has occurred before."""
    order = np.argsort(keys, kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    return int(repeats.min()) if repeats.size else None


def check_version(version: int, newest: int) -> None:
    if not 1 <= version <= newest:
        raise ValueError(
            f"the file has version {version}, and this pasjax reads up to {newest}. Upgrade pasjax."
        )
