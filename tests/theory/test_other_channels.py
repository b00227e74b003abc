"""Rates, outage and thresholds off AWGN, against quadrature done elsewhere and closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

import pasjax

PAPER = pasjax.stretched_cqam(7, 4.8, 0.76, 0.115)
QAM16, QAM64 = (pasjax.Constellation.named(name) for name in ("qam16", "qam64"))


def plain_awgn(key, samples, variance):
    return pasjax.awgn(key, samples, variance), variance


def plain_rayleigh(key, samples, variance):
    gain_key, noise_key = jax.random.split(key)
    power = jax.random.exponential(gain_key, samples.shape)
    return pasjax.awgn(noise_key, samples, variance / power), variance / power


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        ("awgn", [1.5820, 1.9644]),
        ("phase-noise:sigma_deg=5", [1.5426, 1.9293]),
        ("phase-noise:sigma_deg=10", [1.4489, 1.8262]),
        ("rayleigh", [1.2968, 1.6841]),
    ],
)
def test_rates_of_16_qam(channel, expected):
    curve = pasjax.achievable_rate("qam16", [10, 15], channel=channel)
    np.testing.assert_allclose(curve.rate, expected, atol=1e-3)
    assert (curve.high - curve.low < 2e-3).all()


@pytest.mark.slow
@pytest.mark.parametrize(("sigma_deg", "expected"), [(5, 12.203), (10, 13.522)])
def test_the_snr_that_64_qam_needs(sigma_deg, expected):
    found = pasjax.required_snr_db(QAM64.points, None, 1.87, channel=pasjax.PhaseNoise(sigma_deg))
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("channel", "expected"), [("phase-noise:sigma_deg=10", 12.527), ("rayleigh", 13.805)]
)
def test_the_snr_that_the_papers_cqam_needs(channel, expected):
    found = pasjax.cqam_required_snr_db(PAPER, 1.8715, channel=channel)
    assert found == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_every_metric_agrees_with_gauss_hermite_when_there_is_no_phase_noise():
    none = pasjax.PhaseNoise(0)
    for metric in ("symbolwise", 0.3):
        exact = pasjax.cqam_rate(PAPER, 11.0, metric)
        assert pasjax.cqam_rate(PAPER, 11.0, metric, channel=none) == pytest.approx(exact, abs=1e-3)
    arguments = QAM64.points, QAM64.labels, None, 8.0
    exact = pasjax.bit_metric_rate(*arguments)
    assert pasjax.bit_metric_rate(*arguments, channel=none) == pytest.approx(exact, abs=1e-3)
    by_axes = pasjax.achievable_rate(QAM64, 8.0, metric="bitwise").rate[0]
    assert by_axes == pytest.approx(exact, abs=1e-6)


def test_rician_bpsk_is_awgn_averaged_over_the_gain():
    law = stats.rice(np.sqrt(2 * 10**0.3), scale=np.sqrt(0.5 / (10**0.3 + 1)))
    exact, _ = integrate.quad(
        lambda h: law.pdf(h) * pasjax.mutual_information([-1, 1], None, 2 + 20 * np.log10(h)), 0, 5
    )
    found = pasjax.achievable_rate("bpsk", 2.0, channel="rician:k_db=3")
    assert found.rate[0] == pytest.approx(exact, abs=2 * (found.high - found.rate)[0])


@pytest.mark.slow
def test_a_monte_carlo_interval_covers_the_truth_even_with_memory():
    def one_gain_a_frame(key, samples, variance):
        gain_key, noise_key = jax.random.split(key)
        power = jax.random.exponential(gain_key)
        return pasjax.awgn(noise_key, samples, variance / power), variance / power

    widths = []
    for channel in (plain_rayleigh, one_gain_a_frame):
        found = pasjax.achievable_rate("qam16", 10.0, channel=channel)
        widths.append((found.high - found.rate)[0])
        assert found.rate[0] == pytest.approx(1.2968, abs=2 * widths[-1])
    assert widths[0] < 0.004 < 0.03 < widths[1] < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["phase-noise:sigma_deg=10", plain_rayleigh])
def test_rates_are_differentiable_in_points_probabilities_and_snr(channel):
    def rate(x):
        outer = jnp.where(abs(QAM16.points) > 4, x[0], 1.0)
        pmf = jax.nn.softmax(-x[1] * abs(QAM16.points) ** 2)
        return pasjax.mutual_information(QAM16.points * outer, pmf, x[2], channel=channel)

    x, steps, value = np.float32([1.0, 0.05, 10.0]), np.diag([0.1, 0.03, 0.5]), jax.jit(rate)
    differences = [(value(x + step) - value(x - step)) / (2 * step.sum()) for step in steps]
    # Moving a probability moves the draws of a Monte Carlo estimate, by about 1e-3 bit.
    error = abs(jax.jit(jax.grad(rate))(x) - np.array(differences)) * steps.sum(0)
    assert error.max() < 2e-3


@pytest.mark.slow
def test_a_rate_beyond_a_channels_reach_is_refused():
    with pytest.raises(ValueError, match=r"stays below 1\.9"):
        pasjax.required_snr_db(QAM16.points, None, 1.9, channel="phase-noise:sigma_deg=60")


def outage_at(link, snr_db):
    table = link.least_fer()
    assert table["kind"] == "outage"
    return np.exp(np.interp(snr_db, table["snr_db"], np.log(table["fer"])))


def test_the_outage_of_one_block_has_a_closed_form():
    link, snr_db = pasjax.bpsk_link(n=48, channel="rayleigh:block=48"), np.array([0, 10, 30, 50])
    needed_db = pasjax.required_snr_db([-1, 1], None, link.net_rate)
    exact = -np.expm1(-(10 ** ((needed_db - snr_db) / 10)))
    np.testing.assert_allclose(outage_at(link, snr_db), exact, rtol=0.01)


@pytest.mark.slow
def test_the_outage_of_unequal_blocks_is_a_frequency():
    link, frames = pasjax.bpsk_link(n=48, channel="rician:k_db=0:block=20"), 400_000
    gains = stats.rice(np.sqrt(2), scale=0.5).rvs((frames, 3), random_state=0)
    grid = np.arange(-60, 30, 0.25)
    rates = pasjax.mutual_information([-1, 1], None, grid)
    for snr_db in (0.0, 8.0):
        means = np.interp(snr_db + 20 * np.log10(gains), grid, rates) @ [20, 20, 8] / 48
        share = np.mean(means < link.net_rate)
        error = 4 / np.sqrt(share * frames) + 0.01  # of sampling, and of the table
        assert outage_at(link, snr_db) == pytest.approx(share, rel=error)


@pytest.mark.slow
def test_the_normal_approximation_has_the_dispersion_of_bpsk():
    def moment(power, snr):
        def density(z):
            return 1 - np.log2(1 + np.exp(-2 * snr - 2 * snr**0.5 * z))

        return stats.norm.expect(lambda z: density(z) ** power, lb=-10, ub=10)

    n, table = 240, pasjax.bpsk_link(n=240, channel=plain_awgn).least_fer()
    mean, square = (moment(power, 10**0.2) for power in (1, 2))
    margin = (n * (mean - 0.5) + np.log2(n) / 2) / np.sqrt(n * (square - mean**2))
    found = stats.norm.isf(np.interp(2.0, table["snr_db"], table["fer"]))
    # About 1100 frames estimate the deviation, to 1 / √2200 of itself.
    assert found == pytest.approx(margin, rel=4 / np.sqrt(2200))


@pytest.mark.slow
def test_density_evolution_sees_the_same_channel_as_a_long_code():
    ensemble, bpsk = pasjax.Ensemble.regular(3, 6), pasjax.SymbolChannel.bpsk()
    built_in, own = (
        pasjax.threshold(
            ensemble, bpsk, channel_model=model, iterations=100, tolerance_db=0.1
        ).snr_db
        for model in ("rayleigh", plain_rayleigh)
    )
    assert own == pytest.approx(built_in, abs=0.15)
    columns = np.concatenate([np.random.default_rng(i).permutation(6000) for i in range(3)])
    matrix = np.zeros((3000, 6000), np.uint8)
    matrix[np.arange(18000) // 6, columns] = 1
    link = pasjax.bpsk_link(matrix, channel="rayleigh")
    curve = pasjax.simulate(link, snr_db=[built_in - 0.3, built_in + 0.5], max_frames=64)
    assert curve.fer[0] > 0.8 > 0.2 > curve.fer[1]
