import numpy as np
import pytest

from pasjax import ask_points, gray_ask


@pytest.mark.parametrize("p", [3, 7, 61])
def test_points_are_centred_and_congruent_to_their_symbols(p):
    points = ask_points(p)
    assert sorted(points) == list(range(-(p // 2), p // 2 + 1))
    assert (points % p).tolist() == list(range(p))


@pytest.mark.parametrize("order", [2, 4, 8, 256])
def test_gray_labels_differ_in_one_bit_and_start_with_the_sign(order):
    points, bits = gray_ask(order)
    assert points.tolist() == list(range(1 - order, order, 2))
    assert len(np.unique(bits, axis=0)) == order
    assert (abs(np.diff(bits, axis=0)).sum(1) == 1).all()
    assert (bits[:, 0] == (points > 0)).all()
    assert (bits[:, 1:] == bits[::-1, 1:]).all()


@pytest.mark.parametrize(("build", "size"), [(ask_points, 2), (ask_points, 9), (gray_ask, 6)])
def test_wrong_sizes_are_refused(build, size):
    with pytest.raises(ValueError, match=f"got {size}"):
        build(size)
