"""One symbol of GF(M) on each point of shaped square QAM.

A symbol's even bits label I and its odd bits Q, each with a Gray label from its last bit up. So
the top two bits are the signs. The matcher gives the amplitudes of every I, and then of every Q.
A given constellation keeps its labels, with the bits in the order that labelled PAS has for them.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pasjax.algebra.field import Field
from pasjax.schemes.binary_pas import BinaryPasScheme
from pasjax.schemes.joint import JointScheme
from pasjax.schemes.labelled_pas import LabelledPasScheme, shaped_bits
from pasjax.schemes.scheme import Scheme, nu_setting
from pasjax.support.checks import MAX_LENGTH, check_integer
from pasjax.support.parts import setting

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.modulation.constellation import Constellation
    from pasjax.schemes.frame import Frame, Plan
    from pasjax.schemes.layout import Layout

# The first is the default.
_ORDERS = (64, 16, 256)


def _check_order(order: int) -> int:
    if check_integer("order", order, 16, 256) not in _ORDERS:
        raise ValueError(f"order must be 16, 64 or 256 for joint-qam; got {order}.")
    return int(order)


def _check_points(given: object) -> "Constellation":
    listed = LabelledPasScheme(given).constellation
    if len(listed.points) not in _ORDERS or not np.iscomplexobj(listed.points):
        raise ValueError(
            f"it takes 16, 64 or 256 complex points; got {len(listed.points)} of "
            f"{listed.points.dtype}."
        )
    return listed


@dataclass(frozen=True)
class JointQamScheme(JointScheme):
    """Joint QAM sends one symbol of GF(M) on each point of shaped M-QAM: ``--scheme joint-qam``.

    Attributes:
        order: M, which is 16, 64 (the default) or 256.
        nu: fixes the Maxwell-Boltzmann parameter of the amplitudes.
        constellation: a shaped, labelled :class:`Constellation` or its file, instead of QAM.

    >>> JointQamScheme(order=256).title(256)
    'joint 256-QAM'
    """

    name = "joint-qam"
    order: int | None = setting(None, "INT", check=_check_order, steers_planning=True)
    nu: float | None = nu_setting()
    constellation: Any = setting(None, "FILE", check=_check_points, steers_planning=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.constellation is None:
            return
        if self.nu is not None:
            raise ValueError("give either constellation or nu, not both.")
        if self.order not in (None, size := len(self.constellation.points)):
            raise ValueError(f"order is {self.order}, but the constellation has {size} points.")
        object.__setattr__(self, "order", size)

    def field_sizes(self) -> list[int]:
        return [self.order] if self.order else list(_ORDERS)

    def points(self, q: int) -> np.ndarray:
        by_label = self._of_digits(q).points(2)
        if self.constellation:
            return by_label.ravel("F")
        real, imaginary = _on_both_axes(q, by_label)
        return real + 1j * imaginary

    def title(self, q: int) -> str:
        return f"joint PAS on {q} points" if self.constellation else f"joint {q}-QAM"

    def _of_digits(self, q: int) -> BinaryPasScheme | LabelledPasScheme:
        if self.constellation:
            return LabelledPasScheme(self.constellation)
        return BinaryPasScheme(nu=self.nu, order=math.isqrt(q))

    def plan_link(self, frame: "Frame") -> "Plan":
        check_integer("n, for joint-qam,", frame.sent, 1, MAX_LENGTH // 2)  # the matcher's limit
        return super().plan_link(replace(frame, default_rate=math.log2(frame.q) / 3))

    def _settled(self, of_digits: Scheme) -> "JointQamScheme":
        return self if self.constellation else replace(self, order=of_digits.points(2).size ** 2)

    def _shaped_digits(self, q: int) -> int:
        return len(shaped_bits(self.constellation)) if self.constellation else Field(q).degree - 2

    def _one_label(self, q: int, pmf: np.ndarray) -> "Layout":
        """Lay out a frame of one point with the binary scheme, to read its tables."""
        from pasjax.codes.uncoded import NoCode

        binary = self._of_digits(q)
        return binary.lay_out(NoCode(2, binary.points(2).ndim), pmf)

    def _prior(self, q: int, pmf: np.ndarray) -> np.ndarray:
        by_label = np.asarray(self._one_label(q, pmf).stretches[0].pmf)
        if self.constellation:
            return by_label.ravel("F")
        return np.multiply(*_on_both_axes(q, by_label))

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        assert pmf is not None
        size = self.order if self.constellation else (2 * len(pmf)) ** 2
        if size != code.q:
            raise ValueError(f"{self.name} on {size} points cannot send a code over {code.field}.")
        return replace(
            super().lay_out(code, pmf),
            scheme=replace(self, order=size),  # a saved link leaves the order to its matcher
            matcher_labels=self._one_label(code.q, pmf).matcher_labels,
            given_constellation=self.constellation,
        )


def _on_both_axes(q: int, by_label: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Look up each symbol's I and Q in a table with an axis for each bit of an ASK label."""
    bits = Field(q).digit_table.T
    return by_label[tuple(bits[0::2])], by_label[tuple(bits[1::2])]
