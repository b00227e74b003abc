"""The other tests build with the default compiler. These build with Clang, which every Mac has."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pasjax.native.compiler import load_library

# Binary codes, a prime field and GF(2^m); both layouts, the demapper and resuming; every matcher.
CONTRACT = (
    "decoding/test_exactness.py::test_posteriors_on_a_tree_equal_enumeration[native-2-layered]",
    "decoding/test_exactness.py::test_posteriors_on_a_tree_equal_enumeration[native-7-flooding]",
    "decoding/test_exactness.py::test_posteriors_on_a_tree_equal_enumeration[native-16-layered]",
    "decoding/test_exactness.py::test_so_they_do_for_any_table_of_pairs[native-7-layered]",
    "decoding/test_native.py::test_circulants_along_the_lanes_decode_as_frames_along_them[layered]",
    "decoding/test_resuming.py::test_the_cpu_kernel_goes_on_along_stated_circulants[2-15]",
    "decoding/test_stated_circulants.py::test_any_size_floods_as_frames_along_the_lanes_do",
    "shaping/test_contract.py::test_the_cpp_form_gives_the_same_bits",
)


def need(compiler):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")


@pytest.mark.slow
def test_clang_builds_a_decoder_and_matchers_that_keep_their_contracts():
    need("clang++")
    # In another process, because this one keeps the decoders and matchers that it has built.
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-m", "", *(f"tests/{test}" for test in CONTRACT)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"CXX": "clang++", "JAX_PLATFORMS": "cpu"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-2000:]
    assert not re.search(r"\d+ skipped", done.stdout), done.stdout[-2000:]


@pytest.mark.parametrize("compiler", ["g++", "clang++"])
@pytest.mark.parametrize("instructions", ["sse2", "ssse3", "avx2", "avx512f"])
def test_shuffles_equal_numpys_in_each_instruction_set(compiler, instructions, monkeypatch):
    need(compiler)
    processor = Path("/proc/cpuinfo")
    if not processor.exists() or instructions not in processor.read_text().split():
        pytest.skip(f"the processor is not known to have {instructions}")
    monkeypatch.setenv("CXX", compiler)
    monkeypatch.setenv("PASJAX_CXXFLAGS", f"-m{instructions}")
    library = load_library(Path(__file__).with_name("lanes.cc"), {})
    lanes, random = library.lanes(), np.random.default_rng(0)
    for start in range(lanes):  # every alignment
        numbers = random.standard_normal(3 * lanes, np.float32)[start : start + 2 * lanes]
        order, found = random.integers(lanes, size=lanes, dtype=np.int32), np.zeros_like(numbers)
        library.reorder_odd_numbers(numbers.ctypes, order.ctypes, found.ctypes)
        np.testing.assert_array_equal(found[:lanes], numbers[1::2][order])
