"""Limits on peak power, kurtosis and code rate, as an augmented Lagrangian."""

import dataclasses
import math

import jax
import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.modulation.cqam import Cqam
from pasjax.optimization.families.family import energies, kurtosis
from pasjax.shaping.distributions import entropy
from pasjax.support.arrays import Array, namespace
from pasjax.support.checks import check_number

# A limit counts as met to this precision, in dB of peak power or tenths of code rate or kurtosis.
LIMIT_TOLERANCE = 5e-4
_TENTHS = 10.0
_NO_LIMIT = 1e6
CodeRate = float | tuple[float, float] | None


def implied_code_rate(constellation: Constellation, rate: Array) -> Array:
    """The R_c with which a lossless matcher delivers ``rate``: parity is what H(X) has to spare."""
    spare = entropy(constellation.pmf.ravel()) - constellation.dimensions * rate
    return 1 - spare / math.log2(constellation.size)


def least_code_rate(constellation: Constellation) -> float:
    """In a shaped link, whose parity picks phases, or a sign in each real dimension."""
    if isinstance(constellation, Cqam):
        return 0.5
    return max(1 - constellation.dimensions / math.log2(constellation.size), 0.0)


def entropy_at(size: int, dimensions: int, rate: float, code_rate: float) -> float:
    """The bits that one of ``size`` points must carry for ``code_rate`` to deliver ``rate``."""
    return dimensions * rate + (1 - code_rate) * math.log2(size)


def check_highest_rate(rate: float, most: float, code_rate: float, points: str) -> None:
    """``most`` is what the ``points`` carry when they are equally likely and uncoded."""
    if rate >= most or rate > code_rate * most + 1e-10:
        bound = f"at most {code_rate * most:.4f}" if code_rate < 1 else f"below {most:.4f}"
        raise ValueError(
            f"rate must be {bound} bit per real dimension for {points} at code rate "
            f"{code_rate:g}; got {rate:g}, which cannot be reached."
        )


def check_code_rates(code_rate: CodeRate, least: float, why: str) -> tuple[float, float]:
    if code_rate is None:
        return least, 1.0
    if isinstance(code_rate, tuple | list) and len(code_rate) == 2:
        low = check_number("the least code_rate", code_rate[0], least, 1)
        return low, check_number("the greatest code_rate", code_rate[1], low, 1)
    fixed = check_number("code_rate", code_rate)
    if not least - 1e-4 <= fixed < 1:
        raise ValueError(f"code_rate must be at least {why}, and below 1; got {fixed:g}.")
    return fixed, fixed


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Constraints:
    """There is a multiplier for each entry of :meth:`excess`; ``weight`` is the quadratic's."""

    max_papr_db: Array
    max_kurtosis: Array
    code_rates: Array
    multipliers: Array
    weight: Array

    @classmethod
    def of(
        cls,
        orbits: int,
        code_rates: tuple[float, float],
        max_papr_db: float | None = None,
        max_kurtosis: float | None = None,
    ) -> "Constraints":
        peak, fourth = (
            np.float64(_NO_LIMIT if value is None else check_number(name, value, low, 100))
            for name, value, low in (
                ("max_papr_db", max_papr_db, 0.01),
                ("max_kurtosis", max_kurtosis, 1.001),
            )
        )
        return cls(peak, fourth, np.array(code_rates), np.zeros(orbits + 3), np.float64(10))

    def excess(self, constellation: Constellation, leaders: Array, rate: Array) -> Array:
        """How far each orbit's power, the code rate and the kurtosis are beyond their limits."""
        xp = namespace(self, constellation, rate)
        peaks_db = 10 * xp.log10(xp.maximum(xp.asarray(energies(constellation))[leaders], 1e-9))
        code_rate = implied_code_rate(constellation, rate)
        beyond = (code_rate - self.code_rates) * np.array([-1.0, 1.0]) * _TENTHS
        # Inequalities aim a little inside, so that the result never breaks them. No
        # constellation needs a code rate above 1, so that bound needs no margin.
        margin = 2 * LIMIT_TOLERANCE
        is_inequality = (self.code_rates[0] < self.code_rates[1]) & (self.code_rates < 1)
        beyond = beyond + xp.where(is_inequality, margin, 0.0)
        tails = (kurtosis(constellation) - self.max_kurtosis) * _TENTHS + margin
        return xp.concatenate([peaks_db - self.max_papr_db + margin, beyond, tails[None]])

    def next_multipliers(self, excess: Array) -> Array:
        return namespace(self, excess).maximum(self.multipliers + self.weight * excess, 0)

    def cost(self, excess: Array) -> Array:
        """In dB; 0 while no limit is touched."""
        return (self.next_multipliers(excess) ** 2 - self.multipliers**2).sum() / (2 * self.weight)

    def broken(self, constellation: Constellation, rate: float, rate_error: float = 0.0) -> str:
        """Which limit a result breaks, if any."""
        (low, high), code_rate = self.code_rates, implied_code_rate(constellation, rate)
        if (peak_db := constellation.papr_db) > self.max_papr_db + LIMIT_TOLERANCE:
            return f"the peak-to-average power stayed at {peak_db:.3f} dB, over its limit"
        if (tails := kurtosis(constellation)) > self.max_kurtosis + LIMIT_TOLERANCE:
            return f"the kurtosis stayed at {tails:.3f}, over its limit"
        slack = LIMIT_TOLERANCE + implied_code_rate(constellation, rate + rate_error) - code_rate
        if not low - slack <= code_rate <= high + slack:
            return f"the code rate stayed at {code_rate:.4f}, outside {low:g} to {high:g}"
        return ""
