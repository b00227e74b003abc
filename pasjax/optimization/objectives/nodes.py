"""Any points on a built-in channel, with nodes in place of its normal numbers.

The receiver's likelihood is the true one, so H(X | Y) is the mean entropy of its posterior. That
varies far less from node to node than the information density does.
"""

import dataclasses
import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.channels.channel import NormalDriven, as_samples
from pasjax.modulation.constellation import Constellation
from pasjax.optimization.objectives.anchored import Anchored
from pasjax.shaping.distributions import entropy
from pasjax.support.arrays import Array
from pasjax.theory.posteriors import posterior_entropies
from pasjax.theory.sampling import sobol_nodes
from pasjax.theory.sections import section_of

# A product rule has about this many likelihoods to spend, and an order in this range.
_LIKELIHOODS, _ORDERS = 2**19, range(9, 41)
_NEGLIGIBLE = 1e-4
# Fresh nodes a step, and the least for an orbit.
_FRESH_NODES, _LEAST_FRESH_NODES = 2**12, 8


def product_rule(normals: int, orbits: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes ``[normals, orbits, nodes]`` and their weights ``[orbits, nodes]``."""
    order = max(
        [o for o in _ORDERS if o**normals * orbits * size <= 2 * _LIKELIHOODS] + [_ORDERS[0]]
    )
    line, line_weights = np.polynomial.hermite_e.hermegauss(order)
    index = np.indices([order] * normals).reshape(normals, -1)
    weights = line_weights[index].prod(axis=0)
    kept = weights > weights.max() * _NEGLIGIBLE ** (order / _ORDERS[0])
    nodes = np.repeat(line[index[:, None, kept]], orbits, axis=1).astype(np.float32)
    return nodes, np.tile(weights[kept] / weights[kept].sum(), (orbits, 1)).astype(np.float32)


def fresh_nodes(normals: int, orbits: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Scrambled Sobol nodes, in the shapes of :func:`product_rule`."""
    each = max(_FRESH_NODES >> (orbits - 1).bit_length(), _LEAST_FRESH_NODES)
    _, nodes = sobol_nodes(orbits * each, normals, np.random.default_rng([seed, 0]))
    return nodes.reshape(normals, orbits, each), np.full((orbits, each), 1 / each, np.float32)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class RateOnNodes(Anchored):
    nodes: Array
    node_weights: Array

    def rate(
        self, constellation: Constellation, orbits: tuple[Array, Array], snr_db: Array
    ) -> jax.Array:
        channel, section, (leaders, sizes) = self.channel, section_of(constellation), orbits
        assert isinstance(channel, NormalDriven)
        variance = 10 ** (-jnp.asarray(snr_db, jnp.float32) / 10)
        sent = jnp.broadcast_to(as_samples(section.points)[leaders, None], self.node_weights.shape)
        seen = channel.observe_normals(self.nodes, sent, variance)
        doubts = posterior_entropies(channel, section, seen, variance, self.weight)
        pmf = jnp.asarray(section.pmf)
        by_orbit = (self.node_weights * doubts).astype(pmf.dtype).sum(axis=1)
        bits = entropy(pmf) - (pmf[leaders] * sizes * by_orbit).sum() / math.log(2)
        return bits / section.point_dimensions


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class RateOnFreshNodes(RateOnNodes):
    """For many points: a fine rule costs too much, and the descent would exploit a coarse one."""

    is_noisy: ClassVar[bool] = True

    def redrawn(self, seed: int) -> "RateOnFreshNodes":
        normals, orbits, _ = self.nodes.shape
        return dataclasses.replace(self, nodes=fresh_nodes(normals, orbits, seed)[0])
