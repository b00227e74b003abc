"""The quick modes of experiments/results, against limits, closed forms and published values."""

import numpy as np
import pytest
from scipy import constants, optimize, special, stats

from tests.experiments.reference import (
    DIGITS,
    UNLIKELY,
    assert_counts_agree,
    assert_draws_the_curve,
    assert_fer_between,
    assert_waterfall,
    best_fer,
    capacity_db,
    column,
    drawn_constellation,
    drawn_gap_parts,
    least_gap_db,
)
from tests.experiments.test_paper import CQAM_GAP_DB, PRINTED, ROUNDED
from tests.links.test_published import overlap, published

RATE = 2 / 3 * np.log2(7)


@pytest.mark.slow
def test_against_binary(made):
    points, (row,) = made.table("against_binary_points"), made.table("against_binary")
    assert (row["dimensions"], row["net_rate"]) == (200, pytest.approx(RATE, abs=0.005))
    assert_waterfall(points, RATE, 200, within_db=1.5)
    assert_draws_the_curve(made.figures["against_binary"].axes[0], points)
    fers = column(points, "frame_errors") / column(points, "frames")
    last = np.flatnonzero(fers > 0.1)[-1]
    pair = [last + 1, last]
    crossing = np.interp(np.log(0.1), np.log(fers[pair]), column(points, "gap_db")[pair])
    assert row["gap_low"] < row["gap_db"] == pytest.approx(crossing, abs=1e-3)
    assert row["gap_db"] < row["gap_high"]


@pytest.mark.slow
def test_against_standards(made):
    rows, figure = made.table("against_standards"), made.figures["against_standards"]
    uniform = least_gap_db(np.arange(-7.0, 8, 2), 1, 1.5, gray=True)
    assert_waterfall(rows, 1.5, 5400, within_db=uniform + 0.9)
    assert_draws_the_curve(figure.axes[0], rows)
    parts = drawn_gap_parts(figure)
    assert parts["constellation"] == pytest.approx(uniform, abs=2e-3)
    assert best_fer(1.5, 5400, parts["finite length"]) == pytest.approx(0.3, rel=0.01)
    assert rows[0]["gap_db"] < sum(parts.values()) < rows[-1]["gap_db"]


@pytest.mark.slow
def test_best_links(made):
    assert_waterfall(made.table("best_200"), 1.87, 200, within_db=0.8)


@pytest.mark.slow
def test_blind_reception(made):
    """Against the Cramér-Rao bounds for known symbols."""
    rows = {row["method"]: row for row in made.table("blind_reception")}
    samples, snr = 16 * 200, (4 ** (4 / 3) - 1) * 10**0.2
    snr_db = 10 / np.log(10) * np.sqrt((1 + 2 / snr) / samples)
    phase_deg = np.degrees((2 * samples * snr) ** -0.5)
    for method, loss in {"sent": 1, "decoding": 1, "likelihood": 3}.items():
        assert rows[method]["recordings"] == 2
        assert abs(rows[method]["snr_bias_db"]) < 4 * loss * snr_db / 2**0.5
        assert 0 < rows[method]["phase_rms_deg"] < 3 * loss * phase_deg
    assert abs(rows["decoding"]["fer"] - rows["sent"]["fer"]) < 0.1 < 1 - rows["sent"]["fer"]


@pytest.mark.slow
def test_channels(made):
    """A frame meets one Rician fade, so the best FER is about the chance of an outage."""
    rows, factor = made.table("channels"), 10**0.6

    def outage(gap_db):
        return stats.ncx2.cdf(2 * (factor + 1) * 10 ** (-gap_db / 10), 2, 2 * factor)

    assert_counts_agree(rows)
    for row in rows:
        assert_fer_between(outage(row["gap_db"]), row, outage(row["gap_db"] - 2.5))
    assert_draws_the_curve(made.figures["channels"].axes[0], rows)
    parts = drawn_gap_parts(made.figures["channels"])
    ideal = parts["constellation"] + parts["channel"] + parts["outage"]
    assert outage(ideal - parts["constellation"]) == pytest.approx(0.2, abs=0.01)


@pytest.mark.slow
def test_coded_constellations(made):
    (row,) = made.table("coded_constellations")
    assert row["joint_gap_db"] == pytest.approx(CQAM_GAP_DB, abs=ROUNDED)
    assert row["symbolwise_gap_db"] > row["joint_gap_db"] + 0.5
    assert 0.734 < row["k"] / 400 < 0.77  # an ideal matcher's code rate, and a real one's loss
    assert_waterfall([row], RATE, 400, within_db=1.3)


@pytest.mark.slow
def test_coded_schemes(made):
    rows, (ax,) = made.table("coded_schemes"), made.figures["coded_schemes"].axes
    uniform = PRINTED[0, 1]
    assert_waterfall(rows, RATE, 400, within_db=uniform + 0.9)
    assert_draws_the_curve(ax, rows, capacity_db(RATE))
    shannon, limit = (line.get_xdata()[0] for line in ax.lines if line.get_ydata()[0] == 0)
    assert limit - shannon == pytest.approx(uniform, abs=ROUNDED)


@pytest.mark.slow
def test_cuda_without_a_gpu(made):
    rows = made.table("cuda_resources")
    assert {"sm_80", "sm_90"} <= set(column(rows, "architecture"))
    for row in rows:
        assert row["threads"] % 32 == 0 < row["threads"] <= 1024
        if row["nvcc"] != "none":
            # A thread holds a message, and a block has 2^16 registers.
            assert row["q"] < row["registers"] <= 2**16 // row["threads"]
            assert row["spilled_bytes"] == row["stack_bytes"] == 0


@pytest.mark.slow
def test_design_catalogue(made):
    (row,) = made.table("design_catalogue")
    assert (row["q"], row["n"], row["rate"]) == (7, 200, round(RATE, 3))
    assert 0.734 < row["code_rate"] < 0.77
    assert min(row["three"], row["high"]) >= 0 < row["three"] + row["high"] <= 1
    assert 3 < row["high_degree"] <= 200 * (1 - row["code_rate"])


@pytest.mark.slow
def test_error_floor(made):
    rows = made.table("error_floor")
    assert column(rows, "gap_db").tolist() == [0, 2.5]
    assert_waterfall(rows, RATE, 400, within_db=1.3)
    assert_draws_the_curve(made.figures["error_floor"].axes[0], rows)


@pytest.mark.slow
def test_fibre(made):
    """At this power the fibre is linear, and its noise is that of four amplifiers."""
    (row,) = made.table("fibre")
    noise_watts = 4 * (10**2.5 - 1) * constants.h * 193.1e12 / 2 * 32e9
    snr, samples = 1e-4 / noise_watts, 16 * 200
    assert row["linear_snr_db"] == pytest.approx(10 * np.log10(snr), rel=DIGITS)
    # Against the noise that was drawn, only the estimate of the gain is uncertain.
    of_the_gain = 4.35 * np.sqrt(2 / 10 ** (row["drawn_snr_db"] / 10) / samples)
    assert row["snr_db"] == pytest.approx(row["drawn_snr_db"], abs=4 * of_the_gain)
    assert row["rate_low"] < row["rate"] < min(row["rate_high"], 2, np.log2(1 + snr) / 2)
    assert (row["frames"], row["frame_errors"]) == (16, 0)


def test_headline(made):
    rows, figure = made.table("headline"), made.figures["headline"]
    assert column(rows, "gap_db")[[0, -1]].tolist() == [0, 2.5]
    assert_waterfall(rows, RATE, 400, within_db=1.3)
    assert_draws_the_curve(figure.axes[0], rows)
    parts = drawn_gap_parts(figure)
    assert parts["constellation"] == pytest.approx(CQAM_GAP_DB, abs=0.03)
    assert best_fer(RATE, 400, parts["finite length"]) == pytest.approx(0.1, rel=0.01)
    assert 0 < min(parts.values()) < sum(parts.values()) < 2.5


@pytest.mark.slow
def test_joint_degrees(made):
    (row,) = made.table("joint_degrees")
    assert row["net_rate"] == pytest.approx(1.87, abs=0.002)
    assert 0 < row["gap_db"] <= 1  # the quick mode's tolerance


def least_mean_energy(energies, length, bits):
    """Of the 2^bits sequences of least energy, by counting them exactly."""
    counts = np.array([1], object)
    for _ in range(length):
        padded = np.concatenate([counts, np.zeros(max(energies), object)])
        counts = sum(np.roll(padded, energy) for energy in energies)
    taken = np.diff(np.minimum(np.cumsum(counts), 2**bits), prepend=0)
    return taken @ np.arange(len(taken)).astype(object) / 2**bits / length


def test_matcher_rate_loss(made):
    rows = [row for row in made.table("matcher_rate_loss") if row["alphabet"].startswith("8-ASK")]
    energies = np.array([1, 9, 25, 49])
    assert len(rows) == 7
    for row in rows:
        length, energy = row["length"], row["mean_energy"]
        nats = optimize.minimize_scalar(
            lambda nu, energy=energy: nu * energy + special.logsumexp(-nu * energies)
        ).fun
        assert row["rate_loss"] == pytest.approx(nats / np.log(2) - 1.75, abs=1e-4)
        least = 1 + 8 * least_mean_energy([0, 1, 3, 6], length, row["input_bits"])
        if row["matcher"] == "sphere":
            assert 1 - DIGITS < energy / least < 1.005
        else:  # by Stirling's formula, each free count costs about half the length's logarithm
            assert row["rate_loss"] == pytest.approx(1.5 * np.log2(length) / length, rel=0.1)


@pytest.mark.slow
def test_ordered_statistics(made):
    (row,) = made.table("ordered_statistics")
    assert 0 < row["ml_errors"] <= row["undetected"] <= row["errors"] < row["errors_without"]
    lost = {"frames": row["frames"], "frame_errors": row["errors"]}
    assert_fer_between(best_fer(0.5, 48, row["gap_db"]), lost, best_fer(0.5, 48, row["gap_db"] - 1))


@pytest.mark.slow
def test_published_curves(made, public_data):
    rows = made.table("published_curves")
    theirs = {row["ebn0_db"]: row for row in published(public_data, "LDPC_N128_K64_hlayered_*")}
    assert len(rows) > 5
    for row in rows:
        assert row["published"] == theirs[row["ebn0_db"]]["fer"]
        assert row["ours"] == pytest.approx(row["frame_errors"] / row["frames"], rel=DIGITS)
        assert overlap(theirs[row["ebn0_db"]], row)
        assert row["intervals_overlap"]
    lines = made.figures["published_curves"].axes[0].lines
    for line, name in zip(lines, ("published", "ours"), strict=True):
        np.testing.assert_allclose(line.get_ydata(), column(rows, name), DIGITS)


@pytest.mark.slow
def test_published_pas(made):
    """The published point has a far lower FER, and a waterfall this long is about 0.2 dB wide."""
    (row,) = made.table("published_pas")
    assert row["difference_db"] == pytest.approx(row["snr_db"] - row["published_snr_db"], abs=1e-4)
    assert -0.3 < row["difference_db"] < 0
    assert capacity_db(row["rate"]) < row["low"] <= row["snr_db"] <= row["high"]


@pytest.mark.slow
def test_shaped_for_channels(made):
    (row,) = made.table("shaped_for_channels")
    gap_db, ask = row["snr_db"] - capacity_db(1.87), np.arange(-7.0, 8, 2)
    drawn = drawn_constellation(made.figures["shaped_for_channels"].axes[0])
    assert gap_db == pytest.approx(least_gap_db(*drawn, 1.87), abs=2e-3)
    boltzmann = optimize.minimize_scalar(
        lambda nu: least_gap_db(ask, np.exp(-nu * ask**2), 1.87), bounds=(0, 0.1)
    )
    assert 0 < gap_db < boltzmann.fun + 2e-3


@pytest.mark.slow
def test_short_floors(made):
    rows = made.table("short_floors")
    assert_waterfall(rows, 0.5, 48, within_db=2)
    for row in rows:
        expected = row["estimated_errors"]
        assert expected == pytest.approx(row["floor_estimate"] * row["frames"], rel=2 * DIGITS)
        low, high = stats.poisson.interval(1 - UNLIKELY, expected)
        assert low <= row["undetected_errors"] <= high
        # One word of the least weight is confused with the sent one this often.
        distance = np.sqrt(row["least_weight"] * 10 ** (row["gap_db"] / 10))
        assert stats.norm.sf(distance) < row["floor_estimate"] < row["fer_high"]


@pytest.mark.slow
def test_storage_precision(made):
    (row,) = made.table("storage_precision")
    assert 0 < row["errors_in_both"] < row["frames"]
    # Rounding tips about one lost frame in fifty.
    assert row["errors_16"] + row["errors_32"] - 2 * row["errors_in_both"] <= 2
    assert row["iterations_16"] == pytest.approx(row["iterations_32"], rel=0.03)


@pytest.mark.slow
def test_thresholds(made):
    tolerance_db = 0.2  # the quick mode's
    (binary,) = made.table("thresholds_published")
    assert binary["published_db"] == pytest.approx(-20 * np.log10(0.88), rel=DIGITS)
    assert binary["ebn0_db"] == pytest.approx(binary["published_db"], abs=tolerance_db)
    (cqam,) = made.table("thresholds_cqam")
    assert cqam["net_rate"] == pytest.approx(RATE, abs=0.002)
    assert cqam["gap_db"] == pytest.approx(cqam["snr_db"] - capacity_db(cqam["net_rate"]), abs=2e-3)
    assert CQAM_GAP_DB < cqam["gap_db"] < 0.6 + tolerance_db
    (link,) = made.table("thresholds_waterfalls")
    assert capacity_db(link["net_rate"]) < link["threshold_snr_db"]
    # The waterfall is found to 0.125 dB, from four frames whose noise varies by 0.2 dB.
    assert link["waterfall_snr_db"] == pytest.approx(link["threshold_snr_db"], abs=0.6)


def test_gpu_batches(made):
    rows = made.table("gpu_batches")
    assert len(rows) == 4
    for row in rows:
        assert 0.003 < row["fer"] < 0.03
        # A launch lasts at least 100 iterations, since some of its frames fail.
        most = row["batch"] * row["mean_iterations"] / (100 * row["slots"])
        assert 0.75 <= row["used"] < min(most, 1)
