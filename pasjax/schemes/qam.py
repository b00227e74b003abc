"""Uniform square QAM, or any 2^m points, with a binary code and bit metrics."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pasjax.modulation.constellation import Constellation, square_qam
from pasjax.modulation.labelling import by_label, with_labels
from pasjax.schemes.scheme import Scheme, link_constellation
from pasjax.support.checks import check_choice, check_integer
from pasjax.support.parts import setting

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.schemes.layout import Layout

_DEFAULT_ORDER, _MOST_POINTS = 16, 1024


def _check_order(order: int) -> int:
    return len(square_qam(check_integer("order", order, 4, _MOST_POINTS)).points)


def check_labelled(constellation: object) -> Constellation:
    """Return 2^m points with labels of m bits, which they get here if they have none."""
    given = link_constellation(constellation)
    size = given.size
    if not 2 <= size <= _MOST_POINTS or size & (size - 1):
        raise ValueError(
            f"bits can pick among 2, 4, 8 … {_MOST_POINTS} points; this constellation has {size}."
        )
    given, width = with_labels(given), size.bit_length() - 1
    if given.labels.shape[1] != width:
        raise ValueError(f"{size} points need labels of {width} bits; got {given.labels.shape[1]}.")
    return given


def _uniform(constellation: object) -> Constellation:
    given = link_constellation(constellation)
    is_list = np.ndim(given.points) == 1  # a CQAM is refused for its size
    if is_list and np.ptp(given.pmf) > 0.02 / given.pmf.size:
        raise ValueError(  # more than rounding in print
            "uniform bits make all points equally likely, and these are not; the scheme "
            "labelled-pas is for shaped ones."
        )
    return replace(check_labelled(given), pmf=None)


@dataclass(frozen=True)
class QamScheme(Scheme):
    """Uniform QAM sends a binary code on equally likely, labelled points: ``--scheme qam``.

    Without an interleaver, m code bits in a row make a label, the first bit first.

    Attributes:
        order: the number of points of square QAM, 16 by default.
        constellation: a :class:`Constellation` of 2^m points or its file, in place of square QAM.
        interleaver: "none", "nr" or "random".

    >>> QamScheme(order=64, interleaver="nr").title(2)
    'uniform 64-QAM, nr interleaver'
    """

    name = "qam"
    order: int | None = setting(None, "INT", check=_check_order)
    constellation: Any = setting(None, "FILE", check=_uniform, steers_planning=True)
    interleaver: str = setting(
        "none",
        "NAME",
        "QAM: none (default), nr (TS 38.212, 5.4.2.2) or random.",
        partial(check_choice, "interleaver", choices=("none", "nr", "random")),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        size = self.order or _DEFAULT_ORDER
        if self.constellation is not None:
            size = len(self.constellation.points)
        if self.order not in (None, size):
            raise ValueError(f"order is {self.order}, but the constellation has {size} points.")
        object.__setattr__(self, "order", None if self.constellation else size)

    def field_sizes(self) -> list[int]:
        return [2]

    def points(self, q: int) -> np.ndarray:
        listed = self.constellation or square_qam(self.order or 0)
        return by_label(listed.labels, listed.points)

    def title(self, q: int) -> str:
        points = f"{self.order}-QAM" if self.order else f"{self.points(q).size} points"
        return f"uniform {points}" + f", {self.interleaver} interleaver" * (
            self.interleaver != "none"
        )

    def _interleaver(self, samples: int) -> np.ndarray | None:
        if self.interleaver == "nr":  # bit i of sample j is bit i · samples + j: m runs
            return None
        order = np.arange(samples * self.points(2).ndim)
        if self.interleaver == "random":  # this generator's stream is frozen
            order = np.random.RandomState(0).permutation(order)
        return order.reshape(samples, -1).T

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        layout = super().lay_out(code, None)
        return replace(
            layout,
            interleaver=self._interleaver(layout.samples),
            pairs_in_loop=False,
            given_constellation=self.constellation,
        )
