"""A code over GF(p^d) as a code over F_p, on the digits of its symbols."""

import dataclasses
from typing import Any

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.entries import Circulants, ParityChecks
from pasjax.storage.cache import digest
from pasjax.support.arrays import namespace


@dataclasses.dataclass(eq=False)
class Image:
    """Entries sorted as a :class:`Code`'s are, but free of its limits of size.

    Column j·n + v is digit j of symbol v, and the rows c·d to c·d + d − 1 are check c.
    """

    field: Field
    m: int
    n: int
    rows: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    punctured: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0, np.int32))
    circulants: Circulants | None = None

    def fingerprint(self) -> str:
        return digest(self.field.q, self.m, self.n, self.rows, self.columns, self.coefficients)


def prime_image(code: ParityChecks, coordinates: np.ndarray | None = None) -> Image:
    """The code's checks, digit by digit.

    ``coordinates`` ``[m, q]`` writes each check's sum in a basis of its own: it gives, for each
    element, the number whose digits are that element's coordinates.

    >>> from pasjax import Code
    >>> image = prime_image(Code([[1, 2]], q=4))  # a + x·b = 0, where x² = 1 + x
    >>> image.rows.tolist(), image.columns.tolist()
    ([0, 0, 1, 1, 1], [0, 3, 1, 2, 3])
    """
    big, degree = code.field, code.field.degree
    terms = big.mul_table[:, big.characteristic ** np.arange(degree)][code.coefficients]
    if coordinates is not None:
        terms = coordinates[code.rows[:, None], terms]
    blocks = big.digit_table.astype(np.uint8)[terms]
    edge, of_symbol, of_check = np.nonzero(blocks)
    rows = code.rows[edge] * np.int64(degree) + of_check
    columns = of_symbol * code.n + code.columns[edge]
    order = np.argsort(rows * (degree * code.n) + columns)
    entries = (a[order].astype(np.int32) for a in (rows, columns, blocks[blocks > 0]))
    return Image(big.prime_field, degree * code.m, degree * code.n, *entries)


def to_digits(field: Field, symbols: Any) -> Any:
    """From ``[..., n]`` to ``[..., degree · n]``, in the image's order; NumPy or JAX."""
    p = field.characteristic
    runs = [symbols // p**place % p for place in range(field.degree)]
    return namespace(symbols).concatenate(runs, axis=-1)


def from_digits(field: Field, digits: Any) -> Any:
    """The inverse of :func:`to_digits`."""
    n = digits.shape[-1] // field.degree
    first, *runs = (digits[..., place * n : (place + 1) * n] for place in range(field.degree))
    return sum((run * field.characteristic**place for place, run in enumerate(runs, 1)), first)
