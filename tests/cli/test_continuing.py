"""A command goes on with the link that its folder holds, whatever the defaults have become."""

import dataclasses
import json
import shutil
import warnings
from pathlib import Path

import pytest

import pasjax
from pasjax.cli.continuing import keep_request
from pasjax.cli.run_file import plan_runs
from pasjax.optimization import default_constellation
from pasjax.simulation import releases
from pasjax.simulation.store import merge_folders, readable_stores
from pasjax.simulation.tally import Point, Tally
from tests.marks import slow_except

RELEASED = Path(__file__).parents[1] / "released"
SHORT = {"p": "3", "n": "240", "backend": "xla"}


def link_for(out, **flags):
    """Return the command's link, and whether it says that a default has changed."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        [link] = plan_runs(None, flags | {"out": out and str(out)}).links()
    return link, any("default has changed" in str(each.message) for each in caught)


def begin(out, release=None, **flags):
    """Leave a folder as this command does, or as an older ``release`` did."""
    [(settings, _)], link = plan_runs(None, flags).curves, link_for(None, **flags)[0]
    keep_request(out, settings, link, is_continued=False)
    [store] = [each for each in readable_stores(out) if each.fingerprint == link.fingerprint()]
    store.log.start_run(Point(99.0, 0))(Point(99.0, 0, Tally(frames=1)))
    if release:
        shutil.rmtree(store.folder / "requests")
        header = json.loads((store.folder / "link.json").read_text())
        header["versions"]["pasjax"] = release
        (store.folder / "link.json").write_text(json.dumps(header))
    return link.fingerprint()


def move_the_default_constellation(monkeypatch, factor):
    default_cqam = default_constellation.default_cqam

    def moved(*arguments, **keywords):
        shells = default_cqam(*arguments, **keywords)
        return dataclasses.replace(shells, radii=shells.radii * [1, 1, factor])

    monkeypatch.setattr(default_constellation, "default_cqam", moved)


def test_a_folder_of_the_first_release_goes_on_under_its_command(run, tmp_path):
    old = begin(tmp_path / "out", "0.1.0", n="240", low_floor=False)
    status, _, messages = run("simulate", "--n=240", "--gap=1", "--max-frames=8", "--out=out")
    [note] = [line for line in messages.splitlines() if "default" in line]
    assert status == 0
    assert "default has changed" in note
    assert "another --out" in note
    [store] = readable_stores(tmp_path / "out")
    assert (store.fingerprint, store.curve().frames.tolist()) == (old, [8, 1])
    assert store.requests() == [{"n": 240, "scheme": "cqam"}]


@pytest.mark.parametrize(
    ("release", "then", "now"),
    [
        ("0.2.0", {}, {}),  # its default had the low floor
        ("0.1.0", {}, {"low_floor": True}),
        ("0.1.0", {}, {"iterations": "20"}),
        ("0.1.0", {"iterations": "20"}, {}),
        ("0.1.0", {"matcher": "ideal"}, {}),
        ("0.1.0", {"channel": "rayleigh"}, {}),
    ],
)
def test_an_old_link_of_another_command_is_left_alone(release, then, now, tmp_path):
    begin(tmp_path, release, **SHORT, low_floor=False, **then)
    link, noted = link_for(tmp_path, **SHORT, **now)
    assert (link.fingerprint(), noted) == (link_for(None, **SHORT, **now)[0].fingerprint(), False)


@pytest.mark.slow
def test_a_users_code_is_neither_taken_for_a_default_nor_for_its_edited_file(tmp_path):
    file, k = tmp_path / "mine.npz", link_for(None, **SHORT)[0].code.k
    pasjax.write_code(pasjax.build_code(3, 240, k / 240, seed=1), file)
    old = begin(tmp_path / "old", "0.1.0", **SHORT, code=[str(file)])
    assert link_for(tmp_path / "old", **SHORT)[0].fingerprint() != old
    new = begin(tmp_path / "new", **SHORT, code=[str(file)])
    pasjax.write_code(pasjax.build_code(3, 240, k / 240, seed=2), file)
    assert link_for(tmp_path / "new", **SHORT, code=[str(file)])[0].fingerprint() != new


def test_a_request_outlasts_a_new_default_and_a_merge(tmp_path, monkeypatch):
    old = begin(tmp_path / "first", **SHORT)
    merge_folders([tmp_path / "first"], tmp_path / "merged")
    move_the_default_constellation(monkeypatch, 1.05)
    assert link_for(None, **SHORT)[0].fingerprint() != old
    link, noted = link_for(tmp_path / "merged", **SHORT)
    assert (link.fingerprint(), noted) == (old, True)
    assert link_for(tmp_path / "merged", **SHORT, iterations="5")[0].decoder.iterations == 5


def test_a_listed_change_is_inferred_unless_the_command_fixes_that_piece(tmp_path, monkeypatch):
    old = begin(tmp_path, "0.2.0", **SHORT)
    move_the_default_constellation(monkeypatch, 1.05)
    assert link_for(tmp_path, **SHORT)[0].fingerprint() != old
    change = releases.DefaultChange("0.2.0", {"q": 3}, pieces=releases.PIECES)
    monkeypatch.setattr(releases, "DEFAULT_CHANGES", (change,))
    link, noted = link_for(tmp_path, **SHORT)
    assert (link.fingerprint(), noted) == (old, True)
    pasjax.write_constellation(link_for(None, **SHORT)[0].constellation, tmp_path / "mine.json")
    assert not link_for(tmp_path, **SHORT, constellation=[str(tmp_path / "mine.json")])[1]
    assert not link_for(tmp_path, **SHORT, rate="1.07")[1]


@pytest.mark.parametrize("release", [None, "0.2.0"])
@pytest.mark.parametrize("factor", [1 + 2**-52, 1 + 1e-5])
def test_another_processors_rounding_goes_on_in_silence(release, factor, tmp_path, monkeypatch):
    old = begin(tmp_path, release, **SHORT)
    move_the_default_constellation(monkeypatch, factor)
    assert link_for(None, **SHORT)[0].fingerprint() != old
    link, noted = link_for(tmp_path, **SHORT)
    assert (link.fingerprint(), noted) == (old, False)


COMMANDS = {
    "0.1.0/cqam": "n=120",
    "0.1.0/time-sharing": "scheme=time-sharing n=120 power=grid matcher=ideal",
    "0.1.0/ask": "scheme=ask n=120 backend=xla schedule=flooding",
    "0.1.0/bpsk": "scheme=bpsk q=16 n=30",
    "0.1.0/binary-pas": "scheme=binary-pas n=360 iterations=50",
    "0.2.0/low-floor": "n=240",
    "0.2.0/joint-cqam": "scheme=joint-cqam p=3 n=60",
    "0.2.0/joint-qam": "scheme=joint-qam order=16 n=60 matcher=sphere",
    "0.2.0/osd": "scheme=bpsk n=48 osd=2",
}


@pytest.mark.parametrize("result", slow_except(COMMANDS, "0.1.0/cqam", "0.2.0/osd"))
def test_a_released_command_finds_the_link_that_it_stored(result, tmp_path):
    """If this fails after a default has changed, add the change to ``DEFAULT_CHANGES``."""
    [store] = readable_stores(shutil.copytree(RELEASED / result, tmp_path / "out"))
    flags = dict(word.split("=") for word in COMMANDS[result].split())
    assert link_for(tmp_path / "out", **flags)[0].fingerprint() == store.fingerprint


def test_headings_name_the_settings_in_which_curves_differ():
    plan = plan_runs(None, SHORT | {"iterations": "5,20", "low_floor": False})
    endings = [link.describe()["label"].split(" bit")[1] for link in plan.links()]
    assert endings == [", iterations 5", ", iterations 20"]
