import concurrent.futures
import json
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pasjax
from pasjax.simulation import runner
from pasjax.simulation.store import LinkStore, merge_folders
from tests.simulation.toy import ToyLink, counts

LINK = ToyLink()


@pytest.fixture(scope="module")
def whole():
    return pasjax.simulate(LINK, snr_db=[6, 8], min_errors=200)


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    folder = tmp_path_factory.mktemp("begun")
    pasjax.simulate(LINK, snr_db=6, max_frames=700, batch=64, out=folder)
    return folder


@pytest.fixture
def out(begun, tmp_path):
    return shutil.copytree(begun, tmp_path / "out")


def log_of(folder):
    [log] = folder.glob("*/counts.jsonl")
    return log


def test_running_again_tightens_and_adds_points_by_appending(out, whole, monkeypatch):
    before = log_of(out).read_bytes()
    assert counts(pasjax.simulate(LINK, snr_db=[6, 8], min_errors=200, out=out)) == counts(whole)
    after = log_of(out).read_bytes()
    assert after.startswith(before)
    monkeypatch.setattr(runner, "compile_batch", None)  # finished points need no program
    assert counts(pasjax.simulate(LINK, snr_db=[6, 8], min_errors=50, out=out)) == counts(whole)
    assert log_of(out).read_bytes() == after
    [loaded] = pasjax.load_curves(out)
    assert (counts(loaded), loaded.limits) == (counts(whole), LINK.limits())


def test_starting_afresh_keeps_the_longer_record(out):
    assert pasjax.simulate(LINK, snr_db=6, max_frames=10, out=out, resume=False).frames[0] == 10
    assert pasjax.load_curves(out)[0].frames[0] == 700


def test_another_link_gets_its_own_folder_with_its_versions(out):
    pasjax.simulate(ToyLink(n=9, label="other"), snr_db=6, max_frames=10, out=out)
    assert [curve.frames[0] for curve in pasjax.load_curves(out)] == [700, 10]
    for header in out.glob("*/link.json"):
        assert json.loads(header.read_text())["versions"]["pasjax"] == pasjax.__version__
        assert (header.parent / "link" / "toy.txt").exists()


def test_a_log_cut_at_any_byte_gives_an_earlier_record(out, whole):
    log = log_of(out)
    content = log.read_bytes()
    ends = [json.loads(line)["frame_range"][1] for line in content.splitlines()]
    for size in range(0, len(content), 7):
        log.write_bytes(content[:size])
        complete = ends[: content[: size + 1].count(b"\n")]
        assert pasjax.load_curves(out)[0].frames.tolist() == complete[-1:]
    log.write_bytes(b'\0\0\xff\n[]\n{"seed": 1}\n' + content[:-20])
    pasjax.simulate(LINK, snr_db=[6, 8], min_errors=200, out=out)
    assert counts(pasjax.load_curves(out)[0]) == counts(whole)


def test_writers_may_share_a_folder(tmp_path, whole):
    def run(batch):
        return pasjax.simulate(LINK, snr_db=[6, 8], min_errors=200, batch=batch, out=tmp_path)

    with concurrent.futures.ThreadPoolExecutor() as threads:
        curves = [*threads.map(run, (3, 5, 8))]
    assert all(counts(curve) == counts(whole) for curve in [*curves, *pasjax.load_curves(tmp_path)])


def test_merging_adds_seeds_and_counts_no_frame_twice(out, begun, tmp_path):
    longer = pasjax.simulate(LINK, snr_db=6, max_frames=900, out=out)
    other = pasjax.simulate(LINK, snr_db=6, max_frames=50, seed=1, out=tmp_path / "other")
    folders, merged = [begun, out, tmp_path / "other", begun], tmp_path / "merged"
    merge_folders(folders, merged)
    once = log_of(merged).read_bytes()
    merge_folders([merged, *folders], merged)
    assert log_of(merged).read_bytes() == once
    [curve] = pasjax.load_curves(merged)
    assert counts(curve) == counts(pasjax.load_curves(*folders)[0])
    assert curve.frames.tolist() == [950]
    assert curve.bit_errors[0] == longer.bit_errors[0] + other.bit_errors[0]
    assert len(curve.failed_frames[0]) == curve.frame_errors[0]
    assert LinkStore(log_of(merged).parent).limits() == LINK.limits()
    assert (log_of(merged).parent / "link" / "toy.txt").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade pasjax"),
        (lambda text: text[:40], "damaged"),
        (lambda text: text.replace("net_rate", "rate"), "does not describe a link"),
    ],
)
def test_a_header_that_cannot_be_used_is_named(out, change, message):
    header = log_of(out).with_name("link.json")
    header.write_text(change(header.read_text()))
    with pytest.raises(ValueError, match=message):
        pasjax.load_curves(out)


def test_a_folder_without_results_is_named(tmp_path):
    with pytest.raises(ValueError, match="holds no results"):
        pasjax.load_curves(tmp_path)
    with pytest.raises(ValueError, match="not a folder"):
        merge_folders([tmp_path / "missing"], tmp_path / "out")
    assert not (tmp_path / "out").exists()


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**70), 2**70) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


@given(st.data())
def test_a_line_with_any_wrong_value_is_read_left_out_or_named(begun, data):
    line = json.loads(log_of(begun).read_text().splitlines()[-1]) | {"counts": {"slips": 1}}
    for name in data.draw(st.sets(st.sampled_from(["version", "run"]))):  # as in older releases
        del line[name]
    name = data.draw(st.sampled_from([*line, "continues", "made_by", "origins"]))
    line[name] = data.draw(JSON_VALUES | st.dictionaries(st.just("fer"), JSON_VALUES))
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(begun, Path(scratch, "out"))
        log_of(folder).write_text(json.dumps(line))
        try:
            [curve] = pasjax.load_curves(folder)
        except ValueError as error:
            refusal = str(error)
        else:
            refusal = None
            assert all(0 <= row["fer"] <= 1 for row in curve.rows())
    assert refusal is None or "newer pasjax" in refusal
