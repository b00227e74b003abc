"""The constellation type, and the usual constellations by name."""

import dataclasses
import re
from collections.abc import Hashable, Sequence
from typing import Self

import numpy as np

from pasjax.modulation.ask import gray_ask
from pasjax.modulation.point_shapes import (
    coordinates_of,
    point_dimensions,
    point_list,
    squared_norms,
)
from pasjax.support.arrays import Array, finite_array, namespace, probabilities, promoted
from pasjax.support.checks import check_integer
from pasjax.support.pytrees import Pytree

MAX_POINTS = 4096


def checked_points(points: Array, pmf: Array | None, labels: Array) -> tuple[Array, Array]:
    """Return a list of points and its prior. ``labels`` only tell how many points there are."""
    count = np.shape(labels)[0] if np.ndim(labels) == 2 else None
    array = finite_array("points", points, allow_complex=True)
    if pmf is not None:
        pmf = probabilities("pmf", pmf)
        count = pmf.size
    points = point_list(array, count) if array.size else ()
    if not 1 <= len(points) <= MAX_POINTS:
        raise ValueError(f"points must hold from 1 to {MAX_POINTS} values; got {len(points)}.")
    pmf = np.full(len(points), 1 / len(points)) if pmf is None else pmf
    if pmf.shape not in (array.shape, (len(points),)):
        raise ValueError(
            f"pmf must have the shape of points, {array.shape}, or an entry for each of its rows; "
            f"got {pmf.shape}."
        )
    if namespace(points, pmf) is np and not points[pmf.ravel() > 0].any():
        raise ValueError("points must have a mean power above 0 under pmf.")
    return points, pmf.ravel()


def flat_constellation(table: Array, pmf: Array | None) -> tuple[Array, Array]:
    """Check and flatten a table with a point in each entry, and its prior of the same shape."""
    table = finite_array("points", table, allow_complex=True)
    return checked_points(table.ravel() if pmf is None else table, pmf, None)


def check_labels(name: str, labels: Array, count: int) -> np.ndarray:
    bits = np.asarray(labels)
    is_table = bits.ndim == 2 and len(bits) == count and np.isin(bits, (0, 1)).all()
    if not is_table or len(np.unique(bits, axis=0)) < count:
        raise ValueError(
            f"{name} must have shape [{count}, m], with distinct rows of zeros and ones; "
            f"got shape {bits.shape}."
        )
    return bits.astype(np.int32)


@dataclasses.dataclass(frozen=True, eq=False)
class Constellation(Pytree):
    """A constellation is a set of M points in D real dimensions, with their probabilities.

    It has up to 4096 points, in any unit. It is a pytree of its points and probabilities, so it
    passes through ``jit``, ``vmap`` and ``grad``. A :class:`Cqam` is a kind of it.

    Attributes:
        points: given as real or complex ``[M]``, or as real ``[M, D]``. They are kept as real
            ``[M]`` in one dimension, complex ``[M]`` in two, and real ``[M, D]`` in more.
            :attr:`coordinates` is always ``[M, D]``.
        pmf: their probabilities, ``[M]``; equal by default.
        labels: ``[M, m]``, distinct rows of bits, or None.

    >>> qam = Constellation.named("qam16")
    >>> complex(qam.points[1]), qam.labels[1].tolist(), float(qam.pmf[1])
    ((1+3j), [0, 0, 0, 1], 0.0625)
    >>> qam.coordinates.shape, qam.size, qam.dimensions, float(qam.energy)
    ((16, 2), 16, 2, 10.0)
    """

    points: Array
    pmf: Array = None
    labels: Array = None

    def __post_init__(self) -> None:
        points, pmf = checked_points(self.points, self.pmf, self.labels)
        labels = None if self.labels is None else check_labels("labels", self.labels, len(points))
        vars(self).update(points=points, pmf=pmf, labels=labels)

    @property
    def size(self) -> int:
        """M, the number of points."""
        return self.pmf.size

    @property
    def dimensions(self) -> int:
        """D, the number of real dimensions of a point."""
        return point_dimensions(self._point_list)

    @property
    def coordinates(self) -> Array:
        """The points as real ``[M, D]``, in the order of ``pmf.ravel()``."""
        return coordinates_of(self._point_list)

    @property
    def symbols(self) -> np.ndarray | None:
        """The m code symbols that pick each point, ``[M, m]``: its label, or shell and phase."""
        return self.labels

    @property
    def energy(self) -> Array:
        """The mean of |x|² under the prior."""
        return (self.pmf * squared_norms(self.points)).sum()

    @property
    def papr_db(self) -> Array:
        """The outermost point's power over the mean power, in dB."""
        return 10 * namespace(self).log10(squared_norms(self.points).max() / self.energy)

    @property
    def _point_list(self) -> Array:
        return self.points

    def listed(self) -> "Constellation":
        """Return the same points as a plain :class:`Constellation`, with one axis of M points."""
        return Constellation(self._point_list, self.pmf.ravel(), self.labels)

    def at_unit_power(self) -> Self:
        """Return the same constellation, scaled so that its ``energy`` is 1."""
        scale = promoted(self.energy**0.5, self.points)
        return dataclasses.replace(self, points=self.points / scale)

    def describe(self) -> str:
        """Return a few words for a legend."""
        return f"{self.size} points" + f" in {self.dimensions} dimensions" * (self.dimensions > 2)

    def tree_flatten(self) -> tuple[tuple[Array, ...], Hashable]:
        bits = self.labels
        return (self.points, self.pmf), None if bits is None else (len(bits), bits.tobytes())

    @classmethod
    def tree_unflatten(cls, packed: tuple[int, bytes] | None, leaves: Sequence[Array]) -> Self:
        # JAX also fills pytrees with gradients and placeholders, which no check would pass.
        constellation, (points, pmf) = object.__new__(cls), leaves
        labels = packed and np.frombuffer(packed[1], np.int32).reshape(packed[0], -1).copy()
        vars(constellation).update(points=points, pmf=pmf, labels=labels)
        return constellation

    @classmethod
    def named(cls, name: str) -> "Constellation":
        """Return the uniform, Gray-labelled "qam16", "psk8", "ask4", "bpsk", "qpsk" or the like.

        Square QAM has the labels of 3GPP TS 38.211, 5.1. An order that is no power of two has none.
        """
        if not (found := parse_name(name)):
            raise ValueError(f"name must be like qam16, psk8, ask4, bpsk or qpsk; got {name!r}.")
        family, order = found
        return _FAMILIES[family](check_integer(f"the order of {family}", order, 2, MAX_POINTS))


def constellation_of(points: Constellation | Array, pmf: Array | None) -> Constellation:
    """Take the arguments ``points`` and ``pmf`` of a public function."""
    if not isinstance(points, Constellation):
        return Constellation(points, pmf)
    if pmf is not None:
        kind = type(points).__name__
        raise ValueError(f"pmf must be None for a {kind}, which has its own probabilities.")
    return points


def without_pmf(points: Constellation | Array, **arguments: Array | None) -> list[Array]:
    """Bind the arguments after ``points``, of which a constellation lets a call leave some out.

    ``f(constellation, x)`` means ``f(constellation, None, x)``. The arguments up to ``pmf`` may
    be None, and those after it are required.
    """
    names, values = list(arguments), list(arguments.values())
    first_required = names.index("pmf") + 1
    if isinstance(points, Constellation) and any(v is None for v in values[first_required:]):
        given, required = [v for v in values if v is not None], len(values) - first_required
        if len(given) >= required:
            given[-required:-required] = [None] * (len(values) - len(given))
            values = given
    for name, value in list(zip(names, values, strict=True))[first_required:]:
        if value is None:
            raise ValueError(f"{name} is missing. After an array of points comes its pmf, or None.")
    return values


def check_planar(constellation: Constellation, user: str) -> Constellation:
    """Refuse points of more than two dimensions, which ``user``, such as "a link", cannot take."""
    if constellation.dimensions > 2:
        raise ValueError(
            f"{user} takes real or complex points, and these have {constellation.dimensions} real "
            "dimensions. Such points have only distances, thresholds and rates on AWGN."
        )
    return constellation


def bits_of(numbers: np.ndarray, width: int) -> np.ndarray:
    """Return the bits of each number, ``[numbers, width]``, the highest first."""
    return (numbers[:, None] >> np.arange(width)[None, ::-1]) & 1


def _gray_labels(order: int) -> np.ndarray | None:
    index = np.arange(order)
    return None if order & (order - 1) else bits_of(index ^ (index >> 1), order.bit_length() - 1)


def _ask(order: int) -> Constellation:
    return Constellation(2.0 * np.arange(order) - (order - 1), None, _gray_labels(order))


def _psk(order: int) -> Constellation:
    return Constellation(np.exp(2j * np.pi * np.arange(order) / order), None, _gray_labels(order))


def square_qam(order: int) -> Constellation:
    """Point i has the bits of i. Even bits pick I and odd ones Q, the signs first."""
    width = order.bit_length() - 1
    if order < 4 or order != 1 << width or width % 2:
        raise ValueError(f"the order of square QAM must be 4, 16, 64, 256 and so on; got {order}.")
    levels, gray = gray_ask(1 << width // 2)
    weights = 1 << np.arange(width // 2)[::-1]
    # The standard's labels are the complements of the reflected code's, read from the top.
    by_label = levels[np.argsort((1 - gray) @ weights)]
    labels = bits_of(np.arange(order), width)
    points = by_label[labels[:, 0::2] @ weights] + 1j * by_label[labels[:, 1::2] @ weights]
    return Constellation(points, None, labels)


_FAMILIES = {"qam": square_qam, "psk": _psk, "ask": _ask, "pam": _ask}


def parse_name(name: str) -> tuple[str, int] | None:
    """Return the family and order in "qam16", "16-QAM" and the like."""
    spelled = re.sub(r"[\s_-]", "", str(name).lower())
    spelled = {"bpsk": "ask2", "qpsk": "qam4"}.get(spelled, spelled)
    found = re.fullmatch(r"([a-z]+)([0-9]{1,9})", re.sub(r"^([0-9]+)(.*)", r"\2\1", spelled))
    return (found[1], int(found[2])) if found and found[1] in _FAMILIES else None
