"""``--labels`` on the commands that read a constellation and build no link."""

import json

import numpy as np
import pytest

import pasjax

# Line i is the point of label i. These labels are not Gray, as made-up ones would be.
LEVELS, BITS = [-3.0, 3.0, -1.0, 1.0], [[0, 0], [0, 1], [1, 0], [1, 1]]


def test_rate_labels_files_and_leaves_names_alone(run):
    np.savetxt("table", LEVELS)
    flags = ["--metric", "bitwise", "--snr", "8", "--labels", "rows", "--json"]
    status, out, _ = run("rate", "--constellation", "table", "--constellation", "ask4", *flags)
    rates = [curve["points"][0]["rate"] for curve in json.loads(out)["curves"]]
    expected = [
        pasjax.bit_metric_rate(*each, None, 8.0) for each in ((LEVELS, BITS), pasjax.gray_ask(4))
    ]
    assert (status, rates) == (0, pytest.approx(expected))


@pytest.mark.slow
def test_optimize_keeps_the_labels_of_its_start(run):
    np.savetxt("table", LEVELS)
    flags = ["--family", "points", "--metric", "bitwise", "--labels", "rows"]
    assert "--labels belongs to the file of --start" in run("optimize", *flags)[2]
    run("optimize", *flags, "--start", "table", "--starts", "1", "--steps", "2", "--out", "o.json")
    assert pasjax.read_constellation("o.json").labels.tolist() == BITS
