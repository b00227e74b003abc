import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pasjax
from pasjax.storage.cache import source_files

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
