"""CUDA C++ is compiled to a device's machine code, into the user's cache."""

import importlib.util
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pasjax.native.compiler import (
    NativeUnavailable,
    build_cached,
    find_compiler,
    macros,
    run_compiler,
    with_headers,
)
from pasjax.storage.cache import read_entry

HEADERS = Path(__file__).parent
# Those for which the tests compile: Turing, Ampere, Hopper and Blackwell.
ARCHITECTURES = ("sm_75", "sm_80", "sm_90", "sm_120")
# The host's compiler only preprocesses here, so its version does not matter.
_FLAGS = (
    *("-cubin", "-std=c++17", "-ftz=true", "--expt-relaxed-constexpr", "--resource-usage"),
    "-allow-unsupported-compiler",
)


class Resources(NamedTuple):
    """A kernel needs these registers and bytes for each thread, as ptxas reports them."""

    registers: int
    spilled_bytes: int
    stack_bytes: int


class Cubin(NamedTuple):
    image: bytes
    report: str

    def resources(self, entry: str) -> Resources:
        section = self.report.partition(f"Compiling entry function '{entry}'")[2]
        patterns = r"Used (\d+) registers", r"(\d+) bytes spill stores", r"(\d+) bytes stack frame"
        return Resources(*(int(re.findall(pattern, section)[0]) for pattern in patterns))


def find_nvcc() -> str:
    """Return ``PASJAX_NVCC``, or else the nvcc of JAX's CUDA 13 extra, or else a toolkit's."""
    if chosen := os.environ.get("PASJAX_NVCC"):
        if path := shutil.which(chosen):
            return path
        raise NativeUnavailable(f"PASJAX_NVCC={chosen} is not a program")
    package = importlib.util.find_spec("nvidia")
    folders = (package.submodule_search_locations or []) if package else []
    places = [str(path) for folder in folders for path in Path(folder).glob("cu[0-9]*/bin/nvcc")]
    toolkit = os.environ.get("CUDA_HOME", "/usr/local/cuda")
    for place in (*sorted(places, reverse=True), "nvcc", f"{toolkit}/bin/nvcc"):
        if path := shutil.which(place):
            return path
    raise NativeUnavailable("nvcc was not found (pip install 'pasjax[cuda13]' brings one)")


def nvcc_version() -> str:
    try:
        said = subprocess.run([find_nvcc(), "--version"], capture_output=True, errors="replace")
    except (NativeUnavailable, OSError):
        return "none"
    return next(iter(re.findall(r"\bV(\d[\d.]*)", said.stdout)), "unknown")


def _write(command: list[str], output: Path) -> None:
    report = run_compiler(command, output).encode(errors="replace").replace(b"\0", b"")
    output.write_bytes(report + b"\0" + output.read_bytes())


def _read(path: Path) -> Cubin:
    report, _, image = read_entry(path).partition(b"\0")
    return Cubin(image, report.decode())


def compile_cubin(source: Path, defines: Mapping[str, float], architecture: str) -> Cubin:
    nvcc, compiler = find_nvcc(), find_compiler()
    command = [nvcc, *_FLAGS, f"-arch={architecture}", *macros(defines)]
    texts = [path.read_bytes() for path in with_headers(source, [HEADERS])]
    key = texts, command, os.stat(nvcc).st_mtime_ns
    host = ["-ccbin", compiler[0]] if len(compiler) == 1 else []
    whole = [*command, *host, f"-I{HEADERS}", str(source)]
    return build_cached(f"{source.stem}.image", key, lambda output: _write(whole, output), _read)
