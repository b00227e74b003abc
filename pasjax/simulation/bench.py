"""A link is timed as a whole, as a simulation runs it, and then each of its stages alone."""

import os
import platform
import re
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib

import pasjax
from pasjax.cuda.first_use import forget_verdicts, verdicts_so_far
from pasjax.cuda.installation import installed_plugins, plugin_problem, unseen_gpu
from pasjax.cuda.nvcc import nvcc_version
from pasjax.cuda.target import HOST, current_target
from pasjax.decoding.decoder import backends_here
from pasjax.links.link import Link
from pasjax.native.compiler import NativeUnavailable
from pasjax.simulation.collect import collect
from pasjax.simulation.runner import LocalExecutor, frame_address, frame_keys
from pasjax.simulation.settings import Budget
from pasjax.simulation.tally import Point

# What a report says of each backend.
_COMPARED = (
    *("batch", "frames", "fer", "mean_iterations", "compile_seconds", "frames_per_second"),
    *("source_bits_per_second", "ns_per_edge_update", "stages"),
)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text() if info.exists() else "")
    return found[1] if found else platform.processor() or platform.machine()


def describe_machine() -> dict[str, Any]:
    devices = jax.local_devices()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {
        "device": _processor() if devices[0].platform == "cpu" else devices[0].device_kind,
        "platform": devices[0].platform,
        "devices": len(devices),
        "cores": cores,
        "versions": {
            **{module.__name__: module.__version__ for module in (pasjax, jax, jaxlib)},
            **{name: v for plugin in installed_plugins().values() for name, v in plugin.items()},
            "python": platform.python_version(),
        },
    }


def _check_installation() -> str | None:
    """Start JAX, and return what is wrong with its installation for a GPU, if anything."""
    if problem := plugin_problem():  # said first, since such a plugin may crash the process
        warnings.warn(f"{problem}.", stacklevel=1)
    try:
        jax.local_devices()
    except RuntimeError as error:
        raise ValueError(f"JAX did not start: {' '.join(str(error).split())}") from None
    return unseen_gpu() or problem


def _describe_cuda() -> dict[str, Any] | None:
    if "cuda" not in backends_here():
        return None
    try:
        target = current_target()
    except NativeUnavailable:  # the backend's own entry says why
        return None
    return {
        "architecture": target.architecture,
        "driver": target.driver,
        "nvcc": "none" if target == HOST else nvcc_version(target.architecture, target.driver),
        "checks": [{"kernel": name, "problem": found.problem} for name, found in verdicts_so_far()],
    }


def _seconds_per_call(function: Callable[..., Any], arguments: tuple, seconds: float) -> float:
    jax.block_until_ready(function(*arguments))
    began, calls = time.perf_counter(), 0
    while not calls or time.perf_counter() - began < seconds:
        jax.block_until_ready(function(*arguments))
        calls += 1
    return (time.perf_counter() - began) / calls


def benchmark(link: Link, snr_db: float, seconds: float, batch: int | None) -> dict[str, Any]:
    """The whole link runs for ``seconds`` on all local devices; its stages then run on one."""
    about, executor, began = link.describe(), LocalExecutor(link, batch, None), time.perf_counter()
    try:
        batch = executor.prepare()
        compile_seconds = time.perf_counter() - began
        collect(executor, Point(snr_db, 1), Budget(max_frames=batch), lambda point: None)
        point = collect(executor, Point(snr_db, 0), Budget(max_seconds=seconds), lambda point: None)
    finally:
        executor.close()
    frames = batch // jax.local_device_count()
    offsets = jnp.arange(frames, dtype=jnp.uint32)
    stages = link.stages(frame_keys(jnp.asarray(frame_address(0, snr_db, 0)), offsets), snr_db)
    times = {name: _seconds_per_call(jax.jit(f), args, seconds / 10) for name, f, args in stages}
    tally = point.tally
    return {
        **describe_machine(),
        "link": about,
        "snr_db": snr_db,
        "gap_db": snr_db - about["capacity_snr_db"],
        "batch": batch,
        "frames": tally.frames,
        "fer": tally.frame_errors / tally.frames,
        "mean_iterations": tally.iterations / tally.frames,
        "compile_seconds": compile_seconds,
        "frames_per_second": tally.frames / point.seconds,
        "source_bits_per_second": tally.frames * about["source_bits"] / point.seconds,
        "ns_per_edge_update": 1e9 * point.seconds / max(tally.iterations * about["edges"], 1),
        "stages": [
            {"name": name, "seconds_per_frame": t / frames, "share": t / sum(times.values())}
            for name, t in times.items()
        ],
    }


def compare_backends(
    build: Callable[[str], Link],
    backend: str,
    snr_for: Callable[[Link], float],
    seconds: float,
    batch: int | None,
) -> dict[str, Any]:
    """Time ``build(backend)``. With "auto", ``backends`` has the device's other backends too.

    CUDA kernels are checked anew. A backend that fails has a ``problem`` in place of its figures.
    """
    installation = _check_installation()
    if backend in ("auto", "cuda") and "cuda" in backends_here():
        forget_verdicts()
    link = build(backend)
    snr_db, about = snr_for(link), link.describe()
    links, problems = {about["backend"]: link}, {}
    for name in backends_here() if backend == "auto" and about["edges"] else []:
        try:
            links[name] = links.get(name) or build(name)
        except ValueError as error:
            problems[name] = str(error)
    reports = {}
    # XLA goes first, since a fault in another kernel may leave the device unusable.
    for name in sorted(links, key=lambda name: name != "xla"):
        try:
            reports[name] = benchmark(links[name], snr_db, seconds, batch)
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            problems[name] = " ".join(str(error).split())
            if links.keys() <= problems.keys():
                raise
    timed = [name for name in links if name in reports]
    entries = [
        {"backend": name, **{key: reports[name][key] for key in _COMPARED}} for name in timed
    ]
    entries += [{"backend": name, "problem": problem} for name, problem in problems.items()]
    about_gpu = {"cuda": _describe_cuda(), "installation": installation}
    return reports[timed[0]] | {"backends": entries} | about_gpu
