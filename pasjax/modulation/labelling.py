"""Bit labels: tables indexed by them, and labels for points that came without."""

import dataclasses
import warnings

import numpy as np

from pasjax.modulation.constellation import Constellation, bits_of

HOW_TO_LABEL = (
    "If line i of the file is the point of label i, give --labels rows; if another file holds the "
    "labels, give --labels FILE (in Python, labels=)."
)


def by_label(labels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return ``values`` with an axis of two for each column of ``labels``, ``[2^m, m]``."""
    table = np.zeros([2] * labels.shape[1], values.dtype)
    table[tuple(labels.T)] = values
    return table


def _gray(ranks: np.ndarray) -> np.ndarray:
    return ranks ^ (ranks >> 1)


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(values, kind="stable"))


def gray_like_labels(points: np.ndarray) -> np.ndarray:
    """Make up labels ``[2^m, m]`` in which near neighbours differ in few bits.

    They are the best of the Gray codes round the circle and over a grid.
    That is a true Gray code for ASK, PSK and rectangular QAM.
    """
    width = len(points).bit_length() - 1
    candidates = [_gray(_ranks(np.angle(points)))]
    for row_bits in range(width + 1):
        columns = _ranks(points.real) >> row_bits
        rows = np.argsort(np.lexsort((points.imag, columns))) % (1 << row_bits)
        candidates.append(_gray(columns) << row_bits | _gray(rows))
    distances = abs(points[:, None] - points[None]) ** 2
    confusion = np.exp(-distances / distances[distances > 0].min(initial=np.inf))
    best = min(candidates, key=lambda c: (np.bitwise_count(c[:, None] ^ c[None]) * confusion).sum())
    return bits_of(best, width)


def with_labels(constellation: Constellation) -> Constellation:
    """Return 2^m points with their own labels, or with Gray-like ones and a warning."""
    if constellation.labels is not None:
        return constellation
    warnings.warn(
        "the points have no labels, so they get Gray-like ones, which can cost several dB. "
        + HOW_TO_LABEL,
        stacklevel=1,
    )
    return dataclasses.replace(constellation, labels=gray_like_labels(constellation.points))
