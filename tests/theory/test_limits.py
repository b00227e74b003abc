"""Outage, sampled rates and the normal approximation, over the range that their settings allow."""

import functools

import jax
import numpy as np
import pytest
from scipy import optimize, stats

import pasjax
from pasjax.channels.choose import as_channel
from pasjax.theory.limits import Limits
from pasjax.theory.sampling import Sampler
from pasjax.theory.sections import section_of
from tests.marks import slow
from tests.theory.test_other_channels import plain_awgn, plain_rayleigh

GRID_DB = np.arange(-140, 25, 0.02)
NORMALS, WEIGHTS = np.polynomial.hermite_e.hermegauss(150)


def frame(name, samples):
    return [section_of(pasjax.Constellation.named(name))._replace(samples=samples, labels=None)]


def least_fer(channel, samples, rate, name="bpsk"):
    table = Limits(as_channel(channel), frame(name, samples)).least_fer(rate)
    return np.array(table["snr_db"]), np.array(table["fer"])


def bpsk_moment(snr_db, power=1, about=0):
    """Return a moment of BPSK's information density on AWGN."""
    snr = 10 ** (np.asarray(snr_db)[..., None] / 10)
    density = 1 - np.logaddexp(0, -2 * snr - 2 * snr**0.5 * NORMALS) / np.log(2)
    return ((density - about) ** power * WEIGHTS).sum(-1) / WEIGHTS.sum()


@functools.cache
def bpsk_rates():
    return np.maximum.accumulate(bpsk_moment(GRID_DB))


def one_gain_a_frame(key, samples, variance):
    gain_key, noise_key = jax.random.split(key)
    power = jax.random.exponential(gain_key)
    return pasjax.awgn(noise_key, samples, variance / power), variance / power


@pytest.mark.parametrize(
    ("k_db", "name", "rate"),
    [
        (-60, "bpsk", 0.01),
        (30, "qam16", 1.0),
        (60, "qam16", 1.98),
        slow(10, "qam16", 1.98),
        slow(20, "psk8", 1.0),
        slow(40, "bpsk", 0.01),
    ],
)
def test_the_outage_of_one_block_is_a_noncentral_chi_square(k_db, name, rate):
    snr_db, fer = least_fer(pasjax.Rician(k_db, block=100), 100, rate, name)
    assert fer[0] > 0.9999
    assert fer[-1] < 2e-12
    between, k = np.linspace(snr_db[0], snr_db[-1], 500), 10 ** (k_db / 10)
    needed_db = pasjax.required_snr_db(pasjax.Constellation.named(name).points, None, rate)
    exact = stats.ncx2.cdf(2 * (k + 1) * 10 ** ((needed_db - between) / 10), 2, 2 * k)
    np.testing.assert_allclose(np.exp(np.interp(between, snr_db, np.log(fer))), exact, rtol=0.015)


@pytest.mark.parametrize(("rate", "reach"), [(0.5, 1e-5), slow(0.1, 2e-12), slow(0.51, 2e-12)])
def test_the_outage_of_two_blocks_is_an_integral_over_the_first(rate, reach):
    """At rate 1/2, one perfect block just falls short, and the table must end while it is right."""
    snr_db, fer = least_fer(pasjax.Rayleigh(block=50), 100, rate)
    assert fer[-1] < reach
    second_needs_db = np.interp(2 * rate - bpsk_rates(), bpsk_rates(), GRID_DB, -400, 400)
    first, second = (
        -np.expm1(-(10 ** ((each_db - snr_db[:, None]) / 10)))
        for each_db in (np.r_[-400, GRID_DB[1:-1], 400], second_needs_db)
    )
    exact = (np.diff(first) * (second[:, 1:] + second[:, :-1]) / 2).sum(1)
    np.testing.assert_allclose(fer, exact, rtol=0.03)


@pytest.mark.parametrize(
    ("k_db", "blocks", "rate"), [(60, 100, 0.95), slow(0, 100, 0.5), slow(30, 3000, 0.02)]
)
def test_the_outage_of_many_blocks_is_the_saddlepoint_approximation(k_db, blocks, rate):
    snr_db, fer = least_fer(pasjax.Rician(k_db, block=2), 2 * blocks, rate)
    assert fer[-1] < 1e-10
    k = 10 ** (k_db / 10)
    law = stats.rice(np.sqrt(2 * k), scale=np.sqrt(0.5 / (k + 1)))
    gains = np.linspace(max(1 - 10 * (k + 1) ** -0.5, 0), 1 + 7 * (k + 1) ** -0.5, 601)[1:]
    masses = law.pdf(gains) / law.pdf(gains).sum()

    def lugannani_rice(snr_db):
        # Another quadrature would be up to 1e-4 dB off, which so steep a curve shows.
        spare = pasjax.mutual_information([-1, 1], None, snr_db + 20 * np.log10(gains)) - rate
        spare /= np.sqrt(masses @ spare**2)
        tilt = optimize.brentq(lambda t: masses @ (spare * np.exp(t * spare)), -3, 0, xtol=1e-14)
        tilted = masses * np.exp(tilt * spare)
        w = -np.sqrt(-2 * blocks * np.log(tilted.sum()))
        u = tilt * np.sqrt(blocks * tilted @ spare**2 / tilted.sum())
        return stats.norm.cdf(w) + stats.norm.pdf(w) * (1 / w - 1 / u)

    snr_db, fer = snr_db[fer < 0.3][::4], fer[fer < 0.3][::4]
    np.testing.assert_allclose(fer, [*map(lugannani_rice, snr_db)], rtol=0.02)


def bpsk_on_rayleigh(snr_db):
    gains, rates = 10 ** ((GRID_DB - snr_db) / 10), bpsk_rates()
    masses = gains * np.exp(-gains) * np.log(10) * 0.002
    return masses @ rates if snr_db < 0 else 1 - masses @ (1 - rates)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channel", "samples", "snrs_db"),
    [
        ("rayleigh", 1, [-90, -30, 0, 40, 60, 300]),
        (plain_rayleigh, 1, [-90, -30, 0, 60]),
        (one_gain_a_frame, 2**17, [0]),
    ],
)
def test_a_sampled_rates_interval_covers_the_truth(channel, samples, snrs_db):
    seeds, exact = 8, np.array([*map(bpsk_on_rayleigh, snrs_db)])
    samplers = (Sampler(as_channel(channel), frame("bpsk", samples), s) for s in range(seeds))
    found = np.array([[*map(sampler.estimate, snrs_db)] for sampler in samplers])
    misses = (abs(found[..., 0] - exact) > found[..., 1]).sum(axis=0)
    assert misses.max() <= stats.binom.isf(1e-3, seeds, 0.05)


def test_sections_on_the_same_nodes_do_not_narrow_the_interval():
    whole, halves = frame("bpsk", 2), frame("bpsk", 1) * 2
    one, two = (Sampler(pasjax.Rayleigh(), sections).estimate(0.0) for sections in (whole, halves))
    assert two == pytest.approx(one)


@pytest.mark.slow
def test_an_snr_that_the_draws_leave_open_is_marked_or_refused():
    sampler = Sampler(as_channel(plain_awgn), frame("bpsk", 1))
    with pytest.warns(UserWarning, match="known only to ±0.5 dB"):
        found = sampler.snr_db(0.01)
    assert found == pytest.approx(np.interp(0.01, bpsk_rates(), GRID_DB), abs=0.5)
    for rate in (1e-5, 1 - 1e-6):
        with pytest.raises(ValueError, match="cannot be found to within 1 dB"):
            sampler.snr_db(rate)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "rate"), [(48, 0.5), (48, 0.95), (6000, 0.9)])
def test_the_normal_approximation_has_the_moments_of_bpsk(n, rate):
    snr_db, fer = least_fer(plain_awgn, n, rate)
    assert fer[0] > 0.998
    assert fer[-1] < 1e-11
    snr_db, found = snr_db[fer < 0.999], stats.norm.isf(fer[fer < 0.999])
    mean = bpsk_moment(snr_db)
    variance, fourth = (bpsk_moment(snr_db, power, mean[:, None]) for power in (2, 4))
    margins = (n * (mean - rate) + np.log2(n) / 2) / np.sqrt(n * variance)
    # Both the mean and the deviation are sampled, from 2^18 draws.
    errors = (np.sqrt(n) + abs(margins) * np.sqrt(fourth / variance**2 - 1) / 2) / 2**9
    assert (abs(found - margins) < 4 * errors).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*known only to")
@pytest.mark.parametrize(
    ("channel", "n", "rate"), [(one_gain_a_frame, 200, 0.5), ("rayleigh", 100, 0.02)]
)
def test_there_is_no_normal_approximation_of_a_faded_frame_or_of_two_bits(channel, n, rate):
    assert least_fer(channel, n, rate)[1].size == 0
