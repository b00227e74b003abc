"""What holds for every built-in matcher, in each of its forms."""

import itertools
import json
import pickle
import re
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pasjax.cuda.program import Program
from pasjax.shaping import native
from pasjax.shaping.ccdm import ConstantCompositionMatcher
from pasjax.shaping.choose import build_matcher, matcher_from_dict
from pasjax.shaping.ideal import IdealMatcher
from pasjax.shaping.intervals import _long_sum
from pasjax.shaping.kernels import SOURCE, damaged
from pasjax.shaping.matcher import check_matcher
from pasjax.shaping.sphere import SphereMatcher
from pasjax.shaping.uniform import UniformMatcher
from tests.cuda.inspection import InspectedProgram, need_compiler, on_host
from tests.marks import slow_except

ENERGIES = (3.93, 1.0, 6.61, 6.61, 14.17, 2.0, 23.0)
INVERTIBLE = {
    "ccdm": lambda: ConstantCompositionMatcher((90, 0, 61, 30, 1, 0)),
    "sphere": lambda: SphereMatcher(ENERGIES, 2503, 5001, unused=(5,)),  # two unequal blocks
    "uniform": lambda: UniformMatcher(13, 141),
}
ALL = {**INVERTIBLE, "ideal": lambda: IdealMatcher((0.5, 0.0, 0.3, 0.2, 0.0), 301)}
FRAMES = 67  # leaves vector lanes over
long_sum = jax.jit(_long_sum, static_argnums=2)


def keys(frames):
    return jax.random.split(jax.random.key(1), frames)


def run(matcher, use_native, frames=FRAMES):
    payload, sent = jax.jit(matcher.send, static_argnums=1)(keys(frames), use_native)
    received = damaged(np.asarray(sent), matcher.pmf.size)
    errors = jax.jit(matcher.bit_errors, static_argnums=3)(payload, sent, received, use_native)
    return np.asarray(payload), np.asarray(sent), received, np.asarray(errors)


@pytest.fixture(scope="module", params=ALL)
def case(request):
    matcher = ALL[request.param]()
    return matcher, run(matcher, False)


@pytest.fixture
def compiled():
    need_compiler()
    assert native.native_target()


@pytest.fixture
def on_a_gpu(monkeypatch):
    """What is traced takes an accelerator's form, and still runs on the CPU."""
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")


@pytest.fixture(scope="module")
def cuda_on_host():
    need_compiler()
    assert native.native_target()
    with on_host():
        return Program(SOURCE, {})


def assert_same(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_the_cpp_form_gives_the_same_bits(case, compiled):
    assert_same(run(case[0], True), case[1])


def test_the_cuda_form_gives_the_same_bits(case, cuda_on_host):
    assert_same(run(case[0], cuda_on_host), case[1])


@pytest.mark.slow
@pytest.mark.parametrize("instrument", ["sanitizers", "accesses"])
def test_the_cuda_form_is_clean_when_inspected(case, compiled, instrument):
    matcher, (payload, sent, received, errors) = case
    inspected = mock.Mock(Program, launch=InspectedProgram(SOURCE, {}, instrument).launch)
    if matcher.name != "ideal":
        assert_same([matcher._native.send(inspected, None, payload)], [sent])
        assert_same([matcher.bit_errors(payload, sent, received, inspected)], [errors])


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        # Long runs of one symbol, and more steps than digits of 16 bits could add up.
        lambda: ConstantCompositionMatcher((1, 99, 70000)),
        lambda: SphereMatcher((1, 9, 25, 49), 5, 7),
    ],
)
def test_the_compiled_forms_agree_at_the_extremes(build, cuda_on_host):
    expected = run(build(), False, 9)
    for form in True, cuda_on_host:
        assert_same(run(build(), form, 9), expected)


@pytest.mark.slow
@pytest.mark.parametrize("counts", [(90, 0, 61, 30, 1, 0), (0, 5), (1,) * 32])
def test_an_accelerators_strides_give_the_same_bits(counts, compiled, on_a_gpu):
    # The last takes in the most bits that a step can.
    matcher = ConstantCompositionMatcher(counts)
    assert_same(run(matcher, False), run(matcher, True))


def test_strides_work_under_vmap_and_shard_map(on_a_gpu):
    matcher, split = ConstantCompositionMatcher((4, 3)), jax.P("frames")
    bits = np.array(list(itertools.product([0, 1], repeat=5)), np.int32)
    mesh = jax.sharding.Mesh(jax.devices()[:1], ("frames",))
    both = jax.vmap(lambda bits: matcher.decode(matcher.encode(bits)))
    sharded = jax.jit(jax.shard_map(both, mesh=mesh, in_specs=split, out_specs=split))
    np.testing.assert_array_equal(sharded(bits), bits)


@given(st.data())
def test_long_addition_equals_pythons(data):
    from_edges = st.sampled_from([0, 1, 0xFFFF, 2**31 - 1]) | st.integers(0, 2**31 - 1)
    terms = data.draw(st.lists(from_edges, min_size=6, max_size=6))
    ends = data.draw(st.lists(st.integers(30, 128), min_size=6, max_size=6))
    # Ones throughout, so that a carry has far to go.
    terms, ends = terms + [2**31 - 1] * 4, [*ends, 31, 62, 93, 124]
    words = long_sum(*np.array([terms, ends], np.uint32)[..., None], 4)
    expected = sum(term << 128 - end for term, end in zip(terms, ends, strict=True)) % 2**128
    assert int.from_bytes(np.asarray(words).astype(">u4").tobytes()) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "matcher",
    [ConstantCompositionMatcher((3, 2, 1)), SphereMatcher((1, 9, 25), 6, 7), UniformMatcher(3, 6)],
    ids=lambda matcher: matcher.name,
)
def test_it_knows_exactly_which_words_it_can_send(matcher, cuda_on_host):
    words = np.array(list(itertools.product(range(3), repeat=6)), np.int32)
    messages = np.array(list(itertools.product([0, 1], repeat=matcher.input_bits)))
    expected = np.isin(np.arange(3**6), matcher.encode(messages) @ 3 ** np.arange(6)[::-1])
    for form in True, cuda_on_host:
        found = jax.jit(matcher.can_send, static_argnums=1)(words, form)
        np.testing.assert_array_equal(found, expected)


def test_pmf_is_what_is_sent(case):
    matcher, (_, sent, _, _) = case
    shares = np.bincount(sent.ravel(), minlength=matcher.pmf.size) / sent.size
    deviation = np.sqrt(matcher.pmf * (1 - matcher.pmf) / sent.size)
    assert (np.abs(shares - matcher.pmf) <= 5 * deviation).all()


def test_bit_errors_counts_what_decode_gets_wrong(case):
    matcher, (_, sent, received, errors) = case
    assert errors[0] == 0
    if matcher.name == "ideal":
        wrong = (sent != received).sum(1)
        np.testing.assert_array_equal(errors, np.ceil(wrong * matcher.input_bits / 2 / 301))
        return
    bits, guessed = np.asarray(matcher.decode(np.stack([sent, received])))
    assert np.isin(guessed, [0, 1]).all()
    np.testing.assert_array_equal(errors, (bits != guessed).sum(1))
    np.testing.assert_array_equal(matcher.encode(bits), sent)
    assert abs(bits.mean() - 0.5) < 5 * 0.5 / np.sqrt(bits.size)


def test_a_frame_depends_on_its_key_alone(case):
    matcher, (_, sent, _, _) = case
    alone = jax.jit(matcher.send, static_argnums=1)(keys(FRAMES)[40:41], True)[1]
    np.testing.assert_array_equal(alone[0], sent[40])


@pytest.mark.parametrize("x64", slow_except([False, True], False))
def test_export_for_cuda_is_32_bit_and_has_no_cpu_call(case, x64, on_a_gpu):
    matcher, _ = case

    def both(keys):
        payload, sent = matcher.send(keys, native=True)
        return sent, matcher.bit_errors(payload, sent, sent[::-1], native=True)

    with jax.enable_x64(x64):
        exported = jax.export.export(jax.jit(both), platforms=["cuda"])(keys(4))
    assert [value.dtype for value in exported.out_avals] == [jnp.int32] * 2
    if not x64:
        text = exported.mlir_module()
        assert "pasjax_matchers" not in text
        assert "callback" not in text
        # Index attributes are i64, and jax.random counts in ui64; no data of ours is.
        assert not re.search(r"f64|-> tensor<[0-9x]*i64>", text)


def test_stored_forms_give_the_same_matcher(case):
    matcher, _ = case
    assert matcher_from_dict(json.loads(json.dumps(matcher.to_dict()))) == matcher
    stored = pickle.dumps(matcher)
    assert pickle.loads(stored) == matcher
    assert len(stored) < 10_000


def test_without_a_compiler_xla_runs(monkeypatch, caplog):
    matcher = ConstantCompositionMatcher((3, 2))
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setattr(native, "native_target", native.native_target.__wrapped__)
    sent = jax.jit(lambda keys: matcher.send(keys, native=True)[1])(keys(3))
    assert sent.sum(1).tolist() == [2, 2, 2]
    assert "no-such-compiler" in caplog.text


@pytest.mark.parametrize("kind", ["ccdm", "sphere", "ideal"])
def test_build_matcher_meets_the_bits_and_skips_shells_of_no_probability(kind):
    pmf = [0.3, 0.3, 0.1, 0.1, 0.1, 0.0, 0.1]
    fewer, more = (build_matcher(kind, ENERGIES, pmf, 200, bits) for bits in (300, 400))
    assert 300 <= fewer.input_bits <= 301
    assert 400 <= more.input_bits <= 401
    assert fewer.pmf @ ENERGIES < more.pmf @ ENERGIES
    assert fewer.pmf[5] == more.pmf[5] == 0
    with pytest.raises(ValueError, match=r"input_bits must be at most \d+") as refusal:
        build_matcher(kind, ENERGIES, pmf, 200, 600)
    most = int(re.search(r"at most (\d+)", str(refusal.value))[1])
    assert build_matcher(kind, ENERGIES, pmf, 200, most).input_bits == most


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: build_matcher("ball", [1, 9], [0.5, 0.5], 4), "matcher must be one of"),
        (lambda: build_matcher("ccdm", [1, np.nan], [0.5, 0.5], 4), "energies must be"),
        (lambda: build_matcher("ccdm", [1, 9], [0.5, 0.6], 4), "sum to 1"),
        (lambda: build_matcher("sphere", [1, 9], [1.0], 4), "one value per shell"),
        (lambda: build_matcher("sphere", [1, 9], [0.5, 0.5], 10**9), "length must be"),
        (lambda: build_matcher("sphere", [1, 9], [0.5, 0.5], 4, -1), "input_bits must be"),
        (lambda: ConstantCompositionMatcher((1.5, 2)), "each count"),
        (lambda: SphereMatcher((1, 9), 4, 1, unused=(0, 1)), "leave a shell"),
        (lambda: SphereMatcher.within((1, 9), 4, 3), "max_energy must be at least 4"),
        (lambda: UniformMatcher(6, 4), "prime or a power of two"),
        (lambda: UniformMatcher(4, 1).encode([0, 2]), "0 or 1"),
        (lambda: UniformMatcher(4, 1).encode([0]), r"shape \[..., 2\]"),
        (lambda: UniformMatcher(4, 1).decode([0.5]), "integers"),
        (lambda: IdealMatcher((0.5, 0.5), 2).encode([0, 1]), "maps no bits"),
        (lambda: matcher_from_dict({"version": 99}), "version 1"),
        (lambda: matcher_from_dict({"version": 1, "name": "ccdm"}), "wrong settings"),
        (lambda: check_matcher(UniformMatcher(4, 1), trials=0), "trials must be"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
