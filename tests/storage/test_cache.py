import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pasjax
from pasjax.storage.cache import cached_arrays, read_entry, source_files, write_entry

PACKAGE = Path(pasjax.__file__).parent


def test_a_key_covers_every_module_that_the_optimiser_loads():
    script = (
        "import sys, pasjax.optimization.default_constellation, pasjax.optimization.descent;"
        "print(*(m.__file__ for n, m in sys.modules.items() if n.startswith('pasjax.')), sep=';')"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).strip().split(";")
    modules = {Path(file) for file in loaded if not file.endswith("__init__.py")}
    assert PACKAGE / "theory" / "roots.py" in modules
    assert modules <= set(source_files("pasjax.optimization.default_constellation"))


@pytest.mark.slow
def test_a_change_to_source_that_is_imported_indirectly_builds_afresh(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "pasjax", ignore=shutil.ignore_patterns("__pycache__"))

    def entries():
        command = [sys.executable, "-c", "import pasjax; pasjax.build_code(3, 24, 0.5)"]
        environment = os.environ | {"PASJAX_CACHE": str(tmp_path / "cache")}
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
        return len(list(tmp_path.glob("cache/codes/*")))

    assert entries() == entries() == 1
    with (tmp_path / "pasjax" / "codes" / "entries.py").open("a") as source:
        source.write("# changed\n")
    assert entries() == 2


def test_an_entry_with_any_byte_changed_cut_off_or_added_is_built_again(tmp_path, monkeypatch):
    monkeypatch.setenv("PASJAX_CACHE", str(tmp_path))
    builds = []

    def build():
        builds.append(1)
        return {"a": np.arange(3)}

    cached_arrays("toy", 1, build)
    (path,) = tmp_path.glob("toy/*")
    whole = path.read_bytes()
    places = range(0, len(whole), 3)
    damaged = [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in places]
    damaged += [whole[:i] for i in places] + [whole + b"\0", bytes(len(whole))]
    for content in damaged:
        path.write_bytes(content)
        for _ in range(2):
            assert cached_arrays("toy", 1, build)["a"].tolist() == [0, 1, 2]
    assert len(builds) == 1 + len(damaged)


def test_an_entry_under_another_name_counts_as_damaged(tmp_path):
    write_entry(tmp_path / "one", b"content")
    assert read_entry(tmp_path / "one") == b"content"
    with pytest.raises(OSError, match="damaged"):
        read_entry((tmp_path / "one").rename(tmp_path / "two"))
