"""Control of XLA's fusion."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata


def separately(function: Callable[..., jax.Array], *operands: Any) -> jax.Array:
    """``function(*operands)``, which on a CPU is not fused with what comes before or after.

    XLA's CPU compiler fuses without a cost model and ignores optimisation barriers. It would
    recompute a value for each of its readers, and not vectorise a loop that holds a gather.
    """
    jitted = jax.jit(function)

    def call(*values: Any) -> jax.Array:
        return set_xla_metadata(jitted(*values), inlineable="false")

    return lax.platform_dependent(*operands, cpu=call, default=jitted)
