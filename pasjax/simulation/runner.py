"""Running ranges of frames on this process's devices, with one compiled program."""

import collections
import concurrent.futures
import threading
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.links.base import STANDARD_COUNTS, Counts, Simulable
from pasjax.simulation.curve import RESERVED_NAMES
from pasjax.simulation.memory import BATCHES_IN_FLIGHT, frames_per_device
from pasjax.simulation.origin import origin_on
from pasjax.simulation.tally import Segment
from pasjax.support.activity import doing
from pasjax.support.faults import refuse_nan_marks

# A compiled link takes a frame's address and an SNR, and gives each count as an array [frames].
Program = Callable[[np.ndarray, np.float32], dict[str, jax.Array]]
_Result = TypeVar("_Result")


class Job(NamedTuple):
    """A job sends the frames ``start`` to ``stop`` − 1, or ends once it has ``enough_errors``."""

    snr_db: float
    seed: int
    start: int
    stop: int
    enough_errors: int | None = None


class Executor(Protocol):
    """An executor runs jobs, on this process's threads or on a Dask cluster."""

    def prepare(self) -> int:
        """Compile if need be, and return the batch size."""

    def slots(self) -> int:
        """Say how many jobs to keep in flight just now."""

    def submit(self, job: Job) -> None: ...

    def next_result(self, timeout: float) -> tuple[Job, Segment] | None:
        """Return any job that has finished, or None after ``timeout`` seconds."""

    def abandon(self) -> None:
        """Forget the jobs in flight."""


def frame_address(seed: int, snr_db: float, first: int) -> np.ndarray:
    """Pack the seed, the SNR in millionths of a dB and a frame's number into five 32-bit words."""
    micro_db = round(snr_db * 1e6) % 2**32
    return np.array([*divmod(seed, 2**32), micro_db, *divmod(first, 2**32)], np.uint32)


def frame_keys(address: jax.Array, offsets: jax.Array) -> jax.Array:
    """Derive the keys of the frames ``offsets`` after an address, from nothing else."""
    seed_key = jax.random.wrap_key_data(address[:2], impl="threefry2x32")
    point_key = jax.random.fold_in(seed_key, address[2])
    low = address[4] + offsets
    high = address[3] + (low < offsets).astype(jnp.uint32)
    return jax.vmap(lambda h, w: jax.random.fold_in(jax.random.fold_in(point_key, h), w))(high, low)


def _checked_counts(counts: Counts, frames: int) -> dict[str, jax.Array]:
    """Return a link's counts by name, as int32, or refuse those that cannot be added up."""
    checked = collections.OrderedDict[str, jax.Array]()  # JAX would sort a plain dictionary
    for name, values in counts._asdict().items():
        if name in RESERVED_NAMES and name not in STANDARD_COUNTS:
            raise ValueError(
                f"a count cannot be named {name!r}, because results have a column of that name. "
                "Give it another name."
            )
        array = jnp.asarray(values)
        if array.shape != (frames,) or array.dtype.kind not in "biu":
            raise ValueError(
                f"the count {name!r} must hold one integer or bool a frame, in the shape "
                f"({frames},); got {array.dtype} in the shape {array.shape}."
            )
        checked[name] = array.astype(jnp.int32)
    return checked


@doing("compiling the link")
def compile_batch(link: Simulable, devices: list[jax.Device], frames: int) -> Program:
    """Compile the link for ``frames`` frames on each device."""

    def count(address: jax.Array, snr_db: jax.Array) -> dict[str, jax.Array]:
        offsets = jnp.arange(frames, dtype=jnp.uint32)
        if len(devices) > 1:
            offsets += frames * jax.lax.axis_index("frames").astype(jnp.uint32)
        return _checked_counts(link(frame_keys(address, offsets), snr_db), frames)

    program = count
    mesh = jax.sharding.Mesh(np.array(devices), ("frames",))
    if len(devices) > 1:
        # Devices never talk to each other, so links need not mark which values vary among them.
        program = jax.shard_map(
            count, mesh=mesh, in_specs=jax.P(), out_specs=jax.P("frames"), check_vma=False
        )
    with jax.threefry_partitionable(True):  # the user's setting would change every draw
        jitted = jax.jit(program, in_shardings=jax.NamedSharding(mesh, jax.P()))
        return jitted.lower(frame_address(0, 0, 0), np.float32(0)).compile()


def is_out_of_memory(error: Exception) -> bool:
    text = str(error).lower()
    return isinstance(error, MemoryError) or "resource_exhausted" in text or "out of memory" in text


class Runner:
    """A runner holds a link that is compiled for some devices. Threads may share it."""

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
        self._program: Program | None = None
        self._compiling = threading.Lock()
        self._room = threading.Semaphore(BATCHES_IN_FLIGHT)
        self._origin = origin_on(devices[0])
        self._retrying(lambda program: None)

    @property
    def batch(self) -> int:
        return self._frames * len(self._devices)

    def _retrying(self, use: Callable[[Program], _Result]) -> _Result:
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

    def _count_batch(self, job: Job, first: int) -> dict[str, np.ndarray]:
        arguments = frame_address(job.seed, job.snr_db, first), np.float32(job.snr_db)
        counts = self._retrying(lambda program: jax.device_get(program(*arguments)))
        return {name: values[: job.stop - first] for name, values in counts.items()}

    def run(self, job: Job, abandoned: threading.Event | None = None) -> Segment:
        batches, first, errors = [], job.start, 0
        with self._room:
            began = time.perf_counter()
            while first < job.stop:
                batches.append(counts := self._count_batch(job, first))
                refuse_nan_marks(counts["iterations"], self._about, job.snr_db)
                first += len(counts["bit_errors"])
                errors += int(np.count_nonzero(counts["bit_errors"]))
                enough = job.enough_errors is not None and errors >= job.enough_errors
                if enough or (abandoned is not None and abandoned.is_set()):
                    break
        seconds = time.perf_counter() - began
        return Segment.of_batches(batches, seconds, self._origin)


class LocalExecutor:
    """This executor uses all local devices, from several threads so that batches overlap."""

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
