"""Several codes or constellations in one run, told apart by their files' names."""

import csv
import json
import math
import re
from pathlib import Path

import pytest
from scipy.stats import norm

import pasjax
from pasjax.cli.run_file import plan_runs

BPSK = "BPSK F_2, n=96, 0.500 bit"


@pytest.fixture(autouse=True)
def _codes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["mine.alist", "old/mine.alist"]):
        pasjax.write_code(pasjax.build_code(2, 96, 0.5, seed=seed), name)


def labels(text, **flags):
    Path("run.toml").write_text(text)
    return [link.describe()["label"] for link in plan_runs(Path("run.toml"), flags).links()]


def test_a_repeated_flag_gives_curves_that_keep_their_names(run):
    command = "simulate --scheme bpsk --code mine.alist --code nr --k 48 --n 96 --snr 0 --out out"
    status, out, _ = run(*command.split(), "--max-frames=8")
    expected = {f"{BPSK}, mine.alist", f"{BPSK}, 5G NR"}
    assert status == 0
    assert expected <= set(out.splitlines())
    with open("out/results.csv") as file:
        assert {row["label"] for row in csv.DictReader(file)} == expected
    mine = pasjax.bpsk_link("mine.alist")  # the name is no part of the hash
    pasjax.simulate(mine, snr_db=0, max_frames=8, out="out")
    assert {curve.link["label"] for curve in pasjax.load_curves("out")} == expected


def test_curves_are_compared_at_the_lowest_fer_that_all_cross(run):
    """Uncoded BPSK has the FER 1 − (1 − Q(√SNR))^n. The last curve crosses nothing."""
    for n, points in {24: "5:12:0.5", 48: "6:9.5:0.5", 96: "0"}.items():
        command = f"simulate --scheme bpsk --uncoded --n {n} --snr {points} --max-frames 4000"
        status, out, _ = run(*command.split(), "--out", "out")
        assert (status, "at FER" in out) == (0, n > 24)
    rows = out.partition("at FER 0.1\n")[2].partition("\n\n")[0].splitlines()
    found = {int(re.search(r"n=(\d+)", row)[1]): float(row.split()[0]) for row in rows}
    expected = {n: 20 * math.log10(norm.isf(1 - 0.9 ** (1 / n))) for n in (24, 48)}
    assert found == pytest.approx(expected, abs=0.15)
    assert all(row in run("plot", "out", "--out", "all.png")[1] for row in rows)


def test_a_run_file_names_only_the_files_that_differ():
    assert labels('scheme = "bpsk"\ncode = "mine.alist"') == [BPSK]
    assert labels('scheme = "bpsk"', code=["mine.alist"]) == [f"{BPSK}, mine.alist"]
    both = labels('scheme = "bpsk"\ncode = ["mine.alist", "old/mine.alist"]')
    assert both == [f"{BPSK}, mine.alist", f"{BPSK}, {Path('old/mine.alist')}"]
    Path("square.csv").write_text("I,Q,label\n1,1,00\n1,-1,01\n-1,1,10\n-1,-1,11\n")
    points = labels('code = "mine.alist"\nconstellation = ["square.csv", "psk8"]')
    assert [label.rpartition(" bit, ")[2] for label in points] == ["square.csv", "psk8"]


@pytest.mark.parametrize("command", ["transmit --out a.npz", "bench", "code distance"])
def test_a_command_for_one_link_drops_no_file_silently(run, command):
    flags = "--scheme bpsk --code mine.alist --code old/mine.alist"
    status, _, error = run(*command.split(), *flags.split())
    assert status == 2
    assert "one link" in error


def test_every_rate_may_be_a_fraction(run):
    command = "code build --q 2 --n 96 --code-rate 1/3 --out third.npz --json"
    assert json.loads(run(*command.split())[1])["k"] == 32
    for command, message in {
        "optimize --rate 7/2": "3.5",
        "optimize --code-rate 1/8": "0.125",
        "design --out mine --rate 19/2": "9.5",
        "code build --out a.npz --code-rate half": "half",
    }.items():
        status, _, error = run(*command.split())
        assert status == 2
        assert message in error


def test_a_link_takes_its_labels_from_the_rows_order(run):
    Path("points.txt").write_text("3\n-1\n-3\n1\n")
    flags = "--uncoded --n 40 --snr 10 --max-frames 8 --out res"
    status, _, error = run(*f"simulate --constellation points.txt --labels rows {flags}".split())
    assert (status, error) == (0, "")
    (folder,) = Path("res").glob("*/link")
    assert pasjax.load_link(folder).constellation.labels.tolist() == [
        [0, 0],
        [0, 1],
        [1, 0],
        [1, 1],
    ]
