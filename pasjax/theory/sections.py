"""A frame as the theory sees it: runs of samples that each draw on one constellation."""

from typing import NamedTuple

import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.modulation.cqam import Cqam
from pasjax.modulation.point_shapes import point_dimensions, squared_norms
from pasjax.shaping.distributions import entropy
from pasjax.support.arrays import Array, promoted


class Section(NamedTuple):
    """A section is a run of samples on one constellation. A frame's have a mean power of 1.

    Attributes:
        samples: how many a frame has.
        points, pmf: as a :class:`Constellation` keeps them.
        labels: ``[points, m]``, if the receiver takes a point's m symbols each on its own.
        shells: the same points as a CQAM, whose symmetry saves work.
    """

    samples: float
    points: Array
    pmf: Array
    labels: np.ndarray | None = None
    shells: Cqam | None = None

    @classmethod
    def alone(cls, points: Array, pmf: Array, labels: np.ndarray | None = None) -> "Section":
        """Return the section that is a whole frame, with its points scaled for that."""
        if isinstance(points, np.ndarray):
            points = points / np.abs(points).max()  # so that no square overflows
        return cls(1, points / promoted(cls(1, points, pmf).power ** 0.5, points), pmf, labels)

    @property
    def power(self) -> Array:
        return (self.pmf * squared_norms(self.points)).sum()

    @property
    def point_dimensions(self) -> int:
        return point_dimensions(self.points)

    def axes(self) -> list[tuple["Section", np.ndarray]] | None:
        """Return I and Q as sections, each with its labels' columns, if they are independent."""
        if self.point_dimensions != 2 or self.shells is not None:
            return None
        labels = np.zeros((len(self.points), 0), int) if self.labels is None else self.labels
        found, product, covered = [], np.ones(len(labels)), np.zeros(labels.shape[1], int)
        for part in (self.points.real, self.points.imag):
            levels, first, level = np.unique(part, return_index=True, return_inverse=True)
            pmf, own = np.bincount(level, self.pmf), (labels == labels[first][level]).all(axis=0)
            own_labels = None if self.labels is None else labels[first][:, own]
            found.append((Section(self.samples, levels, pmf, own_labels), np.flatnonzero(own)))
            product, covered = product * pmf[level], covered + own
        sizes = [len(section.points) for section, _ in found]
        is_grid = min(sizes) > 1 and np.prod(sizes) == len(np.unique(self.points)) == len(labels)
        independent = np.allclose(product, self.pmf, rtol=1e-9, atol=0) and (covered == 1).all()
        return found if is_grid and independent and all(s.power for s, _ in found) else None


def dimensions_of_frame(sections: list[Section]) -> float:
    return sum(section.samples * section.point_dimensions for section in sections)


def highest_rate(sections: list[Section]) -> Array:
    """Return the entropy of a frame, for each real dimension."""
    return sum(s.samples * entropy(s.pmf) for s in sections) / dimensions_of_frame(sections)


def section_of(constellation: Constellation) -> Section:
    """Return a whole frame of a constellation, with its symbols as labels if it has any."""
    listed = constellation.listed()
    section = Section.alone(listed.points, listed.pmf, constellation.symbols)
    return section._replace(shells=constellation if isinstance(constellation, Cqam) else None)


def blended(constellation: Constellation, weight: float) -> list[Section]:
    """Return a frame in which the share ``weight`` is demapped once, and the rest jointly."""
    section = section_of(constellation)
    blend = section._replace(samples=1 - weight, labels=None), section._replace(samples=weight)
    return [section for section in blend if section.samples]
