"""Ways to examine a CUDA source with no GPU."""

import contextlib
import functools
import os
import subprocess
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import pytest

from pasjax.cuda import first_use, nvcc, target
from pasjax.native.compiler import (
    NativeUnavailable,
    build_cached,
    find_compiler,
    macros,
    run_compiler,
    with_headers,
)

_REPLAY = Path(__file__).with_name("replay.cc")
# For the kernel, and for linking.
_INSTRUMENTS = {
    "sanitizers": [["-fsanitize=address,undefined,float-cast-overflow"]] * 2,
    "accesses": [["-fsanitize=thread", "-fno-builtin", "-fno-tree-loop-distribute-patterns"], []],
}


@contextlib.contextmanager
def on_host(trials=False):
    """What is built inside takes the host for a GPU; by default without its first-use check."""
    passed = mock.patch.object(first_use, "_verdict", return_value=first_use.Verdict(None))
    with (
        mock.patch.dict(os.environ, PASJAX_CUDA_ON_HOST="1"),
        contextlib.nullcontext() if trials else passed,
    ):
        yield


@contextlib.contextmanager
def compiling_for(architecture):
    """What is built inside is for a GPU that is not there: it can be compiled, and not run."""
    with (
        mock.patch("jax.default_backend", return_value="gpu"),
        mock.patch.object(target, "current_target", return_value=target.Target(architecture)),
    ):
        yield


def need_compiler():
    """With one, a source that does not build must fail its tests, and not skip them."""
    try:
        find_compiler()
    except NativeUnavailable as reason:
        pytest.skip(str(reason))


def need_nvcc():
    try:
        nvcc.find_nvcc()
    except NativeUnavailable:
        pytest.skip("there is no nvcc: pip install nvidia-cuda-nvcc")


def _build(name, command, sources):
    def locate(path):
        path.chmod(0o755)
        return path

    command = [*find_compiler(), "-std=c++17", "-g1", f"-I{nvcc.HEADERS}", *map(str, command)]
    texts = [
        path.read_bytes() for source in sources for path in with_headers(source, [nvcc.HEADERS])
    ]
    return build_cached(name, (command, texts), functools.partial(run_compiler, command), locate)


class Fault(Exception):
    """What an instrumented kernel did wrong."""


class InspectedProgram:
    """Stands in for a ``Program``, outside ``jit``, and raises ``Fault``.

    Args:
        instrument: ``"sanitizers"`` for addresses and undefined behaviour, or ``"accesses"`` for
            races, reads before writes, and ``traffic``.

    Attributes:
        left_out: ``"file:line"`` of a barrier to leave out.
        seed: of the order of the threads.
        traffic: the bytes read and written in each buffer of the last launch.
    """

    def __init__(self, source, defines, instrument):
        self.source, self.defines, self.left_out, self.seed = source, defines, "", 0
        compiling, linking = _INSTRUMENTS[instrument]
        flags = ["-O1", "-c", "-fno-sanitize-recover=all", *compiling, *macros(defines)]
        kernel = _build("kernel.o", [*flags, "-x", "c++", source], [source])
        main = _build("replay.o", ["-O2", "-c", _REPLAY], [_REPLAY])
        self._path = _build("replay", [main, kernel, "-rdynamic", "-ldl", *linking], [])

    def launch(self, entry, inputs, results, settings, *, blocks, threads, shared_bytes=0):
        def numbers(*values):
            return np.array(values, np.int64).tobytes()

        given = [b"" if array is None else np.asarray(array).tobytes() for array in inputs]
        sizes = [0 if r is None else r.size * r.dtype.itemsize for r in results]
        request = numbers(self.seed, blocks, threads, shared_bytes)
        request += numbers(len(given), len(sizes), len(settings))
        request += b"".join(numbers(len(data)) + data for data in given)
        done = subprocess.run(
            [self._path, entry, self.left_out],
            input=request + numbers(*sizes, *settings),
            capture_output=True,
            # The threads' stacks are unknown to the sanitizer, and the buffers are never freed.
            env=os.environ | {"ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0"},
        )
        if done.returncode or done.stderr:
            raise Fault(done.stderr.decode() or f"exit status {done.returncode}")
        ends = np.cumsum([8] * len(given) + [8 + size for size in sizes])
        parts = np.split(np.frombuffer(done.stdout, np.uint8), ends[:-1])
        self.traffic = [int.from_bytes(part[:8], "little") for part in parts]
        return [
            None if r is None else jax.numpy.asarray(part[8:].view(r.dtype).reshape(r.shape))
            for r, part in zip(results, parts[len(given) :], strict=True)
        ]
