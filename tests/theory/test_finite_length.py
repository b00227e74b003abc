import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from pasjax.theory.capacity import capacity_snr_db, normal_approximation_snr_db
from pasjax.theory.finite_length import bound_snr_db, random_coding_fer, sphere_packing_fer


@pytest.mark.parametrize(("dimensions", "gap_db"), [(200, 1.23), (2000, 0.43), (21600, 0.14)])
def test_the_sphere_packing_gaps_are_the_reference_ones(dimensions, gap_db):
    found = bound_snr_db(1.87, dimensions, 1e-3) - capacity_snr_db(1.87)
    assert found == pytest.approx(gap_db, abs=0.005)


@pytest.mark.parametrize("n", [2, 7, 500])
def test_two_words_are_best_opposite(n):
    snr_db = np.array([-5.0, 3.0, 12.0, 20.0]) - 10 * math.log10(n)
    expected = special.ndtr(-np.sqrt(n * 10 ** (snr_db / 10)))
    np.testing.assert_allclose(sphere_packing_fer(1 / n, n, snr_db), expected, rtol=1e-6)


def test_in_the_plane_the_cones_are_those_of_psk():
    qpsk = special.ndtr(-(10 ** (np.array([0, 8, 14]) / 20)))
    np.testing.assert_allclose(sphere_packing_fer(1, 2, [0, 8, 14]), qpsk * (2 - qpsk), rtol=1e-6)


@pytest.mark.parametrize(("rate", "n", "snr_db"), [(0.25, 64, 0), (0.5, 128, 2), (3, 24, 21)])
def test_sphere_packing_is_the_noncentral_t_distribution(rate, n, snr_db):
    sine_squared = special.betaincinv((n - 1) / 2, 0.5, 2 ** (1 - rate * n))
    t = math.sqrt((n - 1) * (1 / sine_squared - 1))
    expected = stats.nct.cdf(t, n - 1, math.sqrt(n * 10 ** (snr_db / 10)))
    assert sphere_packing_fer(rate, n, snr_db) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("bits", "n", "snr_db"), [(1, 4, 0), (6, 12, 4), (374, 200, 11.6)])
def test_random_coding_is_its_expectation(bits, n, snr_db):
    random, draws = np.random.default_rng(0), 200_000
    along = math.sqrt(n * 10 ** (snr_db / 10)) + random.standard_normal(draws)
    across = random.chisquare(n - 1, draws)
    nearer = special.betainc((n - 1) / 2, 0.5, across / (across + along**2)) / 2
    union = np.minimum(1, (2.0**bits - 1) * np.where(along > 0, nearer, 1 - nearer))
    tolerance = 4 * union.std() / math.sqrt(draws)
    assert random_coding_fer(bits / n, n, snr_db) == pytest.approx(union.mean(), abs=tolerance)


def test_random_codes_lie_between_the_bounds():
    random, frames, n, words, snr_db = np.random.default_rng(1), 20_000, 8, 32, 4.0
    codes = random.standard_normal((frames, words, n))
    codes *= math.sqrt(n * 10 ** (snr_db / 10)) / np.linalg.norm(codes, axis=2, keepdims=True)
    received = codes[:, 0] + random.standard_normal((frames, n))
    fer = np.mean(np.einsum("fwn,fn->fw", codes, received).argmax(1) > 0)
    assert sphere_packing_fer(5 / n, n, snr_db) < fer < random_coding_fer(5 / n, n, snr_db)


@pytest.mark.slow
@given(st.floats(0.05, 8), st.sampled_from([20, 128, 2000, 200_000]), st.floats(-30, -1))
def test_the_bounds_are_in_order_and_invert(rate, n, exponent):
    fer = 10**exponent
    low, high = (bound_snr_db(rate, n, fer, kind) for kind in ("sphere-packing", "random-coding"))
    assert low < high
    assert sphere_packing_fer(rate, n, low) == pytest.approx(fer, rel=1e-3)
    assert random_coding_fer(rate, n, high) == pytest.approx(fer, rel=1e-3)


def test_long_blocks_reach_the_normal_approximation():
    expected = normal_approximation_snr_db(1.0, 10**6, 1e-3)
    assert bound_snr_db(1.0, 10**6, 1e-3, "random-coding") == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("bound", [sphere_packing_fer, random_coding_fer])
def test_extreme_snrs_give_guessing_and_zero(bound):
    assert bound(1.87, 200, [[-300, 300]]).tolist() == [[pytest.approx(1), 0]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.001, 100, 0.1), "at least one bit"),
        ((1, 1, 0.1), "dimensions must"),
        ((1, 100, 0.0), "fer must"),
        ((0.5, 2, 0.6), "below 0.5"),
        ((1, 100, 0.1, "gallager"), "bound must"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        bound_snr_db(*arguments)


@pytest.mark.parametrize("snr_db", [60, 90, 200, 300])
def test_a_random_word_in_the_plane_is_nearer_in_proportion_to_the_noises_angle(snr_db):
    mean_angle = np.sqrt(1 / np.pi / 10 ** (snr_db / 10))
    assert random_coding_fer(1, 2, snr_db) / (3 * mean_angle / np.pi) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(("rate", "n"), [(0.5, 10), (4, 12), (32, 50), (1e-5, 10**7), (32, 10**7)])
@pytest.mark.parametrize("fer", [0.3, 1e-100])
def test_both_bounds_invert_at_the_ends_of_their_range(rate, n, fer):
    for bound, name in (
        (sphere_packing_fer, "sphere-packing"),
        (random_coding_fer, "random-coding"),
    ):
        found = bound(rate, n, bound_snr_db(rate, n, fer, name))
        assert found / fer == pytest.approx(1, rel=0.02)


def test_a_fer_that_no_snr_reaches_is_refused():
    for arguments in ((32, 2, 1e-3), (0.5, 2, 1e-100, "random-coding")):
        with pytest.raises(ValueError, match="not reached"):
            bound_snr_db(*arguments)
    with pytest.raises(ValueError, match="not reached"):
        normal_approximation_snr_db(32, 1, 1e-200)
