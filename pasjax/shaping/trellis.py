"""Counting the sequences of each length and energy, for the sphere matcher.

Energies are rounded to integer weights, and a sequence's level is the sum of its weights. Counts
keep ``MANTISSA_BITS`` bits and are rounded down, so that a count never exceeds the sum of its
continuations and the matcher stays invertible. Only a band of levels around a straight line is
kept: nearly every sequence stays inside it.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pasjax.shaping.intervals import WINDOW_BITS

MANTISSA_BITS = 22
EXPONENT_BITS = 10
# Exponents are stored modulo 2^EXPONENT_BITS, which is enough while a row spans fewer bits.
_LEAST_COUNT = 2.0**-900


class Band(NamedTuple):
    """Sequences of ``n`` symbols are kept within ``reach`` of level ``n * centre / rows``."""

    weights: tuple[int, ...]
    rows: int
    centre: int
    reach: int


class Roots(NamedTuple):
    """The levels that messages use, lowest first, each with its part of the first window."""

    exponent: int  # a unit of the window is 2^exponent messages
    starts: np.ndarray
    places: np.ndarray
    shifts: np.ndarray


def _exponents(counts: np.ndarray, scale: int | np.ndarray) -> np.ndarray:
    return np.maximum(np.frexp(counts)[1] + (scale - MANTISSA_BITS), 0)


class Trellis:
    """One flat table: length n and level e are at place ``origin + n * stride + e``.

    A symbol moves back by its offset. Zeros between the rows stand for all that is off the band.
    """

    def __init__(self, band: Band) -> None:
        self.band, self._width = band, 2 * band.reach + 1
        self.stride = self._width + max(band.weights)
        self.origin = self.stride + 1
        self.offsets = self.stride + np.array(band.weights)
        lengths = np.arange(band.rows + 1)
        self._lowest = np.maximum(lengths * band.centre // band.rows - band.reach, 0)
        self._firsts = self.origin + lengths * self.stride + self._lowest
        # A row's counts are divided by 2^scale.
        self._counts = np.zeros(self._firsts[-1] + self._width)
        self._scales = [0]
        self._windows = sliding_window_view(self._counts, self._width)
        self._counts[self.origin] = 1
        for length in range(1, band.rows + 1):
            children, scale = self._children(length), self._scales[-1]
            unit = np.ldexp(1.0, _exponents(children.sum(0), scale) - scale)
            children /= unit
            row = np.floor(children, out=children).sum(0) * unit
            growth = int(np.frexp(row.max())[1])
            row = np.ldexp(row, -growth)
            self._counts[self._row(length)] = np.where(row < _LEAST_COUNT, 0, row)
            self._scales.append(scale + growth)

    def _row(self, length: int) -> slice:
        return slice(self._firsts[length], self._firsts[length] + self._width)

    def _children(self, length: int) -> np.ndarray:
        """``[symbols, levels]``: the counts left after each first symbol."""
        return self._windows[self._firsts[length] - self.offsets]

    @functools.cached_property
    def packed(self) -> np.ndarray:
        """Each count as a uint32: its mantissa, and under it the low bits of its exponent."""
        packed = np.zeros(self._counts.size, np.uint32)
        for length, scale in enumerate(self._scales):
            counts = self._counts[self._row(length)]
            exponents = _exponents(counts, scale)
            mantissas = np.ldexp(counts, scale - exponents).astype(np.int64)
            packed[self._row(length)] = mantissas << EXPONENT_BITS | exponents % 2**EXPONENT_BITS
        # A block that is one symbol short takes one more step, from the origin to here.
        packed[self.origin - self.stride] = packed[self.origin]
        return packed

    def roots(self, length: int, bits: int) -> Roots | None:
        """None if ``length`` symbols cannot carry ``bits``."""
        counts, scale = self._counts[self._row(length)], self._scales[length]
        exponents = np.where(counts > 0, _exponents(counts, scale), 0)
        exponent = max(bits - (WINDOW_BITS - 1), 0)
        while True:
            parts = np.floor(np.ldexp(counts, min(scale - exponent, 1000)))
            ends = np.cumsum(parts)
            last = np.searchsorted(ends, 2.0 ** max(bits - exponent, 0))
            if last == counts.size:
                return None
            used = np.flatnonzero(parts[: last + 1])
            if exponents[used].max() <= exponent:
                starts = np.append(0, ends[used[:-1]])
                shifts = exponent - exponents[used]
                return Roots(exponent, starts, self._firsts[length] + used, shifts)
            exponent = int(exponents[used].max())

    def most_bits(self, length: int, level: float = np.inf) -> int:
        """All that the sequences up to ``level`` carry."""
        levels = self._lowest[length] + np.arange(self._width)
        total = self._counts[self._row(length)][levels <= level].sum()
        bits = max(int(np.frexp(total)[1]) - 1 + self._scales[length], 0) if total else 0
        return bits if self.roots(length, bits) else bits - 1

    def _shares(self, length: int, bits: int) -> tuple[np.ndarray, np.ndarray]:
        """The share of the messages at each level, and the share that would fill the level."""
        counts = self._counts[self._row(length)]
        room = np.ldexp(counts, min(self._scales[length] - bits, 1000))
        return np.diff(np.minimum(np.cumsum(room), 1), prepend=0), room

    def mean_level(self, length: int, bits: int) -> float:
        shares, _ = self._shares(length, bits)
        return self._lowest[length] + shares @ np.arange(self._width)

    def mean_composition(self, blocks: Iterable[tuple[int, int]]) -> np.ndarray:
        """How often each symbol is sent in all the ``(length, bits)`` blocks together."""
        # Mass at a place is spread evenly over the sequences that go on from there.
        mass, composition = np.zeros_like(self._counts), np.zeros(self.offsets.size)
        kinds, repeats = np.unique(list(blocks), axis=0, return_counts=True)
        for (length, bits), repeat in zip(kinds.tolist(), repeats, strict=True):
            shares, room = self._shares(length, bits)
            last = np.flatnonzero(shares)[-1]
            place = self._firsts[length] + last
            mass[self._firsts[length] : place] += repeat * shares[:last]
            # The last level is used up to one sequence: follow it, and hand on what lies before.
            left, room_left = repeat * shares[last], repeat * room[last]
            for _ in range(length):
                children = self._counts[place - self.offsets]
                parts = room_left * (children / children.sum())
                ends = np.cumsum(parts)
                symbol = min(np.searchsorted(ends, left), np.flatnonzero(children)[-1])
                np.add.at(mass, place - self.offsets[:symbol], parts[:symbol])
                left, room_left = left - parts[:symbol].sum(), parts[symbol]
                composition[:symbol] += parts[:symbol]
                composition[symbol] += left
                place -= self.offsets[symbol]
                if left < 1e-15:
                    break
        for length in range(self.band.rows, 0, -1):
            flows = self._children(length)
            flows *= mass[self._row(length)] / np.maximum(flows.sum(0), _LEAST_COUNT)
            composition += flows.sum(1)
            for first, flow in zip(self._firsts[length] - self.offsets, flows, strict=True):
                mass[first : first + self._width] += flow
        return composition


build_trellis = functools.lru_cache(maxsize=2)(Trellis)
