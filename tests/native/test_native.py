import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import pasjax
from pasjax.native import compiler as native
from pasjax.native.compiler import NativeUnavailable, compile_ahead, find_compiler, load_library
from pasjax.simulation.runner import is_out_of_memory

FAILURES = jax.errors.JaxRuntimeError, ValueError  # JAX raises either
ROWS = np.arange(35, dtype=np.int32).reshape(7, 5)


@pytest.fixture
def compiler(tmp_path, monkeypatch):
    """Makes a shell script the compiler, on an empty cache; $real is the true one."""
    real = find_compiler()[0]

    def install(script):
        path = tmp_path / "compiler"
        path.write_text(f"#!/bin/sh\ncd {tmp_path}\nreal={real}\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setenv("CXX", str(path))
        monkeypatch.setenv("PASJAX_CACHE", str(tmp_path / "cache"))

    return install


def test_sources_compile_side_by_side_and_once_each(compiler, tmp_path):
    # Each run gives up unless the other has begun.
    compiler(
        "echo run >> runs\n"
        'for i in $(seq 1200); do [ $(wc -l < runs) = 2 ] && exec $real "$@"; sleep 0.05; done'
    )
    (source := tmp_path / "value.cc").write_text('extern "C" int value() { return VALUE; }')
    for value in (3, 4, 3):
        compile_ahead(source, {"VALUE": value})
    assert [load_library(source, {"VALUE": value}).value() for value in (3, 4)] == [3, 4]
    assert (tmp_path / "runs").read_text() == "run\n" * 2


@pytest.mark.filterwarnings("error")
def test_a_failure_in_the_background_is_met_by_the_loader(compiler, tmp_path):
    compiler("echo 'fatal: no room' >&2; exit 1")
    (source := tmp_path / "empty.cc").touch()
    compile_ahead(source, {})
    with pytest.raises(NativeUnavailable, match="failed: fatal: no room"):
        load_library(source, {})


def test_without_a_compiler_or_on_windows_the_message_names_the_systems(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(native, "sys", SimpleNamespace(platform="win32"))
        with pytest.raises(NativeUnavailable, match=r"Linux, macOS or WSL, and .* on Windows"):
            find_compiler()
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(NativeUnavailable, match=r"no-such-compiler.*Linux, macOS or WSL"):
        find_compiler()


def test_a_process_that_ends_stops_its_compilers(compiler, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    compiler("(echo begun; sleep 60; echo survived) > pipe")
    (tmp_path / "empty.cc").touch()
    script = (
        "import pathlib; from pasjax.native.compiler import compile_ahead;"
        f"compile_ahead(pathlib.Path('{tmp_path}/empty.cc'), {{}}); input()"
    )
    with (
        subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as process,
        open(tmp_path / "pipe") as pipe,
    ):
        assert pipe.readline() == "begun\n"
        process.communicate(b"\n")
        assert (process.returncode, pipe.read()) == (0, "")


@pytest.mark.parametrize("settings", [{"n": 120}, {"scheme": "bpsk", "n": 96, "backend": "Native"}])
def test_a_link_compiles_ahead_just_what_it_loads(settings, monkeypatch):
    loaded, load = set(), native._load
    monkeypatch.setattr(native, "_ahead", {})
    monkeypatch.setattr(native, "_load", lambda *request: loaded.add(request) or load(*request))
    pasjax.build_link(**settings | {"backend": "xla"})
    assert not native._ahead
    pasjax.build_link(**settings)
    for thread in native._ahead.values():
        thread.join()
    assert loaded == set(native._ahead)
    assert sorted(source.stem for source, *_ in loaded) == ["kernel", "matchers"]


@pytest.fixture(scope="module")
def scale():
    handler = load_library(Path(__file__).with_name("scaled.cc"), {}).pasjax_scale
    jax.ffi.register_ffi_target("scale", jax.ffi.pycapsule(handler), platform="cpu")

    def call(*rows, **attributes):
        target = jax.ffi.ffi_call("scale", jax.ShapeDtypeStruct(ROWS.shape, np.float32))
        given = {"factor": np.float32(0.5), "joins_in": True} | attributes
        with jax.default_device(jax.devices("cpu")[0]):
            return np.asarray(target(*rows, **{k: v for k, v in given.items() if v is not None}))

    return call


@pytest.mark.parametrize("joins_in", [False, True])
def test_a_call_ends_when_all_its_shares_have_and_reports_one_that_failed(scale, joins_in):
    np.testing.assert_array_equal(scale(ROWS, joins_in=joins_in), ROWS / 2)
    with pytest.raises(FAILURES) as failure:
        scale(np.where(ROWS == 15, -1, ROWS), joins_in=joins_in)
    assert is_out_of_memory(failure.value)


@pytest.mark.parametrize(
    ("rows", "attributes"),
    [
        ([], {}),
        ([ROWS.astype(np.uint8)], {}),
        ([ROWS], {"factor": None}),
        ([ROWS], {"factor": np.int32(2)}),
        ([ROWS], {"factor": "two"}),
    ],
)
def test_a_call_with_other_operands_fails(scale, rows, attributes):
    with pytest.raises(FAILURES, match="missing, or of another type"):
        scale(*rows, **attributes)


def test_a_damaged_library_is_built_again_and_never_loaded(compiler, tmp_path):
    compiler('echo run >> runs; exec $real "$@"')
    (source := tmp_path / "value.cc").write_text('extern "C" int value() { return 7; }')
    script = (
        "import pathlib, sys; from pasjax.native.compiler import load_library;"
        "sys.exit(load_library(pathlib.Path(sys.argv[1]), {}).value())"
    )
    assert load_library(source, {}).value() == 7
    (library,) = tmp_path.glob("cache/native/*")
    whole = library.read_bytes()
    library.unlink()  # this process has it mapped
    library.write_bytes(whole[: len(whole) // 4])
    assert subprocess.run([sys.executable, "-c", script, source]).returncode == 7
    assert len(library.read_bytes()) == len(whole)
    assert (tmp_path / "runs").read_text() == "run\n" * 2
