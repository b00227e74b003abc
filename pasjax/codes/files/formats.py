"""The table of formats says how each one lays a matrix out, and what its values mean."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.files import alist, arrays, matrix_market, tables
from pasjax.codes.files.matrix import Matrix
from pasjax.codes.files.number_lines import Lines

Layout = Callable[[Lines], Matrix]


class Format(NamedTuple):
    """A format has a writer, its readers, and a meaning for its values.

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
        """Return a file's lowest value, and the elements that it and the next values stand for."""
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
