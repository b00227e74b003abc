"""One constellation type, in any dimension, for every function that takes points."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import pasjax
from pasjax import Constellation

CQAM = pasjax.stretched_cqam(3, rho_max=2.5, beta=0.8, nu=0.1)
ASK = Constellation(pasjax.gray_ask(4)[0], [0.1, 0.4, 0.3, 0.2], pasjax.gray_ask(4)[1])
CUBE = np.array(list(itertools.product([-1.0, 1.0], repeat=4)))
PARITY = CUBE[CUBE.prod(axis=1) > 0]


def test_a_cqam_is_a_constellation_that_keeps_its_shapes():
    assert isinstance(CQAM, Constellation)
    assert (CQAM.points.shape, CQAM.pmf.shape, CQAM.size, CQAM.dimensions) == ((3, 3), (3, 3), 9, 2)
    np.testing.assert_allclose(CQAM.coordinates @ [1, 1j], CQAM.points.ravel())
    assert [field.name for field in dataclasses.fields(CQAM)] == ["radii", "phases", "shell_pmf"]
    for each in (CQAM, CQAM.listed()):
        unit = each.at_unit_power()
        assert type(unit) is type(each)
        assert unit.pmf.ravel() @ (unit.coordinates**2).sum(axis=1) == pytest.approx(1)
        assert each.papr_db == pytest.approx(20 * np.log10(abs(unit.points).max()))


def test_a_users_subclass_of_cqam_is_checked():
    named = dataclasses.make_dataclass("Named", [("name", str)], bases=(pasjax.Cqam,), frozen=True)
    assert named([1, 2, 3], [0, 0, 0], [0.5, 0.3, 0.2], "mine").p == 3
    with pytest.raises(ValueError, match="shell_pmf must sum to 1"):
        named([1, 2, 3], [0, 0, 0], [1, 1, 1], "mine")


@given(st.integers(2, 12), st.integers(1, 6), st.integers(0, 100))
def test_rows_come_back_as_coordinates_and_through_a_file(tmp_path_factory, size, dimensions, seed):
    rows = np.random.default_rng(seed).normal(size=(size, dimensions))
    rows[0] = -abs(rows[0])
    made = Constellation(rows, np.full(size, 1 / size))
    assert (made.size, made.dimensions) == (size, dimensions)
    pasjax.write_constellation(made, path := tmp_path_factory.getbasetemp() / "rows.json")
    np.testing.assert_array_equal(pasjax.read_constellation(path).coordinates, rows)
    least = min(np.linalg.norm(a - b) for a, b in itertools.combinations(rows, 2))
    assert pasjax.minimum_distance(made) == pytest.approx(least)


@pytest.mark.parametrize("listed", [CQAM, ASK], ids=["cqam", "ask"])
def test_every_function_takes_a_constellation_or_its_arrays(listed):
    arrays = listed.points, listed.pmf
    for function, value in ((pasjax.mutual_information, 5.0), (pasjax.required_snr_db, 0.7)):
        expected = pytest.approx(function(*arrays, value), abs=1e-5)
        assert function(listed, value) == expected
        assert function(listed, None, value) == expected
        assert function(listed.coordinates, listed.pmf.ravel(), value) == expected
    assert pasjax.figure_of_merit(listed) == pytest.approx(pasjax.figure_of_merit(*arrays))
    expected = pasjax.demap(*map(np.ravel, arrays), [0.3, -1.0], 0.5)
    np.testing.assert_allclose(pasjax.demap(listed, [0.3, -1.0], noise_variance=0.5), expected)
    np.testing.assert_allclose(pasjax.demap(*arrays, [0.3, -1.0], 0.5), expected)
    with pytest.raises(ValueError, match="has its own probabilities"):
        pasjax.mutual_information(listed, listed.pmf, 5.0)
    with pytest.raises(ValueError, match="snr_db is missing"):
        pasjax.mutual_information(listed.points, 5.0)


def test_bit_metrics_take_a_constellations_labels_or_others():
    natural = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    for function, value in ((pasjax.bit_metric_rate, 5.0), (pasjax.bit_metric_required_snr_db, 1)):
        assert function(ASK, value) == function(ASK.points, ASK.labels, ASK.pmf, value)
        assert function(ASK, natural, value) == function(ASK.points, natural, ASK.pmf, value)
    with pytest.raises(ValueError, match="needs labels"):
        pasjax.bit_metric_rate(CQAM, 5.0)
    expected = pasjax.cqam_rate(CQAM, 5.0, "symbolwise")
    assert pasjax.cqam_rate(CQAM.listed(), 5.0, "symbolwise") == pytest.approx(expected)


@pytest.mark.parametrize("dimensions", [3, 4])
def test_a_turned_product_has_the_rates_of_its_factor(dimensions):
    index = np.array(list(itertools.product(range(2), repeat=dimensions)))
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(dimensions, dimensions)))[0]
    prior = np.array([0.3, 0.7])
    product = Constellation((2.0 * index - 1) @ turn, prior[index].prod(axis=1), index)
    expected = pasjax.mutual_information([-1, 1], prior, [0.0, 8.0])
    np.testing.assert_allclose(pasjax.mutual_information(product, [0, 8]), expected, atol=2e-4)
    assert pasjax.bit_metric_rate(product, 0.0) == pytest.approx(expected[0], abs=2e-4)


def test_four_dimensions_against_monte_carlo():
    noise = np.random.default_rng(0).normal(size=(200_000, 1, 4))
    offsets = (PARITY[0] - PARITY) * 10 ** (5 / 20) + noise
    exponents = ((noise**2).sum(axis=2) - (offsets**2).sum(axis=2)) / 2
    rates = (3 - special.logsumexp(exponents, axis=1) / np.log(2)) / 4
    curve = pasjax.achievable_rate(PARITY, 5.0)
    assert curve.rate == pytest.approx(rates.mean(), abs=4 * rates.std() / len(rates) ** 0.5)
    assert curve.label == "8 points in 4 dimensions, awgn"
    assert pasjax.minimum_distance(PARITY) == pytest.approx(8**0.5)


@pytest.mark.parametrize(
    "use",
    [
        lambda x: pasjax.achievable_rate(x, 5.0, channel="rayleigh"),
        lambda x: pasjax.required_snr_db(x, None, 0.5, channel="rayleigh"),
        lambda x: pasjax.demap(x, None, [0.0], 1.0),
        lambda x: pasjax.plot_constellation(x),
        lambda x: pasjax.check_channel("awgn", x),
        lambda x: pasjax.optimize_constellation("points", start=x),
        lambda x: pasjax.optimize_constellation(lambda rows: rows, parameters=x),
    ],
)
def test_what_cannot_take_four_dimensions_says_so(use):
    with pytest.raises(ValueError, match="these have 4 real dimensions"):
        use(PARITY)


@pytest.mark.parametrize(
    "array", [PARITY.T, PARITY.view(complex), PARITY.reshape(8, 2, 2), np.eye(4), PARITY[:, :2].T]
)
def test_an_array_that_cannot_be_a_list_of_points_is_refused(array):
    with pytest.raises(ValueError, match=r"is no list of points.*\[points, dimensions\]"):
        pasjax.mutual_information(array, None, 5.0)


@pytest.mark.filterwarnings("error")
def test_a_doubtful_array_warns_unless_its_pmf_settles_it():
    values = np.arange(8.0).reshape(2, 4)
    for array in (values, (values * 1j).T):
        with pytest.warns(UserWarning, match="counts as 8 points"):
            assert Constellation(array).size == 8
        assert Constellation(array, np.full(array.shape, 1 / 8)).size == 8
    assert Constellation(values, [0.5, 0.5]).dimensions == 4
    np.testing.assert_array_equal(Constellation(PARITY.view(complex), [1 / 8] * 8).points, PARITY)
    assert Constellation(values.reshape(2, 2, 2)).size == 8


@pytest.mark.parametrize("dimensions", [1, 2, pytest.param(4, marks=pytest.mark.slow)])
def test_gradients_in_points_and_probabilities_match_finite_differences(dimensions):
    rng = np.random.default_rng(dimensions)
    rows, moves = rng.normal(size=(2, 4, dimensions))
    shifts = np.array([0.1, -0.2, 0.3, -0.2])

    def at(step):
        return Constellation(rows + step * moves, ASK.pmf + step * shifts, ASK.labels)

    def rate(constellation):
        return pasjax.bit_metric_rate(constellation, 9.0, nodes=12)

    gradient = jax.jit(jax.grad(rate))(at(0))
    along = np.sum(gradient.points * Constellation(moves, ASK.pmf).points).real
    expected = (rate(at(1e-5)) - rate(at(-1e-5))) / 2e-5
    assert abs(expected) > 0.01
    assert along + gradient.pmf @ shifts == pytest.approx(expected, rel=1e-3)


def test_vmap_goes_over_a_stack_of_constellations():
    several = [ASK, dataclasses.replace(ASK, pmf=None)]
    stack = jax.tree.map(lambda *leaves: jnp.stack(leaves), *several)
    rates = jax.vmap(lambda each: pasjax.bit_metric_rate(each, 5.0))(stack)
    np.testing.assert_allclose(rates, [pasjax.bit_metric_rate(c, 5.0) for c in several], rtol=1e-5)
