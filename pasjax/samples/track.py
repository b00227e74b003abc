"""Where a recording holds each frame, and how its level changes along the way."""

import dataclasses
from collections.abc import Callable

import numpy as np

from pasjax.samples.layout import Reading

# Gives the samples that were sent in these frames of a track.
Reference = Callable[[np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Track:
    """The frames of a recording. A stretch is a run of their samples with one gain and offset.

    Attributes:
        starts: ``[frames]``, the sample of the reading at which each frame starts.
        edges: the first sample of each stretch, counted along the frames.
        turns: each stretch's gain over that of the recording.
        offsets: each stretch's offset.
    """

    reading: Reading
    starts: np.ndarray
    edges: tuple[int, ...] = (0,)
    turns: tuple[complex, ...] = (1.0,)
    offsets: tuple[complex, ...] = (0.0,)

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def is_corrected(self) -> bool:
        return (self.turns, self.offsets) != ((1,), (0,))

    def __getitem__(self, frames: np.ndarray) -> np.ndarray:
        """The samples of these frames, brought to the recording's gain and to no offset."""
        samples = self.reading.at(self.starts[frames])
        if not self.is_corrected:
            return samples
        places = frames[:, None] * self.reading.width + np.arange(self.reading.width)
        stretches = self.stretches(places)
        return (samples - np.array(self.offsets)[stretches]) / np.array(self.turns)[stretches]

    def stretches(self, places: np.ndarray) -> np.ndarray:
        """The stretch of each of these samples."""
        return np.searchsorted(self.edges, places, "right") - 1

    def patched(self, start: int, stop: int, turn: complex, offset: complex) -> "Track":
        """The track with these samples turned and offset by so much more."""
        edges = sorted({*self.edges, start, stop})
        old, is_inside = (
            self.stretches(np.array(edges)),
            np.array([start <= e < stop for e in edges]),
        )
        turns = np.array(self.turns)[old] * np.where(is_inside, turn, 1)
        offsets = np.array(self.offsets)[old] + offset * is_inside
        return Track(self.reading, self.starts, *map(tuple, (edges, turns, offsets)))
