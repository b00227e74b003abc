"""Which link a file belongs to.

A link is known by what it sends for a few fixed frames. So the decoder's settings and the channel
do not count, nor do the last digits of a constellation that another machine optimised, and a
user's own scheme or matcher needs no description.
"""

import json
from typing import Any, NamedTuple, Protocol

import numpy as np

# Version 2 states the order of the bits, and may come with the link itself.
VERSION = 2
_FRAMES, _PROJECTIONS = 4, 8
# Projections have the variance 1/3. Points that differ by less than this cost no SNR below 50 dB.
_TOLERANCE = 2e-3


class Ends(Protocol):
    """A link that sends NumPy arrays of ``[frames, bits]`` as ``[frames, samples]``."""

    link: Any
    bits: int
    samples: int
    bit_order: str

    def send(self, bits: np.ndarray) -> np.ndarray: ...


def _signature(ends: Ends) -> np.ndarray:
    rng = np.random.RandomState(0)  # its stream is frozen
    samples = ends.send(rng.random_sample((_FRAMES, ends.bits)) < 0.5).ravel()
    values = samples.view(np.float32).astype(float) / np.sqrt(samples.size)
    return np.array([rng.uniform(-1, 1, values.size) @ values for _ in range(_PROJECTIONS)])


class Identity(NamedTuple):
    """What a file states of its link. A file of version 1 has no ``bit_order``."""

    version: int
    label: str
    sizes: tuple[object, object]
    signature: np.ndarray
    bit_order: str | None


def identity(ends: Ends) -> dict[str, Any]:
    """Describe a link for a file, in JSON values."""
    return {
        "version": VERSION,
        "link": ends.link.describe()["label"],
        "samples": ends.samples,
        "source_bits": ends.bits,
        "bit_order": ends.bit_order,
        "signature": _signature(ends).round(5).tolist(),
    }


def parse_identity(name: str, text: str) -> Identity:
    """Read the JSON of :func:`identity`, of this version or an earlier one."""
    try:
        stored = json.loads(text)
        if (version := stored["version"]) in range(1, VERSION + 1):
            label, sizes = str(stored["link"])[:200], (stored["samples"], stored["source_bits"])
            signature = np.array(stored["signature"], float).reshape(_PROJECTIONS)
            bit_order = str(stored["bit_order"]) if version > 1 else None
            return Identity(version, label, sizes, signature, bit_order)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise ValueError(f"{name} has an entry 'pasjax' that is damaged; remove it.") from None
    raise ValueError(
        f"{name} has the format version {str(version)[:20]}, and needs a newer pasjax; this "
        f"reads up to {VERSION}."
    )


def check_identity(name: str, text: str | None, ends: Ends, advice: str = "") -> None:
    """Refuse a file of another link. ``text`` is its JSON of :func:`identity`, if it has one."""
    if text is None:
        return
    stored = parse_identity(name, text)
    is_alike = stored.sizes == (ends.samples, ends.bits)
    if not is_alike or not abs(stored.signature - _signature(ends)).max() < _TOLERANCE:
        how = " Their code, matcher, points or interleaver differ." if is_alike else ""
        raise ValueError(
            f"{name} was written for another link, {stored.label!r}; this one is "
            f"{ends.link.describe()['label']!r}.{how} Give the settings that transmit had{advice}."
        )
