"""The paper's full system: shaped symbols pick shells, and uniform and parity symbols phases."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pasjax.schemes.scheme import (
    Scheme,
    link_constellation,
    nu_setting,
    odd_primes,
    prime_setting,
    sphere_costs,
    stretch_setting,
)
from pasjax.support.checks import check_choice
from pasjax.support.parts import setting

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.modulation.cqam import Cqam
    from pasjax.schemes.frame import Frame, Plan
    from pasjax.schemes.layout import Layout
    from pasjax.shaping.matcher import Matcher

# With less room than this under log2 p, the optimiser has no distribution to choose.
_LEAST_SHAPING = 0.002


def _as_shells(given: object) -> "Cqam":
    from pasjax.modulation.as_cqam import as_cqam
    from pasjax.modulation.cqam import Cqam

    constellation = link_constellation(given)
    return constellation if isinstance(constellation, Cqam) else as_cqam(constellation)


@dataclass(frozen=True)
class CqamScheme(Scheme):
    """Shaped circular QAM sends two symbols of F_p on each point: ``--scheme cqam``, the default.

    A shaped symbol picks the shell, and a uniform or parity symbol the phase. Its settings are
    those of :func:`cqam_link`.

    >>> CqamScheme(p=13, demapping="once").title(13)
    'CQAM p=13, demapped once'
    """

    name = catalogue_name = "cqam"
    p: int | None = prime_setting()
    nu: float | None = nu_setting()
    rho_max: float | None = stretch_setting("rho_max", "Fix CQAM's outer radius.")
    beta: float | None = stretch_setting("beta", "Fix CQAM's stretch exponent.")
    constellation: Any = setting(
        None, "FILE", "Your own constellation.", _as_shells, steers_planning=True
    )
    demapping: str = setting(
        "iterative",
        "NAME",
        "For points that carry two symbols: iterative (default) or once.",
        partial(check_choice, "demapping", choices=("iterative", "once")),
        ignored_elsewhere=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.constellation is None:
            return
        if given := [name for name in ("nu", "rho_max", "beta") if getattr(self, name) is not None]:
            raise ValueError(f"give either constellation or {', '.join(given)}, not both.")
        if self.p not in (None, self.constellation.p):
            raise ValueError(
                f"p is {self.p}, but the constellation has p = {self.constellation.p}."
            )

    def field_sizes(self) -> list[int]:
        return odd_primes(self.constellation.p if self.constellation else self.p)

    def points(self, q: int) -> np.ndarray:
        return self.constellation.points

    def title(self, q: int) -> str:
        return f"CQAM p={q}" + ", demapped once" * (self.demapping == "once")

    def plan_link(self, frame: "Frame") -> "Plan":
        from pasjax.schemes.frame import Plan

        if frame.sent % 2:
            raise ValueError(
                f"n must be even for CQAM, whose points carry two symbols; got {frame.sent}."
            )
        if frame.code_rate is not None and frame.code_rate < 0.5:
            raise ValueError(
                "code_rate must be at least 1/2 for CQAM, because parity symbols can only pick "
                f"phases; got {frame.code_rate:g}. Use the scheme time-sharing for lower rates."
            )
        frame = frame.laid_out(frame.sent)
        frame = frame.with_matcher(frame.q, frame.sent // 2, "parity symbols can only pick phases")
        keeps_pmf = self.constellation is not None and frame.keeps_pmf
        pmf_is_fixed = keeps_pmf or self.nu is not None or frame.own_matcher is not None
        frame = frame.with_reachable_rate(pmf_is_fixed)
        shells = self.constellation or self._default_constellation(frame)
        costs = shells.radii**2
        if frame.matcher == "sphere":
            costs = sphere_costs(shells.shell_pmf, costs)
        settled = replace(self, nu=None, rho_max=None, beta=None, constellation=shells)
        return Plan(settled, *frame.plan_shaped(costs, shells.shell_pmf, pmf_is_fixed))

    def _default_constellation(self, frame: "Frame") -> "Cqam":
        from pasjax.optimization.default_constellation import default_cqam, tuned_cqam
        from pasjax.schemes.frame import USUAL_ENTROPY_SHARE

        rate, code_rate, k = frame.wanted_rate, None, frame.fixed_k
        if k is not None:
            code_rate = min(k / frame.dimensions, 0.99)
            if self.nu is not None:  # the radii are tuned for a usual rate of this code
                rate, code_rate = frame.rate or frame.rate_at(k, USUAL_ENTROPY_SHARE), None
        rate = min(rate, ((code_rate or 0.95) - _LEAST_SHAPING) * math.log2(frame.q))
        stretch = self.nu, self.rho_max, self.beta
        is_usual = (k, frame.digits, frame.matcher, self.demapping) == (
            None,
            1,
            "ccdm",
            "iterative",
        )
        if is_usual and stretch == (None,) * 3 and (tuned := tuned_cqam(frame.q, frame.n, rate)):
            return tuned
        return default_cqam(frame.q, rate, code_rate, *stretch, joint=frame.digits > 1)

    def default_code(self, frame: "Frame", matcher: "Matcher | None", k: int) -> "Code":
        from pasjax.codes.construction.catalogue import code_of_profile, designed_profile
        from pasjax.codes.construction.low_floor import SHORTEST_MEASURED, low_floor_profile

        profile = designed_profile(self.catalogue_name, frame.q, frame.n, k)
        if frame.n >= SHORTEST_MEASURED if frame.low_floor is None else frame.low_floor:
            profile = low_floor_profile(profile, frame.n)
        return code_of_profile(frame.q, frame.n, k, profile, frame.n // 2)

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        layout = super().lay_out(code, pmf)
        return replace(
            layout,
            pairs_in_loop=layout.pairs_in_loop and self.demapping == "iterative",
            given_constellation=replace(self.constellation, shell_pmf=pmf),
        )
