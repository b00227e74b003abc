import contextlib
import gzip
import json
import warnings

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from pasjax import Cqam, read_constellation, write_constellation
from pasjax.modulation.constellation import Constellation
from tests.storage.array_samples import saved

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.array([1 + 2j, -1 + 0.5j, -1.5 - 1j, 3 - 1j])
PMF, EQUAL = [0.4, 0.3, 0.2, 0.1], [0.25] * 4
BITS = [[0, 0], [0, 1], [1, 1], [1, 0]]
PAIRS = np.stack([POINTS.real, POINTS.imag], axis=1)
FULL = "I,Q,p,label\n1,2,0.4,00\n-1,0.5,0.3,01\n-1.5,-1,0.2,11\n3,-1,0.1,10\n"
BARE = FULL.partition("\n")[2]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("points") / "mine"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_constellation(path)

    return read


def assert_is(found, points, pmf=EQUAL, labels=None):
    assert found.points.tolist() == list(points)
    assert np.iscomplexobj(found.points) == np.iscomplexobj(points)
    assert found.pmf.tolist() == pytest.approx(pmf)
    assert (None if found.labels is None else found.labels.tolist()) == labels


WITH_EVERYTHING = {
    "header": FULL,
    "no header": BARE,
    "UTF-16": FULL.upper().replace("\n", "\r\n\r\n").encode("utf-16"),
    "decimal commas": "sep=;\n" + FULL.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": FULL.replace(",", "\t").replace(".", ","),
    "title": "My 4 points, shaped\n\n" + FULL.replace(",", "  ").replace("\n", " # note\n"),
    "units": FULL.replace("label\n", "label\nV,V,,\n"),
    "stated separator": f"sep=,\n{BARE}",
    "lost zeros": FULL.replace(",00", ",0").replace(",01", ",1"),
    "gzip": gzip.compress(FULL.encode()),
    "pandas": ",bits,prob,x\n0,0,.4,(1+2j)\n1,1,.3,(-1+0.5j)\n2,3,.2,(-1.5-1j)\n3,2,.1,(3-1j)",
    "bit columns": "0 0 1+2i .4\n0 1 -1 + .5i .3\n1 1 -1.5-i .2\n1 0 3 - 1i .1",
    "named bits": "Re,Im,b1,b0,P(x)\n1,2,0,0,40%\n-1,.5,0,1,30%\n-1.5,-1,1,1,20%\n3,-1,1,0,10%",
    "savetxt": saved(np.savetxt, np.c_[PMF, [0, 1, 3, 2], PAIRS], header="p label I Q"),
    "npy": saved(np.save, np.c_[PAIRS, PMF, BITS]),
    "npz": saved(np.savez, points=POINTS, pmf=PMF, labels=["00", "01", "11", "10"]),
    "mat": saved(scipy.io.savemat, {"mine": POINTS, "P": PMF, "labels": [1, 2, 4, 3], "M": 4}),
    "struct": saved(
        scipy.io.savemat, {"c": {"X": PAIRS.T, "pX": PMF, "bits": ["00", "01", "11", "10"]}}
    ),
    **{
        f"json {labels}": json.dumps({"points": PAIRS.tolist(), "pmf": PMF, "labels": labels})
        for labels in (BITS, [0, 1, 3, 2], ["00", "01", "11", "10"])
    },
}
POINTS_ALONE = {
    "pairs": "1 2\n-1 0.5\n-1.5 -1\n3 -1",
    "x and y": "x,y\n1,2\n-1,0.5\n-1.5,-1\n3,-1",
    "one line": "1+2j, −1+0.5j, -1.5-1j, 3-1j",
    "two lines": "1 -1 -1.5 3\n2 0.5 -1 -1",
    "pandas": ",0,1\n0,1.0,2.0\n1,-1.0,0.5\n2,-1.5,-1.0\n3,3.0,-1.0",
    "savetxt": saved(np.savetxt, POINTS),
    "npy": saved(np.save, POINTS.astype(np.complex64)),
    "grid": saved(np.save, POINTS.reshape(2, 2)),
    "mat": saved(scipy.io.savemat, {"I": POINTS.real, "Q": POINTS.imag}, format="4"),
    "octave": "# name: c\n# type: complex matrix\n# rows: 1\n# columns: 4\n"
    " (1,2) (-1,0.5) (-1.5,-1) (3,-1)\n",
    "json": '{"points": ["1+2j", "-1+0.5i", [-1.5, "-1"], [3, -1]]}',
}


@pytest.mark.parametrize("name", WITH_EVERYTHING)
def test_points_with_probabilities_and_labels(read, name):
    assert_is(read(WITH_EVERYTHING[name]), POINTS, PMF, BITS)


@pytest.mark.parametrize("name", POINTS_ALONE)
def test_points_alone(read, name):
    assert_is(read(POINTS_ALONE[name]), POINTS)


def test_real_points(read):
    for content in ("-3\n-1\n1\n3", "-3,-1,1,3", '{"points": [-3, -1, 1, 3]}'):
        assert_is(read(content), [-3, -1, 1, 3])
    assert_is(read("x p\n-3 .4\n-1 .3\n1 .2\n3 .1"), [-3, -1, 1, 3], PMF)


@pytest.mark.parametrize(
    ("content", "note", "points", "pmf"),
    [
        ("-3 .4\n-1 .3\n1 .2\n3 .1", "taken as real", [-3, -1, 1, 3], PMF),
        ("0,1\n1.0,2.0\n-1.0,0.5\n-1.5,-1.0\n3.0,-1.0", "as a header", POINTS, EQUAL),
        ("1 1 2\n2 -1 .5\n3 -1.5 -1\n4 3 -1", "number its lines", POINTS, EQUAL),
        ("x,weight\n-3,4\n-1,3\n1,2\n3,1", "'weight'.* ignored", [-3, -1, 1, 3], EQUAL),
        ("I,Q\n-1,0\n1,0", "Q is all 0", [-1 + 0j, 1 + 0j], [0.5, 0.5]),
    ],
)
def test_a_likely_reading_comes_with_a_note(read, content, note, points, pmf):
    with pytest.warns(UserWarning, match=note):
        assert_is(read(content), points, pmf)


REFUSED = {
    "line 3: expected 4 cells": FULL.replace("0.3,", ""),
    "line 1: expected a finite number; got '2x'": BARE.replace("2,", "2x,", 1),
    "line 2: expected a finite number; got 'nan'": FULL.replace("1,2", "nan,nan"),
    r"got '\(1.5\)'": FULL.replace("-1.5", "(1.5)"),
    "cannot tell what the 4 columns": BARE.replace("0.4", "4"),
    "sum to 1": FULL.replace("0.4", "4"),
    "same label": FULL.replace("11", "10"),
    "expected I and Q": "radius,phase\n1,0\n1,90",
    "could be a point": "0,1\n1,1\n1,-1\n-1,1\n-1,-1",
    "from 2 to 4096": "1 -1\n" * 5000,
    "over 8192 lines": "1\n" * 400_000,
    r"pmf\[0\]": '{"points": [1, -1], "pmf": ["half", 0.5]}',
    "no known format": bytes(range(256)),
    "one named points": saved(np.savez, a=POINTS, b=POINTS),
    "'labels' must be a full array": saved(np.savez, points=POINTS, labels=np.array([{}] * 4)),
    "must be named 'pmf'": '{"points": [1, -1], "probabilities": [0.9, 0.1]}',
    r"points\[1\]": '{"points": [[1, 0], [1, 2, 3]]}',
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_list_is_named_with_its_fault(read, message):
    with pytest.raises(ValueError, match=f"mine: .*{message}"):
        read(REFUSED[message])


@pytest.mark.parametrize("points", [POINTS, POINTS.real, POINTS.real + 0j])
@pytest.mark.parametrize("labels", [None, [[0, *bits] for bits in BITS]])
def test_a_written_list_reads_back(tmp_path, points, labels):
    write_constellation(Constellation(points, PMF, labels), tmp_path / "c.json")
    document = json.loads((tmp_path / "c.json").read_text())
    assert (document["version"], document["points"][0]) == (1, [1, points[0].imag])
    assert_is(read_constellation(tmp_path / "c.json"), points, PMF, labels)


def test_phases_that_look_like_degrees(read, tmp_path):
    text = '{"p": 3, "radii": [1, 2, 3], "phases": [0, 60, 0], "shell_pmf": [0.5, 0.3, 0.2]}'
    with pytest.warns(UserWarning, match="degrees"):
        assert read(text).phases[1] == 60
    assert read(text.replace("{", '{"phase_unit": "Degrees",')).phases[1] == pytest.approx(
        np.pi / 3
    )
    assert read(text.replace("60", "5.2")).phases[1] == 5.2
    write_constellation(Cqam([1, 2, 3], [0, 60, 0], [0.5, 0.3, 0.2]), tmp_path / "c.json")
    assert read_constellation(tmp_path / "c.json").phases[1] == 60


PIECES = st.sampled_from([*',;\t\n #[]"-.0ej%', "1e999", "null", "[]"]).map(str.encode)


# Each MAT-file takes a process of its own, and the tests of storage damage those.
SEEDS = [s for s in (*WITH_EVERYTHING.values(), *POINTS_ALONE.values()) if s[:6] != b"MATLAB"]


@settings(max_examples=400)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 999), st.integers(0, 3), PIECES | st.binary(max_size=2))),
)
def test_a_damaged_list_gives_a_constellation_or_a_message(read, content, edits):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for place, cut, piece in edits[:3]:
        data[place % len(data) : place % len(data) + cut] = piece
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
        found = read(bytes(data))
        assert np.isfinite(found.points).all()
        assert found.pmf.sum() == pytest.approx(1)
