"""Shaping by time sharing on p-ASK: information symbols are shaped, parity symbols uniform."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pasjax.modulation.ask import POWERS, ask_points
from pasjax.modulation.constellation import Constellation
from pasjax.shaping.distributions import entropy, prior_from_logits
from pasjax.support.arrays import Array, is_traced, namespace
from pasjax.support.checks import check_choice, check_number
from pasjax.theory.capacity import check_rate, check_snr_db, invert_rate
from pasjax.theory.information import mutual_information, required_snr_db
from pasjax.theory.roots import increasing_root

# Above this, 95 % of the symbols sit on the origin.
_MAX_NU = 3.7


class TimeSharing(NamedTuple):
    """A code rate and the ν of the information symbols' distribution exp(−ν x²)."""

    code_rate: float
    nu: float


def shaped_ask_pmf(p: int, nu: Array) -> Array:
    """exp(−nu x²), normalised, for each symbol of F_p: ``[p]``."""
    return prior_from_logits(-nu * ask_points(p) ** 2)


def time_sharing_rate(
    p: int, pmf: Array, fraction: Array, snr_db: Array, power: str = "equal"
) -> Array:
    """fraction · I(shaped; Y) + (1 − fraction) · I(uniform; Y) in bit per real dimension.

    Args:
        pmf: ``[p]``, the distribution of a shaped symbol, by symbol as in :func:`ask_points`.
        fraction: the share of symbols that are shaped, which is the code rate.
        snr_db: of any shape, which the result takes.
        power: "equal" scales shaped and uniform symbols to the same power, as the paper's
            Table I does. "grid" sends both on one grid; the signal power is their mean.

    >>> print(f"{time_sharing_rate(3, [0.5, 0.25, 0.25], 0.75, snr_db=10.0):.3f}")
    1.435
    """
    points, pmf = ask_points(p), Constellation(ask_points(p), pmf).pmf
    if not is_traced(fraction):
        fraction = check_number("fraction", fraction, 0, 1)
    shaped_db = uniform_db = check_snr_db(snr_db)
    if check_choice("power", power, POWERS) == "grid":
        xp = namespace(pmf, fraction)
        shaped, uniform = (pmf * points**2).sum(), (points**2).mean()
        mean = fraction * shaped + (1 - fraction) * uniform
        shaped_db = shaped_db + 10 * xp.log10(shaped / mean)
        uniform_db = uniform_db + 10 * xp.log10(uniform / mean)
    shaped_rate = mutual_information(points, pmf, shaped_db)
    return fraction * shaped_rate + (1 - fraction) * mutual_information(points, None, uniform_db)


def time_sharing_snr_db(
    p: int, pmf: Array, fraction: Array, rate: Array, power: str = "equal"
) -> Array:
    """The SNR in dB at which :func:`time_sharing_rate` equals ``rate``. Differentiable.

    >>> print(f"{time_sharing_snr_db(3, [0.5, 0.25, 0.25], 0.75, rate=1.0):.2f}")
    5.07
    """
    pmf = Constellation(ask_points(p), pmf).pmf
    if not is_traced(fraction):
        fraction = check_number("fraction", fraction, 0, 1)
    return invert_rate(
        lambda snr_db: time_sharing_rate(p, pmf, fraction, snr_db, power),
        rate,
        fraction * entropy(pmf) + (1 - fraction) * np.log2(p),
        namespace(pmf, fraction, rate),
    )


def nu_for_entropy(p: int, bits: float) -> float:
    """The ν at which a shaped symbol carries ``bits``, or 0 if even a uniform one carries less."""
    if bits >= np.log2(p):
        return 0.0
    log_nu = increasing_root(
        lambda x: bits - entropy(shaped_ask_pmf(p, np.exp(x))), -np.log(p), -30, 5, np
    )
    return float(np.exp(log_nu))


def minimize_between(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a function with one minimum is least, to 1e-5 of the interval."""
    from scipy.optimize import minimize_scalar

    if high <= low:
        return low
    options = {"xatol": 1e-5 * (high - low)}
    return float(minimize_scalar(function, bounds=(low, high), options=options).x)


def best_nu(p: int, fraction: float, rate: float, power: str = "equal") -> float:
    """The paper's ν: the one whose mutual information reaches ``rate`` at the least SNR.

    ``fraction=1`` is fully shaped p-ASK. A code of rate ``fraction`` then delivers less than
    ``rate``; :func:`best_time_sharing` accounts for that.
    """
    required_snr_db(ask_points(p), None, rate)  # refuses a rate that no ν reaches
    least_entropy = (rate - (1 - fraction) * np.log2(p)) / fraction
    highest = min(_MAX_NU, 0.999 * nu_for_entropy(p, max(least_entropy, 1e-3)))
    return minimize_between(
        lambda nu: time_sharing_snr_db(p, shaped_ask_pmf(p, nu), fraction, rate, power), 0, highest
    )


def best_time_sharing(
    p: int, rate: float, power: str = "equal", code_rates: tuple[float, float] = (0.5, 0.95)
) -> TimeSharing:
    """The code rate and ν that really deliver ``rate`` = code_rate · H(ν) at the least SNR.

    Args:
        rate: in bit per real dimension, with a lossless matcher.
        power: "equal" or "grid"; see :func:`time_sharing_rate`.
        code_rates: the least and the greatest code rate to consider.

    >>> best = best_time_sharing(7, rate=1.8716)
    >>> round(best.code_rate, 2), round(best.nu, 2)
    (0.77, 0.27)
    """
    symbol_bits = np.log2(len(ask_points(p)))
    rate = float(check_rate(check_number("rate", rate)))
    power = check_choice("power", power, POWERS)
    if np.shape(code_rates) != (2,):
        raise ValueError(f"code_rates must be a pair (least, greatest); got {code_rates!r}.")
    low = check_number("the least code rate", code_rates[0], 0.01, 0.999)
    high = check_number("the greatest code rate", code_rates[1], low, 0.999)
    if rate > high * symbol_bits:
        raise ValueError(
            f"rate must be at most {high * symbol_bits:.4f} bit per real dimension for p = {p}, "
            f"which uniform symbols give at code rate {high:g}; got {rate:g}. Use a larger p."
        )

    def snr_db(code_rate: float) -> float:
        pmf = shaped_ask_pmf(p, nu_for_entropy(p, rate / code_rate))
        return time_sharing_snr_db(p, pmf, code_rate, rate, power)

    code_rate = minimize_between(snr_db, max(low, rate / symbol_bits), high)
    return TimeSharing(code_rate, nu_for_entropy(p, rate / code_rate))
