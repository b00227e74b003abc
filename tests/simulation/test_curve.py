import contextlib
import dataclasses
import math

import numpy as np
import pytest
import scipy.special
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import pasjax
from pasjax.simulation.crossing import estimate_crossing
from pasjax.simulation.curve import build_curve, distinct_labels
from pasjax.simulation.intervals import ber_interval, fer_interval
from pasjax.simulation.settings import MAX_FRAMES
from pasjax.simulation.tally import Point, Tally
from tests.simulation.toy import ToyLink, made_up_curve


@given(st.integers(1, 10**7), st.sampled_from([0, 1e-5, 0.01, 0.5, 1]))
def test_fer_interval_is_scipys_exact_one(frames, fer):
    errors = round(frames * fer)
    expected = scipy.stats.binomtest(errors, frames).proportion_ci()
    found = fer_interval(np.array(errors), np.array(frames))
    assert found == pytest.approx(tuple(expected), rel=1e-5, abs=1e-11)


@pytest.mark.parametrize("errors", [1, 10, 100])
def test_fer_interval_covers_when_a_run_stops_at_its_last_error(errors):
    fer, frames = 0.02, np.arange(errors, 20_000)
    low, high = fer_interval(np.full_like(frames, errors), frames)
    chance = scipy.stats.nbinom.pmf(frames - errors, errors, fer)
    assert chance[(low <= fer) & (fer <= high)].sum() >= 0.95


def test_fer_interval_is_poissons_at_the_most_frames():
    errors, frames = np.array([0.0, 1, 100]), float(MAX_FRAMES)
    low, high = fer_interval(errors, np.full(3, frames))
    assert high * frames == pytest.approx(scipy.stats.gamma.ppf(0.975, errors + 1), rel=1e-4)
    assert low[1:] * frames == pytest.approx(scipy.stats.gamma.ppf(0.025, errors[1:]), rel=1e-4)


def least_coverage(runs):
    return 0.95 - 3 * math.sqrt(0.05 / runs)


def ber_interval_of(errors, sent, bursty):
    sums = errors.sum(axis=1), (errors**2).sum(axis=1), (errors > 0).sum(axis=1), sent
    return ber_interval(*(each.astype(float) for each in sums), BITS, bursty)


BITS = 1000
_COUNTS = np.arange(BITS + 1)
# The chance of each number of bit errors in a failed frame, the FER, and whether that is bursty.
FRAMES = {
    "independent": (scipy.stats.binom.pmf(_COUNTS, BITS, 0.1), 1.0, False),
    "rare and independent": (scipy.stats.binom.pmf(_COUNTS, BITS, 2e-4), 0.18, False),
    "behind a matcher": (scipy.stats.binom.pmf(_COUNTS, BITS, 0.4), 0.2, True),
    "nearly all fail": (scipy.stats.binom.pmf(_COUNTS, BITS, 0.4), 0.9, True),
    "geometric": (scipy.stats.geom.pmf(_COUNTS, 1 / 30), 0.2, True),
    "a floor and a waterfall": (9.0 * (_COUNTS == 3) + (_COUNTS == 400), 0.2, True),
}


@pytest.mark.parametrize("kind", FRAMES)
@pytest.mark.parametrize("min_errors", [1, 3, 10, 30, 100])
def test_ber_interval_covers_from_one_error_on(kind, min_errors):
    (weights, fer, bursty), rng, runs = FRAMES[kind], np.random.default_rng(0), 1500
    chances = weights[1:] / weights[1:].sum()
    errors = rng.choice(_COUNTS[1:], (runs, min_errors), p=chances)
    sent = min_errors + rng.negative_binomial(min_errors, fer, runs)
    (low, high), ber = ber_interval_of(errors, sent, bursty), fer * chances @ _COUNTS[1:] / BITS
    coverage = np.mean((low <= ber) & (ber <= high))
    assert coverage > least_coverage(runs)
    assert coverage < 0.99 or min_errors < 100


def test_independent_errors_get_nearly_the_binomial_interval():
    errors = np.random.default_rng(0).binomial(BITS, 0.1, (200, 300))
    low, high = ber_interval_of(errors, np.full(200, 300), bursty=False)
    assert np.median(high - low) == pytest.approx(2 * 1.96 * math.sqrt(0.09 / 3e5), rel=0.05)


def q_function(x):
    return scipy.special.ndtr(-x)


# FER against the SNR in dB, and the bits of a frame.
CURVES = {
    "one bit": (lambda db: q_function(10 ** (db / 20)), 1),
    "a byte": (lambda db: -np.expm1(8 * np.log1p(-q_function(10 ** (db / 20)))), 8),
    "waterfall": (lambda db: q_function((db - 5) / 0.3), 1000),
    "fading": (lambda db: scipy.special.gammainc(2, 10 ** (-db / 10)), 1000),
    "floor": (lambda db: q_function((db - 5) / 0.3) + 10 ** (2 - np.maximum(db, 6)) / 2, 1000),
}


@pytest.mark.parametrize("kind", CURVES)
@pytest.mark.parametrize("min_errors", [1, 100, 10000])
def test_a_crossing_is_covered_on_fine_and_coarse_grids(kind, min_errors):
    (fer_at, bits), rng, covered = CURVES[kind], np.random.default_rng(0), []
    grid = np.linspace(-20, 60, 80001)
    depth = -np.log10(np.maximum(fer_at(grid), 1e-300))
    decade = np.ptp(np.interp([1, 3], depth, grid)) / 2
    for _ in range(300):
        true = np.interp(rng.uniform(0.5, 6), depth, grid)
        step = decade * 10 ** rng.uniform(-0.5, 0.6)
        snr_db = true + step * (np.arange(-2, 2) + rng.random())
        fer, target = fer_at(snr_db).clip(1e-14, 1), fer_at(true)
        frames = np.minimum(min_errors / fer, min_errors / target * 1e3).astype(np.int64)
        with contextlib.suppress(ValueError):
            _, low, high = estimate_crossing(
                snr_db, rng.binomial(frames, fer), frames, target, bits
            )
            covered.append(low <= true <= high)
    assert len(covered) > 100  # at one expected error, a third of the points have none
    assert np.mean(covered) > least_coverage(len(covered))


def test_snr_at_a_target_covers_the_true_one():
    link, rng, runs = ToyLink(), np.random.default_rng(1), 300
    true = 20 * math.log10(scipy.stats.norm.isf(1 - 0.99 ** (1 / link.n)))
    found = np.array(
        [
            made_up_curve(
                {x: (rng.binomial(5000, link.fer(x)), 5000) for x in (8.5, 9, 9.5, 10, 11)}
            ).snr_at(0.01)
            for _ in range(runs)
        ]
    )
    assert abs(found[:, 0].mean() - true) < 0.02
    assert np.mean((found[:, 1] <= true) & (true <= found[:, 2])) > 0.95 - 3 * (0.05 / runs) ** 0.5
    assert np.median(found[:, 2] - found[:, 1]) < 0.8


def test_snr_at_neither_extrapolates_nor_takes_a_bound_for_a_value():
    curve = made_up_curve({1: (100, 1000), 2: (10, 10**4), 3: (0, 10**6), 4: (0, 10)})
    assert curve.snr_at(0.01).snr_db == pytest.approx(1.5)
    assert curve.snr_at(0.1) == (1, -math.inf, pytest.approx(1.07, abs=0.01))
    refusals = {0.5: "none above", 1e-5: "3 dB has no errors.*More frames", 0: "above 0"}
    for fer, message in refusals.items():
        for estimate in (curve.snr_at, curve.gap_breakdown):
            with pytest.raises(ValueError, match=message):
                estimate(fer)
    with pytest.raises(ValueError, match="none above"):
        made_up_curve({1: (0, 100)}).snr_at(0.1)


def test_a_target_is_reached_only_where_the_counts_show_it():
    points = {"snr_db": [0, 9, 11, 20, 30], "target_fer": 0.01}
    assert len(pasjax.simulate(ToyLink(), **points, max_frames=20).snr_db) == 5
    # The FER is 0.019 at 9 dB, and 0.0016 at 11 dB.
    assert pasjax.simulate(ToyLink(), **points, max_frames=5000).snr_db[-1] == 11


def test_ser_is_a_share_of_the_digits_that_a_joint_scheme_counts():
    point = Point(0.0, 0, Tally(frames=10, frame_errors=10, bit_errors=40, symbol_errors=48))
    about = ToyLink().describe() | {"scheme": "joint-qam", "q": 64, "k": 8}
    assert build_curve(about, {}, [point]).ser.tolist() == [0.1]


def test_the_outage_is_not_given_beyond_its_table():
    table = {"kind": "outage", "snr_db": [1.0, 3.0], "fer": [0.4, 0.004]}
    curve = dataclasses.replace(made_up_curve(dict.fromkeys([0, 2, 4], (1, 2))), least_fer=table)
    np.testing.assert_allclose(curve.outage, [np.nan, 0.04, np.nan])


def test_the_gap_breakdown_adds_up():
    parts = made_up_curve({11: (100, 1000), 12: (10, 10**4)}).gap_breakdown(0.01)
    capacity = 10 * math.log10(3)
    assert parts.pop("total") == pytest.approx(11.5 - capacity) == sum(parts.values())
    assert (parts["constellation"], parts["matcher"]) == pytest.approx((0.25, 0.125))
    fer = pasjax.normal_approximation_fer(1.0, 8, capacity + parts["finite_length"])
    assert fer == pytest.approx(0.01)


def test_links_of_one_label_are_told_apart():
    curves = [made_up_curve({1: (1, 2)}, iterations=count) for count in (5, 50)]
    assert distinct_labels(curves) == ["toy, iterations 5", "toy, iterations 50"]
    assert distinct_labels([curves[0], made_up_curve({}, iterations=5)])[1] == "toy, link 2"
    compared = made_up_curve({}, iterations=9, label="toy, iterations 9")
    assert distinct_labels([curves[0], compared]) == ["toy, iterations 5", "toy, iterations 9"]


def test_uncoded_16_qam_has_its_textbook_symbol_error_rate():
    link = pasjax.build_link("qam", order=16, n=400, uncoded=True)
    [row] = pasjax.simulate(link, snr_db=10, max_frames=500).rows()
    expected = 1 - (1 - 1.5 * q_function(math.sqrt(10 / 5))) ** 2
    assert row["point_error_rate"] == pytest.approx(expected, abs=4 * math.sqrt(0.25 / 50000))
    assert row["ser"] == row["ber"]
    assert row["ber_high"] - row["ber_low"] < 5 * math.sqrt(row["ber"] / 200000)
