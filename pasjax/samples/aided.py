"""Receiving with what was sent: the layout, gain and noise follow from a correlation."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from pasjax.identity.signature import check_identity
from pasjax.samples.alignment import (
    CHANCE,
    Alignment,
    align,
    is_related,
    power,
    squared_correlation,
)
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
from pasjax.samples.reading import open_source

# Samples that were sent are decoded as if at 60 dB, and must be the link's to this distance.
_CLEAN_VARIANCE, _CLEAN_DISTANCE = 1e-6, 5e-3
# Under this squared correlation, an SNR of 0 dB, the samples may be only an echo of a delay.
_DOUBTFUL = 0.5
_RUNS_A_FRAME = 8
_NOTABLE_DB = 0.5


class Sent:
    """The bits and samples of each frame, from either of them."""

    def __init__(self, ends: Ends, given: Any) -> None:
        source = open_source("sent", given, may_be_bits=True)
        check_identity(source.name, source.identity, ends)
        self._ends, self.name = ends, source.name
        self._bits: np.ndarray | None = None
        self._samples: Reading | None = None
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
        """Frame numbers go on counting, as if all were sent again and again."""
        distinct, places = np.unique(frames % len(self), return_inverse=True)
        bits, samples = self[distinct]
        return bits[places], samples[places]


def _check_one_gain(name: str, received: np.ndarray, sent: np.ndarray) -> None:
    """Compare with a gain for each run of a frame."""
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
            "the whole recording, so recover the carrier first.",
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


def match(
    name: str, readings: Sequence[Reading], sent: Sent, width: int
) -> tuple[Alignment, np.ndarray, np.ndarray]:
    """The reading that follows what was sent; and some of its frames, received and sent."""
    found, squared = None, 0.0
    if fitting := [reading for reading in readings if len(reading) == len(sent)]:
        frames = spread(len(sent), width)
        samples = sent[frames][1]
        best = max(fitting, key=lambda reading: squared_correlation(reading[frames], samples))
        if is_related(received := best[frames], samples):
            found, squared = Alignment(best, 0), squared_correlation(received, samples)
    if squared < _DOUBTFUL and (
        moved := align(readings, lambda at: sent.looped(at)[1], len(sent), width, 2 * squared)
    ):
        found, frames = moved, spread(len(moved.reading), width)
        received, samples = moved.reading[frames], sent.looped(moved.first + frames)[1]
    if found is None:
        raise _unrelated(name, readings[0], sent)
    _check_one_gain(name, received, samples)
    return found, received, samples
