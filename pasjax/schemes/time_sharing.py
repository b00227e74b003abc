"""The paper's first scheme: shaped information symbols and uniform parity symbols on p-ASK."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pasjax.modulation.ask import POWERS, ask_points
from pasjax.schemes.scheme import Scheme, nu_setting, odd_primes, prime_setting
from pasjax.support.checks import check_choice
from pasjax.support.parts import setting

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.schemes.frame import Frame, Plan
    from pasjax.schemes.layout import Layout


@dataclass(frozen=True)
class TimeSharingScheme(Scheme):
    """Time sharing sends shaped information and uniform parity on p-ASK: ``--scheme time-sharing``.

    Its settings are those of :func:`time_sharing_link`.

    >>> TimeSharingScheme(power="grid").title(7)
    'time sharing p=7, one grid'
    """

    name = catalogue_name = "time-sharing"
    p: int | None = prime_setting()
    nu: float | None = nu_setting()
    power: str = setting(
        "equal",
        "NAME",
        "Time sharing: equal (default) or grid.",
        partial(check_choice, "power", choices=POWERS),
        ignored_elsewhere=True,
    )

    def field_sizes(self) -> list[int]:
        return odd_primes(self.p)

    def points(self, q: int) -> np.ndarray:
        return ask_points(q)

    def title(self, q: int) -> str:
        return f"time sharing p={q}" + ", one grid" * (self.power == "grid")

    def plan_link(self, frame: "Frame") -> "Plan":
        from pasjax.schemes.frame import CODE_RATES, Plan
        from pasjax.theory.time_sharing import best_time_sharing, shaped_ask_pmf

        p, nu = frame.q, self.nu or 0.0
        frame = frame.laid_out(frame.sent).with_matcher(p, None, "only they can be shaped")
        pmf_is_fixed = self.nu is not None or frame.own_matcher is not None
        frame = frame.with_reachable_rate(pmf_is_fixed)
        if not pmf_is_fixed and frame.fixed_k is None:
            rate = min(frame.wanted_rate, CODE_RATES[1] * np.log2(p))
            nu = round(best_time_sharing(p, rate, self.power, CODE_RATES).nu, 5)
        pmf = shaped_ask_pmf(p, nu)
        return Plan(self, *frame.plan_shaped(ask_points(p) ** 2, pmf, pmf_is_fixed))

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        from pasjax.schemes.layout import Stretch

        assert pmf is not None
        layout, points = super().lay_out(code, None), ask_points(code.q)
        if not (shaped_power := pmf @ points**2):
            raise ValueError("the shaped symbols must have some power; all of them are 0.")
        scale = np.sqrt(shaped_power / np.mean(points**2)) if self.power == "equal" else 1.0
        shaped = layout.order.sent_information
        stretches = [Stretch(shaped, points, pmf), Stretch(code.sent - shaped, scale * points)]
        return replace(layout, stretches=stretches)
