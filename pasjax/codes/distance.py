"""This is a random search for codewords of low weight.

A trial orders the columns by their distance from a random one, along paths of random lengths, and
eliminates with the nearest as pivots. Each other column then gives the one codeword that has no
further symbol outside the pivots. A light word of a sparse code lies close together, so a trial
that starts in it is likely to find it.
"""

import dataclasses
import operator
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from pasjax.algebra.elimination import ByteArithmetic
from pasjax.codes.code import Code
from pasjax.support.checks import check_integer

if TYPE_CHECKING:
    from scipy.sparse import csr_array

DEFAULT_TRIALS, MAX_TRIALS = 1000, 10**7
MOST_WORDS = 20_000
# A search has not settled while more than this share of what it reports was found only once.
MOST_FOUND_ONCE = 0.5
# A trial in a longer code takes only this many columns, the nearest, and at most these entries.
_MOST_COLUMNS, _MOST_ENTRIES = 2048, 2**26


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class LowWeightWords:
    """These are the words that a search found, the lightest first. Each stands for its multiples.

    Attributes:
        code: the code searched.
        words: a SciPy sparse array ``[words, n]``; each word's first non-zero symbol is 1.
        weights: ``[words]``, the non-zero symbols that are sent. The first is an upper bound on the
            minimum distance.
        hits: ``[words]``, how many trials found each. Where many words of a weight were found only
            once, more of that weight remain.
    """

    code: Code
    words: "csr_array"
    weights: np.ndarray
    hits: np.ndarray

    @property
    def is_settled(self) -> bool:
        """Tell whether most of the lightest words were found again. If not, expect others."""
        return bool(np.mean(self.hits[self.weights == self.weights[0]] == 1) <= MOST_FOUND_ONCE)

    def __repr__(self) -> str:
        return f"<{self.weights.size} words of weight {self.weights[0]} to {self.weights[-1]}>"


def _reduce(arithmetic: ByteArithmetic, matrix: np.ndarray) -> np.ndarray:
    """Eliminate in place, with the first columns as pivots. Return each row's pivot, or -1."""
    field, pivots = arithmetic.field, np.full(len(matrix), -1)
    for index, row in enumerate(matrix):
        if row[pivot := (row != 0).argmax()]:
            rest, pivots[index] = matrix[:, pivot:], pivot
            scaled = arithmetic.outer(field.inverse_table[rest[index, :1]], rest[index])[0]
            used = rest[:, 0].nonzero()[0]
            factors = field.negative_table[rest[used, 0]]
            rest[used] = arithmetic.add(rest[used], arithmetic.outer(factors, scaled))
            rest[index] = scaled
    return pivots


class _Search:
    def __init__(self, code: Code, seed: int) -> None:
        from scipy import sparse

        self._code, self._arithmetic = code, ByteArithmetic(code.field)
        self._random = np.random.default_rng(seed)
        entries = code.coefficients.astype(np.uint8), (code.rows, code.columns)
        self._matrix = sparse.csc_array(entries, (code.m, code.n))
        # Nodes are the columns and then the rows. Entering one costs about the logarithm of the
        # number of ways on: a row is left by one of its columns, and a column by all its rows.
        ends = np.r_[code.columns, code.n + code.rows], np.r_[code.n + code.rows, code.columns]
        self._graph = sparse.csr_array((np.ones(ends[0].size), ends), (code.n + code.m,) * 2)
        degrees = np.maximum(np.diff(self._graph.indptr), 2)
        branching = np.log(degrees[code.n :])
        self._lengths = np.r_[(degrees[: code.n] - 1.9) * np.median(branching), branching]
        self.copies = 1 + np.bincount(code.repeated, minlength=code.n)
        self.copies[code.punctured] = 0

    def _nearest_columns(self) -> np.ndarray:
        from scipy.sparse.csgraph import dijkstra

        n, random = self._code.n, self._random
        lengths = self._lengths * random.uniform(0.5, 1.5, self._lengths.size)
        self._graph.data = lengths[self._graph.indices]
        root = random.choice(n, p=(odds := np.exp(-self._lengths[:n] / 2)) / odds.sum())
        distances = dijkstra(self._graph, indices=root)[:n] + random.uniform(0, 1, n)
        return np.argsort(distances)[:_MOST_COLUMNS]

    def trial(self, heaviest: float) -> list[tuple[int, bytes]]:
        """Return each word's weight, and its sorted int32 entries as 256 · column + symbol."""
        field, columns = self._code.field, self._nearest_columns()
        part = self._matrix[:, columns]
        rows = np.unique(part.indices)
        columns = columns[: _MOST_ENTRIES // max(rows.size, 1)]
        matrix = part[:, : columns.size].tocsr()[rows].toarray()
        pivots = _reduce(self._arithmetic, matrix)
        matrix, pivots = matrix[pivots >= 0], pivots[pivots >= 0]
        copies = self.copies[columns].astype(np.float32)
        weights = copies + copies[pivots] @ (matrix != 0)
        free = np.setdiff1d(np.flatnonzero(weights <= heaviest), pivots)
        words = np.zeros((free.size, columns.size), np.uint8)
        words[:, pivots] = matrix[:, free].T
        words[np.arange(free.size), free] = field.negative_table[1]
        order = np.argsort(columns)
        word, place = np.nonzero(words := words[:, order])
        starts = np.searchsorted(word, np.arange(free.size))
        symbols = words[word, place]
        symbols = field.mul_table[field.inverse_table[symbols[starts]][word], symbols]
        entries = np.split((256 * columns[order][place] + symbols).astype(np.int32), starts)[1:]
        return [(int(w), each.tobytes()) for w, each in zip(weights[free], entries, strict=True)]


def _lightest(hits: Counter[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
    return sorted(hits, key=operator.itemgetter(0))[:MOST_WORDS]


def low_weight_words(code: Code, trials: int = DEFAULT_TRIALS, seed: int = 0) -> LowWeightWords:
    """Search a code for light codewords. It keeps up to 20000, of the lowest weights found.

    A search can miss words, so it bounds the minimum distance only from above.

    Args:
        code: any code with k > 0.
        trials: eliminations. A longer code needs more: about three for each check.
        seed: of the search.

    >>> hamming = Code([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]], q=2)
    >>> weights = low_weight_words(hamming, trials=100).weights
    >>> int(weights[0]), int(np.sum(weights == 3))
    (3, 7)
    """
    from scipy import sparse

    if not isinstance(code, Code) or not code.edges:
        raise ValueError(f"code must be a Code with at least one check; got {code!r}.")
    search = _Search(code, check_integer("seed", seed, 0, 2**32 - 1))
    hits, heaviest = Counter[tuple[int, bytes]](), np.inf
    for _ in range(check_integer("trials", trials, 1, MAX_TRIALS)):
        hits.update(search.trial(heaviest))
        if len(hits) > 2 * MOST_WORDS:
            hits = Counter({word: hits[word] for word in _lightest(hits)})
            heaviest = max(hits)[0]
    if not hits:
        raise ValueError(
            f"no codeword was found in {trials} trials: the code has k = 0, or its words spread "
            f"over more than the {_MOST_COLUMNS} columns of a trial."
        )
    weights, keys = zip(*_lightest(hits), strict=True)
    columns, symbols = np.divmod(np.frombuffer(b"".join(keys), np.int32), 256)
    starts = np.cumsum([0, *(len(key) // 4 for key in keys)])
    words = sparse.csr_array((symbols, columns, starts), (len(keys), code.n))
    counts = [hits[word] for word in zip(weights, keys, strict=True)]
    return LowWeightWords(code, words, np.array(weights), np.array(counts))
