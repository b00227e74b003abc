import jax
import numpy as np
import pytest

from pasjax import figure_of_merit, minimum_distance, packed_cqam


def test_square_qam_has_its_textbook_figure_of_merit():
    levels = np.array([-3, -1, 1, 3])
    points = levels[:, None] + 1j * levels[None, :]
    assert minimum_distance(points) == 2
    assert figure_of_merit(0.3j * points) == pytest.approx(4 * 4 / 10)


def test_a_prior_weights_the_energy():
    assert figure_of_merit([-3, -1, 1, 3], [0.1, 0.4, 0.4, 0.1]) == pytest.approx(4 * 2 / 2.6)


def test_packed_cqam_has_the_distance_of_its_first_shell():
    assert minimum_distance(packed_cqam(7).points) == pytest.approx(2 * np.sin(np.pi / 7))


def test_only_the_nearest_pair_has_a_gradient():
    gradient = jax.jit(jax.grad(minimum_distance))(np.array([0.0, 1.0, 5.0]))
    assert gradient.tolist() == [-1, 1, 0]


def test_one_point_has_no_distance():
    with pytest.raises(ValueError, match="at least 2"):
        minimum_distance([1.0])
