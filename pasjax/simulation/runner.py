"""Running ranges of frames on this process's devices, with one compiled program."""

import concurrent.futures
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.links.base import Simulable, refuse_nan_marks
from pasjax.simulation.memory import BATCHES_IN_FLIGHT, frames_per_device
from pasjax.simulation.origin import origin_on
from pasjax.simulation.tally import Segment
from pasjax.support.activity import doing


class Job(NamedTuple):
    """Frames ``start`` to ``stop`` − 1. It may end early once it has ``enough_errors``."""

    snr_db: float
    seed: int
    start: int
    stop: int
    enough_errors: int | None = None


class Executor(Protocol):
    """Where jobs run: this process's threads, or a Dask cluster."""

    def prepare(self) -> int:
        """Compile if need be, and return the batch size."""

    def slots(self) -> int:
        """How many jobs to keep in flight just now."""

    def submit(self, job: Job) -> None: ...

    def next_result(self, timeout: float) -> tuple[Job, Segment] | None:
        """Any job that has finished, or None after ``timeout`` seconds."""

    def abandon(self) -> None:
        """Forget the jobs in flight."""


def frame_address(seed: int, snr_db: float, first: int) -> np.ndarray:
    """Seed, SNR in millionths of a dB, and frame number, as five 32-bit words."""
    micro_db = round(snr_db * 1e6) % 2**32
    return np.array([*divmod(seed, 2**32), micro_db, *divmod(first, 2**32)], np.uint32)


def frame_keys(address: jax.Array, offsets: jax.Array) -> jax.Array:
    """The keys of the frames ``offsets`` after an address. A key depends on nothing else."""
    seed_key = jax.random.wrap_key_data(address[:2], impl="threefry2x32")
    point_key = jax.random.fold_in(seed_key, address[2])
    low = address[4] + offsets
    high = address[3] + (low < offsets).astype(jnp.uint32)
    return jax.vmap(lambda h, w: jax.random.fold_in(jax.random.fold_in(point_key, h), w))(high, low)


@doing("compiling the link")
def compile_batch(link: Simulable, devices: list[jax.Device], frames: int) -> Callable[..., Any]:
    """A program from (address, SNR) to the counts ``[fields, frames · devices]``."""

    def count(address: jax.Array, snr_db: jax.Array) -> jax.Array:
        offsets = jnp.arange(frames, dtype=jnp.uint32)
        if len(devices) > 1:
            offsets += frames * jax.lax.axis_index("frames").astype(jnp.uint32)
        counts = link(frame_keys(address, offsets), snr_db)
        return jnp.stack([field.astype(jnp.int32) for field in counts])

    program: Any = count
    mesh = jax.sharding.Mesh(np.array(devices), ("frames",))
    if len(devices) > 1:
        # Devices never talk to each other, so links need not mark which values vary among them.
        program = jax.shard_map(
            count, mesh=mesh, in_specs=jax.P(), out_specs=jax.P(None, "frames"), check_vma=False
        )
    with jax.threefry_partitionable(True):  # the user's setting would change every draw
        jitted = jax.jit(program, in_shardings=jax.NamedSharding(mesh, jax.P()))
        return jitted.lower(frame_address(0, 0, 0), np.float32(0)).compile()


def is_out_of_memory(error: Exception) -> bool:
    text = str(error).lower()
    return isinstance(error, MemoryError) or "resource_exhausted" in text or "out of memory" in text


class Runner:
    """A link compiled for some devices. Threads may share it."""

    def __init__(
        self,
        link: Simulable,
        devices: list[jax.Device],
        batch: int | None,
        most_frames: int | None = None,
        sharers: int = 1,
    ) -> None:
        self._link, self._devices = link, devices
        self._about = link.describe()
        self._frames = frames_per_device(link, devices, batch, most_frames, sharers)
        self._program: Callable[..., Any] | None = None
        self._compiling = threading.Lock()
        self._room = threading.Semaphore(BATCHES_IN_FLIGHT)
        self._origin = origin_on(devices[0])
        self._retrying(lambda program: None)

    @property
    def batch(self) -> int:
        return self._frames * len(self._devices)

    def _retrying(self, use: Callable[[Callable[..., Any]], Any]) -> Any:
        """Call ``use`` on the program, halving the batch for as long as memory runs out."""
        while True:
            frames = self._frames
            try:
                with self._compiling:
                    frames = self._frames
                    if self._program is None:
                        self._program = compile_batch(self._link, self._devices, frames)
                    program = self._program
                return use(program)
            except (jax.errors.JaxRuntimeError, MemoryError, ValueError) as error:
                if not is_out_of_memory(error):
                    raise
            if frames == 1:
                raise ValueError(
                    "the device ran out of memory with one frame at a time. "
                    "Use a shorter code, or free the device of other programs."
                )
            with self._compiling:
                if self._frames == frames:  # otherwise another thread has halved it already
                    self._frames, self._program = frames // 2, None
                    warnings.warn(
                        f"the device ran out of memory; going on with a batch of {self.batch}.",
                        stacklevel=1,
                    )

    def _count_batch(self, job: Job, first: int) -> np.ndarray:
        arguments = frame_address(job.seed, job.snr_db, first), np.float32(job.snr_db)
        return self._retrying(lambda program: np.asarray(program(*arguments)))

    def run(self, job: Job, abandoned: threading.Event | None = None) -> Segment:
        batches, first, errors = [], job.start, 0
        with self._room:
            began = time.perf_counter()
            while first < job.stop:
                batches.append(self._count_batch(job, first)[:, : job.stop - first])
                refuse_nan_marks(batches[-1][3], self._about, job.snr_db)
                first += batches[-1].shape[1]
                errors += int(np.count_nonzero(batches[-1][0]))
                enough = job.enough_errors is not None and errors >= job.enough_errors
                if enough or (abandoned is not None and abandoned.is_set()):
                    break
        seconds = time.perf_counter() - began
        return Segment.of_frames(np.concatenate(batches, axis=1), seconds, self._origin)


class LocalExecutor:
    """All local devices. Threads, because one thread's calls would run one after another."""

    def __init__(self, link: Simulable, batch: int | None, most_frames: int | None) -> None:
        self._arguments = (link, jax.local_devices(), batch, most_frames)
        self._runner: Runner | None = None
        self._threads = concurrent.futures.ThreadPoolExecutor(BATCHES_IN_FLIGHT, "pasjax")
        self._jobs: dict[concurrent.futures.Future[Segment], Job] = {}
        self._abandoned = threading.Event()

    def prepare(self) -> int:
        self._runner = self._runner or Runner(*self._arguments)
        return self._runner.batch

    def slots(self) -> int:
        return BATCHES_IN_FLIGHT

    def submit(self, job: Job) -> None:
        assert self._runner is not None
        self._jobs[self._threads.submit(self._runner.run, job, self._abandoned)] = job

    def next_result(self, timeout: float) -> tuple[Job, Segment] | None:
        done, _ = concurrent.futures.wait(self._jobs, timeout, "FIRST_COMPLETED")
        if not done:
            return None
        future = min(done, key=self._jobs.__getitem__)
        return self._jobs.pop(future), future.result()

    def abandon(self) -> None:
        self._abandoned.set()
        for future in self._jobs:
            future.cancel()
        self._jobs, self._abandoned = {}, threading.Event()

    def close(self) -> None:
        self.abandon()
        self._threads.shutdown(wait=False)
