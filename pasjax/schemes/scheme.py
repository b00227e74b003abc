"""What every scheme offers. It and the schemes load without JAX, since flags follow from them."""

import abc
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pasjax.support.checks import MAX_PRIME, check_odd_prime, is_prime
from pasjax.support.parts import Part, setting

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.modulation.constellation import Constellation
    from pasjax.schemes.frame import Frame, Plan
    from pasjax.schemes.layout import Layout
    from pasjax.shaping.matcher import Matcher

DEFAULT_PRIME = 7
# Enough of the true energy to keep equally likely shells in order, and too little to move others.
_ENERGY_IN_COST = 0.02


def prime_setting() -> Any:
    text = "The field, an odd prime up to 61. Default 7."
    return setting(None, "PRIME", text, check_odd_prime, steers_planning=True)


def nu_setting() -> Any:
    return stretch_setting("nu", "Fix the Maxwell-Boltzmann parameter.")


def stretch_setting(name: str, text: str) -> Any:
    def check(value: float) -> float:
        from pasjax.modulation.cqam import check_stretch

        check_stretch(**{name: value})
        return value

    return setting(None, "NUMBER", text, check, steers_planning=True)


def odd_primes(p: int | None) -> list[int]:
    """List ``p`` if it is given, and otherwise all odd primes, the default first."""
    others = [size for size in range(3, MAX_PRIME + 1) if is_prime(size) and size != DEFAULT_PRIME]
    return [p] if p else [DEFAULT_PRIME, *others]


def sphere_costs(pmf: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Choose costs under which sphere shaping, which tends to exp(−t cost), follows ``pmf``."""
    surprise = -np.log(np.maximum(pmf, pmf[pmf > 0].min()))
    return surprise + _ENERGY_IN_COST * energies / (pmf * energies).sum()


def digits_a_symbol(q: int, shape: tuple[int, ...]) -> int:
    """Return 1 if the axes of the points take code symbols, or log2 q if they take their bits."""
    if set(shape) == {q}:
        return 1
    if set(shape) == {2} and q % 2 == 0:
        return q.bit_length() - 1
    raise ValueError(
        f"points must have axes of the field's size, {q}, one for each symbol that picks a point"
        f"{', or of the size 2 for their bits' * (q % 2 == 0)}; got the shape {shape}."
    )


def link_constellation(given: object) -> "Constellation":
    """Take a constellation, its name or its file, if its points are real or complex."""
    from pasjax.modulation.choose import as_constellation
    from pasjax.modulation.constellation import check_planar

    return check_planar(as_constellation(given), "a link")


class Scheme(Part, abc.ABC):
    """A scheme says how a code's symbols become points. Pass one to :func:`build_link`.

    A subclass is a frozen dataclass of its settings, from which the link's label, saved form and
    hash follow. It names its field and its points, and what to shape. Mapping, demapping on any
    channel and the limits follow from those. :func:`check_scheme` tests it.

    Attributes:
        name: for labels; by default from the class's name.
        catalogue_name: the designed ensembles from which its default codes come: "cqam",
            "time-sharing" or "binary-pas". With None they are not tuned for the scheme.

    >>> import dataclasses, pasjax
    >>> @dataclasses.dataclass(frozen=True)
    ... class Psk(Scheme):
    ...     order: int = 8
    ...     def field_sizes(self):
    ...         return [self.order]
    ...     def points(self, q):
    ...         return np.exp(2j * np.pi * np.arange(q) / q)
    >>> pasjax.build_link(Psk(16), n=100, code_rate=0.5)
    <Link: psk order=16, n=100, 1.000 bit>
    """

    catalogue_name: ClassVar[str | None] = None

    @abc.abstractmethod
    def field_sizes(self) -> Sequence[int]:
        """List the sizes q of the fields whose codes it can send; the first is the default."""

    @abc.abstractmethod
    def points(self, q: int) -> np.ndarray:
        """Return real or complex points in any unit, with an axis for each symbol that picks one.

        With the shape ``[q]`` each symbol has a point. With ``[q, q]``, symbols j and n/2 + j
        share one, which is demapped in the decoder's loop. Further axes take further runs of
        symbols, and are demapped once. Over GF(2^m), axes of the size 2 take the symbols' bits.
        """

    def shaping(self, q: int) -> np.ndarray | None:
        """Return the distribution ``[q]`` that a matcher gives the first axis; None by default.

        Parity is uniform and goes on the other axes. As for a :class:`Cqam`, the distribution is
        tilted only if both the net rate and the code rate are given.
        """
        return None

    def title(self, q: int) -> str:
        """Name the scheme for a legend; by default with the settings that are not defaults."""
        return " ".join([self.name, *self.changed_settings()])

    def plan_link(self, frame: "Frame") -> "Plan":
        """Meet the wanted rate: choose the matcher and k, and settle the scheme's open settings.

        The defaults of this method and the next two follow from ``points`` and ``shaping``.
        """
        from pasjax.schemes.frame import Plan

        points, pmf = np.asarray(self.points(frame.q)), self.shaping(frame.q)
        frame = frame.on_points(points, self.title(frame.q))
        if pmf is None:
            return Plan(self, None, frame.plan_uniform())
        if points.ndim < 2 or len(points) != frame.q:
            raise ValueError(
                f"the scheme {self.name} has shaping, so its points need two or more axes of the "
                f"size {frame.q}: one for the matcher, and room for parity; got {points.shape}."
            )
        frame = frame.with_matcher(frame.q, frame.sent // points.ndim, "parity is uniform")
        energies = np.mean(abs(points.reshape(frame.q, -1)) ** 2, axis=1)
        pmf_is_fixed = frame.keeps_pmf
        frame = frame.with_reachable_rate(pmf_is_fixed)
        return Plan(self, *frame.plan_shaped(energies, np.asarray(pmf, float), pmf_is_fixed))

    def default_code(self, frame: "Frame", matcher: "Matcher | None", k: int) -> "Code":
        """Build the code of a planned link for which none was given."""
        from pasjax.codes.construction.catalogue import code_of_profile, designed_profile
        from pasjax.codes.construction.repeat_accumulate import cached_code

        frame.refuse_low_floor()
        if self.catalogue_name is None:
            return cached_code(frame.q, frame.n, k / frame.n)
        profile = designed_profile(self.catalogue_name, frame.q, frame.n, k)
        return code_of_profile(frame.q, frame.n, k, profile, matcher.length if matcher else k)

    def lay_out(self, code: "Code", pmf: np.ndarray | None) -> "Layout":
        """Make the :class:`Layout` of a frame, for a code and the matcher's distribution."""
        from pasjax.schemes.columns import ColumnOrder
        from pasjax.schemes.layout import Layout, Stretch

        points, prior = np.asarray(self.points(code.q)), None
        samples = code.sent * digits_a_symbol(code.q, points.shape) // points.ndim
        if pmf is not None:
            rest = points.size // len(pmf)
            prior = np.repeat(pmf / rest, rest).reshape(points.shape)
        in_loop = points.shape == (code.q, code.q) and not code.repeated.size
        stretches = [Stretch(samples, points, prior)]
        return Layout(self, code, stretches, ColumnOrder.of(code), pairs_in_loop=in_loop)
