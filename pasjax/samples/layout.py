"""Cutting an array into a link's frames, however it was saved."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pasjax.storage.array_files.mapped import release

# Numbers that are read at once.
PIECE = 2**18
# Squares of larger numbers, summed, would overflow.
_LARGEST = np.float64(1e100)

Index = slice | np.ndarray


def pieces(frames: int, width: int, multiple: int = 1) -> Iterator[slice]:
    step = multiple * max(PIECE // (width * multiple), 1)
    return (slice(start, min(start + step, frames)) for start in range(0, frames, step))


def rows_of(array: np.ndarray, index: Index) -> np.ndarray:
    """A copy, after which a mapped file takes no memory."""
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
        uncut: the flat arrays, where ``parts`` leaves out their end.
    """

    parts: tuple[np.ndarray, ...]
    notes: tuple[str, ...] = ()
    is_guess: bool = False
    is_mirrored: bool = False
    offset: complex = 0.0
    uncut: tuple[np.ndarray, ...] = ()

    def __len__(self) -> int:
        return len(self.parts[0])

    def __getitem__(self, index: Index) -> np.ndarray:
        """complex128 or float64."""
        first, *second = (rows_of(part, index) for part in self.parts)
        values = first.astype(complex if second or first.dtype.kind == "c" else float)
        if second:
            values.imag = second[0]
        values = values - self.offset
        return values.conj() if self.is_mirrored else values

    def noting(self, note: str, **changes: Any) -> "Reading":
        return dataclasses.replace(self, notes=(*self.notes, note), **changes)

    def cut(self, start: int, frames: int | None = None) -> "Reading":
        """Whole frames from this sample on; by default all."""
        width, flat = self.parts[0].shape[1], self.uncut or [p.reshape(-1) for p in self.parts]
        frames = (len(flat[0]) - start) // width if frames is None else frames
        parts = tuple(p[start : start + frames * width].reshape(frames, width) for p in flat)
        return dataclasses.replace(self, parts=parts, uncut=())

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


def as_numbers(name: str, values: Any) -> np.ndarray:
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


def _misfit(name: str, array: np.ndarray, width: int, is_complex: bool) -> ValueError:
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
        raise _misfit(name, arrays[0], width, is_complex and len(arrays) == 1)
    return sorted(readings, key=lambda reading: reading.is_guess)


def _runs(array: np.ndarray) -> Iterator[np.ndarray]:
    """All its numbers, in the order of the memory."""
    ordered = array.transpose(np.argsort(-np.abs(array.strides), kind="stable"))
    if ordered.ndim > 1 and ordered[0].size > PIECE:
        return (run for row in ordered for run in _runs(row))
    return (rows_of(ordered, part) for part in pieces(len(ordered), ordered.size // len(ordered)))


def _first_place(frames: np.ndarray, is_wrong: Any) -> tuple[int, int, Any]:
    for part in pieces(*frames.shape):
        rows = rows_of(frames, part)
        if len(places := np.argwhere(is_wrong(rows))):
            return part.start + places[0][0], places[0][1], rows[tuple(places[0])]
    raise AssertionError("the caller has seen one")


def check_samples(name: str, reading: Reading) -> bool:
    """Refuse what is no signal, and tell whether these are the counts of an unsigned converter."""

    def is_wrong(values: np.ndarray) -> np.ndarray:
        return ~(abs(values) < _LARGEST)

    is_counts, largest, width = True, 0.0, reading.parts[0].shape[1]
    for part in reading.uncut or reading.parts:
        for run in _runs(part):
            if is_wrong(run).any():
                row, column, value = _first_place(part.reshape(len(part), -1), is_wrong)
                frame, sample = divmod(row, width) if reading.uncut else (row, column)
                raise ValueError(
                    f"{name} must be finite, but sample {sample} of frame {frame}, counted from 0, "
                    f"is {value}. Put 0 in place of a lost sample."
                )
            both = np.array([run.real, run.imag], float)
            is_counts = is_counts and both.min() >= 0 and bool((both == np.rint(both)).all())
            largest = max(largest, abs(both).max())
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
