import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from pasjax import Code, read_code, write_code
from pasjax.codes.files import alist
from pasjax.codes.files.formats import FORMATS
from tests.codes.reference import accumulator_code, random_matrix

pytestmark = pytest.mark.filterwarnings("ignore:.*is it transposed")

FIELD_SIZES = {"alist": [2], "qc": [2], "kaiserslautern": [2, 4, 256], "ubs": [2, 4, 256]}
SPECIAL = Code([[1, 4, 0, 7], [0, 3, 5, 0]], 8, polynomial=13, punctured=[1])


@pytest.mark.parametrize("format", FORMATS)
@given(m=st.integers(1, 6), n=st.integers(1, 9), seed=st.integers(0, 10**6))
def test_a_written_code_reads_back_and_is_never_misdetected(tmp_path_factory, format, m, n, seed):
    random, path = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / "written"
    q = random.choice(FIELD_SIZES.get(format, [2, 7, 61, 8, 256, 9, 169]))
    code = Code(random_matrix(random, q, m, n, random.random()), q)
    write_code(code, path, format)
    assert read_code(path, format, q) == code
    try:
        detected = read_code(path, q=q)
    except ValueError as error:
        detected = str(error)
    assert detected == code or f"--code-format {format}" in detected


def test_npz_keeps_everything_in_under_three_bytes_an_entry(tmp_path):
    for code in (SPECIAL, accumulator_code(7, 5400, 21600)):
        write_code(code, tmp_path / "code")
        assert read_code(tmp_path / "code") == code
    assert (tmp_path / "code").stat().st_size < 3 * code.edges


def test_losses_are_reported(tmp_path):
    with pytest.warns(UserWarning, match="does not record") as caught:
        write_code(SPECIAL, tmp_path / "H", "ubs")
    assert "puncturing" in str(caught[0].message)
    assert "--polynomial 0xd" in str(caught[1].message)
    assert (read_code(tmp_path / "H", "ubs", polynomial=13).to_dense() == SPECIAL.to_dense()).all()


def test_scipy_reads_mtx_which_keeps_the_polynomial(tmp_path):
    with pytest.warns(UserWarning, match="puncturing") as caught:
        write_code(SPECIAL, tmp_path / "H.MTX")
    assert len(caught) == 1
    assert read_code(tmp_path / "H.MTX").field == SPECIAL.field
    with (tmp_path / "H.MTX").open("rb") as file:
        np.testing.assert_array_equal(scipy.io.mmread(file).toarray(), SPECIAL.to_dense())


def test_qc_finds_its_circulants(tmp_path):
    text = "3 2 4\n\n0 -1 3\n2 1 -1\n\n1 0 1\n"
    (tmp_path / "in").write_text(text)
    write_code(read_code(tmp_path / "in"), tmp_path / "out.qc")
    assert (tmp_path / "out.qc").read_text() == text


def test_alist_is_padded_unless_that_would_be_huge(tmp_path, monkeypatch):
    code, path = Code([[1, 1], [0, 1]], 2), tmp_path / "H.alist"
    write_code(code, path)
    assert path.read_text() == "2 2\n2 2\n1 2\n2 1\n1 0\n1 2\n1 2\n2 0\n"
    monkeypatch.setattr(alist, "_MAX_PADDING", 1)
    write_code(code, path)
    assert path.read_text() == "2 2\n2 2\n1 2\n2 1\n1\n1 2\n1 2\n2\n"


@pytest.mark.parametrize(
    ("format", "message"),
    [
        ("alist", "binary codes only"),
        ("qc", "binary codes only"),
        ("ubs", "powers of α"),
        ("dense", "over the limit"),
        ("pdf", "must be one of"),
    ],
)
def test_a_refusal_leaves_the_old_file(tmp_path, format, message):
    (tmp_path / "H").write_text("old")
    with pytest.raises(ValueError, match=message):
        write_code(accumulator_code(7, 8000, 16000), tmp_path / "H", format)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
