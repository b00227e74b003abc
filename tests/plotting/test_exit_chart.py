import io

import numpy as np
import pytest

from pasjax import ExitCurves, plot_exit_chart

STUCK = ExitCurves(1.0, np.array([0, 0.2, 0.3]), np.array([0.5, 0.6, 0.65]), np.ones(3) / 8, False)


def test_the_check_curve_is_drawn_with_its_axes_swapped():
    chart, tunnel, _ = plot_exit_chart(STUCK).axes
    variables, checks, _, end = (line.get_xydata().tolist() for line in chart.lines)
    assert variables == [[0, 0.5], [0.2, 0.6], [0.3, 0.65]]
    assert checks == [[0.2, 0.5], [0.3, 0.6]]
    assert end == [[0.3, 0.65]]
    assert tunnel.lines[0].get_ydata() == pytest.approx([0.2, 0.1])


def test_labels_stay_text():
    labels = [r"$\nonsense{$", "_hidden"]
    figure = plot_exit_chart(dict.fromkeys(labels, STUCK))
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert [text.get_text() for text in figure.legends[0].get_texts()] == labels


@pytest.mark.parametrize("curves", [{}, [STUCK], {"a": 1}])
def test_other_things_are_refused(curves):
    with pytest.raises(ValueError, match="curves must be"):
        plot_exit_chart(curves)
