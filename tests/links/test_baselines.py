"""Uniform QAM, uncoded links and PAS with the standards' codes."""

import csv

import jax
import numpy as np
import pytest
from scipy import special, stats

import pasjax
from pasjax.modulation.labelling import gray_like_labels
from tests.codes.standards.test_curves import assert_same_error_rates
from tests.marks import slow_except

KEYS = jax.random.split(jax.random.key(0), 4)


def published(folder, name):
    lines = (folder / "curves" / f"{name}.csv").read_text().splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def standard_qam(bits):
    """TS 38.211, 5.1, for bits ``[..., m]``."""

    def level(signs):
        rest = 2 ** (len(signs) - 1) - level(signs[1:]) if len(signs) > 1 else 1
        return signs[0] * rest

    signs = np.moveaxis(1 - 2 * bits, -1, 0)
    return (level(signs[0::2]) + 1j * level(signs[1::2])) / np.sqrt(2 * (2 ** len(signs) - 1) / 3)


@pytest.mark.parametrize("m", slow_except([2, 4, 6, 8, 10], 4))
def test_qam_has_the_standards_labels_and_interleaver(m):
    for interleaver in ("none", "nr"):
        link = pasjax.build_link("qam", order=2**m, n=120, interleaver=interleaver, uncoded=True)
        words, samples = map(np.asarray, jax.jit(link.transmit)(KEYS))
        # TS 38.212, 5.4.2.2: f[i + j m] = e[i E / m + j].
        rows = words.reshape(4, m, -1).swapaxes(1, 2) if interleaver == "nr" else words
        np.testing.assert_allclose(samples, standard_qam(rows.reshape(4, -1, m)), atol=1e-6)


@pytest.mark.parametrize(
    "settings",
    [{"order": 1024}, {"order": 16, "interleaver": "random"}, {"constellation": "psk32"}],
    ids=str,
)
def test_bit_metrics_are_sums_over_all_points(settings):
    link, variance = pasjax.build_link("qam", n=120, **settings), 0.02
    words, samples = map(np.asarray, jax.jit(link.transmit)(KEYS))
    received = pasjax.awgn(jax.random.key(1), samples, variance)
    ratios = -np.asarray(jax.jit(link.receiver.bit_ratios)(received, variance))
    listed = pasjax.Constellation.named(
        settings.get("constellation", f"qam{settings.get('order')}")
    )
    points, m = listed.points / np.sqrt(np.mean(abs(listed.points) ** 2)), listed.labels.shape[1]
    logs = -(abs(np.asarray(received)[..., None, None] - points) ** 2) / variance
    ones, zeros = (special.logsumexp(logs, -1, bit == listed.labels.T) for bit in (1, 0))
    order = np.arange(120)
    if "interleaver" in settings:
        order = np.random.RandomState(0).permutation(order)
    nearest = abs(samples[..., None] - points).argmin(-1)
    np.testing.assert_array_equal(listed.labels[nearest], words[:, order].reshape(4, -1, m))
    expected = (ones - zeros).reshape(4, -1)
    np.testing.assert_allclose(ratios[:, order].clip(-60, 60), expected.clip(-60, 60), atol=2e-3)


def test_uncoded_16_qam_meets_its_closed_form(tmp_path):
    link = pasjax.build_link("qam", order=16, n=4000, uncoded=True)
    curve = pasjax.simulate(link, snr_db=[0, 8, 16], max_frames=500, out=tmp_path)
    step = np.sqrt(10 ** (curve.snr_db / 10) / 5)
    exact = (3 * stats.norm.sf(step) + 2 * stats.norm.sf(3 * step) - stats.norm.sf(5 * step)) / 4
    np.testing.assert_array_less(abs(curve.ber - exact), 4 * np.sqrt(2 * exact / (500 * 4000)))
    assert not curve.undetected_errors.any()
    assert pasjax.load_link(next(tmp_path.glob("*/link"))).fingerprint() == link.fingerprint()


def test_uncoded_ask_meets_its_closed_form():
    curve = pasjax.simulate(
        pasjax.build_link("ask", n=1000, uncoded=True), snr_db=15, max_frames=500
    )
    exact = 12 / 7 * stats.norm.sf(0.5 * np.sqrt(10**1.5 / 4))
    assert stats.binomtest(round(curve.ser[0] * 500_000), 500_000, exact).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [("bpsk", {"scheme": "bpsk", "n": 4003}), ("4psk", {"scheme": "qam", "order": 4, "n": 4004})],
)
def test_uncoded_rayleigh_matches_aff3ct(public_data, name, settings):
    rows = published(public_data, f"aff3ct_uncoded_rayleigh_{name}")
    theirs = [row for row in rows if float(row["ebn0_db"]) in (0, 10, 30, 40)]
    link = pasjax.build_link(**settings, uncoded=True, channel="rayleigh")
    ours = pasjax.simulate(link, ebn0_db=[0, 10, 30, 40], max_frames=3000).rows()
    assert_same_error_rates(theirs, ours)
    for pair in zip(theirs, ours, strict=True):
        bits = [(int(row["bit_errors"]), int(row["frames"])) for row in pair]
        spread = np.sqrt(2 * sum(1 / errors for errors, _ in bits))  # a fade hits two bits at most
        assert bits[0][0] / bits[0][1] == pytest.approx(bits[1][0] / bits[1][1], rel=4 * spread)


@pytest.mark.slow
def test_5g_on_16_qam_matches_sionna(public_data):
    rows = published(public_data, "sionna_n1200_k600_16qam_interleaved_bp")
    theirs = [row for row in rows if float(row["ebn0_db"]) in (2.75, 3.25, 3.75)]
    code = {"code": public_data / "nr" / "5G_bg2.csv", "code_format": "nr", "k": 600, "n": 1200}
    link = pasjax.build_link("qam", interleaver="nr", schedule="flooding", iterations=20, **code)
    assert link.describe()["label"] == "uniform 16-QAM, nr interleaver, n=1200, 1.000 bit"
    ours = pasjax.simulate(link, ebn0_db=[2.75, 3.25, 3.75], min_errors=200).rows()
    assert_same_error_rates(theirs, ours)


def test_a_code_that_repeats_gains_what_the_repeats_carry(tmp_path):
    once, twice = (
        pasjax.bpsk_link(pasjax.Code([[1, 1]], 2, repeated=again)) for again in ([], [0, 1])
    )
    assert (once.dimensions, twice.dimensions) == (2, 4)
    errors = pasjax.simulate(twice, ebn0_db=0, max_frames=40_000, out=tmp_path).frame_errors[0]
    assert stats.binomtest(errors, 40_000, stats.norm.sf(2**0.5)).pvalue > 1e-3
    assert pasjax.load_link(next(tmp_path.glob("*/link"))).fingerprint() == twice.fingerprint()


def test_pas_sends_the_bit_levels_in_the_order_given(tmp_path):
    link = pasjax.binary_pas_link(n=400, bit_levels=2431, rate=2.5)
    words, samples = map(np.asarray, jax.jit(link.transmit)(KEYS))
    points, bits = pasjax.gray_ask(16)
    labels = bits[np.searchsorted(points, np.rint(samples / abs(samples).min()))]
    np.testing.assert_array_equal(
        words.reshape(4, 4, 100), labels[..., [1, 3, 2, 0]].swapaxes(1, 2)
    )
    assert not jax.jit(link.__call__)(KEYS, 25.0).bit_errors.any()
    link.save(tmp_path)
    usual = [
        pasjax.binary_pas_link(n=400, rate=2.5, bit_levels=x).fingerprint() for x in (None, 4321)
    ]
    assert usual[0] == usual[1] != link.fingerprint() == pasjax.load_link(tmp_path).fingerprint()


@pytest.mark.slow
def test_pas_can_keep_each_amplitudes_bits_together(tmp_path):
    link = pasjax.binary_pas_link(n=300, bit_levels=231, grouped=True)
    words, samples = map(np.asarray, jax.jit(link.transmit)(KEYS))
    points, bits = pasjax.gray_ask(8)
    levels = np.rint(samples / abs(samples).min()).astype(int)
    labels = bits[np.searchsorted(points, levels)]
    np.testing.assert_array_equal(
        words, np.hstack([labels[..., 1:].reshape(4, -1), labels[..., 0]])
    )
    np.testing.assert_allclose(np.bincount(abs(levels[0]) // 2), 100 * link.matcher.pmf)
    assert not jax.jit(link.__call__)(KEYS, 25.0).bit_errors.any()
    link.save(tmp_path)
    assert pasjax.load_link(tmp_path).describe() == link.describe()


@pytest.mark.slow
def test_pas_runs_on_a_5g_code(public_data):
    code = pasjax.read_code(public_data / "nr" / "5G_bg1.csv", k=1350, n=1800)
    link = pasjax.binary_pas_link(code=code, order=8, rate=1.7)
    assert (link.dimensions, link.source_bits) == (600, 1020)
    assert pasjax.simulate(link, gap_db=[0, 3.5], max_frames=32).fer.round().tolist() == [1, 0]


@pytest.mark.slow
def test_dvb_s2_pas_is_within_0_2_db_of_boecherer(public_data):
    row = published(public_data, "boecherer_2015_tables_6_10")[2]
    code = public_data / "dvbs2" / "normal_5_6.txt"
    link = pasjax.binary_pas_link(code=code, order=16, rate=float(row["rate_bits"]))
    snr_db = float(row["snr_db"]) + np.array([-0.2, 0.2])
    curve = pasjax.simulate(link, snr_db=snr_db, min_errors=8, max_frames=200)
    assert curve.fer_low[0] > float(row["fer"]) > curve.fer_high[1]


@pytest.mark.parametrize("name", ["ask8", "psk4", "psk16", "qam16", "qam64"])
def test_points_without_labels_get_gray_ones(name):
    points = np.random.default_rng(0).permutation(pasjax.Constellation.named(name).points)
    labels, distances = gray_like_labels(points), abs(points[:, None] - points[None])
    first, second = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    assert len(np.unique(labels, axis=0)) == len(points)
    assert ((labels[first] != labels[second]).sum(1) == 1).all()


def test_a_constellation_goes_to_the_scheme_that_can_send_it(tmp_path):
    shells = pasjax.stretched_cqam(5, 3.5, 0.8, 0.2)
    rings = pasjax.Constellation(shells.points, shells.pmf)
    assert pasjax.build_link(constellation=rings, n=120).describe()["scheme"] == "cqam"
    with pytest.warns(UserWarning, match="no labels"):
        link = pasjax.build_link(constellation=pasjax.Constellation([1, 1j, -1, -1j]), n=120)
    link.save(tmp_path)
    other = pasjax.build_link(constellation=pasjax.Constellation.named("qpsk"), n=120)
    assert pasjax.load_link(tmp_path).fingerprint() == link.fingerprint() != other.fingerprint()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scheme": "qam", "order": 32}, "4, 16, 64"),
        ({"scheme": "qam", "order": 4096}, "4 to 1024"),
        ({"scheme": "qam", "n": 122}, "multiple of 4"),
        ({"scheme": "qam", "q": 7}, "needs a code over F_2"),
        ({"scheme": "qam", "order": 16, "constellation": "psk8"}, "has 8 points"),
        ({"interleaver": "nr"}, "does not apply to the scheme cqam; only qam"),
        ({"constellation": "psk6"}, "not a CQAM.*qam cannot send.*has 6"),
        ({"constellation": pasjax.Constellation([-1, 1], [0.3, 0.7])}, "equally likely"),
        ({"scheme": "binary-pas", "bit_levels": 312}, "sign, 1, last"),
        ({"scheme": "binary-pas", "bit_levels": 21, "order": 8}, "3 digits"),
        ({"uncoded": True, "code_rate": 0.5}, "not both"),
        ({"scheme": "bpsk", "k": 100}, "none was given"),
    ],
)
def test_a_baseline_that_cannot_be_built_says_why(settings, message):
    with pytest.raises(ValueError, match=message):
        pasjax.build_link(**settings)
