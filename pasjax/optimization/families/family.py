"""What every family of constellations offers."""

import abc
import dataclasses
from typing import Any

import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.modulation.point_shapes import squared_norms
from pasjax.support.arrays import Array

# Marks a field that belongs to the compiled program, and not to its arguments.
STATIC = {"static": True}


@dataclasses.dataclass(frozen=True, eq=False)
class ByIdentity:
    """A user's function as a static field. It may hold arrays, or change between two runs."""

    value: Any


def energies(constellation: Constellation) -> Array:
    """Return |x|² of each point, over its mean."""
    squares = squared_norms(constellation.listed().points)
    return squares / (constellation.pmf.ravel() * squares).sum()


def kurtosis(constellation: Constellation) -> Array:
    """Return E |x|⁴ / (E |x|²)²."""
    return (constellation.pmf.ravel() * energies(constellation) ** 2).sum()


def even_steps(pmf: np.ndarray) -> np.ndarray:
    """Steps in inverse proportion to their effect make the problem far better conditioned."""
    return 1 / np.sqrt(len(pmf) * pmf + 0.02)


class Family(abc.ABC):
    """A subclass is a frozen dataclass and a pytree. Its methods also work on tracers."""

    @property
    @abc.abstractmethod
    def initial_parameters(self) -> np.ndarray: ...

    @abc.abstractmethod
    def constellation(self, parameters: Array) -> Constellation: ...

    @abc.abstractmethod
    def orbits(self) -> tuple[Array, Array]:
        """One point for each set that rotations or mirrors make alike, and the size of that set."""

    @property
    def has_restarts(self) -> bool:
        return False

    def restarted(self, random: np.random.Generator) -> "Family":
        """Another start, if it ``has_restarts``."""
        return self

    def finished(self, parameters: np.ndarray) -> Constellation:
        """As it is reported and saved."""
        return self.constellation(parameters).at_unit_power()

    def stretch_at(self, parameters: Array) -> Array:
        """(nu, rho_max, beta), in a family that has them."""
        return np.zeros(0)

    def reported(self, parameters: np.ndarray) -> dict[str, Any]:
        """The fields of the result that describe the parameters."""
        return {"stretch": {}}
