"""Tables as papers print them and as people type them: with blanks, sums, titles, or as code."""

import json
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pasjax import Code, read_code
from tests.storage.array_samples import saved

pytestmark = pytest.mark.filterwarnings("error")

Z = 13


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("typed") / "table"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_code(path, **options)

    return read


def lifted(table):
    """Each cell is a shift, −1, or a tuple of shifts."""

    def block(cell):
        shifts = [shift for shift in np.ravel(cell) if shift >= 0]
        return sum(
            (np.roll(np.eye(Z, dtype=int), s, axis=1) for s in shifts), np.zeros((Z, Z), int)
        )

    return Code(np.block([[block(cell) for cell in row] for row in table]), 2)


def typed(table, between=" ", zero="-1", row="{}\n"):
    return "".join(row.format(between.join(zero if s < 0 else str(s) for s in r)) for r in table)


STYLES = [
    *(lambda t, between=between: typed(t, between, "") for between in (",", ";", "\t", " , ")),
    lambda t: typed(t, '","', "", '"{}"\n'),
    lambda t: typed(t, ",", "", ",,{},\n"),
    lambda t: typed(t, ",", "") + "\u00a0,\n",
    lambda t: typed(t, " ", "NaN"),
    lambda t: typed(t, " ", "."),
    lambda t: f"% mine\nZ = {Z};\nH = [{typed(t, row='{};' + chr(10))}];\n",
    lambda t: f"Hb = [{typed(t, ', ', row='{}; ')}]",
    lambda t: f"function H = mine\nH = [ ...\n{typed(t, ' ... on' + chr(10))}];\nend\n",
    lambda t: f"import numpy as np\nsizes = [{Z}, 2]\nbase = np.array({t}, dtype=np.int8)\n",
    lambda t: f"/* [1] */ const int base[9][9] = {{\n{typed(t, ',', row='{{{}}},' + chr(10))}}};",
    lambda t: json.dumps({"Z": Z, "shifts": t}, indent=1),
    lambda t: f"```json\n{json.dumps(t)}\n```",
    lambda t: repr(np.array(t)),
    lambda t: str(np.array(t)),
    lambda t: typed(t, row="[{}]\n"),
    lambda t: (
        "\\begin{array}{ccc}\n" + typed(t, " & ", "$-$", "{} \\\\ \\hline\n") + "\\end{array}"
    ),
    lambda t: typed(t, " & ", "", "{} \\\\\n"),
    lambda t: "|---|---|\n" + typed(t, " | ", "", "| {} |\n"),
    lambda t: typed(t, "|", ""),
]


@st.composite
def tables(draw):
    m, n = draw(st.integers(2, 4)), draw(st.integers(5, 7))
    table = np.reshape(
        draw(st.lists(st.integers(-1, Z - 1), min_size=m * n, max_size=m * n)), (m, n)
    )
    table[np.arange(n) % m, np.arange(n)] = np.arange(n) + 5  # no row or column is empty
    table[0, 1] = -1
    return table.tolist()


@settings(max_examples=10)
@given(tables())
def test_every_way_of_typing_a_table_gives_its_code(read, table):
    expected = lifted(table)
    for style in STYLES:
        assert read(style(table), lifting=Z, format="qc") == expected, style(table)


TABLE = [[0, -1, 11, 7], [1, 5, -1, 12], [2, 4, 9, -1]]
PLAIN, BLANK = typed(TABLE), typed(TABLE, ",", "")


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (f"My base graph\n{PLAIN}", "line 1 is taken as a title"),
        (
            f"Table 3 of [12],,,\nShifts lie in [0; Z),,,\n,,,\n{BLANK}",
            "lines 1 to 2 are taken as a title",
        ),
        (f"802.11n, rate 1/2\n-----\n(52, 13) code\n{PLAIN}", "lines 1 to 3 are taken as a title"),
        (f"Rate 1/4\na,b,c,d\n{BLANK}", "line 2 is taken as a header"),
        (f"{PLAIN}\nSource: my thesis, 2020\n", "line 5 is taken as a note"),
        (",0,1,2,3\n" + "".join(f"{i},{x}\n" for i, x in enumerate(BLANK.split())), "an index"),
        (BLANK.replace("9,", "9"), "line 3 is short"),
        (typed([[*r[:2], -1, *r[2:]] for r in TABLE], ",", ""), "a column with no shift"),
    ],
)
def test_what_is_assumed_gets_a_note(read, text, note):
    with pytest.warns(UserWarning, match="table: ") as caught:
        assert read(text, lifting=Z) == lifted(TABLE)
    assert any(note in str(warning.message) for warning in caught)


def test_blanks_in_an_array_or_under_a_qc_header(read):
    assert read(f"4,3,{Z},\n{BLANK}", lifting=Z) == lifted(TABLE)
    with_nan = np.where(np.array(TABLE) < 0, np.nan, TABLE)
    assert read(saved(np.save, with_nan), lifting=Z) == lifted(TABLE)


def test_titles_and_source_code_serve_other_formats_too(read):
    code = Code([[1, 1, 0], [0, 1, 1]], 2)
    with pytest.warns(UserWarning, match="title"):
        assert read("A small code\n3 2\n2 2\n1 2 1\n2 2\n1\n1 2\n2\n1 2\n2 3\n") == code
    with pytest.warns(UserWarning, match="title"):
        assert read("Table B.1\n# 1440 720\n0 101 350 713\n1 44 570\n").k == 720
    two = "G = [1 1 1; 0 0 0];\nH = [1 1 0; 0 1 1];\nA = [1 1 0\n0 1 1]"
    assert read(two, q=2) == read(two, q=2, variable="A") == read("1 | 1 0\n0 | 1 1", q=2) == code


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0+5 2 -1\n3 0+6+9 1\n", {"lifting": Z}),
        ("0 + 5,2,\n3,0⊕6⊕9,1\n", {"lifting": Z}),
        ("(0, 5) 2 -\n3 (0 6 9) 1\n", {"lifting": Z}),
        ("I_M ⊕ Φ5 Φ2 0_M\nΦ^3 I+P6+P9 P\n", {"lifting": Z}),
        ("I+I(5);I(2);0;\nI(3);I+I(6)+I(9);I(1);\n", {"lifting": Z}),
        (f"3 2 {Z}\n5+0 2 -1\n3 0+6+9 1e+00\n", {}),
    ],
)
def test_sums_of_circulants(read, text, options):
    assert read(text, **options) == lifted([[(0, 5), 2, -1], [3, (0, 6, 9), 1]])


def test_the_ccsds_code_as_sums_is_the_published_matrix(read, public_data):
    rows = "0+7 2 14 6 - 0 13 0\n6 0+15 0 1 0 - 0 7\n4 1 0+15 14 11 0 - 3\n0 1 9 0+13 14 1 0 -"
    (published,) = (public_data / "binary").glob("CCSDS_64_128*")
    assert read(rows, lifting=16) == read_code(published)


@pytest.mark.parametrize(
    "table", [[[1, 2, 0], [0, 3, 1]], [[3, 3]], [[0, 0, 12, 1], [0, 0, 3, 9]]], ids=str
)
def test_a_table_with_no_zero_block_may_be_a_protograph(read, table):
    for content in (typed(table), saved(np.save, table)):
        with pytest.warns(UserWarning, match="no block is zero.*protograph"):
            assert read(content, lifting=Z) == lifted(table)
        assert read(content, lifting=Z, format="qc") == lifted(table)


def test_tanners_full_table_is_plainly_one_of_shifts(read):
    table = [[5**row * 2**column % 31 for column in range(5)] for row in range(3)]
    assert read(typed(table), lifting=31).k == 64


@pytest.mark.parametrize(
    ("text", "lifting", "message"),
    [
        (BLANK, None, "If it is a zero block in a table of shifts, give the size"),
        ("3,,11\n-1,5,2\n", Z, "line 1: a cell is empty; write −1"),
        ("3 NaN 11\n-1 5 2\n", Z, "line 1: expected a number"),
        ("3,,11\nNaN,5,2\n", Z, "line 1: a cell is empty"),
        ("3,,11\n#DIV/0!,5,2\n1,2,\n", Z, "line 2: expected a number"),
        ("3,,11\n1 4,5,2\n", Z, "line 2: expected one shift in a cell"),
        ("3 11\n1 5 2\n", Z, "line 2: expected 2 numbers"),
        ("l 5 -1 7\n1 5 2 3\n", Z, "line 1: expected a number"),
        ("0+5 2 7 -1\n3 0+6 -1 1\n", None, "sums of circulants; give the size"),
        ("1 2\n3 1+14\n", Z, "line 2: two shifts of a sum are equal"),
        ("1 -2\n3 1+4\n", Z, "a shift must be −1 or more"),
        ("H = [1 2; 3 -1]';", Z, "goes on to change"),
        ("H = [1 2; 3 0] - 1;", Z, "goes on to change"),
        ("H = [1 2; 3 0];\nH(H == 0) = -1;", Z, "goes on to change"),
        ("H = -[1 2; 3 0];", Z, ""),
        ("\nH = [1 2;\n3 -1;\n4 x];", Z, "line 4: expected a number"),
        ("\nH = [1 2;\n3 -1;\n", Z, "line 2: this bracket never closes"),
        ("H = {[0 5], 2; 3, [1 4]};", Z, "a list of rows"),
        ("A = [1 2; 3 4];\nB = [1 2; 3 5];", Z, "'A', 'B'. Choose with --variable"),
    ],
)
def test_a_doubt_gets_a_message(read, text, lifting, message):
    with pytest.raises(ValueError, match=f"table: .*{re.escape(message)}"):
        read(text, lifting=lifting)


PIECES = ["", *',;\t\n -"#x09[]{}()+⊕&|=PI.', "...", "\\\\", "1e9", "/*"]


@settings(max_examples=200)
@given(
    st.sampled_from([*(style(TABLE) for style in STYLES), "0+5 2\nI P3\n", f"Title\n{BLANK}"]),
    st.lists(st.tuples(st.integers(0, 999), st.sampled_from(PIECES)), max_size=4),
    st.sampled_from([{}, {"q": 13}, {"lifting": Z}, {"lifting": 2, "variable": "H"}]),
)
def test_a_damaged_table_gives_a_code_or_a_message(read, text, edits, options):
    characters, outcome = list(text), "table: read."
    for place, piece in edits:
        characters[place % len(text)] = piece
    try:
        with warnings.catch_warnings(action="ignore"):
            read("".join(characters), **options)
    except ValueError as error:
        outcome = str(error)
    assert re.fullmatch(r".*table: [^\n]*\.", outcome)
