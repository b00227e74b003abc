"""The quick modes of experiments/speed: what they count, and never how long it took."""

import os

import numpy as np
import pytest

from experiments.speed.baseline import baseline_decoder
from experiments.speed.kernel_speed import regular_code
from tests.decoding import cases
from tests.decoding.reference import flooding_posteriors
from tests.experiments.reference import DIGITS, assert_fer_between, best_fer, column, least_gap_db

pytestmark = pytest.mark.slow
RATE = 2 / 3 * np.log2(7)


def test_against_gcc(made):
    rows = made.table("against_gcc")
    assert [row["lanes_hold"] for row in rows] == ["circulants", "frames"]
    for row in rows:
        # A symbol carries 2.1 bits where the capacity is 1.03, so every frame runs to the limit.
        assert row["gcc_iterations"] == row["clang_iterations"] == 20
        assert row["ratio"] == pytest.approx(row["clang_ns"] / row["gcc_ns"], rel=3 * DIGITS)


def test_against_min_sum(made):
    theirs, ours, their_best, our_best = made.table("against_min_sum")
    assert theirs["ebn0_db"] == ours["ebn0_db"]
    assert ours["frame_errors"] <= theirs["frame_errors"] <= 0.1 * theirs["frames"]
    assert ours["limit"] <= theirs["limit"]  # sum-product needs no more iterations than min-sum
    ratio = theirs["source_mbit_s"] / ours["source_mbit_s"]
    assert theirs["times_pasjax"] == pytest.approx(ratio, rel=3 * DIGITS)
    # BPSK cannot carry a rate of 11/15 under an Eb/N0 of 1.5 dB.
    assert 1.5 < our_best["ebn0_db"] <= their_best["ebn0_db"] < theirs["ebn0_db"]


def test_against_release(made):
    """With no baseline given, the checkout takes turns with itself."""
    prime, large, binary = rows = made.table("against_release")
    for row in rows:
        for name in ("frames", "failed", "mean_iterations"):
            assert row[name] == row[f"baseline_{name}"]
        ratio = row["baseline_us_a_frame"] / row["us_a_frame"]
        assert row["speed_up"] == pytest.approx(ratio, rel=3 * DIGITS)
    assert (prime["failed"], prime["mean_iterations"]) == (prime["frames"], 20)
    ratio = large["ns_an_edge"] / 16 / (prime["ns_an_edge"] / 7)
    assert large["an_element_over_p7"] == pytest.approx(ratio, rel=3 * DIGITS)
    # At 2 dB this code fails about one frame in a thousand.
    assert binary["failed"] <= 3 < binary["mean_iterations"] < 10


def test_against_sionna(made):
    theirs, ours = made.table("against_sionna")
    assert 0 < ours["ber"] == pytest.approx(theirs["ber"], rel=0.01)
    assert ours["speedup"] == pytest.approx(theirs["wall_ns"] / ours["wall_ns"], rel=3 * DIGITS)


def test_channel_speed(made):
    awgn, other = made.table("channel_speed")
    ratio = other["ns_per_symbol_iteration"] / awgn["ns_per_symbol_iteration"]
    assert (awgn["ratio_to_awgn"], other["ratio_to_awgn"]) == (1, pytest.approx(ratio, 3 * DIGITS))
    # Two steps of the search bring each link within a factor of two of 16 iterations.
    assert 8 < awgn["mean_iterations"] < 32
    assert 8 < other["mean_iterations"] < 32


def test_flat_memory(made):
    rows = made.table("flat_memory")
    assert rows[-1]["frames"] == 10**4
    assert (np.diff(column(rows, "frames")) >= 0).all()
    rate = 2 / 3 * np.log2(3)
    assert_fer_between(best_fer(rate, 100, 4), rows[-1], best_fer(rate, 100, 2))
    assert 0 < rows[-1]["store_kb"] < 10**4 * 4 / 1e3  # less than one number for each frame


def test_kernel_speed(made):
    rows = made.table("kernel_speed")
    for row in rows:
        for way in ("alone", "paired"):
            ratio = rows[0][f"{way}_ns"] / row[f"{way}_ns"]
            assert row[f"{way}_speedup"] == pytest.approx(ratio, rel=3 * DIGITS)
    (xla,) = (row for row in rows if row["kernel"] == "xla")
    least = 4 * 7 * 4  # a message and a belief of seven floats, read and written
    assert least < xla["bytes_per_edge_update"] < 20 * least
    assert 3 <= xla["launches_per_iteration"] < 500
    # What the kernels are timed against is a true decoder.
    code, random = regular_code(7, 120), np.random.default_rng(0)
    evidence = cases.ask_evidence(cases.random_words(code, 8, random), 7, 16.0, random)
    expected = flooding_posteriors(code, evidence)
    second = (next(expected), next(expected))[1]
    decided = np.asarray(baseline_decoder(code, 2)(evidence))
    np.testing.assert_allclose(
        np.take_along_axis(second, decided[..., None], 2)[..., 0], second.max(2), atol=1e-3
    )


def test_launches(made):
    (row,) = made.table("launches")
    # The host decides whether the one matcher's inverse is needed, and there is no decoder's loop.
    assert (row["branches"], row["open_loops"], row["launches_a_round"]) == (1, 0, 0)
    assert 0 < row["launches"] < 2000


def test_link_speed(made):
    (row,) = made.table("link_speed")
    assert_fer_between(best_fer(RATE, 400, 2), row, best_fer(RATE, 400, 0.7))
    assert 1 < row["mean_iterations"] < 20
    assert 0.5 < row["useful_work"] <= 1
    bits_a_symbol = row["source_mbit_per_s"] * row["ns_per_symbol"] / 1e3
    assert bits_a_symbol == pytest.approx(RATE, abs=0.005)


def test_machine_limits(made):
    """Counted by hand: two transforms of 18 and of 45, 30 and 60 in the row, and 3 a symbol."""
    rows = made.table("machine_limits")
    assert column(rows, "multiplications").tolist() == [36 + 30 + 21, 90 + 60 + 39]
    assert column(rows, "bytes").tolist() == [4 * 4 * 7, 4 * 4 * 13]


def test_optimizer_cost(made):
    (row,) = made.table("optimizer_cost")
    assert row["converged"]
    assert 0 < row["gap_db"] < least_gap_db(np.arange(-1.0, 2), 1, 2 / 3 * np.log2(3))


def test_start_up(made):
    """It holds only times, so this is what is true of them on any machine."""
    rows = made.table("start_up")
    assert column(rows, "run").tolist() == ["first", "second"]
    assert all(
        0 < row["cpu_seconds"] <= os.cpu_count() * 1.1 * row["first_row_seconds"] for row in rows
    )


def test_worker_scaling(made):
    one, two = made.table("worker_scaling")
    for name in ("frames", "bit_errors", "mean_iterations"):
        assert one[name] == two[name] > 0
    ratio = two["frames_per_second"] / one["frames_per_second"]
    assert (one["speed_up"], two["speed_up"]) == (1, pytest.approx(ratio, rel=3 * DIGITS))
