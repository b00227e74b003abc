"""One formula for both NumPy and JAX.

Concrete values are computed with NumPy in float64, which needs no compilation. Under ``jit``,
``grad`` or ``vmap`` the same lines run in JAX, at the precision that the caller has enabled.
"""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

# A number, a NumPy array, a JAX array or a tracer.
Array = Any
# Arrays in any nesting of containers that JAX knows.
PyTree = Any


def is_traced(*values: PyTree) -> bool:
    jax = sys.modules.get("jax")  # nothing is traced before JAX has been imported
    return jax is not None and any(
        isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values)
    )


def namespace(*values: PyTree) -> ModuleType:
    """Return ``jax.numpy`` if any leaf of ``values`` is being traced, and otherwise ``numpy``."""
    return sys.modules["jax"].numpy if is_traced(*values) else np


def fresh(tree: PyTree) -> PyTree:
    """Copy the NumPy arrays of a long-lived pytree that may enter a trace.

    JAX 0.10 remembers a traced constant's precision by the array's identity, and fails when one
    array meets both float32 and float64 programs.
    """
    return sys.modules["jax"].tree.map(
        lambda leaf: leaf.copy() if isinstance(leaf, np.ndarray) else leaf, tree
    )


def promoted(real: Array, other: Array) -> Array:
    """Make ``real`` complex if ``other`` is, as JAX's strict type promotion wants."""
    if is_traced(real, other) and np.iscomplexobj(other):
        real = namespace(real, other).asarray(real)
        return real.astype(np.result_type(real.dtype, np.complex64))
    return real


def finite_array(name: str, value: Array, allow_complex: bool = False) -> Array:
    """Return a tracer as it is, and anything else as a checked float64 or complex128 array."""
    if is_traced(value):
        return namespace(value).asarray(value) * 1.0
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in ("iufc" if allow_complex else "iuf"):
        raise ValueError(f"{name} must hold {'' if allow_complex else 'real '}numbers.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite; got {array[~np.isfinite(array)].flat[0]}.")
    return array.astype(complex if array.dtype.kind == "c" else float)


def refuse_nan(name: str, value: Array) -> Array:
    """Infinities pass, and so does a tracer."""
    if not is_traced(value) and np.isnan(value).any():
        raise ValueError(f"{name} must not hold NaN.")
    return value


def check_variance(value: Array) -> Array:
    """Return a variance from 0 to infinity as a JAX array."""
    variance = refuse_nan("noise_variance", sys.modules["jax"].numpy.asarray(value))
    if variance.dtype.kind == "c" or (not is_traced(variance) and np.any(np.less(variance, 0))):
        raise ValueError("noise_variance must be real, and not negative.")
    return variance


def probabilities(name: str, value: Array) -> Array:
    """Check a distribution over all its axes, and repair the sum of one rounded in print."""
    pmf = finite_array(name, value)
    if is_traced(pmf):
        return pmf
    if (pmf < 0).any():
        raise ValueError(f"{name} must not be negative; got {pmf.min():g}.")
    if abs(pmf.sum() - 1) > 5e-3:
        raise ValueError(f"{name} must sum to 1; got a sum of {pmf.sum():g}.")
    return pmf if abs(pmf.sum() - 1) < 1e-12 else pmf / pmf.sum()


def map_elements(function: Callable[[Array], Array], values: Array, xp: ModuleType) -> Array:
    """Apply a function of one scalar to each element of ``values`` in turn."""
    if xp is np:
        return np.reshape([function(value) for value in np.ravel(values)], np.shape(values))[()]
    values = xp.asarray(values)
    if values.ndim == 0:
        return function(values)
    return sys.modules["jax"].lax.map(function, values.ravel()).reshape(values.shape)
