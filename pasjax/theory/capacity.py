"""These functions give the AWGN channel's capacity, and its normal approximation.

Rates are in bit per real dimension; SNR is mean signal power over noise power.
"""

import math
import statistics
from collections.abc import Callable
from types import ModuleType

import numpy as np

from pasjax.support.arrays import Array, finite_array, is_traced, map_elements, namespace
from pasjax.support.checks import check_fer, check_number
from pasjax.theory.roots import increasing_root

SNR_LIMIT_DB = 300.0
# How far above capacity the search for a required SNR goes.
MAX_GAP_DB = 100.0


def check_snr_db(snr_db: Array) -> Array:
    snr_db = finite_array("snr_db", snr_db)
    if not is_traced(snr_db) and snr_db.size:
        check_number("snr_db", snr_db.flat[abs(snr_db).argmax()], -SNR_LIMIT_DB, SNR_LIMIT_DB)
    return snr_db


def check_rate(rate: Array) -> Array:
    rate = finite_array("rate", rate)
    if not is_traced(rate) and (wrong := rate[(rate <= 0) | (rate > 32)]).size:
        raise ValueError(
            f"rate must be above 0 and at most 32 bit per real dimension; got {wrong[0]:g}."
        )
    return rate


def capacity(snr_db: Array) -> Array:
    """Return the AWGN channel's capacity, ½ log2(1 + SNR) bit per real dimension.

    ``snr_db`` has any shape, and the function is differentiable.

    >>> float(capacity(0.0))
    0.5
    """
    return namespace(snr_db).log1p(10 ** (check_snr_db(snr_db) / 10)) / math.log(4)


def capacity_snr_db(rate: Array) -> Array:
    """Return the Shannon limit, 10 log10(4^rate − 1) dB.

    ``rate`` has any shape, and the function is differentiable.

    >>> print(f"{capacity_snr_db(1.0):.3f}")
    4.771
    """
    xp = namespace(rate)
    return 10 * xp.log10(xp.expm1(math.log(4) * check_rate(rate)))


def invert_rate(
    rate_at: Callable[[Array], Array],
    rate: Array,
    ceiling: Array,
    xp: ModuleType,
    tolerance: float = 0.0,
) -> Array:
    """Find the SNR in dB at which ``rate_at(snr_db)``, which tends to ``ceiling``, equals ``rate``.

    A rate that cannot be reached raises a ValueError, or gives infinity when traced.
    """

    def solve(target: Array) -> Array:
        if xp is np and target >= ceiling:
            raise ValueError(
                f"rate must be below {ceiling:.4f} bit per real dimension, all that this "
                f"constellation carries under its prior; got {target:g}."
            )
        limit = capacity_snr_db(target)
        bit_per_db = -xp.expm1(-math.log(4) * target) * math.log2(10) / 20
        snr_db = increasing_root(
            lambda x: (rate_at(x) - target) / bit_per_db,
            limit,
            limit - 1,
            limit + MAX_GAP_DB,
            xp,
            tolerance,
        )
        reached = (snr_db < limit + MAX_GAP_DB - 1) & (target < ceiling)
        if xp is np and not reached:
            raise ValueError(
                f"rate {target:g} is not reached within {MAX_GAP_DB:g} dB of capacity; "
                "points that coincide cannot be told apart."
            )
        return xp.where(reached, snr_db, xp.inf)

    return map_elements(solve, check_rate(rate), xp)


def snr_db_at_fer(margin: Callable[[float], float], rate: float, tolerance: float = 0.0) -> float:
    """Return the SNR in dB at which a block's rising ``margin`` over the wanted FER is 0."""
    if margin(SNR_LIMIT_DB) < 0:
        raise ValueError(f"this FER is not reached at {rate:g} bit below {SNR_LIMIT_DB:g} dB.")
    start = capacity_snr_db(rate)
    return float(increasing_root(margin, start, -SNR_LIMIT_DB, SNR_LIMIT_DB, np, tolerance))


def _margin(rate: float, dimensions: float, snr_db: Array) -> Array:
    """Return by how many standard deviations a block's mean information exceeds its message."""
    snr = 10 ** (snr_db / 10)
    dispersion = snr * (snr + 2) / (2 * (snr + 1) ** 2) / math.log(2) ** 2
    spare_bits = dimensions * (capacity(snr_db) - rate) + math.log2(dimensions) / 2
    return spare_bits / np.sqrt(dimensions * dispersion)


def _check_block(rate: float, dimensions: int) -> tuple[float, float]:
    checked = float(check_rate(check_number("rate", rate)))
    length = check_number("dimensions", dimensions, low=1)
    if checked * length <= math.log2(length) / 2:
        raise ValueError(
            "the normal approximation needs more than log2(dimensions) / 2 bits in a block; "
            f"got {checked * length:g}."
        )
    return checked, length


def normal_approximation_fer(rate: float, dimensions: int, snr_db: Array) -> Array:
    """Approximate the least FER of any code of n real dimensions, for ``snr_db`` of any shape.

    FER = Q((n (C − rate) + ½ log2 n) / √(n V)), with the channel's dispersion
    V = SNR (SNR + 2) / (2 (SNR + 1)²) log2²e. It is an approximation, not a bound.

    >>> print(f"{normal_approximation_fer(0.5, 128, snr_db=2.0):.1e}")
    5.3e-03
    """
    margin = _margin(*_check_block(rate, dimensions), check_snr_db(snr_db))
    return map_elements(lambda x: math.erfc(x / math.sqrt(2)) / 2, margin, np)


def normal_approximation_snr_db(rate: float, dimensions: int, fer: float) -> float:
    """Find the SNR in dB at which :func:`normal_approximation_fer` equals ``fer``.

    >>> round(normal_approximation_snr_db(0.5, 128, fer=1e-4), 2)
    2.98
    """
    rate, length = _check_block(rate, dimensions)
    check_fer(fer)
    wanted = -statistics.NormalDist().inv_cdf(fer)
    return snr_db_at_fer(lambda db: (_margin(rate, length, db) - wanted) / math.sqrt(length), rate)
