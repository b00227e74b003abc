"""Raw sample files: numbers of one type with no header, I before Q if they are complex."""

import re
import warnings
from pathlib import Path

import numpy as np

from pasjax.storage.array_files import Variables
from pasjax.storage.compression import read_unpacked

# The spellings of SigMF (ci16_le), of SoapySDR and rtl_433 (cs16) and of UHD (sc16, fc32).
_TYPE = re.compile(r"([cr]?)([fisu])(c?)(8|16|32|64)(?:_?([lb]e))?")
# GNU Radio's and Universal Radio Hacker's names.
_ALIASES = {"cfile": "cf32", "complex": "cf32", "complex64": "cf32", "complex128": "cf64"}
_ALIASES |= {"complex16s": "ci8", "complex16u": "cu8", "complex32s": "ci16", "complex32u": "cu16"}
_PACKED = (".gz", ".bz2", ".xz", ".zip")
TYPES = "cf32, cf64, ci16, ci8, cu8, rf32 or ri16, with _be if it is big-endian"


def parse_type(text: object) -> tuple[np.dtype, bool] | None:
    """The type of one number, and whether a sample has two; None if the text names no type."""
    name = str(text).strip().lower()
    if not (match := _TYPE.fullmatch(_ALIASES.get(name, name))):
        return None
    first, kind, second, bits, order = match.groups()
    if (first and second) or (kind, bits) == ("f", "8"):
        return None
    code = f"{'>' if order == 'be' else '<'}{kind.replace('s', 'i')}{int(bits) // 8}"
    return np.dtype(code), "c" in (first, second)


def type_in_name(path: Path) -> str | None:
    """The sample type that a file's suffix names, if any."""
    suffix = (Path(path.stem) if path.suffix.lower() in _PACKED else path).suffix[1:]
    return suffix if parse_type(suffix) else None


def map_samples(
    name: Path, data: np.ndarray, sample_type: tuple[np.dtype, bool], channels: int = 1
) -> Variables:
    """View bytes as "samples", as "i" and "q", or as "ch1", "ch2" and so on."""
    dtype, is_complex = sample_type
    size = dtype.itemsize * (1 + is_complex) * channels
    count, over = divmod(data.size, size)
    if not count:
        raise ValueError(f"{name} holds no whole sample.")
    if over:
        warnings.warn(
            f"{name} is cut short: its last sample has {over} of {size} bytes, and is left out.",
            stacklevel=1,
        )
    numbers = data[: count * size].view(dtype).reshape(count, channels, -1)
    if channels > 1:
        return {f"ch{index + 1}": numbers[:, index] for index in range(channels)}
    return dict(zip(("i", "q") if is_complex else ("samples",), numbers[:, 0].T, strict=True))


def map_bytes(path: Path) -> np.ndarray:
    """A file's bytes, which stay on the disk."""
    try:
        return np.memmap(path, np.uint8, "r") if path.stat().st_size else np.zeros(0, np.uint8)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}.") from None


def read_raw(path: Path, sample_type: str, max_bytes: int) -> Variables:
    """Read a raw file. ``max_bytes`` bounds one that is compressed, or is a pipe."""
    if (parsed := parse_type(sample_type)) is None:
        raise ValueError(f"sample_type must be such as {TYPES}; got {str(sample_type)[:40]!r}.")
    if path.suffix.lower() in _PACKED or not path.is_file():
        return map_samples(path, np.frombuffer(read_unpacked(path, max_bytes), np.uint8), parsed)
    return map_samples(path, map_bytes(path), parsed)
