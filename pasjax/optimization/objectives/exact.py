"""CQAM on AWGN, by Gauss-Hermite quadrature in the precision of the descent."""

import dataclasses

import jax

from pasjax.modulation.constellation import Constellation
from pasjax.optimization.families.family import STATIC
from pasjax.optimization.objectives.objective import Measured, Objective
from pasjax.support.arrays import Array
from pasjax.theory.information import cqam_rate, cqam_required_snr_db
from pasjax.theory.quadrature import DEFAULT_NODES


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ExactRate(Objective):
    """The SNR for a rate is a root, whose gradient the implicit function theorem gives."""

    nodes: int = dataclasses.field(metadata=STATIC)

    def operating_point(
        self, constellation: Constellation, orbits: object = None
    ) -> tuple[Array, Array]:
        metric = self.weight or "joint"
        if self.target_is_rate:
            snr_db = cqam_required_snr_db(constellation, self.target, metric, nodes=self.nodes)
            return self.target, snr_db
        return cqam_rate(constellation, self.target, metric, nodes=self.nodes), self.target

    def measure(self, constellation: Constellation, seed: int) -> Measured:
        finer = dataclasses.replace(self, nodes=max(DEFAULT_NODES, 2 * self.nodes))
        return Measured(*map(float, finer.operating_point(constellation)))
