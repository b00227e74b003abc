import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import pasjax
from pasjax.decoding.cpu.layout import circulant_layout
from tests.marks import slow


def pattern(code):
    return sparse.csr_array((np.ones(code.edges), (code.rows, code.columns)))


def four_cycles(code):
    return int((sparse.triu(pattern(code) @ pattern(code).T, 1).data > 1).sum())


@pytest.mark.slow
@given(
    q=st.sampled_from([2, 3, 7, 16, 61]),
    n=st.integers(100, 300) | st.integers(1500, 2200),
    code_rate=st.floats(0.2, 0.95),
)
def test_k_is_exact_and_parity_comes_last(q, n, code_rate):
    code = pasjax.build_code(q, n, code_rate)
    assert (code.n, code.m) == (n, n - round(n * code_rate))
    np.testing.assert_array_equal(code.information_positions, np.arange(n - code.m))
    assert np.bincount(code.columns, minlength=n)[: code.k].min() >= 2
    degrees = np.bincount(code.columns)
    if (degrees * (degrees - 1)).sum() < 0.4 * code.m * (code.m - 1):
        assert four_cycles(code) == 0


@pytest.mark.parametrize(("n", "code_rate"), [(6000, 0.735), slow(3002, 0.5), slow(46000, 0.9)])
def test_long_codes_lie_along_the_vector_lanes(n, code_rate):
    code = pasjax.build_code(7, n, code_rate, {2: 0.1, 3: 0.9})
    assert four_cycles(code) == 0
    for lanes in (4, 8, 16):
        assert circulant_layout(code, lanes, sections=2).fill > 0.95


def test_sections_get_their_degrees_and_checks_stay_even():
    code = pasjax.build_code(7, 1200, 0.75, [(2, {2: 0.25, 3: 0.75}), (1, {3: 0.5, 6: 0.5})])
    degrees = np.bincount(code.columns)
    assert np.bincount(degrees[:600]).tolist() == [0, 0, 150, 450]
    assert np.bincount(degrees[600:900]).tolist() == [0, 0, 0, 150, 0, 0, 150]
    assert np.bincount(code.rows).std() < 1


@pytest.mark.slow
def test_short_cycles_are_seldom_codewords():
    cycles = codewords = 0
    for seed in range(4):
        matrix = pasjax.build_code(7, 80, 0.7, {2: 0.7, 3: 0.3}, seed).to_dense().astype(int)
        rows_of = (1 << np.arange(len(matrix))) @ (matrix != 0)
        fours = np.array(
            list(itertools.combinations(np.flatnonzero(np.bitwise_count(rows_of) == 2), 4))
        )
        for columns in fours[np.bitwise_xor.reduce(rows_of[fours], axis=1) == 0]:
            block = matrix[:, columns]
            cycles += 1
            codewords += round(np.linalg.det(block[block.any(axis=1)])) % 7 == 0
    # With random coefficients over F_7, a sixth of them would be.
    assert stats.binom.cdf(codewords, cycles, 1 / 6) < 1e-6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6, 100, 0.5), "q must be"),
        ((7, 10**9, 0.5), "n must be"),
        ((7, 100, 1.0), "code_rate"),
        ((7, 24, 0.95), "3 parity"),
        ((7, 100, 0.5, {1: 1.0}), "a degree"),
        ((7, 100, 0.5, {3: 0.5}), "add up"),
        ((7, 100, 0.5, [3, 4]), "degrees must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pasjax.build_code(*arguments)


@pytest.mark.parametrize(
    ("n", "degrees"), [(256, {3: 0.5, 20: 0.5}), (24, {3: 0.99, 4: 0.01}), (24, {6: 1.0})]
)
def test_degrees_that_cannot_be_built_get_a_warning_with_those_that_are(n, degrees):
    for _ in range(2):  # also from the cache
        with pytest.warns(UserWarning, match="information columns have the degrees") as caught:
            code = pasjax.build_code(2, n, 0.5, degrees)
    weights = code.to_dense()[:, : n // 2].sum(axis=0)
    built = ",".join(f"{w}:{np.mean(weights == w):.3g}" for w in np.unique(weights))
    assert f"degrees {built}, not" in str(caught[0].message)


@pytest.mark.filterwarnings("error")
def test_degrees_that_are_built_or_were_never_given_get_no_warning():
    pasjax.build_code(2, 256, 0.5, {3: 0.7, 6: 0.3})
    pasjax.build_code(7, 3200, 0.75, {2: 0.9, 8: 0.1}, outer_checks=16)
    pasjax.build_code(2, 24, 0.8)
