"""What density evolution sees of a channel: likelihoods around the symbol that was sent.

A shaped constellation has no symmetry, so the all-zero word would give a wrong answer. Symbols
are drawn from their priors instead, and entry d of a vector is the weight of "sent + d". Checks
commute with that shift, which makes the analysis exact for a random coset of the code.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from pasjax.algebra.field import Field
from pasjax.channels.channel import Channel, as_samples, likelihood_table, observe, with_quadrature
from pasjax.codes.ensemble import Ensemble, check_sum
from pasjax.modulation.ask import POWERS, ask_points
from pasjax.modulation.constellation import Constellation
from pasjax.modulation.cqam import Cqam
from pasjax.modulation.point_shapes import MAX_DIMENSIONS
from pasjax.shaping.distributions import entropy
from pasjax.support.arrays import Array, finite_array, probabilities
from pasjax.support.checks import check_choice, check_number
from pasjax.theory.sampling import FRAME_SAMPLES, sobol_nodes


class Section(NamedTuple):
    fraction: float
    points: np.ndarray
    pmf: np.ndarray


class SymbolChannel:
    """A modulation in which each code symbol has a point of its own, for :func:`threshold`.

    ``sections`` covers the columns that are sent, in order, with ``(fraction, points, pmf)``.
    ``points`` is ``[q]``, real or complex, or real ``[q, dimensions]``, by field element; ``pmf``
    is ``[q]``, or None for equally likely points. All sections meet the same noise, and the SNR is
    their mean power over it.

    >>> SymbolChannel([(0.75, [0, 1, -1], [0.5, 0.25, 0.25]), (0.25, [0, 1, -1], None)]).field.q
    3
    """

    def __init__(self, sections: Iterable[Sequence]) -> None:
        try:
            given = [Section(*section) for section in sections]
        except TypeError:
            raise ValueError(
                f"sections must list (fraction, points, pmf); got {sections!r}."
            ) from None
        self.sections = tuple(_checked_section(*section) for section in given)
        check_sum("the fractions of sections", [s.fraction for s in self.sections], 1)
        shapes = {section.points.shape for section in self.sections}
        if len(shapes) > 1:
            raise ValueError(f"all sections need points of one shape; got {sorted(shapes)}.")
        kinds = {np.iscomplexobj(section.points) for section in self.sections}
        if len(kinds) > 1:
            raise ValueError("all sections need real points, or all complex ones; got both.")
        q, samples = shapes.pop()
        self.field, self.dimensions = Field(q), samples * (1 + kinds.pop())
        self.power = sum(s.fraction * s.pmf @ np.mean(abs(s.points) ** 2, 1) for s in self.sections)
        if not 0 < self.power < np.inf:
            raise ValueError(f"points must have a finite mean power above 0; got {self.power:g}.")

    @classmethod
    def bpsk(cls, q: int = 2) -> "SymbolChannel":
        """Each bit of a symbol of F_2 or GF(2^m) on ±1.

        >>> SymbolChannel.bpsk(16).dimensions
        4
        """
        field = Field(q)
        if field.characteristic != 2:
            raise ValueError(f"q must be a power of two for BPSK; got {q}.")
        bits = (np.arange(q)[:, None] >> np.arange(field.degree)) & 1
        return cls([(1.0, 1 - 2 * bits, None)])

    @classmethod
    def ask(cls, p: int) -> "SymbolChannel":
        """Uniform p-ASK.

        >>> float(SymbolChannel.ask(5).power)
        2.0
        """
        return cls([(1.0, ask_points(p), None)])

    @classmethod
    def time_sharing(
        cls, p: int, pmf: ArrayLike, code_rate: float, power: str = "equal"
    ) -> "SymbolChannel":
        """p-ASK whose information symbols follow ``pmf`` ``[p]`` and whose parity is uniform.

        ``power`` is "equal" to scale both kinds to one power, or "grid" to keep one grid.

        >>> SymbolChannel.time_sharing(3, [0.5, 0.25, 0.25], 0.75).sections[1].fraction
        0.25
        """
        share = check_number("code_rate", code_rate, 0, 1)
        points = ask_points(p)
        scale = 1.0
        if check_choice("power", power, POWERS) == "equal":
            scale = np.sqrt(cls([(1.0, points, pmf)]).power / cls.ask(p).power)
        return cls([(share, points, pmf), (1 - share, scale * points, None)])


class Modulation(NamedTuple):
    """Density evolution sees a constellation or a :class:`SymbolChannel` as this.

    Attributes:
        sections: at a mean power of 1. Their points have an axis for each symbol that picks one,
            and then an axis of samples; ``pmf`` is that of the first symbol.
        symbols_a_point: 2 for a CQAM, and otherwise 1.
        bits, dimensions: the mean entropy of a symbol, and the real dimensions that it takes.
    """

    field: Field
    sections: list[Section]
    symbols_a_point: int
    bits: float
    dimensions: int


def _checked_section(fraction: float, points: ArrayLike, pmf: ArrayLike | None) -> Section:
    array = finite_array("points", points, allow_complex=True)
    if array.ndim not in (1, 2) or not 0 < array.size <= MAX_DIMENSIONS * len(array):
        raise ValueError(
            f"points must have the shape [q] or [q, at most {MAX_DIMENSIONS}]; got {array.shape}."
        )
    q = len(array)
    prior = np.full(q, 1 / q) if pmf is None else probabilities("pmf", pmf)
    if prior.shape != (q,):
        raise ValueError(f"pmf must have the shape ({q},), as the points do; got {prior.shape}.")
    share = check_number("the fraction of a section", fraction, 0, 1)
    return Section(share, array.reshape(q, -1), prior)


def is_modulation(value: object) -> bool:
    return isinstance(value, Constellation | SymbolChannel)


def as_modulation(given: Constellation | SymbolChannel) -> Modulation:
    """Any constellation but a CQAM has a point for each field element: its label, or its index."""
    if not is_modulation(given):
        raise ValueError(
            f"modulation must be a Constellation, a Cqam or a SymbolChannel; got {given!r}."
        )
    if isinstance(given, Cqam):
        shells = Section(1.0, given.points[..., None] / np.sqrt(given.energy), given.shell_pmf)
        bits = (entropy(given.shell_pmf) + np.log2(given.p)) / 2
        return Modulation(Field(given.p), [shells], 2, bits, 1)
    if isinstance(given, Constellation):
        order = np.arange(given.size) if given.labels is None else np.lexsort(given.labels.T[::-1])
        given = SymbolChannel([(1.0, given.points[order], given.pmf[order])])
    sections = [s._replace(points=s.points / np.sqrt(given.power)) for s in given.sections]
    bits = sum(s.fraction * entropy(s.pmf) for s in sections)
    return Modulation(given.field, sections, 1, bits, given.dimensions)


def net_rate(ensemble: Ensemble, modulation: Modulation) -> float:
    """Return the symbols' entropy less the parity, in bit per real dimension."""
    if modulation.symbols_a_point == 2 and ensemble.code_rate < 0.5 - 1e-9:
        raise ValueError(
            "the ensemble's code rate must be at least 1/2 for CQAM, because parity symbols"
            f" can only pick phases; got {ensemble.code_rate:g}."
        )
    parity = (1 - ensemble.code_rate) * np.log2(modulation.field.q)
    rate = float(modulation.bits - parity) / modulation.dimensions
    if rate < 1e-6:
        raise ValueError(
            f"the net rate must be above 0; got {rate:.4g} from a code rate of"
            f" {ensemble.code_rate:g} and symbols of {modulation.bits:.4g} bit."
        )
    return rate


class Observations:
    """One reception of ``sent`` symbols, an even number, which can be replayed at any SNR.

    Symbols, and the noise of a built-in channel, come from a Sobol sequence, so that any run of
    columns is far closer to the channel's distribution than independent draws would be.
    """

    def __init__(
        self, modulation: Modulation, channel: Channel, sent: int, rng: np.random.Generator
    ) -> None:
        fractions = [section.fraction for section in modulation.sections]
        counts = apportion(fractions, sent // modulation.symbols_a_point)
        self._name = channel.name
        self._parts = [
            _receiver(modulation.field, channel, section.points, section.pmf, int(count), rng)
            for section, count in zip(modulation.sections, counts, strict=True)
            if count
        ]

    def weights(self, snr_db: float) -> np.ndarray:
        """Return posteriors, float32 ``[q, sent]``, or for CQAM ``[shell, phase, sent / 2]``."""
        logits = np.concatenate([part(10 ** (-snr_db / 10)) for part in self._parts], axis=-1)
        if np.isnan(logits).any():
            raise ValueError(f"the channel {self._name} gives NaN at {snr_db:g} dB.")
        symbol_axes = tuple(range(logits.ndim - 1))
        weights = np.exp(np.maximum(logits - logits.max(axis=symbol_axes), -60))
        return (weights / weights.sum(axis=symbol_axes)).astype(np.float32)


def marginals(weights: np.ndarray) -> np.ndarray:
    """Return each symbol's weights, ``[q, sent]``, knowing nothing of its point's other symbol."""
    return weights if weights.ndim == 2 else np.hstack([weights.sum(axis=1), weights.sum(axis=0)])


def apportion(fractions: Sequence[float], total: int) -> np.ndarray:
    """Return counts in these proportions, whose running sums are all within a half of exact."""
    ends = np.cumsum([0, *fractions])
    return np.diff(np.rint(ends * (total / ends[-1])).astype(int))


def _receiver(
    field: Field,
    channel: Channel,
    points: np.ndarray,
    pmf: np.ndarray,
    count: int,
    rng: np.random.Generator,
) -> Callable[[float], np.ndarray]:
    """From the noise variance to log-weights ``[q, (q,) count]``, for ``[q, (q,) samples]``."""
    quadrature, width = with_quadrature(channel), points.shape[-1]
    normals_each = quadrature.normals_a_sample(points) if quadrature else 0
    uniform, normals = sobol_nodes(count, width * normals_each, rng)
    sent: list[Array] = [np.searchsorted(np.cumsum(pmf), uniform)]
    # Built-in channels are alike under a turn by 2π/p, so phase 0 can stand for all.
    sent += [rng.integers(1 if quadrature else field.q, size=count) for _ in points.shape[1:-1]]
    samples = as_samples(points[tuple(sent)])
    frames = -(-samples.size // FRAME_SAMPLES)
    keys = None if quadrature else jax.random.split(jax.random.key(rng.integers(2**31)), frames)

    @jax.jit
    def table(normals: jax.Array, samples: jax.Array, variance: jax.Array) -> jax.Array:
        if quadrature:
            normals = normals.reshape(normals_each, width, count).swapaxes(1, 2)
            seen = quadrature.observe_normals(normals, samples, variance)
        else:
            assert keys is not None
            whole = observe(channel, keys, jnp.resize(samples, (frames, FRAME_SAMPLES)), variance)
            seen = jax.tree.map(lambda leaf: jnp.resize(leaf, samples.shape), whole)
        terms = [
            likelihood_table(channel, jax.tree.map(lambda x, i=i: x[:, i], seen), own, variance, 0)
            for i, own in enumerate(points.reshape(-1, width).T)
        ]
        return sum(terms[1:], terms[0])

    # Entry d of each axis is the symbol that was sent plus d.
    shifted = [field.add_table[:, symbols] for symbols in sent]
    around = shifted[0] if len(sent) == 1 else field.q * shifted[0][:, None] + shifted[1][None]
    with np.errstate(divide="ignore"):
        prior = np.log(pmf)[shifted[0]].reshape(field.q, *[1] * (len(sent) - 1), count)

    def log_weights(variance: float) -> np.ndarray:
        logs = np.asarray(table(normals, samples, np.float32(variance)))
        return logs[around, np.arange(count)] + prior.astype(np.float32)

    return log_weights
