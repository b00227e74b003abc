"""What only the CPU kernel has: two layouts, three instruction sets, and a compiler to find."""

import os
import platform
import shutil
import subprocess
import sys

import jax
import numpy as np
import pytest

import pasjax
from pasjax.decoding import native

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


SANITIZED = """
import jax, pasjax
shells = pasjax.stretched_cqam(3, 2.0, 1.0, 0.2)
others = {"matcher": "sphere", "schedule": "flooding", "demapping": "once"}
for n, given in [(1810, {}), (100, others)]:
    link = pasjax.cqam_link(shells, n=n, backend="native", **given)
    run, keys = jax.jit(link.__call__), jax.random.split(jax.random.key(0), 19)
    print([int((run(keys, snr_db).bit_errors > 0).sum()) for snr_db in (-20.0, 15.0)])
"""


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
