"""Checking what a user asks of the optimiser for any points, and choosing where it starts."""

import math
from collections.abc import Callable

import numpy as np

from pasjax.channels.choose import ChannelLike, as_channel
from pasjax.modulation.choose import as_constellation
from pasjax.modulation.constellation import Constellation, check_planar, square_qam
from pasjax.modulation.cqam import Cqam
from pasjax.modulation.labelling import with_labels
from pasjax.optimization.constraints import (
    CodeRate,
    Constraints,
    check_code_rates,
    check_highest_rate,
    entropy_at,
    least_code_rate,
)
from pasjax.optimization.families.family import Family, energies
from pasjax.optimization.families.function import function_family
from pasjax.optimization.families.listed import listed_family
from pasjax.optimization.loss import Loss, check_penalty
from pasjax.optimization.objectives.choose import check_target, rate_objective
from pasjax.shaping.distributions import entropy, prior_from_logits
from pasjax.support.arrays import Array, PyTree
from pasjax.support.checks import check_choice, check_integer
from pasjax.theory.capacity import capacity
from pasjax.theory.information import METRICS, check_metric, weight_of
from pasjax.theory.roots import increasing_root

# A step costs the square of this.
MAX_ORDER = 1024
DEFAULT_ORDER = 64
FREEDOMS = ("all", "probabilities", "places")
# Good constellations have about this many bits a real dimension above their rate.
_SPARE_BITS = 0.7


def _ask(order: int) -> Constellation:
    if order & (order - 1):
        raise ValueError(f"order must be a power of two for the family ask; got {order}.")
    return Constellation.named(f"ask{order}")


def _sunflower(order: int) -> Constellation:
    """Evenly spread at the golden angle, and thinning out toward the rim."""
    share = (np.arange(order) + 0.5) / order
    angles = np.pi * (3 - math.sqrt(5)) * np.arange(order)
    return Constellation(np.sqrt(-np.log1p(-0.7 * share)) * np.exp(1j * angles))


def _rectangle(order: int) -> Constellation:
    """Gray-labelled; square if ``order`` is."""
    if order & (order - 1) or order < 4:
        raise ValueError(f"order must be 4, 8, 16 … for points with bit labels; got {order}.")
    across = 1 << order.bit_length() // 2
    i, q = _ask(across), _ask(order // across)
    first, second = np.indices((across, order // across)).reshape(2, -1)
    labels = np.hstack([i.labels[first], q.labels[second]])
    return Constellation(i.points[first] + 1j * q.points[second], None, labels)


# name: what is free by default, and the start with a joint metric and with bit metrics
FAMILIES: dict[str, tuple[str, Callable[[int], Constellation], Callable[[int], Constellation]]] = {
    "qam": ("probabilities", square_qam, square_qam),
    "ask": ("probabilities", _ask, _ask),
    "points": ("all", _sunflower, _rectangle),
}


def _given_start(
    given: Constellation | Array, order: int | None, needs_labels: bool
) -> Constellation:
    start = check_planar(as_constellation(given), "the optimiser").listed()
    size = check_integer("the number of points of start", start.size, 2, MAX_ORDER)
    if order not in (None, size):
        raise ValueError(f"order is {order}, but start has {size} points.")
    if not needs_labels:
        return Constellation(start.points, start.pmf)
    if size & (size - 1) or (start.labels is not None and 1 << start.labels.shape[1] != size):
        raise ValueError(f"bit metrics need 2^m points with labels of m bits; start has {size}.")
    return with_labels(start)


def _maxwell_boltzmann(start: Constellation, bits: float) -> Constellation:
    energy = energies(start)
    log_nu = increasing_root(
        lambda x: bits - entropy(prior_from_logits(-np.exp(x) * energy)), 0.0, -12.0, 8.0, np
    )
    return Constellation(start.points, prior_from_logits(-np.exp(log_nu) * energy), start.labels)


def _code_rates(code_rate: CodeRate, start: Constellation, weight: float) -> tuple[float, float]:
    """What is made for a link leaves room for its parity."""
    if not weight and not isinstance(start, Cqam):
        return check_code_rates(code_rate, 0.0, "0")
    least = least_code_rate(start)
    why = f"{least:.4g} for these points, because parity can only pick their signs or phases"
    return check_code_rates(code_rate, least, why)


def _check_reachable(start: Constellation, rate: float, code_rates: tuple[float, float]) -> None:
    most = math.log2(start.size) / start.dimensions
    check_highest_rate(rate, most, code_rates[1], f"{start.size} points")


def points_problem(
    family: str | Callable[[PyTree], Constellation | Array],
    rate: float | None,
    *,
    order: int | None,
    parameters: PyTree,
    start: Constellation | Array,
    free: str | None,
    snr_db: float | None,
    metric: str | float,
    channel: ChannelLike,
    penalty: Callable[[Constellation], Array] | None,
    code_rate: CodeRate,
    max_papr_db: float | None,
    max_kurtosis: float | None,
) -> Loss:
    weight = weight_of(check_metric(metric, (*METRICS, "bitwise")))
    built: Family | None = None
    if callable(family):
        if (order, start, free) != (None, None, None):
            raise ValueError("order, start and free do not apply to a function; give parameters.")
        built = function_family(family, parameters)
        first = built.constellation(built.initial_parameters)
        check_integer("the number of points of the family", first.size, 2, MAX_ORDER)
        if weight and first.symbols is None:
            raise ValueError(f"the metric {metric} needs labels: return a Constellation with some.")
    else:
        if parameters is not None:
            raise ValueError("parameters belong to a family that is a function.")
        name = check_choice("family", family, FAMILIES)
        usually_free, for_joint, for_bits = FAMILIES[name]
        free = check_choice("free", free or usually_free, FREEDOMS)
        if start is None:
            size = check_integer("order", DEFAULT_ORDER if order is None else order, 2, MAX_ORDER)
            first = (for_bits if weight else for_joint)(size)
        elif name == "points":
            first = _given_start(start, order, bool(weight))
        else:
            raise ValueError(f"start needs the family points; got the family {name}.")

    size, dimensions = first.size, first.dimensions
    most = math.log2(size) / dimensions
    target = check_target(rate, snr_db, 2 / 3 * most)
    code_rates = _code_rates(code_rate, first, weight)
    if free == "places" and code_rate is None:  # unshaped points can take parity anywhere
        code_rates = 0.0, 1.0
    rate = target if snr_db is None else min(0.95 * capacity(target), 0.97 * code_rates[1] * most)
    _check_reachable(first, rate, code_rates)
    if built is None:
        if start is None and free != "places":
            high, low = (entropy_at(size, dimensions, rate, each) for each in code_rates)
            bits = np.clip(
                dimensions * (rate + _SPARE_BITS), low, min(high, math.log2(size) - 0.02)
            )
            first = _maxwell_boltzmann(first, max(bits, low))
        built = listed_family(first, free != "probabilities", free != "places")
    constraints = Constraints.of(len(built.orbits()[0]), code_rates, max_papr_db, max_kurtosis)
    objective = rate_objective(built, as_channel(channel), weight, target, snr_db is None)
    return Loss(built, objective, constraints, check_penalty(penalty))
