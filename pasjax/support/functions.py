"""Users' plain functions as parts of a link: naming them, and calling them inside ``jit``."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np


def name_of(function: Callable[..., Any]) -> str:
    """Name a function for a label. A lambda is called custom."""
    while isinstance(function, functools.partial) and not hasattr(function, "__name__"):
        function = function.func
    return getattr(function, "__name__", type(function).__name__).replace("<lambda>", "custom")


def call_anywhere(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function of arrays: inside the program if JAX can trace it, or else on the host.

    On the host it gets NumPy arrays. One call on ones finds the shape of its result, and is where
    a mistake in the function shows.
    """
    try:
        return jax.jit(function)(*arguments)
    except Exception as error:  # NumPy, Numba and ctypes each refuse a tracer in their own way
        untraceable = f"{type(error).__name__}: {error}".partition("\n")[0]

    def on_host(*values: Any) -> Any:
        found = function(*jax.tree.map(np.array, values))
        found = found if isinstance(found, tuple) else np.asarray(found)
        return jax.tree.map(lambda x: np.asarray(x, jax.dtypes.result_type(x)), found)

    try:
        with jax.ensure_compile_time_eval():
            example = on_host(*jax.tree.map(lambda x: np.ones(x.shape, x.dtype), arguments))
    except Exception as error:
        error.add_note(f"It got NumPy arrays, because with JAX's it had raised {untraceable}")
        raise
    return jax.pure_callback(on_host, example, *arguments, vmap_method="sequential")


def shape_of(result: object) -> str:
    """Describe what a user's part returned, for a message."""
    if isinstance(result, jax.Array | np.ndarray | jax.ShapeDtypeStruct):
        return f"{result.dtype} {result.shape}"
    return f"a {type(result).__name__}"
