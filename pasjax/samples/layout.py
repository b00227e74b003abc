"""Cutting an array into a link's frames, however it was saved."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pasjax.storage.array_files.mapped import release

# Numbers that are read at once.
PIECE = 2**18
# Larger numbers and NaN are read as this, a wild sample whose squares can still be summed.
_LARGEST = np.float64(1e60)
# With a larger share of such numbers, a file is no recording.
_MOST_LOST = 0.25

Index = slice | np.ndarray


def pieces(frames: int, width: int, multiple: int = 1) -> Iterator[slice]:
    step = multiple * max(PIECE // (width * multiple), 1)
    return (slice(start, min(start + step, frames)) for start in range(0, frames, step))


def rows_of(array: np.ndarray, index: Index | tuple[Index, ...]) -> np.ndarray:
    """Make a copy, after which a mapped file takes no memory."""
    rows = np.array(array[index])
    release(array)
    return rows


def shape_text(array: np.ndarray) -> str:
    return " × ".join(map(str, array.shape)) or "1"


@dataclasses.dataclass(frozen=True, eq=False)
class Reading:
    """One way to take an array for ``[frames, samples]``.

    Attributes:
        parts: views of that shape; one, or I and Q.
        notes: how it differs from the documented layout.
        is_guess: whether the shape alone leaves it in doubt.
        is_mirrored: whether it takes the complex conjugate.
        offset: is taken from each sample.
        is_counts: whether these are the counts of an unsigned converter.
        ceiling: larger samples are read as 0.
        uncut: the flat arrays, where ``parts`` leaves out their end.
    """

    parts: tuple[np.ndarray, ...]
    notes: tuple[str, ...] = ()
    is_guess: bool = False
    is_mirrored: bool = False
    offset: complex = 0.0
    is_counts: bool = False
    ceiling: float = math.inf
    uncut: tuple[np.ndarray, ...] = ()

    def __len__(self) -> int:
        return len(self.parts[0])

    @property
    def width(self) -> int:
        return self.parts[0].shape[1]

    @property
    def size(self) -> int:
        """The number of samples, with those after the last whole frame."""
        return (self.uncut or self.parts)[0].size

    @property
    def centre(self) -> complex:
        """The offset that has been taken from the samples, as they are read."""
        return self.offset.conjugate() if self.is_mirrored else self.offset

    def _values(self, parts: Sequence[np.ndarray], index: Index | tuple[Index, ...]) -> np.ndarray:
        first, *second = (rows_of(part, index) for part in parts)
        with np.errstate(invalid="ignore", over="ignore"):  # of a signalling NaN
            values = first.astype(complex if second or first.dtype.kind == "c" else float)
            if second:
                values.imag = second[0]
            values = values - self.offset
            if not np.vdot(values, values).real < _LARGEST**2:
                values[~(abs(values) < _LARGEST)] = _LARGEST
        if self.ceiling < math.inf:
            values[abs(values) > self.ceiling] = 0
        return values.conj() if self.is_mirrored else values

    def __getitem__(self, index: Index) -> np.ndarray:
        """These rows, as complex128 or float64."""
        return self._values(self.parts, index)

    def span(self, start: int, stop: int) -> np.ndarray:
        """The samples from ``start`` to ``stop``, which lie inside the recording."""
        if self.uncut:
            return self._values(self.uncut, slice(start, stop))
        first, skipped = divmod(start, self.width)
        return self[first : -(-stop // self.width)].ravel()[skipped : skipped + stop - start]

    def at(self, starts: np.ndarray) -> np.ndarray:
        """The frames that start at these samples, with 0 for what lies outside the recording."""
        first, stop = int(starts[0]), int(starts[-1]) + self.width
        if first >= 0 and stop <= self.size and (np.diff(starts) == self.width).all():
            return self.span(first, stop).reshape(-1, self.width)
        places = starts[:, None] + np.arange(self.width)
        inside = np.clip(places, 0, self.size - 1)
        index = inside if self.uncut else np.divmod(inside, self.width)
        return np.where(places == inside, self._values(self.uncut or self.parts, index), 0)

    def noting(self, note: str, **changes: Any) -> "Reading":
        return dataclasses.replace(self, notes=(*self.notes, note), **changes)

    def ending_whole(self) -> "Reading":
        """The rows of an uncut array whose last frame is whole."""
        parts = tuple(p[self.size % self.width :].reshape(-1, self.width) for p in self.uncut)
        return dataclasses.replace(self, parts=parts)

    def mirrored(self) -> "Reading":
        return self.noting("conjugated, or I and Q swapped", is_guess=True, is_mirrored=True)

    def describe(self) -> str:
        return ", ".join(self.notes) or "a frame in each row"


def _framings(whole: Reading, width: int) -> Iterator[Reading]:
    parts, shape = whole.parts, whole.parts[0].shape
    if len(shape) == 2 and shape[1] == width:
        yield whole
    if len(shape) == 2 and shape[0] == width:
        turned = tuple(part.T for part in parts)
        is_guess = whole.is_guess or shape[1] == width
        yield whole.noting("a frame in each column", parts=turned, is_guess=is_guess)
    if len(shape) == 1 and not shape[0] % width:
        yield whole.noting("frame after frame", parts=tuple(p.reshape(-1, width) for p in parts))
        if shape[0] > width > 1:
            turned = tuple(part.reshape(width, -1).T for part in parts)
            note = "the frames interleaved, as by MATLAB's samples(:)"
            yield whole.noting(note, parts=turned, is_guess=True)


def _overlong(whole: Reading, width: int) -> Iterator[Reading]:
    frames, over = divmod(whole.parts[0].size, width)
    if whole.parts[0].ndim == 1 and frames and over:
        parts = tuple(part[:-over].reshape(frames, width) for part in whole.parts)
        yield whole.noting("cut to whole frames", parts=parts, uncut=whole.parts)


def _pairings(array: np.ndarray, width: int, is_complex: bool) -> Iterator[Reading]:
    """Where I and Q may be."""
    if array.dtype.kind == "c" or not is_complex:
        yield Reading((array,))
    if array.dtype.kind == "c":
        return
    for axis in reversed(range(array.ndim)):
        along, size = np.moveaxis(array, axis, 0), array.shape[axis]
        if size == 2 and array.ndim > 1:
            # Two frames have this shape too.
            is_guess = array.shape in ((2, width), (width, 2))
            yield Reading((along[0], along[1]), ("I and Q along an axis",), is_guess)
        elif is_complex and (size == 2 * width or (array.ndim == 1 and not size % 2)):
            splits = {
                "I and Q interleaved": (along[0::2], along[1::2]),
                "I and then Q": (along[: size // 2], along[size // 2 :]),
            }
            for note, parts in splits.items():
                yield Reading(tuple(np.moveaxis(part, 0, axis) for part in parts), (note,), True)


def as_numbers(name: str, values: ArrayLike) -> np.ndarray:
    """Without axes of the size 1, which MATLAB gives to every vector."""
    try:
        array = np.asanyarray(values) if isinstance(values, np.memmap) else np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name} must be an array of numbers; got {array.dtype}.")
    if not array.size:
        raise ValueError(f"{name} is empty.")
    return np.atleast_1d(array.squeeze())


def misfit(name: str, array: np.ndarray, width: int, is_complex: bool) -> ValueError:
    kind = "complex" if array.dtype.kind == "c" else "real"
    start = f"{name} has {shape_text(array)} {kind} numbers"
    if is_complex and kind == "real" and (width in array.shape or not array.size % width):
        return ValueError(
            f"{start}, but this link's {width} samples a frame are complex. Was the imaginary "
            "part dropped? I and Q may also stand along an axis of the size 2."
        )
    advice = "Give the settings that transmit had, and one sample for each point"
    if array.ndim == 1:
        advice = (
            f"That leaves {array.size % width} over. Cut it to whole frames, of the same link"
            + "; a capture that starts anywhere needs the option sent" * (array.size > width)
        )
    elif array.ndim > 2 or (array.shape[1] == 2 and not len(array) % width):
        advice = "Give one polarisation or capture at a time, as [frames, samples]"
    wanted = f"{width} {'complex' if is_complex else 'real'}"
    return ValueError(f"{start}, but a frame of this link has {wanted} samples. {advice}.")


def sample_readings(
    name: str, arrays: Sequence[np.ndarray], width: int, is_complex: bool, may_cut: bool = False
) -> list[Reading]:
    """All that fit one array, or I and Q. Those that the shape settles come first."""
    pairings = _pairings(arrays[0], width, is_complex)
    wholes = [Reading(tuple(arrays))] if len(arrays) == 2 else list(pairings)
    readings = [reading for whole in wholes for reading in _framings(whole, width)]
    readings += [reading for whole in wholes if may_cut for reading in _overlong(whole, width)]
    if not readings:
        raise misfit(name, arrays[0], width, is_complex and len(arrays) == 1)
    return sorted(readings, key=lambda reading: reading.is_guess)


def _runs(array: np.ndarray) -> Iterator[np.ndarray]:
    """All its numbers, in the order of the memory."""
    ordered = array.transpose(np.argsort(-np.abs(array.strides), kind="stable"))
    if ordered.ndim > 1 and ordered[0].size > PIECE:
        return (run for row in ordered for run in _runs(row))
    return (rows_of(ordered, part) for part in pieces(len(ordered), ordered.size // len(ordered)))


def _first_place(
    frames: np.ndarray, is_wrong: Callable[[np.ndarray], np.ndarray]
) -> tuple[int, int, float]:
    for part in pieces(*frames.shape):
        rows = rows_of(frames, part)
        if len(places := np.argwhere(is_wrong(rows))):
            return part.start + places[0][0], places[0][1], rows[tuple(places[0])]
    raise AssertionError("the caller has seen one")


def check_samples(name: str, reading: Reading) -> bool:
    """Refuse what is no signal, and tell whether these are the counts of an unsigned converter."""
    is_counts, largest, lost = True, 0.0, 0
    for part in reading.uncut or reading.parts:
        for run in _runs(part):
            with np.errstate(invalid="ignore", over="ignore"):  # of a signalling NaN
                numbers = run[abs(run) < _LARGEST]
            lost += run.size - numbers.size
            both = np.array([numbers.real, numbers.imag], float)
            is_counts = is_counts and bool(((both >= 0) & (both == np.rint(both))).all())
            largest = max(largest, abs(both).max(initial=0))
    if lost > _MOST_LOST * reading.size:
        raise ValueError(f"{name} must be finite, but {lost} of its numbers are not, or are huge.")
    if not largest:
        raise ValueError(f"{name} holds only zeros.")
    return is_counts and largest > 1


def is_bits(array: np.ndarray) -> bool:
    return array.dtype.kind != "c" and all(((run == 0) | (run == 1)).all() for run in _runs(array))


def bit_frames(name: str, array: np.ndarray, width: int) -> np.ndarray:
    """A view ``[frames, width]`` of zeros and ones, in the array's own type."""
    if (reading := next(_framings(Reading((array,)), width), None)) is None:
        short = -array.size % width
        advice = f" Add {short} to fill the last frame." if array.ndim == 1 else ""
        raise ValueError(
            f"{name} has {shape_text(array)} values, but a frame of this link takes {width} "
            f"source bits.{advice}"
        )
    if array.dtype.kind == "c":
        raise ValueError(f"{name} must be zeros and ones; got complex numbers.")
    (frames,) = reading.parts
    if not is_bits(frames):
        frame, bit, value = _first_place(frames, lambda rows: (rows != 0) & (rows != 1))
        raise ValueError(
            f"{name} must be zeros and ones, but bit {bit} of frame {frame}, counted from 0, is "
            f"{value}. For bytes, use numpy.unpackbits."
        )
    return frames


def spread(frames: int, width: int, samples: int = PIECE) -> np.ndarray:
    """Frames from all over a recording, with about this many samples."""
    count = min(frames, max(samples // width, 1))
    return (2 * np.arange(count) + 1) * frames // (2 * count)
