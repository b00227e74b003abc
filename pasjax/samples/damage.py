"""The kinds of damage that a recording can have, and how they are reported."""

from collections.abc import Sequence
from typing import NamedTuple

WILD, SLIP, DROPPED, ADDED = "wild sample", "cycle slip", "dropped sample", "extra sample"
OFFSET, GAIN, DRIFT, SILENCE, NOISE = "offset", "gain step", "drift", "no signal", "noise burst"
_MOST_LINES = 10


class Damage(NamedTuple):
    """A fault in a recording, and the frames that it touches.

    Attributes:
        cause: "wild sample", "cycle slip", "dropped sample", "extra sample", "offset",
            "gain step", "drift", "no signal" or "noise burst".
        frames: a range of rows of the decoded bits.
        detail: its size and place, in words.
    """

    cause: str
    frames: range
    detail: str = ""

    def __str__(self) -> str:
        first, last = self.frames[0], self.frames[-1]
        where = f"frame {first}" if first == last else f"frames {first} to {last}"
        return f"{where}: {self.cause}" + f" ({self.detail})" * bool(self.detail)


def in_order(damage: Sequence[Damage]) -> list[Damage]:
    """Sort faults by their first frame, and join silence or noise that goes on over several."""
    found: list[Damage] = []
    for fault in sorted(damage, key=lambda fault: fault.frames.start):
        last = found[-1] if found and fault.cause in (SILENCE, NOISE) else None
        if last and (last.cause, last.frames.stop) == (fault.cause, fault.frames.start):
            found[-1] = last._replace(frames=range(last.frames.start, fault.frames.stop))
        else:
            found.append(fault)
    return found


def damage_lines(damage: Sequence[Damage]) -> list[str]:
    """Describe the first few faults, and count the others."""
    more = len(damage) - _MOST_LINES
    return [*map(str, damage[:_MOST_LINES]), *[f"and {more} more"] * (more > 0)]
