"""The constellation that a link takes when the user names none: the optimiser's.

Those of the default rate are shipped, and any other is cached.
"""

import json
from pathlib import Path

import numpy as np

from pasjax.modulation.as_cqam import as_cqam
from pasjax.modulation.constellation_file import read_constellation
from pasjax.modulation.cqam import Cqam, check_stretch, stretched_cqam
from pasjax.optimization.constraints import implied_code_rate
from pasjax.optimization.cqam_problem import (
    check_cqam_code_rates,
    check_reachable,
    cqam_loss,
    paper_rate,
    shell_entropy,
)
from pasjax.optimization.families.cqam import tilted_to_entropy
from pasjax.storage.cache import Arrays, cached_arrays
from pasjax.support.activity import doing
from pasjax.support.checks import check_odd_prime

# P-N.json is from `pasjax optimize --p P --metric decoder --n N`, where that beat the blend.
TUNED = Path(__file__).with_name("tuned")
# From `python -m experiments.ship_constellations`.
SHIPPED = Path(__file__).with_name("default_constellations.json")
CODE_RATES = (0.5, 0.95)
# Rounding hides the last bits, in which machines differ.
DECIMALS = 5
_STEPS, _TOLERANCE_DB = 150, 2e-4
# A decoder's first iteration sees only the symbol-wise rate. This much weight on it costs the
# joint rate about 0.01 dB, and wins more than that back in decoding.
_SYMBOLWISE_WEIGHT = 0.12


def _rounded(radii: np.ndarray, phases: np.ndarray, pmf: np.ndarray) -> Arrays:
    pmf = pmf.round(DECIMALS)
    pmf[pmf.argmax()] += 1 - pmf.sum()
    arrays = {"radii": np.maximum(radii, 10.0**-DECIMALS), "phases": phases, "shell_pmf": pmf}
    return {name: array.round(DECIMALS) for name, array in arrays.items()}


@doing("optimising the constellation")
def _optimized(
    p: int, rate: float, code_rates: tuple[float, float], fixed: dict[str, float], joint: bool
) -> Arrays:
    from pasjax.optimization.descent import descend

    loss = cqam_loss(
        p,
        rate,
        free="stretch" if fixed else "shells",
        metric="joint" if fixed or joint else _SYMBOLWISE_WEIGHT,
        code_rate=code_rates,
        nu=fixed.get("nu"),
        rho_max=fixed.get("rho_max"),
        beta=fixed.get("beta"),
    )
    run = descend(loss, None, _STEPS, _TOLERANCE_DB, np.random.default_rng(0), lambda _: None)
    best = run.loss.family.finished(run.parameters)
    assert isinstance(best, Cqam)
    radii, phases, pmf = best.tree_flatten()[0]
    nearest = float(implied_code_rate(best, rate))
    code_rate = float(np.clip(nearest, *code_rates))
    if "nu" in fixed and abs(code_rate - nearest) > 1e-3:
        raise ValueError(
            f"rate {rate:g} cannot be reached at code rate {code_rate:g} with nu = "
            f"{fixed['nu']:g}; the nearest code rate is {nearest:.3f}."
        )
    if code_rate != nearest:  # the optimiser meets a limit only to its tolerance
        pmf = tilted_to_entropy(pmf, shell_entropy(p, rate, code_rate))
    return _rounded(radii, phases, pmf)


def shipped_name(p: int, joint: bool) -> str:
    return f"{'joint-' * joint}cqam p={p}"


def to_ship(p: int, joint: bool) -> dict[str, list[float]]:
    """What the optimiser gives at the default rate, as an entry of the shipped file."""
    arrays = _optimized(p, paper_rate(p), CODE_RATES, {}, joint)
    return {name: array.tolist() for name, array in arrays.items()}


def _shipped(p: int, joint: bool) -> Arrays | None:
    entry = json.loads(SHIPPED.read_text(encoding="utf-8")).get(shipped_name(p, joint))
    return entry and {name: np.array(values) for name, values in entry.items()}


def tuned_cqam(p: int, n: int, rate: float) -> Cqam | None:
    """The one that was tuned for the default link of this length, if there is one."""
    path = TUNED / f"{p}-{n}.json"
    is_its_rate = abs(rate - paper_rate(p)) * n < 1  # to a bit of the frame
    return as_cqam(read_constellation(path)) if is_its_rate and path.is_file() else None


def default_cqam(
    p: int,
    rate: float,
    code_rate: float | None = None,
    nu: float | None = None,
    rho_max: float | None = None,
    beta: float | None = None,
    joint: bool = False,
) -> Cqam:
    """An optimised CQAM for ``rate``, unless it is shipped or in the disk cache.

    Every shell is free, unless any of ``nu``, ``rho_max`` and ``beta`` is given: then the others
    of the three are. The shells' entropy H satisfies (H + (2 R_c − 1) log2 p) / 2 = rate, where
    R_c is ``code_rate`` or else the best from 1/2 to 0.95. With all three given nothing is left
    to choose, and the rate and code rate are not used. ``joint`` is for a decoder that takes a
    point as one symbol.
    """
    p = check_odd_prime(p)
    values = {"nu": nu, "rho_max": rho_max, "beta": beta}
    given = {name: value for name, value in values.items() if value is not None}
    check_stretch(**given)
    fixed = {name: float(value) for name, value in given.items()}
    if len(fixed) == len(values):
        return Cqam(**_rounded(*stretched_cqam(p, **fixed).tree_flatten()[0]))
    code_rates = check_cqam_code_rates(CODE_RATES if code_rate is None else code_rate)
    rate = check_reachable(p, rate, code_rates)
    problem = round(rate, 9), code_rates, fixed
    if problem == (round(paper_rate(p), 9), CODE_RATES, {}) and (arrays := _shipped(p, joint)):
        return Cqam(**arrays)
    arrays = cached_arrays(
        "constellations",
        (p, *problem, joint),
        lambda: _optimized(p, rate, code_rates, fixed, joint),
    )
    return Cqam(**arrays)
