"""The cheapest way to a differentiable rate that a constellation and channel allow."""

from typing import Any

import jax
import numpy as np

from pasjax.channels.channel import Channel, Observation, as_samples, observe, with_quadrature
from pasjax.channels.choose import is_awgn, is_named
from pasjax.channels.contract import warn_if_miscalibrated
from pasjax.modulation.cqam import Cqam
from pasjax.optimization.families.family import ByIdentity, Family
from pasjax.optimization.objectives.exact import ExactRate
from pasjax.optimization.objectives.frames import RateOnFrames
from pasjax.optimization.objectives.nodes import (
    RateOnFreshNodes,
    RateOnNodes,
    fresh_nodes,
    product_rule,
)
from pasjax.optimization.objectives.objective import Objective
from pasjax.support.checks import check_integer, check_number
from pasjax.theory.capacity import capacity_snr_db
from pasjax.theory.sampling import FRAME_SAMPLES
from pasjax.theory.sections import section_of

MIN_RATE = 1e-3
# In a step on a fixed rule, which then takes about 0.1 s.
_MOST_LIKELIHOODS = 10**6


def check_target(rate: float | None, snr_db: float | None, default_rate: float) -> float:
    if snr_db is None:
        return check_number("rate", default_rate if rate is None else rate, low=MIN_RATE)
    if rate is not None:
        raise ValueError(f"give rate or snr_db, not both; got {rate} and {snr_db}.")
    return check_number("snr_db", snr_db, -20, 60)


def held(channel: Channel) -> Channel | ByIdentity:
    """Equal built-in channels share a compiled program."""
    return channel if is_named(channel) else ByIdentity(channel)


def check_differentiable(channel: Channel, points: np.ndarray) -> None:
    def observation(samples: jax.Array) -> Observation:
        keys = jax.random.split(jax.random.key(0, impl="threefry2x32"), 1)
        return observe(channel, keys, samples, jax.numpy.float32(0.1))

    frame = as_samples(np.resize(points, (1, FRAME_SAMPLES)))
    seen = jax.eval_shape(observation, frame)
    try:
        jax.eval_shape(lambda x, cotangent: jax.vjp(observation, x)[1](cotangent), frame, seen)
    except (ValueError, NotImplementedError) as error:
        raise ValueError(
            f"the optimiser needs a channel that jax.grad goes through, and {channel.describe()} "
            f"is none: {str(error).splitlines()[0]}"
        ) from None


def rate_objective(
    family: Family,
    channel: Channel,
    weight: float,
    target: float,
    target_is_rate: bool,
    nodes: int | None = None,
) -> Objective:
    start = family.constellation(family.initial_parameters)
    shared: dict[str, Any] = {"target": np.float64(target), "target_is_rate": target_is_rate}
    shared |= {"weight": weight, "held_channel": held(channel)}
    if is_awgn(channel) and isinstance(start, Cqam):
        usual = 24 if start.p <= 13 else 16 if start.p <= 31 else 12
        nodes = check_integer("nodes (or order)", usual if nodes is None else nodes, 4, 128)
        return ExactRate(**shared, nodes=nodes)
    if nodes is not None:
        raise ValueError(
            f"nodes (or order) belongs to the quadrature on AWGN; got {channel.describe()}."
        )
    anchor_db = capacity_snr_db(target) if target_is_rate else target
    shared |= {"anchor_db": np.float64(anchor_db), "slope": np.float64(1)}
    if is_named(channel) and (model := with_quadrature(channel)):
        normals, orbits = model.normals_a_sample(start.points), len(family.orbits()[0])
        kind, (normal_nodes, weights) = RateOnNodes, product_rule(normals, orbits, start.size)
        if weights.size * start.size > _MOST_LIKELIHOODS:
            kind, (normal_nodes, weights) = RateOnFreshNodes, fresh_nodes(normals, orbits, 0)
        return kind(**shared, nodes=normal_nodes, node_weights=weights)
    check_differentiable(channel, start.points.ravel())
    warn_if_miscalibrated(channel, [section_of(start)._replace(samples=FRAME_SAMPLES)])
    return RateOnFrames(**shared, seed=np.uint32(0))
