"""One symbol of F_{p²} on each CQAM point: its lower digit picks the shell, its upper the phase."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pasjax.schemes.cqam import CqamScheme
from pasjax.schemes.joint import JointScheme
from pasjax.schemes.scheme import Scheme
from pasjax.support.parts import same_setting

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.schemes.layout import Layout

# A symbol must fit in a byte.
_LARGEST_PRIME = 13


@dataclass(frozen=True)
class JointCqamScheme(JointScheme):
    """Joint CQAM sends one symbol of F_{p²} on each CQAM point: ``--scheme joint-cqam``.

    Its settings are those of :func:`cqam_link`, with p up to 13.

    >>> JointCqamScheme(p=5).field_sizes()
    [25]
    """

    name = "joint-cqam"
    p: int | None = same_setting(CqamScheme, "p")
    nu: float | None = same_setting(CqamScheme, "nu")
    rho_max: float | None = same_setting(CqamScheme, "rho_max")
    beta: float | None = same_setting(CqamScheme, "beta")
    constellation: Any = same_setting(CqamScheme, "constellation")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (p := self._of_digits(0).field_sizes()[0]) > _LARGEST_PRIME:
            raise ValueError(
                f"p must be at most {_LARGEST_PRIME} for {self.name}; got {p}. Use the scheme cqam."
            )

    def field_sizes(self) -> list[int]:
        return [p * p for p in self._of_digits(0).field_sizes() if p <= _LARGEST_PRIME]

    def points(self, q: int) -> np.ndarray:
        return np.asarray(self.constellation.points).T.ravel()

    def title(self, q: int) -> str:
        return f"joint CQAM p={math.isqrt(q)}"

    def _of_digits(self, q: int) -> CqamScheme:
        return CqamScheme(self.p, self.nu, self.rho_max, self.beta, self.constellation)

    def _settled(self, of_digits: Scheme) -> "JointCqamScheme":
        assert isinstance(of_digits, CqamScheme)
        return JointCqamScheme(self.p, constellation=of_digits.constellation)

    def _shaped_digits(self, q: int) -> int:
        return 1

    def _prior(self, q: int, pmf: np.ndarray) -> np.ndarray:
        return np.tile(pmf / len(pmf), len(pmf))

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        shells = replace(self.constellation, shell_pmf=pmf)
        return replace(super().lay_out(code, pmf), given_constellation=shells)
