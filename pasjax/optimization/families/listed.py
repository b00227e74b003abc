"""A list of points whose probabilities are free, and perhaps their places too."""

import dataclasses
import itertools

import jax
import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.optimization.families.family import STATIC, Family, energies, even_steps
from pasjax.shaping.distributions import prior_from_logits
from pasjax.support.arrays import Array, fresh, namespace

# A restart shakes each point by about this share of the spacing.
_SHAKE = 0.35


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class ListedFamily(Family):
    """The parameters are changes of ν, of each class's log-probability and of each orbit's place.

    A class holds the labelled points that differ only in the bits that carry parity, and so must
    be equally likely. Where those bits are mirrors, a class is an orbit; otherwise each point is.

    Attributes:
        places, signs: ``[dimensions, points]``; a point moves as its orbit does, times its signs.
        logits, class_of, orbit_of: ``[points]``.
        odds_steps, move_steps: for each class and orbit; 0 where that is fixed.
        nu: the start of the prior's Maxwell-Boltzmann part, which follows a point that moves.
    """

    places: Array
    signs: Array
    logits: Array
    class_of: Array
    orbit_of: Array
    leaders: Array
    odds_steps: Array
    move_steps: Array
    nu: Array
    labels: tuple[tuple[int, ...], ...] | None = dataclasses.field(metadata=STATIC)

    @property
    def initial_parameters(self) -> np.ndarray:
        return np.zeros(1 + len(self.odds_steps) + len(self.places) * len(self.leaders))

    @property
    def has_restarts(self) -> bool:
        return bool(self.move_steps.any())

    def constellation(self, parameters: Array) -> Constellation:
        family, xp, classes = fresh(self), namespace(self, parameters), len(self.odds_steps)
        parameters = xp.asarray(parameters)
        moves = parameters[1 + classes :].reshape(len(family.places), -1) * family.move_steps[None]
        places = family.places + family.signs * moves[:, family.orbit_of]
        members = (family.class_of[:, None] == np.arange(classes)[None]).astype(places.dtype)
        energy = (members * (places**2).sum(axis=0)[:, None]).sum(axis=0) / members.sum(axis=0)
        odds = parameters[1 : 1 + classes] * family.odds_steps
        odds = odds - family.nu * (1 + parameters[0]) * energy
        points = places[0]
        if len(places) == 2:
            points = places[0] + 1j * places[1] if xp is np else jax.lax.complex(*places)
        labels = None if self.labels is None else np.array(self.labels)
        pmf = prior_from_logits(family.logits + odds[family.class_of])
        return Constellation(points, pmf, labels)

    def orbits(self) -> tuple[Array, Array]:
        return self.leaders, np.full(len(self.leaders), len(self.logits) / len(self.leaders))

    def restarted(self, random: np.random.Generator) -> "ListedFamily":
        dimensions, size = self.places.shape
        spacing = 2 * self.places.std() * size ** (-1 / dimensions) * np.sqrt(np.pi)
        shake = random.normal(0, _SHAKE * spacing, (dimensions, len(self.leaders)))
        return dataclasses.replace(self, places=self.places + self.signs * shake[:, self.orbit_of])


def parity_columns(start: Constellation) -> list[int]:
    """A bit of the labels for each real dimension: those on which the energy depends least."""
    energy, (_, width) = energies(start), start.labels.shape
    numbers = start.labels @ (1 << np.arange(width))
    by_label = energy[np.argsort(numbers)]
    changes = [abs(energy - by_label[numbers ^ (1 << bit)]).mean() for bit in range(width)]
    return np.argsort(np.round(changes, 9), kind="stable")[: start.dimensions].tolist()


def _mirror_signs(places: np.ndarray, bits: np.ndarray, leader_of: np.ndarray) -> np.ndarray | None:
    """Signs that fold each class onto one point, if each of ``bits`` mirrors an axis."""
    for columns in itertools.permutations(bits.T):
        signs = 1.0 - 2 * np.array(columns)
        if signs.shape == places.shape and np.allclose(
            signs * places, (signs * places)[:, leader_of]
        ):
            return signs
    return None


def listed_family(start: Constellation, moving: bool, shaped: bool) -> ListedFamily:
    """Labels, if ``start`` has any, must number its 2^m points."""
    unit = start.at_unit_power()
    points, size = unit.points, len(unit.points)
    places = np.array(unit.coordinates.T, order="C")
    leaders = class_of = orbit_of = np.arange(size)
    signs = None
    if start.labels is not None:
        columns = parity_columns(start)
        others = np.delete(start.labels, columns, axis=1)
        numbers = others @ (1 << np.arange(others.shape[1]))
        _, first, class_of = np.unique(numbers, return_index=True, return_inverse=True)
        signs = _mirror_signs(places, start.labels[:, columns], first[class_of])
        if signs is not None:
            leaders, orbit_of = first, class_of
    class_pmf = np.bincount(class_of, start.pmf)
    energy = np.bincount(class_of, abs(points) ** 2) / np.bincount(class_of)
    nu = float(shaped) * len(places) / 2  # as in a Gaussian of power 1
    orbit_steps = even_steps(np.bincount(orbit_of, start.pmf))
    return ListedFamily(
        places=places,
        signs=np.ones_like(places) if signs is None else signs,
        logits=(np.log(class_pmf + 1e-12) + nu * energy)[class_of],
        class_of=class_of,
        orbit_of=orbit_of,
        leaders=leaders,
        odds_steps=even_steps(class_pmf) * shaped,
        move_steps=orbit_steps * moving / np.sqrt(size) ** (2 / len(places)) * 2,
        nu=np.float64(nu),
        labels=None if start.labels is None else tuple(map(tuple, start.labels.tolist())),
    )
