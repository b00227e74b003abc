"""The matchers' CUDA kernels: that they build, prove themselves, and give way if they cannot."""

import pickle
from unittest import mock

import jax
import numpy as np
import pytest

from pasjax.cuda import first_use, nvcc
from pasjax.cuda.program import Program
from pasjax.native.compiler import NativeUnavailable
from pasjax.shaping import kernels, native
from pasjax.shaping.kernels import SOURCE, MatcherKernels
from pasjax.shaping.uniform import UniformMatcher
from tests.cuda.inspection import need_compiler, need_nvcc, on_host
from tests.marks import slow_except


@pytest.fixture(autouse=True)
def compiler():
    need_compiler()
    assert native.native_target()


@pytest.mark.parametrize("architecture", slow_except(nvcc.ARCHITECTURES, "sm_80"))
def test_they_build_with_no_spills(architecture):
    need_nvcc()
    cubin = nvcc.compile_cubin(SOURCE, {}, architecture)
    for entry in "send_blocks", "invert_blocks":
        assert cubin.resources(entry).spilled_bytes == 0
        assert cubin.resources(entry).stack_bytes <= 2048  # the counts of the largest alphabet


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoiled", "problem"),
    [
        (None, None),
        ("send_blocks", "the ccdm matcher sent other symbols than XLA's"),
        ("invert_blocks", "the inverse of the ccdm matcher gave other bits than XLA's"),
    ],
)
def test_the_trial_notices_one_wrong_bit(spoiled, problem):
    with on_host():
        program = Program(SOURCE, {})

    def launch(entry, *arguments, **grid):
        result, scratch = program.launch(entry, *arguments, **grid)
        result = np.array(result)
        result[-1, -1] ^= entry == spoiled
        return result, scratch

    assert kernels.trial(mock.Mock(Program, launch=launch)) == problem


def test_a_failed_check_stops_cuda_and_makes_auto_take_xla():
    with on_host():
        passed = MatcherKernels("cuda", "cuda")
        assert isinstance(pickle.loads(pickle.dumps(passed)).native, Program)
        first_use._verdict.return_value = first_use.Verdict("it differs")
        with pytest.warns(UserWarning, match=r"XLA matchers, because matchers\.cu .* it differs"):
            assert MatcherKernels("cuda", "auto").native is False
        with pytest.raises(ValueError, match=r"backend 'cuda' is unavailable: .* it differs"):
            MatcherKernels("cuda", "cuda")
        with pytest.raises(NativeUnavailable, match="it differs"):  # as a cluster's worker expects
            pickle.loads(pickle.dumps(passed))


def test_each_way_is_one_launch_under_shard_map():
    matcher, keys = UniformMatcher(7, 40), jax.random.split(jax.random.key(0), 4)
    with on_host():
        program = Program(SOURCE, {})

    def both(keys, form=program):
        payload, sent = matcher.send(keys, form)
        return matcher.bit_errors(payload, sent, 6 - sent, form)

    mesh, split = jax.sharding.Mesh(jax.devices()[:1], ("frames",)), jax.P("frames")
    sharded = jax.jit(jax.shard_map(both, mesh=mesh, in_specs=split, out_specs=split))
    assert sharded.lower(keys).as_text().count("pasjax_launcher") == 2
    np.testing.assert_array_equal(sharded(keys), jax.jit(lambda keys: both(keys, True))(keys))
