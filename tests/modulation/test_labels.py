"""Labels and further coordinates that a file holds are never lost."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pasjax
from pasjax.modulation.labelling import with_labels

pytestmark = pytest.mark.filterwarnings("error")

PSK = pasjax.Constellation.named("psk8")
ROWS, BITS = PSK.coordinates.round(3), PSK.labels
NUMBERS, WORDS = BITS @ [4, 2, 1], ["".join(map(str, bits)) for bits in BITS]


def lines(*columns, header=""):
    return header + "".join(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def saved(path, content):
    if isinstance(content, dict):
        with path.open("wb") as file:
            np.savez(file, **content)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.fixture(scope="module")
def unlabelled(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("labels") / "points", lines(*ROWS.T))


def test_rows_in_the_order_of_their_labels(tmp_path):
    path = saved(tmp_path / "points", lines(*ROWS[np.argsort(NUMBERS)].T))
    curve = pasjax.achievable_rate(path, 5.0, metric="bitwise", labels="rows")
    assert curve.rate == pytest.approx(pasjax.bit_metric_rate(PSK, 5.0), abs=1e-3)
    with pytest.raises(ValueError, match="--labels rows"):
        pasjax.achievable_rate(path, 5.0, metric="bitwise")
    with pytest.warns(UserWarning, match="Gray-like.*--labels rows"):
        with_labels(pasjax.read_constellation(path))


@pytest.mark.parametrize(
    "content",
    [
        {"X": ROWS, "Lbin": BITS * 1.0},
        {"X": ROWS, "L": NUMBERS + 1},
        {"X": ROWS.T, "L": BITS.T},
        {"X": ROWS, "L": BITS @ [1, 2, 4], "Lbin": BITS},
        {"X": ROWS, "labels": NUMBERS, "bits": BITS},
        {"psk": ROWS @ [1, 1j], "L": np.array(WORDS)},
        lines(NUMBERS, *ROWS.T, header="#Symbol,I,Q\n"),
        lines(*ROWS.T, WORDS, header="I,Q,L\n"),
        json.dumps({"points": ROWS.tolist(), "Lbin": WORDS}),
    ],
    ids=range(9),
)
def test_labels_beside_the_points(tmp_path, content):
    read = pasjax.read_constellation(saved(tmp_path / "points", content))
    np.testing.assert_array_equal(read.labels, BITS)
    np.testing.assert_array_equal(read.coordinates, ROWS)


def test_other_variables_are_labels_only_if_they_are_bits(tmp_path):
    with pytest.warns(UserWarning, match="'mine' is taken as its labels"):
        read = pasjax.read_constellation(saved(tmp_path / "a", {"X": ROWS, "mine": BITS}))
    np.testing.assert_array_equal(read.labels, BITS)
    with pytest.warns(UserWarning, match="ignored"):
        read = pasjax.read_constellation(saved(tmp_path / "b", {"X": ROWS, "L": NUMBERS / 3}))
    assert read.labels is None
    with pytest.raises(ValueError, match="both 'Lbin' and 'L' could be the labels"):
        pasjax.read_constellation(
            saved(tmp_path / "c", {"X": ROWS, "L": NUMBERS, "Lbin": 1 - BITS})
        )


LABEL_TEXTS = [
    lines(WORDS),
    lines(NUMBERS, header="# Gray\n"),
    lines(*BITS.T),
    lines(*BITS.T, header="b0,b1,b2\n"),
    lines(range(8), *BITS.T, header=",0,1,2\n"),
    lines(NUMBERS, header="0\n"),
    lines(range(8), NUMBERS, header="index,label\n"),
    lines(*ROWS.T, WORDS, header="I,Q,label\n"),
    " ".join(map(str, NUMBERS + 1)),
    "\n".join(" ".join(f"{bit:.18e}" for bit in bits) for bits in BITS),
    json.dumps(WORDS),
    json.dumps({"labels": BITS.tolist()}),
]


@pytest.mark.parametrize(
    "content",
    [*LABEL_TEXTS, lines(WORDS).encode("utf-16"), {"any": BITS}, {"X": ROWS, "Lbin": BITS}],
    ids=range(len(LABEL_TEXTS) + 3),
)
def test_labels_from_a_second_file(tmp_path, unlabelled, content):
    read = pasjax.read_constellation(unlabelled, labels=saved(tmp_path / "labels", content))
    np.testing.assert_array_equal(read.labels, BITS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines(WORDS[:7]), "expected 8 labels"),
        (lines(["000", *WORDS[:7]]), "same label"),
        (lines(*ROWS.T), "one label or one row of bits"),
        (lines(range(8), header="index,label\n"), "no label"),
        (lines(range(8), header="index\n"), "no label"),
        ("", "no line of numbers"),
        ({"a": ROWS, "b": ROWS}, "one array of labels"),
    ],
)
def test_a_wrong_second_file_is_named(tmp_path, unlabelled, content, message):
    with pytest.raises(ValueError, match=f"second: .*{message}"):
        pasjax.read_constellation(unlabelled, labels=saved(tmp_path / "second", content))


def test_labels_that_cannot_apply_or_replace_others_are_reported(unlabelled):
    with pytest.raises(ValueError, match="rows or a file"):
        pasjax.read_constellation(unlabelled, labels="row")
    with pytest.raises(ValueError, match="CQAM takes no labels"):
        pasjax.achievable_rate(pasjax.packed_cqam(3), 5.0, labels="rows")
    with pytest.warns(UserWarning, match="replace the constellation's own"):
        pasjax.achievable_rate("psk8", 5.0, labels="rows")


@given(
    st.sampled_from(LABEL_TEXTS),
    st.integers(0, 90),
    st.integers(0, 9),
    st.text('01,. \n[]"e-', max_size=6),
)
def test_damaged_labels_give_labels_or_a_message(unlabelled, text, place, cut, inserted):
    path = saved(unlabelled.with_name("damaged"), text[:place] + inserted + text[place + cut :])
    try:
        labels = pasjax.read_constellation(unlabelled, labels=path).labels
    except ValueError as error:
        labels = str(error)
    assert labels.startswith(str(path)) if isinstance(labels, str) else len(labels) == 8


def test_a_comment_of_another_width_is_no_header(tmp_path):
    path = saved(tmp_path / "points", lines(*ROWS.T, header="#Symbol\tI\tQ\n"))
    np.testing.assert_array_equal(pasjax.read_constellation(path).coordinates, ROWS)


SPACE = np.hstack([ROWS, ROWS[::-1]]).round()
SPACE[:, :2] = np.sign(SPACE[:, :2] + 0.5)


@pytest.mark.parametrize(
    "content",
    [
        *(
            lines(*SPACE.T, header=header + "\n")
            for header in (
                "XI,XQ,YI,YQ",
                "#I_x,Q_x,I_y,Q_y",
                "I,Q,I2,Q2",
                "x1,x2,x3,x4",
                "x,y,z,w",
                "",
            )
        ),
        lines(*SPACE.T[[2, 0, 3, 1]], header="re_v,re_h,im_v,im_h\n"),
        {"X": SPACE},
        {"X": SPACE.view(complex)},
        {"I": SPACE[:, ::2], "Q": SPACE[:, 1::2], "p": np.full(8, 1 / 8)},
        dict(zip(("XI", "XQ", "YI", "YQ"), SPACE.T, strict=True)),
    ],
    ids=range(11),
)
def test_four_coordinates_are_read_whole(tmp_path, content):
    read = pasjax.read_constellation(saved(tmp_path / "points", content))
    np.testing.assert_array_equal(read.coordinates, SPACE)


def test_coordinates_of_unknown_names_are_not_cut_off(tmp_path):
    with pytest.raises(ValueError, match=r"coincide without \['u', 'v'\]"):
        pasjax.read_constellation(saved(tmp_path / "points", lines(*SPACE.T, header="I,Q,u,v\n")))
