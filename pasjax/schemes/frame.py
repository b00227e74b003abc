"""Meeting a net rate: how many information symbols the code has, and what the matcher carries."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pasjax.codes.code import Code
from pasjax.codes.construction.repeat_accumulate import CODE_RATES
from pasjax.schemes.columns import ColumnOrder
from pasjax.schemes.scheme import Scheme, digits_a_symbol
from pasjax.shaping.choose import build_matcher
from pasjax.shaping.distributions import entropy
from pasjax.shaping.matcher import Matcher, check_matcher
from pasjax.shaping.uniform import UniformMatcher

RATE_TOLERANCE = 0.01
# Good constellations shape their symbols to about this share of a uniform symbol's entropy.
USUAL_ENTROPY_SHARE = 0.86
# The paper's target: this share of what uniform symbols with no parity would carry.
_DEFAULT_SHARE = 2 / 3


class Plan(NamedTuple):
    """A scheme with nothing left open, its matcher, and its code's information symbols."""

    scheme: Scheme
    matcher: Matcher | None
    k: int


@dataclass(frozen=True)
class Frame:
    """The sizes that tie a frame's source bits to k, its code's information symbols.

    The link gives what the user asked for. The scheme adds the rest, from ``dimensions`` on.

    Attributes:
        alphabet: of the matcher; 0 if there is none.
        shaped: the matcher's length; None if it is all the information that is sent.
        width: code symbols for each of the matcher's.
        digits: n and k count the digits of a larger field's symbols, this many to each.
    """

    scheme: str
    q: int
    n: int
    code: Code | None
    code_rate: float | None
    rate: float | None
    matcher: str | Matcher
    low_floor: bool | None = None
    dimensions: int = 0
    default_rate: float = 0.0
    alphabet: int = 0
    shaped: int | None = 0
    width: int = 1
    digits: int = 1

    @cached_property
    def _order(self) -> ColumnOrder | None:
        return None if self.code is None else ColumnOrder.of(self.code)

    @property
    def sent(self) -> int:
        return self._order.sent if self._order else self.n

    @property
    def fixed_k(self) -> int | None:
        if self.code is not None:
            return int(self.code.k)
        return None if self.code_rate is None else round(self.n * self.code_rate)

    @property
    def k_range(self) -> tuple[int, int]:
        if self.fixed_k is not None:
            return self.fixed_k, self.fixed_k
        least = max(math.ceil(CODE_RATES[0] * self.n), self.width * (self.shaped or 0))
        most = min(math.floor(CODE_RATES[1] * self.n), self.n - 3 * self.digits)
        least += -least % self.digits
        return least, max(least, most - most % self.digits)

    @property
    def wanted_rate(self) -> float:
        return self.default_rate if self.rate is None else self.rate

    @property
    def wanted_bits(self) -> int:
        return max(1, round(self.wanted_rate * self.dimensions))

    @property
    def own_matcher(self) -> Matcher | None:
        return self.matcher if isinstance(self.matcher, Matcher) else None

    @property
    def keeps_pmf(self) -> bool:
        """A constellation's own probabilities give way only if code and rate are both fixed."""
        return None in (self.rate, self.fixed_k) or self.own_matcher is not None

    def laid_out(self, dimensions: int) -> "Frame":
        default = _DEFAULT_SHARE * math.log2(self.q) * (self.sent / dimensions)
        return replace(self, dimensions=dimensions, default_rate=self.default_rate or default)

    def on_points(self, points: np.ndarray, title: str) -> "Frame":
        """Lay the frame out on points with an axis for each digit that picks one."""
        digits = self.sent * digits_a_symbol(self.q, points.shape)
        if digits % points.ndim:
            raise ValueError(
                f"n must be a multiple of {points.ndim} for {title}, whose points carry as many "
                f"{'bits' if len(points) == 2 else 'symbols'}; got {self.sent}."
            )
        return self.laid_out(digits // points.ndim * (1 + np.iscomplexobj(points)))

    def refuse_low_floor(self) -> None:
        if self.low_floor:
            raise ValueError(f"low_floor is for the scheme cqam; got {self.scheme}.")

    def with_matcher(self, alphabet: int, length: int | None, why: str, width: int = 1) -> "Frame":
        """Add a matcher. Refuse a code whose sent information symbols cannot hold its symbols."""
        frame = replace(self, alphabet=alphabet, shaped=length, width=width)
        k = frame.k_range[0]
        room, needed = frame._sent_information(k), max(1, width * frame._shaped_length(k))
        if room < needed:
            raise ValueError(
                f"{self.scheme} needs a code with at least {needed} information symbols "
                f"among the {self.sent} sent, because {why}; got {room}."
            )
        if self.code is not None and self.code.repeated.size:
            raise ValueError(
                f"{self.scheme} cannot send a code that repeats symbols, because those would not "
                "be uniform. Use a higher code rate."
            )
        return frame

    def _sent_information(self, k: int) -> int:
        return self._order.sent_information if self._order else k

    def _shaped_length(self, k: int) -> int:
        return self._sent_information(k) if self.shaped is None else self.shaped

    def _uniform_bits(self, k: int) -> int:
        return UniformMatcher(self.q, k - self.width * self._shaped_length(k)).input_bits

    def rate_at(self, k: int, entropy_share: float) -> float:
        """Return the net rate of a lossless matcher with this share of the most entropy."""
        shaped_bits = self._shaped_length(k) * math.log2(max(self.alphabet, 1)) * entropy_share
        return (shaped_bits + self._uniform_bits(k)) / self.dimensions

    def _unreachable(self, nearest: float, reason: str = "") -> ValueError:
        fixed = "" if self.fixed_k is None else f" at code rate {self.code_rate:.4g}"
        side = "most" if nearest < self.wanted_rate else "least"
        if self.fixed_k is not None:
            remedy = "Leave out the rate, or change the code or code_rate"
        elif reason:
            remedy = "Leave out nu or the constellation, or give code_rate too"
        elif side == "most":
            remedy = (
                "More points carry more: raise p (cqam, ask, time-sharing) or order (binary-pas, "
                "qam, joint-qam)"
            )
        else:
            remedy = "Lower p or order, or use the scheme time-sharing or bpsk"
        return ValueError(
            f"rate {self.wanted_rate:.4g} cannot be reached: this {self.scheme} link{fixed}"
            f"{reason} carries at {side} {nearest:.4g} bit per real dimension. {remedy}."
        )

    def with_reachable_rate(self, pmf_is_fixed: bool) -> "Frame":
        """Refuse a rate out of reach, or replace it if it was only the default."""
        if self.rate is None and self.fixed_k is not None and pmf_is_fixed:
            return self  # the rate follows
        least_k, most_k = self.k_range
        lowest, highest = self.rate_at(least_k, 0.0), self.rate_at(most_k, 1.0)
        slack = max(RATE_TOLERANCE, math.log2(self.q) / self.dimensions)
        if lowest - (0 if self.alphabet else slack) < self.wanted_rate <= highest + slack:
            return self
        error = self._unreachable(highest if self.wanted_rate > highest else lowest)
        if self.rate is not None or self.fixed_k is None:
            raise error
        rate = round(self.rate_at(most_k, USUAL_ENTROPY_SHARE), 3)
        problem = str(error).partition(". ")[0]
        warnings.warn(f"the default {problem}. Using the rate {rate:g}.", stacklevel=1)
        return replace(self, rate=rate)

    def _nearest_k(self, bits_at: Callable[[int], int], guess: float, slope: float) -> int:
        """The k whose bits are nearest the wanted ones, if each symbol adds about ``slope``."""
        (low, high), unit = self.k_range, self.digits
        k = int(np.clip(unit * round(guess / unit), low, high))
        for _ in range(3):
            step = unit * round((self.wanted_bits - bits_at(k)) / max(slope, 0.05) / unit)
            k, before = int(np.clip(k + step, low, high)), k
            if k == before:
                break
        return k

    def plan_uniform(self) -> int:
        """Choose k for a link with no matcher."""
        bits = math.log2(self.q)
        frame = self.with_reachable_rate(True)
        return frame._nearest_k(frame._uniform_bits, frame.wanted_bits / bits, bits)

    def _k_for_own_matcher(self, matcher: Matcher) -> int:
        check_matcher(matcher)
        if self.shaped is None:
            k = self.fixed_k or matcher.length
        else:
            bits = math.log2(self.q)
            k = self._nearest_k(lambda k: matcher.input_bits + self._uniform_bits(k), 0, bits)
        found, needed = (matcher.length, len(matcher.pmf)), (self._shaped_length(k), self.alphabet)
        if found != needed:
            raise ValueError(
                "matcher must give {} symbols from an alphabet of {} for this link; "
                "got {} from {}.".format(*needed, *found)
            )
        return k

    def plan_shaped(
        self, energies: np.ndarray, pmf: np.ndarray, pmf_is_fixed: bool
    ) -> tuple[Matcher, int]:
        """Choose the matcher and k.

        An open k takes up what the matcher for ``pmf`` leaves of the wanted bits. An open ``pmf``
        is then tilted to meet them exactly.
        """
        built = {}

        def natural(k: int) -> Matcher:
            length = self._shaped_length(k)
            if length not in built:
                built[length] = build_matcher(str(self.matcher), energies, pmf, length)
            return built[length]

        if matcher := self.own_matcher:
            k = self._k_for_own_matcher(matcher)
        else:
            k = self.k_range[0]
            if self.fixed_k is None:
                slope = float(entropy(pmf)) if self.shaped is None else math.log2(self.q)
                guess = self.wanted_bits / max(slope, 0.05)
                k = self._nearest_k(
                    lambda k: natural(k).input_bits + self._uniform_bits(k), guess, slope
                )
            matcher = natural(k) if pmf_is_fixed else self._tilted(energies, pmf, k)
        rate = (matcher.input_bits + self._uniform_bits(k)) / self.dimensions
        follows = (
            self.rate is None and pmf_is_fixed and (self.fixed_k is not None or self.shaped is None)
        )
        step = self.digits * math.log2(self.q) + math.log2(self.q * self.alphabet**2)
        slack = max(RATE_TOLERANCE, step / self.dimensions)
        if abs(rate - self.wanted_rate) > slack and not follows:
            raise self._unreachable(rate, " with this distribution" if pmf_is_fixed else "")
        return matcher, k

    def _tilted(self, energies: np.ndarray, pmf: np.ndarray, k: int) -> Matcher:
        kind, length = str(self.matcher), self._shaped_length(k)
        bits = max(0, self.wanted_bits - self._uniform_bits(k))
        try:
            return build_matcher(kind, energies, pmf, length, bits)
        except ValueError:  # more bits than any tilt carries; the caller judges how near this is
            return build_matcher(kind, energies, (pmf > 0) / np.sum(pmf > 0), length)
