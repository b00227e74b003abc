"""What the schemes with one code symbol a point share.

A code over GF(p^d) is linear over F_p. So its symbols' digits can be shaped and encoded just as a
scheme over F_p would have them, and only the demapper and the decoder see the large field.
"""

import abc
import math
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from pasjax.algebra.field import Field
from pasjax.schemes.scheme import Scheme

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.codes.construction.joint_profile import Target
    from pasjax.schemes.frame import Frame, Plan
    from pasjax.schemes.layout import Layout
    from pasjax.shaping.matcher import Matcher

# Codes are built for the errors that are likely this far from capacity, near a short code's floor.
_DESIGN_GAP_DB = 2.0


class JointScheme(Scheme):
    """A joint scheme puts one code symbol on each point.

    The symbol's lower digits are shaped. Its upper ones pick a phase or signs, and take the parity.
    """

    @abc.abstractmethod
    def _of_digits(self, q: int) -> Scheme:
        """Return the scheme over the prime field that has the same matcher and rate."""

    @abc.abstractmethod
    def _settled(self, of_digits: Scheme) -> Self:
        """Take over the choices that planning that scheme made."""

    @abc.abstractmethod
    def _shaped_digits(self, q: int) -> int: ...

    @abc.abstractmethod
    def _prior(self, q: int, pmf: np.ndarray) -> np.ndarray:
        """Return each symbol's probability, ``[q]``, given the matcher's distribution."""

    def plan_link(self, frame: "Frame") -> "Plan":
        from pasjax.codes.uncoded import NoCode
        from pasjax.schemes.frame import Plan

        field, k = Field(frame.q), frame.fixed_k
        digits, shaped, sent = field.degree, self._shaped_digits(frame.q), frame.sent
        if isinstance(frame.code, NoCode):
            raise ValueError(f"{self.name} needs a code; without one use cqam or binary-pas.")
        if frame.code is not None and frame.code.repeated.size:
            raise ValueError(f"{self.name} cannot send a code that repeats symbols.")
        if k is not None and k * digits < shaped * sent:
            raise ValueError(
                f"{self.title(frame.q)} needs a code rate of at least {shaped / digits:.4g}, "
                f"because parity can only pick phases or signs; got {k / sent:.4g}."
            )
        code_rate = None if k is None else k / sent
        in_digits = replace(frame, q=field.characteristic, n=digits * sent, digits=digits)
        plan = self._of_digits(frame.q).plan_link(
            replace(in_digits, code=None, code_rate=code_rate)
        )
        return Plan(self._settled(plan.scheme), plan.matcher, plan.k // digits)

    def code_target(self, q: int, n: int, k: int, matcher: "Matcher") -> "Target":
        """Say what a code for this link must suit: its sizes, and which errors are likely."""
        from pasjax.codes.construction.joint_profile import Target

        field, shaped = Field(q), self._shaped_digits(q)
        points, prior = self.points(q), self._prior(q, np.asarray(matcher.pmf, float))
        uniform_bits = (k - n * shaped / field.degree) * math.log2(q)
        snr = (2 ** ((matcher.input_bits + uniform_bits) / n) - 1) * 10 ** (_DESIGN_GAP_DB / 10)
        variance = prior @ abs(points) ** 2 / snr
        other = field.add_table
        overlaps = np.exp(-(abs(points[other] - points) ** 2) / (4 * variance))
        confusion = np.sum(np.sqrt(prior[other] * prior) * overlaps, axis=1)
        # Rounding hides the last bits, in which machines differ.
        return Target(q, n, k, shaped, tuple(confusion.round(4).tolist()))

    def default_code(self, frame: "Frame", matcher: "Matcher | None", k: int) -> "Code":
        from pasjax.codes.construction.joint import build_joint_code

        assert matcher is not None
        frame.refuse_low_floor()
        return build_joint_code(self.code_target(frame.q, frame.n, k, matcher))

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        from pasjax.schemes.digits import DigitOrder
        from pasjax.schemes.layout import Layout, Stretch

        assert pmf is not None
        stretch = Stretch(code.sent, self.points(code.q), self._prior(code.q, pmf))
        return Layout(self, code, [stretch], DigitOrder.shaping(code, self._shaped_digits(code.q)))
