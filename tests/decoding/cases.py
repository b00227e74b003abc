"""Graphs and channels for the decoder tests. They are cached, and so are their compilations."""

import functools

import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.code import Code
from pasjax.decoding.contract import PointEvidence, TableEvidence
from pasjax.decoding.graph import Graph


def code_with_rows(q, n, rows, seed=0):
    """The code whose rows have these columns, with random coefficients."""
    numbers = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    columns = np.array([column for row in rows for column in row], int)
    coefficients = np.random.default_rng(seed).integers(1, q, len(columns))
    return Code.from_edges(Field(q), (len(rows), n), numbers, columns, coefficients)


@functools.cache
def tree_code(q):
    """Cycle-free, and small enough to enumerate."""
    if q > 16:
        return code_with_rows(q, 4, [[0, 1], [1, 2, 3]])
    return code_with_rows(q, 7, [[0, 1, 2], [2, 3], [2, 4, 5, 6]])


@functools.cache
def tree_code_for_points(q):
    """Still cycle-free when three points join columns j and 3 + j. Column 6 is punctured."""
    return code_with_rows(q, 7, [[0, 1, 2], [4, 6]] if q < 7 else [[0, 1, 2], [4, 6], [5]])


AWKWARD_LENGTH = 48
HEAVY_COLUMN = 0


@functools.cache
def awkward_code(q):
    """Rows of degree 0, 1, 2, 5 and 37, columns of degree 0, 1 and over 20, and many 4-cycles."""
    random = np.random.default_rng(q)
    rows = [[HEAVY_COLUMN, *random.choice(np.arange(1, 44), 4, replace=False)] for _ in range(21)]
    rows += [[], [44], [43, 45], range(1, 38)]
    return code_with_rows(q, AWKWARD_LENGTH, rows)


@functools.cache
def regular_code(q, n, row_degree):
    """Gallager's construction with columns of degree 3."""
    random = np.random.default_rng(1)
    columns = np.concatenate([random.permutation(n) for _ in range(3)])
    return code_with_rows(q, n, columns.reshape(-1, row_degree))


def array_code(q, prime, row_degree):
    """Three rows of circulants, shifted by i * j. It has no 4-cycles, which can trap a frame."""
    i, offset, j = np.ogrid[:3, :prime, :row_degree]
    rows = (j * prime + (offset + i * j) % prime).reshape(-1, row_degree)
    return code_with_rows(q, prime * row_degree, rows)


def scrambled_circulants(q, size):
    """Blocks of up to three diagonals, with entries missing and rows and columns in any order."""
    random, offsets = np.random.default_rng(size), np.arange(size)
    matrix = np.zeros((2, size, 5, size), int)
    for row, column in np.ndindex(2, 5):
        for shift in random.choice(size, 1 + (row + column) % 3, replace=False):
            matrix[row, offsets, column, (offsets + shift) % size] = random.integers(1, q)
    matrix = matrix.reshape(2 * size, -1) * (random.random((2 * size, 5 * size)) < 0.98)
    rows, columns = random.permutation(2 * size)[1:], random.permutation(5 * size)[2:]
    return Graph.of(Code(matrix[rows][:, columns], q, circulants=(size, rows, columns)))


def random_words(code, frames, random):
    return np.asarray(code.encode(random.integers(0, code.q, (frames, code.k))))


def ask_evidence(words, q, snr_db, random):
    """Log-likelihoods of the words sent as q-ASK."""
    levels = np.arange(q) - (q - 1) / 2
    variance = np.mean(levels**2) / 10 ** (snr_db / 10)
    received = levels[words] + np.sqrt(variance) * random.standard_normal(words.shape)
    return np.float32(-((received[..., None] - levels) ** 2) / (2 * variance))


def point_evidence(words, q, snr_db, random, count=None, prior=None):
    """The first 2 * count symbols sent on q rings of q points."""
    count = count or words.shape[1] // 2
    shell, phase = np.ogrid[:q, :q]
    points = (1 + shell / 2) * np.exp(2j * np.pi * (phase + shell / 2) / q)
    sent = points[words[:, :count], words[:, count : 2 * count]]
    variance = (
        np.mean(abs(points) ** 2) / 10 ** (snr_db / 10) * random.uniform(0.8, 1.2, sent.shape)
    )
    noise = random.standard_normal((*sent.shape, 2)) @ [1, 1j] * np.sqrt(variance / 2)
    with np.errstate(divide="ignore"):
        log_prior = np.log(np.full(q, 1 / q) if prior is None else prior)
    return PointEvidence(
        np.complex64(sent + noise),
        np.float32(variance),
        np.complex64(points),
        np.float32(log_prior),
    )


def as_table(evidence):
    received, variance, points, log_prior = map(np.asarray, evidence)
    logs = -(abs(received[..., None, None] - points) ** 2) / variance[..., None, None]
    return TableEvidence(np.float32(logs), log_prior)


def select(evidence, frames):
    if isinstance(evidence, TableEvidence):
        return TableEvidence(evidence[0][frames], evidence[1])
    if isinstance(evidence, PointEvidence):
        return PointEvidence(evidence[0][frames], evidence[1][frames], *evidence[2:])
    return evidence[frames]
