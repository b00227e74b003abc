"""The CPU kernel along the circulants that a code states."""

import dataclasses

import numpy as np
import pytest

from pasjax import Code, Decoder, Field, read_code, write_code
from pasjax.codes.standards.dvb import dvb_code
from pasjax.codes.standards.nr import nr_code
from pasjax.decoding.cpu import layout
from pasjax.decoding.graph import Graph
from pasjax.schemes.columns import ColumnOrder
from tests.codes.standards.reference import dvb_table, nr_table
from tests.decoding.cases import scrambled_circulants


def both_paths(graph, schedule, iterations=3):
    fast, plain = (
        Decoder(given, iterations, schedule, "native", stop_early=False, posteriors=True)
        for given in (graph, dataclasses.replace(graph, circulants=None))
    )
    assert fast._kernel.frames_per_thread == 1 < plain._kernel.frames_per_thread
    return fast, plain


def assert_paths_agree(graph, schedule, iterations=3):
    shape = (5, graph.n, graph.field.q)
    evidence = 1.5 * np.random.default_rng(0).standard_normal(shape, np.float32)
    evidence[:3, :, 0] += 5  # near the zero word, so that checks have something to say
    fast, plain = (decoder(evidence) for decoder in both_paths(graph, schedule, iterations))
    # Only the order of float32 products differs.
    np.testing.assert_allclose(fast.posteriors, plain.posteriors, atol=1e-3)
    np.testing.assert_array_equal(fast.converged, plain.converged)


@pytest.fixture
def any_fill(monkeypatch):
    monkeypatch.setattr(layout, "_LEAST_FILL_IN_CACHE", 0)


@pytest.mark.usefixtures("any_fill")
@pytest.mark.parametrize(
    ("q", "size"), [(2, 3), (2, 15), (2, 17), (2, 48), (7, 7), (7, 12), (16, 12)]
)
def test_any_size_floods_as_frames_along_the_lanes_do(q, size):
    assert_paths_agree(scrambled_circulants(q, size), "flooding")


@pytest.mark.usefixtures("any_fill")
@pytest.mark.parametrize("q", [2, 7, 16])
def test_rows_that_share_columns_within_a_vector_lose_no_message(q):
    # A chain of checks on two diagonals is a tree, so every schedule ends at the same posteriors.
    chain = np.eye(11, 12, dtype=int) + (q - 1) * np.eye(11, 12, 1, dtype=int)
    matrix = np.hstack([chain, np.eye(11, dtype=int)])
    # In blocks of four, both diagonals are in the same vector at any number of lanes.
    code = Code(matrix, q, circulants=(4, range(11), range(23)))
    assert_paths_agree(Graph.of(code), "layered", iterations=24)


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_5g_with_filler_bits_and_a_partly_sent_block_decodes_alike(public_data, schedule):
    code = nr_code(nr_table(public_data, 2), 1213, 3001)
    assert_paths_agree(ColumnOrder.of(code).graph(code), schedule)


@pytest.mark.slow
def test_dvb_floods_alike(public_data):
    code = dvb_code(dvb_table(public_data, "short_5_6"))
    assert_paths_agree(ColumnOrder.of(code).graph(code), "flooding")


@pytest.mark.slow
@pytest.mark.parametrize("lanes", [4, 8, 16])
def test_long_standard_codes_take_the_fast_path_at_any_number_of_lanes(public_data, lanes):
    codes = [nr_code(nr_table(public_data, 1), 22 * z - 9, 50 * z) for z in range(256, 385, 32)]
    codes.append(dvb_code(dvb_table(public_data, "short_1_2")))
    assert all(layout.stated_layout(Graph.of(code), lanes) for code in codes)


def test_circulants_that_are_not_there_cost_nothing():
    random = np.random.default_rng(0)
    rows, columns = np.nonzero(random.random((64, 128)) < 0.05)
    circulants = 32, range(64), range(128)
    code = Code.from_edges(Field(2), (64, 128), rows, columns, rows >= 0, circulants=circulants)
    assert layout.stated_layout(Graph.of(code), 8) is None


def test_a_saved_code_keeps_the_fast_path_and_decodes_identically(tmp_path):
    code = dvb_code("# 1440 720\n0 101 350 713\n1 44 570")
    write_code(code, tmp_path / "code.npz")
    evidence = np.random.default_rng(0).standard_normal((3, code.n, 2), np.float32)
    built, loaded = (
        both_paths(ColumnOrder.of(each).graph(each), "layered")[0](evidence).posteriors
        for each in (code, read_code(tmp_path / "code.npz"))
    )
    np.testing.assert_array_equal(built, loaded)
