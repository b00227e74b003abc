"""The loss that the optimiser minimises: the gap to capacity, plus penalties."""

import dataclasses

import jax
import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.optimization.constraints import Constraints
from pasjax.optimization.families.family import (
    STATIC,
    ByIdentity,
    Family,
)
from pasjax.optimization.objectives.objective import Objective
from pasjax.support.arrays import Array, fresh
from pasjax.theory.capacity import capacity_snr_db


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Loss:
    """A differentiable function of a family's parameters, in dB; ``penalty`` is the user's."""

    family: Family
    objective: Objective
    constraints: Constraints
    penalty: ByIdentity | None = dataclasses.field(metadata=STATIC)

    @property
    def initial_parameters(self) -> np.ndarray:
        return self.family.initial_parameters

    def constellation(self, parameters: Array) -> Constellation:
        return self.family.constellation(parameters)

    def excess(self, constellation: Constellation, rate: Array) -> Array:
        return self.constraints.excess(constellation, self.family.orbits()[0], rate)

    def penalty_db(self, constellation: Constellation) -> Array:
        if self.penalty is None:
            return 0.0
        value = self.penalty.value(constellation.at_unit_power())
        if value is None or np.shape(value) != () or np.iscomplexobj(value):
            raise ValueError(f"penalty must return one real number, in dB; got {value!r}.")
        return value

    def __call__(self, parameters: Array) -> Array:
        loss, constellation = fresh(self), self.constellation(parameters)
        rate, snr_db = loss.objective.operating_point(constellation, loss.family.orbits())
        cost = loss.constraints.cost(loss.excess(constellation, rate))
        return snr_db - capacity_snr_db(rate) + cost + loss.penalty_db(constellation)


def check_penalty(penalty: object) -> ByIdentity | None:
    if penalty is not None and not callable(penalty):
        raise ValueError(f"penalty must be a function of a constellation; got {penalty!r}.")
    return None if penalty is None else ByIdentity(penalty)
