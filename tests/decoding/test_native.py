"""What only the CPU kernel has: two layouts, 16-bit storage, instruction sets and a compiler."""

import os
import platform
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest

import pasjax
from pasjax.decoding.contract import CHECK_FLOOR, Options
from pasjax.decoding.cpu import kernel as native
from tests.decoding import cases
from tests.decoding.reference import enumerated_posteriors, flooding_posteriors
from tests.marks import slow_except

on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="needs an x86 processor")


def noisy_evidence(code, frames=20):
    """Frames around the waterfall, so that they stop at different times."""
    shells = pasjax.stretched_cqam(7, 4.8, 0.76, 0.0)
    words = code.encode(np.random.default_rng(0).integers(0, 7, (frames, code.k)))
    signal = pasjax.map_cqam(shells, words)
    variance = np.broadcast_to(np.linspace(0.2, 0.6, frames)[:, None], signal.shape)
    received = pasjax.awgn(jax.random.key(0), signal, variance)
    points = pasjax.PointEvidence(received, variance, shells.points, np.zeros(7))
    return np.asarray(words), [points, pasjax.demap_cqam(shells, received, variance)]


def cyclic_code():
    return pasjax.build_code(7, 1810, 0.7, {2: 0.8, 7: 0.2}, outer_checks=16)


def assert_same_posteriors(first, second, evidence):
    for given in evidence:
        error = abs(np.asarray(first(given).posteriors - second(given).posteriors))
        # A message at its floor of 1e-6 has a rounding error of 1e-7, so where checks contradict
        # each other the odds may move by a tenth, and a probability by a quarter of that.
        assert error.max() < 0.025
        assert error.mean() < 1e-6


def short_run(code, backend="native", schedule="layered"):
    return pasjax.Decoder(code, 3, schedule, backend, stop_early=False, posteriors=True)


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
def test_circulants_along_the_lanes_decode_as_frames_along_them(schedule, monkeypatch):
    code = cyclic_code()
    evidence = noisy_evidence(code)[1]
    along_circulants = short_run(code, schedule=schedule)
    assert along_circulants._kernel.frames_per_thread == 1
    monkeypatch.setattr(native, "circulant_layout", lambda *arguments, **keywords: None)
    along_frames = short_run(code, schedule=schedule)
    assert along_frames._kernel.frames_per_thread > 1
    assert_same_posteriors(along_circulants, along_frames, evidence)


@pytest.mark.slow
def test_a_prime_whose_bins_fill_no_whole_groups_equals_enumeration():
    code = cases.tree_code(23)
    evidence = np.random.default_rng(0).standard_normal((19, code.n, 23), np.float32)
    found = short_run(code)(evidence).posteriors
    np.testing.assert_allclose(found, enumerated_posteriors(code, evidence), atol=5e-5)


@pytest.mark.slow
@pytest.mark.parametrize("q", [32, 128])
def test_binary_fields_with_shorter_passes_equal_enumeration(q):
    code = cases.tree_code(q)
    evidence = np.random.default_rng(0).standard_normal((3, code.n, q), np.float32)
    found = short_run(code)(evidence).posteriors
    np.testing.assert_allclose(found, enumerated_posteriors(code, evidence), atol=5e-5)


def test_a_long_row_is_skipped_only_while_it_has_nothing_to_say():
    """Its exact messages are known: with one row, belief propagation is the direct convolution."""
    random = np.random.default_rng(0)
    code = pasjax.Code(
        np.tile(np.eye(16, dtype=int), 80) * np.repeat(random.integers(1, 7, 80), 16), 7
    )
    decoder = pasjax.Decoder(code, 1, backend="native", posteriors=True)
    assert decoder._kernel.frames_per_thread == 1
    words = cases.random_words(code, 12, random)
    evidence = np.float32(np.linspace(0, 11, 12)[:, None, None] * np.eye(7)[words])
    evidence[:, :16] = 0  # one erased symbol a row, which alone hears the others
    expected = next(flooding_posteriors(code, evidence, CHECK_FLOOR))
    heard = expected[:, :16].max(axis=(1, 2)) - 1 / 7
    assert heard[1] < 1e-9 < 0.5 < heard[-1]
    assert np.any((heard > 1e-5) & (heard < 1e-2))
    np.testing.assert_allclose(decoder(evidence).posteriors, expected, atol=1e-5)


def test_outer_checks_that_were_skipped_join_in_on_time(monkeypatch):
    code = cyclic_code()
    assert np.bincount(code.rows).max() > 64
    points = noisy_evidence(code, frames=40)[1][0]
    skipping = pasjax.Decoder(code, 20, backend="native")(points)
    monkeypatch.setattr(native, "circulant_layout", lambda *arguments, **keywords: None)
    whole = pasjax.Decoder(code, 20, backend="native")(points)
    assert 5 < whole.converged.sum() < 35
    np.testing.assert_array_equal(skipping.iterations, whole.iterations)


def test_only_long_frames_without_posteriors_are_stored_in_16_bits():
    short, long = (cases.regular_code(13, n, 12) for n in (1200, 64800))
    assert native.stores_16_bits(long, Options())
    assert not native.stores_16_bits(long, Options(posteriors=True))
    assert not native.stores_16_bits(short, Options())


@pytest.mark.slow
def test_a_long_binary_code_needs_its_own_library_only_with_a_demapper(monkeypatch):
    monkeypatch.setattr(native, "_LONG_FRAME", 1)
    asked, load = [], native.load_library

    def load_and_note(source, defines):
        asked.append(defines["LONG_FRAMES"])
        return load(source, defines)

    monkeypatch.setattr(native, "load_library", load_and_note)
    decoder = pasjax.Decoder(cases.tree_code_for_points(2), backend="native")
    decoder.memory_bytes(1)
    decoder(np.zeros((1, 7, 2)))
    assert asked == [0]
    decoder(pasjax.TableEvidence(np.zeros((1, 3, 2, 2)), np.zeros(2)))
    assert asked == [0, 1]


def in_16_bits(monkeypatch, code, *arguments, **keywords):
    with monkeypatch.context() as patch:
        patch.setattr(native, "stores_16_bits", lambda *_: True)
        return pasjax.Decoder(code, *arguments, backend="native", posteriors=True, **keywords)


@pytest.mark.parametrize("q", slow_except([2, 7], 7))
def test_16_bits_stay_near_enumeration_however_long_they_iterate(q, monkeypatch):
    code, random = cases.tree_code_for_points(q), np.random.default_rng(q)
    evidence = cases.point_evidence(np.zeros((19, 7), int), q, 4.0, random)
    decoder = in_16_bits(monkeypatch, code, stop_early=False)
    expected = enumerated_posteriors(code, evidence)
    # On its way to a symbol, evidence passes each edge and point once at most. Each cut moves
    # log-odds by under 2^-7, and a probability by a quarter of that.
    cuts = code.edges + 2 * evidence.received.shape[1]
    for iterations in (8, 2000):
        error = abs(decoder(evidence, iterations).posteriors - expected).max()
        assert 1e-4 < error < cuts * 2**-7 / 4


@pytest.mark.slow
def test_16_bits_decode_the_same_frames_as_32(monkeypatch):
    code = cyclic_code()
    words, evidence = noisy_evidence(code, frames=60)
    decoders = in_16_bits(monkeypatch, code, 20), pasjax.Decoder(code, 20, backend="native")
    for given in evidence:
        packed, plain = (jax.device_get(decoder(given)) for decoder in decoders)
        assert 5 < plain.converged.sum() < 55
        assert np.array_equal(packed.symbols[packed.converged], words[packed.converged])
        # Rounding can only tip a frame that is about to converge anyway.
        assert abs(packed.iterations - plain.iterations).max() <= 1


@pytest.mark.slow
def test_16_bits_stay_near_enumeration_in_a_field_of_several_runs(monkeypatch):
    for q in (9, 16):
        code = cases.tree_code(q)
        evidence = np.random.default_rng(q).standard_normal((19, code.n, q), np.float32)
        found = in_16_bits(monkeypatch, code, 50, stop_early=False)(evidence).posteriors
        error = abs(found - enumerated_posteriors(code, evidence)).max()
        assert 1e-5 < error < code.edges * 2**-7 / 4


@pytest.mark.slow
def test_in_16_bits_a_frame_does_not_depend_on_its_lanes_last_one(monkeypatch):
    code, random = cases.array_code(7, 29, 9), np.random.default_rng(0)
    evidence = cases.point_evidence(cases.random_words(code, 99, random), 7, 14.5, random)
    decoder, order = in_16_bits(monkeypatch, code), random.permutation(99)
    whole, shuffled = decoder(evidence), decoder(cases.select(evidence, order))
    assert np.array_equal(shuffled.posteriors, whole.posteriors[order])


@pytest.mark.slow
@on_x86
@pytest.mark.parametrize("flags", ["-mavx2 -mfma", "-msse2"])
def test_narrower_instruction_sets_agree_with_xla(flags, monkeypatch):
    monkeypatch.setenv("PASJAX_CXXFLAGS", flags)
    code = cyclic_code()
    words, evidence = noisy_evidence(code)
    assert_same_posteriors(
        *(short_run(code, b, "flooding") for b in ("native", "xla")), evidence[:1]
    )
    decoded = pasjax.Decoder(code, backend="native")(evidence[0])
    assert decoded.converged[0] > decoded.converged[-1]
    np.testing.assert_array_equal(decoded.symbols[decoded.converged], words[decoded.converged])


def chain_graph(q, n, punctured=0):
    """Circulants in which each column is in two rows."""
    columns = np.tile(np.arange(n), 2)
    rows = columns % (n // 4) + n // 4 * (np.arange(2 * n) // n)
    entries = rows, columns, np.ones_like(rows)
    return pasjax.Code.from_edges(pasjax.Field(q), (n // 2, n), *entries, range(punctured))


@pytest.mark.slow
def test_the_memory_estimate_counts_a_demapper_only_where_a_link_can_have_one():
    n = 200_000
    for q, demapper in (256, 0), (7, 7 * 7 * n // 2):
        estimate = pasjax.Decoder(chain_graph(q, n), backend="native").memory_bytes(1)
        # Beliefs in 32 bits; two messages a column, and the points' weights, in 16.
        least = 4 * q * n + 2 * (2 * q * n + demapper)
        assert least < estimate < (2 if demapper else 1.1) * least


def test_the_memory_estimate_knows_that_puncturing_puts_a_frame_in_each_lane():
    whole, punctured = (
        pasjax.Decoder(chain_graph(7, 200_000, count), backend="native") for count in (0, 2)
    )
    assert punctured.memory_bytes(1) > 3 * whole.memory_bytes(1)


SANITIZED = """
import jax, numpy as np, pasjax
from pasjax.decoding.cpu import kernel as native
native.stores_16_bits = lambda graph, options: graph.n > 1000
others = {"matcher": "sphere", "schedule": "flooding", "demapping": "once"}
for p, n, given in [(3, 1810, {}), (5, 100, others)]:
    shells = pasjax.stretched_cqam(p, p - 1.0, 1.0, 0.2)
    link = pasjax.cqam_link(shells, n=n, backend="native", **given)
    run, keys = jax.jit(link.__call__), jax.random.split(jax.random.key(0), 19)
    print([int((run(keys, snr_db).bit_errors > 0).sum()) for snr_db in (-20.0, 15.0)])
for q, n in (3, 1810), (5, 100):
    decoder = pasjax.Decoder(pasjax.build_code(q, n, 0.7), backend="native")
    for shape in (11, n, q), (11, n // 2, q, q):
        old, new = np.random.default_rng(0).standard_normal((2, *shape), np.float32)
        if len(shape) == 4:
            old, new = (pasjax.TableEvidence(table, np.zeros(q)) for table in (old, new))
        state = decoder.start(old)
        for evidence in old, old, new:
            state = jax.block_until_ready(decoder.run(state, evidence, 2)).state
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("g++"), reason="needs g++ on Linux")
def test_the_compiled_code_is_clean_under_the_sanitizers():
    runtimes = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    if not all(map(os.path.isabs, runtimes)):
        pytest.skip("the address sanitizer's library is not installed")
    settings = {
        "CXX": "g++",
        "PASJAX_CXXFLAGS": "-march=native -O1 -fsanitize=address,undefined -fno-sanitize-recover",
        "LD_PRELOAD": " ".join(runtimes),
        "ASAN_OPTIONS": "detect_leaks=0",  # Python itself leaks at exit
    }
    done = subprocess.run(
        [sys.executable, "-c", SANITIZED], env=os.environ | settings, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (0, "[19, 0]\n" * 2), done.stderr[-3000:]


def test_without_a_compiler_xla_runs_and_says_why(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    code = pasjax.Code([[1, 2, 3]], 7)
    with pytest.warns(UserWarning, match="no C.. compiler was found") as caught:
        assert pasjax.Decoder(code).backend == "xla"
    assert "\n" not in str(caught[0].message)
    with pytest.raises(ValueError, match="no-such-compiler"):
        pasjax.Decoder(code, backend="native")
