"""The layout of a frame: which code symbol goes on which sample, and as which point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.channels.channel import as_samples
from pasjax.codes.code import Code
from pasjax.modulation.constellation import Constellation, bits_of, flat_constellation
from pasjax.modulation.cqam import Cqam
from pasjax.schemes.columns import ColumnOrder
from pasjax.support.fusion import take
from pasjax.theory.sections import Section

if TYPE_CHECKING:
    from pasjax.schemes.scheme import Scheme


class Stretch(NamedTuple):
    """A run of consecutive samples that draw on the same points.

    Attributes:
        samples: its length.
        points: in any unit, with one axis for each digit that picks a point.
        pmf: the points' probabilities, in the same shape; None if they are equal.
    """

    samples: int
    points: np.ndarray
    pmf: np.ndarray | None = None


def _look_up(points: np.ndarray, numbers: jax.Array) -> jax.Array:
    table = as_samples(points)
    if len(table) == 2:  # a gather would keep the channel's loop from being vectorised
        return jnp.where(numbers == 0, table[0], table[1])
    return table.at[numbers].get(mode="promise_in_bounds", wrap_negative_indices=False)


@dataclass(frozen=True, eq=False)
class Layout:
    """The layout of a link's frame says which code symbol goes on which sample, as which point.

    A scheme makes it, and you find it as ``link.transmitter.layout``. Each point is picked by one
    or more *digits*. A digit is a code symbol or, where a code over GF(2^d) is sent bit by bit,
    one bit of a symbol. The digits of a point, read with the first as the highest, give its number.

    Attributes:
        scheme: the scheme, with nothing left open.
        code: the code.
        stretches: the runs of samples with their points. Only time sharing has more than one.
        order: the order in which the code's columns are sent, and where they hold the message.
        interleaver: ``[digits a point, samples]``, the digit of the frame that each point takes.
            None means that the digits lie in equal runs, one run for each digit of a point.
        pairs_in_loop: whether a point of two code symbols is demapped in the decoder's loop.
        matcher_labels: ``[alphabet, width]``, the digits for each of the matcher's symbols. None
            means that the matcher's symbols are the code's.
        given_constellation: what a saved link keeps as its setting ``constellation``, or None.

    >>> import pasjax
    >>> layout = pasjax.build_link("qam", order=16, n=48, code_rate=0.5).transmitter.layout
    >>> layout.samples, layout.points.shape, layout.columns_on_samples[1].tolist()
    (12, (12, 16), [4, 5, 6, 7])
    """

    scheme: "Scheme"
    code: Code
    stretches: Sequence[Stretch]
    order: ColumnOrder
    interleaver: np.ndarray | None = None
    pairs_in_loop: bool = False
    matcher_labels: np.ndarray | None = None
    given_constellation: Constellation | None = None

    @property
    def radix(self) -> int:
        """The number of values that a digit has."""
        return len(self.stretches[0].points)

    @property
    def digits_a_symbol(self) -> int:
        """The number of digits in a code symbol: 1, or d if GF(2^d) is sent bit by bit."""
        return 1 if self.radix == self.code.q else self.code.field.degree

    @cached_property
    def labels(self) -> np.ndarray:
        """The digits of each point, ``[points, digits a point]``."""
        shape = self.stretches[0].points.shape
        return np.indices(shape).reshape(len(shape), -1).T

    @property
    def samples(self) -> int:
        """The number of samples in a frame."""
        return sum(stretch.samples for stretch in self.stretches)

    @property
    def dimensions(self) -> int:
        """The number of real dimensions in a frame. A complex sample has two."""
        return self.samples * self.sections[0].point_dimensions

    @cached_property
    def sections(self) -> list[Section]:
        """The stretches as they are sent: lists of points, at a mean power of 1 over the frame."""
        given = self.given_constellation
        shells = given if isinstance(given, Cqam) else None
        labels = self.labels if self.labels.shape[1] > 1 else None
        sections = [
            Section(samples, *flat_constellation(points.ravel(), _flat(pmf)), labels, shells)
            for samples, points, pmf in self.stretches
            if samples
        ]
        power = sum(section.samples * section.power for section in sections) / self.samples
        return [section._replace(points=section.points / np.sqrt(power)) for section in sections]

    @property
    def spans(self) -> list[slice]:
        """The samples of each section."""
        ends = np.cumsum([int(section.samples) for section in self.sections]).tolist()
        return list(map(slice, [0, *ends], ends))

    def for_each_sample(self, rows: Sequence[np.ndarray]) -> jax.Array:
        """Repeat a row ``[points]`` for each section over its samples: ``[samples, points]``."""
        sizes = [(int(section.samples), len(self.labels)) for section in self.sections]
        return jnp.vstack([*map(jnp.broadcast_to, map(as_samples, rows), sizes)])

    @property
    def points(self) -> jax.Array:
        """The points that each sample can be, by number: ``[samples, points]``."""
        return self.for_each_sample([section.points for section in self.sections])

    @property
    def pmf(self) -> jax.Array:
        """The probabilities of those points, ``[samples, points]``."""
        return self.for_each_sample([section.pmf for section in self.sections])

    @cached_property
    def constellation(self) -> Constellation:
        """The constellation that was given, or else the points as they are sent."""
        if self.given_constellation is not None:
            return self.given_constellation
        first, *others = sections = self.sections
        if others:
            points, index = np.unique([s.points for s in sections], return_inverse=True)
            shares = np.hstack([s.pmf * s.samples / self.samples for s in sections])
            return Constellation(points, np.bincount(index.ravel(), shares))
        size = len(first.points)
        labels = None if size & (size - 1) else bits_of(np.arange(size), size.bit_length() - 1)
        return Constellation(first.points, first.pmf, labels)

    @cached_property
    def digit_places(self) -> np.ndarray:
        """The digit of the frame that each point takes, ``[digits a point, samples]``.

        The frame's digits are the sent symbols in order, or one run of them for each of their bits.
        """
        runs = np.arange(self.labels.shape[1] * self.samples).reshape(-1, self.samples)
        return runs if self.interleaver is None else self.interleaver

    @property
    def columns_on_samples(self) -> np.ndarray:
        """The code's column for each digit of each sample, ``[samples, digits a point]``."""
        return self.order.sent_columns[self.digit_places.T % self.order.sent]

    def in_frame_order(self, values: jax.Array) -> jax.Array:
        """Reorder ``[frames, digits a point, samples, ...]`` to ``[frames, digits, ...]``."""
        digits = values.reshape(len(values), -1, *values.shape[3:])
        return take(digits, np.argsort(self.digit_places.ravel()))

    def encode(self, message: jax.Array) -> jax.Array:
        """Map the matchers' output ``[frames, k]`` to codewords ``[frames, n]``."""
        return self.order.encode(self.code, message)

    def point_numbers(self, codewords: jax.Array) -> jax.Array:
        """Map codewords ``[frames, n]`` to the numbers of their points, ``[frames, samples]``."""
        digits = self.order.send(codewords)
        if self.digits_a_symbol > 1:
            digits = jnp.hstack([(digits >> place) & 1 for place in range(self.digits_a_symbol)])
        if self.interleaver is not None:
            digits = digits[:, self.interleaver.ravel()]
        numbers, *others = jnp.split(digits, self.labels.shape[1], axis=1)
        for digit in others:
            numbers = numbers * self.radix + digit
        return numbers

    def modulate(self, codewords: jax.Array) -> jax.Array:
        """Map codewords ``[frames, n]`` to samples ``[frames, samples]`` of mean power 1."""
        numbers, parts = self.point_numbers(codewords), zip(self.sections, self.spans, strict=True)
        return jnp.hstack([_look_up(section.points, numbers[:, span]) for section, span in parts])


def _flat(pmf: np.ndarray | None) -> np.ndarray | None:
    return None if pmf is None else pmf.ravel()
