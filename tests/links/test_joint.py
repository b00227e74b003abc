"""The schemes with one code symbol a point."""

import functools
import itertools

import jax
import numpy as np
import pytest
from scipy.special import logsumexp

from pasjax import Code, Constellation, build_link, check_scheme, load_link, stretched_cqam
from pasjax.schemes.digits import DigitOrder
from tests.codes.reference import random_matrix, regular_code, syndromes

KEYS = jax.random.split(jax.random.key(0), 200)
SHELLS = stretched_cqam(3, rho_max=2.2, beta=1.0, nu=0.4)
SETTINGS = {
    "joint-cqam": {"constellation": SHELLS, "n": 60, "rate": 1.0},
    "joint-qam": {"order": 64, "n": 60, "rate": 1.87},
}


@functools.cache
def link_of(scheme):
    return build_link(scheme, **SETTINGS[scheme])


@functools.cache
def sent_by(scheme):
    return jax.device_get(jax.jit(link_of(scheme).transmit)(KEYS))


@pytest.mark.parametrize("scheme", SETTINGS)
def test_frames_are_codewords_with_the_matchers_exact_composition(scheme):
    link, (words, samples) = link_of(scheme), sent_by(scheme)
    assert (link.dimensions, samples.shape[1]) == (120, 60)
    assert link.net_rate == pytest.approx(SETTINGS[scheme]["rate"], abs=0.02)
    assert not syndromes(link.code, words).any()
    assert len(np.unique(words, axis=0)) == len(KEYS)
    sizes = abs(samples if scheme == "joint-cqam" else np.hstack([samples.real, samples.imag]))
    levels, shells = np.unique(sizes.round(4), return_inverse=True)
    for frame in shells.reshape(sizes.shape):
        np.testing.assert_allclose(np.bincount(frame) / frame.size, link.matcher.pmf)
    expected = SHELLS.radii if scheme == "joint-cqam" else np.arange(1, 8, 2)
    np.testing.assert_allclose(levels / levels[0], expected, rtol=1e-3)
    np.testing.assert_allclose(np.mean(abs(samples) ** 2, axis=1), 1, rtol=1e-5)


def test_a_symbols_upper_digits_are_its_phase_or_its_signs():
    words, samples = sent_by("joint-cqam")
    np.testing.assert_allclose(
        samples,
        link_of("joint-cqam").constellation.points[words % 3, words // 3]
        / np.sqrt(link_of("joint-cqam").constellation.energy),
        atol=1e-5,
    )
    words, samples = sent_by("joint-qam")
    np.testing.assert_array_equal(words >> 4, (samples.real > 0) + 2 * (samples.imag > 0))


@pytest.mark.parametrize("scheme", SETTINGS)
def test_a_saved_link_is_the_same_link(scheme, tmp_path):
    link_of(scheme).save(tmp_path)
    loaded = load_link(tmp_path)
    assert loaded.fingerprint() == link_of(scheme).fingerprint()
    assert loaded.describe() == link_of(scheme).describe()
    np.testing.assert_array_equal(
        loaded.receiver.sections[0].pmf, link_of(scheme).receiver.sections[0].pmf
    )


def test_the_limit_is_where_the_points_sent_carry_the_net_rate():
    link, (_, samples) = link_of("joint-qam"), sent_by("joint-qam")
    variance = 10 ** (-link.limits()["constellation_snr_db"] / 10)
    points, counts = np.unique(samples.round(5), return_counts=True)
    noise = np.random.default_rng(0).normal(0, np.sqrt(variance / 2), (samples.size, 2)) @ [1, 1j]
    exponents = -(abs((samples.ravel() + noise)[:, None] - points) ** 2) / variance
    nats = -(abs(noise) ** 2) / variance - logsumexp(exponents, 1, counts / counts.sum())
    bits = nats / np.log(4)
    assert bits.mean() == pytest.approx(link.net_rate, abs=4 * bits.std() / np.sqrt(bits.size))


@pytest.mark.slow
def test_a_users_punctured_code_keeps_the_contract_under_fading():
    given = regular_code(9, 12, 62, 3)
    code = Code(given.to_dense(), 9, polynomial=10, punctured=[0, 7])
    check_scheme("joint-cqam", constellation=SHELLS, code=code, channel="rayleigh")


def test_a_users_points_are_sent_as_often_as_they_ask(tmp_path):
    square = Constellation.named("qam16")
    pmf = np.where(abs(square.points.real) > abs(square.points.imag), 0.3, 1) / abs(square.points)
    given = Constellation(square.points, pmf / pmf.sum(), square.labels)
    link = build_link("joint-qam", constellation=given, n=60, code_rate=0.75)
    words, samples = jax.device_get(jax.jit(link.transmit)(KEYS))
    assert not syndromes(link.code, words).any()
    scaled = given.points / np.sqrt(given.pmf @ abs(given.points) ** 2)
    counts = np.bincount(abs(samples.reshape(-1, 1) - scaled).argmin(axis=1), minlength=16)
    # A composition of 60 is off by under 1/240 for each point of a quadrant.
    slack = 1 / 240 + 4 * np.sqrt(given.pmf.max() / samples.size)
    np.testing.assert_allclose(counts / samples.size, given.pmf, atol=slack)
    link.save(tmp_path)
    assert load_link(tmp_path).fingerprint() == link.fingerprint()


@pytest.mark.parametrize(("q", "shaped", "n"), [(9, 1, 5), (16, 2, 4)])
def test_a_code_is_taken_exactly_if_brute_force_finds_every_shaped_word_in_it(q, shaped, n):
    everything, outcomes = np.array(list(itertools.product(range(q), repeat=n))), set()
    for seed in range(8):
        code = Code(random_matrix(np.random.default_rng(seed), q, 2, n, 0.75), q)
        words = everything[~syndromes(code, everything).any(axis=1)]
        lower = code.field.characteristic**shaped
        is_onto = len(np.unique(words % lower, axis=0)) == lower**n
        if not is_onto:
            with pytest.raises(ValueError, match="cannot keep its parity"):
                DigitOrder.shaping(code, shaped)
        else:
            order = DigitOrder.shaping(code, shaped)
            messages = np.asarray(order.message(words))
            assert len(np.unique(messages, axis=0)) == order.radix**order.message_length
            if True not in outcomes:  # one compilation
                np.testing.assert_array_equal(order.encode(code, messages), words)
        outcomes.add(is_onto)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("scheme", "settings", "message"),
    [
        ("joint-cqam", {"p": 17}, "at most 13"),
        ("joint-cqam", {"code": Code([[1, 2, 3]], 7)}, "needs a code over F_9, .*got F_7"),
        ("joint-qam", {"order": 32}, "16, 64 or 256"),
        ("joint-qam", {"code_rate": 0.6}, "at least 0.6667"),
        ("joint-qam", {"n": 100, "rate": 2.9}, "cannot be reached"),
        ("joint-qam", {"n": 100_001}, "100000"),
        ("joint-qam", {"uncoded": True}, "needs a code"),
        ("joint-qam", {"code": Code([[1, 2, 3, 4]], 16, repeated=[0])}, "repeats"),
    ],
)
def test_what_cannot_be_sent_is_refused(scheme, settings, message):
    with pytest.raises(ValueError, match=message):
        build_link(scheme, **settings)
