"""Uniform p-ASK: the unshaped reference for a code over F_p."""

from dataclasses import dataclass

import numpy as np

from pasjax.modulation.ask import ask_points
from pasjax.schemes.scheme import Scheme, odd_primes, prime_setting


@dataclass(frozen=True)
class AskScheme(Scheme):
    """Uniform p-ASK sends each symbol of a code over F_p on one real dimension: ``--scheme ask``.

    >>> import pasjax
    >>> pasjax.build_link(AskScheme(p=5), n=200, code_rate=0.75)
    <Link: uniform 5-ASK, n=200, 1.740 bit>
    """

    name = "ask"
    catalogue_name = "time-sharing"
    p: int | None = prime_setting()

    def field_sizes(self) -> list[int]:
        return odd_primes(self.p)

    def points(self, q: int) -> np.ndarray:
        return ask_points(q)

    def title(self, q: int) -> str:
        return f"uniform {q}-ASK"
