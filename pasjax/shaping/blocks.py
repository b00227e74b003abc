"""How a frame's symbols are cut into runs that are matched independently."""

from typing import NamedTuple

import jax
import jax.numpy as jnp


class Blocks(NamedTuple):
    """``full`` blocks of ``steps`` symbols, and then ``short`` blocks of ``short_steps``."""

    full: int
    steps: int
    short: int = 0
    short_steps: int = 0

    @property
    def total(self) -> int:
        return self.full + self.short

    @property
    def symbols(self) -> int:
        return self.full * self.steps + self.short * self.short_steps

    def split(self, symbols: jax.Array, padding: int) -> jax.Array:
        """``[frames, symbols]`` to ``[frames * total, steps]``; short blocks end in ``padding``."""
        frames = symbols.shape[0]
        full, short = jnp.split(symbols, [self.full * self.steps], axis=1)
        short = jnp.pad(
            short.reshape(frames, self.short, self.short_steps),
            ((0, 0), (0, 0), (0, self.steps - self.short_steps)),
            constant_values=padding,
        )
        grid = jnp.concatenate([full.reshape(frames, self.full, self.steps), short], axis=1)
        return grid.reshape(frames * self.total, self.steps)

    def join(self, rows: jax.Array) -> jax.Array:
        """The inverse of ``split``."""
        grid = rows.reshape(rows.shape[0] // self.total, self.total, self.steps)
        parts = grid[:, : self.full], grid[:, self.full :, : self.short_steps]
        return jnp.concatenate([jax.vmap(jnp.ravel)(part) for part in parts], axis=1)
