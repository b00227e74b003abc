"""Decoding a recording without what was sent, and finding the frames again after a fault.

Every frame is decoded with the recording's gain. In a run of frames that fail, one is then tried
with other phases, delays and offsets. If one of those decodes it, its neighbours get the same.
"""

import itertools
import math
import tempfile
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pasjax.samples.blind import SILENCE, SURE_BITS, Search
from pasjax.samples.damage import Damage
from pasjax.samples.delays import shift_damage
from pasjax.samples.ends import Decisions, Ends
from pasjax.samples.layout import Reading, pieces, rows_of
from pasjax.samples.levels import error_powers, level_of, robust_sums
from pasjax.samples.model import Fit, Model
from pasjax.samples.track import Track

_SHIFTS = (-1, 1, -2, 2, -3, 3, -4, 4)
# So many frames may be tried in vain: few where noise alone fails frames, and more elsewhere.
_TRIALS_IN_WATERFALL, _TRIALS, _WATERFALL_DB = 2, 8, 2.0
# A codeword is not what was sent if this share of its samples is three deviations off.
_MOST_FAR = 0.1


class _State(NamedTuple):
    """How a frame is read. It starts ``shift`` samples late."""

    shift: int
    gain: complex
    offset: complex


class Recovery:
    """The decisions on each frame of a recording. The bits wait in a temporary file.

    Attributes:
        known: bool ``[frames]``, the frames whose decoded word matches their samples.
        track: where the frames start.
        damage: the dropped and added samples.
    """

    def __init__(
        self, ends: Ends, model: Model, search: Search, reading: Reading, fit: Fit
    ) -> None:
        self._ends, self._model, self._search = ends, model, search
        self._reading, self._fit = reading, fit
        count = max((reading.size + ends.samples // 2) // ends.samples, 1)
        with tempfile.TemporaryFile() as file:
            for part in pieces(count, ends.bits):  # so a full disk is an error, and no signal
                file.write(bytes((part.stop - part.start) * -(-ends.bits // 8)))
            file.flush()
            self._bits = np.memmap(file, np.uint8, "r+", shape=(count, -(-ends.bits // 8)))
        self.known, self._converged = np.zeros((2, count), bool)
        self._iterations, self._choices = np.zeros((2, count), np.int32)
        self._states = [_State(0, fit.gain, 0.0)]

    def _received(self, frames: np.ndarray, state: _State) -> np.ndarray:
        received = self._reading.at(frames * self._ends.samples + state.shift)
        return self._model.erased((received - state.offset) / state.gain, self._fit.variance)

    def _decode(self, frames: np.ndarray, samples: np.ndarray, keeps_failed: bool) -> np.ndarray:
        """Store the decisions on these frames, and tell which of them match their samples."""
        bits, converged, iterations = self._ends.decode(samples, self._fit.variance)
        matches = converged.copy()
        if converged.any() and self._model.fits_noise:
            sent = self._ends.send(bits)
            is_far = error_powers(samples, sent, 1, 0) > 9 * max(self._search.noise, 1e-3)
            matches &= is_far.mean(axis=1) < _MOST_FAR
            energies = np.vecdot(sent, sent).real
            matches &= energies > SILENCE * self._ends.samples
            matches &= np.vecdot(sent, samples).real > energies / 4  # silence decodes, too
        kept = matches | keeps_failed
        self._bits[frames[kept]] = np.packbits(bits[kept], axis=1)
        self._converged[frames[kept]] = converged[kept]
        self._iterations[frames[kept]] = iterations[kept]
        self.known[frames] = matches
        return matches

    def _candidates(self, frame: int, neighbours: list[_State]) -> list[_State]:
        width, tried = self._ends.samples, self._states[0]
        # A recording that ends with a whole frame tells the shift of its last frames.
        at_end = (self._reading.size + width // 2) % width - width // 2
        found = [*neighbours, *self._states[-4:]]
        for state in neighbours:
            shifts = at_end, 0, *(state.shift + shift for shift in _SHIFTS)
            found += [state._replace(shift=shift) for shift in shifts]
            received = self._reading.at(np.array([frame * width + state.shift]))
            mean = self._received(np.array([frame]), state).mean()
            if abs(mean) ** 2 * width > 4 or not mean:  # all its samples may be out of range
                found.append(state._replace(offset=received.mean()))
            gains = self._search.likely_gains(received - state.offset, state.gain)
            found += [state._replace(gain=gain) for gain in gains]
        least = self._fit.variance / 2 * abs(tried.gain) ** 2
        return [
            state
            for state in dict.fromkeys(found)
            if state.shift or abs(state.gain - tried.gain) ** 2 + abs(state.offset) ** 2 > least
        ]

    def _probe(self, frame: int, run: range) -> _State | None:
        """A state under which this frame decodes to a word that chance would not give."""
        sides = [side for side in (run.start - 1, run.stop) if 0 <= side < len(self.known)]
        choices = dict.fromkeys(self._choices[sides].tolist() or [0])
        neighbours = [self._states[choice] for choice in choices]
        states = self._candidates(frame, neighbours)
        received = np.vstack([self._received(np.array([frame]), state) for state in states])
        sent, surplus = self._search.tried(received, np.ones(len(states)))
        if surplus.max() < SURE_BITS + math.log2(len(states)):
            return None
        state, best = states[surplus.argmax()], int(surplus.argmax())
        raw = self._reading.at(np.array([frame * self._ends.samples + state.shift]))
        level = level_of(robust_sums(raw, sent[best][None], np.ones(raw.shape, bool))[0][0])
        if state.offset:
            return _State(state.shift, level.gain.item(), level.offset.item())
        return state._replace(gain=level.plain_gain.item())

    def _spread(self, frame: int, run: range, state: _State) -> None:
        """Decode outward from a frame, in each direction until a whole batch fails."""
        self._states.append(state)
        for side in (np.arange(frame, run.stop), np.arange(frame - 1, run.start - 1, -1)):
            for start in range(0, len(side), self._ends.batch):
                frames = side[start : start + self._ends.batch]
                samples = self._model.scaled(self._received(frames, state), 1)
                matches = self._decode(frames, samples, keeps_failed=False)
                self._choices[frames[matches]] = len(self._states) - 1
                if not matches.any():
                    break

    def _next_probe(self, probed: set[int]) -> tuple[int, range] | None:
        """A frame of the longest run of failures. Its first may hold the fault, and comes last."""
        edges = np.flatnonzero(np.diff(np.r_[True, self.known, True])).reshape(-1, 2)
        for start, stop in edges[np.argsort(edges[:, 0] - edges[:, 1], kind="stable")].tolist():
            order = min(start + 1, stop - 1), (start + stop) // 2, stop - 1, start
            if untried := [frame for frame in order if frame not in probed]:
                return untried[0], range(start, stop)
        return None

    def run(self, progress: Callable[[int, int], None]) -> None:
        count, width = len(self.known), self._ends.samples
        for part in pieces(count, width, self._ends.batch):
            frames = np.r_[part]
            samples = self._model.scaled(self._received(frames, self._states[0]), 1)
            self._decode(frames, samples, keeps_failed=True)
            progress(part.stop, count)
        margin_db = -10 * math.log10(self._search.noise) - self._search.limit_db
        trials = _TRIALS if margin_db > _WATERFALL_DB else _TRIALS_IN_WATERFALL
        probed: set[int] = set()
        while trials and self._search.has_decoded and (probe := self._next_probe(probed)):
            probed.add(probe[0])
            if state := self._probe(*probe):
                self._spread(*probe, state)
            else:
                trials -= 1
        self._settle_starts()

    def _settle_starts(self) -> None:
        """A frame that failed starts as the last that decoded does. Cut frames are left out."""
        count, width = len(self.known), self._ends.samples
        good = np.flatnonzero(self.known)
        lasts = np.maximum.accumulate(np.where(self.known, np.arange(count), 0))
        shifts = np.array([state.shift for state in self._states])[self._choices[lasts]]
        starts = np.arange(count) * width + shifts
        self.damage: list[Damage] = []
        for before, after in itertools.pairwise([-1, *good.tolist()] if shifts.any() else []):
            if shift := int(shifts[max(before, 0)] * (before >= 0) - shifts[after]):
                frames = range(before + 1, max(after, before + 2))
                fault = shift_damage(shift, frames)
                doubt = ", give or take whole frames" * (-shift not in _SHIFTS)
                self.damage.append(fault._replace(detail=fault.detail + doubt))
        if count > 1 and starts[-1] + width > self._reading.size and not self.known[-1]:
            starts, self.known = starts[:-1], self.known[:-1]
        over = self._reading.size - int(starts[-1]) - width
        note = f"with {over} sample{'s' * (over > 1)} left over"
        self.track = Track(self._reading.noting(note) if over > 0 else self._reading, starts)

    def sent(self, frames: np.ndarray) -> np.ndarray:
        """The samples that carry the decoded bits of these frames."""
        if not self.known[frames].any():
            return np.zeros((len(frames), self._ends.samples), self._ends.dtype)
        return self._ends.send(self.decisions(frames).bits)

    def decisions(self, frames: np.ndarray) -> Decisions:
        bits = np.unpackbits(rows_of(self._bits, frames), axis=1, count=self._ends.bits)
        return Decisions(bits, self._converged[frames], self._iterations[frames])
