"""Links with ordered statistics against a decoder that tries every message."""

import jax
import numpy as np
import pytest

import pasjax
from pasjax.receivers import reprocessed
from tests.decoding.test_ordered import QUICK_COMPILER

KEYS = jax.random.split(jax.random.key(0), 400)


def all_words(q, n):
    return np.indices([q] * n).reshape(n, -1).T


def frames(link, snr_db):
    """The link's counts, and the words sent, the samples received and the words decided."""

    def run(keys):
        sent = link.frames(keys, snr_db)
        return link(keys, snr_db), sent.codewords, sent.observation, sent.decoded

    run = jax.jit(run, compiler_options=QUICK_COMPILER)
    return jax.device_get(run(KEYS))


def check_against_brute_force(counts, sent, decoded, words, scores):
    """``scores`` ``[frames, words]`` is the log-posterior of all the words that can be sent."""
    is_sent, is_found = ((each[:, None] == words).all(2) for each in (sent, decoded.symbols))
    np.testing.assert_array_equal(decoded.converged, is_found.any(1))
    wrong = (sent != decoded.symbols).any(1)
    np.testing.assert_array_equal(counts.undetected, wrong & is_found.any(1))
    gain = (scores * is_found).sum(1) - (scores * is_sent).sum(1)
    clear = abs(gain) > 1e-4
    np.testing.assert_array_equal(counts.ml_errors[clear], (counts.undetected & (gain > 0))[clear])
    best_errors = np.sum(scores.max(1) > scores[is_sent])
    assert 20 < counts.ml_errors.sum() <= best_errors
    # A wrong word on which belief propagation settles, and that passes the matchers, stays.
    assert np.sum(counts.bit_errors > 0) < 1.25 * best_errors


def test_cqam_with_its_matchers_check_nears_maximum_likelihood():
    random = np.random.default_rng(0)
    code = pasjax.Code(np.hstack([random.integers(3, size=(4, 8)), np.eye(4, dtype=int)]), 3)
    shells = pasjax.Cqam([1, 2, 3], [0, 1, 0], [1 / 2, 1 / 3, 1 / 6])
    matcher = pasjax.ConstantCompositionMatcher((3, 2, 1))
    link = pasjax.cqam_link(shells, code=code, matcher=matcher, osd=2)
    bits, uniform = all_words(2, link.source_bits), pasjax.UniformMatcher(3, 2)
    shaped, free = np.split(bits, [matcher.input_bits], axis=1)
    words = np.asarray(code.encode(np.hstack([matcher.encode(shaped), uniform.encode(free)])))
    points = shells.points[words[:, :6], words[:, 6:]] / np.sqrt(shells.energy)
    counts, sent, received, decoded = frames(link, 3.0)
    scores = -(abs(received[:, None] - points) ** 2).sum(2)
    check_against_brute_force(counts, sent, decoded, words, scores)


@pytest.mark.slow
def test_binary_pas_on_xla_in_an_accelerators_batches_counts_the_ideal_matchers_prior(monkeypatch):
    monkeypatch.setattr(reprocessed, "_CPU_FRAMES", reprocessed._ACCELERATOR_FRAMES)
    random = np.random.default_rng(1)
    code = pasjax.Code(np.hstack([random.integers(2, size=(6, 10)), np.eye(6, dtype=int)]), 2)
    link = pasjax.binary_pas_link(order=4, nu=0.1, code=code, matcher="ideal", backend="xla", osd=2)
    words = np.asarray(code.encode(all_words(2, 10)))
    points, pmf = np.asarray(link.transmitter.modulate(words)), link.matcher.pmf
    counts, sent, received, decoded = frames(link, 6.0)
    scores = -((received[:, None] - points) ** 2).sum(2) * 10**0.6 / 2
    scores += np.log(pmf[(abs(points) > 1).astype(int)]).sum(1)
    check_against_brute_force(counts, sent, decoded, words, scores)


def test_the_order_is_part_of_a_links_identity(tmp_path):
    links = [pasjax.bpsk_link(n=48, osd=order) for order in (None, 0, 2)]
    assert len({link.fingerprint() for link in links}) == 3
    assert [link.describe().get("osd") for link in links] == [None, 0, 2]
    assert links[1].memory_bytes(8) > links[0].memory_bytes(8)
    links[1].save(tmp_path)
    assert pasjax.load_link(tmp_path).fingerprint() == links[1].fingerprint()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"osd": 5, "n": 100}, "osd must be .* 0 to 4"),
        ({"osd": True, "n": 100}, "osd must be"),
        ({"osd": 2}, "at most 2048 bits"),
        ({"osd": 0, "n": 100, "uncoded": True}, "uncoded or osd"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        pasjax.build_link(**settings)
