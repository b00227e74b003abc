import numpy as np
import pytest
from matplotlib.figure import Figure

from pasjax import ask_points, packed_cqam, plot_constellation, stretched_cqam


def test_areas_are_proportional_to_probabilities():
    constellation = stretched_cqam(7, 4.8, 0.76, 0.115)
    (discs,) = plot_constellation(constellation).axes[0].collections
    areas = discs.get_sizes()
    np.testing.assert_allclose(areas / areas.sum(), constellation.pmf.ravel())
    np.testing.assert_allclose(discs.get_offsets() @ [1, 1j], constellation.points.ravel())


def test_segments_join_the_neighbours_of_a_square_grid():
    points = np.arange(4)[:, None] + 1j * np.arange(4)[None, :]
    lines, _ = plot_constellation(points, segments=True).axes[0].collections
    assert len(lines.get_segments()) == 24


def test_ask_points_are_labelled_with_their_symbols():
    ax = Figure().add_subplot()
    assert plot_constellation(ask_points(5), labels=True, ax=ax) is ax.figure
    labels = {text.xy[0]: text.get_text() for text in ax.texts}
    assert labels == {-2: "3", -1: "4", 0: "0", 1: "1", 2: "2"}


def test_a_cqam_takes_no_second_prior():
    with pytest.raises(ValueError, match="pmf"):
        plot_constellation(packed_cqam(3), np.full((3, 3), 1 / 9))
