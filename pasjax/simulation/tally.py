"""Raw counts: sums over frames, in integers, so that the order of adding never matters."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pasjax.simulation.origin import Origin

# How many failed frames of a point and seed are listed by number.
MAX_LISTED_FAILURES = 10_000


class Tally(NamedTuple):
    """A tally holds the totals of some frames' counts.

    ``squared_bit_errors`` sums each frame's square, which shows how bursty errors are.
    ``further`` has the name and total of each count that the link's parts add.
    """

    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    squared_bit_errors: int = 0
    symbol_errors: int = 0
    undetected_errors: int = 0
    iterations: int = 0
    further: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of_totals(cls, totals: Mapping[str, int]) -> "Tally":
        further = tuple(item for item in totals.items() if item[0] not in STANDARD_TOTALS)
        return cls(**{name: totals[name] for name in STANDARD_TOTALS}, further=further)

    def totals(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in STANDARD_TOTALS} | dict(self.further)

    def plus(self, other: "Tally") -> "Tally":
        """Add two tallies. A count that only one of them has is unknown for the sum."""
        if not self.frames:
            return other
        ours, theirs = self.totals(), other.totals()
        return Tally.of_totals({name: ours[name] + theirs[name] for name in ours if name in theirs})


STANDARD_TOTALS = tuple(name for name in Tally._fields if name != "further")


class Segment(NamedTuple):
    """A segment holds the counts of consecutive frames, and can be cut short at any failed one.

    ``at_failures`` has, for each total's name, its running sum up to and including each failed
    frame.
    """

    total: Tally
    at_failures: dict[str, np.ndarray]
    seconds: float
    origin: Origin

    @classmethod
    def of_batches(
        cls, batches: Sequence[Mapping[str, np.ndarray]], seconds: float, origin: Origin
    ) -> "Segment":
        """Join batches, each of which has a link's counts by name, as arrays ``[frames]``."""
        counts = {
            name: np.concatenate([batch[name] for batch in batches], dtype=np.int64)
            for name in batches[0]
        }
        bits = counts["bit_errors"]
        failed = bits > 0
        counts["undetected_errors"] = counts.pop("undetected")
        counts |= {"frames": np.ones_like(bits), "frame_errors": failed.astype(np.int64)}
        counts["squared_bit_errors"] = bits**2
        running = {name: np.cumsum(values) for name, values in counts.items()}
        total = Tally.of_totals({name: int(sums[-1]) for name, sums in running.items()})
        return cls(total, {name: sums[failed] for name, sums in running.items()}, seconds, origin)

    def up_to_failure(self, count: int) -> Tally:
        """Return the totals up to and including the ``count``-th failed frame."""
        return Tally.of_totals({name: int(s[count - 1]) for name, s in self.at_failures.items()})


@dataclasses.dataclass(frozen=True)
class Point:
    """A point holds the counts of frames 0 to ``tally.frames`` − 1 at one SNR and seed.

    Two such records of one link overlap from frame 0, so the longer one replaces the other and
    no frame can be counted twice. ``stopped_by`` is empty while the point runs.

    ``made_by`` has the first frame of each stretch of one origin. ``run`` is the log's name for
    the record that this one was read from.
    """

    snr_db: float
    seed: int
    tally: Tally = Tally()  # noqa: RUF009 (immutable)
    failed: tuple[int, ...] = ()
    seconds: float = 0.0
    stopped_by: str = ""
    made_by: tuple[tuple[int, Origin], ...] = ()
    run: str = ""

    def extended(self, segment: Segment, min_errors: int | None) -> "Point":
        """Add the frames that follow, up to the one that brings the errors to ``min_errors``."""
        added = segment.total
        if min_errors is not None and added.frame_errors >= min_errors - self.tally.frame_errors:
            added = segment.up_to_failure(min_errors - self.tally.frame_errors)
        room = min(added.frame_errors, max(0, MAX_LISTED_FAILURES - len(self.failed)))
        listed = segment.at_failures["frames"][:room] + self.tally.frames - 1
        made_by = self.made_by
        if not made_by or made_by[-1][1] != segment.origin:
            made_by += ((self.tally.frames, segment.origin),)
        failed = self.failed + tuple(listed.tolist())
        return dataclasses.replace(
            self, tally=self.tally.plus(added), failed=failed, made_by=made_by
        )

    def stretches(self) -> list[tuple[range, Origin]]:
        stops = [*(first for first, _ in self.made_by[1:]), self.tally.frames]
        pairs = zip(self.made_by, stops, strict=False)
        return [(range(first, stop), origin) for (first, origin), stop in pairs]

    def starts_as(self, shorter: "Point") -> bool:
        """Tell whether both list the same failures and origins for the frames that they share."""
        stop = shorter.tally.frames
        failed = tuple(frame for frame in self.failed if frame < stop)
        made_by = tuple(stretch for stretch in self.made_by if stretch[0] < stop)
        return (failed, made_by) == (shorter.failed, shorter.made_by)

    def has_failed(self, frame: int) -> bool | None:
        """Tell whether a frame failed, or return None if the record does not say."""
        if frame in self.failed:
            return True
        if len(self.failed) >= self.tally.frame_errors:
            return False if frame < self.tally.frames else None
        return (
            False if len(self.failed) == MAX_LISTED_FAILURES and frame < self.failed[-1] else None
        )
