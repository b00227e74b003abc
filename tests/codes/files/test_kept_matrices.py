"""Matrices as people keep them: in array files, as shifts, with margins, or turned."""

import gzip
import re
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from pasjax import Code, read_code, write_code
from pasjax.codes.standards import base_graphs
from tests.storage.array_samples import OCTAVE, saved, version_7_3

pytestmark = pytest.mark.filterwarnings("error")

H = np.array([[1, 2, 0, 1], [0, 3, 4, 0], [1, 0, 2, 1]])
CODE, ROWS = Code(H, 5), "1,2,0,1\n0,3,4,0\n1,0,2,1\n"
SHIFTS = "0 -1 2 0\n1 0 -1 2\n"
EYE, ZERO = np.eye(3, dtype=int), np.zeros((3, 3), int)
ONE, TWO = EYE[[1, 2, 0]], EYE[[2, 0, 1]]
LIFTED = Code(np.block([[EYE, ZERO, TWO, EYE], [ONE, EYE, ZERO, TWO]]), 2)
ADDRESSES = "0 101 350 713\n1 44 570\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("kept") / "matrix"

    def read(content, *arguments, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_code(path, *arguments, **options)

    return read


def mat(**variables):
    return saved(scipy.io.savemat, variables)


def test_the_matrix_is_found_among_other_variables(read):
    sparse, noise = scipy.sparse.csc_array(H * 1.0), np.full((2, 2), 0.5)
    for content in (
        mat(checks=H, n=4, snr=[1, 2], noise=noise, title="mine"),
        mat(G=H.T, H=sparse),
        gzip.compress(mat(code={"G": H.T, "H": H})),
        version_7_3({"G": H.T, "H": sparse}),
        saved(np.savez, G=H.T, H=H),
    ):
        assert read(content, q=5) == CODE
    assert read(mat(H=scipy.sparse.csc_array(H > 0)), "mat", 2) == Code(H > 0, 2)
    assert read(mat(A=H, H=H.T), q=5, variable="A") == CODE
    assert read(OCTAVE, q=5) == Code([[1, 0, 2], [0, 3, 0]], 5)
    assert read(OCTAVE, "dense", 2, variable="mask") == Code([[1, 0, 1], [0, 1, 0]], 2)


@pytest.mark.parametrize(
    "content",
    [
        SHIFTS,
        SHIFTS.replace("-1", "-"),
        SHIFTS.replace("-1", "–").replace(" ", ";"),
        f"4 2 3\n{SHIFTS}",
        mat(base=np.loadtxt(SHIFTS.splitlines()), Z=3),
    ],
)
def test_a_table_of_shifts(read, content):
    assert read(content, lifting=3) == LIFTED


def test_shifts_beyond_the_lifting_wrap_with_a_note(read):
    with pytest.warns(UserWarning, match="modulo Z = 3"):
        assert read(SHIFTS.replace("2", "5"), lifting=3) == LIFTED


MARGINS = [
    f"0,1,2,3\n{ROWS}",
    f"a,b,c,d\n{ROWS}",
    f"# mine\ncol 1\tcol 2\tcol 3\tcol 4\n\n{ROWS}".replace(",", "\t"),
    ",0,1,2,3\n0,1,2,0,1\n1,0,3,4,0\n2,1,0,2,1\n",
    "Unnamed: 0;0;1;2;3\n0;1;2;0;1\n1;0;3;4;0\n2;1;0;2;1\n",
    "   0  1  2  3\n0  1  2  0  1\n1  0  3  4  0\n2  1  0  2  1\n",
    '"","V1","V2","V3","V4"\n"1",1,2,0,1\n"2",0,3,4,0\n"3",1,0,2,1\n',
    "\tv0\tv1\tv2\tv3\nc0\t1\t2\t0\t1\nc1\t0\t3\t4\t0\nc2\t1\t0\t2\t1\n",
]


@pytest.mark.parametrize("text", MARGINS)
def test_a_header_and_its_index_are_dropped_with_a_note(read, text):
    with pytest.warns(UserWarning, match="line . is taken as .* header"):
        assert read(text, q=5) == CODE


def test_numbering_is_kept_only_where_it_can_be_entries(read):
    counted = Code([[0, 1, 2, 3], *H], 5)
    assert read(f"0,1,2,3\n{ROWS}", "dense", 5) == counted
    with pytest.warns(UserWarning, match="taken as a row"):
        assert read(f"0,1,2,3\n{ROWS}".replace(",", " "), q=5) == counted
    for text in ("1 2 3\n1 1 0\n0 1 1\n1 0 1", "0 1 1 0\n1 0 1 1\n2 1 0 1"):
        with pytest.warns(UserWarning, match="taken as a header|taken as an index"):
            assert read(text, q=2) == Code([[1, 1, 0], [0, 1, 1], [1, 0, 1]], 2)
    assert read("True,False,TRUE", q=2) == Code([[1, 0, 1]], 2)


def test_a_matrix_the_other_way_round(read):
    with pytest.warns(UserWarning, match="with --transpose"):
        read(mat(H=H.T), q=5)
    assert read(mat(H=H.T), q=5, transpose=True) == CODE
    rows_first = "2 3\n2 2\n2 2\n1 2 1\n1 2\n2 3\n1\n1 2\n2\n"
    assert read(rows_first, transpose=True) == Code([[1, 1, 0], [0, 1, 1]], 2)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (mat(A=H, B=H), {}, "'A' (3 × 4), 'B' (3 × 4). Choose with --variable"),
        (mat(G=H, H=np.array([H, "gf"], object)), {"q": 5}, "'H' (not of numbers)"),
        (mat(H=H), {"variable": "h"}, "no variable 'h'"),
        (mat(H=H * 1j), {"q": 5}, "whole numbers; got complex"),
        (mat(H=H), {"format": "alist"}, "first bytes say mat"),
        (mat(H=scipy.sparse.csc_array(H)), {"lifting": 5}, "does not apply to a sparse"),
        (mat(H=H - 1), {"q": 2}, "--lifting Z"),
        (SHIFTS, {}, "--lifting Z"),
        (SHIFTS.replace("-1", "-"), {"q": 2}, "--lifting Z"),
        (SHIFTS.replace("-1", "1"), {"q": 2}, "--lifting Z"),
        (SHIFTS, {"lifting": 100_000}, "n, the number of columns"),
        (SHIFTS, {"lifting": 3, "q": 7}, "q = 2, but q = 7"),
        (f"4 2 3\n{SHIFTS}", {"lifting": 4}, "Z = 3, but lifting = 4"),
        (f"4 2 3\n{SHIFTS}0 1 1 1", {"transpose": True}, "cannot be transposed"),
        (f",1,2,3\n{ROWS}", {"q": 5}, "a cell is empty"),
        (ROWS, {"variable": "H"}, "--variable (variable= in Python) does not apply"),
        (np.array([0x5080, 3, 6, -1, 1], "<i4").tobytes(), {}, "no known format. The formats are"),
        ("Row;Column;Set index;\n;;0;1\n0;0;5;9\n;1;3;2\n", {}, "not one of its two graphs"),
        (ADDRESSES, {}, "DVB parity addresses"),
        (ADDRESSES, {"format": "dvb", "n": 1440, "transpose": True}, "does not apply"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_a_doubt_or_a_fault_gets_a_message(read, content, options, message):
    with pytest.raises(ValueError, match=f"matrix: .*{re.escape(message)}"):
        read(content, **options)


def test_a_dvb_table_is_detected(read):
    code = read(f"# 1440 720\n{ADDRESSES}".encode("utf-16"))
    assert (code.n, code.m) == (1440, 720)
    assert code.rows[code.columns == 361].tolist() == [3, 46, 572]


def test_the_published_tables_are_detected(public_data):
    code = read_code(public_data / "nr" / "5G_bg2.csv", k=500, n=1000)
    assert (code.k, code.sent) == (500, 1000)
    assert read_code(public_data / "dvbs2" / "normal_4_5.txt").m == 12960


def test_nr_is_a_name_unless_it_is_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(base_graphs, "_PACKAGED", {})
    with pytest.raises(ValueError, match="needs the table of base graph 2"):
        read_code("nr", k=100, n=200)
    (tmp_path / "nr").write_text(ROWS)
    assert read_code("nr", q=5) == CODE


@pytest.mark.parametrize(
    ("extras", "version", "loss"),
    [
        ({"punctured": [0]}, 1, "puncturing"),
        ({"repeated": [3, 1, 3]}, 2, "repetition"),
        ({"circulants": (2, [0, 1, 3], [3, 2, 1, 0])}, 2, "where the circulants"),
    ],
)
def test_only_npz_keeps_everything_and_in_the_oldest_version(tmp_path, extras, version, loss):
    code = Code(H, 5, **extras)
    write_code(code, tmp_path / "H.npz")
    assert read_code(tmp_path / "H.npz") == code != CODE
    with np.load(tmp_path / "H.npz") as arrays:
        assert arrays["pasjax_code_version"] == version
    with pytest.warns(UserWarning, match=f"mtx does not record {loss}"):
        write_code(code, tmp_path / "H.mtx")


@settings(max_examples=400)
@given(
    st.sampled_from([*MARGINS, SHIFTS, ADDRESSES, OCTAVE]),
    st.lists(st.tuples(st.integers(0, 999), st.sampled_from(["", *',;\t\n -"#x09', "1e9"]))),
    st.sampled_from([{}, {"q": 5}, {"lifting": 3}, {"q": 2, "transpose": True}, {"n": 1440}]),
)
def test_a_damaged_table_gives_a_code_or_a_message(read, text, edits, options):
    characters, outcome = list(text), "matrix: read."
    for place, piece in edits[:4]:
        characters[place % len(text)] = piece
    try:
        with warnings.catch_warnings(action="ignore"):
            read("".join(characters), **options)
    except ValueError as error:
        outcome = str(error)
    assert re.fullmatch(r".*matrix: [^\n]*\.", outcome)
