"""The counts that a link's parts add to the standard ones."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp

from pasjax.links.base import STANDARD_COUNTS
from pasjax.links.frames import Frames
from pasjax.support.functions import shape_of


def own_counts(parts: Mapping[str, object], frames: Frames) -> dict[str, jax.Array]:
    """Collect and check what each part's method ``frame_counts`` returns, if it has one."""
    found: dict[str, jax.Array] = {}
    for role, part in parts.items():
        if not callable(count := getattr(part, "frame_counts", None)):
            continue
        who, counts = f"frame_counts of the {role} {getattr(part, 'name', '')}", count(frames)
        if not isinstance(counts, Mapping):
            raise ValueError(f"{who} must return a dict of counts by name; got {shape_of(counts)}.")
        for name, values in counts.items():
            if not (isinstance(name, str) and name.isidentifier() and name[0] != "_"):
                raise ValueError(f"{who} must name a count as a variable is named; got {name!r}.")
            if name in found or name in STANDARD_COUNTS:
                raise ValueError(f"{who} gives {name}, which the link counts already.")
            shape = (len(frames.codewords),)
            if getattr(values, "shape", None) != shape or values.dtype.kind not in "biu":
                raise ValueError(
                    f"{who} must give {name} as integers or booleans of the shape (frames,) = "
                    f"{shape}; got {shape_of(values)}."
                )
            found[name] = jnp.asarray(values)
    return found
