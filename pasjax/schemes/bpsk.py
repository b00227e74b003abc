"""The bits of a code over F_2 or GF(2^m) on BPSK, as published curves have them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pasjax.algebra.field import Field
from pasjax.schemes.scheme import Scheme

if TYPE_CHECKING:
    from pasjax.schemes.frame import Frame, Plan

_DEFAULT_CODE_RATE = 0.5


@dataclass(frozen=True)
class BpskScheme(Scheme):
    """BPSK sends the bits of a code over F_2 or GF(2^m), one a real dimension: ``--scheme bpsk``.

    Bit i of a symbol, the coefficient of x^i, is sent as +1 for 0 and −1 for 1.

    >>> BpskScheme().points(2).tolist()
    [1.0, -1.0]
    """

    name = "bpsk"

    def field_sizes(self) -> list[int]:
        return [2**degree for degree in range(1, 9)]

    def points(self, q: int) -> np.ndarray:
        return np.array([1.0, -1.0])

    def title(self, q: int) -> str:
        return f"BPSK {Field(q)}"

    def plan_link(self, frame: "Frame") -> "Plan":
        is_open = frame.rate is None and frame.code_rate is None
        return super().plan_link(replace(frame, code_rate=_DEFAULT_CODE_RATE) if is_open else frame)
