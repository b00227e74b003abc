import json
import tempfile
import tomllib

import pytest
from typer.testing import CliRunner

import pasjax
from pasjax.cli.main import app
from pasjax.design import link_design
from pasjax.storage import files
from tests.storage.test_writing import files_limited_to


def test_a_design_runs_as_it_was_designed_and_is_not_overwritten(tmp_path):
    command = ["design", "--p", "3", "--n", "120", "--effort", "0.01", "--out", str(tmp_path)]
    designed = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert 0 < designed["threshold_gap_db"] < designed["trial_gap_db"]
    assert "--overwrite" in str(CliRunner().invoke(app, command).exception)

    run = [str(tmp_path / "run.toml"), "--max-frames", "50", "--json", "--out", str(tmp_path)]
    simulated = json.loads(CliRunner().invoke(app, ["simulate", *run]).stdout)
    loaded = pasjax.load_link(tmp_path)
    limit = {"limit_snr_db": loaded.limits()["constellation_snr_db"]}
    assert simulated["link"] == designed["link"] == loaded.describe() | limit
    assert len(simulated["points"]) == 4


def test_a_run_file_from_a_later_release_is_refused(tmp_path):
    (tmp_path / "run.toml").write_text("version = 2\n")
    refused = CliRunner().invoke(app, ["simulate", str(tmp_path / "run.toml")])
    assert "newer pasjax" in str(refused.exception)


@pytest.mark.slow
def test_a_joint_design_runs_as_it_was_designed(tmp_path):
    design = pasjax.design_link(rate=1.2, n=60, scheme="joint-qam", order=16, effort=0.01)
    assert 0 < design.threshold_gap_db < design.trial_gap_db
    settings = tomllib.loads(design.save(tmp_path).read_text())
    settings = {key: settings[key] for key in settings.keys() - {"version", "gap"}}
    rebuilt = pasjax.build_link(**settings | {"code": tmp_path / settings["code"]})
    assert rebuilt.fingerprint() == design.link.fingerprint()


def test_a_full_disk_is_found_before_the_search(tmp_path, monkeypatch):
    monkeypatch.delattr(link_design, "design_link")
    with files_limited_to(20_000):
        refused = CliRunner().invoke(app, ["design", "--out", str(tmp_path / "mine")])
    assert str(refused.exception) == f"cannot write {tmp_path}/mine: File too large."
    assert not list(tmp_path.iterdir())


def test_a_disk_that_fills_meanwhile_loses_nothing_and_blocks_no_rerun(tmp_path, monkeypatch):
    design = link_design.Design(pasjax.build_link(p=3, n=120, backend="xla"), 1.0, 2.0, 0.1, {})
    out, spare = tmp_path / "mine", tmp_path / "spare"
    spare.mkdir()

    def write(path, content):
        if path.is_relative_to(out):  # the run file, which comes last
            raise OSError(28, "No space left on device", str(path))
        files.write_atomically(path, content)

    monkeypatch.setattr(link_design, "design_link", lambda *_, **__: design)
    monkeypatch.setattr(link_design, "write_atomically", write)
    monkeypatch.setattr(tempfile, "tempdir", str(spare))
    message = str(CliRunner().invoke(app, ["design", "--out", str(out)]).exception)
    (kept,) = spare.glob("*/mine")
    assert message.startswith(f"cannot write {out}/run.toml: No space left on device.")
    assert str(kept) in message
    assert not out.exists()
    assert (kept / "run.toml").exists()
    assert pasjax.load_link(kept).fingerprint() == design.link.fingerprint()
