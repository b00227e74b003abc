"""A code as a decoder sees it."""

from dataclasses import dataclass

import jax
import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.code import Code
from pasjax.codes.entries import Circulants
from pasjax.support.fusion import take


@dataclass(frozen=True, eq=False)
class Graph:
    """A Tanner graph lists the non-zero entries of a parity-check matrix, by row and then column.

    Attributes:
        circulants: as in :class:`Code`.
        punctured: how many columns are not sent.
        source: the code that it was made from.
        order: the code's column for each of the graph's; None if they are the same.
    """

    field: Field
    m: int
    n: int
    rows: np.ndarray
    columns: np.ndarray
    coefficients: np.ndarray
    circulants: Circulants | None = None
    punctured: int = 0
    source: Code | None = None
    order: np.ndarray | None = None

    @classmethod
    def of(cls, code: "Code | Graph") -> "Graph":
        if isinstance(code, Graph):
            return code
        entries = code.rows, code.columns, code.coefficients
        return cls(code.field, code.m, code.n, *entries, code.circulants, code.punctured.size, code)

    @property
    def code(self) -> Code:
        """The code, with its columns in their own order."""
        entries = self.rows, self.columns, self.coefficients
        return self.source or Code.from_edges(self.field, (self.m, self.n), *entries)

    def reordered(self, order: np.ndarray) -> "Graph":
        """Make the graph of the code whose column i is the code's column ``order[i]``."""
        code = self.code
        places = np.argsort(order).astype(np.int32)[code.columns]
        edges = np.argsort(code.rows.astype(np.int64) * code.n + places, kind="stable")
        entries = code.rows[edges], places[edges], code.coefficients[edges]
        if circulants := code.circulants:
            circulants = circulants._replace(column_places=circulants.column_places[order])
        return Graph(code.field, code.m, code.n, *entries, circulants, self.punctured, code, order)

    def in_code_order(self, values: jax.Array) -> jax.Array:
        """Put ``[frames, n, ...]`` from the graph's order of columns into the code's."""
        return values if self.order is None else take(values, np.argsort(self.order))

    def in_graph_order(self, values: jax.Array) -> jax.Array:
        """Invert :meth:`in_code_order`."""
        return values if self.order is None else take(values, self.order)

    def decoding_operations(self) -> float:
        """Estimate the arithmetic of an iteration: a transform and eight passes for each edge."""
        q, p, degree = self.field.q, self.field.characteristic, self.field.degree
        return max(len(self.rows), 1) * q * (8 + degree * (p if p > 2 else 1))
