import itertools
import json

import numpy as np
import pytest
from scipy.special import ndtr

import pasjax
from pasjax.codes.distance import low_weight_words
from pasjax.links.floor import estimate_floor, union_bound, word_error_rates
from tests.cli.conftest import run  # noqa: F401

SHELLS = pasjax.Cqam([1, 2, 3], [0, 1, 0], [0.5, 0.3, 0.2])


def cqam():
    code = pasjax.Code([[1, 2, 0, 1, 1, 0], [0, 1, 1, 1, 0, 1]], 3)
    link = pasjax.cqam_link(SHELLS, code=code, matcher="ideal")
    words = np.indices([3] * 6).reshape(6, -1).T
    scale = np.sqrt(link.matcher.pmf @ SHELLS.radii**2)
    samples = SHELLS.points[words[:, :3], words[:, 3:]] / scale
    return link, words, samples * np.sqrt(2), link.matcher.pmf[words[:, :3]].prod(1) / 27


def bpsk():
    link = pasjax.bpsk_link(
        pasjax.Code([[1, 2, 3, 0], [0, 1, 2, 1]], 4, punctured=[0], repeated=[2]), backend="xla"
    )
    words = np.indices([4] * 4).reshape(4, -1).T
    sent = words[:, [1, 2, 3, 2]]
    return link, words, 1 - 2 * np.hstack([sent & 1, sent >> 1]), np.full(256, 1 / 256)


def qam():
    link = pasjax.build_link(
        "qam", order=16, code=[[1, 1, 0, 1, 0, 0, 1, 0], [0, 1, 1, 0, 1, 1, 0, 1]]
    )
    words = np.indices([2] * 8).reshape(8, -1).T
    signs = 1 - 2 * words.reshape(256, 2, 4)
    samples = signs[..., 0] * (2 - signs[..., 2]) + 1j * signs[..., 1] * (2 - signs[..., 3])
    return link, words, samples / np.sqrt(5), np.full(256, 1 / 256)


@pytest.mark.parametrize("case", [cqam, bpsk, qam])
def test_each_words_chance_is_the_mean_of_gaussian_tails(case):
    """``samples`` have a power of 1 in each real dimension."""
    link, words, samples, pmf = case()
    field, found, snrs_db = link.code.field, low_weight_words(link.code, 10), np.array([6.0, 14.0])
    places = field.q ** np.arange(link.code.n)[::-1]
    for word, rates in zip(
        found.words.toarray(), word_error_rates(link, found, snrs_db), strict=True
    ):
        rivals = field.add_table[words, field.mul_table[1:, word][:, None]] @ places
        apart = np.linalg.norm(samples - samples[rivals], axis=2)[..., None] * 10 ** (snrs_db / 20)
        tails = ndtr(-apart / 2 - np.log(pmf / pmf[rivals])[..., None] / apart)
        np.testing.assert_allclose(rates, pmf @ tails.sum(0), rtol=2e-3)


def test_low_floor_lowers_the_estimate_and_leaves_the_rate():
    shells = pasjax.stretched_cqam(7, 4.8, 0.76, 0.115)
    links = [pasjax.build_link(n=120, constellation=shells, low_floor=low) for low in (False, True)]
    usual, low = (estimate_floor(x, 16.0, low_weight_words(x.code, 300)) for x in links)
    assert low < usual / 10
    assert links[0].net_rate == links[1].net_rate
    with pytest.raises(ValueError, match="this link's code"):
        estimate_floor(links[0], 16.0, low_weight_words(links[1].code, 1))


@pytest.mark.slow
def test_the_default_has_the_low_floor_unless_it_is_refused(run):  # noqa: F811
    def floor(*flags):
        command = "code", "distance", "--n", "600", "--gap", "2", "--trials", "300", "--json"
        return json.loads(run(*command, *flags)[1])["points"][0]["fer_estimate"]

    assert floor() < 1e-5 < floor("--no-low-floor")


def test_the_command_gives_hammings_union_bound(run, tmp_path):  # noqa: F811
    (tmp_path / "H.txt").write_text("1 1 0 1 1 0 0\n1 0 1 1 0 1 0\n0 1 1 1 0 0 1\n")
    command = "code", "distance", "H.txt", "--q", "2", "--trials", "100"
    assert "at most 3" in run(*command)[1]
    assert "estimate" in run(*command, "--scheme", "bpsk")[1]
    report = json.loads(run(*command, "--snr", "12", "--json")[1])
    assert report["spectrum"][0] == {"weight": 3, "words": 7, "found_once": 0}
    expected = 7 * ndtr(-np.sqrt(3 * 10**1.2))
    assert report["points"][0]["fer_estimate"] == pytest.approx(expected, rel=1e-3)


def test_the_floor_of_a_repetition_code_is_a_gaussian_tail_at_any_snr():
    link, snr_db = pasjax.bpsk_link([[1, 1, 0], [0, 1, 1]]), np.linspace(-60, 26.5, 87)
    exact = ndtr(-np.sqrt(3 * 10 ** (snr_db / 10)))
    assert exact[-1] < 1e-290
    np.testing.assert_allclose(estimate_floor(link, snr_db), exact, rtol=0.02)
    assert estimate_floor(link, 300.0) == 0


@pytest.mark.slow
def test_a_search_that_has_settled_is_near_the_bound_over_all_words():
    link, snr_db = pasjax.bpsk_link(n=48, code_rate=1 / 3), np.array([6.0])
    weights = np.asarray(link.code.encode(np.arange(1, 2**16)[:, None] >> np.arange(16) & 1)).sum(1)
    exact = ndtr(-np.sqrt(weights * 10**0.6)).sum()
    shares = {True: [], False: []}
    for trials, seed in itertools.product((1, 2, 4, 8, 30), range(12)):
        bound = union_bound(link, low_weight_words(link.code, trials, seed), snr_db)
        shares[bound.is_settled[0]].append(bound.fer[0] / exact)
    assert min(map(len, shares.values())) >= 12
    assert min(shares[False]) < 0.1 < min(shares[True])  # an order of magnitude
    assert 0.9 < np.median(shares[True]) <= max(shares[True]) < 1.01


def test_a_search_that_has_not_settled_gives_no_floor(run, tmp_path):  # noqa: F811
    """Trials in a dense code find ever new words, all far heavier than its lightest."""
    np.savetxt(tmp_path / "H.txt", np.random.default_rng(0).integers(0, 2, (100, 200)), "%d")
    command = "code", "distance", "H.txt", "--q", "2", "--trials", "20", "--ebn0", "4,40"
    report = json.loads(run(*command, "--json")[1])
    assert [report["settled"], *(p["fer_estimate"] for p in report["points"])] == [
        False,
        None,
        None,
    ]
    text = run(*command)[1]
    assert "has not settled" in text
    assert "e-" not in text
    link = pasjax.bpsk_link(pasjax.read_code(tmp_path / "H.txt", q=2))
    with pytest.warns(UserWarning, match="has not settled"):
        assert np.isnan(estimate_floor(link, 4.0, low_weight_words(link.code, 20)))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--scheme bpsk --n 48 --channel rayleigh", "AWGN only"),
        ("--scheme bpsk --n 48 --uncoded", "a link with a code"),
        ("--scheme bpsk --n 48 --low-floor", "low_floor is for"),
        ("--uncoded --low-floor", "built-in code"),
        ("--n 48,96", "one link"),
        ("--trials 0", "trials must"),
        ("H --code H", "not both"),
    ],
)
def test_the_command_refuses(run, flags, message):  # noqa: F811
    status, _, error = run("code", "distance", *flags.split())
    assert status == 2
    assert message in error
