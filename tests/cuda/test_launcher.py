"""The launch code, run against a stand-in for CUDA's driver, and the build by nvcc."""

import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest

from pasjax.cuda import nvcc, target
from pasjax.cuda.program import Program
from pasjax.native.compiler import NativeUnavailable, find_compiler
from tests.cuda import toy
from tests.cuda.inspection import need_nvcc, on_host

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="stands in for a GPU")


@pytest.fixture(scope="module")
def program():
    with on_host():
        return Program(toy.SOURCE, {})


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"entry": "missing"}, "cuModuleGetFunction gave CUDA_ERROR_NOT_FOUND"),
        ({"threads": 65}, "cuLaunchKernel gave CUDA_ERROR_INVALID_VALUE"),
        ({"shared_bytes": 164 << 10}, "cuFuncSetAttribute gave CUDA_ERROR_INVALID_VALUE"),
        ({"fault": "diverge"}, "cuLaunchKernel gave CUDA_ERROR_LAUNCH_FAILED"),
    ],
)
def test_the_drivers_errors_reach_the_caller_and_leave_no_context_behind(program, changes, words):
    with pytest.raises(jax.errors.JaxRuntimeError, match=words):
        toy.reverse(program, **changes).block_until_ready()
    assert (toy.reverse(program) == toy.ROWS[:, ::-1] + 5).all()


def test_more_shared_memory_than_48_kb_is_asked_for(program):
    for size in (163 << 10, 49153, 163 << 10):
        assert (toy.reverse(program, shared_bytes=size) == toy.ROWS[:, ::-1] + 5).all()


ON_THREE_DEVICES = """
import functools, jax
from pasjax.cuda.program import Program
from tests.cuda import toy
jax.config.update("jax_num_cpu_devices", 3)
run, rows = functools.partial(toy.reverse, Program(toy.SOURCE, {})), jax.P("rows")
mesh = jax.sharding.Mesh(jax.devices(), ("rows",))
mapped = jax.shard_map(run, mesh=mesh, in_specs=rows, out_specs=rows, check_vma=False)
found = jax.jit(mapped)(toy.ROWS)
print(len(found.devices()), (jax.device_get(found) == toy.ROWS[:, ::-1] + 5).all())
"""


@pytest.mark.slow
def test_each_device_under_shard_map_gets_the_kernel_in_its_own_context(program):
    done = subprocess.run(
        [sys.executable, "-c", ON_THREE_DEVICES],
        env=os.environ | {"PASJAX_CUDA_ON_HOST": "1"},
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.stdout == "3 True\n", done.stderr


def test_the_drivers_interface_is_declared_as_in_nvidias_header():
    """Two declarations of a C function that differ do not compile."""
    need_nvcc()
    headers = Path(nvcc.find_nvcc()).resolve().parents[1] / "include"
    if not (headers / "cuda.h").exists():
        pytest.skip("cuda.h is not beside nvcc")
    stand_in = (nvcc.HEADERS / "host_driver.cc").read_text(encoding="utf-8")
    numbers = dict(re.findall(r"(k\w+)\{(\d+)\}", stand_in))
    codes = {name: numbers[k] for k, name in re.findall(r'== (k\w+) +\? "(\w+)"', stand_in)}
    codes |= re.findall(r"(CU\w+) = (\d+)", (nvcc.HEADERS / "driver.h").read_text("utf-8"))
    assert len(codes) == 9
    source = '#include <cuda.h>\n#include "driver.h"\n'
    source += "".join(f"static_assert({name} == {number});" for name, number in codes.items())
    command = [*find_compiler(), "-std=c++17", "-fsyntax-only", f"-I{headers}", f"-I{nvcc.HEADERS}"]
    subprocess.run([*command, "-x", "c++", "-"], input=source.encode(), check=True)


@pytest.mark.slow
def test_a_damaged_image_is_built_again_and_a_compilers_error_is_one_line(monkeypatch, tmp_path):
    need_nvcc()
    monkeypatch.setenv("PASJAX_CACHE", str(tmp_path))
    whole = nvcc.compile_cubin(toy.SOURCE, {}, "sm_75").image
    assert whole.startswith(b"\x7fELF")
    (path,) = tmp_path.glob("native/*")
    path.write_bytes(path.read_bytes()[:-100])
    assert nvcc.compile_cubin(toy.SOURCE, {}, "sm_75").image == whole
    monkeypatch.setenv("PASJAX_NVCC", nvcc.find_nvcc())
    with pytest.raises(NativeUnavailable, match=r"^[^\n]*failed: [^\n]*sm_11[^\n]*$"):
        nvcc.compile_cubin(toy.SOURCE, {}, "sm_11")


def test_the_target_is_read_from_jaxs_devices_which_must_be_alike(monkeypatch):
    with pytest.raises(NativeUnavailable, match="no NVIDIA GPU"):
        target.current_target()
    kind = SimpleNamespace(compute_capability="12.0", device_kind="RTX 5090", core_count=170)
    devices = [kind] * 2
    monkeypatch.setattr("jax.local_devices", lambda backend: devices)
    monkeypatch.setattr(target, "DRIVER", "no-such-driver.so")
    with pytest.raises(NativeUnavailable, match="driver did not load"):
        target.current_target()
    monkeypatch.setattr(target, "_driver_version", lambda: "13.0")
    assert target.current_target() == ("sm_120", "RTX 5090", "13.0", 170)
    devices.append(SimpleNamespace(compute_capability="7.5", device_kind="T4"))
    with pytest.raises(NativeUnavailable, match="different kinds"):
        target.current_target()
