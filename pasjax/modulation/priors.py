"""Priors on points and their entropy: in float64 NumPy for concrete values, in JAX when traced."""

from pasjax.support.arrays import Array, namespace


def prior_from_logits(logits: Array) -> Array:
    """exp(logits), normalised; ``-nu * energies`` gives the Maxwell-Boltzmann prior."""
    weights = namespace(logits).exp(logits - logits.max())
    return weights / weights.sum()


def prior_entropy(pmf: Array) -> Array:
    """The entropy in bits, with a finite gradient where a probability is 0."""
    xp = namespace(pmf)
    return -(pmf * xp.log2(xp.where(pmf > 0, pmf, 1))).sum()
