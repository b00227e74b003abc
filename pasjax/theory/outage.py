"""The outage probability is the chance that block fading leaves a frame too little information.

The distributions of the blocks' information are convolved, so nothing is sampled. Every scale
follows from the channel, since a gain spreads over 6 dB without a line of sight and over 0.006 dB
with the strongest one.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from pasjax.channels.fading import Fading
from pasjax.theory.capacity import SNR_LIMIT_DB
from pasjax.theory.rates import awgn_bits, awgn_snr_db
from pasjax.theory.sections import Section, dimensions_of_frame

LEAST_FER = 1e-12
# The convolution rounds by about a hundredth of this for each block.
_LEAST_FER_A_BLOCK = 1e-14
# Gains are cut into cells of equal steps in log-odds, down to a probability of 2e-16.
_LOG_ODDS = np.linspace(-36, 16, 13001)
# A frame's information leaves the window of the convolution with a chance under exp(-this).
_WINDOW_DEPTH = 36.0
# A block's rate is interpolated between these SNRs, counted from the limit on AWGN.
_KNOTS_DB = np.unique(np.r_[-40:0:2.0, -3, -1, -0.3, 0, 0.3, 1, 3, 2:40:2.0, 40:101:10.0])
# A probability counts if half the resolution moves it by less than this share. In the table,
# interpolation is a quarter of it off.
_TOLERANCE = 0.02


def _gain_cells(channel: Fading) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's power gain in dB, and its probability."""
    from scipy.interpolate import CubicSpline
    from scipy.special import expit

    coarse = _LOG_ODDS[::50]
    gains_db = CubicSpline(coarse, 10 * np.log10(channel.power_gain_quantiles(expit(coarse))))
    masses = np.diff(np.r_[0, expit(_LOG_ODDS[1:-1]), 1])
    return gains_db((_LOG_ODDS[1:] + _LOG_ODDS[:-1]) / 2), masses


def _bits_a_sample(sections: list[Section], limit_db: float) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from rising SNRs in dB to the AWGN bits ``[sections, snrs]``."""
    from scipy.interpolate import CubicSpline

    knots = limit_db + _KNOTS_DB
    known = np.array([awgn_bits(section, knots) for section in sections])
    spline = CubicSpline(knots, known, axis=1)

    def bits(snr_db: np.ndarray) -> np.ndarray:
        found = np.clip(spline(snr_db.clip(knots[0], knots[-1])), 0, known[:, -1:])
        found *= 10 ** (np.minimum(snr_db - knots[0], 0) / 10)  # down there, in proportion
        return np.maximum.accumulate(found, axis=1)  # a spline rings where the rate saturates

    return bits


def _kinds_of_blocks(sections: list[Section], block: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples ``[kinds, sections]`` that a block holds, and the number of each kind."""
    ends = np.cumsum([0] + [int(section.samples) for section in sections])
    cuts = np.append(np.arange(0, ends[-1], block), ends[-1])
    overlaps = np.diff(np.clip(cuts[:, None], ends[:-1], ends[1:]), axis=0)
    return np.unique(overlaps, axis=0, return_counts=True)


def chance_of_less(
    needed: float, values: np.ndarray, masses: np.ndarray, repeats: np.ndarray, size: int
) -> float:
    """Return the chance that a sum of independent terms is under ``needed``.

    ``repeats[i]`` of the terms take the ``values[i]`` with the probabilities ``masses``. The
    convolution is circular, on ``size`` steps that span only what the sum can reach.
    """
    lowest, means = values.min(axis=1), np.average(values, 1, masses)
    widths, mean = values.max(axis=1) - lowest, repeats @ means
    variance = repeats @ np.average((values - means[:, None]) ** 2, 1, masses)
    reach = (
        math.sqrt(2 * _WINDOW_DEPTH * variance) + _WINDOW_DEPTH * widths.max() / 1.5
    )  # Bernstein
    origin = repeats @ lowest
    low, high = max(origin, mean - reach), min(origin + repeats @ widths, mean + reach)
    if not low < needed <= high:
        return float(needed > high)
    margin = 2 + math.ceil(8 * math.sqrt(repeats.sum()))  # for the sharing below
    step = (high - low) / (size - 2 * margin)
    spectrum = np.ones(size // 2 + 1, complex)
    for places, repeat in zip((values - lowest[:, None]) / step, repeats, strict=True):
        # Each value is shared between its two neighbours, which keeps the mean.
        below, share = places.astype(int), places % 1
        pmf = np.bincount(below, masses * (1 - share), size)
        pmf += np.bincount(below + 1, masses * share, size)
        spectrum *= np.fft.rfft(pmf) ** repeat
    first = math.floor((low - origin) / step) - margin + 1
    at_most = np.cumsum(np.roll(np.fft.irfft(spectrum, size), -first))
    return float(np.interp((needed - origin) / step - first - 0.5, np.arange(size), at_most))


def _tabulate(outage: Callable[[float], float], centre: float, step: float) -> dict[float, float]:
    """Follow a probability from 1 until it is NaN, densely enough to interpolate its log."""

    def walk(stride: float, has_arrived: Callable[[float], bool]) -> float:
        snr_db = centre
        while not has_arrived(outage(snr_db)) and abs(snr_db) < SNR_LIMIT_DB:
            snr_db, stride = snr_db + stride, 2 * stride
        return snr_db

    last, pending = walk(-step, lambda chance: chance > 0.9999), [walk(step, math.isnan)]
    table = {last: outage(last)}
    while pending:
        end, middle = pending[-1], (last + pending[-1]) / 2
        is_narrow = end - last < step / 16
        if math.isnan(outage(end)):
            if is_narrow:
                break
        elif (
            is_narrow or abs(outage(middle) / math.sqrt(table[last] * outage(end)) - 1) < _TOLERANCE
        ):
            table |= {middle: outage(middle), end: outage(end)}
            last = pending.pop()
            continue
        pending.append(middle)
    return {snr_db: chance for snr_db, chance in table.items() if not math.isnan(chance)}


def outage_table(channel: Fading, sections: list[Section], rate: float) -> dict[float, float]:
    """Tabulate P(the mean over the blocks of I(X;Y | h) < ``rate``) by rising SNR in dB.

    The table starts near 1. It ends at 1e-12, or sooner where the convolution cannot resolve it.
    """
    limit_db, needed = awgn_snr_db(sections, rate), rate * dimensions_of_frame(sections)
    (gains_db, masses), bits = _gain_cells(channel), _bits_a_sample(sections, limit_db)
    kinds, repeats = _kinds_of_blocks(sections, channel.block)
    blocks = int(repeats.sum())
    size = 1 << max(15, round(math.log2(1024 * math.sqrt(blocks))))
    least = max(LEAST_FER, blocks * _LEAST_FER_A_BLOCK)

    @functools.cache
    def outage(snr_db: float) -> float:
        # One block with this much ends the outage, so more would only waste steps.
        values = np.einsum("ks,sg->kg", kinds, bits(snr_db + gains_db)).clip(max=1.5 * needed)
        fine, coarse = (chance_of_less(needed, values, masses, repeats, size >> i) for i in (0, 1))
        return min(fine, 1.0) if fine > least and abs(coarse / fine - 1) < _TOLERANCE else math.nan

    spread_db = math.sqrt(np.cov(gains_db, aweights=masses, bias=True) / blocks)
    return _tabulate(outage, limit_db, spread_db)
