"""The table of formats: how each lays a matrix out, and what its values mean."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.files import alist, arrays, matrix_market, tables
from pasjax.codes.files.matrix import Matrix
from pasjax.codes.files.number_lines import Lines
from pasjax.support.checks import MAX_LENGTH, check_choice, check_integer

Layout = Callable[[Lines], Matrix]


class Format(NamedTuple):
    """A file format.

    Attributes:
        layouts: its readers, if it is plain lines of numbers.
        keeps: which of q, polynomial, puncturing, repetition and circulants the file states.
        value_of_one: if values are exponents of α, the value that stands for α^0.
    """

    write: Callable[[Matrix], str | bytes]
    layouts: tuple[Layout, ...] = ()
    keeps: tuple[str, ...] = ("q",)
    value_of_one: int | None = None
    binary_only: bool = False

    def elements(self, field: Field) -> tuple[int, np.ndarray]:
        """The lowest value, and the field elements that it and the next values stand for."""
        if self.value_of_one is None:
            return 1, np.arange(1, field.q)
        if field.characteristic != 2:
            raise ValueError(f"powers of α need GF(2^m); got {field}. Use the format mackay.")
        return self.value_of_one, field.powers_of_x() if field.q > 2 else np.ones(1, np.int32)


FORMATS = {
    "alist": Format(alist.write_alist, (alist.read_alist,), binary_only=True),
    "qc": Format(tables.write_qc, (tables.read_qc,), ("q", "puncturing"), binary_only=True),
    "mackay": Format(alist.write_pairs, (alist.read_pairs,)),
    "kaiserslautern": Format(
        alist.write_pairs, (alist.read_pairs, alist.read_row_pairs), value_of_one=0
    ),
    "ubs": Format(alist.write_split_rows, (alist.read_split_rows,), value_of_one=1),
    "beidou": Format(alist.write_split_rows, (alist.read_split_rows,)),
    "dense": Format(tables.write_dense, (tables.read_dense,), keeps=()),
    "mtx": Format(matrix_market.write_market, keeps=("q", "polynomial")),
    "npz": Format(
        arrays.write_archive, keeps=("q", "polynomial", "puncturing", "repetition", "circulants")
    ),
}
READ_ONLY = ("mat", "nr", "dvb")


class Options(NamedTuple):
    """The arguments of ``read_code``."""

    format: str | None
    q: int | None
    polynomial: int | None
    lifting: int | None
    transpose: bool
    variable: str | None
    k: int | None
    n: int | None

    def checked(self) -> Self:
        format, q, lifting = self.format, self.q, self.lifting
        if format is not None:
            format = check_choice("the code format", format, [*FORMATS, *READ_ONLY])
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
        """An option that had no effect would leave the user with another code than they meant."""
        for name in names:
            if getattr(self, name):
                raise ValueError(f"--{name} ({name}= in Python) does not apply to {what}.")

    def check_format(self, marked: str, *others: str) -> None:
        if self.format not in (None, marked, *others):
            raise ValueError(
                f"the file's first bytes say {marked}, but the format given is {self.format}."
            )
