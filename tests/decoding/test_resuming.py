"""Every kernel goes on from a state, takes in new evidence and gives extrinsic messages."""

import contextlib
import functools

import jax
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.special import softmax

from pasjax.codes.code import Code
from pasjax.codes.construction.repeat_accumulate import build_code
from pasjax.decoding.contract import CHECK_FLOOR, Options, PointEvidence, TableEvidence
from pasjax.decoding.cpu import kernel as native
from pasjax.decoding.cpu import layout
from pasjax.decoding.decoder import KERNELS, Decoder, backends_here
from tests.cuda.inspection import on_host
from tests.decoding import cases
from tests.decoding.reference import enumerated_posteriors, flooding, point_logs
from tests.marks import slow

FRAMES = 19  # fills no whole number of vectors
CODE = cases.array_code(7, 29, 9)  # of odd length, so that points leave one symbol punctured


@pytest.fixture(params=["native", slow("xla")])
def backend(request):
    """The CUDA kernel hands its runs to XLA, so one test below is enough for it."""
    if request.param not in backends_here():
        pytest.skip(f"{request.param} does not run on this device")
    return request.param


def observations(code, form, snr_db, count=1, frames=FRAMES):
    """The same words, received ``count`` times."""
    random = np.random.default_rng(0)
    words = cases.random_words(code, frames, random)
    send = cases.ask_evidence if form == "symbols" else cases.point_evidence
    received = [send(words, code.q, snr_db, random) for _ in range(count)]
    return [cases.as_table(each) if form == "table" else each for each in received]


def runner(decoder):
    """What the ``resume`` fixture does, for any decoder."""
    jitted = jax.jit(decoder.run)

    def run(evidence, iterations, state=None):
        state = decoder.start(evidence) if state is None else state
        return jax.device_get(jitted(state, evidence, iterations))

    return run


def pick(tree, frames):
    return jax.tree.map(lambda leaf: leaf[frames], tree)


def answers(resumed):
    decoded = resumed.decoded
    return decoded.symbols, decoded.converged, decoded.posteriors, resumed.extrinsic


def assert_identical(found, expected):
    jax.tree.map(np.testing.assert_array_equal, found, expected)


def assert_same_messages(logs, expected, tolerance):
    np.testing.assert_allclose(softmax(logs, 2), softmax(expected, 2), atol=tolerance)


def assert_two_runs_equal_one(run, evidence):
    """Return the one run."""
    whole, first = run(evidence, 10), run(evidence, 3)
    second, done = run(evidence, 7, first.state), first.decoded.converged
    assert not done.all()
    assert_identical(pick(answers(first), done), pick(answers(whole), done))
    assert_identical(pick(answers(second), ~done), pick(answers(whole), ~done))
    used = first.decoded.iterations + np.where(done, 0, second.decoded.iterations)
    assert np.array_equal(used, whole.decoded.iterations)
    return whole


def assert_follows_the_reference(run, code, sequence, tolerance=5e-4):
    """Each flooding iteration is a run of its own, on the next evidence of the sequence."""
    state, steps = None, flooding(code, sequence, CHECK_FLOOR)
    for evidence, (posteriors, extrinsic) in zip(sequence, steps, strict=True):
        state, decoded, found = run(evidence, 1, state)
        np.testing.assert_allclose(decoded.posteriors, posteriors, atol=tolerance)
        assert_same_messages(found, extrinsic, tolerance)


@pytest.mark.parametrize(("q", "schedule"), [(2, "layered"), (7, "flooding"), slow(16, "layered")])
def test_extrinsic_messages_on_a_tree_equal_enumeration(resume, q, schedule):
    """A symbol's extrinsic message is its posterior if its own evidence is erased."""
    code = cases.tree_code(q)
    old, evidence = np.random.default_rng(q).standard_normal((2, FRAMES, code.n, q), np.float32)
    evidence[::2, 1, 1:] = evidence[::3, 5, 1] = -np.inf
    run = functools.partial(resume, code, schedule=schedule, stop_early=False)
    found = run(evidence, 5, run(old, 2).state).extrinsic
    for symbol in range(code.n):
        erased = np.where(np.arange(code.n)[:, None] == symbol, 0, evidence[:4])
        expected = enumerated_posteriors(code, erased)[:, symbol]
        np.testing.assert_allclose(softmax(found[:4, symbol], 1), expected, atol=5e-5)


def test_they_hold_neither_the_prior_nor_the_demappers_message(resume):
    """Erasing a point erases both its symbols. On a tree, each one's checks never hear of it."""
    code, random = cases.tree_code_for_points(3), np.random.default_rng(0)
    evidence = cases.point_evidence(
        np.zeros((FRAMES, 7), int), 3, 4.0, random, prior=[0.6, 0.3, 0.1]
    )
    found = softmax(resume(code, evidence, 8, schedule="flooding", stop_early=False).extrinsic, 2)
    for point in range(3):
        logs = point_logs(evidence)
        logs[:, point] = 0
        expected = enumerated_posteriors(code, TableEvidence(logs, np.zeros(3)))
        pair = [point, 3 + point]
        np.testing.assert_allclose(found[:, pair], expected[:, pair], atol=2e-4)


@pytest.mark.parametrize(
    ("form", "schedule"),
    [("points", "layered"), ("symbols", "flooding"), slow("table", "flooding")],
)
def test_ten_iterations_in_two_runs_equal_ten_in_one(resume, decode, backend, form, schedule):
    (evidence,) = observations(CODE, form, 15.0)
    whole = assert_two_runs_equal_one(functools.partial(resume, CODE, schedule=schedule), evidence)
    assert len(set(whole.decoded.iterations.tolist())) > 2
    if backend == "native":  # XLA compiles a call and a run apart, and may round them apart
        assert_identical(whole.decoded[:4], decode(CODE, evidence, 10, schedule)[:4])


def test_one_run_equals_a_plain_call_up_to_rounding(resume, decode):
    (evidence,) = observations(CODE, "symbols", 15.0)
    found = resume(CODE, evidence, 3, schedule="flooding").decoded
    expected = decode(CODE, evidence, 3, "flooding")
    np.testing.assert_allclose(found.posteriors, expected.posteriors, atol=5e-4)
    assert np.array_equal(found.iterations, expected.iterations)


@pytest.mark.parametrize(
    ("q", "form"),
    [(2, "symbols"), (3, "symbols"), (3, "points"), slow(3, "table"), slow(16, "symbols")],
)
def test_new_evidence_replaces_the_old_and_the_messages_stay(resume, q, form):
    code = cases.awkward_code(q)
    first, second, third = observations(code, form, 2.0 * q**0.7, 3)
    # Every other frame keeps its evidence, and shares its vectors with those that do not.
    mixed = jax.tree.map(np.copy, second)
    for kept, new in zip(jax.tree.leaves(mixed), jax.tree.leaves(third), strict=True):
        if len(kept) == FRAMES:
            kept[::2] = new[::2]
    run = functools.partial(resume, code, schedule="flooding", stop_early=False)
    assert_follows_the_reference(run, code, [first, second, mixed])


def test_evidence_that_was_certain_leaves_no_trace(resume):
    """Each change here is all that differs from the run before."""
    code, random = cases.tree_code_for_points(3), np.random.default_rng(0)
    prior = [0, 0, 1.0]
    sequence = [cases.point_evidence(np.zeros((FRAMES, 7), int), 3, 4.0, random, prior=prior)]
    received, variance, points, _ = sequence[0]
    for change in (
        {"log_prior": np.zeros(3, np.float32)},
        {"noise_variance": variance / 1e4},
        {"points": points[::-1]},
        {"received": -received},
        {"noise_variance": variance},
    ):
        sequence.append(sequence[-1]._replace(**change))
    run = functools.partial(resume, code, schedule="flooding", stop_early=False)
    state = None
    for evidence in sequence:
        state, decoded, _ = run(evidence, 8, state)
    expected = enumerated_posteriors(code, sequence[-1])
    np.testing.assert_allclose(decoded.posteriors, expected, atol=2e-4)


def test_frames_can_be_picked_out_of_a_state_and_put_in_any_order(resume):
    old, new = observations(CODE, "points", 14.0, 2)
    started = resume(CODE, old, 2).state
    whole = resume(CODE, new, 5, started)

    @example(np.array([7]))
    @given(st.lists(st.integers(0, FRAMES - 1), min_size=FRAMES, max_size=FRAMES).map(np.array))
    def check(frames):
        part = resume(CODE, cases.select(new, frames), 5, pick(started, frames))
        assert_identical(answers(part), pick(answers(whole), frames))
        assert np.array_equal(part.decoded.iterations, whole.decoded.iterations[frames])

    check()


def test_a_loop_can_gather_frames_run_them_and_scatter_them_back(resume, backend):
    (evidence,) = observations(CODE, "symbols", 11.0)
    decoder = Decoder(CODE, 100, "flooding", backend)

    def run_some(turn, carry):
        frames = (np.arange(4) + 4 * turn) % FRAMES
        part = decoder.run(pick(carry[0], frames), jax.numpy.asarray(evidence)[frames], 1)
        return jax.tree.map(lambda a, b: a.at[frames].set(b), carry, (part.state, part.extrinsic))

    first = decoder.start(evidence), np.zeros_like(evidence)
    _, found = jax.lax.fori_loop(0, FRAMES, run_some, first)  # which gives each frame four turns
    assert_same_messages(found, resume(CODE, evidence, 4, schedule="flooding").extrinsic, 5e-4)


def test_a_frame_that_starts_can_share_a_run_with_one_that_goes_on(resume, backend):
    (evidence,) = observations(CODE, "points", 13.0)
    once = resume(CODE, evidence, 2)
    twice = resume(CODE, evidence, 2, once.state)
    is_new = np.arange(FRAMES) % 3 == 0
    mix = functools.partial(jax.tree.map, lambda new, old: np.where(is_new, new.T, old.T).T)
    state = mix(Decoder(CODE, backend=backend).start(evidence), once.state)
    assert_identical(answers(resume(CODE, evidence, 2, state)), mix(answers(once), answers(twice)))


@pytest.mark.parametrize("q", [2, 3])
def test_extrinsic_messages_are_finite_and_constant_without_checks(resume, q):
    code, random = cases.awkward_code(q), np.random.default_rng(0)
    run = functools.partial(resume, code, schedule="flooding", stop_early=False)
    words = cases.random_words(code, FRAMES, random)
    certain = np.float32(np.where(np.arange(q) == words[..., None], np.inf, -np.inf))
    contradictions = random.choice(np.float32([0, -np.inf, np.inf, np.nan, 3e38]), certain.shape)
    lonely = np.bincount(code.columns, minlength=code.n) == 0
    assert lonely.any()
    state = None
    for evidence in (certain, contradictions, contradictions, certain):
        state, decoded, extrinsic = run(evidence, 9, state)
        assert np.isfinite(extrinsic).all()
        assert np.isfinite(decoded.posteriors).all()
        assert not np.ptp(extrinsic[:, lonely], axis=2).any()
        if evidence is certain:
            assert np.array_equal(extrinsic.argmax(axis=2)[:, ~lonely], words[:, ~lonely])


def test_a_heavy_column_hears_all_its_saturated_checks_again(resume):
    """Fourteen checks against twelve: the product of either side's messages is below 1e-70."""
    code = cases.code_with_rows(2, 27, [[0, j] for j in range(1, 27)])
    evidence = np.zeros((1, 27, 2), np.float32)
    evidence[0, 1:15, 1] = evidence[0, 15:, 0] = 60
    first = resume(code, evidence, 1, schedule="flooding", stop_early=False)
    evidence[0, 0, 0] = 25
    second = resume(code, evidence, 1, first.state, "flooding", stop_early=False)
    # A message at its floor is rounded by a few per cent, but alike on either side.
    assert np.diff(first.extrinsic[0, 0]) == pytest.approx(-2 * np.log(CHECK_FLOOR), abs=0.2)
    assert second.decoded.posteriors[0, 0, 1] == pytest.approx(1 / (1 + np.exp(-2.63)), abs=0.02)


def test_a_state_for_other_frames_or_another_code_is_refused(backend):
    decoder = Decoder(CODE, backend=backend)
    (evidence,) = observations(CODE, "symbols", 15.0)
    other = Decoder(cases.tree_code(7), backend=backend).start(evidence[:, :7])
    for state in (decoder.start(evidence[:3]), other, None):
        with pytest.raises(ValueError, match="the state must come from this decoder"):
            decoder.run(state, evidence, 1)


def test_a_run_leaves_the_state_that_it_was_given(backend):
    decoder = Decoder(cases.tree_code(2), backend=backend)
    evidence = np.random.default_rng(0).standard_normal((FRAMES, 7, 2), np.float32)
    state = decoder.start(evidence)
    jax.block_until_ready(decoder.run(state, evidence, 2))
    assert_identical(state, decoder.start(evidence))


def test_a_demapper_can_put_a_frame_in_each_lane_where_circulants_filled_them():
    code = build_code(7, 1536, 2 / 3)
    kernel = KERNELS["native"](code, Options())
    paired, punctured = (PointEvidence(*[np.zeros((1, count))] * 4) for count in (768, 767))
    threads = kernel.frames_at_once(paired)
    assert threads == kernel.frames_at_once(np.zeros((1, code.n, 7))) >= 1
    assert kernel.frames_at_once(punctured) / threads in (4, 8, 16)


@functools.cache
def with_outer_checks():
    return build_code(7, 1810, 0.7, {2: 0.8, 7: 0.2}, outer_checks=16)


@pytest.mark.parametrize("bits", [32, 16])
@pytest.mark.parametrize("form", ["symbols", "points", "table"])
def test_the_cpu_kernel_goes_on_along_circulants_and_past_skipped_rows(form, bits, monkeypatch):
    monkeypatch.setattr(native, "stores_16_bits", lambda *_: bits == 16)
    code = with_outer_checks()
    decoder = Decoder(code, 10, backend="native", posteriors=True)
    (evidence,) = observations(code, form, 13.7 if form == "symbols" else 14.5, frames=3)
    run = runner(decoder)
    whole = assert_two_runs_equal_one(run, evidence)
    assert_identical(whole.decoded[:4], decoder(evidence)[:4])
    assert whole.decoded.converged.any()

    # Evidence that differs by a constant has the same meaning, but its beliefs are made anew.
    if form == "symbols":
        shifted = evidence + np.float32(1)
    else:
        shifted = evidence._replace(log_prior=evidence.log_prior + np.float32(1))
    state = run(evidence, 2).state
    kept, rebuilt = (run(given, 1, state).decoded.posteriors for given in (evidence, shifted))
    assert 0 < abs(rebuilt - kept).mean() < (1e-6 if bits == 32 else 2**-7 / 4)


def test_a_long_row_that_has_spoken_is_not_skipped_when_it_falls_silent():
    """With one row for each symbol, layers are flooding."""
    code = Code(np.tile(np.eye(16, dtype=int), 80), 7)
    decoder = Decoder(code, backend="native", posteriors=True)
    assert decoder._kernel.frames_per_thread == 1
    run, zero_word = runner(decoder), np.zeros((6, code.n, 7), np.float32)
    zero_word[..., 0] = 1

    def after_silent_frames(evidence, iterations, state):
        run(zero_word, 1)  # a thread's memory then says that the row may be skipped
        return run(evidence, iterations, state)

    assert_follows_the_reference(after_silent_frames, code, [8 * zero_word, zero_word])


@pytest.mark.parametrize("q", [slow(2), 7])
def test_the_cpu_kernel_goes_on_in_16_bits_with_a_frame_in_each_lane(q, monkeypatch):
    monkeypatch.setattr(native, "stores_16_bits", lambda *_: True)
    code = cases.array_code(q, 29, 9)
    (evidence,) = observations(code, "points", 15.0 if q == 7 else 5.0)
    assert_two_runs_equal_one(runner(Decoder(code, backend="native", posteriors=True)), evidence)


@pytest.mark.parametrize(("q", "size"), [(2, 15), (2, 48), (7, 7), slow(16, 12)])
def test_the_cpu_kernel_goes_on_along_stated_circulants(q, size, monkeypatch):
    monkeypatch.setattr(layout, "_LEAST_FILL_IN_CACHE", 0)
    graph = cases.scrambled_circulants(q, size)
    sequence = 1.5 * np.random.default_rng(0).standard_normal((3, 5, graph.n, q), np.float32)
    sequence[:, :3, :, 0] += 3  # near the zero word, so that checks have something to say
    layered, flooded = (
        Decoder(graph, 10, schedule, "native", posteriors=True)
        for schedule in ("layered", "flooding")
    )
    assert layered._kernel.frames_per_thread == 1
    assert_two_runs_equal_one(runner(layered), sequence[0])
    assert_follows_the_reference(runner(flooded), graph, list(sequence))


@pytest.mark.slow
def test_a_cuda_decoder_goes_on_and_agrees_with_its_own_launch():
    code = cases.awkward_code(3)
    sequence = observations(code, "points", 2.0 * 3**0.7, 3)
    with on_host() if jax.default_backend() == "cpu" else contextlib.nullcontext():
        decoder = Decoder(code, 3, "flooding", "cuda", stop_early=False, posteriors=True)
        run, launched = runner(decoder), decoder(sequence[0]).posteriors
        assert_follows_the_reference(run, code, sequence)
        np.testing.assert_allclose(run(sequence[0], 3).decoded.posteriors, launched, atol=1e-3)


@pytest.mark.slow
def test_on_an_accelerator_the_xla_kernel_goes_on_alike(monkeypatch):
    code = cases.code_with_rows(3, 9, [[0, 1, 2], [3, 4, 5], [6, 7, 8], [0, 4, 8]])
    sequence = np.random.default_rng(0).standard_normal((2, FRAMES, 9, 3), np.float32)
    run = runner(Decoder(code, 10, "flooding", "xla", posteriors=True))
    monkeypatch.setattr(KERNELS["xla"], "slots", 4)
    monkeypatch.setattr(KERNELS["xla"], "iterations_a_round", 4)
    assert_two_runs_equal_one(run, sequence[0])
    assert_follows_the_reference(run, code, list(sequence))
