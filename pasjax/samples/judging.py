"""Judging a recording frame by frame, against the samples that were sent or decoded.

Frames are fitted in cells: one frame each, or several if they are short. Cells that fit badly are
set aside, and the others are divided into stretches of one gain and offset.
"""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pasjax.samples.alignment import CHANCE
from pasjax.samples.damage import DRIFT, GAIN, NOISE, OFFSET, SILENCE, SLIP, WILD, Damage, in_order
from pasjax.samples.layout import pieces, spread
from pasjax.samples.levels import (
    NOTABLE,
    WILD_POWER,
    Level,
    error_powers,
    level_of,
    robust_sums,
    stretch_edges,
    sums_of,
)
from pasjax.samples.model import Fit, Model
from pasjax.samples.track import Reference, Track

_LEAST_CELL = 32
# An offset is removed if it adds this share to the noise, about 0.1 dB.
_NOTABLE_OFFSET = 0.02
# Several changes of the gain by less than this share, or 11 degrees, are a drift.
_SMALL_STEP = 0.2
# So many damaged cells are examined sample by sample. Any others get no detail.
_MOST_EXAMINED = 500


class Verdict(NamedTuple):
    """The corrected ``track``, its faults, and bool ``[frames]`` for those fit to measure on."""

    track: Track
    damage: list[Damage]
    is_sound: np.ndarray


def _change(level: Level, usual: Level, noise: float) -> tuple[str, str] | None:
    """The cause and size of the difference in gain between two levels, if it matters."""
    gain, ratio = complex(usual.gain), complex(level.gain / usual.gain)
    power = abs(gain) ** 2
    least = max(NOTABLE / 2 * min(noise, power), 2 * CHANCE * noise / max(float(level.samples), 1))
    if abs(ratio - 1) ** 2 * power < least:
        return None
    if abs(ratio) < 0.3 and abs(level.gain) ** 2 / level.noise < min(power / noise / 10, 0.5):
        return SILENCE, ""
    if abs(ratio - abs(ratio)) > abs(abs(ratio) - 1):
        return SLIP, f"turned by {np.angle(ratio, deg=True):z.0f} degrees"
    return GAIN, f"{20 * math.log10(abs(ratio)):+.1f} dB"


def _converter_zero(level: Level, centre: complex) -> complex:
    """The offset that is left in counts less ``centre``. A zero near a power of two is that."""
    zero = np.array([level.offset + centre])
    parts = zero.view(float)
    middle = (np.sign(parts) * 2 ** np.rint(np.log2(abs(parts) + 1e-9))).view(zero.dtype)
    is_middle = abs(zero - middle)[0] ** 2 * level.samples < CHANCE / 2 * level.noise
    return (middle if is_middle else zero).item() - centre


def _offset_text(offset: complex, usual: Level) -> str:
    return f"{abs(offset / usual.gain):.2g} times the signal's r.m.s. value"


def _sample_list(samples: np.ndarray) -> str:
    if len(samples) == 1:
        return f"sample {samples[0]}"
    return f"{len(samples)} samples from {samples[0]} to {samples[-1]}"


class _Judge:
    def __init__(
        self,
        model: Model,
        track: Track,
        sent: Reference,
        known: np.ndarray,
        found: Sequence[Damage],
    ) -> None:
        self._model, self._track, self._sent = model, track, sent
        self._width, self.damage = track.reading.width, list(found)
        self._size = -(-_LEAST_CELL // self._width)
        self._cell = self._size * self._width
        self.is_sound, self._is_named = known.copy(), np.zeros(len(track), bool)
        for fault in found:
            self._is_named[fault.frames.start : fault.frames.stop] = True
        self._known = known & ~self._is_named if (known & ~self._is_named).any() else known
        self.is_sound &= self._known
        measured = [self._measure(part) for part in pieces(len(track), self._width, self._size)]
        columns = map(np.concatenate, zip(*measured, strict=True))
        self._sums, self._wild, self._peaks, self._powers = columns

    def _frames(self, cell: int, stop: int | None = None) -> range:
        stop = cell + 1 if stop is None else stop
        return range(cell * self._size, min(stop * self._size, len(self._track)))

    def _measure(self, part: slice) -> tuple[np.ndarray, ...]:
        """Give each cell's sums, number of wild samples, largest sample and mean power."""
        frames = np.r_[part]
        arrays = self._track[frames], self._sent(frames), self._known[frames].repeat(self._width)
        spare = -len(frames) % self._size * self._width
        received, sent, used = (
            np.pad(a.ravel(), (0, spare)).reshape(-1, self._cell) for a in arrays
        )
        sums, wild = robust_sums(received, sent, used)
        return sums, wild.sum(axis=1), abs(received).max(axis=1), np.var(received, axis=1)

    def _samples(self, frames: range) -> tuple[np.ndarray, np.ndarray]:
        return self._track[np.array(frames)].ravel(), self._sent(np.array(frames)).ravel()

    def _noisy_cells(self) -> np.ndarray:
        """Those with more noise than others have, both as a power and beside their own signal."""
        own = level_of(self._sums)
        counts, is_known = np.maximum(own.samples, 1), own.samples > 0
        whole = own.samples >= own.samples.max() / 2
        factors = np.maximum(2, 1 + 8 * np.sqrt(2 / counts) + 60 / counts)
        # Silence has no noise either, and is no measure for the others.
        is_heard = whole & (own.gain != 0) if (own.gain[whole] != 0).any() else whole
        is_loud = own.noise > factors * np.quantile(own.noise[is_heard], 0.25, method="lower")
        snrs = abs(own.gain) ** 2 / own.noise
        return is_known & is_loud & (factors * snrs < np.quantile(snrs[whole], 0.75))

    def _usual_stretch(self, levels: list[Level], gain: complex | None) -> int:
        """The one that the others are compared with: the first, unless few are like it."""
        if gain is not None:
            return int(np.argmin([abs(level.gain - gain) for level in levels]))
        weights = np.array([v.samples * np.log1p(abs(v.gain) ** 2 / v.noise) for v in levels])
        if not levels[0].gain:
            return int(weights.argmax())
        is_alike = [_change(level, levels[0], float(level.noise)) is None for level in levels]
        return 0 if 5 * weights[is_alike].sum() >= weights.sum() else int(weights.argmax())

    def _drifts(self, sums: np.ndarray, edges: list[int], levels: list[Level]) -> bool:
        """Whether most changes of gain are gradual, or come every few cells."""
        gradual = steps = 0
        for index, (before, after) in enumerate(itertools.pairwise(levels), 1):
            step, edge = abs(after.gain - before.gain), edges[index]
            if step < abs(after.offset - before.offset):
                continue
            cells = math.ceil(100 * before.noise / (step**2 * self._cell + 1e-300))
            sides = max(edge - cells, edges[index - 1]), edge, min(edge + cells, edges[index + 1])
            near = [level_of(sums[a:b].sum(axis=0)).gain for a, b in itertools.pairwise(sides)]
            is_small = len(levels) > 3 and step < _SMALL_STEP * abs(before.gain)
            steps += 1
            gradual += bool(is_small or abs(near[1] - near[0]) < 0.7 * step)
        return 2 * gradual > steps or steps > max(4, len(sums) / 2)

    def _change_place(self, low: int, high: int, before: Level, after: Level) -> int:
        """The sample of the track, within these cells, from which ``after`` fits better."""
        frames = self._frames(low, high)
        received, sent = self._samples(frames)
        first, second = (error_powers(received, sent, v.gain, v.offset) for v in (before, after))
        bound = WILD_POWER * max(before.noise, after.noise)
        evidence = np.minimum(second, bound) - np.minimum(first, bound)
        evidence *= self._known[frames.start : frames.stop].repeat(self._width)
        totals = np.r_[0, np.cumsum(evidence)]
        # A change that may as well lie between two frames is put there.
        totals[:: self._width] += 4 * min(before.noise, after.noise)
        if not self._known[frames.start : frames.stop].all():  # it lies in a frame that failed
            lost = frames.start + int(self._known[frames.start : frames.stop].argmin())
            return lost * self._width + self._width // 2
        return frames.start * self._width + int(totals.argmax())

    def _bounds(self, cells: np.ndarray, edges: list[int], levels: list[Level]) -> list[int]:
        """The sample of the track at which each stretch starts, and the end."""
        bounds = [0]
        for edge, pair in zip(edges[1:-1], itertools.pairwise(levels), strict=True):
            low, high = int(cells[edge - 1]), int(cells[edge]) + 1
            place = self._change_place(low, min(high, low + 8), *pair)
            bounds.append(max(place, bounds[-1]))
        return [*bounds, len(self._track) * self._width]

    def _name_stretch(self, cause: str, detail: str, start: int, stop: int) -> None:
        """Add a fault for these samples of the track, or extend an equal one that ends there."""
        frames = range(start // self._width, -(-stop // self._width))
        for index, fault in enumerate(self.damage[-2:], max(len(self.damage) - 2, 0)):
            if (fault.cause, fault.detail) == (cause, detail) and fault.frames.stop >= frames.start:
                self.damage[index] = fault._replace(frames=range(fault.frames.start, frames.stop))
                return
        if start % self._width and self._known[frames.start]:
            detail = ", ".join(filter(None, [detail, f"from sample {start % self._width}"]))
        if frames:
            self.damage.append(Damage(cause, frames, detail))

    def _correct(self, cells: np.ndarray, gain: complex | None) -> list[Level]:
        """Find and name the stretches, and put their corrections in ``corrected``."""
        sums, width, reading = self._sums[cells], self._width, self._track.reading
        edges = stretch_edges(sums)
        levels = [level_of(sums[a:b].sum(axis=0)) for a, b in itertools.pairwise(edges)]
        usual = levels[self._usual_stretch(levels, gain)]
        noise, drifts = float(usual.noise), self._drifts(sums, edges, levels)
        bounds = self._bounds(cells, edges, levels)
        if drifts:
            detail = "the gain or phase drifts; recover the carrier first"
            self.damage.append(Damage(DRIFT, range(len(self._track)), detail))
        # The zero of an unsigned converter is no fault. It is where most frames have it.
        zero = max(levels, key=lambda v: v.samples).offset if reading.is_counts else -reading.centre
        turns, offsets = [], []
        for level, (start, stop) in zip(levels, itertools.pairwise(bounds), strict=True):
            change = None if level is usual or not usual.gain else _change(level, usual, noise)
            is_silent = change is not None and change[0] == SILENCE
            least = _NOTABLE_OFFSET * level.noise
            sure = 3 * CHANCE * level.noise / level.samples
            has_offset = abs(level.offset - zero) ** 2 > max(least, sure) and not is_silent
            has_offset &= level.offset_energy > 3 * CHANCE * level.noise or bool(reading.offset)
            is_moved = has_offset or (bool(reading.offset) and abs(level.offset) ** 2 > least)
            offset = _converter_zero(level, reading.centre) if reading.is_counts else level.offset
            offsets.append(np.asarray(offset).item() if is_moved else 0.0)
            turns.append((level.gain / usual.gain).item() if change and not is_silent else 1.0)
            if has_offset and not drifts:
                self._name_stretch(OFFSET, _offset_text(level.offset - zero, usual), start, stop)
            if change and (is_silent or not drifts):
                self._name_stretch(*change, start, stop)
            if change and change[0] != SLIP and level.noise > 2 * noise * abs(turns[-1]) ** 2:
                self.is_sound[start // width : -(-stop // width)] = False
            if is_silent:
                self.is_sound[start // width : -(-stop // width)] = False
            if start % width and not drifts:
                self.is_sound[start // width], self._is_named[start // width] = False, True
        self.corrected = dataclasses.replace(
            self._track, edges=tuple(bounds[:-1]), turns=tuple(turns), offsets=tuple(offsets)
        )
        return levels

    def _run_of_errors(self, frames: range, level: Level) -> Damage | None:
        """Find and correct a change of level that lies inside one cell."""
        received, sent = self._samples(frames)
        powers = error_powers(received, sent, level.gain, level.offset) / level.noise
        totals = np.r_[0, np.cumsum(np.minimum(powers, 12) - 3)]
        stop = int((totals - np.minimum.accumulate(totals)).argmax())
        start = int(totals[: stop + 1].argmin())
        run = level_of(sums_of(received[start:stop], sent[start:stop]))
        if run.samples < 6 or run.noise > 2 * level.noise * max(abs(run.gain / level.gain) ** 2, 1):
            return None
        if abs(run.gain) > 30 * abs(level.gain) or abs(run.offset) > 30 * abs(level.gain):
            return None
        change = _change(run, level, float(level.noise))
        if change is None:
            change = OFFSET, _offset_text(run.offset - level.offset, level)
        if change[0] != SILENCE:
            turn = (run.gain / level.gain).item() if change[0] != OFFSET else 1.0
            ends = frames.start * self._width + start, frames.start * self._width + stop
            self.corrected = self.corrected.patched(*ends, turn, (run.offset - level.offset).item())
        first, last = (frames.start + place // self._width for place in (start, stop - 1))
        where = f"samples {start % self._width} to {(stop - 1) % self._width}"
        detail = ", ".join(filter(None, [change[1], where]))
        return Damage(change[0], range(first, last + 1), detail)

    def _examine(self, cell: int, level: Level, is_noisy: bool, reach: float) -> list[Damage]:
        frames = self._frames(cell)
        known = self._known[frames.start : frames.stop].repeat(self._width)
        if known.all() and level.gain and (run := self._run_of_errors(frames, level)):
            return [run]
        received, sent = self._samples(frames)
        is_wild = abs(received - level.offset) > reach
        if not is_noisy:
            is_wild |= robust_sums(received[None], sent[None], known[None])[1][0]
        if not known.any() and self._known.any() and is_wild.mean() > 0.5:
            return []  # its power will name it
        rows = zip(frames, is_wild.reshape(len(frames), -1), strict=True)
        found = [
            Damage(WILD, range(frame, frame + 1), _sample_list(np.flatnonzero(row)))
            for frame, row in rows
            if row.any()
        ]
        if is_noisy and (not found or is_wild.mean() > 0.5):
            excess = level_of(self._sums[cell]).noise / level.noise
            return [Damage(NOISE, frames, f"{10 * math.log10(excess):.0f} dB over the rest")]
        return found

    def _odd_power(self, cell: int, level: Level) -> list[Damage]:
        """The fault of a cell that did not decode, if its power alone shows one."""
        frames = self._frames(cell)
        ratio = self._powers[cell] / (abs(level.gain) ** 2 + level.noise) + 1e-30
        doubt = 0.1 + 7 * math.sqrt((1 if np.iscomplexobj(self._sums) else 2) / self._cell)
        if abs(math.log(ratio)) < doubt or len(frames) < self._size:
            return []
        detail = f"{10 * math.log10(ratio):+.0f} dB of power" * bool(self._powers[cell])
        return [Damage(NOISE if ratio > 1 else SILENCE, frames, detail)]

    def run(self, gain: complex | None, blind: Fit | None) -> Verdict:
        counts = self._sums[:, 0].real
        is_noisy = self._noisy_cells() if counts.any() else counts > 0
        if (cells := np.flatnonzero((counts > 0) & ~is_noisy)).size:
            levels = self._correct(cells, gain)
        else:  # no frame has decoded, so only samples out of all range can be found
            assert blind is not None
            noise = abs(blind.gain) ** 2 * blind.variance
            self.corrected = self._track
            levels = [Level(*map(np.asarray, (3, blind.gain, 0, noise, blind.gain, 0)))]
        firsts = np.arange(len(counts)) * self._size
        stretches = self.corrected.stretches(firsts * self._width + self._cell // 2)
        reaches = [self._model.reach(float(abs(v.gain)), float(v.noise)) for v in levels]
        margins = np.array([r - abs(v.offset) for r, v in zip(reaches, levels, strict=True)])
        is_suspect = is_noisy | (self._wild > 0) | (self._peaks > margins[stretches])
        is_suspect &= self._model.fits_noise  # a user's channel may expect any noise
        for count, cell in enumerate(np.flatnonzero(is_suspect).tolist()):
            frames, stretch = self._frames(cell), stretches[cell]
            if self._is_named[frames.start : frames.stop].any():
                self.is_sound[frames.start : frames.stop] = False
                continue
            found = [Damage(NOISE if is_noisy[cell] else WILD, frames)]
            if count < _MOST_EXAMINED:
                found = self._examine(cell, levels[stretch], is_noisy[cell], reaches[stretch])
            elif not (is_noisy[cell] or self._wild[cell] or not counts[cell]):
                found = []
            for fault in found:
                self.is_sound[fault.frames.start : fault.frames.stop] = False
            # A short code's wrong word fits its samples as badly as a burst of noise does.
            self.damage += [fault for fault in found if blind is None or fault.cause != NOISE]
        for fault in self.damage:
            self._is_named[fault.frames.start : fault.frames.stop] = True
        for cell in np.flatnonzero((counts == 0) & ~self._is_named[firsts] & counts.any()).tolist():
            self.damage += self._odd_power(cell, levels[stretches[cell]])
        return Verdict(self.corrected, in_order(self.damage), self.is_sound)


def judge(
    model: Model,
    track: Track,
    sent: Reference,
    known: np.ndarray,
    found: Sequence[Damage],
    gain: complex | None,
    blind: Fit | None = None,
) -> Verdict:
    """Find the faults of a track, and correct those that last for whole frames.

    Args:
        known: bool ``[frames]``, the frames for which ``sent`` is right.
        found: the faults that are known already.
        gain: the user's, if any. Stretches are then compared with the one that is nearest to it.
        blind: the fit so far, if ``sent`` comes from the decoder.
    """
    return _Judge(model, track, sent, known, found).run(gain, blind)


def sound_excerpt(
    verdict: Verdict, sent: Reference, known: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Received and sent samples from all over a recording, for estimating its gain and noise.

    They are rows of sound frames. If no frame is sound, they are one row with no wild samples.
    """
    frames = np.flatnonzero(verdict.is_sound if verdict.is_sound.any() else known)
    frames = frames[spread(len(frames), verdict.track.reading.width)]
    received, samples = verdict.track[frames], sent(frames)
    if verdict.is_sound.any():
        return received, samples
    received, samples = received.reshape(1, -1), samples.reshape(1, -1)
    kept = ~robust_sums(received, samples, np.ones(samples.shape, bool))[1]
    return received[kept][None], samples[kept][None]
