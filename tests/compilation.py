"""Compiling takes most of the tests' time, so XLA optimises less in them than it does for users.

XLA reads its flags once in a process. The tests that must see the code that users get therefore
have a run of their own: ``pytest --as-shipped -m as_shipped``.
"""

import json
import os
import subprocess
import sys

import jax
import jaxlib

# These count what XLA's optimiser leaves, which means nothing under other flags.
ONLY_AS_SHIPPED = ("tests/experiments/test_speed.py::test_launches", "tests/test_launches.py")
# Kernels, noise, published curves, optima and stored counts.
AS_SHIPPED = (
    *ONLY_AS_SHIPPED,
    "tests/channels/",
    "tests/decoding/test_exactness.py",
    "tests/decoding/test_xla.py::test_a_long_code",
    "tests/experiments/test_speed.py::test_kernel_speed",
    "tests/links/test_published.py::test_binary_curves",
    "tests/links/test_published.py::test_the_default_link",
    "tests/optimization/",
    "tests/released/",
)
# These compile much and run little. Unoptimised, they compile in a sixth of the usual time.
UNOPTIMISED = (
    "pasjax/",
    "tests/algebra/",
    "tests/cli/",
    "tests/codes/",
    "tests/decoding/test_differentiable.py",
    "tests/links/",
    "tests/modulation/",
    "tests/samples/",
    "tests/schemes/",
    "tests/shaping/",
    "tests/theory/test_information.py",
)
# But these run density evolution or estimate rates, which would take up to ten times as long.
OPTIMISED = (
    "pasjax/design/link_design.py",
    "pasjax/theory/thresholds/",
    "tests/cli/test_channels_and_baselines.py",
    "tests/cli/test_design_command.py",
    "tests/links/test_baselines.py",
    "tests/links/test_channels.py",
    "tests/links/test_floor.py",
    "tests/links/test_joint.py",
    "tests/links/test_published.py",
)
# With these a program compiles in half the time, and runs as fast.
_LIGHT = {
    "xla_backend_optimization_level": 1,
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_SWITCH = "jax_disable_most_optimizations"


def _known_flags():
    """List the flags that this XLA has. They come and go, and an unknown one ends the process."""
    program, known = jax.jit(lambda: None).lower(), []
    for name, value in _LIGHT.items():
        try:
            program.compile({name: value})
        except jax.errors.JaxRuntimeError:
            continue
        known.append(f"--{name}={value}".lower())
    return known


def optimise_lightly(cache):
    """Set XLA's flags for this process and its children, before anything is compiled."""
    key = f"pasjax/xla-flags-{jaxlib.__version__}"
    if not (flags := cache and cache.get(key, None)):
        # In another process, because asking makes XLA read its flags.
        flags = json.loads(subprocess.check_output([sys.executable, "-P", __file__]))
        if cache:
            cache.set(key, flags)
    os.environ["XLA_FLAGS"] = " ".join([*flags, os.environ.get("XLA_FLAGS", "")]).strip()


def set_level_for(test_id):
    """Switch optimisation off or on for one test, and for the processes that it starts."""
    is_off = test_id.startswith(UNOPTIMISED) and not test_id.startswith(OPTIMISED)
    if _SWITCH in jax.config.values:
        jax.config.update(_SWITCH, is_off)
        os.environ[_SWITCH.upper()] = str(is_off)


if __name__ == "__main__":
    print(json.dumps(_known_flags()))
