"""A code's light words give an error floor, which depends on the link's constellation.

Adding a codeword moves each of some points x to another, x'. The chance that the result is the
likelier one follows from Craig's form of the Gaussian tail, averaged over the points sent:

    1/π ∫ Re Π Σ_x P(x)^(1−s) P(x')^s exp(−|x − x'|² / (4 N0 cos²θ)) dθ,   s = (1 + i tan θ) / 2

over θ from 0 to π/2, with a factor for each point that moves.
"""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pasjax.channels.choose import is_awgn
from pasjax.codes.distance import MOST_FOUND_ONCE, LowWeightWords, low_weight_words
from pasjax.codes.uncoded import NoCode
from pasjax.links.link import Link
from pasjax.support.arrays import Array
from pasjax.theory.capacity import check_snr_db
from pasjax.theory.sections import Section

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# The integrand is smooth and periodic, so few nodes give 1 %. Its peak narrows as the chance falls.
_NODES, _TINY_CHANCE, _NODES_IF_TINY = 12, 1e-40, 36


def check_has_floor(link: Link) -> None:
    if not isinstance(link, Link) or isinstance(link.code, NoCode):
        raise ValueError(f"a floor needs a link with a code; got {link!r}.")
    if not is_awgn(link.channel):
        raise ValueError(f"a floor is known on AWGN only; got {link.channel.describe()}.")


def _label_steps(link: Link, words: "csr_array") -> "csr_array":
    """Return ``[words, samples]``: the label that each word has at each point."""
    from scipy import sparse

    layout = link.transmitter.layout
    sent = words[:, layout.order.sent_columns]
    if layout.digits_a_symbol > 1:
        bits = [(sent.data >> place & 1, sent.indices, sent.indptr) for place in range(8)]
        sent = sparse.hstack(
            [sparse.csr_array(b, sent.shape) for b in bits[: layout.digits_a_symbol]]
        )
    places = layout.digit_places
    axes, samples = np.divmod(np.arange(places.size), layout.samples)
    weights = layout.radix ** (len(places) - 1 - axes)
    steps = sent @ sparse.csr_array((weights, (places.ravel(), samples)))
    steps.eliminate_zeros()
    return steps


def _log_factors(section: Section, p: int, snr_db: float, angles: np.ndarray) -> np.ndarray:
    """Return complex ``[steps, angles]``. A step is added to a label digit by digit, modulo p."""
    size = len(section.points)
    powers = p ** np.arange(round(np.log(size) / np.log(p)))
    digits, found = np.arange(size)[:, None] // powers % p, np.empty((size, angles.size), complex)
    n0, pmf = 10 ** (-snr_db / 10) * 2 / section.point_dimensions, np.asarray(section.pmf, float)
    for step in range(size):
        moved = (digits + digits[step]) % p @ powers
        is_used = pmf * pmf[moved] > 0
        before, after = pmf[is_used], pmf[moved[is_used]]
        squares = abs(section.points - section.points[moved])[is_used, None] ** 2
        turns = 0.5j * np.log(after / before)[:, None] * np.tan(angles)
        found[step] = np.sqrt(before * after) @ np.exp(
            turns - squares / (4 * n0 * np.cos(angles) ** 2)
        )
    return np.log(found + 1e-300)


def _integrate(link: Link, found: LowWeightWords, snr_db: np.ndarray, nodes: int) -> np.ndarray:
    from scipy import sparse

    field, sections = link.code.field, link.transmitter.layout.sections
    size, ends = len(sections[0].points), np.cumsum([section.samples for section in sections])
    angles = (np.arange(nodes) + 0.5) * np.pi / (2 * nodes)
    tables = [
        np.vstack([_log_factors(s, field.characteristic, db, angles) for s in sections])
        for db in snr_db
    ]
    total, words = np.zeros((len(found.weights), len(snr_db))), found.words.copy()
    for multiple in range(1, field.q):
        words.data = field.mul_table[multiple, found.words.data]
        steps = _label_steps(link, words)
        rows = size * np.searchsorted(ends, steps.indices, side="right") + steps.data
        shape = len(total), size * len(sections)
        uses = sparse.csr_array((np.ones(rows.size), rows, steps.indptr), shape)
        for index, table in enumerate(tables):
            chances = (np.exp(uses @ table.real) * np.cos(uses @ table.imag)).mean(axis=1) / 2
            total[:, index] += np.maximum(chances, 0)
    return total


def word_error_rates(link: Link, found: LowWeightWords, snr_db: np.ndarray) -> np.ndarray:
    """Return ``[words, snrs]``: the chance that a word beats the truth, with all its multiples."""
    rates = _integrate(link, found, snr_db, _NODES)
    if (is_tiny := rates.sum(axis=0) < _TINY_CHANCE).any():
        rates[:, is_tiny] = _integrate(link, found, snr_db[is_tiny], _NODES_IF_TINY)
    return rates


class UnionBound(NamedTuple):
    """A union bound over the words that a search found, with arrays of the shape ``[snrs]``.

    Attributes:
        fer: the bound, at most 1.
        share_found_once: how much of it comes from words that only one trial found.
        is_settled: whether the search found enough of it again for ``fer`` to estimate the floor.
    """

    fer: np.ndarray
    share_found_once: np.ndarray
    is_settled: np.ndarray


def union_bound(link: Link, found: LowWeightWords, snr_db: np.ndarray) -> UnionBound:
    """Add up the words' chances at ``[snrs]``, and judge how much the search has missed.

    Words that were found once stand for about as many that were not (Good and Turing). One word
    may be found twice by luck, so the likeliest such word counts with them.
    """
    rates = word_error_rates(link, found, snr_db)
    total, once = rates.sum(axis=0), rates[found.hits == 1].sum(axis=0)
    lucky = rates[found.hits == 2].max(axis=0, initial=0)
    # Where every chance underflows, the lightest words would decide.
    is_settled = np.where(total > 0, once + lucky <= MOST_FOUND_ONCE * total, found.is_settled)
    return UnionBound(np.minimum(total, 1), once / np.where(total > 0, total, 1), is_settled)


def estimate_floor(link: Link, snr_db: Array, words: LowWeightWords | None = None) -> np.ndarray:
    """Estimate the FER that light codewords cause on AWGN, for ``snr_db`` of any shape.

    It is the union bound over the words found, for a decoder that takes the likeliest codeword,
    with shaped symbols drawn independently. It leaves out the words that the search missed, the
    frames on which belief propagation fails, and what a matcher's check removes.

    Where over half of it comes from words that were found only once, the search has not settled.
    The result is then NaN, with a warning; search with more ``trials``.

    Args:
        link: a coded link on AWGN.
        snr_db: the SNRs.
        words: from :func:`low_weight_words` on the link's code; by default it is called.

    >>> import pasjax
    >>> link = pasjax.bpsk_link([[1, 1, 0], [0, 1, 1]])  # sends one bit three times
    >>> print(f"{estimate_floor(link, 10 * np.log10(3)):.5f}")  # Q(3)
    0.00135
    """
    check_has_floor(link)
    points = np.asarray(check_snr_db(snr_db), float)
    if words is not None and not (isinstance(words, LowWeightWords) and words.code == link.code):
        raise ValueError("words must come from low_weight_words on this link's code.")
    bound = union_bound(link, words or low_weight_words(link.code), points.ravel())
    if not bound.is_settled.all():
        warnings.warn(
            f"the floor is unknown at {np.sum(~bound.is_settled)} of {points.size} SNRs, because "
            "the search for light words has not settled. Give words=low_weight_words(code, trials) "
            "with more trials.",
            stacklevel=2,
        )
    return np.where(bound.is_settled, bound.fer, np.nan).reshape(points.shape)[()]
