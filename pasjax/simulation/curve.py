"""A link's error rates against SNR, as plain arrays."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pasjax.simulation.crossing import SnrEstimate, crossing, estimate_crossing
from pasjax.simulation.intervals import ber_interval, fer_interval
from pasjax.simulation.labels import labels_of
from pasjax.simulation.releases import limits_are_the_channels, message_symbols, trusted_least_fer
from pasjax.simulation.settings import axis_origin_db, round_db
from pasjax.simulation.tally import STANDARD_TOTALS, Point, Tally
from pasjax.support.checks import check_fer
from pasjax.theory.capacity import normal_approximation_snr_db


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A curve holds a link's measured error rates, in arrays of the shape ``[points]``.

    :func:`simulate` and :func:`load_curves` return it.

    Attributes:
        link: what was simulated: scheme, q, n, k, net_rate, capacity_snr_db, label and more.
            At its limit_snr_db, this modulation on this channel reaches the net rate.
        limits: SNRs in dB, from :meth:`Link.limits`.
        least_fer: from :meth:`Link.least_fer`; empty on AWGN.
        snr_db, ebn0_db, gap_db: the points in rising order; the last two at the net rate.
        frames, frame_errors, bit_errors: counted on source bits, after the inverse matcher.
        fer, fer_low, fer_high, ber, ber_low, ber_high: error rates and their 95 % intervals.
        ser: the share of the code's information symbols that are wrong after the decoder. For a
            binary code they are bits, and for a joint scheme the digits of its symbols. For the
            modulation's symbols, see ``point_error_rate``.
        undetected_errors: frame errors in which the decoder found a codeword.
        ml_errors: those that a maximum-likelihood decoder would also have made, as the word found
            is likelier than the one sent. None for a link without ``osd``.
        counts: the totals of each count that the link's parts add, by name. A total is NaN at a
            point that holds frames for which it was not counted.
        mean_iterations, seconds: decoder iterations a frame, and wall time without compilation.
        stopped_by: "min_errors", "max_frames", "max_seconds" or "interrupted".
        failed_frames: for each point, the first 10000 failures of each seed as ``[failures, 2]``
            rows of seed and frame number, for :func:`replay_frame`.

    >>> import pasjax
    >>> link = pasjax.cqam_link(p=3, n=120)
    >>> curve = pasjax.simulate(link, gap_db=[-3, 9], max_frames=40)
    >>> curve.fer.tolist(), curve.fer_high.round(3).tolist()
    ([1.0, 0.0], [1.0, 0.088])
    """

    link: dict[str, Any]
    limits: dict[str, float]
    failed_frames: tuple[np.ndarray, ...]
    snr_db: np.ndarray
    ebn0_db: np.ndarray
    gap_db: np.ndarray
    frames: np.ndarray
    frame_errors: np.ndarray
    bit_errors: np.ndarray
    fer: np.ndarray
    fer_low: np.ndarray
    fer_high: np.ndarray
    ber: np.ndarray
    ber_low: np.ndarray
    ber_high: np.ndarray
    ser: np.ndarray
    undetected_errors: np.ndarray
    mean_iterations: np.ndarray
    seconds: np.ndarray
    stopped_by: np.ndarray
    least_fer: dict[str, Any] = dataclasses.field(default_factory=dict)
    ml_errors: np.ndarray | None = None
    counts: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Curve of {self.link['label']!r}: {len(self.snr_db)} points>"

    @property
    def outage(self) -> np.ndarray | None:
        """Return each point's outage probability under block fading; NaN where it is unknown."""
        if self.least_fer.get("kind") != "outage":
            return None
        snr_db, fer = self.least_fer["snr_db"], self.least_fer["fer"]
        if not fer:
            return np.full(len(self.snr_db), np.nan)
        before = 0.0 if fer[0] > 0.999 else np.nan  # before the table, it lies from there to 1
        return np.exp(np.interp(self.snr_db, snr_db, np.log(fer), left=before, right=np.nan))

    @property
    def point_error_rate(self) -> np.ndarray | None:
        """Return the share of constellation points that an uncoded link decides wrongly.

        This is the modulation's symbol error rate, as textbooks give it. A coded link has None.
        """
        if "point_errors" not in self.counts or "samples" not in self.link:
            return None
        return self.counts["point_errors"] / self.frames / self.link["samples"]

    def rows(self) -> list[dict[str, Any]]:
        """Return a dictionary of plain numbers for each point, for pandas or for JSON."""
        arrays = {name: getattr(self, name) for name in (*COLUMNS, *_OPTIONAL_COLUMNS)}
        columns = {name: array.tolist() for name, array in arrays.items() if array is not None}
        for name, totals in self.counts.items():
            columns[name] = [None if math.isnan(total) else int(total) for total in totals]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def snr_at(self, fer: float) -> SnrEstimate:
        """Estimate the SNR in dB at which the curve falls through ``fer``.

        The result is ``(snr_db, low, high)``. Log FER is interpolated between two points that have
        errors; without one on each side there is a ``ValueError``. The 95 % interval allows for
        chance and for the curve's bend, so it is wide where the points lie far apart.
        """
        check_fer(fer)
        bits = self.link["source_bits"]
        return estimate_crossing(self.snr_db, self.frame_errors, self.frames, fer, bits)

    def gap_breakdown(self, fer: float) -> dict[str, float]:
        """Split the gap to capacity at ``fer`` into its causes, in dB.

        ``total`` is the sum of ``constellation`` (its limit at the net rate, less capacity),
        ``matcher`` (the cost of its rate loss), ``finite_length`` (the normal approximation,
        less capacity) and ``code`` (the rest). In short blocks the matcher's loss is partly
        the finite length's, so ``code`` is then too small.

        On a channel other than AWGN there is also ``channel``: how much further it moves the
        constellation's limit. The later parts are then those on this channel, and under block
        fading ``outage`` takes the place of ``finite_length``.

        ``total`` and ``code`` are as uncertain as :meth:`snr_at` says.
        """
        if "matcher_snr_db" not in self.limits:
            raise ValueError("this curve has no limits: it is uncoded, or they were not found.")
        capacity, limit = self.link["capacity_snr_db"], self.limits["constellation_snr_db"]
        total, on_awgn = self.snr_at(fer).snr_db - capacity, self.limits.get("awgn_snr_db", limit)
        parts = {"constellation": on_awgn - capacity}
        if self.least_fer:
            parts["channel"] = limit - on_awgn
        parts["matcher"] = self.limits["matcher_snr_db"] - limit
        if table := self.least_fer:
            reached = crossing(np.array(table["snr_db"]), np.array(table["fer"]), fer)
            if math.isinf(reached):
                raise ValueError(f"the {table['kind']} is not known at FER {fer:g}.")
            parts["outage" if table["kind"] == "outage" else "finite_length"] = reached - limit
        else:
            rate, length = self.link["net_rate"], self.link["dimensions"]
            parts["finite_length"] = normal_approximation_snr_db(rate, length, fer) - capacity
        if unknown := [name for name, part in parts.items() if not math.isfinite(part)]:
            raise ValueError(f"the {unknown[0].replace('_', ' ')}'s part of the gap is not known.")
        return {**parts, "code": total - sum(parts.values()), "total": total}


COLUMNS = tuple(field.name for field in dataclasses.fields(Curve) if field.type is np.ndarray)
_OPTIONAL_COLUMNS = ("outage", "point_error_rate")
# The CSV starts each row with the link's label and these parts of its description.
LINK_COLUMNS = ("scheme", "q", "n", "net_rate")
RESERVED_NAMES = {*COLUMNS, *_OPTIONAL_COLUMNS, *LINK_COLUMNS, *STANDARD_TOTALS, "label"}


def columns_of(curves: Sequence[Curve]) -> list[str]:
    """List the columns that every curve has, and then those that only some of these have."""
    optional = [n for n in _OPTIONAL_COLUMNS if any(getattr(c, n) is not None for c in curves)]
    return [*COLUMNS, *optional, *dict.fromkeys(name for c in curves for name in c.counts)]


def _has_bursts(link: Mapping[str, Any]) -> bool:
    """Tell whether errors can come in bursts, through a decoder, a matcher or the channel."""
    may_have_memory = link.get("channel", "awgn") != "awgn"
    return bool(link.get("edges")) or link.get("matcher") != "uniform" or may_have_memory


def build_curve(
    link: Mapping[str, Any], limits: Mapping[str, Any], points: Iterable[Point]
) -> Curve:
    """Make a curve of points. Those of one SNR have different seeds, and are added up."""
    counted = sorted((p for p in points if p.tally.frames), key=lambda p: (p.snr_db, p.seed))
    groups = [list(group) for _, group in itertools.groupby(counted, lambda p: p.snr_db)]
    totals = [functools.reduce(Tally.plus, (p.tally for p in group)).totals() for group in groups]
    sums = {name: np.array([each[name] for each in totals], float) for name in STANDARD_TOTALS}
    frames, errors, bits = sums["frames"], sums["frame_errors"], sums["bit_errors"]
    further = dict.fromkeys(name for point in counted for name, _ in point.tally.further)
    counts = {name: np.array([each.get(name, np.nan) for each in totals]) for name in further}
    fer_low, fer_high = fer_interval(errors, frames)
    ber_low, ber_high = ber_interval(
        bits, sums["squared_bit_errors"], errors, frames, link["source_bits"], _has_bursts(link)
    )

    def along(axis: str) -> np.ndarray:
        origin = axis_origin_db(link, axis)
        return np.array([round_db(group[0].snr_db - origin) for group in groups])

    def failures(group: list[Point]) -> np.ndarray:
        rows = [(point.seed, frame) for point in group for frame in point.failed]
        return np.array(rows, np.uint64).reshape(-1, 2)

    limit = limits.get("constellation_snr_db") if limits_are_the_channels(link, limits) else None
    return Curve(
        link={**link, "limit_snr_db": limit},
        limits={name: value for name, value in limits.items() if name != "least_fer"},
        least_fer=trusted_least_fer(link, limits),
        failed_frames=tuple(map(failures, groups)),
        snr_db=along("snr_db"),
        ebn0_db=along("ebn0_db"),
        gap_db=along("gap_db"),
        frames=frames.astype(np.int64),
        frame_errors=errors.astype(np.int64),
        bit_errors=bits.astype(np.int64),
        fer=errors / frames,
        fer_low=fer_low,
        fer_high=fer_high,
        ber=bits / (frames * link["source_bits"]),
        ber_low=ber_low,
        ber_high=ber_high,
        ser=sums["symbol_errors"] / (frames * message_symbols(link)),
        undetected_errors=sums["undetected_errors"].astype(np.int64),
        ml_errors=counts.get("ml_errors"),
        counts=counts,
        mean_iterations=sums["iterations"] / frames,
        seconds=np.array([sum(point.seconds for point in group) for group in groups]),
        stopped_by=np.array([group[-1].stopped_by for group in groups], str),
    )


def distinct_labels(curves: Sequence[Curve]) -> list[str]:
    """Give each curve's label, with the settings in which it differs from its namesakes."""
    return labels_of([curve.link for curve in curves])
