import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from pasjax import Cqam, packed_cqam, stretched_cqam
from pasjax.support.checks import is_prime


def stepwise_radii(p):
    """The paper's search as it is worded: raise the radius until some phase is clear."""
    turns = np.exp(2j * np.pi * np.arange(p) / p)
    directions = np.exp(1j * np.linspace(np.pi / p, -np.pi / p, 2001))
    placed, radii = turns, [1.0]

    def clear(radius):
        return abs(radius * directions[:, None] - placed).min(1) >= 2 * np.sin(np.pi / p) - 1e-10

    for _ in range(p - 1):
        radius = radii[-1]
        for step in (1e-2, 1e-4):
            while not clear(radius + step).any():
                radius += step
        radii.append(radius + 1e-4)
        placed = np.append(placed, radii[-1] * directions[clear(radii[-1]).argmax()] * turns)
    return radii


@pytest.mark.parametrize("p", [3, 5, 7])
def test_the_closed_form_finds_the_radii_of_the_stepwise_search(p):
    np.testing.assert_allclose(packed_cqam(p).radii, stepwise_radii(p), atol=1e-9)


@pytest.mark.parametrize(("p", "radius"), [(7, 3.2686), (11, 3.394), (13, 3.464), (31, 3.545)])
def test_outer_radius(p, radius):
    assert packed_cqam(p).radii[-1] == pytest.approx(radius, abs=1e-3)


@pytest.mark.parametrize("p", [p for p in range(3, 62) if is_prime(p)])
def test_no_two_points_are_closer_than_those_of_the_first_shell(p):
    points = packed_cqam(p).points.ravel()
    least = pdist(np.c_[points.real, points.imag]).min()
    assert least == pytest.approx(2 * np.sin(np.pi / p), rel=1e-6)
    assert abs(points.sum()) < 1e-9


@given(st.sampled_from([3, 7, 13]), st.floats(1.1, 20), st.floats(0.1, 3), st.floats(0, 2))
def test_stretching_follows_the_papers_formulas(p, rho_max, beta, nu):
    stretched = stretched_cqam(p, rho_max, beta, nu)
    radii = np.array([1 + (rho_max - 1) * (shell / (p - 1)) ** beta for shell in range(p)])
    weights = np.exp(-nu * radii**2)
    np.testing.assert_allclose(stretched.radii, radii)
    np.testing.assert_allclose(stretched.shell_pmf, weights / weights.sum(), atol=1e-14)
    np.testing.assert_array_equal(stretched.phases, packed_cqam(p).phases)
    power = abs(stretched.points) ** 2
    assert stretched.energy == pytest.approx((stretched.pmf * power).sum())
    assert stretched.papr_db == pytest.approx(10 * np.log10(power.max() / stretched.energy))


def test_points_are_indexed_by_shell_then_phase():
    points = Cqam([1, 2, 3], [0, 0.5, 0], [0.5, 0.3, 0.2]).points
    assert points[1, 2] == pytest.approx(2 * np.exp(1j * (0.5 + 4 * np.pi / 3)))


def test_a_constellation_is_a_differentiable_pytree():
    constellation = Cqam([1, 2, 3], [0, 1, 0], [0.5, 0.3, 0.2])
    gradient = jax.jit(jax.grad(lambda c: c.energy))(constellation)
    np.testing.assert_allclose(gradient.radii, [1.0, 1.2, 1.2], rtol=1e-6)
    np.testing.assert_allclose(gradient.shell_pmf, [1, 4, 9])


def test_a_constellation_does_not_share_the_callers_arrays():
    radii = np.array([1.0, 2, 3])
    constellation = Cqam(radii, np.zeros(3), np.full(3, 1 / 3))
    radii[0] = 5
    assert constellation.radii[0] == 1
    assert not constellation.radii.flags.writeable


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Cqam([1, 2, 3], [0, 0], [1, 0, 0]), "shape"),
        (lambda: Cqam([1, 2], [0, 0], [1, 0]), "odd prime"),
        (lambda: Cqam([0, 2, 3], [0, 0, 0], [1, 0, 0]), "radii"),
        (lambda: Cqam([1, 2, 3], [0, np.nan, 0], [1, 0, 0]), "phases"),
        (lambda: Cqam([1, 2, 3], [0, 0, 0], [1, 1, 0]), "shell_pmf"),
        (lambda: packed_cqam(67), "odd prime"),
        (lambda: stretched_cqam(7, 0.5, 1), "rho_max"),
        (lambda: stretched_cqam(7, 4, 0), "beta"),
        (lambda: stretched_cqam(7, 4, 1, -1), "nu"),
    ],
)
def test_bad_values_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
