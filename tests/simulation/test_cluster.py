"""Real worker processes, on loopback."""

import contextlib
import os
import re
import signal
import socket
import sys
import threading

import jax
import psutil
import pytest

import pasjax
from pasjax.simulation import cluster
from tests.simulation.toy import ToyLink, ToyLinkWithCounts, counts

LINK = ToyLinkWithCounts()
RULES = {"snr_db": [9, 12], "min_errors": 3000, "max_frames": 400_001, "seed": 5}


@pytest.fixture(scope="module")
def client():
    with cluster.connect(2, None) as client:
        yield client


def compiled_programs(dask_worker):
    plugins = [plugin for name, plugin in dask_worker.plugins.items() if name.startswith("pasjax-")]
    return [id(plugin._runner._program) for plugin in plugins if plugin._runner]


def test_local_workers_listen_on_loopback_and_own_their_cores(client):
    pids = [os.getpid(), *client.run(os.getpid).values()]
    connections = [c for pid in pids for c in psutil.Process(pid).net_connections()]
    assert {c.laddr.ip for c in connections if c.status == "LISTEN"} == {"127.0.0.1"}
    assert os.getpgid(0) not in client.run(os.getpgid, 0).values()  # Ctrl-C reaches only us
    if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1:
        first, second = client.run(os.sched_getaffinity, 0).values()
        assert first.isdisjoint(second)


@pytest.mark.slow
def test_a_killed_worker_and_a_late_one_leave_the_counts_alone(client):
    """The killed worker's nanny starts a new one, which the run then waits for and needs."""
    expected = pasjax.simulate(LINK, **RULES)
    assert expected.stopped_by.tolist() == ["min_errors", "max_frames"]
    original, programs = client.run(os.getpid), {}
    alive = list(original.values())

    def disturb(row):
        if len(alive) == 2 or (alive and row["snr_db"] == 12):
            assert not row["stopped_by"]
            os.kill(alive.pop(), signal.SIGKILL)
        elif not alive:
            for address, found in client.run(compiled_programs, on_error="ignore").items():
                programs.setdefault(address, set()).update(found)

    curve = pasjax.simulate(LINK, **RULES, batch=100, client=client, progress=disturb)
    assert counts(curve) == counts(expected)
    assert not alive
    assert any(found for address, found in programs.items() if address not in original)
    assert all(len(found) <= 1 for found in programs.values())
    client.wait_for_workers(2)
    assert not any(client.run(compiled_programs).values())


def test_a_scheduler_by_address_and_a_link_that_raises(client):
    class Faulty(ToyLink):
        def __call__(self, keys, snr_db):
            raise ValueError("a fault in the link")

    with pytest.raises(ValueError, match="a fault in the link"):
        pasjax.simulate(Faulty(), snr_db=1, client=client.scheduler.address)


def test_losing_the_scheduler_keeps_the_counts(client, tmp_path):
    with cluster.connect(None, client.scheduler.address) as own:
        rules = {"snr_db": 1, "max_frames": 10**10, "out": tmp_path}
        with pytest.raises(OSError, match="scheduler is gone"):
            pasjax.simulate(LINK, **rules, client=own, progress=lambda row: own.close())
    assert pasjax.load_curves(tmp_path)[0].frames[0] > 0


def test_a_link_that_cannot_travel_is_named(client):
    class Rooted(ToyLink):
        lock = threading.Lock()

    with pytest.raises(ValueError, match="cannot be sent"):
        pasjax.simulate(Rooted(), snr_db=1, client=client)


@contextlib.contextmanager
def one_worker_with(client, module, version):
    def pretend(version):
        sys.modules[module.__name__].__version__ = version

    [address, _] = client.nthreads()
    client.run(__import__, module.__name__)
    client.run(pretend, version, workers=[address])
    try:
        yield re.escape(address)
    finally:
        client.run(pretend, module.__version__)


@pytest.mark.parametrize(("module", "name"), [(pasjax, "pasjax"), (jax, "JAX")])
@pytest.mark.parametrize("joins_later", [False, True])
def test_a_worker_with_another_version_is_refused(client, module, name, joins_later, monkeypatch):
    if joins_later:  # so the client has not asked it
        monkeypatch.setattr(cluster._DaskExecutor, "_refuse_other_versions", lambda self: None)
    with one_worker_with(client, module, "0.0.9") as address:
        message = f"{address} has {name} 0.0.9, and the client has {name} {module.__version__}"
        with pytest.raises(ValueError, match=message):
            pasjax.simulate(LINK, snr_db=1, max_frames=10**9, max_seconds=60, client=client)


def test_a_late_worker_that_is_too_old_to_check_is_named_when_it_fails(client):
    with cluster.dask_executor(client, LINK, None, None) as executor:
        failed = client.submit(int, "a link of another version", pure=False)
        executor._jobs[failed.key] = failed, None, 0
        executor._finished.put(failed.key)
        with (
            one_worker_with(client, pasjax, "0.0.9"),
            pytest.raises(ValueError, match="has pasjax"),
        ):
            executor.next_result(1.0)


def test_a_worker_with_no_compiler_gets_one_line(client):
    link = pasjax.cqam_link(p=3, n=120, backend="native")
    client.run(lambda: os.environ.update(CXX="no-such-compiler"))
    try:
        with pytest.raises(ValueError, match="cannot build the link's kernel: no C") as caught:
            pasjax.simulate(link, snr_db=1, client=client)
    finally:
        client.run(lambda: os.environ.pop("CXX"))
    assert "\n" not in str(caught.value)
    assert caught.value.__context__ is None


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ValueError, match="no Dask scheduler answers"):
            pasjax.simulate(LINK, client=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_local_workers_take_the_visible_gpus_in_turn(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6")
    given = [cluster.worker_environment(index, 3, 2) for index in range(3)]
    assert [environment["CUDA_VISIBLE_DEVICES"] for environment in given] == ["4", "6", "4"]
    assert given[0]["PASJAX_WORKERS_PER_DEVICE"] == "2"
