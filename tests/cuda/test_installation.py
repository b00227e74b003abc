"""Faulty installations are made of stand-ins for the driver, JAX's plugins and nvcc."""

import importlib.metadata
import re
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import jax
import jaxlib
import pytest

import pasjax
from pasjax.cuda import installation, nvcc, target
from pasjax.cuda.installation import Gpu
from pasjax.native.compiler import NativeUnavailable, find_compiler
from pasjax.simulation import bench
from tests.cuda.inspection import compiling_for, need_nvcc

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="stands in for a GPU")
CODE, NOW = pasjax.Code([[1, 2, 3]], 7), jaxlib.__version__
V100, T4_OLD_DRIVER, T4 = Gpu(70, 13), Gpu(75, 12), Gpu(75, 13)
INSTALL = {cuda: f"pip install 'jax[cuda{cuda}]=={jax.__version__}'" for cuda in (12, 13)}


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Set the GPU, the plugins' versions and ``JAX_PLATFORMS``, as on a user's machine."""

    def distribution(name):
        for folder in tmp_path.glob(f"{name.replace('-', '_')}-*.dist-info"):
            return importlib.metadata.Distribution.at(folder)
        raise importlib.metadata.PackageNotFoundError(name)

    def set_up(gpu, plugins=(), platforms=None):
        for cuda, version in dict(plugins).items():
            for part in ("plugin", "pjrt"):
                folder = tmp_path / f"jax_cuda{cuda}_{part}-{version}.dist-info"
                folder.mkdir()
                (folder / "METADATA").write_text(f"Name: a\nVersion: {version}\n")
        monkeypatch.setattr(installation, "first_gpu", lambda: gpu)
        jax.config.update("jax_platforms", platforms)

    monkeypatch.setattr("importlib.metadata.distribution", distribution)
    before = jax.config.jax_platforms
    yield set_up
    jax.config.update("jax_platforms", before)


@pytest.mark.parametrize(
    ("gpu", "plugins", "words", "remedy"),
    [
        (T4, {}, "no CUDA plugin", INSTALL[13]),
        (V100, {}, "no CUDA plugin", INSTALL[12]),
        (T4_OLD_DRIVER, {}, "no CUDA plugin", INSTALL[12]),
        (Gpu(35, 11), {}, "no CUDA plugin", "compute capability 5.2 and driver 525"),
        (T4, {12: "0.7.2"}, "jax-cuda12-plugin 0.7.2 does not match", f"run: {INSTALL[12]}"),
        (
            T4,
            {12: "0.7.2", 13: NOW},
            "both",
            f"-y jax-cuda12-plugin jax-cuda12-pjrt && {INSTALL[13]}",
        ),
        (T4_OLD_DRIVER, {12: "0.7.2", 13: NOW}, "both", f"nvidia-cuda-nvcc && {INSTALL[12]}"),
        (V100, {13: NOW}, "compute capability 7.0", "uninstall -y jax-cuda13-plugin"),
        (T4_OLD_DRIVER, {13: NOW}, "a driver for CUDA 12", INSTALL[12]),
        (T4, {13: f"{NOW}.dev1+local"}, "did not start", INSTALL[13]),
    ],
)
def test_a_gpu_that_jax_cannot_see_is_named_with_the_remedy(machine, gpu, plugins, words, remedy):
    machine(gpu, plugins)
    message = f"cannot see this machine's NVIDIA GPU: .*{words}.*{re.escape(remedy)}"
    with pytest.warns(UserWarning, match=f"^decoding on the CPU, because JAX {message}"):
        pasjax.Decoder(CODE)
    with pytest.raises(ValueError, match=message):
        pasjax.Decoder(CODE, backend="cuda")


@pytest.mark.parametrize(
    ("gpu", "platforms", "backend"), [(None, None, "auto"), (T4, "cpu", "auto"), (T4, None, "xla")]
)
def test_there_is_no_alarm_without_a_gpu_or_after_the_users_choice(
    machine, gpu, platforms, backend
):
    machine(gpu, {12: "0.7.2"}, platforms)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pasjax.Decoder(CODE, backend=backend)
    assert not [warning for warning in caught if "GPU" in str(warning.message)]


def test_nor_when_jax_sees_the_gpu(machine, monkeypatch):
    machine(T4, {13: NOW})
    monkeypatch.setattr("jax.local_devices", lambda backend: ["a GPU"])
    assert installation.unseen_gpu() is installation.plugin_problem() is None


def test_windows_is_sent_to_wsl(machine, monkeypatch):
    machine(T4)
    monkeypatch.setattr(installation, "sys", SimpleNamespace(platform="win32"))
    assert installation.unseen_gpu().endswith("only under WSL")


def test_the_fallback_on_a_gpu_names_a_stale_plugin(machine, monkeypatch):
    machine(None, {12: "0.7.2"})
    monkeypatch.setenv("PASJAX_NVCC", "no-such-nvcc")
    words = f"XLA decoder, .*not a program; also, .*0.7.2.*{re.escape(INSTALL[12])}"
    with compiling_for("sm_80"), pytest.warns(UserWarning, match=words):
        pasjax.Decoder(CODE)


def test_bench_names_the_plugins_even_if_jax_then_fails_to_start(machine, monkeypatch):
    def fail():
        raise RuntimeError("Unable to initialize\nbackend 'cuda'")

    machine(None, {12: NOW, 13: NOW})
    monkeypatch.setattr("jax.local_devices", fail)
    with (
        pytest.warns(UserWarning, match="both installed.*pip uninstall"),
        pytest.raises(ValueError, match="JAX did not start: Unable to initialize backend"),
    ):
        bench.compare_backends(None, "auto", None, 1, None)


DRIVER = """
#include <cuda.h>
#include <stdlib.h>
CUresult cuInit(unsigned) { return getenv("HIDE_GPU") ? CUDA_ERROR_NO_DEVICE : CUDA_SUCCESS; }
CUresult cuDeviceGet(CUdevice* device, int number) { *device = number + 5; return CUDA_SUCCESS; }
CUresult cuDriverGetVersion(int* version) { *version = 12040; return CUDA_SUCCESS; }
CUresult cuDeviceGetAttribute(int* value, CUdevice_attribute attribute, CUdevice device) {
  if (device == 5 && attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR) *value = 8;
  if (device == 5 && attribute == CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR) *value = 6;
  return CUDA_SUCCESS;
}
"""


def test_the_driver_is_asked_as_nvidias_header_declares(monkeypatch, tmp_path):
    need_nvcc()
    headers, library = Path(nvcc.find_nvcc()).resolve().parents[1] / "include", tmp_path / "a.so"
    if not (headers / "cuda.h").exists():
        pytest.skip("cuda.h is not beside nvcc")
    ask = installation.first_gpu.__wrapped__
    monkeypatch.setattr(target, "DRIVER", str(library))
    assert ask() is None
    command = [*find_compiler(), "-shared", "-fPIC", f"-I{headers}", "-x", "c++", "-"]
    subprocess.run([*command, "-o", library], input=DRIVER, text=True, check=True)
    assert ask() == Gpu(86, 12)
    monkeypatch.setenv("HIDE_GPU", "1")
    assert ask() is None


@pytest.fixture
def compilers(machine, monkeypatch, tmp_path):
    """pip has brought nvcc 13, and a toolkit has nvcc 12."""
    if sys.platform == "win32":
        pytest.skip("the stand-ins are shell scripts")
    paths = {13: tmp_path / "nvidia/cu13/bin/nvcc", 12: tmp_path / "local/cuda-12.4/bin/nvcc"}
    for cuda, codes in {13: "sm_75 sm_80 sm_120", 12: "sm_70 sm_75 sm_80"}.items():
        paths[cuda].parent.mkdir(parents=True)
        answers = f"--version) echo V{cuda}.4.1;; --list-gpu-code) echo {codes};;"
        paths[cuda].write_text(f'#!/bin/sh\ncase "$1" in {answers} esac\n')
        paths[cuda].chmod(0o755)
    package = SimpleNamespace(submodule_search_locations=[str(tmp_path / "nvidia")])
    monkeypatch.setattr("importlib.util.find_spec", lambda name: package)
    monkeypatch.setattr(nvcc, "_TOOLKITS", tmp_path / "local")
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("PASJAX_NVCC", "CUDA_HOME"):
        monkeypatch.delenv(name, raising=False)
    return paths


@pytest.mark.parametrize(
    ("architecture", "driver", "cuda"),
    [("sm_80", "13.0", 13), ("sm_70", "13.0", 12), ("sm_80", "12.2", 12), (None, None, 13)],
)
def test_the_nvcc_suits_the_device_and_the_driver(compilers, architecture, driver, cuda):
    assert nvcc.find_nvcc(architecture, driver) == str(compilers[cuda])
    assert nvcc.nvcc_version(architecture, driver) == f"{cuda}.4.1"


def test_without_one_that_suits_the_remedy_does(compilers, machine):
    with pytest.raises(NativeUnavailable, match=r"13.4.1 is too new .* 12.4.1 cannot .* sm_120"):
        nvcc.find_nvcc("sm_120", "12.8")
    compilers[12].unlink()
    with pytest.raises(NativeUnavailable, match=r"cannot compile for sm_70 .*CUDA 12 toolkit"):
        nvcc.find_nvcc("sm_70", "13.0")
    compilers[13].unlink()
    with pytest.raises(NativeUnavailable, match=r"not found .*pip install 'nvidia-cuda-nvcc"):
        nvcc.find_nvcc("sm_80", "13.0")
    machine(None, {12: NOW})
    with pytest.raises(NativeUnavailable, match=r"not found .*CUDA 12 toolkit"):
        nvcc.find_nvcc("sm_80", "13.0")
