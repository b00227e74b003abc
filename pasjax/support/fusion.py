"""Control of XLA's fusion."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

_MOST_SLICES = 4
# XLA's GPU compiler cuts a function of over 2000 operations into parts that call each other, and
# then takes exponential time. This leaves room for constants and for the reduction's own work.
MOST_OPERATIONS = 1400


def on_accelerator() -> bool:
    """Whether to trace the form that launches few kernels. Every form is right on any device."""
    return jax.default_backend() != "cpu"


def separately(function: Callable[..., jax.Array], *operands: Any) -> jax.Array:
    """``function(*operands)``, which on a CPU is not fused with what comes before or after.

    XLA's CPU compiler fuses without a cost model and ignores optimisation barriers. It would
    recompute a value for each of its readers, and not vectorise a loop that holds a gather.
    """
    jitted = jax.jit(function)

    def call(*values: Any) -> jax.Array:
        return set_xla_metadata(jitted(*values), inlineable="false")

    return lax.platform_dependent(*operands, cpu=call, default=jitted)


def in_one_kernel(
    function: Callable[[list[jax.Array]], list[jax.Array]],
    operands: Sequence[jax.Array],
    results: int,
) -> list[jax.Array]:
    """Apply a function of uint32 scalars, with at most ``MOST_OPERATIONS``, to whole arrays.

    XLA cuts a long chain with many results into several kernels, and takes long to choose the
    cuts. It never cuts the combiner of a reduction. So this reduces two copies of the operands:
    a copy and the identity give the copy, and two copies give the results, in whatever order.
    """
    size = max(len(operands), results)

    def combine(first: Sequence[jax.Array], second: Sequence[jax.Array]) -> list[jax.Array]:
        copies, *values = map(lax.max, first, second)
        both = lax.min(first[0], second[0]) == 1
        for index, result in enumerate(function(values[: len(operands)])):
            values[index] = lax.select(both, result, values[index])
        return [copies, *values]

    ones = jnp.ones_like(operands[0])
    values = ones, *operands, *[ones] * (size - len(operands))
    pairs = [jnp.broadcast_to(value, (2, *ones.shape)) for value in values]
    reduced = lax.reduce(pairs, [np.uint32(0)] * len(pairs), combine, [0])
    # Every result must stay in use: StableHLO takes exponential time to prune a deep combiner.
    return list(lax.optimization_barrier(reduced))[1 : 1 + results]


def take(values: jax.Array, places: np.ndarray) -> jax.Array:
    """Pick ``values[:, places]``. A few runs of consecutive places are slices, which fuse."""
    breaks = np.flatnonzero(np.diff(places) != 1) + 1
    if not places.size or breaks.size >= _MOST_SLICES:
        return values[:, places]
    runs = [values[:, int(run[0]) : int(run[-1]) + 1] for run in np.split(places, breaks)]
    return jnp.concatenate(runs, axis=1) if breaks.size else runs[0]
