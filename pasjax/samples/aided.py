"""Receiving with what was sent: the layout, gain and noise follow from a correlation."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from pasjax.samples.alignment import (
    CHANCE,
    Alignment,
    Loop,
    align,
    is_related,
    power,
    significance,
    squared_correlation,
    tamed,
)
from pasjax.samples.damage import DROPPED, Damage
from pasjax.samples.delays import delay_damage, follow, frame_starts
from pasjax.samples.ends import Ends
from pasjax.samples.layout import (
    Index,
    Reading,
    bit_frames,
    check_samples,
    is_bits,
    rows_of,
    sample_readings,
    spread,
)
from pasjax.samples.reading import Source
from pasjax.samples.track import Track

# Samples that were sent are decoded as if at 60 dB, and must be the link's to this distance.
_CLEAN_VARIANCE, _CLEAN_DISTANCE = 1e-6, 5e-3
# Under this squared correlation, an SNR of 0 dB, the samples may be only an echo of a delay.
_DOUBTFUL = 0.5
_RUNS_A_FRAME = 8
_NOTABLE_DB = 0.5
# A loop of up to this many samples is encoded only once.
_MOST_KEPT = 2**21


class Sent:
    """The bits and samples of each frame, from either of them."""

    def __init__(self, ends: Ends, source: Source) -> None:
        source.check_link(ends)
        self._ends, self.name = ends, source.name
        self._bits: np.ndarray | None = None
        self._samples: Reading | None = None
        self._whole: tuple[np.ndarray, np.ndarray] | None = None
        bits, samples = source.named("bits"), source.named("samples")
        if bits is None and (only := source.only()) is not None and is_bits(only):
            bits, samples = only, None
        if bits is not None:
            self._bits = bit_frames(self.name, bits, ends.bits)
        if bits is None or (samples is not None and source.identity is None):
            arrays = source.samples() if samples is None else [samples]
            self._choose(sample_readings(self.name, arrays, ends.samples, ends.is_complex))

    def _choose(self, readings: list[Reading]) -> None:
        check_samples(self.name, readings[0])
        errors = []
        for self._samples in readings:
            try:
                self[:1]
            except ValueError as error:
                errors.append(error)
            else:
                return
        raise errors[0]

    def __len__(self) -> int:
        return len(self._bits if self._bits is not None else self._samples or ())

    def __getitem__(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        ends, given = self._ends, None
        if self._samples is not None and len(self._samples) == len(self):
            given = self._samples[index]
        if self._bits is not None:
            bits = rows_of(self._bits, index).astype(np.uint8)
        else:
            assert given is not None
            clean = np.where(abs(given) < 1e4, given, 0)
            bits = ends.decode(clean if ends.is_complex else clean.real, _CLEAN_VARIANCE).bits
        samples = ends.send(bits)
        if self._samples is not None and (
            given is None or abs(given - samples).max() > _CLEAN_DISTANCE
        ):
            raise ValueError(
                f"{self.name} does not hold what this link sends. It is of another link, or is not "
                "as transmit wrote it: with no noise, at the mean power 1."
            )
        return bits, samples

    def looped(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The bits and samples of frames whose numbers go on counting as the loop repeats."""
        if len(self) * self._ends.samples <= _MOST_KEPT:
            self._whole = self._whole or self[:]
            return self._whole[0][frames % len(self)], self._whole[1][frames % len(self)]
        distinct, places = np.unique(frames % len(self), return_inverse=True)
        bits, samples = self[distinct]
        return bits[places], samples[places]


def check_one_gain(name: str, received: np.ndarray, sent: np.ndarray) -> None:
    """Warn or refuse if a gain for each run of a frame fits much better than one for all."""
    runs = max(min(_RUNS_A_FRAME, sent.shape[1] // 16), 1)
    starts = np.arange(runs) * sent.shape[1] // runs
    products = np.add.reduceat(received * sent.conj(), starts, axis=1)
    energies = np.add.reduceat(abs(sent).astype(float) ** 2, starts, axis=1) + 1e-30
    total = power(received)
    one = total - abs(products.sum()) ** 2 / energies.sum()
    many = total - np.sum(abs(products) ** 2 / energies)
    if one < 1e-6 * total or sent.size < 4 * products.size:
        return
    gains = abs(products.sum(axis=0)) / energies.sum(axis=0)
    doubt = 4 * np.sqrt(total / sent.size / energies.sum(axis=0))
    if (gains + doubt).min() < 0.4 * (gains - doubt).max():
        raise ValueError(
            f"{name} follows what was sent in only a part of each frame, as another code does "
            "with the same bits. Give the settings that transmit had."
        )
    noise = max(many, 1e-9 * total) / (sent.size - products.size)
    excess = (one - many) / noise - products.size  # chance explains one for each gain
    loss_db = 10 * math.log10(one / sent.size / noise)
    if loss_db > _NOTABLE_DB and excess > 10 * math.sqrt(products.size) + CHANCE:
        warnings.warn(
            f"the gain or phase of {name} drifts, which costs {loss_db:.1f} dB. One gain serves "
            "a whole frame, so recover the carrier first.",
            stacklevel=1,
        )


def _unrelated(name: str, reading: Reading, sent: Sent) -> ValueError:
    is_paired = len(reading.parts) == 2 and reading.is_guess
    sizes = ""
    if len(reading) != len(sent):
        sizes = f" It has {len(reading)} frames ({reading.describe()}), and {len(sent)} were sent."
        sizes += " Was its imaginary part dropped?" * (is_paired and len(reading) < len(sent))
    return ValueError(
        f"{name} has no whole frame that follows {sent.name}, at any delay.{sizes} It is "
        "unrelated, has more than one sample for each point, or its carrier or dispersion is still "
        "to be corrected."
    )


def _without_silence(track: Track, first: int, loop: Loop, period: int) -> range:
    """The frames of a track, less those before the first pass through the loop and after the last.

    Only whole passes are judged, so that no frame is left out for being a bad one.
    """
    starts = range(-(first % period), len(track), period)

    def frames_of(start: int) -> range:
        return range(max(start, 0), min(start + period, len(track)))

    def is_sent(frames: range) -> bool:
        some = frames.start + spread(len(frames), track.reading.width)
        received, sent = tamed(track[some]), loop(first + some)
        least = CHANCE + math.log(len(track))  # slips may cancel in the sum over a pass
        return is_related(received, sent) or max(map(significance, received, sent)) > least

    if not len(track) or (low := next(filter(is_sent, map(frames_of, starts)), None)) is None:
        return range(0)
    return range(low.start, next(filter(is_sent, map(frames_of, reversed(starts)))).stop)


def match(name: str, readings: Sequence[Reading], sent: Sent) -> tuple[Track, int, list[Damage]]:
    """The frames that follow what was sent, the first one's number there, and any lost samples."""

    def loop(frames: np.ndarray) -> np.ndarray:
        return sent.looped(frames)[1]

    found, width = None, readings[0].width
    if fitting := [reading for reading in readings if len(reading) == len(sent)]:
        frames = spread(len(sent), width)
        samples = loop(frames)
        best = max(fitting, key=lambda r: squared_correlation(tamed(r[frames]), samples))
        if is_related(received := tamed(best[frames]), samples):
            found = Alignment(best, 0, squared_correlation(received, samples))
    squared = found.squared if found else 0.0
    moved = align(readings, loop, len(sent), 2 * squared) if squared < _DOUBTFUL else None
    if (found := moved or found) is None:
        raise _unrelated(name, readings[0], sent)
    segments = follow(found, loop, len(sent))
    jumps = np.sum(2 * abs(np.diff([segment.lag for segment in segments])) > width)
    if jumps > max(len(found.reading) / 3, 3):
        raise ValueError(
            f"{name} follows {sent.name} in only a part of each frame, or has its frames in "
            "another order. Give the settings that transmit had, or leave out sent."
        )
    first, starts = frame_starts(segments, width)
    # A drop near either end may leave too few samples beyond it to show their lag.
    missing = len(sent) * width - found.reading.size
    if 0 < missing <= width // 16 and len(starts) == len(sent) - 1 > 0 and len(segments) == 1:
        is_first = first % len(sent) == 1
        first -= is_first
        starts = np.r_[starts[0] - width, starts] if is_first else np.r_[starts, starts[-1] + width]
        frame = 0 if is_first else len(starts) - 1
        damage = [Damage(DROPPED, range(frame, frame + 1), f"it has {width - missing} samples")]
        return Track(found.reading, starts), first, damage
    if not (kept := _without_silence(Track(found.reading, starts), first, loop, len(sent))):
        raise _unrelated(name, readings[0], sent)
    reading, first, starts = found.reading, first + kept.start, starts[kept.start : kept.stop]
    if (
        starts[0]
        or first % len(sent)
        or (moved and len(starts) != len(sent) and len(segments) == 1)
    ):
        note = f"from sample {starts[0]}, where frame {first % len(sent)} of what was sent starts"
        reading = reading.noting(note)
    return Track(reading, starts), first, delay_damage(segments, width, first, len(starts))
