"""The decoder's machine code is read here, as NVIDIA's disassembler lists it."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from pasjax.cuda import nvcc


def find_disassembler():
    beside_nvcc = Path(nvcc.find_nvcc()).with_name("nvdisasm")
    return shutil.which(beside_nvcc) or shutil.which("nvdisasm")


def instructions(cubin):
    """List the opcodes with their suffixes, such as ``STG.E.128``, and each branch as the indices
    of its target and of itself."""
    if not (disassembler := find_disassembler()):
        pytest.skip("there is no nvdisasm: pip install nvidia-cuda-nvdisasm")
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        Path(file.name).write_bytes(cubin.image)
        listing = subprocess.check_output([disassembler, "-c", file.name], text=True)
    opcodes, labels, branches = [], {}, []
    for line in listing.splitlines():
        if label := re.match(r"(\.L\w+):", line):
            labels[label[1]] = len(opcodes)
        elif found := re.match(r"\s*/\*\w+\*/\s+(?:@\S+\s+)?([\w.]+)", line):
            if found[1].startswith("BRA"):
                branches.append((re.search(r"\.L_\w+", line)[0], len(opcodes)))
            opcodes.append(found[1])
    return opcodes, [(labels[label], index) for label, index in branches]


def check_loop(cubin):
    """List the opcodes of the loop over steps, which is the shortest one with three barriers and
    a logarithm. Every branch counts, and an inner loop counts once."""
    opcodes, branches = instructions(cubin)
    loops = [opcodes[start : end + 1] for start, end in branches if start < end]
    return min(
        (
            loop
            for loop in loops
            if sum(opcode.startswith("BAR.SYNC") for opcode in loop) == 3 and "MUFU.LG2" in loop
        ),
        key=len,
    )
