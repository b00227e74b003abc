"""A build fixes the sizes that ``decoder.cu`` is compiled with, for a field, a frame and a GPU."""

from collections.abc import Mapping
from typing import NamedTuple

from pasjax.algebra.field import Field
from pasjax.cuda.occupancy import is_listed, multiprocessor, resident_blocks
from pasjax.cuda.program import MOST_SHARED_BYTES
from pasjax.cuda.target import HOST
from pasjax.decoding.contract import CHECK_FLOOR
from pasjax.decoding.cuda.layout import WARP, most_segments

# A thread holds two numbers for each of its symbols, and has 255 registers.
MOST_SYMBOLS_IN_REGISTERS = 64
# The threads that share an edge, where there is no demapper.
LANES = {32: 4, 64: 4, 128: 8, 256: 16}
# Larger constellations would take shared memory from the threads.
_LARGEST_CACHED_FIELD = 19
_LARGEST_FIELD_WITH_CACHED_ROTATIONS = 64
# Up to here the demapper keeps a number for each shell in registers, and beyond in its slot.
_LARGEST_UNROLLED_DEMAPPER = 7
# Few codes have enough rows without a common column to fill a larger step.
_LARGE_BLOCK = 512
# Few frames of this length fit in a device's memory, so fewer and larger blocks must fill it.
_LONG_FRAME = 2**14
# The first-use check has a frame of up to so many more symbols than a step has edges.
TRIAL_MARGIN = 97


def _aligned(size: int) -> int:
    """Round a number of bytes up to the widest access."""
    return -(-size // 16) * 16


class Build(NamedTuple):
    """One compiled form of the decoder has these sizes. Those of memory are in bytes.

    Attributes:
        lanes: the threads of a team, which has one edge. Only teams of one have a demapper.
        shared_beliefs: whether a frame's beliefs are in shared memory.
    """

    field_size: int
    stored_bits: int
    lanes: int
    most_threads: int
    shared_beliefs: bool = False

    @classmethod
    def of(cls, defines: Mapping[str, float]) -> "Build":
        """Recover the build from a program's macros."""
        q, bits, lanes, threads, shared = (int(defines[name.upper()]) for name in cls._fields)
        return cls(q, bits, lanes, threads, bool(shared))

    @property
    def has_demapper(self) -> bool:
        return self.lanes == 1

    @property
    def teams(self) -> int:
        return self.most_threads // self.lanes

    @property
    def registers(self) -> int:
        """A thread may use this many, which is enough to spill few or none."""
        if self.lanes > 1:
            return 80 if self.most_threads < _LARGE_BLOCK else 64
        if self.field_size <= 8 and self.most_threads < _LARGE_BLOCK:
            return 80
        if self.field_size <= 8 and not self.shared_beliefs:
            return 64
        return 128 if self.field_size <= 19 else 255

    @property
    def column_bytes(self) -> int:
        """In global memory a belief is padded to whole accesses, since it is read at random."""
        size = self.field_size * self.stored_bits // 8
        return min(_aligned(size), 1 << (size - 1).bit_length())

    @property
    def message_bytes(self) -> int:
        """Symbol 0 needs no room, but is given some where that makes whole words."""
        q = self.field_size
        return self.stored_bits // 8 * (q - 1 if q % 2 or q == 2 else q)

    @property
    def _belief_bytes(self) -> int:
        size = self.field_size * self.stored_bits // 8
        return size if self.shared_beliefs else self.column_bytes

    @property
    def _cached_points(self) -> int:
        return self.field_size**2 if self.field_size <= _LARGEST_CACHED_FIELD else 0

    @property
    def _cached_rotations(self) -> int:
        q = self.field_size
        return q - 1 if q <= _LARGEST_FIELD_WITH_CACHED_ROTATIONS else 1

    @property
    def _table_bytes(self) -> int:
        q = self.field_size
        places = self._cached_rotations * ((q // 2 if q % 2 else q) + 3 & ~3)
        demapper = 8 * self._cached_points + 4 * q * self.has_demapper
        return _aligned(places + demapper + 4 * q + 48)

    @property
    def _slot_bytes(self) -> int:
        """A slot's length puts the same entry of neighbouring slots in different banks."""
        q = self.field_size
        if q % 2 == 0:
            return 4 * (q + self.lanes)
        return 8 * ((q // 2 + (q > _LARGEST_UNROLLED_DEMAPPER)) | 1)

    def shared_bytes(self, n: int, slots: int | None = None) -> int:
        """Size a block's shared memory for ``n`` symbols; by default with the most slots."""
        slots = slots or self.teams + 1 + most_segments(self.teams)
        beliefs = n * self._belief_bytes * self.shared_beliefs
        return self._table_bytes + _aligned(slots * self._slot_bytes) + beliefs

    def resident_threads(self, n: int, architecture: str) -> int:
        """Count the threads that a multiprocessor holds, in blocks of the largest size."""
        threads = self.most_threads
        return threads * resident_blocks(
            architecture, threads, self.registers, self.shared_bytes(n)
        )

    @property
    def defines(self) -> dict[str, float]:
        return {name.upper(): int(value) for name, value in self._asdict().items()} | {
            "CHARACTERISTIC": Field(self.field_size).characteristic,
            "DEMAPPER": int(self.has_demapper),
            "IN_REGISTERS": int(self.field_size // self.lanes <= MOST_SYMBOLS_IN_REGISTERS),
            "COLUMN_BYTES": self.column_bytes,
            "BELIEF_BYTES": self._belief_bytes // self.lanes,
            "MESSAGE_BYTES": self.message_bytes // self.lanes,
            "CHECK_FLOOR": CHECK_FLOOR,
            "CACHED_POINTS": self._cached_points,
            "CACHED_ROTATIONS": self._cached_rotations,
            "TABLE_BYTES": self._table_bytes,
            "SLOT_BYTES": self._slot_bytes,
            "MOST_SEGMENTS": most_segments(self.teams),
            "LEAST_BLOCKS": 2**16 // (self.registers * max(self.most_threads, 256)),
        }


def plain_build(q: int, bits: int, demapper: bool = False) -> Build:
    """Make the build that suits any frame on any GPU. Its beliefs are in global memory."""
    lanes = 1 if demapper else LANES.get(q, 1)
    build = Build(q, bits, lanes, _LARGE_BLOCK if lanes > 4 else 256)
    while build.shared_bytes(0) > MOST_SHARED_BYTES:
        build = build._replace(most_threads=build.most_threads - WARP)
    return build


def choose_build(q: int, bits: int, n: int, architecture: str, demapper: bool = False) -> Build:
    """Put the beliefs in shared memory if that leaves a multiprocessor enough threads."""
    plain = plain_build(q, bits, demapper)
    if n >= _LONG_FRAME and q <= 16:  # whose slots still fit in what every GPU gives
        plain = plain._replace(most_threads=_LARGE_BLOCK)
    # The driver that stands in for a GPU has an A100's limits.
    architecture = "sm_80" if architecture == HOST.architecture else architecture
    if not is_listed(architecture):
        return plain
    # A single thread reads its next message ahead of time. Teams rely on other warps to hide that.
    enough = _LARGE_BLOCK if plain.lanes == 1 else multiprocessor(architecture).threads / 3
    enough = min(enough, plain.resident_threads(n, architecture))
    for threads in (plain.most_threads, _LARGE_BLOCK):
        build = plain._replace(most_threads=threads, shared_beliefs=True)
        if build.resident_threads(max(n, build.teams + TRIAL_MARGIN), architecture) >= enough > 0:
            return build
    return plain
