"""Working on just those frames of a batch that are not yet done, inside a compiled program."""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax

Changing = TypeVar("Changing")
Fixed = TypeVar("Fixed")


def while_pending(
    advance: Callable[[Changing, Fixed, jax.Array], tuple[Changing, jax.Array]],
    pending: jax.Array,
    changing: Changing,
    fixed: Fixed,
    together: int,
) -> Changing:
    """Advance the pending frames, ``together`` at a time, until none is pending.

    The arrays of ``changing`` and ``fixed`` have the frames on their first axis. ``advance`` gets
    some rows of both, and a mask of the rows that are pending; those come first, and the rest only
    fill the shape. It returns the new rows of ``changing``, and which of them are still pending.
    """

    def advance_some(carry: tuple[jax.Array, Changing]) -> tuple[jax.Array, Changing]:
        pending, changing = carry
        chosen = lax.top_k(pending.astype(jnp.int32), min(together, len(pending)))[1]
        live, *rows = jax.tree.map(lambda leaf: leaf[chosen], (pending, changing, fixed))
        new, still_pending = advance(rows[0], rows[1], live)
        places = jnp.where(live, chosen, len(pending))  # beyond the end, so that they are dropped
        return jax.tree.map(
            lambda leaf, update: leaf.at[places].set(update, mode="drop"),
            (pending, changing),
            (still_pending, new),
        )

    return lax.while_loop(lambda carry: carry[0].any(), advance_some, (pending, changing))[1]
