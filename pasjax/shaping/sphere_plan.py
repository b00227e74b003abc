"""Choosing the sphere matcher's integer weights and its band, for the least loss in its memory.

Inside a sphere, symbols are distributed nearly as ``exp(-nu * energy)``. Rounding the energies
then costs ``length * nu² / 2`` times the variance of the rounding error, in nats, and a band of c
standard deviations of a block's energy drops the share ``2 exp(-2 c²)`` of the sequences.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pasjax.shaping.distributions import entropy
from pasjax.shaping.trellis import Band

_RAREST = 25.0  # nats; a shell this much less likely than the first is left out
_WIDEST_BAND = 4.0  # standard deviations
_WIDEST_SPAN = 280.0  # nats from the band's centre to its edge, well inside the exponents' range
_UNBANDED_LENGTH = 12
_WHOLE_SCALES = np.arange(1.0, 4097)  # these find energies that lie on a grid
_SCALES = np.concatenate([_WHOLE_SCALES, np.geomspace(1, 16384, 4096)])


class Plan(NamedTuple):
    shells: np.ndarray  # those that can be sent
    band: Band
    level_of: Callable[[float], float]  # from energy per symbol to level per symbol


def _table_entries(length: int) -> int:
    return max(1 << 18, length * length // 2)


def _boltzmann(excess: np.ndarray, nu: float) -> np.ndarray:
    weights = np.exp(-nu * excess)
    return weights / weights.sum()


def _deviation(values: np.ndarray, pmf: np.ndarray) -> np.ndarray:
    centred = values - (values * pmf).sum(-1, keepdims=True)
    return np.sqrt((centred**2 * pmf).sum(-1))


def _steepest(excess: np.ndarray, length: int, is_enough: Callable[[float], bool]) -> float:
    # At the low end a block is as good as unshaped, and at the high end only the lightest is left.
    low = 0.3 / math.sqrt(length)
    high = 2 * _RAREST / max(excess[excess > 0].min(initial=1.0), 1e-100)
    for _ in range(40):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_enough(middle) else (low, middle)
    return low


def _band(excess: np.ndarray, nu: float, length: int) -> tuple[Band, float]:
    """The band, and the levels in one unit of ``excess``."""
    pmf, top = _boltzmann(excess, nu), excess.max()
    if not top:
        return Band((0,) * excess.size, length, 0, 0), 0.0
    scaled = np.outer(_SCALES, excess / top)
    weights = np.rint(scaled)
    heaviest, nats = weights.max(1), nu * top / _SCALES
    spread = np.maximum(_deviation(weights, pmf) * math.sqrt(length), 1e-9)
    affordable = (_table_entries(length) / length - heaviest) // 2
    if length <= _UNBANDED_LENGTH:
        wanted = reach = np.ceil(length * heaviest / 2)
        band_loss = np.where(reach <= affordable, 0, np.inf)
    else:
        wanted = np.ceil(np.minimum(_WIDEST_BAND * spread, _WIDEST_SPAN / nats)) + heaviest
        reach = np.minimum(wanted, affordable)
        dropped = 2 * np.exp(-2 * (reach / spread) ** 2)
        band_loss = np.where(reach >= np.maximum(spread, heaviest), dropped, np.inf)
    loss = band_loss + length * (nats * _deviation(scaled - weights, pmf)) ** 2 / 2
    exact = (np.abs(scaled - weights).max(1) < 1e-7) & (wanted <= affordable)
    # In single precision, so that the last bit of an exponential does not break a tie.
    best = exact.argmax() if exact.any() else loss.astype(np.float32).argmin()
    centre = 0 if length <= _UNBANDED_LENGTH else round(length * (pmf @ weights[best]))
    band = Band(tuple(map(int, weights[best])), length, centre, int(reach[best]))
    return band, _SCALES[best] / top


def _plan(
    energies: np.ndarray, length: int, is_enough: Callable[[np.ndarray, float], bool]
) -> Plan:
    """``is_enough`` takes a distribution and the deviation, in nats, of its log-probability."""
    least, span = energies.min(), np.ptp(energies) or 1.0
    excess = (energies - least) / span

    def accepts(nu: float) -> bool:
        pmf = _boltzmann(excess, nu)
        return is_enough(pmf, nu * float(_deviation(excess, pmf)))

    nu = _steepest(excess, length, accepts)
    shells = np.flatnonzero(nu * excess <= _RAREST)
    band, scale = _band(excess[shells], nu, length)
    pmf = _boltzmann(excess[shells], nu)
    rounding = pmf @ (band.weights - scale * excess[shells])
    return Plan(shells, band, lambda energy: scale * (energy - least) / span + rounding)


def plan_for_bits(energies: np.ndarray, length: int, bits: float) -> Plan:
    def carries_bits(pmf: np.ndarray, deviation: float) -> bool:
        # The saddle-point estimate of the sphere's size.
        shortfall = math.log2(1 + deviation * math.sqrt(2 * math.pi * length))
        return bool(length * entropy(pmf) - shortfall >= bits)

    return _plan(energies, length, carries_bits)


def plan_for_energy(energies: np.ndarray, length: int, mean_energy: float) -> Plan:
    return _plan(energies, length, lambda pmf, _: bool(pmf @ energies >= mean_energy))
