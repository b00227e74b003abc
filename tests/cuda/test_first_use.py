"""Every way in which a first use can end, and what the user then gets."""

import atexit
import errno
import json
import pickle
import re
import sys
from unittest import mock

import jax
import pytest

import pasjax
from pasjax.cli.main import main
from pasjax.cuda import first_use, target
from pasjax.cuda.first_use import PAUSED, RAISED, READY, Verdict, checked_program
from pasjax.native.compiler import NativeUnavailable
from pasjax.simulation import bench
from tests.cuda import toy
from tests.cuda.inspection import compiling_for, on_host

pytestmark = pytest.mark.skipif(jax.default_backend() != "cpu", reason="stands in for a GPU")
CODE = pasjax.Code([[1, 2, 3]], 7)


@pytest.fixture(autouse=True)
def verdicts(monkeypatch, tmp_path):
    """The folder of verdicts, empty, while compiled programs stay where they are."""
    monkeypatch.setattr(first_use, "_folder", lambda: tmp_path / "verdicts")
    monkeypatch.setattr(first_use, "_in_this_process", {})
    return tmp_path / "verdicts"


@pytest.fixture
def trials():
    with on_host(trials=True), mock.patch.object(first_use, "_run", wraps=first_use._run) as run:
        yield run


def problem_in_a_new_process(defines=()):
    first_use._in_this_process.clear()
    try:
        checked_program(toy.SOURCE, dict(defines), toy.trial)
    except NativeUnavailable as reason:
        return str(reason)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("wrong", "it differs"),
        ("crash", "its process was ended by SIGSEGV"),
        ("diverge", "CUDA_ERROR_LAUNCH_FAILED"),
    ],
)
def test_a_faulty_kernel_cannot_harm_this_process_and_is_remembered(
    trials, monkeypatch, fault, words
):
    monkeypatch.setenv("TOY_FAULT", fault)
    problem = problem_in_a_new_process()
    assert problem.startswith("toy.cu failed its check")
    assert words in problem
    assert "\n" not in problem
    assert (problem_in_a_new_process(), trials.call_count) == (problem, 1)


@pytest.mark.slow
def test_a_trial_that_takes_too_long_is_ended(trials, monkeypatch):
    monkeypatch.setenv("TOY_FAULT", "hang")
    monkeypatch.setattr(first_use, "TIME_LIMIT_SECONDS", 2)
    assert "did not finish in 2 s" in problem_in_a_new_process()


@pytest.mark.parametrize(
    ("output", "errors", "status", "lasting"),
    [
        (READY, "", None, True),
        (READY, "", -6, True),
        (f"{READY}\n{RAISED}INTERNAL: CUDA_ERROR_ILLEGAL_ADDRESS", "", 1, True),
        (f"{READY}\n{PAUSED}\n{READY}", "", -11, True),
        (READY, "", 0, False),  # silence is no pass
        (READY, "", -9, False),  # as when the host runs out of memory
        (READY, "", -7, False),  # as when a mapped file meets a full disk
        (READY, "F0101 12:00 cache.cc:9] No space left on device", -6, False),
        (READY, "terminate called\n  what():  std::bad_alloc", -6, False),
        (f"{READY}\n{RAISED}RESOURCE_EXHAUSTED: no room", "", 1, False),
        (f"{READY}\n{RAISED}CUDA_ERROR_OUT_OF_MEMORY", "", 1, False),
        (f"{READY}\n{RAISED}INTERNAL: Failed to initialize BLAS support", "", 1, False),
        (f"{READY}\n{RAISED}OSError: No space left on device", "", -11, False),
        (f"{READY}\n{PAUSED}\n{RAISED}CUDA_ERROR_ILLEGAL_ADDRESS", "", 1, False),
        (f"{READY}\n{PAUSED}", "", -11, False),
        (f"{READY}\n{PAUSED}", "", None, False),
        ("", "CUDA_ERROR_DEVICE_UNAVAILABLE", 1, False),  # a GPU in exclusive mode
        ("", "", None, False),
        ("", "", -11, False),
    ],
)
def test_only_what_the_kernel_may_have_caused_is_held_against_it(output, errors, status, lasting):
    verdict = first_use._judge(output, errors, status)
    assert verdict.problem
    assert verdict.lasting == lasting


def test_a_process_that_could_not_report_is_quoted_by_its_exception():
    errors = "Traceback:\n  import jax\nImportError: no libm\nE0101 driver.cc:1] cannot unload"
    assert "(ImportError: no libm)" in first_use._judge("", errors, 1).problem


def on_a_full_disk(program):
    atexit.register(print, "E0101 a last word from XLA", file=sys.stderr)
    raise OSError(errno.ENOSPC, "No space\nleft")


def with_a_failing_reference(program):
    with first_use.reference():
        raise RuntimeError("CUDA_ERROR_ILLEGAL_ADDRESS")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trial", "words"),
    [
        (on_a_full_disk, r": OSError: \[Errno 28\] No space left \("),
        (with_a_failing_reference, r"XLA's reference failed \(RuntimeError: CUDA_ERROR_ILLEGAL"),
    ],
)
def test_a_passing_trouble_is_reported_by_its_exception_and_not_stored(
    trials, verdicts, trial, words
):
    with pytest.raises(NativeUnavailable, match=f"could not be checked.*{words}"):
        checked_program(toy.SOURCE, {}, trial)
    assert not list(verdicts.glob("*.json"))


def test_a_trial_that_could_not_be_held_is_tried_again_by_the_next_process(trials, monkeypatch):
    monkeypatch.setattr(sys, "executable", "no-such-python")
    assert "could not be checked" in problem_in_a_new_process()
    with pytest.raises(NativeUnavailable):
        checked_program(toy.SOURCE, {}, toy.trial)
    assert trials.call_count == 1
    problem_in_a_new_process()
    assert trials.call_count == 2


def test_a_pass_holds_for_one_program_device_and_driver(trials, verdicts, monkeypatch):
    trials.return_value = Verdict(None)
    assert problem_in_a_new_process() is problem_in_a_new_process() is None
    assert trials.call_count == 1
    (path,) = verdicts.glob("*.json")
    damaged = [b"", b"\xff", b"[]", b'{"version": 1}', b'{"version": 2, "problem": null}']
    for content in damaged:
        path.write_bytes(content)
        problem_in_a_new_process()
    problem_in_a_new_process({"ANOTHER": 1})
    for change in ({"kind": "another"}, {"driver": "14.0"}):
        monkeypatch.setattr(target, "HOST", target.HOST._replace(**change))
        problem_in_a_new_process()
    assert trials.call_count == 1 + len(damaged) + 3


def test_a_cache_that_cannot_be_written_only_costs_a_trial_a_process(trials, verdicts):
    trials.return_value = Verdict(None)
    verdicts.touch()  # a file in the folder's place
    assert problem_in_a_new_process() is None


def assert_falls_back(words):
    with pytest.warns(UserWarning, match=f"^using the XLA decoder, because .*{words}") as caught:
        assert pasjax.Decoder(CODE).backend == "xla"
    assert ["\n" in str(warning.message) for warning in caught] == [False]
    with pytest.raises(ValueError, match=f"^backend 'cuda' is unavailable: .*{words}"):
        pasjax.Decoder(CODE, backend="cuda")


@pytest.mark.parametrize("lasting", [True, False])
def test_after_a_failed_check_auto_takes_xla_and_cuda_stops(trials, lasting):
    trials.return_value = Verdict("it differs", lasting)
    assert_falls_back("it differs")


@pytest.mark.parametrize(
    ("nvcc", "words"), [("no-such-nvcc", "is not a program"), ("false", "failed: exit status 1")]
)
def test_so_it_is_without_a_working_nvcc(monkeypatch, nvcc, words):
    monkeypatch.setenv("PASJAX_NVCC", nvcc)
    with compiling_for("sm_80"):
        assert_falls_back(words)


def test_so_it_is_on_another_makers_gpu_and_without_a_driver(monkeypatch):
    monkeypatch.setattr("jax.default_backend", lambda: "gpu")
    assert_falls_back("no NVIDIA GPU")
    monkeypatch.setattr(target, "current_target", lambda: target.Target("sm_80", "A100", "13.0"))
    monkeypatch.setattr("pasjax.cuda.program.compile_cubin", lambda *_: mock.Mock(image=b""))
    for library, words in [
        ("no-such-driver.so", "cannot open"),
        ("libm.so.6", "no cuGetErrorName"),
    ]:
        monkeypatch.setattr(target, "DRIVER", library)
        assert_falls_back(words)


def test_auto_takes_cuda_where_it_suits_the_field_and_a_copy_is_checked_where_it_lands(trials):
    trials.return_value = Verdict(None)
    decoder = pasjax.Decoder(CODE)
    assert decoder.backend == "cuda"
    with pytest.warns(UserWarning, match="XLA decoder, because .* field of 121 elements"):
        assert pasjax.Decoder(pasjax.Code([[1, 2]], 121)).backend == "xla"
    first_use.forget_verdicts()
    trials.return_value = Verdict("it differs")
    with pytest.raises(NativeUnavailable, match="it differs"):
        pickle.loads(pickle.dumps(decoder))


def test_on_a_cpu_cuda_is_refused():
    with pytest.raises(ValueError, match="'cuda' runs on a GPU, but JAX's device is a cpu"):
        pasjax.Decoder(CODE, backend="cuda")


@pytest.fixture
def run_bench(monkeypatch, capsys):
    """Timing itself is tested with the other commands, and here stands still."""

    def benchmark(link, snr_db, seconds, batch):
        about = {"link": link.describe(), "gap_db": 1.0, **bench.describe_machine()}
        return dict.fromkeys(bench._COMPARED, 1) | about | {"stages": []}

    def run(*flags, status=0):
        monkeypatch.setattr(sys, "argv", ["pasjax", "bench", "--p", "7", "--n", "120", *flags])
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == status
        return capsys.readouterr()

    monkeypatch.setattr(bench, "benchmark", benchmark)
    return run


@pytest.mark.slow
def test_bench_checks_again_and_reports_either_outcome(trials, run_bench, tmp_path, monkeypatch):
    trials.return_value = Verdict("a | b differ")
    printed = run_bench()
    assert printed.err.count("using the XLA decoder") == 1
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    assert "| check of decoder | a \\| b differ |" in lines
    assert "| backend | xla |" in lines
    assert "a | b differ" in run_bench("--backend", "cuda", status=2).err

    trials.return_value = Verdict(None)
    monkeypatch.setattr(bench, "plugin_problem", lambda: "a stale plugin")
    report = json.loads(run_bench("--json", "--report", str(tmp_path / "report.md")).out)
    assert [entry["backend"] for entry in report["backends"]] == ["cuda", "xla"]
    assert {"kernel": "decoder", "problem": None} in report["cuda"]["checks"]
    assert re.search(r"(?s)installation +\| a stale.*passed", (tmp_path / "report.md").read_text())


@pytest.mark.slow
def test_bench_still_reports_when_a_kernel_fails_after_its_check(trials, run_bench, monkeypatch):
    def benchmark(link, *rest, working=bench.benchmark):
        if link.decoder.backend == "cuda":
            raise jax.errors.JaxRuntimeError("INTERNAL: CUDA_ERROR_ILLEGAL_ADDRESS\nmore")
        return working(link, *rest)

    trials.return_value = Verdict(None)
    monkeypatch.setattr(bench, "benchmark", benchmark)
    assert "INTERNAL: CUDA_ERROR_ILLEGAL_ADDRESS more |" in run_bench().out
