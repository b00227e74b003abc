"""A differentiable threshold of a real link's decoder, and the CQAM that lowers it.

Belief propagation descends the Bethe free energy, in which the constellation enters only through
H(X | Y, messages): what a point leaves in doubt, given its sample and what the checks say of its
two symbols. A decoder stalls where that slope is flat. So, to first order, its threshold moves with
the entropy that the messages must still remove to cross the bottleneck,

    H(X | Y, before) − H(X | Y, after) = E D(posterior after ‖ posterior before).

The messages are those of real frames. They are extrinsic, so they hold for any noise and shell
probabilities at that point, and the gradient reaches both. Each round takes new ones.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.channels.channel import Observation
from pasjax.codes.code import Code
from pasjax.codes.construction.repeat_accumulate import MIN_LENGTH
from pasjax.design.shell_entropy import best_share
from pasjax.design.slow_frames import Messages, SlowFrames
from pasjax.links.build import build_link
from pasjax.links.link import Link
from pasjax.modulation.as_cqam import as_cqam
from pasjax.modulation.constellation import Constellation
from pasjax.modulation.cqam import Cqam
from pasjax.optimization.constraints import implied_code_rate
from pasjax.optimization.cqam_problem import cqam_problem
from pasjax.optimization.families.cqam import CqamAtEntropy, CqamFamily, tilted_to_entropy
from pasjax.optimization.families.family import (
    STATIC,
    ByIdentity,
    Family,
)
from pasjax.optimization.loss import Loss
from pasjax.optimization.objectives.anchored import Anchored, jitted_rate
from pasjax.optimization.objectives.frames import observe_weighted, step_key
from pasjax.optimization.objectives.objective import SLOPE_STEP_DB
from pasjax.optimization.result import OptimizedConstellation
from pasjax.optimization.solve import Optimizer, check_descent, figures, solve
from pasjax.shaping.distributions import entropy
from pasjax.storage.files import PathLike
from pasjax.support.arrays import Array
from pasjax.support.checks import MAX_LENGTH, check_integer
from pasjax.support.progress import Progress
from pasjax.theory.capacity import capacity_snr_db
from pasjax.theory.information import cqam_rate
from pasjax.theory.posteriors import log_likelihoods, log_prior
from pasjax.theory.sections import section_of

# Odds below exp of these count as that, so that the product of three stays inside float32.
_LEAST_LOG, _LEAST_LOG_LIKELIHOOD = -25.0, -35.0
# Where the search for the link's waterfall begins, above the constellation's limit.
_USUAL_CODE_LOSS_DB = 0.6


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class DecoderThreshold(Anchored):
    """Its anchor is the SNR at which the link has ``slow_frames.FER``."""

    is_noisy: ClassVar[bool] = True
    learning_rate: ClassVar[float] = 0.01
    steps_a_round: ClassVar[int] = 20
    seed: Array
    messages: Messages | None
    frames: ByIdentity = dataclasses.field(metadata=STATIC)

    def redrawn(self, seed: int) -> "DecoderThreshold":
        return dataclasses.replace(self, seed=np.uint32(seed))

    def rate(self, constellation: Constellation, orbits: object, snr_db: Array) -> jax.Array:
        """Less the logarithm of the entropy to remove, on average over the frames."""
        assert self.messages is not None
        section, variance = section_of(constellation), 10 ** (-jnp.asarray(snr_db, "f4") / 10)
        sent, before, after = self.messages
        seen, weights = observe_weighted(self.channel, section, step_key(self.seed), sent, variance)

        @jax.checkpoint
        def divergences(frame: tuple[Observation, jax.Array, jax.Array]) -> jax.Array:
            seen, before, after = frame
            p, before, after = (
                before.shape[1],
                *(jnp.maximum(m, _LEAST_LOG) for m in (before, after)),
            )
            logs = (
                log_likelihoods(self.channel, section, seen, variance) + log_prior(section)[:, None]
            )
            table = jnp.exp(jnp.maximum(logs, _LEAST_LOG_LIKELIHOOD)).reshape(p, p, -1)
            old, new = (
                table * jnp.exp(m[0])[:, None] * jnp.exp(m[1])[None] for m in (before, after)
            )
            change, total = after - before, new.sum(axis=(0, 1))
            mean_change = (new * (change[0][:, None] + change[1][None])).sum(axis=(0, 1)) / total
            return mean_change + jnp.log(old.sum(axis=(0, 1))) - jnp.log(total)

        found = jax.lax.map(divergences, (seen, *(jnp.moveaxis(m, 2, 0) for m in (before, after))))
        by_frame = (weights * found).sum(axis=1) / weights.sum(axis=1)
        return -jnp.log(jnp.maximum(by_frame, 1e-6)).mean()

    def operating_point(self, constellation: Constellation, orbits: object) -> tuple[Array, Array]:
        rate = self.rate(constellation, orbits, self.anchor_db)
        return self.target, self.anchor_db + (jax.lax.stop_gradient(rate) - rate) / self.slope

    def at(self, family: Family, parameters: np.ndarray) -> tuple["DecoderThreshold", float, bool]:
        shells = family.constellation(parameters)
        snr_db, messages = self.frames.value.find(shells, float(self.anchor_db), int(self.seed))
        moved = dataclasses.replace(self, anchor_db=np.float64(snr_db), messages=messages)
        low, high = (
            float(jitted_rate(moved, family, parameters, np.float64(snr_db + step)))
            for step in (0, SLOPE_STEP_DB)
        )
        slope = (high - low) / SLOPE_STEP_DB
        if self.messages is not None:  # a few frames give a noisy slope
            slope = 0.8 * self.slope + 0.2 * slope
        return (
            dataclasses.replace(moved, slope=np.float64(max(slope, 0.01))),
            float(self.target),
            True,
        )


def _with_best_labels(shells: Cqam, snr_db: float) -> Cqam:
    """Which point of a shell has phase 0 is nothing to the joint rate, but much to a decoder."""
    p = shells.p

    def symbolwise(candidate: Cqam) -> float:
        return float(cqam_rate(candidate, snr_db, "symbolwise", nodes=8))

    for outer in range(1, p):  # turning all shells from one outward keeps the others' neighbours
        turns = (2 * np.pi / p * k * (np.arange(p) >= outer) for k in (0, -1, 1))
        shells = max(
            (dataclasses.replace(shells, phases=shells.phases + t) for t in turns), key=symbolwise
        )
    return shells


def _link_and_start(
    loss: Loss,
    start: Cqam | None,
    link_over: Callable[[Constellation], Link],
    has_code: bool,
    solve_joint: Callable[[Loss], OptimizedConstellation],
) -> tuple[Link, Cqam]:
    """The start's shells carry just what the link's code leaves of the rate."""
    if start is None:
        if has_code:  # refuse a bad one now, and take its rate
            link = link_over(loss.family.finished(loss.initial_parameters))
            code_rates = np.full(2, implied_code_rate(link.constellation, loss.objective.target))
            limits = dataclasses.replace(loss.constraints, code_rates=code_rates)
            loss = dataclasses.replace(loss, constraints=limits)
        start = solve_joint(loss).constellation
    start = _with_best_labels(start, float(capacity_snr_db(loss.objective.target)))
    link = link_over(start)
    if has_code:
        bits = entropy(as_cqam(link.constellation).shell_pmf)
        start = dataclasses.replace(start, shell_pmf=tilted_to_entropy(start.shell_pmf, bits))
    return link, start


def tune_for_decoder(
    p: int,
    rate: float | None,
    n: int | None,
    code: Code | PathLike | None,
    problem: dict[str, Any],
    starts: int | None,
    seed: int,
    optimizer: Optimizer,
    steps: int,
    tolerance: float,
    progress: Progress,
) -> OptimizedConstellation:
    """``problem`` is for ``cqam_problem``. ``starts`` are those of the joint optimum."""
    if problem["snr_db"] is not None or problem["free"] == "nu":
        raise ValueError("the metric decoder frees every shell, and needs a rate and not snr_db.")
    if n is not None and check_integer("n", n, MIN_LENGTH, MAX_LENGTH) % 2:
        raise ValueError(f"n must be even for CQAM, whose points carry two symbols; got {n}.")
    check_descent(seed, optimizer, steps, tolerance)
    problem["free"] = "shells"
    loss = cqam_problem(p, rate, **problem)
    first = functools.partial(solve, starts=starts or 1, seed=seed, tolerance=tolerance)
    rate, limits, channel = float(loss.objective.target), loss.constraints, loss.objective.channel

    def link_over(shells: Constellation) -> Link:
        return build_link("cqam", constellation=shells, n=n, code=code, rate=rate, channel=channel)

    link, start = _link_and_start(loss, problem["start"], link_over, code is not None, first)

    assert isinstance(loss.family, CqamFamily)
    bits = entropy(start.shell_pmf)
    family = loss.family.freeing_shells(start, shaped=(is_shaped := bits < np.log2(p) - 1e-3))
    objective = DecoderThreshold(
        target=loss.objective.target,
        target_is_rate=True,
        weight=0.0,
        held_channel=loss.objective.held_channel,
        anchor_db=np.float64(loss.objective.measure(start, 0).snr_db + _USUAL_CODE_LOSS_DB),
        slope=np.float64(1),
        seed=np.uint32(0),
        messages=None,
        frames=ByIdentity(SlowFrames(link)),
    )
    loss = Loss(
        CqamAtEntropy(**vars(family), bits=bits) if is_shaped else family,
        objective,
        dataclasses.replace(limits, code_rates=np.array([0.0, 1.0])),
        loss.penalty,
    )
    found = solve(loss, 1, seed, optimizer, steps, tolerance, progress)
    if (
        code is not None
        or limits.code_rates[0] == limits.code_rates[1]
        or len(found.history) < steps
    ):
        return found
    anchor_db = capacity_snr_db(rate) + found.history[-len(found.history) // 5 :].mean()
    snr_db = anchor_db - loss.penalty_db(found.constellation)
    shells = best_share(
        found.constellation, link_over, lambda c: not limits.broken(c, rate), float(snr_db), seed
    )
    return dataclasses.replace(found, **figures(objective, shells.at_unit_power(), seed=1))
