"""A CUDA source that is compiled for the present device, and launching its kernels from JAX."""

import ctypes
import functools
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from pasjax.cuda import target
from pasjax.cuda.nvcc import HEADERS, compile_cubin
from pasjax.native.compiler import NativeUnavailable, load_library
from pasjax.storage.cache import digest

# What every device gives a block without being asked for more.
MOST_SHARED_BYTES = 48 * 1024


@functools.cache
def _register(launcher: ctypes.CDLL, on_host: bool) -> str:
    handler = launcher.pasjax_launch_on_host if on_host else launcher.pasjax_launch
    name = f"pasjax_{Path(launcher._name).stem}"
    jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(handler), "cpu" if on_host else "CUDA")
    return name


class Program:
    """Raises ``NativeUnavailable`` if it cannot be built. Nothing has checked that it works:
    ``first_use.checked_program`` does that.

    Attributes:
        name: a hash of the machine code and of the launcher.
    """

    def __init__(self, source: Path, defines: Mapping[str, float]) -> None:
        self.source, self.defines, self.target = source, dict(defines), target.current_target()
        on_host = self.target == target.HOST
        if on_host:
            image = os.fsencode(load_library(source, defines, [HEADERS])._name)
            driver = load_library(HEADERS / "host_driver.cc", {})._name
        else:
            image = compile_cubin(
                source, defines, self.target.architecture, self.target.driver
            ).image
            driver = target.DRIVER
        launcher = load_library(HEADERS / "launcher.cc", {})
        self._handler = _register(launcher, on_host)
        self.name = f"{source.stem}-{digest(image, self._handler)}"
        if self.target.driver is not None:
            add = launcher.pasjax_add_image
            add.restype = ctypes.c_char_p
            size = ctypes.c_size_t(len(image))
            if problem := add(self.name.encode(), image, size, os.fsencode(driver)):
                raise NativeUnavailable(f"NVIDIA's driver did not load: {os.fsdecode(problem)}")

    def launch(
        self,
        entry: str,
        inputs: Sequence[Any],
        results: Sequence[jax.ShapeDtypeStruct | None],
        settings: Sequence[int],
        *,
        blocks: int,
        threads: int,
        shared_bytes: int = 0,
    ) -> list[Any]:
        """One launch, inside ``jit`` or not, with parameters as ``phases.h`` describes them.

        None, or an empty input, becomes a null pointer. Results start uninitialised, and a scratch
        array is a result that nobody reads. Arrays are in C's order.
        """
        inputs = [None if array is None or not array.size else array for array in inputs]
        wanted = [result for result in results if result is not None]
        arrays = iter(
            jax.ffi.ffi_call(self._handler, wanted, vmap_method="sequential")(
                *(array for array in inputs if array is not None),
                image=self.name,
                entry=entry,
                present=np.array([item is not None for item in (*inputs, *results)], np.int32),
                settings=np.array([*settings, 0], np.int32),  # never empty
                blocks=np.int32(blocks),
                threads=np.int32(threads),
                shared_bytes=np.int32(shared_bytes),
            )
        )
        return [None if result is None else next(arrays) for result in results]
