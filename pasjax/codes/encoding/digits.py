"""Planning an encoder whose parity is some digits of the symbols, such as their signs.

It works on the code's image over the prime field, where a check is d rows. A check can be solved
last if the columns that meet no other unsolved check give it d independent digits. Checks are taken
in that way from the last to the first; where none has enough, the best one leaves its missing rows
to the dense gap. Each check is then written in the basis of its own digits, which makes its rows a
part of one triangle.
"""

import heapq
from typing import NamedTuple

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.encoding import planning
from pasjax.codes.encoding.planning import EncoderPlan
from pasjax.codes.encoding.triangulation import Triangle
from pasjax.codes.entries import ParityChecks, adjacency
from pasjax.codes.image import prime_image
from pasjax.storage.cache import Arrays, digest


def plan_digit_encoder(code: ParityChecks, allowed: np.ndarray) -> EncoderPlan:
    """A plan for the image, with as many parity digits as the mask ``[degree, n]`` has room for.

    It gives codewords only if they are as many as the image's rank, which the caller must check.
    """

    def plan() -> Arrays:
        triangle, coordinates = _peel(code, allowed)
        image = prime_image(code, coordinates)
        parity = planning.solve_gap(image, triangle, np.flatnonzero(allowed)[::-1])
        if parity is None:
            raise ValueError(
                f"the encoder can leave at most {planning.MAX_GAP} rows to dense elimination; "
                f"{code!r} leaves {triangle.gap_rows.size}. Use a shorter code, or a higher rate."
            )
        return planning.plan_arrays(image, parity)

    key = code.fingerprint(), digest(allowed)
    return planning.plan_from(planning.cached_if_large(code, key, plan))


class Span(NamedTuple):
    """A subspace over the prime field. Element i has the digits of i as its coordinates."""

    elements: list[int]
    members: frozenset[int]

    @classmethod
    def zero(cls) -> "Span":
        return cls([0], frozenset([0]))

    def extended(self, field: Field, element: int) -> "Span":
        """With one more vector in its basis, which must be outside it."""
        multiples = field.mul_table[element, : field.characteristic]
        elements = field.add_table[multiples][:, self.elements].ravel().tolist()
        return Span(elements, frozenset(elements))


def _peel(code: ParityChecks, allowed: np.ndarray) -> tuple[Triangle, np.ndarray]:
    """The image's triangle, and the ``coordinates`` of the image in which it is one."""
    field, degree, n = code.field, code.field.degree, code.n
    units = field.characteristic ** np.arange(degree)
    terms = field.mul_table[:, units].tolist()
    digits_of = adjacency(n, *np.nonzero(allowed.T))
    columns_of = adjacency(code.m, code.rows, code.columns)
    unsolved = [
        dict(zip(checks, coefficients, strict=True))
        for checks, coefficients in zip(
            adjacency(n, code.columns, code.rows),
            adjacency(n, code.columns, code.coefficients),
            strict=True,
        )
    ]
    spans: list[Span | None] = [Span.zero()] * code.m
    pivots: list[list[int]] = [[] for _ in range(code.m)]
    # Among equals the last check goes first, as a code that is built for this encoder expects.
    waiting = [(0, -check) for check in reversed(range(code.m))]

    def offer(column: int) -> None:
        ((check, coefficient),) = unsolved[column].items()
        for digit in digits_of[column]:
            span, term = spans[check], terms[coefficient][digit]
            if span and term not in span.members:
                spans[check] = span.extended(field, term)
                pivots[check].append(digit * n + column)
                heapq.heappush(waiting, (-len(pivots[check]), -check))

    for column in reversed(range(n)):
        if len(unsolved[column]) == 1:
            offer(column)
    coordinates, taken = np.zeros((code.m, field.q), np.uint8), []
    while waiting:
        check = -heapq.heappop(waiting)[1]
        if (span := spans[check]) is None:
            continue
        for unit in units.tolist():
            span = span if unit in span.members else span.extended(field, unit)
        coordinates[check, span.elements], spans[check] = np.arange(field.q), None
        taken.append(check)
        for column in columns_of[check]:
            del unsolved[column][check]
            if len(unsolved[column]) == 1:
                offer(column)

    rows = [check * degree + i for check in taken[::-1] for i in range(len(pivots[check]))]
    columns = [column for check in taken[::-1] for column in pivots[check]]
    gap_rows = np.delete(np.arange(code.m * degree), rows)
    return Triangle(np.array(rows, np.int64), np.array(columns, np.int64), gap_rows), coordinates
