"""Where a recording holds each frame, and how its level changes along the way."""

import dataclasses
from collections.abc import Callable

import numpy as np

from pasjax.samples.layout import Reading

# Gives the samples that were sent in these frames of a track.
Reference = Callable[[np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Track:
    """The frames of a recording. A stretch is a run of them with one gain and one offset.

    Attributes:
        starts: ``[frames]``, the sample of the reading at which each frame starts.
        edges: the first frame of each stretch.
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
        stretches = np.searchsorted(self.edges, frames, "right")[:, None] - 1
        return (samples - np.array(self.offsets)[stretches]) / np.array(self.turns)[stretches]
