import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array, csgraph

from pasjax import Code
from pasjax.codes import girth
from tests.codes.reference import regular_code, with_entries


def girth_by_cutting_each_edge(code):
    lengths = []
    for edge in range(code.edges):
        ends = np.delete([code.rows, code.m + code.columns], edge, axis=1)
        graph = coo_array((np.ones(code.edges - 1), ends), shape=(code.m + code.n,) * 2)
        distances = csgraph.dijkstra(graph, directed=False, indices=code.rows[edge])
        lengths.append(1 + distances[code.m + code.columns[edge]])
    return None if np.isinf(min(lengths)) else min(lengths)


@settings(max_examples=100)
@given(st.integers(1, 30), st.integers(0, 10**6))
def test_it_equals_the_shortest_way_round_any_edge(m, seed):
    random = np.random.default_rng(seed)
    n = random.integers(1, m + 4)
    columns = np.repeat(np.arange(n), random.choice([1, 2, 2, 2, 3], n))
    code = with_entries(2, (m, n), random.integers(m, size=columns.size), columns)
    assert code.girth == girth_by_cutting_each_edge(code)


def test_searches_split_to_bound_their_memory(monkeypatch):
    monkeypatch.setattr(girth, "_PATHS", 4)
    code = regular_code(2, 300, 400, 2)
    assert code.girth == girth_by_cutting_each_edge(code)


def test_the_fano_plane_has_girth_six():
    assert Code([np.roll([1, 1, 0, 1, 0, 0, 0], shift) for shift in range(7)], 2).girth == 6


@pytest.mark.parametrize(("n", "closed", "expected"), [(200_000, False, None), (3000, True, 6000)])
def test_a_path_has_no_cycle_and_a_ring_has_one(n, closed, expected):
    rows = np.arange(n - 1 + closed)
    assert with_entries(2, (n, n), np.r_[rows, rows], np.r_[rows, (rows + 1) % n]).girth == expected
