import jax
import numpy as np

from pasjax import Code, Decoder
from pasjax.schemes.columns import ColumnOrder

H = [[1, 2, 0, 1, 0], [3, 0, 4, 0, 1]]
SENT = [1, 2, 3, 4, 4, 1, 4, 2, 4]
CODE = Code(H, 5, punctured=[0], repeated=SENT[4:])


def test_repeats_follow_the_other_symbols_in_their_order():
    order = ColumnOrder.of(CODE)
    assert order.sent == len(SENT)
    assert order.send(np.arange(5)[None]).tolist() == [SENT]


def test_collecting_adds_up_the_copies_of_each_column():
    order = ColumnOrder.of(CODE)
    heard = np.random.default_rng(0).standard_normal((3, len(SENT), 5), np.float32)
    expected = np.zeros((3, 5, 5))
    for place, column in enumerate(SENT):
        expected[:, column] += heard[:, place]
    np.testing.assert_allclose(jax.jit(order.collect)(heard), expected[:, order.columns], atol=1e-6)


def test_copies_that_contradict_each_other_give_no_nan_but_a_nan_stays():
    order = ColumnOrder.of(Code([[1, 1]], 2, repeated=[0, 1]))
    sums = order.collect(np.array([[[0, np.inf], [0, 1], [0, -np.inf], [0, np.nan]]]))
    np.testing.assert_array_equal(sums[0, :, 1], [0, np.nan])


def test_repeats_alone_are_enough_to_decode():
    order = ColumnOrder.of(CODE)
    word = order.encode(CODE, np.array([[1, 4, 2]]))
    heard = 9 * np.eye(5)[order.send(word)]
    heard[:, :4] = 0
    decoded = Decoder(order.graph(CODE), backend="xla", stop_early=False)(order.collect(heard))
    np.testing.assert_array_equal(order.in_code_order(decoded.symbols), word)
