"""CUDA C++ is compiled to a device's machine code, into the user's cache."""

import functools
import importlib.util
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pasjax.cuda.installation import Gpu, installed_plugins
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
_TOOLKITS = Path("/usr/local")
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


@functools.cache
def _ask(nvcc: str, flag: str) -> str:
    try:
        return subprocess.run([nvcc, flag], capture_output=True, errors="replace").stdout
    except OSError:
        return ""


def _version(nvcc: str) -> str | None:
    return next(iter(re.findall(r"\bV(\d[\d.]*)", _ask(nvcc, "--version"))), None)


def _major(version: str) -> int:
    return int(version.partition(".")[0])


def _candidates() -> list[str]:
    """List the nvcc of pip's packages, that on the path, and those of toolkits."""
    package = importlib.util.find_spec("nvidia")
    folders = (package.submodule_search_locations or []) if package else []
    from_pip = [path for folder in folders for path in Path(folder).glob("cu[0-9]*/bin/nvcc")]
    places = [
        *sorted(from_pip, reverse=True),
        "nvcc",
        Path(os.environ.get("CUDA_HOME", _TOOLKITS / "cuda"), "bin/nvcc"),
        *sorted(_TOOLKITS.glob("cuda*/bin/nvcc"), reverse=True),
    ]
    return [*dict.fromkeys(path for place in places if (path := shutil.which(str(place))))]


def _objection(nvcc: str, architecture: str | None, driver: str | None) -> str | None:
    version = _version(nvcc)
    if version is None:
        return f"{nvcc} does not run"
    # A driver loads machine code from any toolkit of its own major version, or an older one.
    if driver and _major(version) > _major(driver):
        return f"nvcc {version} is too new for a driver of CUDA {driver}"
    if architecture and architecture not in _ask(nvcc, "--list-gpu-code").split():
        return f"nvcc {version} cannot compile for {architecture}"
    return None


def _remedy(architecture: str | None, driver: str | None) -> str:
    gpu = Gpu(int(re.sub(r"\D", "", architecture or "sm_80")), _major(driver or "13"))
    if 13 in gpu.suited_cudas() and 12 not in installed_plugins():
        return "run: pip install 'nvidia-cuda-nvcc==13.*'"
    return "install NVIDIA's CUDA 12 toolkit, or name its nvcc in PASJAX_NVCC"


def find_nvcc(architecture: str | None = None, driver: str | None = None) -> str:
    """Return ``PASJAX_NVCC``, or else the first nvcc that suits the device and its driver."""
    if chosen := os.environ.get("PASJAX_NVCC"):
        if path := shutil.which(chosen):
            return path
        raise NativeUnavailable(f"PASJAX_NVCC={chosen} is not a program")
    objections = []
    for path in _candidates():
        if not (objection := _objection(path, architecture, driver)):
            return path
        objections.append(objection)
    problem = ", and ".join(dict.fromkeys(objections)) or "nvcc was not found"
    raise NativeUnavailable(f"{problem} ({_remedy(architecture, driver)})")


def nvcc_version(architecture: str | None = None, driver: str | None = None) -> str:
    try:
        return _version(find_nvcc(architecture, driver)) or "unknown"
    except NativeUnavailable:
        return "none"


def _write(command: list[str], output: Path) -> None:
    report = run_compiler(command, output).encode(errors="replace").replace(b"\0", b"")
    output.write_bytes(report + b"\0" + output.read_bytes())


def _read(path: Path) -> Cubin:
    report, _, image = read_entry(path).partition(b"\0")
    return Cubin(image, report.decode())


def compile_cubin(
    source: Path, defines: Mapping[str, float], architecture: str, driver: str | None = None
) -> Cubin:
    nvcc, compiler = find_nvcc(architecture, driver), find_compiler()
    command = [nvcc, *_FLAGS, f"-arch={architecture}", *macros(defines)]
    texts = [path.read_bytes() for path in with_headers(source, [HEADERS])]
    key = texts, command, os.stat(nvcc).st_mtime_ns
    host = ["-ccbin", compiler[0]] if len(compiler) == 1 else []
    whole = [*command, *host, f"-I{HEADERS}", str(source)]
    return build_cached(f"{source.stem}.image", key, lambda output: _write(whole, output), _read)
