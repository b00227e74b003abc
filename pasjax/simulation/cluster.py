"""Jobs on a Dask cluster.

The link travels in a worker plugin, which the scheduler also gives to workers that join later;
scattered data would be lost with its worker. Dask runs a lost worker's tasks again, which is
harmless: a job is a pure function of its frame numbers, and its result is counted once.
"""

import concurrent.futures
import contextlib
import logging
import os
import pickle
import pkgutil
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Iterator
from typing import Any, cast

import jax

from pasjax.links.base import Simulable
from pasjax.native.compiler import NativeUnavailable
from pasjax.simulation.memory import BATCHES_IN_FLIGHT
from pasjax.simulation.runner import Executor, Job, Runner
from pasjax.simulation.tally import Segment
from pasjax.support.activity import doing

try:
    import cloudpickle
    import distributed
    from distributed.comm import CommClosedError
except ImportError:
    raise ValueError("workers and clusters need Dask: pip install 'pasjax[dask]'") from None

# Dask gives a task up after a few workers have died under it, which time limits alone can cause.
_RESUBMISSIONS = 3
_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 30
# A pickled link holds their objects, and may hold the bytecode of a user's function.
_VERSIONS = {"pasjax": "pasjax:__version__", "JAX": "jax:__version__", "Python": "sys:version"}


class _Unfit(Exception):
    """Why a worker cannot run this link, as the rest of a sentence about it."""


def _own_versions() -> dict[str, str]:
    return {name: pkgutil.resolve_name(place) for name, place in _VERSIONS.items()}


def _check_version(name: str, theirs: str | None, ours: str) -> None:
    if name == "Python" and theirs:  # bytecode changes only with the minor version
        theirs, ours = (".".join(version.split(".")[:2]) for version in (theirs, ours))
    if theirs != ours:
        found = f"has {name} {theirs}" if theirs else f"cannot import {name}"
        raise _Unfit(f"{found}, and the client has {name} {ours}. Install the same on both.")


class _LinkOnWorker(distributed.WorkerPlugin):
    """Compiles on first use, in a task, so that the worker's heartbeat goes on."""

    def __init__(self, link: Simulable, batch: int | None, most_frames: int | None) -> None:
        try:
            self._pickled = cloudpickle.dumps(link)
        except (TypeError, pickle.PicklingError) as error:
            raise ValueError(f"this link cannot be sent to workers: {error}.") from None
        self._sizes, self._versions = (batch, most_frames), _own_versions()

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()
        self._runner: Runner | None = None

    def teardown(self, worker: Any) -> None:
        self._runner = None

    def _load(self, device: jax.Device) -> Simulable:
        for name, version in _own_versions().items():
            _check_version(name, version, self._versions[name])
        try:
            link = cloudpickle.loads(self._pickled)
        except NativeUnavailable as reason:
            raise _Unfit(
                f"cannot build the link's kernel: {reason}. Mend that, or use the backend 'xla'."
            ) from None
        except (ImportError, AttributeError) as error:
            raise _Unfit(
                f"cannot load the link: {error}. Install your own modules there."
            ) from None
        if link.describe()["backend"] == "native" and device.platform != "cpu":
            raise _Unfit(
                f"has a {device.platform}, and this link the CPU kernel. Use the backend 'xla'."
            )
        return link

    def runner(self) -> Runner:
        with self._lock:
            if self._runner is None:
                device = jax.local_devices()[0]
                sharers = int(os.environ.get("PASJAX_WORKERS_PER_DEVICE", "1"))
                self._runner = Runner(self._load(device), [device], *self._sizes, sharers)
            return self._runner


def _run_job(plugin: str, job: Job | None) -> Segment | int | str:
    """With no job, only compile and report the batch size.

    A refusal comes back as text, which any client can read and Dask logs no traceback for.
    """
    worker = distributed.get_worker()
    try:
        runner = cast(_LinkOnWorker, worker.plugins[plugin]).runner()
    except _Unfit as reason:
        return f"the worker {worker.address} {reason}"
    return runner.batch if job is None else runner.run(job)


class _LocalWorker(distributed.WorkerPlugin):
    """Leaves Ctrl-C to the parent, and takes its cores before XLA sizes its threads to them."""

    def __init__(self, cores: list[int], workers: int) -> None:
        self._cores, self._workers = cores, workers

    def setup(self, worker: Any) -> None:
        with contextlib.suppress(AttributeError, OSError):  # Windows has no sessions
            os.setsid()
        if not self._cores:
            return
        own = self._cores[worker.name % len(self._cores) :: self._workers]
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(OSError):  # the thread may have ended
                os.sched_setaffinity(int(thread), own)


def worker_environment(index: int, workers: int, gpus: int) -> dict[str, str]:
    """Local workers take the GPUs in turn, or share the machine's memory."""
    environment = {"PASJAX_WORKERS_PER_DEVICE": str(-(-workers // max(gpus, 1)))}
    if gpus:
        visible = os.environ.get("CUDA_VISIBLE_DEVICES", "").split(",")
        names = visible if any(visible) else [str(number) for number in range(gpus)]
        environment["CUDA_VISIBLE_DEVICES"] = names[index % gpus].strip()
        environment["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    return environment


@contextlib.contextmanager
def _local_client(workers: int) -> Iterator[Any]:
    gpus = sum(device.platform == "gpu" for device in jax.local_devices())
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    options = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {
        **options,
        "nthreads": 1 if not gpus and 0 < len(cores) < 2 * workers else 2,
        "memory_limit": 0,  # the batch is sized to fit, and a paused worker would never recover
        "silence_logs": logging.CRITICAL,
    }
    with (
        distributed.SpecCluster(
            scheduler={"cls": distributed.Scheduler, "options": {**options, "port": 0}},
            workers={
                index: {
                    "cls": distributed.Nanny,
                    "options": {**worker, "env": worker_environment(index, workers, gpus)},
                }
                for index in range(workers)
            },
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.register_plugin(_LocalWorker([] if gpus else cores, workers))
        yield client


@contextlib.contextmanager
def connect(workers: int | None, client: Any) -> Iterator[Any]:
    """A client of new local workers or of a scheduler's address; the user's own stays open."""
    if workers is not None:
        with _local_client(workers) as local:
            yield local
    elif isinstance(client, distributed.Client):
        yield client
    elif isinstance(client, str) and client.strip():
        try:
            connected = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ValueError(f"no Dask scheduler answers at {client}: {error}.") from None
        with connected:
            yield connected
    else:
        raise ValueError(
            f"client must be a distributed.Client or a scheduler's address; got {client!r}."
        )


class _DaskExecutor:
    def __init__(
        self, client: Any, link: Simulable, batch: int | None, most_frames: int | None
    ) -> None:
        self._client, self._name = client, f"pasjax-{uuid.uuid4().hex}"
        self._jobs: dict[str, tuple[Any, Job | None, int]] = {}
        self._finished: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._batch = self._threads = 0
        self._counted_at, self._seen_at = -1e9, time.monotonic()
        plugin = _LinkOnWorker(link, batch, most_frames)
        self._refuse_other_versions()
        client.register_plugin(plugin, name=self._name)

    def _refuse_other_versions(self) -> None:
        """It asks through the standard library, which a worker has whatever its pasjax."""
        for name, ours in _own_versions().items():
            answers = self._client.run(pkgutil.resolve_name, _VERSIONS[name], on_error="return")
            for address, answer in answers.items():
                try:
                    if not isinstance(answer, OSError):  # otherwise the worker has just left
                        _check_version(name, answer if isinstance(answer, str) else None, ours)
                except _Unfit as reason:
                    raise ValueError(f"the worker {address} {reason}") from None

    def prepare(self) -> int:
        if not self._batch:
            for _ in range(self.slots()):  # so that the workers compile side by side
                self._submit(None, 0)
            with doing("waiting for the workers to compile the link"):
                while not (result := self.next_result(1.0)):
                    self.slots()
            self._batch = result[1]
            self.abandon()
        return self._batch

    def slots(self) -> int:
        """Two jobs for each batch that can run: the second hides the scheduler's delay."""
        now = time.monotonic()
        if now - self._counted_at > 1:
            threads = self._client.nthreads().values()
            self._threads = sum(min(count, BATCHES_IN_FLIGHT) for count in threads)
            self._counted_at = now
            if self._threads:
                self._seen_at = now
            elif now - self._seen_at > _PATIENCE_SECONDS:
                self._seen_at = float("inf")
                warnings.warn("the cluster has no workers; waiting for some.", stacklevel=1)
        return 2 * max(self._threads, 1)

    def submit(self, job: Job) -> None:
        self._submit(job, 0)

    def _submit(self, job: Job | None, resubmissions: int) -> None:
        # Early frames go first, because later ones cannot be counted without them.
        priority = -job.start if job else 0
        future = self._client.submit(_run_job, self._name, job, pure=False, priority=priority)
        self._jobs[future.key] = future, job, resubmissions
        future.add_done_callback(lambda done: self._finished.put(done.key))

    def next_result(self, timeout: float) -> Any:
        try:
            future, job, resubmissions = self._jobs.pop(self._finished.get(timeout=timeout))
        except (queue.Empty, KeyError):  # nothing yet, or an abandoned job
            return None
        try:
            result = future.result()
        except distributed.KilledWorker:
            if resubmissions == _RESUBMISSIONS:
                raise OSError(
                    "workers keep dying on the same frames, probably for lack of memory. "
                    "Use a smaller batch, or give them more."
                ) from None
            self._submit(job, resubmissions + 1)
            return None
        except Exception:
            if self._client.status == "running":
                self._refuse_other_versions()  # a late worker's pasjax may be too old to check
            raise
        if isinstance(result, str):
            raise ValueError(result)
        return job, result

    def abandon(self) -> None:
        futures, self._jobs = [future for future, _, _ in self._jobs.values()], {}
        if futures and self._client.status == "running":
            self._client.cancel(futures)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # a dying cluster must not hide why the run ended
            self.abandon()
            if self._client.status == "running":
                self._client.unregister_worker_plugin(self._name)


@contextlib.contextmanager
def dask_executor(
    client: Any, link: Simulable, batch: int | None, most_frames: int | None
) -> Iterator[Executor]:
    try:
        with contextlib.closing(_DaskExecutor(client, link, batch, most_frames)) as executor:
            yield executor
    except Exception as error:
        lost = isinstance(error, CommClosedError | concurrent.futures.CancelledError)
        if client.status == "running" and not lost:
            raise
        raise OSError("the Dask scheduler is gone, or has cancelled the work.") from None
