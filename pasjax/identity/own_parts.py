"""Telling a user's channel, scheme, matcher, detector or decoder from every other."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from pasjax.decoding.decoder import Decoder
from pasjax.identity.source import Indescribable, identity

# One on each side of most waterfalls.
PROBE_SNRS_DB = (3.0, 17.0)
# Coarse enough that another processor's rounding changes a digit once in thousands of links.
_PROBE_DECIMALS = 3
_DECODER_FRAMES = 16


def _summary(observation: Any) -> list[float]:
    """Project each array on a fixed random direction, with heavy tails drawn in."""
    summary = []
    for leaf in map(np.asarray, jax.tree.leaves(observation)):
        values = np.arcsinh(np.clip(np.stack([leaf.real, leaf.imag], dtype=float), -1e30, 1e30))
        weights = np.random.RandomState(0).uniform(-1, 1, values.size)  # its stream is frozen
        summary.append(round(weights @ values.ravel() / values.size**0.5, _PROBE_DECIMALS) + 0.0)
    return summary


def decoder_outcomes(decoder: Decoder) -> list[int] | None:
    """Decode fixed frames, from hopeless to clean; return the iterations of those that succeed.

    Each frame is the zero word. A failing frame's decisions follow the last bits of its arithmetic,
    so they are left out. None means that the decoder does not repeat itself.
    """
    strength, code = np.geomspace(1, 16, _DECODER_FRAMES)[:, None, None], decoder.code
    noise = np.random.RandomState(0).standard_normal((_DECODER_FRAMES, code.n, code.q))
    logs = strength * (np.arange(code.q) == 0) + strength**0.5 * noise

    def outcomes() -> list[int]:
        decoded = jax.device_get(decoder(logs))
        return np.where(decoded.symbols.any(axis=1), 0, decoded.iterations).tolist()

    return first if (first := outcomes()) == outcomes() else None


def identify(parts: dict[str, object], observe: Callable[[], Any]) -> dict[str, Any]:
    """Hash each part's source and values, and add what the link receives on a few fixed frames.

    Source cannot show a file or a program that a part reads; the frames mostly do. They come first,
    so that whatever a part imports or caches on its first call is there when it is read.
    """
    first, second = _summary(observe()), _summary(observe())
    found: dict[str, Any] = {"received": first if first == second else None}
    for role, part in parts.items():
        try:
            found[role] = identity(part)
        except Indescribable as reason:
            raise Indescribable(
                f"results of this link cannot be stored, because its {role} cannot be told from "
                f'others: {reason}. Give the function or class an attribute stored_as = "a name", '
                "and change that name whenever you change what it does."
            ) from None
    return found
