"""Least-squares fits of received = gain · sent + offset, and the places where they change.

A fit needs only six sums, which add up over runs of samples.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pasjax.samples.alignment import CHANCE

# A change of level matters if it adds this share to the noise, about 1 dB.
NOTABLE = 0.25
# Noise is taken to be no less than this share of the signal, 60 dB under it.
_LEAST_NOISE = 1e-6
# Gaussian noise has this many times its mean power in one sample of 10^14.
WILD_POWER = 60.0
# The median of the power of real Gaussian noise, over its mean.
_MEDIAN_POWER = 0.455
_MOST_STRETCHES = 2000


class Level(NamedTuple):
    """The fit to a run of samples, or arrays of the fits to many runs.

    Attributes:
        samples: their number.
        residual: the energy that the fit leaves.
        plain_gain: the best gain with no offset.
        offset_energy: the energy that the offset explains.
    """

    samples: np.ndarray
    gain: np.ndarray
    offset: np.ndarray
    residual: np.ndarray
    plain_gain: np.ndarray
    offset_energy: np.ndarray

    @property
    def noise(self) -> np.ndarray:
        """The noise power, at the received scale."""
        power = self.residual / np.maximum(self.samples - 2, 1)
        return np.maximum(power, _LEAST_NOISE * abs(self.gain) ** 2 + 1e-300)


def sums_of(received: np.ndarray, sent: np.ndarray, used: np.ndarray | bool = True) -> np.ndarray:
    """The six sums ``[..., 6]`` along the last axis, over the samples that are ``used``."""
    used = np.broadcast_to(used, sent.shape)
    y, x = received, sent.astype(np.result_type(sent, float))
    if not used.all():
        y, x = y * used, x * used
    sums = used.sum(-1), x.sum(-1), y.sum(-1), np.vecdot(x, x), np.vecdot(x, y), np.vecdot(y, y)
    return np.stack(sums, axis=-1)


def level_of(sums: np.ndarray) -> Level:
    count, x, y, xx, xy, yy = np.moveaxis(sums, -1, 0)
    count, xx = count.real, xx.real + 1e-12
    plain = xy / xx
    # Constant samples cannot tell an offset from a gain, and get no offset.
    spare = np.maximum(count - abs(x) ** 2 / xx, 1e-6 * count + 1e-12)
    offset = (y - plain * x) / spare
    energy = abs(offset) ** 2 * spare
    residual = np.maximum(yy.real - abs(plain) ** 2 * xx - energy, 0)
    return Level(count, plain - offset * x.conj() / xx, offset, residual, plain, energy)


def error_powers(
    received: np.ndarray, sent: np.ndarray, gain: ArrayLike, offset: ArrayLike
) -> np.ndarray:
    """The squared errors, less what phase noise would add on the outer points."""
    errors = received - np.asarray(gain)[..., None] * sent - np.asarray(offset)[..., None]
    return abs(errors) ** 2 / np.maximum(abs(sent) ** 2, 1)


def robust_sums(
    received: np.ndarray, sent: np.ndarray, used: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sums of each row without its wild samples, and which samples those are."""
    wild = np.zeros(sent.shape, bool)
    if not used.any():
        return np.zeros((len(sent), 6), np.result_type(received, sent)), wild
    sums = sums_of(received, sent, used)
    level = level_of(sums)
    powers = error_powers(received, sent, level.gain, level.offset) * used
    # Few rows have an error that stands out at all, and only those are fitted again.
    rows = np.flatnonzero(powers.max(axis=1) > np.minimum(level.samples / 8, 12) * level.noise)
    if not rows.size:
        return sums, wild
    y, x, used = received[rows], sent[rows], used[rows]
    median = np.nanmedian if not used.all() else np.median
    sizes = abs(y - y.mean(axis=1, keepdims=True))
    kept = used & (sizes <= 8 * median(np.where(used, sizes, np.nan), axis=1, keepdims=True))
    for step in range(3):
        level = level_of(sums_of(y, x, kept))
        powers, noise = error_powers(y, x, level.gain, level.offset), level.noise
        if step < 2:  # the median finds the candidates, and the mean of the rest judges them
            noise = median(np.where(used, powers, np.nan), axis=1) / _MEDIAN_POWER
        kept = used & (powers <= (WILD_POWER if step == 2 else 20) * noise[:, None])
    sums[rows], wild[rows] = sums_of(y, x, kept), used & ~kept
    return sums, wild


def _windows(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of every head of a range, and of windows of every scale within it."""
    starts, ends = [np.zeros(count - 1, int)], [np.arange(1, count)]
    for size in (1 << power for power in range(count.bit_length() - 1)):
        starts.append(np.arange(1, count - size, max(size // 2, 1)))
        ends.append(starts[-1] + size)
    return np.concatenate(starts), np.concatenate(ends)


def _changes(inside: np.ndarray, outside: np.ndarray, noise: float, tests: int) -> np.ndarray:
    """The energy that two fits explain beyond one, or 0 where that is chance or does not matter."""
    one, other = level_of(inside), level_of(outside)
    saved = level_of(inside + outside).residual - one.residual - other.residual
    signal = np.maximum(abs(one.gain), abs(other.gain)) ** 2
    count = one.samples * other.samples / np.maximum(one.samples + other.samples, 1)
    is_real = saved > 3 * (CHANCE + math.log(tests)) * noise
    return np.where(is_real & (saved > NOTABLE * count * np.minimum(noise, signal)), saved, 0)


def stretch_edges(sums: np.ndarray) -> list[int]:
    """Divide runs ``[runs, 6]`` into stretches of one level. The result goes from 0 to the end.

    The window that differs most from the rest is cut out, again and again. Neighbours that do not
    differ are then joined, since a window's ends need not be those of the change.
    """
    noises = level_of(sums).noise
    edges, ranges = {0, len(sums)}, [(0, len(sums))]
    while ranges and len(edges) < _MOST_STRETCHES:
        low, high = ranges.pop(0)
        if high - low < 2:
            continue
        totals = np.vstack([0 * sums[0], np.cumsum(sums[low:high], axis=0)])
        starts, ends = _windows(high - low)
        saved, noise = np.zeros(len(starts)), noises[low:high].mean()
        for part in np.array_split(np.arange(len(starts)), 1 + len(starts) // 2**16):
            inside = totals[ends[part]] - totals[starts[part]]
            saved[part] = _changes(inside, totals[-1] - inside, noise, len(sums))
        if saved.any():
            best = saved.argmax()
            cuts = sorted({low, low + int(starts[best]), low + int(ends[best]), high})
            edges.update(cuts)
            ranges += itertools.pairwise(cuts)
    joined = [0]
    for edge, end in itertools.pairwise(sorted(edges)[1:]):
        before, after = sums[joined[-1] : edge].sum(axis=0), sums[edge:end].sum(axis=0)
        joined += [edge] * bool(_changes(before, after, noises[joined[-1] : end].mean(), len(sums)))
    return [*joined, len(sums)]
