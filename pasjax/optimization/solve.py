"""Descending from several starts, and reporting the best."""

import dataclasses
import inspect
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.optimization.constraints import implied_code_rate
from pasjax.optimization.descent import Descent, descend
from pasjax.optimization.loss import Loss
from pasjax.optimization.objectives.objective import Objective
from pasjax.optimization.result import OptimizedConstellation
from pasjax.support.checks import check_integer, check_number
from pasjax.support.progress import Progress, Report, reporter
from pasjax.theory.capacity import capacity_snr_db

if TYPE_CHECKING:
    import optax

Optimizer: TypeAlias = "optax.GradientTransformation | None"
# Where there is more than one start, the loss is smooth and this many points make it cheap.
DEFAULT_STARTS, _MOST_POINTS_FOR_STARTS = 4, 64


def _interval(middle: float, half_width: float) -> tuple[float, float] | None:
    return (middle - half_width, middle + half_width) if half_width else None


def figures(objective: Objective, constellation: Constellation, seed: int) -> dict[str, Any]:
    """Return the fields of a result that follow from its constellation."""
    rate, snr_db, rate_error, snr_error_db = objective.measure(constellation, seed)
    return {
        "constellation": constellation,
        "rate": rate,
        "snr_db": snr_db,
        "gap_db": float(snr_db - capacity_snr_db(rate)),
        "code_rate": float(implied_code_rate(constellation, rate)),
        "rate_interval": _interval(rate, rate_error),
        "snr_interval_db": _interval(snr_db, snr_error_db),
        "start_gaps_db": np.array([snr_db - capacity_snr_db(rate)]),
    }


def _report(run: Descent, seed: int) -> tuple[tuple[bool, float], OptimizedConstellation]:
    """Return a run's rank among the starts, and the result."""
    loss, constellation = run.loss, run.loss.family.finished(run.parameters)
    found = figures(loss.objective, constellation, seed)
    broken = loss.constraints.broken(
        constellation, found["rate"], np.ptp(found["rate_interval"] or 0)
    )
    failure, settled = broken or run.failure, f"Converged in {len(run.history)} steps"
    if not loss.objective.is_noisy:
        settled += f", with a gradient of {run.gradient_norm:.1e}"
    result = OptimizedConstellation(
        converged=not failure,
        message=f"Did not converge: {failure}." if failure else f"{settled}.",
        history=np.array(run.history),
        path=np.reshape(run.path, (len(run.path), len(loss.family.stretch_at(run.parameters)))),
        channel=loss.objective.channel.describe(),
        **found,
        **loss.family.reported(run.parameters),
    )
    return (bool(broken), result.gap_db + float(loss.penalty_db(constellation))), result


def count_starts(loss: Loss, starts: int | None) -> int:
    if starts is None:
        is_cheap = (
            not loss.objective.is_noisy and len(loss.family.orbits()[0]) <= _MOST_POINTS_FOR_STARTS
        )
        return DEFAULT_STARTS if loss.family.has_restarts and is_cheap else 1
    if check_integer("starts", starts, 1, 1000) > 1 and not loss.family.has_restarts:
        raise ValueError(f"starts must be 1 unless free is shells, or points move; got {starts}.")
    return starts


def check_descent(seed: int, optimizer: Optimizer, steps: int, tolerance: float) -> None:
    check_integer("steps", steps, 1, 10**6)
    check_number("tolerance", tolerance, 1e-12, 1)
    check_integer("seed", seed, 0, 2**63 - 1)
    if optimizer is not None and not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
        raise ValueError(
            f"optimizer must be an optax optimiser, such as optax.adam(0.05); got {optimizer!r}."
        )


def _of_one_report(progress: Progress) -> Callable[[Report], object]:
    """Callbacks for versions up to 0.2 take the start and the loss, and still get those."""
    function = reporter(progress)
    try:
        inspect.signature(function).bind(0, 0.0)
    except (TypeError, ValueError):
        return function
    return function if function is print else lambda step: function(step["start"], step["loss_db"])


def _step_reporter(report: Callable[[Report], object], start: int) -> Callable[[float], None]:
    steps = itertools.count()

    def on_step(loss_db: float) -> None:
        step = next(steps)
        line = f"start {start + 1}, step {step}: loss {loss_db:.4f} dB"
        report(Report(line, {"start": start, "step": step, "loss_db": loss_db}))

    return on_step


def solve(
    loss: Loss,
    starts: int | None = None,
    seed: int = 0,
    optimizer: Optimizer = None,
    steps: int = 1000,
    tolerance: float = 2e-5,
    progress: Progress = None,
) -> OptimizedConstellation:
    starts = count_starts(loss, starts)
    check_descent(seed, optimizer, steps, tolerance)
    random, report = np.random.default_rng(seed), _of_one_report(progress)
    runs = []
    for index in range(starts):
        family = loss.family.restarted(random) if index else loss.family
        on_step = _step_reporter(report, index)
        start = dataclasses.replace(loss, family=family)
        runs.append(descend(start, optimizer, steps, tolerance, random, on_step))
    ranks, results = zip(*(_report(run, 1) for run in runs), strict=True)
    best = ranks.index(min(ranks))
    result = results[best]
    if starts > 1 and loss.objective.is_noisy:  # the samples that chose it would flatter it
        _, result = _report(runs[best], 2)
    return dataclasses.replace(result, start_gaps_db=np.array([each.gap_db for each in results]))
