"""What keeps JAX from an NVIDIA GPU is found here, each trouble with its remedy.

The driver is asked directly, since JAX knows nothing of a GPU that it cannot use.
"""

import contextlib
import ctypes
import functools
import importlib.metadata
import re
import sys
from typing import NamedTuple

import jax
import jaxlib

from pasjax.cuda import target

# JAX has a plugin for each of these versions of CUDA, which needs this compute capability.
_LEAST_CAPABILITY = {13: 75, 12: 52}
_PLUGIN_PARTS = ("plugin", "pjrt")
# The numbers of the driver's attributes for the major and minor compute capability.
_CAPABILITY_ATTRIBUTES = (75, 76)


class Gpu(NamedTuple):
    """A GPU has a compute capability, such as 75 for 7.5, and a driver for CUDA up to ``cuda``."""

    capability: int
    cuda: int

    def suited_cudas(self) -> list[int]:
        """List the versions of CUDA whose plugin can use it, the newest first."""
        needs = _LEAST_CAPABILITY.items()
        return [cuda for cuda, least in needs if cuda <= self.cuda and least <= self.capability]


@functools.cache
def first_gpu() -> Gpu | None:
    """Ask NVIDIA's driver, if there is one. It obeys ``CUDA_VISIBLE_DEVICES``."""
    device, version, major, minor = (ctypes.c_int() for _ in range(4))
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else target.DRIVER)
        if driver.cuInit(0) or driver.cuDeviceGet(ctypes.byref(device), 0):
            return None
        driver.cuDriverGetVersion(ctypes.byref(version))
        for value, attribute in zip((major, minor), _CAPABILITY_ATTRIBUTES, strict=True):
            driver.cuDeviceGetAttribute(ctypes.byref(value), attribute, device)
    except (OSError, AttributeError):
        return None
    return Gpu(10 * major.value + minor.value, version.value // 1000)


def _packages(cuda: int) -> list[str]:
    return [f"jax-cuda{cuda}-{part}" for part in _PLUGIN_PARTS]


def installed_plugins() -> dict[int, dict[str, str]]:
    """Return the packages of JAX's CUDA plugins with their versions, by version of CUDA."""
    found: dict[int, dict[str, str]] = {}
    for cuda in sorted(_LEAST_CAPABILITY):
        for name in _packages(cuda):
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                version = importlib.metadata.version(name)
                found.setdefault(cuda, {})[name] = version
    return found


def _release(version: str) -> str:
    """Drop a suffix such as ``.dev1`` or ``+local``, as JAX does when it compares versions."""
    return re.split(r"\.?[^\d.]", version)[0]


def _stale(packages: dict[str, str]) -> list[str]:
    wanted = _release(jaxlib.__version__)
    return [f"{name} {found}" for name, found in packages.items() if _release(found) != wanted]


def _remedy() -> str:
    """Give the commands that leave one plugin, which suits both jaxlib and the GPU."""
    plugins, gpu = installed_plugins(), first_gpu()
    # With no GPU to ask, CUDA 12 is the one that runs on more of them.
    suited = gpu.suited_cudas() if gpu else sorted(_LEAST_CAPABILITY)
    if not suited:
        return "JAX needs compute capability 5.2 and driver 525, or newer ones"
    kept = next((cuda for cuda in suited if cuda in plugins), suited[0])
    others = [name for cuda in plugins if cuda != kept for name in plugins[cuda]]
    if kept == 12 and 13 in plugins:
        others.append("nvidia-cuda-nvcc")  # JAX would go on taking CUDA 13's assembler from it
    removal = f"pip uninstall -y {' '.join(others)} && " if others else ""
    return f"run: {removal}pip install 'jax[cuda{kept}]=={jax.__version__}'"


def plugin_problem() -> str | None:
    """Name a plugin that is doubled, stale or unfit for the GPU, with the remedy."""
    plugins = installed_plugins()
    if not plugins:
        return None
    if len(plugins) > 1:
        return f"JAX's plugins for CUDA 12 and 13 are both installed, and they clash ({_remedy()})"
    ((cuda, packages),) = plugins.items()
    if stale := _stale(packages):
        return f"{stale[0]} does not match jaxlib {jaxlib.__version__} ({_remedy()})"
    if (gpu := first_gpu()) and cuda not in gpu.suited_cudas():
        return (
            f"JAX's plugin for CUDA {cuda} cannot use a GPU of compute capability "
            f"{gpu.capability / 10} with a driver for CUDA {gpu.cuda} ({_remedy()})"
        )
    return None


def _chosen_platforms() -> str | None:
    return jax.config.values["jax_platforms"]


def _jax_sees_a_gpu() -> bool:
    try:
        return bool(jax.local_devices(backend="cuda"))
    except RuntimeError:
        return False


def unseen_gpu() -> str | None:
    """Say why JAX cannot see this machine's GPU, unless the user has chosen JAX's platforms."""
    if _chosen_platforms() or not first_gpu() or _jax_sees_a_gpu():
        return None
    if sys.platform == "win32":
        cause = "on Windows, JAX reaches a GPU only under WSL"
    elif not installed_plugins():
        cause = f"it has no CUDA plugin ({_remedy()})"
    else:
        cause = plugin_problem() or f"its plugin did not start (see JAX's message, or {_remedy()})"
    return f"JAX cannot see this machine's NVIDIA GPU: {cause}"


def how_to_reach_a_gpu() -> str:
    """Give advice, as a clause, to a user who wants a GPU where JAX has another device."""
    if problem := unseen_gpu() or plugin_problem():
        return f"mend this: {problem}"
    if _chosen_platforms():
        return "unset JAX_PLATFORMS on a machine with an NVIDIA GPU"
    return "run where NVIDIA's driver finds a GPU, on Linux or WSL"
