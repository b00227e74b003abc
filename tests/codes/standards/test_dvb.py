import numpy as np
import pytest

from pasjax.codes.standards import dvb
from pasjax.codes.standards.dvb import dvb_code
from tests.codes.reference import syndromes
from tests.codes.standards.reference import dvb_encode, dvb_table

TABLE = "0 101 350 713\n1 44 570\n"


@pytest.mark.filterwarnings("error")
def test_all_21_tables_hold_the_standards_word_with_or_without_their_first_line(public_data):
    paths = sorted((public_data / "dvbs2").glob("*.txt"))
    assert len(paths) == 21
    for path in paths:
        text = path.read_text()
        code, bare = dvb_code(text), text.split("\n", 1)[1]
        assert code.n == (64800 if "normal" in path.name else 16200)
        word = dvb_encode(text, np.random.default_rng(0).integers(2, size=code.n - code.m))
        assert not syndromes(code, word[None]).any()
        assert dvb.looks_like_table(text)
        assert dvb.looks_like_table(bare)
        assert dvb_code(bare, code.n) == code


@pytest.mark.parametrize("name", ["short_1_4", "normal_4_5"])
def test_the_encoder_is_the_standards_accumulator(public_data, name):
    text = dvb_table(public_data, name)
    code = dvb_code(text)
    bits = np.random.default_rng(0).integers(2, size=code.k)
    np.testing.assert_array_equal(code.encode(bits), dvb_encode(text, bits))
    assert code._plan.gap_solver.size == 0


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff# a table\r\n# n = 1440, k = 720\r\n\r\n0\t101\t350\t713\r\n1\t44\t570\t\r\n",
        "% 1440 720\n0,101,350,713 // the first\n1.0,44.0,570.0,\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text):
    assert dvb.looks_like_table(text)
    assert dvb_code(text) == dvb_code("# 1440 720\n" + TABLE, 1440)


@pytest.mark.parametrize(
    ("text", "n", "message"),
    [
        (TABLE, None, "layout of DVB parity addresses.*lacks the code's length. Give --n"),
        (TABLE, 16200, "must reach all n − k = 15480 checks"),
        (TABLE, 1500, "multiple of 360; got 1500"),
        (TABLE, 720, "from 1080 to 200000; got 720"),
        (TABLE.replace("570", "57"), 1080, "line 1: .* under n − k = 360; got 713"),
        (TABLE + "360 400 700\n", 1440, "ATSC 3.0's type A"),
        ("# 1440 720\n" + TABLE + "360 400 700\n", None, "ATSC 3.0's type A"),
        ("# 1440 720\n" + TABLE, 1800, "n must be 1440.*got 1800"),
        ("# 1800 1080\n" + TABLE, None, "must have 3 lines.*got 2"),
        ("# 360000000 720\n" + TABLE, None, "to 200000"),
        ("0 5 5\n", 720, "line 1: .*got 5 again"),
        ("0 -5 7\n", 720, "line 1: expected a whole number"),
        ("# 1440 720\n", None, "got none"),
    ],
)
def test_a_faulty_table_is_refused(text, n, message):
    with pytest.raises(ValueError, match=message):
        dvb_code(text, n)


def test_a_table_that_may_be_cut_short_gets_a_warning():
    with pytest.warns(UserWarning, match="lines may be missing"):
        dvb_code(TABLE, 1440)


def even_table(lines, n):
    """As in the standards, every check gets about as many information bits."""
    step, random = n // 360 - lines, np.random.default_rng(0)
    addresses = np.arange(6 * lines) % step + step * random.integers(360, size=6 * lines)
    return [" ".join(map(str, line)) for line in addresses.reshape(lines, 6)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n", "rate"), [(64800, 13 / 45), (32400, 1 / 5), (16200, 26 / 45)])
def test_the_sizes_of_dvb_s2x_get_no_warning(n, rate):
    code = dvb_code("\n".join(even_table(round(n * rate / 360), n)), n)
    assert code.n - code.m == round(n * rate)


def test_a_table_cut_to_another_standard_size_still_gets_a_warning():
    with pytest.warns(UserWarning, match="less even.*lines may be missing"):
        dvb_code("\n".join(even_table(100, 64800)[:99]), 64800)
