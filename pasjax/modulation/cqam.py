"""Circular QAM: p shells of p equally spaced points."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.modulation.packing import packed_shells
from pasjax.shaping.distributions import prior_from_logits
from pasjax.support.arrays import Array, finite_array, is_traced, namespace, probabilities, promoted
from pasjax.support.checks import check_number, check_odd_prime

# (rho_max, beta) as published, for the rate (2/3) log2 p.
PAPER_STRETCH = {7: (4.8, 0.76), 13: (6.0, 0.80)}
STRETCH_LIMITS = {"nu": (0.0, 1e3), "rho_max": (1.001, 1e3), "beta": (0.01, 100.0)}
# Energies and their sums stay far inside the range of float32.
RADIUS_LIMITS = (1e-6, 1e6)


@dataclasses.dataclass(frozen=True, eq=False)
class Cqam(Constellation):
    """A p²-CQAM is a :class:`Constellation` of p shells, each with p equally spaced points.

    Point (s, φ) is ``radii[s] * exp(1j * (phases[s] + 2πφ/p))`` and has probability
    ``shell_pmf[s] / p``. It is a pytree of these three arrays. Concrete values are checked and
    kept as read-only NumPy arrays.

    Attributes:
        radii: ``[p]``, positive, in any unit; p is an odd prime up to 61.
        phases: ``[p]``, in radians.
        shell_pmf: ``[p]``, the probability of each shell.

    >>> c = Cqam(radii=[1, 2, 3], phases=[0, 1, 0], shell_pmf=[0.5, 0.5, 0])
    >>> c.p, c.points.shape, float(c.energy)
    (3, (3, 3), 2.5)
    """

    radii: Array  # type: ignore[misc]
    phases: Array  # type: ignore[misc]
    shell_pmf: Array  # type: ignore[misc]
    if TYPE_CHECKING:

        def __init__(self, radii: Array, phases: Array, shell_pmf: Array) -> None: ...
    else:  # these follow from the above, and are no fields here
        points: ClassVar[Array]
        pmf: ClassVar[Array]
        labels: ClassVar[None] = None

    def __post_init__(self) -> None:
        arrays = {
            "radii": finite_array("radii", self.radii),
            "phases": finite_array("phases", self.phases),
            "shell_pmf": probabilities("shell_pmf", self.shell_pmf),
        }
        radii, shapes = arrays["radii"], [array.shape for array in arrays.values()]
        if radii.ndim != 1 or len(set(shapes)) != 1:
            raise ValueError(
                f"radii, phases and shell_pmf must each have shape [p]; got shapes {shapes}."
            )
        check_odd_prime(len(radii))
        if not is_traced(radii):
            for extreme in (radii.min(), radii.max()):
                check_number("radii", extreme, *RADIUS_LIMITS)
        for name, array in arrays.items():
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
            object.__setattr__(self, name, array)

    @property
    def p(self) -> int:
        return self.radii.shape[-1]

    @property  # type: ignore[misc]
    def points(self) -> Array:
        """Complex ``[p, p]``, by (shell, phase)."""
        xp = namespace(self)
        turns = (2 * np.pi / self.p) * np.arange(self.p)[None, :]
        angles = xp.asarray(self.phases)[:, None] + turns
        directions = xp.exp(1j * promoted(angles, 1j))
        return promoted(xp.asarray(self.radii), directions)[:, None] * directions

    @property  # type: ignore[misc]
    def pmf(self) -> Array:
        """The probability of each point, ``[p, p]``."""
        xp = namespace(self)
        return xp.repeat(xp.asarray(self.shell_pmf)[:, None] / self.p, self.p, axis=1)

    @property
    def energy(self) -> Array:
        """The mean of |x|² under the prior."""
        return (self.shell_pmf * self.radii**2).sum()

    @property
    def papr_db(self) -> Array:
        """The outermost shell's power over the mean power, in dB."""
        return 10 * namespace(self).log10(self.radii.max() ** 2 / self.energy)

    @property
    def symbols(self) -> np.ndarray:
        """The shell and the phase of each point, ``[p², 2]``."""
        return np.indices((self.p, self.p)).reshape(2, -1).T

    @property
    def _point_list(self) -> Array:
        return self.points.ravel()

    def at_unit_power(self) -> Self:
        return dataclasses.replace(self, radii=self.radii / self.energy**0.5)

    def describe(self) -> str:
        return f"CQAM p={self.p}"

    def tree_flatten(self) -> tuple[tuple[Array, ...], None]:
        return (self.radii, self.phases, self.shell_pmf), None

    @classmethod
    def tree_unflatten(cls, _: object, leaves: Sequence[Array]) -> Self:
        constellation = object.__new__(cls)
        for field, leaf in zip(dataclasses.fields(cls), leaves, strict=True):
            object.__setattr__(constellation, field.name, leaf)
        return constellation


def packed_cqam(p: int) -> Cqam:
    """Return the paper's packed constellation, with equally likely shells and an inner radius of 1.

    >>> packed_cqam(5).radii
    array([1.    , 1.8271, 2.1727, 2.8131, 2.9054])
    """
    radii, phases = packed_shells(check_odd_prime(p))
    return Cqam(radii, phases, np.full(p, 1 / p))


def stretched_radii(p: int, rho_max: Array, beta: Array) -> Array:
    xp = namespace(rho_max, beta)
    # The innermost shell stands apart because 0 ** beta has no gradient in beta.
    outer = 1 + (rho_max - 1) * xp.power(np.arange(1, p) / (p - 1), beta)
    return xp.concatenate([xp.ones(1), outer])


def check_stretch(**values: Array) -> None:
    """Check those of nu, rho_max and beta that are concrete."""
    for name, value in values.items():
        if not is_traced(value):
            check_number(name, value, *STRETCH_LIMITS[name])


def stretched_cqam(p: int, rho_max: Array, beta: Array, nu: Array = 0.0) -> Cqam:
    """Put the packed phases on radii 1 + (rho_max − 1) (s / (p − 1))^beta, for s = 0 … p − 1.

    Shell probabilities are proportional to exp(−nu radius²). It is differentiable in
    ``rho_max``, ``beta`` and ``nu``.

    >>> stretched_cqam(7, rho_max=4.8, beta=0.76, nu=0.115).radii.round(2)
    array([1.  , 1.97, 2.65, 3.24, 3.79, 4.31, 4.8 ])
    """
    phases = packed_cqam(p).phases
    check_stretch(rho_max=rho_max, beta=beta, nu=nu)
    radii = stretched_radii(p, rho_max, beta)
    return Cqam(radii, phases, prior_from_logits(-nu * radii**2))
