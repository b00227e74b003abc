"""A user with no HOME and no entry in the password file, as in many containers."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest

from pasjax.storage import cache

HOMELESS = """
import pwd, sys
pwd.getpwuid = {}.__getitem__
from pasjax.cli.main import main
main()
"""


@pytest.mark.slow
def test_the_command_runs_and_leaves_no_cache_behind(tmp_path):
    unset = ("HOME", "PASJAX_CACHE", "XDG_", "MPLCONFIGDIR", "JAX_COMPILATION_CACHE_DIR")
    environment = {name: v for name, v in os.environ.items() if not name.startswith(unset)}
    (scratch := tmp_path / "tmp").mkdir()
    environment |= {"TMPDIR": str(scratch), "PYTHONPATH": str(Path(__file__).parents[2])}
    flags = "simulate --scheme bpsk --q 2 --n 48 --backend xla --snr 3 --max-frames 8 --out out"
    command = [sys.executable, "-c", HOMELESS, *flags.split()]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    [warning] = done.stderr.splitlines()
    assert "Set PASJAX_CACHE" in warning
    assert (tmp_path / "out" / "error_rates.png").exists()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "tmp"]
    assert not list(scratch.iterdir())


def test_the_folder_that_stands_in_is_private(monkeypatch):
    monkeypatch.delenv("PASJAX_CACHE", raising=False)
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda name: f"~/.cache/{name}")
    cache._passing_cache_folder.cache_clear()
    with pytest.warns(UserWarning, match="no home folder"):
        folder = cache.cache_folder()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert cache.cache_folder() == folder != cache.private_folder.__wrapped__()
