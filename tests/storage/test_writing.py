"""Full disks, failures half way, and file systems without locks."""

import contextlib
import errno
import fcntl
import os
import resource
import shutil
from types import SimpleNamespace
from unittest import mock

import pytest

from pasjax.storage.files import check_writable, replacing, replacing_together, write_atomically
from pasjax.storage.locks import has_locks, locked


@contextlib.contextmanager
def files_limited_to(size):
    """As good as a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_text() for p in folder.rglob("*")}


def test_a_full_disk_names_the_file_and_leaves_what_was_there(tmp_path):
    write_atomically(tmp_path / "old", "old")
    for path in (tmp_path / "old", tmp_path / "new" / "deeper" / "file"):
        with pytest.raises(OSError, match=f"^cannot write {path}: File too large.$"):  # noqa: SIM117
            with files_limited_to(100):
                write_atomically(path, bytes(200))
    assert contents(tmp_path) == {"old": "old"}


def test_another_files_error_is_not_blamed_on_the_output(tmp_path):
    with pytest.raises(FileNotFoundError, match="input"), replacing(tmp_path / "output"):
        (tmp_path / "input").read_text()


def test_a_name_of_the_greatest_length_can_be_written(tmp_path):
    write_atomically(tmp_path / ("x" * 255), "text")
    assert contents(tmp_path) == {"x" * 255: "text"}


def test_room_is_checked_by_the_disks_own_word_and_by_writing(tmp_path, monkeypatch):
    path = tmp_path / "new" / "file"
    check_writable("--out", path, 10**5)
    with pytest.raises(ValueError, match=f"cannot write {path}"), files_limited_to(10**4):
        check_writable("--out", path, 10**5)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10**9, free=10**4))
    with pytest.raises(ValueError, match=f"{path} needs 100,000 bytes, and its disk has 10,000"):
        check_writable("--out", path, 10**5)
    assert not contents(tmp_path)


def write_three(folder, size=1):
    with replacing_together(folder) as scratch:
        for name, count in (("a", 1), ("b", size), ("c", 1)):
            write_atomically(scratch / name, name * count)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
@pytest.mark.parametrize("is_done_first", [False, True])
def test_files_arrive_together_whichever_step_fails(tmp_path, failure, is_done_first):
    before = {"a": "old a", "c": "old c", "other": "kept"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    replace, steps = os.replace, 3 + 2 + 3
    for step in range(steps):
        calls = iter(range(99))

        def failing(source, target, step=step, calls=calls):
            fails = next(calls) == step
            if is_done_first or not fails:
                replace(source, target)
            if fails:
                raise failure

        with mock.patch("os.replace", failing), pytest.raises((OSError, KeyboardInterrupt)):
            write_three(tmp_path)
        assert contents(tmp_path) == before
    write_three(tmp_path)
    assert contents(tmp_path) == {"a": "a", "b": "b", "c": "c", "other": "kept"}


def test_a_folder_that_could_not_be_filled_is_not_left(tmp_path):
    with pytest.raises(OSError, match=f"cannot write {tmp_path}/new/b:"), files_limited_to(100):
        write_three(tmp_path / "new", 200)
    assert not contents(tmp_path)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_work_goes_on_without_locks_and_warns_once(tmp_path, monkeypatch, number):
    assert has_locks(tmp_path / "new")
    monkeypatch.setattr(fcntl, "flock", mock.Mock(side_effect=OSError(number, "none")))
    assert not has_locks(tmp_path / "new")
    with pytest.warns(UserWarning, match="has no locks") as caught:  # noqa: PT031
        for _ in range(2):
            with locked(tmp_path / "lock"):
                pass
    assert len(caught) == 1


def test_a_lock_that_is_held_keeps_others_out(tmp_path):
    with locked(tmp_path / "lock"), pytest.raises(TimeoutError), locked(tmp_path / "lock", 0):
        pass
