"""Distributions on shells, and the integer compositions nearest to them."""

from typing import Any

import numpy as np

from pasjax.support.arrays import Array, finite_array, namespace
from pasjax.support.checks import MAX_LENGTH, check_integer

MAX_ALPHABET = 256


def prior_from_logits(logits: Array) -> Array:
    """exp(logits), normalised along the last axis."""
    weights = namespace(logits).exp(logits - logits.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def maxwell_boltzmann(energies: Array, nu: Array) -> Array:
    """The distribution proportional to ``exp(-nu * energies)``; differentiable in both.

    Args:
        energies: ``[..., shells]``, squared radii or amplitudes.
        nu: a scalar, in inverse units of energy; 0 gives the uniform distribution.

    >>> maxwell_boltzmann([1.0, 9.0, 25.0], 0.1).round(3).tolist()
    [0.649, 0.292, 0.059]
    """
    return prior_from_logits(-finite_array("nu", nu) * finite_array("energies", energies))


def entropy(pmf: Array) -> Array:
    """The entropy in bits of ``pmf[..., shells]``. Value and gradient are finite at zeros.

    >>> float(entropy([0.5, 0.25, 0.25, 0.0]))
    1.5
    """
    xp, pmf = namespace(pmf), finite_array("pmf", pmf)
    return -xp.sum(pmf * xp.log2(xp.where(pmf > 0, pmf, 1.0)), axis=-1)


def check_vector(name: str, values: Any) -> np.ndarray:
    """Return one finite float64 per symbol of an alphabet."""
    rule = f"{name} must be a list of 1 to {MAX_ALPHABET} finite real numbers"
    try:
        vector = np.asarray(values)
    except ValueError:
        raise ValueError(f"{rule}; got rows of unequal length.") from None
    if vector.ndim != 1 or not 1 <= vector.size <= MAX_ALPHABET:
        raise ValueError(f"{rule}; got shape {vector.shape}.")
    if vector.dtype.kind not in "iuf" or not np.isfinite(vector).all():
        raise ValueError(f"{rule}; got {vector.tolist()}.")
    return vector.astype(np.float64)


def check_pmf(pmf: Any) -> np.ndarray:
    """Return ``pmf`` in float64, without the rounding error of its sum."""
    vector = check_vector("pmf", pmf)
    if vector.min() < 0 or abs(vector.sum() - 1) > 1e-3:
        raise ValueError(f"pmf must be non-negative and sum to 1; got {vector.tolist()}.")
    return vector / vector.sum()


def best_composition(pmf: Any, length: int) -> np.ndarray:
    """The counts ``[shells]``, summing to ``length``, that minimise D(counts / length ‖ pmf).

    A shell of probability zero gets no count.

    >>> best_composition([0.5, 0.3, 0.2, 0.0], 7).tolist()
    [4, 2, 1, 0]
    """
    pmf = check_pmf(pmf)
    length = check_integer("length", length, 1, MAX_LENGTH)
    support = pmf > 0
    log_pmf = np.log(pmf[support])

    def cost_of_one_more(counts: np.ndarray) -> np.ndarray:
        growth = np.log1p(counts) + counts * np.log1p(1 / np.maximum(counts, 1))
        # Rounded, so that ties go to the first shell whatever the last bit of a logarithm is.
        return np.round(growth - log_pmf, 11)

    counts = np.floor(length * pmf[support]).astype(np.int64)
    for _ in range(length - counts.sum()):
        counts[cost_of_one_more(counts).argmin()] += 1
    # The divergence is a sum of convex terms: where no single move helps, it is least.
    while True:
        cost = cost_of_one_more(counts)
        saving = np.where(counts > 0, cost_of_one_more(np.maximum(counts - 1, 0)), -np.inf)
        if saving.max() <= cost.min():
            break
        counts[saving.argmax()] -= 1
        counts[cost.argmin()] += 1
    composition = np.zeros(pmf.size, np.int64)
    composition[support] = counts
    return composition
