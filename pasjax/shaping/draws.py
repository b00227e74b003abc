"""Random words for messages."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.random import threefry2x32_p

from pasjax.cuda.program import Program
from pasjax.shaping.blocks import Blocks
from pasjax.shaping.native import Native, NativeMatcher


def draw_words(keys: jax.Array, words: int, native: Native) -> jax.Array:
    """Uniform uint32 ``[frames, words]``: JAX's cipher, run on a counter under each key.

    Both words of each output are used, where ``jax.random.bits`` folds them into one.
    """
    seeds = jax.random.key_data(keys)
    if seeds.ndim != 2:
        raise ValueError(f"keys must have shape [frames]; got {seeds.shape[:-1]}.")

    def draw(seeds: jax.Array) -> jax.Array:
        counters = jnp.arange(-(-words // 2), dtype=jnp.uint32)[None]
        inputs = jnp.broadcast_arrays(seeds[:, :1], seeds[:, 1:], counters, np.uint32(0))
        pairs = jnp.stack(threefry2x32_p.bind(*inputs), axis=2)
        return lax.bitcast_convert_type(jax.vmap(jnp.ravel)(pairs)[:, :words], jnp.int32)

    # On a GPU, XLA's form is one launch already, with a thread for each word.
    on_cpu = bool(native) and not isinstance(native, Program)
    drawn = NativeMatcher("draws", Blocks(1, words)).send(on_cpu, draw, seeds[:, :2])
    return lax.bitcast_convert_type(drawn, jnp.uint32)
