import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import pasjax
from pasjax.simulation.curve import distinct_labels
from pasjax.simulation.intervals import ber_interval, fer_interval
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


def test_ber_interval_covers_bursts_where_independent_bits_would_not():
    rng, runs, frames, bits = np.random.default_rng(0), 2000, 2000, 5000
    errors = rng.geometric(1 / 60, (runs, frames)) * (rng.random((runs, frames)) < 0.025)
    ber, total = 0.025 * 60 / bits, errors.sum(axis=1)
    low, high = ber_interval(total, (errors**2).sum(axis=1), np.full(runs, frames), bits)
    assert 0.95 - 3 * math.sqrt(0.05 / runs) < np.mean((low <= ber) & (ber <= high)) < 0.99
    low, high = fer_interval(total, np.full(runs, frames * bits))
    assert np.mean((low <= ber) & (ber <= high)) < 0.3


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


def test_snr_at_never_extrapolates():
    curve = made_up_curve({1: (100, 1000), 2: (10, 10**4), 3: (0, 10**6), 4: (0, 10)})
    assert curve.snr_at(0.01).snr_db == pytest.approx(1.5)
    assert curve.snr_at(0.1) == (1, -math.inf, pytest.approx(1.04, abs=0.01))
    assert curve.snr_at(1e-5).low == 2 < curve.snr_at(1e-5).snr_db < 3
    for fer, message in ((0.5, "none above"), (1e-6, "none below"), (0, "above 0")):
        with pytest.raises(ValueError, match=message):
            curve.snr_at(fer)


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
