"""From source bits to samples."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pasjax.links.link import Link
from pasjax.samples.ends import Ends
from pasjax.samples.layout import bit_frames, pieces, rows_of
from pasjax.samples.orders import warn_if_parity_is_first
from pasjax.samples.reading import Given, open_source
from pasjax.samples.recorded import Settings, stamp_of
from pasjax.samples.writing import SAMPLE_SUFFIXES, Stream, check_out, write_streams
from pasjax.storage.files import PathLike

# A power that is off by less than this share, 0.2 dB, is not worth a warning.
_POWER_TOLERANCE = 0.05


class RandomBits:
    """Random bits ``[frames, width]``, of which each row follows from the seed and its number."""

    def __init__(self, frames: int, width: int, seed: int) -> None:
        self._frames, self._width, self._seed = frames, width, seed

    def __len__(self) -> int:
        return self._frames

    def __getitem__(self, rows: slice) -> np.ndarray:
        words = -(-self._width // 64)
        generator = np.random.PCG64(self._seed).advance(rows.start * words)  # a frozen stream
        drawn = generator.random_raw((rows.stop - rows.start, words)).astype("<u8")
        return np.unpackbits(drawn.view(np.uint8), axis=1, count=self._width)


Bits = np.ndarray | RandomBits


def given_bits(ends: Ends, bits: Given) -> np.ndarray:
    source = open_source("bits", bits, "bits")
    return bit_frames(source.name, source.bits(), ends.bits)


def _bit_pieces(ends: Ends, bits: Bits) -> Iterator[np.ndarray]:
    for part in pieces(len(bits), ends.samples, ends.batch):
        yield (bits[part] if isinstance(bits, RandomBits) else rows_of(bits, part)).astype(np.uint8)


def _sample_pieces(ends: Ends, bits: Bits) -> Iterator[np.ndarray]:
    energy, count = 0.0, len(bits) * ends.samples
    for piece in map(ends.send, _bit_pieces(ends, bits)):
        energy += np.sum(abs(piece) ** 2, dtype=float)
        yield piece
    fourth = sum(s.samples * s.pmf @ abs(s.points) ** 4 for s in ends.sections) / ends.samples
    if abs(energy / count - 1) > max(_POWER_TOLERANCE, 6 * math.sqrt(abs(fourth - 1) / count)):
        warnings.warn(
            f"these samples have the mean power {energy / count:.2f}, where random bits give 1. "
            "Scramble the bits, or the link's SNRs and limits do not apply.",
            stacklevel=1,
        )


def write_transmission(ends: Ends, bits: Bits, path: Path, settings: Settings) -> None:
    """Write in bounded memory. The bits are checked already, and ``settings`` built the link."""
    ends.expect(len(bits))
    streams = {
        "samples": Stream((len(bits), ends.samples), ends.dtype, _sample_pieces(ends, bits)),
        "bits": Stream((len(bits), ends.bits), np.uint8, _bit_pieces(ends, bits)),
    }
    write_streams(path, streams, stamp_of(ends, settings))


def transmit(
    link: Link,
    bits: Given,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    bit_order: str | None = None,
) -> np.ndarray:
    """Map your source bits to samples, for a channel outside pasjax: ``pasjax transmit``.

    The link's channel plays no part. :func:`receive` is the other end.

    Args:
        link: any but one with the ideal matcher, which maps no bits.
        bits: zeros and ones ``[frames, link.source_bits]``, or frame after frame; or their file.
        out: also write them to a .npz, .mat, .npy or SigMF file. All but .npy carry the link.
        overwrite: whether ``out`` may exist.
        bit_order: where an unshaped link puts the bits. By default, "code", they fill the code's
            ``information_positions``, and its columns are sent in order. "parity-first" puts them
            in the last k columns. "0.2" sends them as that version did.

    Returns:
        complex64 or float32 ``[frames, samples]``, one sample for each point. Their mean power is
        1 if the bits are random.

    >>> import pasjax
    >>> link = pasjax.build_link("qam", order=4, n=4, uncoded=True)
    >>> (2**0.5 * transmit(link, [0, 0, 1, 0])).round().tolist()
    [[(1+1j), (-1+1j)]]
    """
    ends = Ends(link, bit_order)
    if bit_order is None:
        warn_if_parity_is_first(link)
    path = None if out is None else check_out(out, SAMPLE_SUFFIXES, overwrite, bits)
    frames = given_bits(ends, bits)
    ends.expect(len(frames))
    samples = np.concatenate(list(_sample_pieces(ends, frames)))
    if path:
        streams = {
            "samples": Stream(samples.shape, ends.dtype, [samples]),
            "bits": Stream(frames.shape, np.uint8, _bit_pieces(ends, frames)),
        }
        write_streams(path, streams, stamp_of(ends))
    return samples
