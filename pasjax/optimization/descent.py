"""Minimising a loss with optax, under its limits.

Steps come in rounds. Between two, the objective is brought up to date and the multipliers of the
limits move. A smooth loss settles in each round; a noisy one takes a fixed number of steps.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from pasjax.optimization.constraints import LIMIT_TOLERANCE
from pasjax.optimization.loss import Loss
from pasjax.optimization.precision import float64_on_cpu
from pasjax.support.arrays import Array

# A descent has settled when the gradient is below _FLAT, or when it is below _GENTLE and
# _PATIENCE steps gain less than the tolerance.
_FLAT, _GENTLE, _PATIENCE = 1e-5, 1e-2, 10
_MAX_ROUNDS = 16
_NOT_FINITE = "the loss stopped being finite; try smaller steps"
# A noisy descent is still moving if its last quarter gains this many dB on the one before.
_DRIFT_DB = 0.02
_MOST_PROJECTIONS = 200
# Of the limits' quadratic. A stiffer one would drown the objective's gradient in Adam's scale.
_NOISY_WEIGHT = 1.0


@dataclasses.dataclass
class Descent:
    """A descent and its record; ``failure`` is empty if it converged."""

    loss: Loss
    parameters: np.ndarray
    on_step: Callable[[float], None]
    gradient_norm: float = np.inf
    failure: str = ""
    history: list[float] = dataclasses.field(default_factory=list)
    path: list[np.ndarray] = dataclasses.field(default_factory=list)

    def record(self, parameters: np.ndarray, value: Array, gradient: Array) -> tuple[float, float]:
        value, norm = float(value), float(np.abs(np.asarray(gradient)).max())
        if np.isfinite(value + norm):
            self.history.append(value)
            self.path.append(self.loss.family.stretch_at(parameters))
            self.on_step(value)
        else:
            self.failure = _NOT_FINITE
        return value, norm

    def update_objective(self) -> tuple[float, bool]:
        objective, rate, is_steady = self.loss.objective.at(self.loss.family, self.parameters)
        self.loss = dataclasses.replace(self.loss, objective=objective)
        return rate, is_steady

    def update_multipliers(self, rate: float, last_error: float) -> float:
        """Push harder if the error, which is returned, did not fall to a quarter of the last."""
        limits, constellation = self.loss.constraints, self.loss.constellation(self.parameters)
        multipliers = limits.next_multipliers(self.loss.excess(constellation, rate))
        error = np.abs(multipliers - limits.multipliers).max() / limits.weight
        weight = limits.weight * (4 if error > max(last_error / 4, LIMIT_TOLERANCE) else 1)
        limits = dataclasses.replace(limits, multipliers=multipliers, weight=weight)
        self.loss = dataclasses.replace(self.loss, constraints=limits)
        return error


@functools.cache
def default_optimizer() -> Any:
    return optax.lbfgs(memory_size=30)


@functools.cache
def noisy_optimizer(learning_rate: float, steps: int) -> Any:
    schedule = optax.warmup_cosine_decay_schedule(0, learning_rate, steps // 20, steps)
    return optax.adam(schedule, b2=0.99)


@functools.partial(jax.jit, static_argnums=0)
def optimizer_step(
    optimizer: Any, loss: Loss, parameters: Array, state: Any
) -> tuple[Array, Any, Array, Array]:
    """The next parameters and state, then the loss and gradient at ``parameters``."""
    if loss.objective.is_noisy or optax.tree.get(state, "grad") is None:
        value, gradient = jax.value_and_grad(loss)(parameters)
    else:  # the last line search has computed both
        value, gradient = optax.value_and_grad_from_state(loss)(parameters, state=state)
    updates, state = optax.with_extra_args_support(optimizer).update(
        gradient, state, parameters, value=value, grad=gradient, value_fn=loss
    )
    return optax.apply_updates(parameters, updates), state, value, gradient


@functools.partial(jax.jit, static_argnums=0)
def _initial_state(optimizer: Any, parameters: Array) -> Any:
    # A weak type would change in the first step, and the step would compile twice.
    return jax.tree.map(lambda leaf: leaf.astype(leaf.dtype), optimizer.init(parameters))


def _settle(run: Descent, optimizer: Any, steps: int, tolerance: float) -> bool:
    """Step at fixed multipliers, keeping the best point in ``run``; True if it settles."""
    parameters, state = run.parameters, _initial_state(optimizer, run.parameters)
    best, first = np.inf, len(run.history)
    while len(run.history) < steps:
        following, state, *found = optimizer_step(optimizer, run.loss, parameters, state)
        value, norm = run.record(parameters, *found)
        if run.failure:
            return False
        if value <= best:
            run.parameters, best, run.gradient_norm = parameters, value, norm
        if value < run.history[first] - run.loss.objective.reach_db:
            run.update_objective()
            state, best, first = _initial_state(optimizer, parameters), np.inf, len(run.history)
            continue
        recent = run.history[first:][-_PATIENCE:]
        stalled = len(recent) == _PATIENCE and np.ptp(recent) < tolerance
        if value < best + tolerance and (norm < _FLAT or (stalled and norm < _GENTLE)):
            return True
        parameters = np.asarray(following)
    run.failure = f"still moving after {steps} steps, with a gradient of {run.gradient_norm:.1e}"
    return False


def _descend_smoothly(run: Descent, optimizer: Any, steps: int, tolerance: float) -> None:
    """The method of multipliers: settle, push harder on broken limits, repeat."""
    # The objective's slope weighs it against a user's penalty, so a stale one moves the optimum.
    error, needs_fresh_round = np.inf, run.loss.penalty is not None
    run.update_objective()
    for _ in range(_MAX_ROUNDS):
        if not _settle(run, optimizer, steps, tolerance):
            return
        rate, is_steady = run.update_objective()
        error = run.update_multipliers(rate, error)
        if error < LIMIT_TOLERANCE and is_steady:
            if not needs_fresh_round:
                return
            needs_fresh_round = False
    run.failure = "the limits were not settled" if is_steady else "the SNR was not settled"


@jax.jit
def _projected(loss: Loss, parameters: Array, rate: Array) -> Array:
    """Newton steps on the most broken limit, until none is: noise keeps multipliers from that."""

    def worst(parameters: Array) -> Array:
        return loss.excess(loss.constellation(parameters), rate).max()

    def step(_: Any, parameters: Array) -> Array:
        excess, gradient = jax.value_and_grad(worst)(parameters)
        move = gradient * jnp.maximum(excess, 0) / ((gradient**2).sum() + 1e-12)
        return parameters - move / jnp.maximum(10 * abs(move).max(), 1)

    return jax.lax.fori_loop(0, _MOST_PROJECTIONS, step, parameters)


def _keep_limits(run: Descent, rate: float) -> None:
    if run.loss.excess(run.loss.constellation(run.parameters), rate).max() > 0:
        run.parameters = np.asarray(_projected(run.loss, run.parameters, rate), float)


def _descend_noisily(run: Descent, optimizer: Any, steps: int, random: np.random.Generator) -> None:
    limits = dataclasses.replace(run.loss.constraints, weight=np.float64(_NOISY_WEIGHT))
    run.loss = dataclasses.replace(run.loss, constraints=limits)
    state = _initial_state(optimizer, run.parameters)
    for step in range(steps):
        objective = run.loss.objective.redrawn(int(random.integers(2**32)))
        run.loss = dataclasses.replace(run.loss, objective=objective)
        if step % objective.steps_a_round == 0:
            rate, _ = run.update_objective()
            if not step:  # a large first push would make Adam timid for long
                _keep_limits(run, rate)
            run.update_multipliers(rate, np.inf)
        following, state, *found = optimizer_step(optimizer, run.loss, run.parameters, state)
        _, run.gradient_norm = run.record(run.parameters, *found)
        if run.failure:
            return
        run.parameters = np.asarray(following, float)
    if _is_drifting(run.history, objective.steps_a_round):
        run.failure = f"still moving after {steps} steps"
    if not objective.target_is_rate:
        rate = objective.measure(run.loss.constellation(run.parameters), 0).rate
    _keep_limits(run, rate)


def _is_drifting(history: list[float], steps_a_round: int) -> bool:
    """Judged on the rounds' means, since the steps of one round share some of their noise."""
    if len(history) < 4 * steps_a_round:
        return True
    means = [part.mean() for part in np.array_split(history, len(history) // steps_a_round)]
    before, after = np.array_split(means[len(means) // 2 :], 2)
    noise = np.sqrt(np.mean(np.diff([*before, *after]) ** 2) / len(after))
    return bool(before.mean() - after.mean() > _DRIFT_DB + 3 * noise)


def descend(
    loss: Loss,
    optimizer: Any,
    steps: int,
    tolerance: float,
    random: np.random.Generator,
    on_step: Callable[[float], None],
) -> Descent:
    run, objective = Descent(loss, loss.initial_parameters, on_step), loss.objective
    with jax.numpy_dtype_promotion("standard"):  # as optax expects
        if objective.is_noisy:  # float32 is enough, and what a user's channel meets in a link
            optimizer = optimizer or noisy_optimizer(objective.learning_rate, steps)
            _descend_noisily(run, optimizer, steps, random)
        else:
            with float64_on_cpu():
                _descend_smoothly(run, optimizer or default_optimizer(), steps, tolerance)
    return run
