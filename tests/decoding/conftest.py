import contextlib
import functools

import jax
import pytest

from pasjax.decoding.decoder import KERNELS, Decoder, backends_here
from tests.cuda.inspection import on_host
from tests.marks import slow_except


@functools.cache
def _decoder(code, backend, schedule, stop_early):
    return Decoder(code, 100, schedule, backend, stop_early=stop_early, posteriors=True)


@functools.cache
def _runner(code, backend, schedule, stop_early):
    return jax.jit(_decoder(code, backend, schedule, stop_early).run)


@pytest.fixture(params=slow_except(KERNELS, "native"))
def backend(request):
    """With no GPU, the CUDA source runs on the host."""
    stands_in = request.param == "cuda" and jax.default_backend() == "cpu"
    with on_host() if stands_in else contextlib.nullcontext():
        if request.param not in backends_here():
            pytest.skip(f"{request.param} does not run on this device")
        yield request.param


@pytest.fixture
def decode(backend):
    """Decode to NumPy arrays. Tests that agree on code, options and shapes share a compilation."""

    def run(code, evidence, iterations=100, schedule="layered", stop_early=True):
        return jax.device_get(_decoder(code, backend, schedule, stop_early)(evidence, iterations))

    return run


@pytest.fixture
def resume(backend):
    """Like ``decode``, but go on from a state. Without one, start."""

    def run(code, evidence, iterations, state=None, schedule="layered", stop_early=True):
        settings = code, backend, schedule, stop_early
        if state is None:
            state = _decoder(*settings).start(evidence)
        return jax.device_get(_runner(*settings)(state, evidence, iterations))

    return run
