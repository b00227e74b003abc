"""Telling a user's channel, scheme or matcher from every other."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from pasjax.channels.choose import is_named
from pasjax.identity.source import Indescribable, identity
from pasjax.support.parts import is_built_in

# One on each side of most waterfalls.
PROBE_SNRS_DB = (3.0, 17.0)
# Coarse enough that another processor's rounding changes a digit once in thousands of links.
_PROBE_DECIMALS = 3


def own_parts(scheme: Any, matcher: Any, channel: Any) -> dict[str, Any]:
    """Those that no file can rebuild."""
    parts = {"scheme": scheme, "matcher": matcher}
    found = {role: part for role, part in parts.items() if part and not is_built_in(part)}
    return found if is_named(channel) else found | {"channel": channel}


def _summary(observation: Any) -> list[float]:
    """A fixed random projection of each array, with heavy tails drawn in."""
    summary = []
    for leaf in map(np.asarray, jax.tree.leaves(observation)):
        values = np.arcsinh(np.clip(np.stack([leaf.real, leaf.imag], dtype=float), -1e30, 1e30))
        weights = np.random.RandomState(0).uniform(-1, 1, values.size)  # its stream is frozen
        summary.append(round(weights @ values.ravel() / values.size**0.5, _PROBE_DECIMALS) + 0.0)
    return summary


def identify(parts: dict[str, Any], observe: Callable[[], Any]) -> dict[str, Any]:
    """Each part's source and values, and what the link receives on a few fixed frames.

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
