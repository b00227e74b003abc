from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pasjax import Code, Ensemble

AR4JA = [[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 2, 1]]


def degrees_in_order(ensemble, n):
    sent = [v for v in ensemble.variables if not v.punctured]
    ends = np.cumsum([v.fraction for v in sent])
    middles = (np.arange(n) + 0.5) / n * ends[-1]
    return np.array([sum(v.degrees) for v in sent])[np.searchsorted(ends, middles)]


def pairs(degrees):
    return Counter(zip(*degrees.reshape(2, -1).tolist(), strict=True))


def test_protograph_keeps_every_edge_apart():
    ensemble = Ensemble.protograph(AR4JA, punctured=[1])
    assert ensemble.code_rate == pytest.approx(0.5)
    assert 5 * ensemble.edges == pytest.approx([1, 2, 3, 1, 1, 1, 1, 2, 2, 1])
    assert [sum(c.degrees) for c in ensemble.checks] == [3, 6, 6]
    assert degrees_in_order(ensemble, 4).tolist() == [1, 3, 3, 2]


def test_repeat_accumulate_pairs_degrees_independently():
    sections = [(0.5, {2: 0.8, 3: 0.2}), (0.25, {4: 0.5, 8: 0.5})]
    ensemble = Ensemble.repeat_accumulate(0.75, sections)
    degrees = degrees_in_order(ensemble, 400)
    assert pairs(degrees) == {
        (2, 4): 40,
        (2, 8): 40,
        (3, 4): 10,
        (3, 8): 10,
        (2, 2): 80,
        (3, 2): 20,
    }
    assert (degrees[300:] == 2).all()
    # 2.6 n information edges on n/4 checks are 10.4 a check.
    assert {c.degrees: round(c.fraction, 9) for c in ensemble.checks} == {
        (10, 2): 0.15,
        (11, 2): 0.1,
    }


@given(st.floats(0.05, 0.95), st.floats(0, 1), st.floats(0, 1), st.integers(2, 20))
def test_repeat_accumulate_has_the_rate_and_edges_asked_for(rate, split, share, degree):
    sections = [(rate * split, {1: share, degree: 1 - share}), (rate * (1 - split), {3: 1})]
    ensemble = Ensemble.repeat_accumulate(rate, sections)
    information = rate * (split * (share + degree * (1 - share)) + 3 * (1 - split))
    assert ensemble.code_rate == pytest.approx(rate)
    assert ensemble.edges == pytest.approx([information, 2 * (1 - rate)])


@given(st.integers(0, 1000), st.integers(20, 41), st.integers(0, 3))
def test_a_code_keeps_its_degrees_sections_and_points(seed, n, punctured):
    rng = np.random.default_rng(seed)
    matrix = (rng.random((6, n)) < 0.3) | (np.arange(n) % 6 == np.arange(6)[:, None])
    ensemble = Ensemble.of(Code(matrix.astype(int), 2, punctured=range(punctured)))
    real = matrix.sum(axis=0)[punctured:]
    kept = degrees_in_order(ensemble, real.size)
    assert ensemble.code_rate == pytest.approx((n - 6) / real.size)
    assert ensemble.edges.sum() * n == pytest.approx(matrix.sum())
    assert sorted(kept[-6:]) == sorted(real[-6:])
    assert sorted(kept) == sorted(real)
    if real.size % 2 == 0:
        assert pairs(kept) == pairs(real)
    rows = [sum(c.degrees) for c in ensemble.checks for _ in range(round(c.fraction * n))]
    assert sorted(rows) == sorted(matrix.sum(axis=1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Ensemble([(1, [3])], [(0.4, [6])]), "as many ends"),
        (lambda: Ensemble([(0.9, [3])], [(0.45, [6])]), "add up to 1"),
        (lambda: Ensemble([(1, 3)], [(0.5, 6)]), "variables must list"),
        (lambda: Ensemble([(1, [3, 0])], [(0.5, [6])]), "one degree for each"),
        (lambda: Ensemble([(1, [3], True)], [(0.5, [6])]), "not punctured"),
        (lambda: Ensemble([(float("nan"), [3])], [(0.5, [6])]), "finite"),
        (lambda: Ensemble.regular(3, 3), "dc must"),
        (lambda: Ensemble.protograph([[1, -1]]), "base_matrix"),
        (lambda: Ensemble.protograph([[1, 1], [1]]), "base_matrix"),
        (lambda: Ensemble.protograph([[1, 0, 1]]), "total degree"),
        (lambda: Ensemble.protograph([[3, 3]], punctured=[2]), "punctured column"),
        (lambda: Ensemble.repeat_accumulate(0.75, [(0.5, {3: 1})]), "add up to 0.75"),
        (lambda: Ensemble.repeat_accumulate(0.5, [(0.5, {3: 0.5})]), "add up to 1"),
        (lambda: Ensemble.repeat_accumulate(0.5, {3: 1.0}), "a section must"),
        (lambda: Ensemble.repeat_accumulate(0.5, [(0.5, [3, 1])]), "a section must"),
        (lambda: Ensemble.of([[1, 1]]), "must be a Code"),
        (lambda: Ensemble.of(Code([[1, 1, 0]], 2)), "every column"),
    ],
)
def test_bad_ensembles_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
