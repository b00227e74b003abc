"""Moving a distribution along ``pmf * exp(-t * energies)`` until it carries a number of bits."""

import math
from collections.abc import Callable

import numpy as np

from pasjax.shaping.ccdm import composition_bits
from pasjax.shaping.distributions import best_composition, entropy

# Tilts are searched as asinh(t * spread of the energies), which reaches any scale in few steps.
_REACH = 30.0


class Tilts:
    """The tilted versions of ``pmf``, from the one of most entropy to the one of least energy."""

    def __init__(self, energies: np.ndarray, pmf: np.ndarray) -> None:
        self._support = pmf > 0
        self._log_pmf = np.log(pmf[self._support])
        excess = energies[self._support] - energies[self._support].min()
        self._excess = excess / (excess.max() or 1.0)
        self._flattest = 0.0
        for reach in _REACH * 100.0 ** -np.arange(5):
            grid = self._flattest + np.linspace(-reach, reach, 201)
            self._flattest = grid[entropy(self._at(grid)).argmax()]

    def _at(self, tilt: np.ndarray | float) -> np.ndarray:
        logits = self._log_pmf - np.multiply.outer(np.sinh(tilt), self._excess)
        weights = np.zeros((*np.shape(tilt), self._support.size))
        weights[..., self._support] = np.exp(logits - logits.max(-1, keepdims=True))
        return weights / weights.sum(-1, keepdims=True)

    def flattest(self) -> np.ndarray:
        return self._at(self._flattest)

    def steepest(self, is_enough: Callable[[np.ndarray], bool]) -> np.ndarray:
        """The tilt of least energy that ``is_enough``; the flattest if none is."""
        low, high = self._flattest, _REACH
        for _ in range(44):
            middle = (low + high) / 2
            low, high = (middle, high) if is_enough(self._at(middle)) else (low, middle)
        return self._at(low)


def composition_for_bits(tilts: Tilts, length: int, bits: int) -> np.ndarray:
    """A composition near a tilt that carries ``bits``, which the flattest one must manage."""
    pmf = tilts.steepest(lambda pmf: composition_bits(best_composition(pmf, length)) >= bits)
    counts = best_composition(pmf, length)
    # Rounding to counts leaves bits over. Spend them on moves to likelier, so cheaper, shells.
    log_pmf = np.log(np.maximum(pmf, np.finfo(float).tiny))
    gain = log_pmf[None, :] - log_pmf[:, None]
    while True:
        log_count = math.lgamma(length + 1) - sum(math.lgamma(count + 1) for count in counts)
        spare = log_count - bits * math.log(2) + 1e-6
        with np.errstate(divide="ignore"):
            loss = np.log(counts[None, :] + 1) - np.log(counts[:, None])
        moves = np.argwhere((gain > 1e-9) & (loss <= spare))
        for source, target in sorted(moves.tolist(), key=lambda move: -gain[move[0], move[1]])[:16]:
            moved = counts.copy()
            moved[[source, target]] += -1, 1
            if composition_bits(moved) >= bits:
                counts = moved
                break
        else:
            return counts
