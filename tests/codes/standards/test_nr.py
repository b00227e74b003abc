import importlib.util
import re

import numpy as np
import pytest

from pasjax.codes.standards import nr
from pasjax.codes.standards.nr import nr_code
from pasjax.schemes.columns import ColumnOrder
from tests.codes.reference import syndromes
from tests.codes.standards.reference import SIZES, nr_encode, nr_table

any_graph = pytest.mark.filterwarnings("ignore:.*5G NR chooses base graph")


def sent_bits(code, words):
    order = ColumnOrder.of(code)
    return order.send(np.asarray(words))


@pytest.mark.parametrize(("k", "n"), [(64, 128), (75, 210), (200, 220)])
def test_the_encoder_equals_sionnas_generator_matrices(public_data, k, n):
    rows, columns = np.load(public_data / "nr" / f"k{k}_n{n}_G.npy").astype(int) - 1
    generator = np.zeros((k, n), int)
    generator[rows, columns] = 1
    code = nr_code(nr_table(public_data, 2), k, n)
    np.testing.assert_array_equal(sent_bits(code, code.encode(np.eye(k, dtype=int))), generator)


@any_graph
@pytest.mark.parametrize(
    ("graph", "k", "n"),
    [(2, 1, 1), (2, 3, 500), (2, 561, 4000), (1, 30, 31), (1, 8448, 8500), (1, 8448, 30000)],
)
def test_the_encoder_follows_the_standard(public_data, graph, k, n):
    text, bits = nr_table(public_data, graph), np.random.default_rng(k).integers(2, size=k)
    bits[0] = 1
    code = nr_code(text, k, n)
    assert (code.k, code.sent) == (k, n)
    expected = nr_encode(text, graph, bits, n)[1]
    np.testing.assert_array_equal(sent_bits(code, code.encode(bits[None]))[0], expected)


@pytest.mark.slow
@any_graph
@pytest.mark.parametrize("graph", [1, 2])
def test_every_lifting_holds_and_sends_the_standards_word(public_data, graph):
    text, random = nr_table(public_data, graph), np.random.default_rng(graph)
    lengths = [22 * z - int(random.integers(22)) for z in SIZES]
    if graph == 2:
        lengths = [*(kb * z for z in SIZES for kb in (6, 10) if kb == 10 or z < 32), 193, 561, 641]
    for k in lengths:
        n, bits = int(k * 7 ** random.random()), random.integers(2, size=k)
        parity, expected = nr_encode(text, graph, bits, n)
        code = nr_code(text, k, n)
        word = np.concatenate([bits, parity[: code.m]])
        assert not syndromes(code, word[None]).any()
        sent = np.concatenate([np.delete(word, code.punctured), word[code.repeated]])
        np.testing.assert_array_equal(sent, expected)
        # A punctured bit in one check alone would silence that check.
        assert np.bincount(code.columns)[code.punctured].min() > 1


def test_the_encoder_takes_few_steps_and_little_dense_work(public_data):
    code = nr_code(nr_table(public_data, 1), 8448, 25344)
    assert len(code._plan.sweep.sources) < 20
    assert code._plan.gap_solver.size < 2 * code.edges


@pytest.mark.parametrize(
    ("k", "n", "graph"),
    [
        (292, 300, 2),
        (293, 300, 1),
        (670, 1000, 2),
        (671, 1000, 1),
        (3824, 8000, 2),
        (3825, 8000, 1),
        (3840, 15360, 2),
        (3840, 15359, 1),
    ],
)
@pytest.mark.filterwarnings("error")
def test_the_standard_chooses_the_graph(public_data, k, n, graph):
    with pytest.warns(UserWarning, match=f"chooses base graph {graph}; this code is of graph"):
        nr_code(nr_table(public_data, 3 - graph), k, n)
    code = nr_code(nr_table(public_data, graph), k, n)
    if importlib.util.find_spec("py3gpp"):
        assert nr_code(None, k, n) == code


def test_a_long_block_at_a_low_rate_stays_one_block():
    if not importlib.util.find_spec("py3gpp"):
        pytest.skip("needs the tables of pasjax[nr]")
    with pytest.warns(UserWarning, match="several code blocks; this code is of graph 1"):
        assert nr_code(None, 4000, 20000).sent == 20000


def test_without_a_table_it_says_where_to_get_one(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"pip install 'pasjax\[nr\]'.*5G_bg2.csv"):
        nr_code(None, 64, 128)


@pytest.mark.parametrize(
    ("k", "n", "message"),
    [
        (None, 100, "needs --k.*--n"),
        (100, None, "needs --k.*--n"),
        (3841, 9000, "base graph 2.*from 1 to 3840; got 3841"),
        (0, 10, "got 0"),
        (50.0, 100, "got 50.0"),
        (100, 99, "from 100 to 200000; got 99"),
        (100, 10**12, "to 200000"),
    ],
)
def test_sizes_that_do_not_fit_are_refused(public_data, k, n, message):
    with pytest.raises(ValueError, match=message):
        nr_code(nr_table(public_data, 2), k, n)


def with_every_row_given(text):
    lines, row = [], ""
    for line in text.splitlines()[2:]:
        row = line.split(";")[0] or row
        lines.append(f"{row}.0,{line.split(';', 1)[1].replace(';', ',')}")
    return "\n".join(lines)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(";", ","),
        lambda text: text.replace(";", "\t").replace("\n", "\r\n\r\n"),
        lambda text: text.replace(";", " "),
        lambda text: "\ufeffsep=;\n# graph 2\n" + text.replace("\n", ";; % a note\n"),
        lambda text: re.sub("([0-9]+)", r'"\1"', text),
        lambda text: text.split("\n", 1)[1],
        lambda text: text.split("\n", 2)[2],
        with_every_row_given,
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_table_reads_the_same_however_it_was_saved(public_data, save):
    text = nr_table(public_data, 2)
    assert nr.looks_like_table(save(text))
    assert nr_code(save(text), 100, 600) == nr_code(text, 100, 600)


def test_another_table_in_the_layout_is_named_and_refused():
    text = "row,column,set index\n,,0,1,2\n0,0,1,2,3\n,2,4,5,6\n"
    assert nr.looks_like_table(text)
    with pytest.raises(ValueError, match=r"layout of a 5G NR base graph.*not one of its two"):
        nr_code(text, None, None)


def test_a_damaged_table_never_passes_silently(public_data):
    text = nr_table(public_data, 2)
    with pytest.raises(ValueError, match="Got 42 × 51 with 196 entries"):
        nr_code(text.rstrip().rsplit("\n", 1)[0], 100, 200)
    with pytest.raises(ValueError, match="some in other places"):
        nr_code(text.replace("\n;3;", "\n;4;", 1), 100, 200)
    with pytest.raises(ValueError, match=r"line 3: expected a whole number.*'x"):
        nr_code(text.replace("\n0;0;", "\n0;0;x", 1), 100, 200)
    with pytest.warns(UserWarning, match="other shifts"):
        nr_code(text.replace("\n0;0;", "\n0;0;1", 1), 100, 200)
