import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pasjax import capacity, capacity_snr_db, normal_approximation_fer, normal_approximation_snr_db


def test_capacity_at_known_points():
    np.testing.assert_allclose(capacity(10 * np.log10([1, 3, 15])), [0.5, 1, 2])


@given(st.floats(1e-6, 30))
def test_the_shannon_limit_inverts_capacity(rate):
    assert capacity(capacity_snr_db(rate)) == pytest.approx(rate, rel=1e-10)


def test_the_least_energy_per_bit_is_ln_2():
    ebn0_db = capacity_snr_db(1e-9) - 10 * np.log10(2e-9)
    assert ebn0_db == pytest.approx(10 * np.log10(np.log(2)), abs=1e-6)


def test_a_bit_costs_six_db_at_high_rates():
    assert jax.grad(capacity_snr_db)(12.0) == pytest.approx(20 * np.log10(2), rel=1e-5)


def test_the_normal_approximation_against_sampled_information_densities():
    snr, dimensions, rate, samples = 3.0, 200, 0.9, 1_000_000
    noise = np.random.default_rng(0).standard_normal(samples)
    # At constant power, each dimension's information density is that of x = √snr.
    density = stats.norm.logpdf(noise) - stats.norm.logpdf(snr**0.5 + noise, scale=(1 + snr) ** 0.5)
    bits = density / np.log(2)
    spare = dimensions * (bits.mean() - rate) + np.log2(dimensions) / 2
    margin = stats.norm.isf(normal_approximation_fer(rate, dimensions, 10 * np.log10(snr)))
    error = 5 * np.sqrt(dimensions / samples)
    assert margin == pytest.approx(spare / (bits.std() * dimensions**0.5), abs=error)


@given(st.floats(0.2, 6), st.integers(100, 10**6), st.floats(-9, -0.5))
def test_the_snr_for_a_fer_inverts_the_normal_approximation(rate, dimensions, exponent):
    snr_db = normal_approximation_snr_db(rate, dimensions, 10**exponent)
    fer = normal_approximation_fer(rate, dimensions, snr_db)
    assert fer == pytest.approx(10**exponent, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: capacity(np.nan), "snr_db"),
        (lambda: capacity([0, 1e4]), "snr_db"),
        (lambda: capacity_snr_db(0), "rate"),
        (lambda: normal_approximation_fer(1, 0, 3.0), "dimensions"),
        (lambda: normal_approximation_fer(0.01, 100, 3.0), "bits in a block"),
        (lambda: normal_approximation_snr_db(1, 100, 1), "fer"),
    ],
)
def test_bad_values_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
