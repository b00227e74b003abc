"""Compiling for an A100, and counting the kernels that the program launches.

It needs no GPU: only JAX's CUDA plugin and nvcc, and JAX_PLATFORMS=cpu where there is no driver.
"""

import contextlib
import importlib.util
import re
from typing import NamedTuple
from unittest import mock

import jax
import numpy as np
from jax.experimental import topologies

import pasjax
from pasjax.cuda import nvcc, target
from pasjax.native.compiler import NativeUnavailable

FRAMES = 1024
# What XLA would read from an A100 of 80 GB. Sizes are in bytes.
A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 80 * 2**30,
    "memory_bandwidth": 2039 * 10**9,
    "cuda_compute_capability": "{ major: 8 }",
}
# HLO instructions that launch nothing. Any other counts, copies included.
FREE = {"parameter", "constant", "bitcast", "tuple", "get-tuple-element"}
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) [^\n]*{\n(.*?)^}", re.MULTILINE | re.DOTALL)
_INSTRUCTION = re.compile(r"^ +(?:ROOT )?%(\S+) = (.*?) ([a-z-]+)\((.*?)\)(.*)$", re.MULTILINE)


def parse(program):
    """Each computation's instructions: result, shape, operation, operands and the rest."""
    found = _COMPUTATION.findall(program)
    return {"ENTRY" if entry else name: _INSTRUCTION.findall(body) for entry, name, body in found}


class Launches(NamedTuple):
    """``fixed`` takes each branch at its dearest, and leaves out the loops of unknown length.

    The host waits for the device at each of ``branches``, and in each round of such a loop.
    ``loops`` has the launches of one round of each.
    """

    fixed: int = 0
    branches: int = 0
    loops: tuple[int, ...] = ()

    def plus(self, other, times=1):
        fixed, branches = (a + times * b for a, b in zip(self[:2], other[:2], strict=True))
        return Launches(fixed, branches, self.loops + other.loops)


def count_launches(program):
    """In the text of an optimised program."""
    computations = parse(program)

    def count(name):
        total = Launches()
        for _, _, operation, _, rest in computations[name]:
            attributes = rest.partition(", metadata=")[0].partition("control-predecessors")[0]
            called = [
                each for each in re.findall(r"%([\w.-]+)", attributes) if each in computations
            ]
            if operation == "while":
                condition, body = map(count, called)
                if trips := re.search(r'known_trip_count":{"n":"(\d+)', rest):
                    total = total.plus(body, int(trips[1]))
                else:
                    body = body.plus(condition)
                    total = total.plus(Launches(0, body.branches, (body.fixed, *body.loops)))
            elif operation in ("conditional", "call"):
                branches = [*map(count, called)]
                waits = max(branch.branches for branch in branches) + (operation == "conditional")
                loops = sum((branch.loops for branch in branches), ())
                total = total.plus(Launches(max(branches).fixed, waits, loops))
            elif operation not in FREE:
                total = total.plus(Launches(1))
        return total

    return count("ENTRY")


def missing():
    """What compiling for a GPU needs and does not find, if anything."""
    if not any(importlib.util.find_spec(f"jax_cuda{version}_plugin") for version in (12, 13)):
        return "JAX's CUDA plugin is not installed"
    try:
        nvcc.find_nvcc()
    except NativeUnavailable as reason:
        return str(reason)
    return None


@contextlib.contextmanager
def as_on_an_a100():
    """What is built and traced inside takes the forms that it would there."""
    jax.clear_caches()
    try:
        with (
            mock.patch("jax.default_backend", return_value="gpu"),
            mock.patch.object(target, "current_target", return_value=target.Target("sm_80")),
        ):
            yield
    finally:
        jax.clear_caches()


def compile_for_a100(function, *arguments):
    """The optimised program's text."""
    device = " ".join(f"{name}: {value}" for name, value in A100.items())
    config = f'gpu_device_info {{ {device} }} platform_name: "CUDA" dnn_version_info {{ major: 9 }}'
    topology = topologies.get_topology_desc("", "cuda", target_config=config, topology="1x1x1")
    there = jax.NamedSharding(jax.sharding.Mesh(topology.devices, ("frames",)), jax.P())
    shapes = [jax.ShapeDtypeStruct(a.shape, a.dtype, sharding=there) for a in arguments]
    return jax.jit(function).lower(*shapes).compile().as_text()


def link_launches(**settings):
    keys = jax.random.split(jax.random.key(0), FRAMES)
    with as_on_an_a100():
        link = pasjax.build_link(**settings)
        return count_launches(compile_for_a100(link, keys, np.float32(0)))
