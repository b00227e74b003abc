"""What only the CUDA decoder has: steps, long rows, 16 bits, barriers, budgets and a trial.

Its contract is tested with the other kernels', in tests/decoding/.
"""

import functools
import re

import hypothesis
import jax
import numpy as np
import pytest
from hypothesis import strategies

import pasjax
from pasjax.algebra.field import Field, is_field_size
from pasjax.cuda import first_use, nvcc
from pasjax.cuda.program import MOST_SHARED_BYTES, Program
from pasjax.decoding.contract import Options
from pasjax.decoding.cpu.kernel import NativeKernel
from pasjax.decoding.cuda import kernel, launch, trial
from pasjax.decoding.cuda.launch import SOURCE, Launcher, defines_for
from pasjax.decoding.cuda.layout import plan_layout
from pasjax.decoding.graph import Graph
from pasjax.native.compiler import with_headers
from tests.cuda.inspection import Fault, InspectedProgram, need_nvcc, on_host
from tests.cuda.traffic import bytes_an_edge_update
from tests.decoding import cases
from tests.decoding.reference import enumerated_posteriors
from tests.decoding.test_exactness import assert_follows_direct_convolution, assert_posteriors
from tests.links.test_published import overlap, published
from tests.marks import slow_except

SEVEN = defines_for(Field(7), 16)  # what the default link uses


@functools.cache
def host_program(q, bits, **changes):
    with on_host():
        return Program(SOURCE, defines_for(Field(q), bits) | changes)


def decode_with(program):
    def decode(code, evidence, iterations, schedule="layered", stop_early=False):
        launcher = Launcher(Graph.of(code), Options(schedule, stop_early, True), program)
        return jax.device_get(launcher(evidence, iterations))

    return decode


@hypothesis.given(
    strategies.lists(strategies.sampled_from([0, 1, 2, 3, 17, 32, 33, 64, 65, 100]), max_size=90),
    strategies.sampled_from([32, 96]),
)
def test_steps_update_every_edge_once_and_no_column_twice(degrees, threads):
    random = np.random.default_rng(len(degrees))
    rows = [random.choice(100, degree, replace=False) for degree in [2, *degrees]]
    columns = np.concatenate([np.sort(row) for row in rows])
    numbers = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    graph = Graph(Field(2), len(rows), 100, numbers, columns, np.ones_like(columns))
    layout = plan_layout(graph, threads)
    planned = np.split(layout.edges["column"], layout.row_starts[1:-1])
    assert sorted(map(list, planned)) == sorted(sorted(row) for row in rows if len(row))
    counts = layout.steps["edges"][layout.steps["role"] == 0]
    assert counts.sum() == len(columns)
    for step in np.split(layout.edges["column"], np.cumsum(counts)[:-1]):
        assert len(set(step)) == len(step) <= layout.threads <= threads


def test_every_field_fits_a_block():
    for q in filter(is_field_size, range(2, 257)):
        sizes = defines_for(Field(q), 32)
        slots = sizes["MOST_THREADS"] + 1 + sizes["MOST_SEGMENTS"]
        assert sizes["MOST_THREADS"] >= 32
        assert launch._shared_bytes(q, sizes["TABLE_BYTES"], slots) <= MOST_SHARED_BYTES


@pytest.mark.slow
def test_rows_longer_than_a_block_equal_direct_convolution():
    lengths, random = [256, 257, 600, 40], np.random.default_rng(0)
    code = cases.code_with_rows(3, 700, [random.choice(700, n, replace=False) for n in lengths])
    words = random.integers(0, 3, (2, 700))
    # Such rows say something only if nearly all their symbols are sure.
    evidence = np.float32(7 * (np.arange(3) == words[..., None]) + random.random((2, 700, 3)))
    evidence[:, random.choice(700, 2)] = 0
    assert_follows_direct_convolution(decode_with(host_program(3, 32)), code, evidence)


@pytest.mark.slow
def test_two_digits_equal_direct_convolution():
    code, random = cases.regular_code(25, 12, 6), np.random.default_rng(0)
    evidence = cases.ask_evidence(cases.random_words(code, 5, random), 25, 24.0, random)
    assert_follows_direct_convolution(decode_with(host_program(25, 32)), code, evidence)


def test_16_bits_are_for_long_frames_and_do_not_drift():
    short, long = (Graph.of(cases.regular_code(7, n, 6)) for n in (96, 1200))
    assert [kernel.stored_bits(graph, Options()) for graph in (short, long)] == [32, 16]
    assert kernel.stored_bits(long, Options(posteriors=True)) == 32
    code, random = cases.tree_code_for_points(7), np.random.default_rng(0)
    evidence = cases.point_evidence(np.zeros((9, 7), int), 7, 4.0, random)
    # A message's odds are rounded by at most 2^(1/512), and a handful of them meet.
    for iterations in (8, 2000):
        result = decode_with(host_program(7, 16))(code, evidence, iterations)
        assert_posteriors(result, enumerated_posteriors(code, evidence), 2e-3)


@pytest.mark.slow
def test_a_published_curve(public_data):
    points = [
        p for p in published(public_data, "LDPC_N128_K64_hlayered_*") if 0.03 < p["fer"] < 0.4
    ]
    with on_host():
        matrix = public_data / "binary" / "CCSDS_64_128.alist"
        link = pasjax.bpsk_link(matrix, iterations=50, backend="cuda")
        ours = pasjax.simulate(link, ebn0_db=[p["ebn0_db"] for p in points], min_errors=100).rows()
    assert len(ours) >= 2
    assert all(map(overlap, points, ours))


@functools.cache
def small_batch(q, threads):
    batch = trial.fixed_batch(Field(q), threads)
    forms = batch.symbols, batch.points, batch.tables
    return batch.graph, [cases.select(evidence, slice(2)) for evidence in forms]


def run_every_path(program, poisoned=False):
    """Both schedules and all forms of evidence, on rows of one step and of three."""
    graph, forms = small_batch(program.defines["FIELD_SIZE"], 2 * program.defines["MOST_THREADS"])
    for schedule, evidence in zip(("flooding", "layered", "flooding"), forms, strict=True):
        if poisoned:
            leaves, tree = jax.tree.flatten(evidence)
            leaves[0] = np.array(leaves[0])
            leaves[0].flat[::7] = np.resize(
                [np.nan, np.inf, -np.inf, 3e38], leaves[0].flat[::7].size
            )
            evidence = jax.tree.unflatten(tree, leaves)
        yield Launcher(graph, Options(schedule, posteriors=True), program)(evidence, 3)


@pytest.mark.slow
@pytest.mark.parametrize(("q", "bits"), [(7, 16), (4, 32)])
def test_it_is_clean_under_the_sanitizers(q, bits):
    program = InspectedProgram(SOURCE, defines_for(Field(q), bits), "sanitizers")
    for poisoned in (False, True):
        for result in run_every_path(program, poisoned):
            np.testing.assert_allclose(result.posteriors.sum(axis=2), 1, atol=1e-5)


@pytest.mark.slow
def test_no_threads_race_and_their_order_changes_no_bit():
    program = InspectedProgram(SOURCE, SEVEN, "accesses")
    first = list(run_every_path(program))
    program.seed = 1
    assert jax.tree.all(jax.tree.map(np.array_equal, first, list(run_every_path(program))))


BARRIERS = [
    f"{path.name}:{number}"
    for path in with_headers(SOURCE)
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
    if re.search(r"__syncthreads(_or)?\(", line)
]


@pytest.mark.slow
@pytest.mark.parametrize("barrier", BARRIERS)
def test_leaving_out_any_barrier_is_caught(barrier):
    program = InspectedProgram(SOURCE, SEVEN, "accesses")
    program.left_out = barrier
    with pytest.raises(Fault, match=r"a race|a read before any write|different barriers"):
        list(run_every_path(program))


@pytest.mark.slow
def test_an_edge_update_of_the_default_link_moves_at_most_100_bytes():
    # An edge must at least read and write its message and its belief.
    assert 2 * (12 + 16) < bytes_an_edge_update(pasjax.cqam_link(p=7, n=6000)) <= 100


@pytest.mark.parametrize("architecture", slow_except(nvcc.ARCHITECTURES, "sm_80"))
@pytest.mark.parametrize("q", slow_except([7, 13], 7))
def test_it_compiles_for_a_device_without_spills(q, architecture):
    need_nvcc()
    used = nvcc.compile_cubin(SOURCE, defines_for(Field(q), 16), architecture).resources("decode")
    assert used.spilled_bytes == used.stack_bytes == 0
    # At least three blocks of 256 threads then share a multiprocessor at p = 7, and two at 13.
    assert used.registers <= {7: 80, 13: 128}[q]


@pytest.mark.slow
def test_the_real_trial_passes_in_its_own_process(monkeypatch, tmp_path):
    monkeypatch.setattr(first_use, "_folder", lambda: tmp_path)
    with on_host(trials=True):
        first_use.checked_program(SOURCE, SEVEN, trial.compare_with_xla)
    assert len(list(tmp_path.glob("decoder-*.json"))) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda d: d._replace(posteriors=d.posteriors.at[0, 9].set(np.nan)), "differ from XLA's"),
        (lambda d: d._replace(posteriors=0.99 * d.posteriors), "differ from XLA's"),
        (lambda d: d._replace(symbols=d.symbols.at[-1, -1].add(1)), "did not find the word"),
        (lambda d: d._replace(converged=d.converged.at[0].set(False)), "did not find the word"),
        (lambda d: d._replace(iterations=0 * d.iterations + 30), "did not stop"),
        (lambda d: d._replace(posteriors=d.posteriors.at[0, 0, 0].add(1e-6)), "copies"),
    ],
)
def test_the_trial_sees_a_kernel_that_is_slightly_wrong(monkeypatch, spoil, words):
    def decode(kernel, evidence, limit):
        decoded = kernel(evidence, np.int32(limit))
        return jax.device_get(spoil(decoded) if isinstance(kernel, Launcher) else decoded)

    monkeypatch.setattr(trial, "XlaKernel", NativeKernel)  # which is quicker to compile
    monkeypatch.setattr(trial, "_decode", decode)
    assert words in trial.compare_with_xla(host_program(7, 16))
