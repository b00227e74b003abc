"""What only the CUDA decoder has: steps, long rows, 16 bits, teams, barriers and a trial.

Its contract is tested with the other kernels', in tests/decoding/.
"""

import functools
import itertools
import re

import hypothesis
import jax
import numpy as np
import pytest
from hypothesis import strategies

import pasjax
from pasjax.algebra.field import Field, is_field_size
from pasjax.cuda import first_use
from pasjax.cuda.program import Program
from pasjax.decoding.contract import Options
from pasjax.decoding.cpu.kernel import NativeKernel
from pasjax.decoding.cuda import kernel, trial
from pasjax.decoding.cuda.build import Build, choose_build, plain_build
from pasjax.decoding.cuda.launch import SOURCE, Launcher
from pasjax.decoding.cuda.layout import plan_layout
from pasjax.decoding.graph import Graph
from pasjax.native.compiler import with_headers
from tests.cuda.inspection import Fault, InspectedProgram, on_host
from tests.decoding import cases
from tests.decoding.reference import enumerated_posteriors
from tests.decoding.test_exactness import assert_follows_direct_convolution, assert_posteriors
from tests.links.test_published import overlap, published

SEVEN = choose_build(7, 16, 6000, "sm_80")  # what the default link uses
SIXTY_FOUR = plain_build(64, 16)


@functools.cache
def host_program(build):
    with on_host():
        return Program(SOURCE, build.defines)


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
    counts = layout.step_edges[layout.step_updates]
    assert counts.sum() == len(columns)
    for step in np.split(layout.edges["column"], np.cumsum(counts)[:-1]):
        assert len(set(step)) == len(step) <= layout.threads() <= threads


@pytest.mark.parametrize("q", list(filter(is_field_size, range(2, 257))))
def test_every_build_fits_its_device(q):
    # The most that a block may ask for, from CUDA's programming guide.
    kilobytes = {"sm_60": 48, "sm_75": 64, "sm_80": 163, "sm_86": 99, "sm_90": 227, "sm_121": 99}
    lengths = (2, 200, 1000, 3000, 6000, 64800)
    for architecture, n, bits, demapper in itertools.product(kilobytes, lengths, (16, 32), (0, 1)):
        build = choose_build(q, bits, n, architecture, demapper)
        trial_length = 6 * (build.teams // 6 + 16) + 1
        assert build.shared_bytes(max(n, trial_length)) <= 1024 * kilobytes[architecture]
        assert build.most_threads % 32 == 0 < build.defines["LEAST_BLOCKS"]
        assert build.has_demapper or not demapper


@pytest.mark.slow
def test_rows_longer_than_a_block_equal_direct_convolution():
    lengths, random = [256, 257, 600, 40], np.random.default_rng(0)
    code = cases.code_with_rows(3, 700, [random.choice(700, n, replace=False) for n in lengths])
    words = random.integers(0, 3, (2, 700))
    # Such rows say something only if nearly all their symbols are sure.
    evidence = np.float32(7 * (np.arange(3) == words[..., None]) + random.random((2, 700, 3)))
    evidence[:, random.choice(700, 2)] = 0
    assert_follows_direct_convolution(decode_with(host_program(plain_build(3, 32))), code, evidence)


@pytest.mark.slow
def test_two_digits_equal_direct_convolution():
    code, random = cases.regular_code(25, 12, 6), np.random.default_rng(0)
    evidence = cases.ask_evidence(cases.random_words(code, 5, random), 25, 24.0, random)
    assert_follows_direct_convolution(
        decode_with(host_program(plain_build(25, 32))), code, evidence
    )


@pytest.mark.slow
@pytest.mark.parametrize(("q", "polynomial"), [(32, None), (64, 0x49), (128, None), (256, 0x11B)])
def test_teams_equal_direct_convolution(q, polynomial):
    """The rows fill part of a warp, two segments, and more than a step. Neither polynomial that is
    given is primitive."""
    build, random = plain_build(q, 32)._replace(shared_beliefs=q == 32), np.random.default_rng(q)
    n, lengths = build.teams + 6, [3, 17, build.teams + 3, 2]
    matrix = np.zeros((len(lengths), n), int)
    for row, length in zip(matrix, lengths, strict=True):
        row[random.choice(n, length, replace=False)] = random.integers(1, q, length)
    code = pasjax.Code(matrix, q, polynomial=polynomial)
    words = cases.random_words(code, 1, random)
    # Long rows say something only if nearly all their symbols are sure.
    evidence = np.float32(10 * (np.arange(q) == words[..., None]) + random.random((1, n, q)))
    evidence[:, np.flatnonzero(matrix[2])[-1]] = 0
    assert_follows_direct_convolution(decode_with(host_program(build)), code, evidence)


@pytest.mark.slow
def test_a_field_with_teams_gets_a_second_build_for_its_demapper():
    code, random = cases.tree_code_for_points(32), np.random.default_rng(0)
    evidence = cases.point_evidence(np.zeros((2, 7), int), 32, 4.0, random)
    settings = {"stop_early": False, "posteriors": True}
    expected = pasjax.Decoder(code, 8, backend="xla", **settings)(evidence)
    with on_host():
        found = pasjax.Decoder(code, 8, backend="cuda", **settings)(evidence)
    np.testing.assert_allclose(found.posteriors, expected.posteriors, atol=1e-3)


def test_auto_takes_cuda_for_every_field_but_the_largest_odd_ones():
    fields = filter(is_field_size, range(2, 257))
    assert [q for q in fields if not kernel.CudaKernel.suits(q)] == [121, 169]


def test_16_bits_are_for_long_frames_and_do_not_drift():
    short, long = (Graph.of(cases.regular_code(7, n, 6)) for n in (96, 1200))
    assert [kernel.stored_bits(graph, Options()) for graph in (short, long)] == [32, 16]
    assert kernel.stored_bits(long, Options(posteriors=True)) == 32
    code, random = cases.tree_code_for_points(7), np.random.default_rng(0)
    evidence = cases.point_evidence(np.zeros((9, 7), int), 7, 4.0, random)
    # A message's odds are rounded by at most 2^(1/512), and a handful of them meet.
    for iterations in (8, 2000):
        result = decode_with(host_program(SEVEN))(code, evidence, iterations)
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
def small_batch(build):
    batch = trial.fixed_batch(Field(build.field_size), 2 * build.teams, build.has_demapper)
    return batch.graph, [cases.select(evidence, slice(2)) for evidence in batch.forms.values()]


def run_every_path(program, poisoned=False):
    """Both schedules and all forms of evidence, on rows of one step and of three."""
    graph, forms = small_batch(Build.of(program.defines))
    schedules = ("flooding", "layered", "flooding")[: max(2, len(forms))]
    for schedule, evidence in zip(schedules, itertools.cycle(forms)):
        if poisoned:
            leaves, tree = jax.tree.flatten(evidence)
            leaves[0] = np.array(leaves[0])
            leaves[0].flat[::7] = np.resize(
                [np.nan, np.inf, -np.inf, 3e38], leaves[0].flat[::7].size
            )
            evidence = jax.tree.unflatten(tree, leaves)
        yield Launcher(graph, Options(schedule, posteriors=True), program)(evidence, 3)


@pytest.mark.slow
@pytest.mark.parametrize("build", [SEVEN, plain_build(4, 32), SIXTY_FOUR], ids=["7", "4", "64"])
def test_it_is_clean_under_the_sanitizers(build):
    program = InspectedProgram(SOURCE, build.defines, "sanitizers")
    for poisoned in (False, True):
        for result in run_every_path(program, poisoned):
            np.testing.assert_allclose(result.posteriors.sum(axis=2), 1, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("build", [SEVEN, SIXTY_FOUR], ids=["7", "64"])
def test_no_threads_race_and_their_order_changes_no_bit(build):
    program = InspectedProgram(SOURCE, build.defines, "accesses")
    first = list(run_every_path(program))
    program.seed = 1
    assert jax.tree.all(jax.tree.map(np.array_equal, first, list(run_every_path(program))))


@pytest.mark.slow
def test_where_the_beliefs_are_changes_no_bit():
    programs = (host_program(SEVEN._replace(shared_beliefs=shared)) for shared in (True, False))
    assert jax.tree.all(jax.tree.map(np.array_equal, *(list(run_every_path(p)) for p in programs)))


# Only teams wait for their warp.
BARRIERS = {
    f"{path.name}:{number}": SIXTY_FOUR if "warp" in found[1] else SEVEN
    for path in with_headers(SOURCE)
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1)
    if (found := re.search(r"__sync(threads|threads_or|warp)\(", line))
}


@pytest.mark.slow
@pytest.mark.parametrize("barrier", BARRIERS)
def test_leaving_out_any_barrier_is_caught(barrier):
    program = InspectedProgram(SOURCE, BARRIERS[barrier].defines, "accesses")
    program.left_out = barrier
    with pytest.raises(Fault, match=r"a race|a read before any write|different barriers"):
        list(run_every_path(program))


@pytest.mark.slow
def test_the_real_trial_passes_in_its_own_process(monkeypatch, tmp_path):
    monkeypatch.setattr(first_use, "_folder", lambda: tmp_path)
    with on_host(trials=True):
        first_use.checked_program(SOURCE, SEVEN.defines, trial.compare_with_xla)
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
    assert words in trial.compare_with_xla(host_program(SEVEN))
