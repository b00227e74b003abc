"""Binary probabilistic amplitude shaping on Gray 2^m-ASK, with bit-metric decoding.

A codeword is m runs of one bit a sample, the signs last. Level 1 of a label is its sign, and the
runs are levels m, m − 1, … 1 unless ``bit_levels`` says otherwise. With ``grouped``, the bits of
each amplitude stand together, in that order, and only the signs make a run.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pasjax.modulation.ask import gray_ask
from pasjax.modulation.labelling import by_label
from pasjax.schemes.cqam import CqamScheme
from pasjax.schemes.scheme import DEFAULT_PRIME, Scheme, nu_setting, prime_setting
from pasjax.support.checks import check_integer
from pasjax.support.parts import same_setting, setting

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.schemes.frame import Frame, Plan
    from pasjax.schemes.layout import Layout

_MOST_POINTS = 256
# Shaping comes near its full gain when the labels have about this many bits to spare.
_SPARE_BITS = 0.7
# The best distribution leaves fewer of the signs than this to information.
_MOST_FREE_SIGNS = 0.85


def _check_order(order: int) -> int:
    if check_integer("order", order, 4, _MOST_POINTS) & (order - 1):
        raise ValueError(f"order must be a power of two from 4 to {_MOST_POINTS}; got {order}.")
    return int(order)


def _check_levels(levels: int | str) -> int:
    digits = str(levels)
    if len(digits) < 2 or sorted(digits) != [*"12345678"[: len(digits)]] or digits[-1] != "1":
        raise ValueError(
            "bit_levels must list the levels 1 to m in their order along the codeword, with the "
            f"sign, 1, last, as in 321 or 231; got {levels!r}."
        )
    return int(digits)


def _signed(pmf: np.ndarray) -> np.ndarray:
    return np.concatenate([pmf[::-1], pmf]) / 2


def _best_pmf(order: int, rate: float) -> np.ndarray:
    """Find the Maxwell-Boltzmann amplitudes that need the least SNR."""
    from pasjax.shaping.distributions import entropy, prior_from_logits
    from pasjax.theory.information import bit_metric_required_snr_db
    from pasjax.theory.roots import increasing_root
    from pasjax.theory.time_sharing import minimize_between

    points, labels = gray_ask(order)

    def pmf_at(log_nu: float) -> np.ndarray:
        return prior_from_logits(-np.exp(log_nu) * points[order // 2 :] ** 2)

    def log_nu_for(bits: float) -> float:
        bits = float(np.clip(bits, 0.01, math.log2(order / 2) - 1e-4))
        return float(increasing_root(lambda x: bits - entropy(pmf_at(x)), -4.0, -30, 5, np))

    def snr_db(log_nu: float) -> float:
        return float(bit_metric_required_snr_db(points, labels, _signed(pmf_at(log_nu)), rate))

    ends = log_nu_for(rate), log_nu_for(rate - _MOST_FREE_SIGNS)
    return pmf_at(round(minimize_between(snr_db, *ends), 3))


@dataclass(frozen=True)
class BinaryPasScheme(Scheme):
    """Binary PAS sends shaped amplitudes and parity signs on Gray ASK: ``--scheme binary-pas``.

    Its settings are those of :func:`binary_pas_link`. ``p`` only sets the default rate, to that of
    CQAM. On 4-ASK, whose points carry two bits, the demapper is in the decoder's loop unless
    ``demapping`` is "once". Larger orders are demapped once.

    >>> BinaryPasScheme(order=8, bit_levels=231).title(2)
    'binary PAS 8-ASK, levels 231'
    """

    name = catalogue_name = "binary-pas"
    p: int | None = prime_setting()
    nu: float | None = nu_setting()
    order: int | None = setting(
        None, "INT", "The number of points, for binary-pas and qam.", _check_order, True
    )
    bit_levels: int | None = setting(
        None, "DIGITS", "Binary PAS: their order along the codeword, as 321.", _check_levels
    )
    grouped: bool | None = setting(
        None, help="Binary PAS: each amplitude's bits together.", check=lambda on: bool(on) or None
    )
    demapping: str | None = same_setting(CqamScheme, "demapping")

    def field_sizes(self) -> list[int]:
        return [2]

    def _runs(self) -> np.ndarray:
        """Return the bit that each point, from the lowest up, has in each run: ``[order, m]``."""
        bits = gray_ask(self.order or 0)[1]
        return (
            bits[:, [int(d) - 1 for d in str(self.bit_levels)]]
            if self.bit_levels
            else bits[:, ::-1]
        )

    def _by_label(self, values: np.ndarray) -> np.ndarray:
        return by_label(self._runs(), np.asarray(values, float))

    def points(self, q: int) -> np.ndarray:
        return self._by_label(gray_ask(self.order or 0)[0])

    def title(self, q: int) -> str:
        levels = f", levels {self.bit_levels}" if self.bit_levels else ""
        notes = ", grouped" * bool(self.grouped) + ", demapped once" * (self.demapping == "once")
        return f"binary PAS {self.order}-ASK{levels}{notes}"

    def _default_order(self, frame: "Frame") -> int:
        if frame.own_matcher:
            return 2 * len(frame.own_matcher.pmf)
        if self.bit_levels:
            return 2 ** len(str(self.bit_levels))
        levels = math.ceil(frame.wanted_rate + _SPARE_BITS)
        if frame.code_rate is not None and frame.code_rate < 1:  # parity has one bit in m
            levels = min(levels, math.floor(1 / (1 - frame.code_rate) + 1e-9))
        return min(2 ** max(2, levels), _MOST_POINTS)

    def _with_order(self, order: int) -> "BinaryPasScheme":
        """Settle the order. Settings that then change nothing are dropped, to leave one hash."""
        usual = "87654321"[1 - order.bit_length() :]
        if len(str(self.bit_levels or usual)) != len(usual):
            raise ValueError(f"bit_levels must have {len(usual)} digits for {order}-ASK.")
        return replace(
            self,
            order=order,
            bit_levels=None if str(self.bit_levels) == usual else self.bit_levels,
            demapping="once"
            if (self.demapping, order, self.grouped) == ("once", 4, None)
            else None,
        )

    def plan_link(self, frame: "Frame") -> "Plan":
        from pasjax.schemes.frame import Plan
        from pasjax.shaping.distributions import prior_from_logits

        of_cqam = 2 / 3 * math.log2(self.p or DEFAULT_PRIME)
        frame = replace(frame, default_rate=frame.default_rate or of_cqam)
        order = self.order or self._default_order(frame)
        settled, levels = self._with_order(order), order.bit_length() - 1
        frame = frame.on_points(settled.points(2), settled.title(2))
        why = f"parity bits can only pick the signs of {order}-ASK"
        frame = frame.with_matcher(order // 2, frame.dimensions, why, width=levels - 1)
        pmf_is_fixed = self.nu is not None or frame.own_matcher is not None
        frame = frame.with_reachable_rate(pmf_is_fixed)
        energies = np.arange(1.0, order, 2) ** 2
        pmf = prior_from_logits(-(self.nu or 0.0) * energies)
        if not pmf_is_fixed and frame.fixed_k is None:
            pmf = _best_pmf(order, frame.wanted_rate)
        return Plan(settled, *frame.plan_shaped(energies, pmf, pmf_is_fixed))

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        from pasjax.schemes.columns import ColumnOrder
        from pasjax.schemes.layout import Layout, Stretch

        assert pmf is not None
        settled = self._with_order(2 * len(pmf))  # a saved link leaves the order to its matcher
        runs, interleaver = settled._runs(), None
        samples = code.sent // runs.shape[1]
        if self.grouped:
            amplitudes = np.arange(code.sent - samples).reshape(samples, -1).T
            interleaver = np.vstack([amplitudes, amplitudes.size + np.arange(samples)])
        return Layout(
            settled,
            code,
            [Stretch(samples, settled.points(2), settled._by_label(_signed(pmf)))],
            ColumnOrder.of(code),
            interleaver,
            pairs_in_loop=len(runs) == 4 and not self.grouped and not settled.demapping,
            matcher_labels=runs[len(runs) // 2 :, :-1],
        )
