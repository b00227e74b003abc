"""The command's cache of compiled programs, on a file system without locks."""

import os
import sys

import pytest

from pasjax.cli import process


@pytest.mark.parametrize("size", [10, 11])
def test_without_locks_the_command_keeps_the_size_itself(tmp_path, monkeypatch, size):
    monkeypatch.setattr(os, "environ", {"PASJAX_CACHE": str(tmp_path), "MPLCONFIGDIR": "any"})
    monkeypatch.delitem(sys.modules, "jax", raising=False)
    monkeypatch.setattr(process, "has_locks", lambda folder: False)
    monkeypatch.setattr(process, "_CACHE_BYTES", 10)
    (entry := tmp_path / "xla" / "program-cache").parent.mkdir()
    entry.write_bytes(bytes(size))
    process.enable_compilation_cache()
    assert os.environ["JAX_COMPILATION_CACHE_DIR"] == str(entry.parent)
    assert "JAX_COMPILATION_CACHE_MAX_SIZE" not in os.environ  # JAX would need a lock for it
    assert entry.exists() == (size <= 10)
