import types

import jax
import pytest

import pasjax
from pasjax.simulation import memory, runner
from tests.simulation.toy import ToyLink, counts


def gpus(count, gigabytes):
    stats = {"bytes_limit": gigabytes * 2**30}
    return [types.SimpleNamespace(platform="gpu", memory_stats=lambda: stats)] * count


def test_the_batch_follows_an_accelerators_memory():
    link = ToyLink(frame_bytes=2**20)
    small, large = (memory.frames_per_device(link, gpus(2, gb), None, None, 1) for gb in (4, 16))
    assert large == 4 * small
    assert 2**30 <= 2 * link.memory_bytes(small) <= 4 * 2**30
    assert memory.frames_per_device(link, gpus(2, 16), None, None, 4) == small
    assert memory.frames_per_device(link, gpus(2, 16), None, 11, 1) == 6


def test_a_cuda_batch_follows_the_block_slots_within_memory_and_the_stop_rule():
    def batch(slots=400, frame_bytes=2**10, most=None, devices=1, **about):
        link = types.SimpleNamespace(
            describe=lambda: {"n": 6000, "iterations": 100, "edges": 18000, "q": 7} | about,
            decoder=types.SimpleNamespace(block_slots=lambda: slots),
            memory_bytes=lambda frames: frames * frame_bytes,
        )
        return memory.frames_per_device(link, gpus(devices, 16), None, most, 1)

    usual = batch()
    assert batch(slots=800) == 2 * usual
    assert batch(n=200) > usual > batch(n=64800) > 400
    assert batch(iterations=1000) > usual > batch(iterations=20)
    assert batch(rounds=8) == batch(slots=0) == 2048
    assert 0.89 * 16 < 2 * batch(frame_bytes=2**23) * 2**23 / 2**30 <= 0.9 * 16
    assert (batch(most=11), batch(most=11, devices=2), batch(most=usual + 1)) == (11, 6, usual + 1)
    for most in (3 * usual - 1, 10**6 + 1):
        frames = batch(most=most)
        assert usual <= frames < 2 * usual
        assert -most % frames < most / frames + 1  # under one idle frame a launch
    assert batch(frame_bytes=2**23, most=1000) == 500


def test_a_batch_that_cannot_fit_shrinks_and_a_frame_that_cannot_is_refused():
    with pytest.warns(UserWarning, match="using 256"):
        assert (
            memory.frames_per_device(ToyLink(frame_bytes=2**20), gpus(1, 1), 4096, None, 1) == 256
        )
    with pytest.raises(ValueError, match="one frame of this link needs"):
        pasjax.simulate(ToyLink(frame_bytes=2**50), snr_db=1)


def test_running_out_of_memory_halves_the_batch(monkeypatch):
    compile_batch, room = runner.compile_batch, 130

    def with_little_memory(link, devices, frames):
        def exhausted(*arguments):
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")

        return exhausted if frames > room else compile_batch(link, devices, frames)

    expected = pasjax.simulate(ToyLink(), snr_db=5, max_frames=3000)
    monkeypatch.setattr(runner, "compile_batch", with_little_memory)
    with pytest.warns(UserWarning, match="ran out of memory") as caught:
        assert counts(pasjax.simulate(ToyLink(), snr_db=5, max_frames=3000)) == counts(expected)
    assert "batch of 128" in str(caught[-1].message)
    room = 0
    with pytest.warns(UserWarning, match="memory"), pytest.raises(ValueError, match="one frame"):
        pasjax.simulate(ToyLink(), snr_db=5, max_frames=3000)


def test_the_error_that_jax_really_raises_is_recognised():
    with pytest.raises(jax.errors.JaxRuntimeError) as caught:
        jax.jit(lambda x: jax.numpy.full(2**58, x, "uint8"))(1).block_until_ready()
    assert runner.is_out_of_memory(caught.value)


@pytest.mark.parametrize(
    ("groups", "limited"),
    [
        ("5:cpu,cpuacct:/a\n4:memory:/slurm/job/step\n", "memory/slurm/job/memory.limit_in_bytes"),
        ("4:memory:/slurm/job:1\n0::/\n", "memory/slurm/job:1/memory.limit_in_bytes"),
        ("4:memory:/docker/abc\n", "memory/memory.limit_in_bytes"),
        ("0::/slurm/job/step\n", "slurm/job/memory.max"),
    ],
)
def test_the_limit_of_the_own_control_group_or_one_above_it_is_read(groups, limited, tmp_path):
    files = {"proc/self/cgroup": groups, f"sys/fs/cgroup/{limited}": "4096\n"}
    files["sys/fs/cgroup/memory/slurm/other/memory.limit_in_bytes"] = "1\n"
    files["sys/fs/cgroup/slurm/memory.max"] = "max\n"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory._container_limits(tmp_path) == [4096]


@pytest.mark.parametrize(("preferred", "first_look", "otherwise"), [(64, 16, 64), (2048, 512, 512)])
def test_a_first_look_at_costly_frames_takes_smaller_batches(
    preferred, first_look, otherwise, monkeypatch
):
    def stop_at_compiling(link, devices, frames):
        raise LookupError(frames)

    def batch(**settings):
        with pytest.raises(LookupError) as stop:
            pasjax.simulate(ToyLink(), **settings)
        return stop.value.args[0]

    monkeypatch.setattr(ToyLink, "preferred_batch", lambda self: preferred)
    monkeypatch.setattr(runner, "compile_batch", stop_at_compiling)
    monkeypatch.setattr(jax, "local_devices", lambda: jax.devices("cpu")[:1])
    assert batch() == first_look
    assert [batch(min_errors=50), batch(snr_db=1), batch(batch=99)] == [otherwise, otherwise, 99]
