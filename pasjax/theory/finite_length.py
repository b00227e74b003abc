"""Two bounds enclose the FER of the best code of a finite length on the AWGN channel.

Both are for M = 2^(n · rate) codewords of equal energy, which lie on a sphere in n real dimensions.
Both follow from two functions of a cone's half-angle θ: the share Ω(θ) of the sphere inside it, and
the chance Q(θ) that noise moves the codeword on its axis out of it.
"""

import math
from collections.abc import Callable

import numpy as np

from pasjax.support.arrays import Array, map_elements
from pasjax.support.checks import check_choice, check_number
from pasjax.theory.capacity import SNR_LIMIT_DB, check_rate, check_snr_db, snr_db_at_fer
from pasjax.theory.roots import increasing_root

# Beyond this, the logarithms that cancel in float64 leave too few digits.
MAX_DIMENSIONS = 10**7
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# An integrand is followed this far from its peak: in standard deviations, and as a logarithm.
_REACH, _DEPTH = 7.0, 25.0
_LEAST = 1e-300


def _gauss_legendre(low: Array, high: Array) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes and weights, on a new last axis."""
    low, half = np.asarray(low)[..., None], np.asarray(high - low)[..., None] / 2
    return low + half * (1 + _NODES), half * _WEIGHTS


def _log_integral(log_density: Callable[[np.ndarray], np.ndarray], high: float) -> float:
    """Integrate from 0 to ``high`` a function with one peak, however narrow; all in logarithms."""
    low = 0.0
    while True:
        nodes, weights = _gauss_legendre(low, high)
        logs = log_density(nodes)
        if (peak := logs.max()) == -math.inf:
            if nodes[0] < _LEAST:
                return -math.inf
            high = nodes[0]  # at a high SNR the peak lies below every node
            continue
        first, last = np.flatnonzero(logs >= peak - _DEPTH)[[0, -1]]
        ends = np.r_[low, nodes, high][[first, last + 2]]
        if np.ptp(ends) >= 0.7 * (high - low):
            return peak + math.log(weights @ np.exp(logs - peak))
        low, high = ends


def _log_ring(n: float, angles: np.ndarray) -> np.ndarray:
    """Return log dΩ/dθ."""
    scale = math.lgamma(n / 2) - math.lgamma((n - 1) / 2) - math.log(math.pi) / 2
    return scale + (n - 2) * np.log(np.sin(angles))


def _half_angle(n: float, log_share: float) -> float:
    """Find the θ with log Ω(θ) = ``log_share``."""
    if log_share > -math.log(2):
        rest = -math.expm1(log_share)
        return math.pi - (_half_angle(n, math.log(rest)) if rest > 0 else 0)

    def excess(log_angle: float) -> float:
        found = _log_integral(lambda angles: _log_ring(n, angles), math.exp(log_angle))
        return (found - log_share) / (n - 1)

    return math.exp(increasing_root(excess, log_share / n, -60, math.log(math.pi / 2), np, 1e-12))


def _escape(n: float, angles: np.ndarray, snr_db: float) -> np.ndarray:
    """Return Q(θ), the chance that a + z < r cot θ.

    The codeword has the length a, and the noise is z along it and r across. The one of z and r on
    which the other's tail depends more gently is integrated, around the likeliest escape.
    """
    from scipy.special import gammaincc, ndtr

    a, found = math.sqrt(n * 10 ** (snr_db / 10)), np.empty_like(angles)
    along = a * np.cos(angles)
    distance = (along + np.sqrt(along**2 + 4 * (n - 2))) / 2  # of that noise's end from the origin
    is_rare, is_narrow = math.sqrt(n - 2) / np.tan(angles) < a, angles < math.pi / 4

    centre = np.where(is_rare, distance * np.cos(angles) - a, 0)[is_narrow]
    z, weights = _gauss_legendre(np.maximum(centre - _REACH, -a), centre + _REACH)
    tails = gammaincc((n - 1) / 2, ((a + z) * np.tan(angles[is_narrow, None])) ** 2 / 2)
    found[is_narrow] = ndtr(-a) + (weights * tails * np.exp(-(z**2) / 2)).sum(1) / math.tau**0.5

    centre = np.where(is_rare, distance * np.sin(angles), math.sqrt(n - 2))[~is_narrow]
    r, weights = _gauss_legendre(np.maximum(centre - _REACH, 0), centre + _REACH)
    logs = (n - 2) * np.log(r) - r**2 / 2 - (n - 3) / 2 * math.log(2) - math.lgamma((n - 1) / 2)
    tails = ndtr(r / np.tan(angles[~is_narrow, None]) - a)
    found[~is_narrow] = (weights * tails * np.exp(logs)).sum(1)
    return np.minimum(found, 1)


def _check_block(rate: float, dimensions: int) -> tuple[float, float]:
    """Return n and log M."""
    checked = float(check_rate(check_number("rate", rate)))
    n = check_number("dimensions", dimensions, 2, MAX_DIMENSIONS)
    if checked * n < 1 - 1e-9:
        raise ValueError(f"a block must carry at least one bit; got {checked * n:g}.")
    return n, max(checked * n, 1) * math.log(2)


def _sphere_packing(n: float, log_words: float) -> Callable[[float], float]:
    angle = np.array([_half_angle(n, -log_words)])
    return lambda snr_db: _escape(n, angle, snr_db)[0]


def _random_coding(n: float, log_words: float) -> Callable[[float], float]:
    """E min(1, (M − 1) Ω) is, by parts, the integral of Q over (M − 1) Ω from 0 to 1."""
    log_rivals = log_words + math.log1p(-math.exp(-log_words))
    widest = _half_angle(n, -log_rivals)

    def fer(snr_db: float) -> float:
        def log_density(angles: np.ndarray) -> np.ndarray:
            with np.errstate(divide="ignore"):
                return np.log(_escape(n, angles, snr_db)) + _log_ring(n, angles)

        return min(math.exp(log_rivals + _log_integral(log_density, widest)), 1.0)

    return fer


_BOUNDS = {"sphere-packing": _sphere_packing, "random-coding": _random_coding}


def sphere_packing_fer(rate: float, dimensions: int, snr_db: Array) -> Array:
    """Return Shannon's sphere-packing bound: no code of words of equal energy has a lower FER.

    It is the chance that noise moves a word out of a cone that holds one word's share of all
    directions. ``rate`` is in bit per real dimension, and ``snr_db`` has any shape.

    >>> print(f"{sphere_packing_fer(0.5, 128, snr_db=2.0):.1e}")
    2.2e-03
    """
    return map_elements(_sphere_packing(*_check_block(rate, dimensions)), check_snr_db(snr_db), np)


def random_coding_fer(rate: float, dimensions: int, snr_db: Array) -> Array:
    """Return the random-coding union bound: some code of words of equal energy does as well.

    It is E min(1, (M − 1) P), where P is the chance that one word, uniform on the sphere, is
    nearer to what was received than the one sent. Arguments are those of
    :func:`sphere_packing_fer`.

    >>> print(f"{random_coding_fer(0.5, 128, snr_db=2.0):.1e}")
    4.0e-03
    """
    return map_elements(_random_coding(*_check_block(rate, dimensions)), check_snr_db(snr_db), np)


def bound_snr_db(rate: float, dimensions: int, fer: float, bound: str = "sphere-packing") -> float:
    """Find the SNR in dB at which the "sphere-packing" or "random-coding" bound equals ``fer``.

    >>> [round(bound_snr_db(1.87, 200, 1e-3, b), 2) for b in ("sphere-packing", "random-coding")]
    [12.15, 12.2]
    """
    n, log_words = _check_block(rate, dimensions)
    fer_at = _BOUNDS[check_choice("bound", bound, tuple(_BOUNDS))](n, log_words)
    most = min(fer_at(-SNR_LIMIT_DB), 0.999)
    if not 1e-100 <= check_number("fer", fer) < most:
        raise ValueError(f"fer must be from 1e-100 to below {most:.4g}; got {fer:g}.")
    from scipy.special import ndtri

    def margin(snr_db: float) -> float:
        return (ndtri(fer) - ndtri(np.clip(fer_at(snr_db), _LEAST, 1 - 1e-9))) / math.sqrt(n)

    return snr_db_at_fer(margin, rate, 1e-7)
