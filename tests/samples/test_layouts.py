"""Arrays as simulators and instruments leave them."""

import numpy as np
import pytest

from pasjax.samples import delays, layout
from pasjax.samples.receiver import receive
from pasjax.samples.transmitter import transmit


def pairs(y):
    return np.stack([y.real, y.imag], axis=-1)


LAYOUTS = {
    "transposed": lambda y: y.T,
    "flat": np.ravel,
    "a column": lambda y: y.reshape(-1, 1),
    "flat, by columns": lambda y: y.ravel("F"),
    "pairs": pairs,
    "two planes": lambda y: np.stack([y.real, y.imag]),
    "two columns": lambda y: pairs(y).reshape(-1, 2),
    "two rows": lambda y: pairs(y).reshape(-1, 2).T,
    "interleaved": lambda y: pairs(y).ravel(),
    "interleaved rows": lambda y: pairs(y).reshape(len(y), -1),
    "interleaved columns": lambda y: pairs(y).reshape(len(y), -1).T,
    "halves": lambda y: np.hstack([y.real, y.imag]),
    "swapped": lambda y: pairs(y)[..., ::-1],
    "conjugated": np.conj,
    "int8": lambda y: np.rint(1000 * pairs(y)).astype(np.int8),
    "12 bits unsigned": lambda y: np.rint(2e4 * pairs(y) + 2048).astype(">u2").ravel(),
    "counts as doubles": lambda y: np.rint(1000 * y) + 128 + 128j,
    "lists": lambda y: y.tolist(),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_same_bits(link, bits, received, name):
    for sent in (bits, None):
        found = receive(link, LAYOUTS[name](received), sent=sent)
        assert (found.bits == bits).all()
        assert abs(found.snr_db - 15) < 0.5


def test_the_last_guess_gets_its_turn(link, bits, received, monkeypatch):
    monkeypatch.setattr("pasjax.samples.blind._SEARCH_FRAMES", 1)
    assert (receive(link, received.conj().ravel("F")).bits == bits).all()


def test_a_square_array_is_read_either_way(uncoded, noisy):
    bits = np.random.default_rng(0).integers(0, 2, (200, 800))
    sent = transmit(uncoded, bits)
    for received in (noisy(sent, 25.0), noisy(sent, 25.0).T):
        assert receive(uncoded, received, sent=bits).frame_errors == 0


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: y[:, :-1], "12 × 199 complex numbers, but a frame of this link has 200"),
        (lambda y: y.repeat(2, axis=1), "one sample for each point"),
        (lambda y: y.ravel()[30:-7], "163 over"),
        (lambda y: np.stack([y, y]), "one polarisation"),
        (lambda y: np.stack([y.ravel()] * 2, axis=1), "one polarisation"),
        (np.real, "imaginary part dropped"),
        (lambda y: y[:2].real, "imaginary part dropped"),
        (lambda y: y[:2].real.ravel(), "imaginary part dropped"),
        (lambda y: np.where(y.real > 0, y, np.nan), "must be finite"),
        (np.zeros_like, "only zeros"),
        (lambda y: y[:0], "empty"),
        (lambda y: y.astype(str), "array of numbers"),
    ],
)
def test_anything_else_gets_a_message(link, bits, received, spoil, message, monkeypatch):
    monkeypatch.setattr("pasjax.samples.blind._SEARCH_FRAMES", 1)  # one frame for each guess
    with pytest.raises(ValueError, match=message):
        receive(link, spoil(received))


def test_a_recording_is_read_in_pieces_that_change_nothing(link, bits, received, monkeypatch):
    received, bits = np.tile(received, (5, 1)), np.tile(bits, (5, 1))
    received[[3, 40, 59]] *= 1j
    known = {"sent": bits, "gain": 0.03 * np.exp(2.5j), "snr_db": 15}
    with pytest.warns(UserWarning, match="cycle slip"):
        whole = receive(link, received, **known)
    sizes, rows_of = [], layout.rows_of

    def counted(array, index):
        sizes.append((rows := rows_of(array, index)).size * isinstance(index, slice))
        return rows

    monkeypatch.setattr(layout.spread, "__defaults__", (1000,))
    for module in (layout, delays):
        monkeypatch.setattr(module, "PIECE", 1000)
    monkeypatch.setattr(layout, "rows_of", counted)
    with pytest.warns(UserWarning, match="cycle slip"):
        pieces = receive(link, received, **known)
    assert max(sizes) == 16 * 200
    assert pieces.damaged_frames == whole.damaged_frames == [3, 40, 59]
    assert (pieces.bits == whole.bits).all()
    assert (pieces.rate, pieces.rate_low) == pytest.approx((whole.rate, whole.rate_low))
