"""Any command cleans up after a signal. A command that writes for ever stands for them all."""

import os
import pty
import signal
import subprocess
import sys

import pytest

COMMAND = """
import signal, sys, time
from pasjax.cli.main import app, main
from pasjax.storage.cache import private_folder
from pasjax.storage.files import replacing, replacing_together

class Swallows:
    def __del__(self):
        print("begun", flush=True)
        time.sleep(60)

@app.command()
def write(how: str):
    (private_folder() / "library").touch()
    with replacing("new/file") as file, replacing_together("folder") as folder:
        file.touch(), (folder / "file").touch()
        try:
            Swallows() if how == "finaliser" else print("begun", flush=True)
            time.sleep(60)
            print("not stopped")
        finally:
            if how == "twice":
                signal.raise_signal(signal.SIGTERM)
            print("cleaned", flush=True)

for number in (signal.SIGINT, signal.SIGHUP):
    signal.signal(number, signal.SIG_IGN if sys.argv[2] == "nohup" else signal.SIG_DFL)
main()
"""


def start(folder, how, output=subprocess.PIPE):
    command = [sys.executable, "-c", COMMAND, "write", how]
    environment = os.environ | {"TMPDIR": str(folder)}
    return subprocess.Popen(
        command, cwd=folder, env=environment, stdout=output, stderr=output, text=True
    )


@pytest.mark.parametrize(
    ("how", "names"),
    [
        ("once", ["SIGINT"]),
        ("once", ["SIGHUP"]),
        ("twice", ["SIGTERM"]),
        ("finaliser", ["SIGTERM"]),
        ("nohup", ["SIGHUP", "SIGTERM"]),
    ],
)
def test_a_signal_leaves_no_temporary_file(tmp_path, how, names):
    with start(tmp_path, how) as process:
        assert process.stdout.readline() == "begun\n"
        assert len(list(tmp_path.iterdir())) == 3
        for name in names:
            process.send_signal(signal.Signals[name])
        assert process.communicate() == ("cleaned\n", f"pasjax: stopped by {names[-1]}.\n")
    assert process.returncode == 128 + signal.Signals[names[-1]]
    assert not list(tmp_path.iterdir())


def test_a_terminal_that_has_closed_does_not_fail_the_last_words(tmp_path):
    screen, terminal = pty.openpty()
    with start(tmp_path, "once", terminal) as process:
        os.close(terminal)
        with open(screen, "rb") as lines:
            assert lines.readline().startswith(b"begun")
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 128 + signal.SIGHUP
    assert not list(tmp_path.iterdir())
