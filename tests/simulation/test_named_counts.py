import csv
import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pasjax
from pasjax.cli.outputs import print_curves_json, write_csv
from pasjax.links.base import Counts
from pasjax.simulation.runner import compile_batch, frame_address
from pasjax.simulation.store import merge_folders
from pasjax.simulation.table import format_curve
from tests.simulation.toy import ToyLink, ToyLinkWithCounts, ToyLinkWithOsd, made_up_curve


def test_further_counts_are_cut_stored_resumed_merged_and_shown(tmp_path, capsys):
    link, first, second = ToyLinkWithCounts(), tmp_path / "first", tmp_path / "second"
    pasjax.simulate(link, snr_db=[-3, 6], min_errors=7, batch=64, out=first)
    pasjax.simulate(link, snr_db=[-3, 6], min_errors=90, batch=64, out=first)
    pasjax.simulate(link, snr_db=6, max_frames=33, batch=64, seed=1, out=second)
    merge_folders([first, second, first], tmp_path / "merged")
    [curve] = pasjax.load_curves(tmp_path / "merged")
    expected = {
        "clean": (curve.frames - curve.frame_errors).tolist(),
        "balance": (link.n * curve.frames - 5 * curve.bit_errors).tolist(),
    }
    assert expected["balance"][0] < 0
    assert {name: totals.tolist() for name, totals in curve.counts.items()} == expected

    print_curves_json([curve])
    write_csv([curve, made_up_curve({0: (1, 10)})], tmp_path / "results.csv")
    *lines, plain = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    for rows in (curve.rows(), json.loads(capsys.readouterr().out)["points"], lines):
        assert {name: [int(row[name]) for row in rows] for name in expected} == expected
    assert plain["clean"] == ""
    again = pasjax.replay_frame(link, 6, int(curve.failed_frames[1][0, 1]))
    assert again["counts"] == {"clean": 0, "balance": link.n - 5 * again["bit_errors"]}


def test_a_count_is_unknown_where_frames_were_sent_without_it(tmp_path):
    pasjax.simulate(ToyLink(), snr_db=5, max_frames=10, out=tmp_path)
    curve = pasjax.simulate(ToyLinkWithCounts(), snr_db=[5, 6], max_frames=20, out=tmp_path)
    for each in (curve, *pasjax.load_curves(tmp_path)):
        assert [row["clean"] for row in each.rows()] == [None, 20 - each.frame_errors[1]]


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("frames", lambda wrong: wrong, "cannot be named 'frames'"),
        ("fer", lambda wrong: wrong, "cannot be named 'fer'"),
        ("label", lambda wrong: wrong, "cannot be named 'label'"),
        ("share", lambda wrong: wrong / 2, "'share' must hold one integer"),
        ("total", jnp.sum, "'total' must hold one integer"),
    ],
)
def test_a_count_that_cannot_be_shown_or_added_is_refused(name, values, message):
    class Odd(ToyLink):
        def __call__(self, keys, snr_db):
            counts = super().__call__(keys, snr_db)
            return Counts(**counts._asdict(), **{name: values(counts.bit_errors)})

    with pytest.raises(ValueError, match=message):
        pasjax.simulate(Odd(), snr_db=1)


def test_lines_without_a_version_go_on_and_newer_ones_are_refused(tmp_path):
    link = ToyLinkWithOsd()
    pasjax.simulate(link, snr_db=[0, 30], max_frames=100, out=tmp_path)
    [log] = tmp_path.glob("*/counts.jsonl")
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    released = [{k: v for k, v in line.items() if k not in ("version", "counts")} for line in lines]
    log.write_text("".join(json.dumps(line) + "\n" for line in released))
    resumed, whole = (
        pasjax.simulate(link, snr_db=[0, 30], max_frames=200, out=out) for out in (tmp_path, None)
    )
    assert resumed.ml_errors.tolist() == whole.ml_errors.tolist() != [0, 0]
    log.write_text(json.dumps(lines[0] | {"version": 3}))
    with pytest.raises(ValueError, match="newer pasjax"):
        pasjax.load_curves(tmp_path)


def test_ml_errors_are_counted_stored_and_shown_where_a_link_has_them(
    tmp_path, capsys, monkeypatch
):
    link, out = ToyLinkWithOsd(), tmp_path / "first"
    program = compile_batch(link, jax.local_devices()[:1], 500)
    flags = np.asarray(program(frame_address(0, 0.0, 0), np.float32(0))["ml_errors"])
    monkeypatch.setattr("pasjax.simulation.runner.compile_batch", lambda *_: program)
    for rule in ({"min_errors": 50}, {"max_frames": 500}):
        pasjax.simulate(link, snr_db=0, batch=500, out=out, **rule)
    merge_folders([out], tmp_path / "merged")
    [curve], plain = pasjax.load_curves(tmp_path / "merged"), made_up_curve({0: (1, 10)})
    assert 0 < curve.ml_errors[0] == flags.sum() < curve.undetected_errors[0]
    assert plain.ml_errors is None

    header, row = format_curve(curve).splitlines()[2:]
    assert row[: header.index(" ML ") + 3].split()[-1] == str(flags.sum())
    assert " ML " not in format_curve(plain)
    print_curves_json([curve, plain])
    points = [each["points"][0] for each in json.loads(capsys.readouterr().out)["curves"]]
    assert [point.get("ml_errors") for point in points] == [flags.sum(), None]
    write_csv([curve, plain], tmp_path / "results.csv")
    rows = csv.DictReader((tmp_path / "results.csv").read_text().splitlines())
    assert [row["ml_errors"] for row in rows] == [str(flags.sum()), ""]
    assert pasjax.replay_frame(link, 0.0, int(flags.argmax()))["ml_error"] is True
