"""Achievable rates, and the SNR that a rate needs.

Rates are in bit per real dimension. SNR is mean signal power over noise power, so the scale of
a constellation does not matter. AWGN is integrated here by Gauss-Hermite quadrature, and any
other channel in sampling.py. Concrete arguments give NumPy float64. Under ``jit``, ``grad`` or
``vmap`` the functions run in JAX, in float32 unless the caller has enabled float64.
"""

from types import ModuleType

import numpy as np

from pasjax.channels.choose import ChannelLike, as_channel, is_awgn
from pasjax.modulation.as_cqam import as_cqam
from pasjax.modulation.constellation import (
    Constellation,
    check_labels,
    check_planar,
    checked_points,
    constellation_of,
    without_pmf,
)
from pasjax.modulation.cqam import Cqam
from pasjax.modulation.point_shapes import point_dimensions, squared_norms
from pasjax.shaping.distributions import entropy
from pasjax.support.arrays import Array, fresh, map_elements, namespace, promoted
from pasjax.support.checks import check_choice, check_number
from pasjax.support.spellings import formerly
from pasjax.theory.capacity import check_snr_db, invert_rate
from pasjax.theory.quadrature import check_nodes, mean_log_mixture
from pasjax.theory.sampling import Sampler
from pasjax.theory.sections import blended

METRICS = ("joint", "symbolwise")


def check_metric(metric: str | float, names: tuple[str, ...] = METRICS) -> str | float:
    if not isinstance(metric, str):
        return check_number("metric, as the weight of the symbol-wise rate,", metric, 0, 1)
    return check_choice("metric", str(metric).lower().replace("-wise", "wise"), names)


def weight_of(metric: str | float) -> float:
    """Return the weight of the rate that demapping once leaves, in a blend with the joint one."""
    return float(metric != "joint") if isinstance(metric, str) else metric


def _shells(constellation: Constellation) -> Cqam:
    if not isinstance(constellation, Constellation):
        raise ValueError(
            f"constellation must be a Cqam; got {type(constellation).__name__}. "
            "mutual_information and required_snr_db take any points."
        )
    return as_cqam(constellation)


def _with_bits(
    points: Constellation | Array, bits: Array | None, pmf: Array | None
) -> Constellation:
    """Return the points with ``bits`` as their labels, or else with their own."""
    if isinstance(points, Constellation):
        listed = constellation_of(points, pmf).listed()
        points, pmf, bits = listed.points, listed.pmf, listed.labels if bits is None else bits
    if bits is None:
        raise ValueError("a bit metric needs labels: give bits, or a constellation that has some.")
    points, pmf = checked_points(points, pmf, bits)
    return Constellation(points, pmf, check_labels("bits", bits, len(points)))


def _sampler(channel: ChannelLike, constellation: Constellation, weight: float) -> Sampler | None:
    """Return what estimates the rate on this channel; None on AWGN, which has a quadrature."""
    model = as_channel(channel)
    if is_awgn(model):
        return None
    check_planar(constellation, f"the channel {model.name}")
    return Sampler(model, blended(constellation, weight))


def _in_noise_units(listed: Constellation, snr_db: Array, xp: ModuleType) -> Array:
    """Scale the points so that the noise has unit variance in each real dimension."""
    points = listed.points
    if isinstance(points, np.ndarray):
        points = points / np.abs(points).max()  # so that no square overflows
    power = (listed.pmf * squared_norms(points)).sum()
    return points * promoted(xp.sqrt(listed.dimensions * 10 ** (snr_db / 10) / power), points)


def _log_likelihood(points: Array) -> float:
    """Return E log2 exp(−|Z|² / 2), which is :func:`mean_log_mixture` of the sent point alone."""
    return -point_dimensions(points) / (2 * np.log(2))


def _joint_rate(listed: Constellation, snr_db: Array, nodes: int | None) -> Array:
    """Return I(X;Y) on AWGN, in bit per real dimension."""
    pmf, xp = listed.pmf, namespace(listed, snr_db)
    nodes = check_nodes(nodes, listed.size, listed.dimensions)

    def at(snr_db: Array) -> Array:
        x = _in_noise_units(listed, snr_db, xp)
        output = mean_log_mixture(x[:, None] - x[None, :], pmf[None, :], nodes, xp)
        return (pmf * (_log_likelihood(x) - output)).sum() / listed.dimensions

    return map_elements(at, check_snr_db(snr_db), xp)


def _shell_rate(shells: Cqam, snr_db: Array, nodes: int | None, weight: float) -> Array:
    """Return a CQAM's rate on AWGN. By circular symmetry, one point of each shell is enough."""
    xp, listed, p = namespace(shells, snr_db), shells.listed(), shells.p
    shell_pmf = xp.asarray(fresh(shells.shell_pmf))

    def at(snr_db: Array) -> Array:
        points = _in_noise_units(listed, snr_db, xp)
        x, joint = points.reshape(p, p), _log_likelihood(points)
        sent = x[:, :1]
        output = mean_log_mixture(sent - points[None], listed.pmf[None], nodes, xp)
        if not weight:
            return (shell_pmf * (joint - output)).sum() / 2
        given_shell = mean_log_mixture(sent - x, xp.full((1, p), 1 / p), nodes, xp)
        given_phase = mean_log_mixture(sent - sent.T, shell_pmf[None, :], nodes, xp)
        given = weight * (given_shell + given_phase - output) + (1 - weight) * joint
        return (shell_pmf * (given - output)).sum() / 2

    return map_elements(at, check_snr_db(snr_db), xp)


def symbolwise_rate(
    points: Array, labels: np.ndarray, pmf: Array, snr_db: Array, nodes: int | None = None
) -> Array:
    """Return max(0, H(X) − Σ H(symbol | Y)) on AWGN, for labels ``[points, m]`` of any alphabet."""
    listed, xp = Constellation(points, pmf), namespace(points, pmf, snr_db)
    nodes = check_nodes(nodes, listed.size, listed.dimensions)

    def at(snr_db: Array) -> Array:
        x = _in_noise_units(listed, snr_db, xp)
        offsets = x[:, None] - x[None, :]
        output = mean_log_mixture(offsets, pmf[None, :], nodes, xp)
        doubt = sum(
            output
            - mean_log_mixture(offsets, xp.where(each[:, None] == each, pmf[None], 0), nodes, xp)
            for each in labels.T
        )
        return xp.maximum(entropy(pmf) - (pmf * doubt).sum(), 0) / listed.dimensions

    return map_elements(at, check_snr_db(snr_db), xp)


def _awgn_rate(
    constellation: Constellation, snr_db: Array, weight: float, nodes: int | None
) -> Array:
    """``weight`` is as in :func:`weight_of`. Only a CQAM takes one between 0 and 1."""
    if isinstance(constellation, Cqam):
        return _shell_rate(constellation, snr_db, nodes, weight)
    if not weight:
        return _joint_rate(constellation.listed(), snr_db, nodes)
    points, pmf = constellation.points, constellation.pmf
    return symbolwise_rate(points, constellation.labels, pmf, snr_db, nodes)


def _rate(
    constellation: Constellation,
    snr_db: Array,
    weight: float,
    nodes: int | None,
    channel: ChannelLike,
) -> Array:
    if sampler := _sampler(channel, constellation, weight):
        return sampler.rate(check_snr_db(snr_db))
    return _awgn_rate(constellation, snr_db, weight, nodes)


def _snr_db(
    constellation: Constellation,
    rate: Array,
    weight: float,
    nodes: int | None,
    channel: ChannelLike,
) -> Array:
    if sampler := _sampler(channel, constellation, weight):
        return sampler.snr_db(rate)
    return invert_rate(
        lambda snr_db: _awgn_rate(constellation, snr_db, weight, nodes),
        rate,
        entropy(constellation.listed().pmf) / constellation.dimensions,
        namespace(constellation, rate),
    )


@formerly("order", "nodes")
def mutual_information(
    points: Constellation | Array,
    pmf: Array | None = None,
    snr_db: Array = None,
    *,
    nodes: int | None = None,
    channel: ChannelLike = None,
) -> Array:
    """Return I(X;Y) in bit per real dimension. Differentiable.

    Call it as ``mutual_information(constellation, snr_db)``, or with ``points, pmf, snr_db``.

    Args:
        points: a :class:`Constellation`, or an array of points as that takes it.
        pmf: an array's probabilities; None for equal ones.
        snr_db: of any shape, which the result takes.
        nodes: Gauss-Hermite nodes in each real dimension, on AWGN: 48 by default, 32 for points
            of three dimensions, and 20 for four. ``order`` is an older spelling.
        channel: a :class:`Channel`, its name or a plain function; AWGN by default. On the others
            the result is an estimate, whose interval :func:`achievable_rate` gives.

    >>> print(f"{mutual_information([-1, 1], None, snr_db=0.0):.4f}")
    0.4859
    >>> print(f"{mutual_information(Constellation.named('qpsk'), 0.0):.4f}")
    0.4859
    """
    pmf, snr_db = without_pmf(points, pmf=pmf, snr_db=snr_db)
    return _rate(constellation_of(points, pmf), snr_db, 0.0, nodes, channel)


@formerly("order", "nodes")
def required_snr_db(
    points: Constellation | Array,
    pmf: Array | None = None,
    rate: Array = None,
    *,
    nodes: int | None = None,
    channel: ChannelLike = None,
) -> Array:
    """Return the SNR in dB at which :func:`mutual_information` equals ``rate``, of any shape.

    It is differentiable through the root. A rate that cannot be reached raises a ValueError,
    or gives infinity when traced.

    >>> print(f"{required_snr_db([-1, 1], None, rate=0.5):.3f}")
    0.187
    """
    pmf, rate = without_pmf(points, pmf=pmf, rate=rate)
    return _snr_db(constellation_of(points, pmf), rate, 0.0, nodes, channel)


@formerly("order", "nodes")
def cqam_rate(
    constellation: Constellation,
    snr_db: Array,
    metric: str | float = "joint",
    *,
    nodes: int | None = None,
    channel: ChannelLike = None,
) -> Array:
    """Return the achievable rate of a CQAM in bit per real dimension. Differentiable.

    Args:
        constellation: a :class:`Cqam`, or a list of points that :func:`as_cqam` takes.
        snr_db: of any shape, which the result takes.
        metric: "joint" is I(X;Y), which needs the demapper in the decoding loop. "symbolwise"
            is I(shell; Y) + I(phase; Y), for a decoder that gets each symbol's marginal once.
            A number from 0 to 1 blends the two, with this weight on the second.
        nodes, channel: as for :func:`mutual_information`.

    >>> from pasjax.modulation.cqam import stretched_cqam
    >>> paper = stretched_cqam(7, rho_max=4.8, beta=0.76, nu=0.115)
    >>> cqam_rate(paper, [10.0, 15.0]).round(3)
    array([1.72 , 2.375])
    """
    return _rate(_shells(constellation), snr_db, weight_of(check_metric(metric)), nodes, channel)


@formerly("order", "nodes")
def cqam_required_snr_db(
    constellation: Constellation,
    rate: Array,
    metric: str | float = "joint",
    *,
    nodes: int | None = None,
    channel: ChannelLike = None,
) -> Array:
    """Return the SNR in dB at which :func:`cqam_rate` equals ``rate``, as :func:`required_snr_db`.

    >>> from pasjax.modulation.cqam import stretched_cqam
    >>> paper = stretched_cqam(7, rho_max=4.8, beta=0.76, nu=0.115)
    >>> print(f"{cqam_required_snr_db(paper, rate=1.8716):.2f}")
    11.03
    """
    return _snr_db(_shells(constellation), rate, weight_of(check_metric(metric)), nodes, channel)


@formerly("order", "nodes")
def bit_metric_rate(
    points: Constellation | Array,
    bits: Array = None,
    pmf: Array | None = None,
    snr_db: Array = None,
    *,
    nodes: int | None = None,
    channel: ChannelLike = None,
) -> Array:
    """Return max(0, H(X) − Σ H(bit | Y)) in bit per real dimension, which binary PAS can reach.

    For a labelled constellation, call it as ``bit_metric_rate(constellation, snr_db)``.

    Args:
        points, pmf, snr_db, nodes, channel: as for :func:`mutual_information`.
        bits: ``[points, m]``, a distinct label of zeros and ones for each point; not traced.

    >>> from pasjax.modulation.ask import gray_ask
    >>> print(f"{bit_metric_rate(*gray_ask(4), None, snr_db=10.0):.3f}")
    1.582
    """
    bits, pmf, snr_db = without_pmf(points, bits=bits, pmf=pmf, snr_db=snr_db)
    return _rate(_with_bits(points, bits, pmf), snr_db, 1.0, nodes, channel)


@formerly("order", "nodes")
def bit_metric_required_snr_db(
    points: Constellation | Array,
    bits: Array = None,
    pmf: Array | None = None,
    rate: Array = None,
    *,
    nodes: int | None = None,
    channel: ChannelLike = None,
) -> Array:
    """Return the SNR in dB at which :func:`bit_metric_rate` equals ``rate``, of any shape.

    >>> from pasjax.modulation.ask import gray_ask
    >>> print(f"{bit_metric_required_snr_db(*gray_ask(8), None, rate=2.0):.2f}")
    12.72
    """
    bits, pmf, rate = without_pmf(points, bits=bits, pmf=pmf, rate=rate)
    return _snr_db(_with_bits(points, bits, pmf), rate, 1.0, nodes, channel)
