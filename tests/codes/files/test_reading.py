import contextlib
import io
import re
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from pasjax import Code, read_code, write_code
from pasjax.codes.files import number_lines
from pasjax.codes.files.formats import FORMATS

pytestmark = pytest.mark.filterwarnings("ignore:.*is it transposed")

# Over GF(8), α^0 to α^6 are 1, 2, 4, 3, 6, 7, 5.
H = np.array([[1, 4, 0, 7], [0, 3, 5, 0]])
OCTAL, BINARY = Code(H, 8), Code(H > 0, 2)
CIRCULANTS = [[0, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [1, 0, 0, 0, 0, 0]]
WEIGHTS = "1 2 1 1\n3 2\n"
SAMPLES = {
    "alist": (f"4 2\n2 3\n{WEIGHTS}1 0\n2 1\n2 0\n1 0\n4 1 2\n2 3 0\n", BINARY),
    "alist unpadded": (f"4 2\n2 3\n{WEIGHTS}1\n1 2\n2\n1\n1 2 4\n2 3\n", BINARY),
    "alist wrapped": ("4 2\n2 3\n1 2\n1 1\n3 2\n1\n1 2\n2\n1\n1 2 4\n2 3\n", BINARY),
    "qc": ("2 1 3\n1 -1\n1 0\n", Code(CIRCULANTS, 2, punctured=[3, 4, 5])),
    "mackay": (
        f"4 2 8\n2 3\n{WEIGHTS}1 1 0 0\n1 4 2 3\n2 5 0 0\n1 7 0 0\n1 1 2 4 4 7\n2 3 3 5 0 0\n",
        OCTAL,
    ),
    "kaiserslautern": (
        f"4 2 8\n2 3\n{WEIGHTS}1 0\n1 2 2 3\n2 6\n1 5\n1 0 2 2 4 5\n2 3 3 6\n",
        OCTAL,
    ),
    "kaiserslautern rows": (f"4 2 8\n{WEIGHTS}1 0 2 2 4 5\n2 3 3 6\n", OCTAL),
    "ubs": (f"4 2 8\n{WEIGHTS}0 1 3\n1 2\n1 3 6\n4 7\n", OCTAL),
    "beidou": (f"4 2 8\n{WEIGHTS}0 1 3\n1 2\n1 4 7\n3 5\n", OCTAL),
    "beidou padded": (f"4 2 8\n{WEIGHTS}0 1 3\n1 2 -1\n1 4 7\n3 5 0\n", OCTAL),
    "dense": ("1 4 0 7\n0 3 5 0\n", OCTAL),
    "mtx": (
        "%%MatrixMarket matrix coordinate integer general\n2 4 5\n"
        "1 1 1\n1 2 4\n2 2 3\n2 3 5\n1 4 7\n",
        OCTAL,
    ),
}
SAVED_AS = {
    "plain": str.encode,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", " \t").strip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n \n")).encode(),
    "comments": lambda text: ("# é, 1\n" + text.replace("\n", " // 2\n% 3\n")).encode("cp1252"),
    "letter case": lambda text: text.upper().encode(),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "matrix"

    def read(content, *arguments, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_code(path, *arguments, **options)

    return read


def needed_flags(sample):
    name = sample.split()[0]
    return {"format": name if name in ("ubs", "beidou") else None, "q": SAMPLES[sample][1].q}


@pytest.mark.parametrize("sample", SAMPLES)
def test_every_format_reads_the_same_however_it_is_saved(read, sample):
    text, code = SAMPLES[sample]
    assert read(text, sample.split()[0].upper(), code.q) == code
    for way, save in SAVED_AS.items():
        assert read(save(text), **needed_flags(sample)) == code, way


@pytest.mark.parametrize(
    "text",
    [
        "1,1,0,1\n0,1,1,0\n",
        "sep=;\n1; 1; 0; 1;;\n;;;;;\n0; 1; 1; 0;;\n",
        ',"1","1","0","1"\n,"0","1","1","0"',
        "1 1 0 1;\n0 1 1 0",
        "1.000e+00 1.0 0. 1\n-0.0 +1 1 0\n",
        "1101\n0110\n",
        "1\u00a01 0 1\n0 1 1 0\n",
    ],
)
def test_dense_dialects(read, text):
    assert read(text, q=2) == BINARY


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (SAMPLES["ubs"][0], ("ubs", "beidou")),
        (SAMPLES["mackay"][0].replace("7", "6"), ("mackay", "kaiserslautern")),
    ],
)
def test_two_conventions_are_never_guessed_between(read, text, names):
    with pytest.raises(ValueError, match="--code-format {} or --code-format {}".format(*names)):
        read(text)
    assert read(text, names[0]) != read(text, names[1])


def test_a_prime_field_holds_its_coefficients_as_they_are(read):
    for sample in ("mackay", "beidou"):
        assert read(SAMPLES[sample][0].replace("4 2 8", "4 2 11")) == Code(H, 11)


def test_exponents_follow_the_given_polynomial(read):
    code = read(SAMPLES["kaiserslautern"][0], polynomial=0b1101)  # α^3 = 5, α^5 = 3, α^6 = 6
    assert code == Code([[1, 4, 0, 3], [0, 5, 6, 0]], 8, polynomial=0b1101)


@pytest.mark.parametrize("sample", [name for name in SAMPLES if name not in ("dense", "qc")])
def test_a_truncated_file_gets_its_last_line(read, sample):
    kept = SAMPLES[sample][0].splitlines(keepends=True)
    for count in range(1 + (sample == "mtx"), len(kept)):
        with pytest.raises(ValueError, match=f"line {count}: (the file ends|expected 4 column)"):
            read("".join(kept[:count]))


@pytest.mark.parametrize(
    ("sample", "line", "replacement", "message"),
    [
        ("alist", 3, "1 2 1", "line 3: expected 4 column weights; got 3"),
        ("alist", 3, "1 3 1 1", "line 3: a column weight must be from 0 to 2"),
        ("alist", 6, "2 0", "line 6: column 2 has weight 2"),
        ("alist", 6, "2 2", "line 6: this column lists row 2 twice"),
        ("alist", 7, "3 0", "line 7: a row must be from 1 to 2"),
        ("alist", 9, "3 1 2", "line 9: row 1 lists column 3, but column 3 (line 7)"),
        ("alist", 10, "2 3 0\n1", "line 11: the matrix is complete"),
        ("alist", 8, "l 0", "line 8: expected a number; got 'l'"),
        ("alist", 1, "900000000 900000000", "line 1: m, the number of rows,"),
        ("alist", 1, "9" * 400 + " 2", "line 1: expected a whole number"),
        ("mackay", 1, "4 2 6", "line 1: q must be"),
        ("mackay", 7, "2 4", "line 10: row 2 lists column 3, but column 3 (line 7) gives"),
        ("kaiserslautern rows", 2, "2 1 1 1", "line 2: column 1 has weight 2, but is in 1"),
        ("kaiserslautern rows", 5, "2 3 3 7", "line 5: an entry over GF(8) must be from 0 to 6"),
        ("ubs", 5, "1 4", "line 5: a column must be from 0 to 3"),
        ("ubs", 7, "4 7 1", "line 7: more values than"),
        ("qc", 1, "2 1 900000000", "line 1: m, the number of rows,"),
        ("qc", 2, "1 -2", "line 2: a shift"),
        ("qc", 3, "1 2", "line 3: after the shifts"),
        ("dense", 2, "0 3 5", "line 2: expected 4 numbers"),
        ("dense", 2, "0 3 5 8", "line 2: an entry over GF(8)"),
        ("dense", 2, "0 3 5 0.5", "line 2: expected a whole number"),
        ("dense", 2, "0,3,,5,0", "line 2: a cell is empty"),
        ("dense", 2, "0,0;3,0", "line 2: separate"),
        ("dense", 2, "0 3; 5 0", "line 2: separate"),
        ("dense", 2, "#DIV/0!,3,5,0", "line 2: expected a number"),
        ("dense", 2, "#N/A\t3\t5\t0", "line 2: expected a number"),
        ("mtx", 1, "%%MatrixMarket matrix coordinate complex general", "line 1: expected a"),
        ("mtx", 2, "2 4 900000000", "line 2: matrix must have 1 to"),
        ("mtx", 4, "1 1 4", "line 4: row 1, column 1 is given twice"),
        ("mtx", 4, "0 2 4", "line 4: row and column must be"),
    ],
)
def test_an_inconsistent_file_gets_its_line(read, sample, line, replacement, message):
    text, code = SAMPLES[sample]
    changed = text.splitlines()
    changed[line - 1] = replacement
    with pytest.raises(ValueError, match=re.escape(message)):
        read("\n".join(changed), q=code.q)


def test_line_numbers_run_on_across_chunks(read, monkeypatch):
    monkeypatch.setattr(number_lines, "_CHUNK", 5)
    text, code = SAMPLES["mackay"]
    assert read(text) == code
    with pytest.raises(ValueError, match="line 13: expected a number"):
        read(text + "\n\n1x\n")


def test_the_field_is_never_guessed_or_overruled(read):
    for sample in ("dense", "mtx"):
        with pytest.raises(ValueError, match="--q"):
            read(SAMPLES[sample][0])
    with pytest.raises(ValueError, match="q = 8, but q = 16 was given"):
        read(SAMPLES["mackay"][0], q=16)


def test_a_tall_matrix_warns(read):
    with pytest.warns(UserWarning, match="transposed"):
        read("1 0 0 1\n" * 5, q=2)


@pytest.mark.parametrize(
    "save",
    [
        np.save,
        lambda file, matrix: np.savez(file, H=np.asfortranarray(matrix, ">f8")),
        np.savetxt,
        scipy.io.mmwrite,
        lambda file, matrix: scipy.io.mmwrite(file, scipy.sparse.coo_array(matrix * 1.0)),
        lambda file, matrix: scipy.sparse.save_npz(file, scipy.sparse.csr_array(matrix)),
        lambda file, matrix: scipy.sparse.save_npz(file, scipy.sparse.csc_matrix(matrix)),
        lambda file, matrix: scipy.sparse.save_npz(file, scipy.sparse.coo_array(matrix)),
    ],
)
@pytest.mark.parametrize("matrix", [H, H.T @ H % 8], ids=["general", "symmetric"])
def test_what_numpy_and_scipy_save(read, save, matrix):
    file = io.BytesIO()
    save(file, matrix)
    assert read(file.getvalue(), q=8) == Code(matrix, 8)


def test_archives_are_not_unpickled_or_taken_at_their_word(read):
    pickled, boast, bomb, newer = (io.BytesIO() for _ in range(4))
    np.savez(pickled, H=np.array([{}]))
    header = {"descr": "<i8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(boast, header)
    with zipfile.ZipFile(bomb, "w") as archive:
        archive.writestr("H.npy", b"")
        archive.infolist()[0].file_size = 10**9
    np.savez(newer, pasjax_code_version=3)
    expected = {pickled: "not of numbers", boast: "claims", bomb: "unpacks", newer: "Upgrade"}
    for file, message in expected.items():
        with pytest.raises(ValueError, match=message):
            read(file.getvalue(), q=2)


TOKENS = ["", "0", "1", "2", "3", "-1", "7", "200000", "1e9", "\n", "0 0", ",", ";", "#", "x", "."]


@settings(max_examples=1500)
@given(
    st.sampled_from(list(SAMPLES)), st.sampled_from([None, None, *FORMATS]), st.integers(0, 10**9)
)
def test_damaged_text_gives_a_code_or_a_message_with_the_path(read, sample, format, seed):
    random, tokens = np.random.default_rng(seed), re.split(r"(\s)", SAMPLES[sample][0])
    for place in random.integers(len(tokens), size=random.integers(1, 4)):
        tokens[place] = random.choice(TOKENS)
    kept = tokens[: random.integers(4 * len(tokens))]
    assert_code_or_message(read, "".join(kept), format, SAMPLES[sample][1].q)


@pytest.mark.slow
def test_every_damaged_byte_of_an_archive_is_noticed_or_harmless(read, tmp_path):
    write_code(OCTAL, tmp_path / "code.npz")
    data = (tmp_path / "code.npz").read_bytes()
    for place in range(len(data)):
        assert_code_or_message(read, data[:place])
        with contextlib.suppress(ValueError):
            assert read(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]) == OCTAL


def assert_code_or_message(read, *arguments):
    try:
        outcome = read(*arguments)
    except ValueError as error:
        outcome = str(error)
    # NumPy's own ValueErrors, from a slip in a reader, would lack the full stop.
    assert isinstance(outcome, Code) or re.fullmatch(r".*matrix: [^\n]*\.", outcome)
