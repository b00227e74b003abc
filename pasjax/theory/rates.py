"""The rate of a whole frame, or of any constellation, on any channel."""

import os
from typing import NamedTuple

import numpy as np

from pasjax.channels.choose import ChannelLike, as_channel, is_awgn
from pasjax.channels.contract import warn_if_miscalibrated
from pasjax.modulation.choose import as_constellation
from pasjax.modulation.constellation import Constellation, check_planar
from pasjax.modulation.label_sources import Labels
from pasjax.modulation.labelling import HOW_TO_LABEL
from pasjax.storage.files import PathLike
from pasjax.support.arrays import Array
from pasjax.theory.capacity import check_snr_db, invert_rate
from pasjax.theory.information import (
    METRICS,
    check_metric,
    cqam_rate,
    mutual_information,
    symbolwise_rate,
)
from pasjax.theory.sampling import FRAME_SAMPLES, Sampler
from pasjax.theory.sections import Section, dimensions_of_frame, highest_rate, section_of


def awgn_bits(section: Section, snr_db: Array) -> Array:
    """Return the bits that a sample carries on AWGN, where ``snr_db`` is the frame's."""
    own_db = snr_db + 10 * np.log10(section.power)
    if section.shells is not None:
        return 2 * cqam_rate(section.shells, own_db, METRICS[section.labels is not None])
    if axes := section.axes():  # each meets half of the noise
        return sum(awgn_bits(axis, snr_db + 10 * np.log10(2)) for axis, _ in axes)
    if section.labels is None:
        return section.point_dimensions * mutual_information(section.points, section.pmf, own_db)
    rate = symbolwise_rate(section.points, section.labels, section.pmf, own_db)
    return section.point_dimensions * rate


def awgn_rate(sections: list[Section], snr_db: Array) -> Array:
    return sum(s.samples * awgn_bits(s, snr_db) for s in sections) / dimensions_of_frame(sections)


def awgn_snr_db(sections: list[Section], rate: float) -> float:
    return float(invert_rate(lambda db: awgn_rate(sections, db), rate, highest_rate(sections), np))


class RateCurve(NamedTuple):
    """The result of :func:`achievable_rate`. Arrays have the shape ``[points]``.

    Attributes:
        snr_db: as given.
        rate: in bit per real dimension.
        low, high: its 95 % interval. On AWGN, which has a quadrature, both equal ``rate``.
        label: the constellation, the metric and the channel, for a legend.

    >>> curve = achievable_rate("qam16", [10, 15], channel="rayleigh")
    >>> curve.label, curve.rate.round(2).tolist(), bool((curve.high - curve.low).max() < 0.002)
    ('qam16, rayleigh', [1.3, 1.68], True)
    """

    snr_db: np.ndarray
    rate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    label: str


def _section(constellation: Constellation, metric: str) -> Section:
    section = section_of(constellation)
    if metric == "bitwise" and section.shells is not None:
        raise ValueError("a CQAM's points carry no bits; its metrics are joint and symbolwise.")
    if metric != "joint" and section.labels is None:
        raise ValueError(
            f"the metric {metric} needs labels, and this constellation has none. {HOW_TO_LABEL}"
        )
    return section._replace(labels=None) if metric == "joint" else section


def achievable_rate(
    constellation: Constellation | PathLike | Array,
    snr_db: Array,
    *,
    channel: ChannelLike = None,
    metric: str = "joint",
    seed: int = 0,
    labels: Labels = None,
) -> RateCurve:
    """Return a constellation's achievable rate on a channel, with its interval: ``pasjax rate``.

    Args:
        constellation: a :class:`Constellation`, its points, a file, or a name such as "qam16".
        snr_db: a number or ``[points]``.
        channel: a :class:`Channel`, its name or a plain function; AWGN by default. A channel of
            your own gets frames of 1024 samples.
        metric: "joint" is I(X;Y). "bitwise" and "symbolwise" are H(X) − Σ H(symbol | Y), over
            the bits of a label or over a CQAM's shell and phase.
        seed: of the estimate, on channels other than AWGN.
        labels: as for :func:`read_constellation`.

    >>> achievable_rate("ask4", 10.0, metric="bitwise").rate.round(3).tolist()
    [1.582]
    """
    metric = str(check_metric(str(metric), (*METRICS, "bitwise")))
    model, given = as_channel(channel), as_constellation(constellation, labels)
    section = _section(given, metric)
    is_text = isinstance(constellation, str | os.PathLike)
    name = os.path.basename(str(constellation)) if is_text else given.describe()
    points = np.ravel(check_snr_db(snr_db))
    if is_awgn(model):
        rate, half_width = awgn_rate([section], points), 0.0
    else:
        check_planar(given, f"the channel {model.name}")
        warn_if_miscalibrated(model, [section._replace(samples=FRAME_SAMPLES)])
        estimates = map(Sampler(model, [section], seed).estimate, points.tolist())
        rate, half_width, _ = np.reshape(list(estimates), (-1, 3)).T
    label = ", ".join([name, *[metric] * (metric != "joint"), model.describe()])
    rate, low, high = np.clip(
        [rate, rate - half_width, rate + half_width], 0, highest_rate([section])
    )
    return RateCurve(points, rate, low, high, label)
