"""A user's own function of a pytree of parameters."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from pasjax.modulation.constellation import Constellation, check_planar
from pasjax.optimization.families.family import STATIC, ByIdentity, Family
from pasjax.optimization.precision import float64_on_cpu
from pasjax.support.arrays import Array, PyTree, finite_array, namespace

# L-BFGS keeps 60 vectors of this length.
MAX_PARAMETERS = 10**6


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class FunctionFamily(Family):
    """``start`` holds the pytree's leaves end to end, a complex one as two real ones."""

    start: Array
    function: ByIdentity = dataclasses.field(metadata=STATIC)
    unflatten: ByIdentity = dataclasses.field(metadata=STATIC)
    size: int = dataclasses.field(metadata=STATIC)

    @property
    def initial_parameters(self) -> np.ndarray:
        return self.start.copy()

    def constellation(self, parameters: Array) -> Constellation:
        if namespace(parameters) is np:
            with float64_on_cpu():
                return self._call(jax.numpy.asarray(parameters, float))
        return self._call(parameters)

    def _call(self, parameters: Array) -> Constellation:
        made = self.function.value(self.unflatten.value(parameters))
        if not isinstance(made, Constellation):
            made = Constellation(*made) if isinstance(made, tuple) else Constellation(made)
        return check_planar(made, "the optimiser")

    def orbits(self) -> tuple[Array, Array]:
        return np.arange(self.size), np.ones(self.size)

    def reported(self, parameters: np.ndarray) -> dict[str, Any]:
        return {"stretch": {}, "parameters": self.unflatten.value(np.asarray(parameters, float))}


def function_family(
    function: Callable[[PyTree], Constellation | Array], parameters: PyTree
) -> FunctionFamily:
    leaves, structure = jax.tree.flatten(parameters)
    leaves = [finite_array("parameters", leaf, allow_complex=True) for leaf in leaves]
    parts = [np.array([x.real, x.imag] if np.iscomplexobj(x) else [x]) for x in leaves]
    ends = np.cumsum([0, *(part.size for part in parts)])
    if not 1 <= ends[-1] <= MAX_PARAMETERS:
        raise ValueError(
            f"parameters must be a pytree of 1 to {MAX_PARAMETERS} numbers, at which the family's "
            f"function starts; got {ends[-1]}."
        )

    def unflatten(vector: Array) -> PyTree:
        join = jax.lax.complex if isinstance(vector, jax.Array) else lambda re, im: re + 1j * im
        spans = zip(ends, ends[1:], parts, strict=False)
        arrays = [vector[start:end].reshape(part.shape) for start, end, part in spans]
        return jax.tree.unflatten(structure, [join(*x) if len(x) == 2 else x[0] for x in arrays])

    start = np.concatenate([part.ravel() for part in parts])
    family = FunctionFamily(start, ByIdentity(function), ByIdentity(unflatten), 0)
    return dataclasses.replace(family, size=family.constellation(start).size)
