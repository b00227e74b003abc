"""The count of resident blocks is held against NVIDIA's own calculator."""

import itertools
import subprocess
from pathlib import Path

import pytest

from pasjax.cuda import nvcc
from pasjax.cuda.occupancy import multiprocessor, resident_blocks
from pasjax.native.compiler import find_compiler
from tests.cuda.inspection import need_nvcc

CALCULATOR = r"""
#include <cstdio>
#include <cuda_occupancy.h>
int main() {
  int capability, most_threads, kilobytes, threads, registers, shared;
  while (scanf("%d%d%d%d%d%d", &capability, &most_threads, &kilobytes, &threads, &registers,
               &shared) == 6) {
    cudaOccDeviceProp device;
    device.computeMajor = capability / 10, device.computeMinor = capability % 10;
    device.maxThreadsPerBlock = 1024, device.maxThreadsPerMultiprocessor = most_threads;
    device.regsPerBlock = device.regsPerMultiprocessor = 65536;
    device.warpSize = 32, device.numSms = 1, device.sharedMemPerBlock = 49152;
    device.reservedSharedMemPerBlock = capability >= 80 ? 1024 : 0;
    device.sharedMemPerMultiprocessor = 1024 * kilobytes;
    device.sharedMemPerBlockOptin = 1024 * kilobytes - device.reservedSharedMemPerBlock;
    cudaOccFuncAttributes kernel;
    kernel.maxThreadsPerBlock = 1024, kernel.numRegs = registers;
    kernel.shmemLimitConfig = FUNC_SHMEM_LIMIT_OPTIN, kernel.maxDynamicSharedSizeBytes = shared;
    cudaOccDeviceState state;
    cudaOccResult result;
    if (cudaOccMaxActiveBlocksPerMultiprocessor(&result, &device, &kernel, &state, threads, shared))
      return 1;
    printf("%d\n", result.activeBlocksPerMultiprocessor);
  }
}
"""


def test_resident_blocks_are_those_of_nvidias_calculator(tmp_path):
    need_nvcc()
    headers = Path(nvcc.find_nvcc()).resolve().parents[1] / "include"
    if not (headers / "cuda_occupancy.h").exists():
        pytest.skip("cuda_occupancy.h is not beside nvcc")
    command = [*find_compiler(), f"-I{headers}", "-x", "c++", "-", "-o", tmp_path / "calculator"]
    subprocess.run(command, input=CALCULATOR, text=True, check=True)
    cases = list(
        itertools.product(
            ("sm_70", "sm_75", "sm_80", "sm_86", "sm_89", "sm_90", "sm_120"),
            (32, 96, 200, 256, 1024),
            (24, 64, 101, 255),
            (0, 9000, 20_000, 49_152, 60_000),
        )
    )
    lines = []
    for architecture, *launch in cases:
        threads, _, kilobytes = multiprocessor(architecture)
        lines.append(" ".join(map(str, (architecture[3:], threads, kilobytes, *launch))))
    said = subprocess.check_output([tmp_path / "calculator"], input="\n".join(lines), text=True)
    assert [resident_blocks(*case) for case in cases] == [int(word) for word in said.split()]
