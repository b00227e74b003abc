"""Choosing a code's parity columns, and planning how to compute them."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pasjax.algebra import elimination
from pasjax.codes.encoding import stages, triangulation
from pasjax.codes.encoding.sweep import Sweep
from pasjax.codes.encoding.triangulation import Triangle
from pasjax.codes.entries import ParityChecks
from pasjax.storage.cache import Arrays, cached_arrays
from pasjax.support.activity import doing

# The dense part takes time as gap³ to plan, and gap · n bytes.
MAX_GAP = 5000
_CACHED_FROM_EDGES = 10_000
# Keeps the dense part linear in the edges. 5G's largest block, 384², needs 11.
_DENSE_ENTRIES_AN_EDGE = 16


class EncoderPlan(NamedTuple):
    """A sweep from [message | gap symbols] to [word | sums of the gap rows].

    With the gap symbols at zero, ``gap_solver`` times those sums gives their true values.
    """

    information_positions: np.ndarray
    gap_solver: np.ndarray
    sweep: Sweep


class Parity(NamedTuple):
    """Independent columns: a triangle's, and those that the gap rows determine."""

    triangle: Triangle
    gap_columns: np.ndarray
    gap_inverse: np.ndarray

    @property
    def columns(self) -> np.ndarray:
        return np.concatenate([self.gap_columns, self.triangle.columns])


def plan_encoder(code: ParityChecks) -> EncoderPlan:
    @doing("planning the encoder")
    def choose() -> Arrays:
        chooser = _ParityChooser(code)
        return plan_arrays(code, chooser.choose()) | {"gave_up": np.array(chooser.gave_up)}

    arrays = cached_if_large(code, code.fingerprint(), choose)
    if arrays["gave_up"]:
        warnings.warn(
            f"the preferred parity columns of {code!r} leave more than {MAX_GAP} rows to dense "
            "elimination, so others are used; information_positions says where the message is.",
            stacklevel=2,
        )
    return plan_from(arrays)


def cached_if_large(code: ParityChecks, key: object, plan: Callable[[], Arrays]) -> Arrays:
    is_small = code.rows.size < _CACHED_FROM_EDGES
    return plan() if is_small else cached_arrays("encoders", key, plan)


def plan_from(arrays: Arrays) -> EncoderPlan:
    steps = Sweep(*(arrays[name] for name in Sweep._fields))
    return EncoderPlan(arrays["information_positions"], arrays["gap_solver"], steps)


def plan_arrays(code: ParityChecks, parity: Parity) -> Arrays:
    information = np.delete(np.arange(code.n, dtype=np.int32), parity.columns)
    is_needed = parity.gap_inverse.any(axis=0)  # redundant rows hold by themselves
    steps = stages.plan_substitution(
        code,
        parity.triangle,
        known=np.concatenate([information, parity.gap_columns]),
        checked_rows=parity.triangle.gap_rows[is_needed],
    )
    negatives = code.field.negative_table.astype(np.uint8)
    return {
        "information_positions": information,
        "gap_solver": negatives[parity.gap_inverse[:, is_needed]],
        **steps._asdict(),
    }


class _ParityChooser:
    """Prefers the last columns, then a set with the punctured columns, then any."""

    def __init__(self, code: ParityChecks) -> None:
        self.code = code
        self.gave_up = False

    def choose(self) -> Parity:
        code = self.code
        rank_bound = min(np.unique(code.rows).size, code.n)
        if parity := self._last_columns(rank_bound):
            return parity
        parity = self._any_columns()
        rank = parity.columns.size
        if rank < rank_bound and parity.columns.min() < code.n - rank:
            parity = self._last_columns(rank) or parity
        self.gave_up &= bool(parity.columns.min() < code.n - rank)
        return parity

    def _last_columns(self, count: int) -> Parity | None:
        """The last ``count`` columns, if they are independent."""
        code = self.code
        allowed = np.arange(code.n) >= code.n - count
        if np.unique(code.rows[allowed[code.columns]]).size < count:
            return None
        triangle = triangulation.triangulate_within(code, allowed)
        if triangle.rows.size == count:
            return Parity(triangle, *_no_gap(triangle))
        if not _can_be_independent(code, count):
            return None
        triangle = _with_whole_blocks_in_the_gap(code, triangle, allowed)
        parity = self._solve_gap(triangle, np.flatnonzero(allowed))
        return parity if parity and parity.columns.size == count else None

    def _any_columns(self) -> Parity:
        code = self.code
        last_first = np.arange(code.n)[::-1]
        order = np.concatenate([code.punctured, last_first[~np.isin(last_first, code.punctured)]])
        for preferred in [code.punctured, code.punctured[:0]][: 1 + bool(code.punctured.size)]:
            triangle = triangulation.triangulate_freely(code, preferred)
            if parity := self._solve_gap(triangle, order):
                return parity
        raise ValueError(
            f"the encoder can leave at most {MAX_GAP} rows to dense elimination; {code!r} leaves "
            f"{triangle.gap_rows.size}. Use a shorter code, or one with an accumulator."
        )

    def _solve_gap(self, triangle: Triangle, candidates: np.ndarray) -> Parity | None:
        parity = solve_gap(self.code, triangle, candidates)
        self.gave_up |= parity is None
        return parity


def solve_gap(code: ParityChecks, triangle: Triangle, candidates: np.ndarray) -> Parity | None:
    """Add the first ``candidates`` that raise the rank; None if the gap is too large."""
    if triangle.gap_rows.size == 0:
        return Parity(triangle, *_no_gap(triangle))
    if triangle.gap_rows.size > MAX_GAP:
        return None
    candidates = candidates[~np.isin(candidates, triangle.columns)]
    system = triangulation.gap_system(code, triangle, candidates)
    basis, inverse = elimination.invert_on_basis(code.field, system)
    return Parity(triangle, candidates[basis], inverse)


def _with_whole_blocks_in_the_gap(
    code: ParityChecks, triangle: Triangle, allowed: np.ndarray
) -> Triangle:
    """Trades a larger gap for a shallower triangle, where the code states its circulants.

    From one gap symbol, 5G's core is solved round its circulants in a thousand narrow steps. From a
    whole block, it is solved a block at a time.
    """
    if code.circulants is None:
        return triangle
    blocks = code.circulants.column_places // code.circulants.size
    gap_blocks = blocks[np.setdiff1d(np.flatnonzero(allowed), triangle.columns)]
    shallow = triangulation.triangulate_within(code, allowed & ~np.isin(blocks, gap_blocks))
    gap = shallow.gap_rows.size
    is_cheap = gap <= MAX_GAP and gap**2 <= _DENSE_ENTRIES_AN_EDGE * code.rows.size
    return shallow if is_cheap else triangle


def _no_gap(triangle: Triangle) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(0, np.int64), np.zeros((0, triangle.gap_rows.size), np.uint8)


def _can_be_independent(code: ParityChecks, count: int) -> bool:
    """Whether each of the last ``count`` columns can have a row of its own: a cheap first test."""
    from scipy.sparse import csgraph, csr_array

    matrix = csr_array((code.coefficients, (code.rows, code.columns)), shape=(code.m, code.n))
    return bool(csgraph.structural_rank(matrix[:, code.n - count :]) == count)
