"""These are the limits that no code can beat, for one modulation on one channel."""

import functools
import math

import numpy as np

from pasjax.channels.channel import Channel, with_quadrature
from pasjax.channels.choose import is_awgn
from pasjax.channels.fading import Fading
from pasjax.theory.outage import LEAST_FER, outage_table
from pasjax.theory.rates import awgn_snr_db
from pasjax.theory.sampling import Sampler
from pasjax.theory.sections import Section, dimensions_of_frame

# Stored tables without a version are those of 0.2.0, which were too coarse for a narrow outage.
_TABLE_VERSION = 2
_WIDEST_STEP_DB = 2.5
_MOST_KNOTS_A_SIDE = 10
# In standard deviations: the normal approximation is followed from a FER of 0.999 to LEAST_FER.
_FIRST_MARGIN, _LAST_MARGIN, _MARGIN_STEP = -3.1, 7.1, 1.5


def fading_blocks(channel: Channel, samples: int) -> int | None:
    """Count the gains that a frame meets under block fading; None for any other channel."""
    if isinstance(channel, Fading) and channel.block > 1 and with_quadrature(channel):
        return -(-samples // channel.block)
    return None


class Limits:
    """The limits of frames that are made of ``sections`` and sent through ``channel``."""

    def __init__(self, channel: Channel, sections: list[Section]) -> None:
        self._channel, self._sections = channel, sections
        self._dimensions = dimensions_of_frame(sections)

    @functools.cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._channel, self._sections)

    def snr_db(self, rate: float) -> float:
        """Return the SNR in dB from which endless frames can carry ``rate``."""
        if is_awgn(self._channel):
            return awgn_snr_db(self._sections, rate)
        return float(self._sampler.snr_db(rate))

    def least_fer(self, rate: float) -> dict[str, str | int | list[float]]:
        """Tabulate the least ``fer`` of frames of this length against ``snr_db``.

        ``kind`` says how it was found. The lists cover only the SNRs at which it is known, and are
        empty if there are none.
        """
        channel, samples = self._channel, round(sum(s.samples for s in self._sections))
        if isinstance(channel, Fading) and fading_blocks(channel, samples):
            kind, table = "outage", outage_table(channel, self._sections, rate)
        else:
            kind, table = "normal approximation", self._normal_approximation(rate)
        lists = {"snr_db": list(table), "fer": list(table.values())}
        return {"version": _TABLE_VERSION, "kind": kind, **lists}

    def _margin(self, rate: float, snr_db: float) -> float:
        """Return by how many standard deviations a frame's information exceeds its message."""
        n, found = self._dimensions, self._sampler.estimate(snr_db)
        spare_bits = n * (found.rate - rate) + math.log2(n) / 2
        return spare_bits / math.sqrt(n * found.dispersion) if found.dispersion > 0 else math.nan

    def _normal_approximation(self, rate: float) -> dict[float, float]:
        from scipy.interpolate import CubicSpline
        from scipy.special import ndtr

        n, limit = self._dimensions, self.snr_db(rate)
        margins = {limit: self._margin(rate, limit)}
        first_slope = (self._margin(rate, limit + 0.5) - margins[limit]) / 0.5
        if n * rate <= math.log2(n) / 2 or not first_slope > 0:
            return {}
        for sign, last in ((-1, _FIRST_MARGIN), (1, _LAST_MARGIN)):
            here, slope = limit, first_slope
            for _ in range(_MOST_KNOTS_A_SIDE):
                there = here + sign * min(_MARGIN_STEP / slope, _WIDEST_STEP_DB)
                margin = self._margin(rate, there)
                slope = (margin - margins[here]) / (there - here)
                if not slope > 0:  # a mismatched receiver's rate can fall again
                    break
                margins[here := there] = margin
                if sign * (margin - last) > 0:
                    break
        if len(knots := sorted(margins)) < 2:
            return {}
        # Where the rate saturates, the margin grows about exponentially.
        curve = CubicSpline(knots, np.arcsinh([margins[knot] / 2 for knot in knots]))
        grid = np.interp(np.linspace(0, 1, 145), np.linspace(0, 1, len(knots)), knots)
        fer = np.minimum.accumulate(ndtr(-2 * np.sinh(curve(grid))))
        return dict(zip(grid[fer > LEAST_FER].tolist(), fer[fer > LEAST_FER].tolist(), strict=True))
