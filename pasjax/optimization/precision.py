"""The optimiser's smooth problems are solved in float64, on the CPU.

They are too small to gain from an accelerator. A TPU refuses complex128, and most graphics cards
are slow at it.
"""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def float64_on_cpu() -> Iterator[None]:
    try:
        device = jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        device = jax.config.values["jax_default_device"]
    with jax.default_device(device), jax.enable_x64(True):
        yield
