"""Probabilistic amplitude shaping on any labelled points, with a binary code and bit metrics.

Parity is uniform, so it takes the bits of a label on which a point's probability does not depend:
the signs, in a symmetric constellation. One matcher gives all the other bits together. A codeword
is a run for each bit: first the shaped ones, from the label's end, as in binary PAS.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pasjax.modulation.constellation import Constellation, bits_of
from pasjax.modulation.labelling import by_label
from pasjax.schemes.qam import check_labelled
from pasjax.schemes.scheme import Scheme, sphere_costs
from pasjax.support.parts import setting

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.schemes.frame import Frame, Plan
    from pasjax.schemes.layout import Layout

# Probabilities that differ by less than this share are equal but for their rounding in print.
_ROUNDING = 0.02
_MOST_SHAPED_BITS = 8  # a matcher's alphabet


def shaped_bits(listed: Constellation) -> list[int]:
    """List the bits of a label on which a point's probability depends."""
    pmf = by_label(listed.labels, listed.pmf)
    slack = _ROUNDING * (pmf + 0.01 / pmf.size)
    return [bit for bit in range(pmf.ndim) if (abs(pmf - np.flip(pmf, bit)) > slack).any()]


def _shapeable(given: object) -> Constellation:
    listed = check_labelled(given)
    shaped = len(shaped_bits(listed))
    if not shaped:
        raise ValueError("its points are equally likely, which the scheme qam sends.")
    if shaped == listed.labels.shape[1]:
        raise ValueError(
            "parity needs a bit of the labels that can flip without changing a point's "
            "probability, as a sign can, and there is none. `pasjax optimize --family points "
            "--metric bitwise --start FILE` makes such a constellation of it."
        )
    if shaped > _MOST_SHAPED_BITS:
        raise ValueError(f"a matcher can shape {_MOST_SHAPED_BITS} bits of a label; got {shaped}.")
    return listed


@dataclass(frozen=True)
class LabelledPasScheme(Scheme):
    """Labelled PAS shapes any labelled points under a binary code: ``--scheme labelled-pas``.

    Attributes:
        constellation: a :class:`Constellation` of 2^m points or its file. Some bit of its labels
            must flip without changing a point's probability, to take the parity.

    >>> labels = [[0, 0], [0, 1], [1, 1], [1, 0]]
    >>> shaped = Constellation([-3, -1, 1, 3], [0.1, 0.4, 0.4, 0.1], labels)
    >>> LabelledPasScheme(shaped).title(2)
    'PAS on 4 points'
    """

    name = "labelled-pas"
    catalogue_name = "binary-pas"
    constellation: Any = setting(None, "FILE", check=_shapeable, steers_planning=True)

    def field_sizes(self) -> list[int]:
        return [2]

    def _tables(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Return points and probabilities with an axis for each run, and how many are shaped."""
        listed = self.constellation
        if listed is None:
            raise ValueError(f"the scheme {self.name} needs a constellation.")
        shaped = shaped_bits(listed)[::-1]
        uniform = [bit for bit in range(listed.labels.shape[1])[::-1] if bit not in shaped]
        labels = listed.labels[:, shaped + uniform]
        return by_label(labels, listed.points), by_label(labels, listed.pmf), len(shaped)

    def points(self, q: int) -> np.ndarray:
        return self._tables()[0]

    def title(self, q: int) -> str:
        return f"PAS on {self.points(q).size} points"

    def plan_link(self, frame: "Frame") -> "Plan":
        from pasjax.schemes.frame import Plan

        points, pmf, width = self._tables()
        frame, classes = frame.on_points(points, self.title(2)), 2**width
        why = f"parity can only take {points.ndim - width} of a label's {points.ndim} bits"
        frame = frame.with_matcher(classes, frame.sent // points.ndim, why, width)
        pmf_is_fixed, pmf = frame.keeps_pmf, pmf.reshape(classes, -1).sum(axis=1)
        costs = np.mean(abs(points.reshape(classes, -1)) ** 2, axis=1)
        if frame.matcher == "sphere":
            costs = sphere_costs(pmf, costs)
        frame = frame.with_reachable_rate(pmf_is_fixed)
        return Plan(self, *frame.plan_shaped(costs, pmf, pmf_is_fixed))

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        width = self._tables()[2]
        return replace(
            super().lay_out(code, pmf),
            pairs_in_loop=False,
            matcher_labels=bits_of(np.arange(2**width), width),
            given_constellation=self.constellation,
        )
