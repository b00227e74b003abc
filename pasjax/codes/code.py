"""The code object: a sparse parity-check matrix over a finite field, with its encoder."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.encoding.digits import plan_digit_encoder
from pasjax.codes.encoding.planning import EncoderPlan, plan_encoder
from pasjax.codes.encoding.sweep import Sweep, Terms, plan_products
from pasjax.codes.entries import (
    Circulants,
    check_circulants,
    check_punctured,
    check_repeated,
    check_shape,
    matrix_entries,
    sorted_entries,
)
from pasjax.codes.image import from_digits, prime_image, to_digits
from pasjax.storage.cache import digest

# Reading, describing and writing a code need no JAX, so it loads with the first word.
if TYPE_CHECKING:
    import jax

Columns = Sequence[int] | np.ndarray


class Code:
    """The linear code {x : H x = 0} of a parity-check matrix H over the field of ``q`` elements.

    H may have redundant rows. The encoder is systematic: it copies the message to
    ``information_positions``, which are the first k columns whenever the others can be parity.
    It is planned on first use. Codes are immutable, and equal if all their attributes are.

    Args:
        matrix: ``[m, n]`` integers from 0 to q − 1, dense or SciPy sparse.
        q: a prime up to 61, a power of two up to 256, or the square of a prime up to 13.
        polynomial: of the field, as in :class:`Field`. A galois array brings its own.
        punctured: the numbers, from 0, of the columns that are not sent.
        repeated: up to 200000 columns that are sent once more after all the others, in this
            order. A column may be listed many times, but not if it is punctured.
        circulants: ``(size, row_places, column_places)``, if H is part of a matrix of
            ``size`` × ``size`` circulants: the row ``[m]`` and the column ``[n]`` of that matrix
            that each of H's is. The CPU kernel is then faster, and updates the rows block by block.

    Attributes:
        field, m, n: the field and the shape of H.
        rows, columns, coefficients: int32 ``[edges]``, the non-zero entries by row, then column.
        punctured: sorted int32 column numbers.
        repeated: int32 column numbers, in the order of sending.
        circulants: None, or a named tuple of the integer ``size`` and the int32 arrays
            ``row_places`` and ``column_places``. It is part of the fingerprint, so a file that is
            to give the same code back keeps all three.

    >>> code = Code([[1, 2, 1, 0], [3, 0, 4, 1]], q=5)
    >>> code.n, code.k, code.girth
    (4, 2, 4)
    >>> word = code.encode([1, 3])
    >>> word.tolist(), code.syndrome(word).tolist()
    ([1, 3, 3, 0], [0, 0])
    """

    field: Field
    m: int
    n: int
    rows: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    punctured: np.ndarray
    # The defaults serve pickles that lack these two.
    repeated: np.ndarray = np.zeros(0, np.int32)
    circulants: Circulants | None = None

    def __init__(
        self,
        matrix: Any,
        q: int,
        *,
        polynomial: int | None = None,
        punctured: Columns = (),
        repeated: Columns = (),
        circulants: tuple[int, Columns, Columns] | None = None,
    ) -> None:
        field = Field(q, polynomial)
        if polynomial is None and field.degree > 1 and hasattr(type(matrix), "irreducible_poly"):
            field = Field(q, int(type(matrix).irreducible_poly))
        code = self.from_edges(field, *matrix_entries(matrix), punctured, repeated, circulants)
        vars(self).update(vars(code))

    @classmethod
    def from_edges(
        cls,
        field: Field,
        shape: tuple[int, int],
        rows: Any,
        columns: Any,
        coefficients: Any,
        punctured: Columns = (),
        repeated: Columns = (),
        circulants: tuple[int, Columns, Columns] | None = None,
    ) -> Self:
        """The code whose ``[m, n]`` matrix has these entries, given in any order.

        >>> Code.from_edges(Field(3), (1, 3), [0, 0], [2, 0], [1, 2]).to_dense().tolist()
        [[2, 0, 1]]
        """
        if not isinstance(field, Field):
            raise ValueError(f"field must be a Field; got {field!r}.")
        m, n = check_shape(shape)
        rows, columns, coefficients = sorted_entries(field.q, (m, n), rows, columns, coefficients)
        punctured = check_punctured(punctured, n)
        code = object.__new__(cls)
        vars(code).update(
            field=field,
            m=m,
            n=n,
            rows=_read_only(rows),
            columns=_read_only(columns),
            coefficients=_read_only(coefficients),
            punctured=_read_only(punctured),
            repeated=_read_only(check_repeated(repeated, n, punctured)),
            circulants=check_circulants(circulants, (m, n)),
        )
        return code

    @property
    def q(self) -> int:
        """The size of the field."""
        return self.field.q

    @property
    def edges(self) -> int:
        """The number of non-zero entries of H."""
        return self.rows.size

    @property
    def sent(self) -> int:
        """The number of symbols that are sent: n, less the punctured, plus the repeated."""
        return self.n - self.punctured.size + self.repeated.size

    @property
    def k(self) -> int:
        """The number of information symbols, n − rank H."""
        return self.information_positions.size

    @cached_property
    def information_positions(self) -> np.ndarray:
        """Sorted int32 ``[k]``, where a codeword holds its message."""
        return _read_only(self._plan.information_positions)

    @cached_property
    def parity_positions(self) -> np.ndarray:
        """Sorted int32 ``[n − k]``, the other columns."""
        return _read_only(np.delete(np.arange(self.n, dtype=np.int32), self.information_positions))

    @cached_property
    def girth(self) -> int | None:
        """The length of the shortest cycle of the Tanner graph, or None if it has no cycle."""
        from pasjax.codes.girth import tanner_girth

        return tanner_girth(self.m, self.n, self.rows, self.columns)

    def encode(self, message: Any) -> "jax.Array":
        """Map symbols ``[..., k]`` to int32 codewords ``[..., n]``, punctured columns included.

        Works inside ``jit`` and ``vmap``, where the range of the symbols cannot be checked.
        """
        from pasjax.codes.encoding.running import check_symbols, encode

        field, message = self.field, check_symbols("message", message, self.k, self.q)
        if not self._runs_on_digits:
            return encode(field, self._plan, message)
        digits = encode(field.prime_field, self._digit_plan, to_digits(field, message))
        return from_digits(field, digits)

    def syndrome(self, word: Any) -> "jax.Array":
        """Map words ``[..., n]`` to int32 H x ``[..., m]``; works inside ``jit`` and ``vmap``."""
        from pasjax.codes.encoding.running import check_symbols, evaluate

        field, word = self.field, check_symbols("word", word, self.n, self.q)
        if not self._runs_on_digits:
            return evaluate(field, self._checks, word)
        sums = evaluate(field.prime_field, self._checks, to_digits(field, word))
        return sums[..., 0::2] + field.characteristic * sums[..., 1::2]

    def to_dense(self) -> np.ndarray:
        """H as uint8 ``[m, n]``, for up to 2^30 entries."""
        if self.m * self.n > 2**30:
            raise ValueError(f"a dense matrix may have 2^30 entries; got {self.m} × {self.n}.")
        matrix = np.zeros((self.m, self.n), np.uint8)
        matrix[self.rows, self.columns] = self.coefficients
        return matrix

    def fingerprint(self) -> str:
        """A hash of field, matrix, puncturing, repetition and circulants."""
        parts: list[object] = [self.rows, self.columns, self.coefficients, self.punctured]
        # Only where they are set, so that other codes' stored results keep their names.
        if self.repeated.size:
            parts += ["repeated", self.repeated]
        if self.circulants:
            parts += ["circulants", *self.circulants]
        return digest(self.q, self.field.polynomial, self.m, self.n, *parts)

    @cached_property
    def _plan(self) -> EncoderPlan:
        return plan_encoder(self)

    @property
    def _runs_on_digits(self) -> bool:
        """A sweep adds as integers or bit by bit, and F_{p²} does neither."""
        return self.field.characteristic not in (2, self.q)

    @cached_property
    def _digit_plan(self) -> EncoderPlan:
        is_parity = np.zeros((self.field.degree, self.n), bool)
        is_parity[:, self.parity_positions] = True
        return plan_digit_encoder(self, is_parity)

    @cached_property
    def _checks(self) -> Sweep:
        h = prime_image(self) if self._runs_on_digits else self
        return plan_products(h.m, h.n, Terms(h.rows, h.columns, h.coefficients))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Code is immutable; cannot set {name}.")

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            vars(self)[name] = _read_only(value) if isinstance(value, np.ndarray) else value
        vars(self)["circulants"] = check_circulants(self.circulants, (self.m, self.n))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.fingerprint() == other.fingerprint()

    def __hash__(self) -> int:
        return int(self.fingerprint(), 16)

    def __repr__(self) -> str:
        return f"<Code over {self.field}: n={self.n}, m={self.m}, edges={self.edges}>"


def _read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array
