"""Checking what a user asks of the CQAM optimiser, and choosing where it starts."""

import dataclasses
from collections.abc import Callable

import numpy as np

from pasjax.channels.choose import ChannelLike, as_channel
from pasjax.modulation.constellation import Constellation
from pasjax.modulation.cqam import PAPER_STRETCH, Cqam, check_stretch, packed_cqam, stretched_radii
from pasjax.optimization.constraints import (
    CodeRate,
    Constraints,
    check_code_rates,
    check_highest_rate,
    entropy_at,
    implied_code_rate,
)
from pasjax.optimization.families.cqam import CqamFamily
from pasjax.optimization.loss import Loss, check_penalty
from pasjax.optimization.objectives.choose import MIN_RATE, check_target, rate_objective
from pasjax.shaping.distributions import entropy
from pasjax.support.arrays import Array
from pasjax.support.checks import check_choice, check_number, check_odd_prime
from pasjax.support.spellings import formerly
from pasjax.theory.capacity import capacity
from pasjax.theory.information import check_metric, weight_of
from pasjax.theory.roots import increasing_root

FREEDOMS = ("nu", "stretch", "shells")


def paper_rate(p: int) -> float:
    return float(2 / 3 * np.log2(p))


def shell_entropy(p: int, rate: float, code_rate: float) -> float:
    """The bits that a shell symbol must carry for ``code_rate`` to deliver ``rate``."""
    return entropy_at(p * p, 2, rate, code_rate) - float(np.log2(p))


def check_cqam_code_rates(code_rate: CodeRate) -> tuple[float, float]:
    return check_code_rates(
        code_rate, 0.5, "1/2 for CQAM, because parity symbols can only pick phases"
    )


def check_reachable(p: int, rate: float, code_rates: tuple[float, float]) -> float:
    """Refuse a rate that no shell distribution gives with a code rate in this range."""
    rate, (low, high), bits = check_number("rate", rate, low=MIN_RATE), code_rates, np.log2(p)
    check_highest_rate(rate, bits, high, f"p = {p}, which equally likely shells give")
    if shell_entropy(p, rate, low) <= 0:
        raise ValueError(
            f"rate must be above {(low - 0.5) * bits:.4f} bit per real dimension for p = {p}, "
            f"which the phases alone carry at code rate {low:g}; got {rate:g}, which cannot be "
            "reached."
        )
    return rate


def _with_entropy(family: CqamFamily, bits: float) -> CqamFamily:
    """Move the first free one of nu, rho_max and beta until a shell symbol carries ``bits``."""
    free = np.flatnonzero(family.step_sizes[:3])
    if not free.size:
        return family
    # Entropy falls with nu and rho_max, and rises with beta.
    direction = np.eye(len(family.step_sizes))[free[0]] * (1 if free[0] == 2 else -1)
    reach = 50 if free[0] == 0 else 3  # rho_max and beta keep room to move on

    def surplus(distance: float) -> float:
        return entropy(family.constellation(distance * direction).shell_pmf) - bits

    distance = increasing_root(surplus, 0.0, -reach, reach, np)
    return dataclasses.replace(family, stretch=family.stretch_at(distance * direction))


def _starting_entropy(p: int, rate: float, code_rates: tuple[float, float]) -> float:
    most, least = (shell_entropy(p, rate, code_rate) for code_rate in code_rates)
    most, least = min(most, np.log2(p)), max(least, 0)
    room = (most - least) / 20
    return float(np.clip(rate + 0.6, least + room, most - room))


def _check_fixed_prior(family: CqamFamily, rate: float, code_rates: tuple[float, float]) -> None:
    """Refuse at once where fixed values leave no way to the rate or to the code rate."""
    code_rate = implied_code_rate(family.constellation(family.initial_parameters), rate)
    low, high = code_rates
    is_frozen = family.stretch[0] == 0 or not family.step_sizes.any()
    if code_rate >= 1 or (is_frozen and not low - 1e-4 <= code_rate <= high + 1e-4):
        raise ValueError(
            f"rate {rate:g} cannot be reached with nu = {family.stretch[0]:g}: it needs a "
            f"code rate of {code_rate:.3f}, outside {low:g} to {high:g}. Change nu or the rate."
        )


@formerly("order", "nodes")
def cqam_loss(
    p: int,
    rate: float | None = None,
    *,
    snr_db: float | None = None,
    free: str = "stretch",
    metric: str | float = "joint",
    code_rate: CodeRate = None,
    max_papr_db: float | None = None,
    nu: float | None = None,
    rho_max: float | None = None,
    beta: float | None = None,
    start: Cqam | None = None,
    nodes: int | None = None,
    max_kurtosis: float | None = None,
    penalty: Callable[[Constellation], Array] | None = None,
) -> Loss:
    """Return the loss of :func:`optimize_cqam` on AWGN, for a loop of your own.

    The arguments are the same. ``loss(parameters)`` is the gap to capacity in dB, plus a quadratic
    penalty beyond the limits that are set; it works under ``jit`` and ``grad``. Begin at
    ``loss.initial_parameters``, of shape ``[3 + 3p]``, in which fixed entries have no effect.
    ``loss.constellation(parameters)`` gives the :class:`Cqam`.

    >>> import jax
    >>> loss = cqam_loss(5, rate=1.5)
    >>> start = loss.initial_parameters
    >>> better = start - jax.jit(jax.grad(loss))(start)
    >>> bool(loss(better) < loss(start)), loss.constellation(better).p
    (True, 5)
    """
    return cqam_problem(
        p,
        rate,
        snr_db=snr_db,
        free=free,
        metric=metric,
        code_rate=code_rate,
        max_papr_db=max_papr_db,
        nu=nu,
        rho_max=rho_max,
        beta=beta,
        start=start,
        nodes=nodes,
        max_kurtosis=max_kurtosis,
        penalty=penalty,
    )


def cqam_problem(
    p: int,
    rate: float | None = None,
    *,
    snr_db: float | None = None,
    free: str = "stretch",
    metric: str | float = "joint",
    code_rate: CodeRate = None,
    max_papr_db: float | None = None,
    nu: float | None = None,
    rho_max: float | None = None,
    beta: float | None = None,
    start: Cqam | None = None,
    nodes: int | None = None,
    max_kurtosis: float | None = None,
    penalty: Callable[[Constellation], Array] | None = None,
    channel: ChannelLike = None,
) -> Loss:
    """Return :func:`cqam_loss` on any channel. Off AWGN, only a descent keeps it up to date."""
    p, free = check_odd_prime(p), check_choice("free", free, FREEDOMS)
    code_rates, target = check_cqam_code_rates(code_rate), check_target(rate, snr_db, paper_rate(p))
    if snr_db is None:
        rate = check_reachable(p, target, code_rates)
    else:
        rate = min(0.95 * capacity(target), 0.97 * code_rates[1] * np.log2(p))
        if shell_entropy(p, capacity(target), code_rates[0]) <= 0:
            raise ValueError(
                f"code_rate {code_rates[0]:g} cannot be reached at snr_db = {target:g}: the "
                "phases alone would carry more than the capacity."
            )
    constraints = Constraints.of(p, code_rates, max_papr_db, max_kurtosis)

    values = {"nu": nu, "rho_max": rho_max, "beta": beta}
    fixed = {name: value for name, value in values.items() if value is not None}
    check_stretch(**fixed)
    if fixed and (free == "shells" or start is not None):
        raise ValueError(f"{', '.join(fixed)} cannot be fixed with free shells or with a start.")
    if start is not None and (not isinstance(start, Cqam) or start.p != p or free == "stretch"):
        raise ValueError(f"start must be a Cqam with p = {p}, and free must be nu or shells.")
    shape = (2 * np.sqrt(p), 0.8)
    shape = PAPER_STRETCH.get(p, shape) if free == "nu" else shape
    radii = stretched_radii(p, *shape) if start is None else start.radii
    stretch = {"nu": 2 / np.mean(radii**2), "rho_max": shape[0], "beta": shape[1]} | fixed
    bits = _starting_entropy(p, rate, code_rates)
    if bits > np.log2(p) - 1e-9 and "nu" not in fixed:
        stretch["nu"] = 0.0
    is_free = [name not in fixed and (free != "nu" or name == "nu") for name in stretch]

    family = CqamFamily(
        stretch=np.array(list(stretch.values()), float),
        radius_factors=radii / stretched_radii(p, *shape),
        phases=(start or packed_cqam(p)).phases,
        logits=np.zeros(p),
        step_sizes=np.concatenate([is_free, np.zeros(3 * p)]),
        is_stretched=np.bool_(start is None),
    )
    if stretch["nu"] > 0:
        family = _with_entropy(family, bits)
    if free == "shells":
        shaped = snr_db is not None or shell_entropy(p, rate, code_rates[1]) <= np.log2(p) - 1e-9
        first = start or family.constellation(family.initial_parameters)
        family = family.freeing_shells(first, shaped)
    elif "nu" in fixed and snr_db is None:
        _check_fixed_prior(family, rate, code_rates)
    weight = weight_of(check_metric(metric))
    objective = rate_objective(family, as_channel(channel), weight, target, snr_db is None, nodes)
    return Loss(family, objective, constraints, check_penalty(penalty))
