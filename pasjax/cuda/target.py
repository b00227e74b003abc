"""The device that CUDA kernels are built for."""

import ctypes
import os
from typing import NamedTuple

import jax

from pasjax.native.compiler import NativeUnavailable

DRIVER = "libcuda.so.1"


class Target(NamedTuple):
    """A target is a kind of GPU, with its number of multiprocessors if that is known.

    ``driver`` is the newest CUDA that its driver supports, or None where kernels are only compiled.
    """

    architecture: str
    kind: str = ""
    driver: str | None = None
    multiprocessors: int = 0


HOST = Target("host", "the host in a GPU's place", "none")


def runs_on_host() -> bool:
    return os.environ.get("PASJAX_CUDA_ON_HOST") == "1" and jax.default_backend() == "cpu"


def kernel_platform() -> str:
    """Return JAX's platform, or the one that the host stands in for."""
    return "gpu" if runs_on_host() else jax.default_backend()


def _driver_version() -> str:
    version = ctypes.c_int()
    try:
        ctypes.CDLL(DRIVER).cuDriverGetVersion(ctypes.byref(version))
    except (OSError, AttributeError) as error:
        raise NativeUnavailable(f"NVIDIA's driver did not load: {error}") from None
    return f"{version.value // 1000}.{version.value % 1000 // 10}"


def current_target() -> Target:
    if runs_on_host():
        return HOST
    try:
        devices = jax.local_devices(backend="cuda")
    except RuntimeError:
        raise NativeUnavailable("JAX has no NVIDIA GPU here") from None
    kinds = {(str(device.compute_capability), device.device_kind) for device in devices}
    if len(kinds) > 1:
        raise NativeUnavailable(
            "the GPUs are of different kinds (choose among them with CUDA_VISIBLE_DEVICES)"
        )
    ((capability, kind),) = kinds
    multiprocessors = getattr(devices[0], "core_count", 0)
    return Target(f"sm_{capability.replace('.', '')}", kind, _driver_version(), multiprocessors)
