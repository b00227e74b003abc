"""Following what was sent through a recording in which samples were dropped or added.

A lag is a sample's place in the loop of sent frames, less its place in the recording.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pasjax.samples.alignment import CHANCE, Alignment, Loop, power, tamed
from pasjax.samples.damage import ADDED, DROPPED, Damage
from pasjax.samples.layout import PIECE

# A block has about this many nats of evidence for its lag, and at least this many samples.
_BLOCK_EVIDENCE, _LEAST_BLOCK = 64.0, 24
# A block has lost its lag if its squared correlation is under this share of the usual one.
_LOST = 1 / 3
# Searches that find nothing may read this many samples, and so many more for each one passed.
_SEARCH_CREDIT, _CREDIT_A_SAMPLE, _CALL_COST = 2**23, 8, 2**12


class Segment(NamedTuple):
    """The samples from ``start`` to ``stop`` follow what was sent with this ``lag``."""

    start: int
    stop: int
    lag: int


def _block_correlations(received: np.ndarray, sent: np.ndarray, block: int) -> np.ndarray:
    terms = received * sent.conj(), abs(received) ** 2, abs(sent).astype(float) ** 2
    products, *energies = (np.add.reduceat(t, np.arange(0, len(sent), block)) for t in terms)
    return abs(products) ** 2 / (energies[0] * energies[1] + 1e-300)


class _Follower:
    """Checks the lag block by block, and searches for another where it is lost."""

    def __init__(self, found: Alignment, loop: Loop, period: int) -> None:
        self._reading, self._loop = found.reading, loop
        self._width, self._size = found.reading.width, found.reading.size
        self._length, self._credit = period * self._width, _SEARCH_CREDIT
        received, sent = self._pair(0, min(self._size, PIECE), found.lag)
        self._freedom = 1 if np.iscomplexobj(received) and np.iscomplexobj(sent) else 0.5
        least = round(_LEAST_BLOCK / self._freedom)
        # Damage lowers the whole recording's correlation. Short blocks show a high one anyway.
        short = float(np.quantile(_block_correlations(received, sent, least), 0.75))
        self._usual = min(max(found.squared, short * (short > 0.6), 1e-9), 0.99)
        evidence = -self._freedom * math.log1p(-self._usual)
        self.block = max(math.ceil(_BLOCK_EVIDENCE / evidence), least, self._width // 64)

    def _sent(self, start: int, stop: int) -> np.ndarray:
        first, skipped = divmod(start, self._width)
        frames = np.arange(first, -(-stop // self._width))
        return self._loop(frames).ravel()[skipped : skipped + stop - start]

    def _pair(self, start: int, stop: int, lag: int) -> tuple[np.ndarray, np.ndarray]:
        return tamed(self._reading.span(start, stop)), self._sent(start + lag, stop + lag)

    def _search(self, start: int, lag: int, reach: int) -> int | None:
        """The nearest other lag, within ``reach``, that the block at ``start`` follows."""
        from scipy.signal import correlate

        reach = min(reach, self._length // 2)
        received = tamed(self._reading.span(start, min(start + self.block, self._size)))
        if self._credit < reach + _CALL_COST or not received.any():
            return None
        self._credit -= reach + _CALL_COST
        count = len(received)
        sent = self._sent(start + lag - reach, start + lag + reach + count)
        totals = np.r_[0, np.cumsum(abs(sent) ** 2, dtype=float)]
        energies = (totals[count:] - totals[:-count] + 1e-3) * power(received)
        squared = np.minimum(abs(correlate(sent, received, "valid")) ** 2 / energies, 0.999)
        evidence = -self._freedom * (count - 1) * math.log1p(-squared.max())
        if evidence < CHANCE + math.log(len(squared) * self._size / self.block):
            return None
        shift = int(min(np.flatnonzero(squared > 0.95 * squared.max()) - reach, key=abs))
        if not shift or squared.max() < 1.5 * _LOST * self._usual:
            return None
        self._credit = _SEARCH_CREDIT
        return lag + shift

    def _extent(self, start: int, stop: int, lag: int, is_backward: bool) -> int:
        """How many of these samples follow the lag, given that the block at one end does."""
        received, sent = (a[:: -1 if is_backward else 1] for a in self._pair(start, stop, lag))
        y, x = received[: self.block], sent[: self.block]
        gain, total = np.vdot(x, y) / (power(x) + 1e-12), power(y) / len(y)
        errors = abs(received - gain * sent) ** 2
        noise = max(min(errors[: self.block].mean(), (1 - self._usual) * total), 1e-3 * total)
        evidence = abs(received) ** 2 / total - errors / noise + math.log(total / noise)
        return int(np.r_[0, np.cumsum(np.clip(evidence, -10, 10))].argmax())

    def _next_change(self, at: int, lag: int) -> tuple[int | None, int, int | None]:
        """The last block that follows the lag; then the block that follows another, and that."""
        block, good = self.block, None
        stride, chunk = max(self._width // (2 * block), 4), block * max(PIECE // block, 1)
        for start in range(at, self._size, chunk):
            stop = min(start + chunk, self._size)
            self._credit += _CREDIT_A_SAMPLE * (stop - start)
            places = np.arange(start, stop, block)
            is_good = (
                _block_correlations(*self._pair(start, stop, lag), block) > _LOST * self._usual
            )
            before = at - block if good is None else good
            lasts = np.maximum.accumulate(np.where(is_good, places, before))
            runs = (places - lasts) // block
            for index in np.flatnonzero((runs > 0) & ((runs <= 3) | (runs % stride == 0))):
                place, last = int(places[index]), int(lasts[index])
                found = self._search(place, lag, 2 * block)
                if found is None and runs[index] > 1:
                    found = self._search(place, lag, PIECE)
                if found is not None:
                    return last if last >= at else None, place, found
            good = int(lasts[-1]) if lasts[-1] >= at else None
        return good, self._size, None

    def segments(self, lag: int) -> list[Segment]:
        found: list[Segment] = []
        start, at, anchor = 0, 0, None
        while True:
            good, place, other = self._next_change(at, lag)
            if other is None:
                return [*found, Segment(start, self._size, lag)]
            at = min(place + self.block, self._size)
            if (good := anchor if good is None else good) is not None:
                # The last good block may hold the change, so the gain is from the one before.
                good = max(good - self.block, start)
                stop = good + self._extent(good, min(good + 4 * self.block, at), lag, False)
                found.append(Segment(start, stop, lag))
                end = min(at + self.block, self._size)
                start = end - self._extent(max(good, end - PIECE), end, other, True)
                other -= round((start + other - stop - lag) / self._length) * self._length
            lag, anchor = other, place


def follow(found: Alignment, loop: Loop, period: int) -> list[Segment]:
    """The runs of a recording that each have one lag. Most recordings are one run."""
    follower = _Follower(found, loop, period)
    if 2 * follower.block > found.reading.size:
        return [Segment(0, found.reading.size, found.lag)]
    return follower.segments(found.lag)


def frame_starts(segments: Sequence[Segment], width: int) -> tuple[int, np.ndarray]:
    """The number of the first whole frame, and the sample at which it and each later one starts.

    A frame is read with the lag of the segment that holds most of it.
    """
    lows = [s.start + s.lag + (width // 2 if i else width - 1) for i, s in enumerate(segments)]
    highs = [s.stop + s.lag + width // 2 * (s is not segments[-1]) for s in segments]
    numbers = np.arange(min(lows) // width, max(highs) // width)
    starts, best = np.zeros_like(numbers), np.full(len(numbers), -np.inf)
    for start, stop, lag in segments:
        places = numbers * width - lag
        held = np.minimum(places + width, stop) - np.maximum(places, start)
        starts, best = np.where(held > best, places, starts), np.maximum(held, best)
    return min(lows) // width, starts


def shift_damage(shift: int, frames: range) -> Damage:
    """The fault that makes later frames start ``shift`` samples early."""
    size = f"{abs(shift)} sample{'s' * (abs(shift) > 1)}"
    if shift > 0:
        return Damage(DROPPED, frames, f"later frames start {size} early")
    return Damage(ADDED, frames, f"later frames start {size} late")


def delay_damage(segments: Sequence[Segment], width: int, first: int, count: int) -> list[Damage]:
    """A fault for each change of the lag, in a track of ``count`` frames from number ``first``."""
    found = []
    for before, after in itertools.pairwise(segments):
        low, high = sorted((before.stop + before.lag, after.start + after.lag))
        ends = np.clip(np.array([low, max(low, high - 1)]) // width - first, 0, count - 1)
        found.append(shift_damage(after.lag - before.lag, range(ends[0], ends[1] + 1)))
    return found
