"""Captures that start anywhere, of frames that a generator played once or in a loop."""

import numpy as np
import pytest

from pasjax.links.build import build_link
from pasjax.samples import alignment, layout
from pasjax.samples.receiver import receive
from pasjax.samples.transmitter import transmit


def played(sent, passes=1, silence=0):
    return np.pad(np.tile(sent.ravel(), passes), silence)


# The 12 frames have 200 samples each. The capture, its first whole frame's place, and its frames.
CAPTURES = {
    "a loop": (lambda x: played(x, 3)[1234:5555], 166, range(7, 27)),
    "a part": (lambda x: played(x)[601:1400], 199, range(4, 7)),
    "the first frames": (lambda x: x[:5], 0, range(5)),
    "later frames": (lambda x: x[3:].T, 0, range(3, 12)),
    "late": (lambda x: np.roll(x, 17), 17, range(11)),
    "early": (lambda x: np.roll(x, -3), 197, range(1, 12)),
    "a burst": (lambda x: played(x, 1, (3333, 777)), 3333, range(12)),
    "two bursts": (lambda x: played(x, 2, 450), 450, range(24)),
    "conjugated": (lambda x: played(x, 2)[99:3000].conj(), 101, range(1, 15)),
}


@pytest.mark.parametrize("piece", [layout.PIECE, 1000], ids=["at once", "in pieces"])
@pytest.mark.parametrize("name", CAPTURES)
def test_the_whole_frames_are_found(link, bits, sent, noisy, name, piece, monkeypatch):
    monkeypatch.setattr(layout, "PIECE", piece)
    monkeypatch.setattr(alignment, "PIECE", piece)
    capture, start, frames = CAPTURES[name]
    found = receive(link, 40j * noisy(capture(sent), 15.0), sent=bits)
    assert np.array_equal(found.bits, bits[np.array(frames) % 12])
    assert found.frame_errors == 0
    assert abs(found.snr_db - 15) < 0.5
    assert f"from sample {start}, where frame {frames[0]} of" in found.layout


def test_a_converters_counts_are_aligned_too(link, bits, sent, noisy):
    capture = noisy(played(sent, 2)[55:2655], 15.0)
    counts = np.rint(300 * capture.view(float) + 2048).astype("u2")
    assert np.array_equal(receive(link, counts, sent=sent).bits, np.roll(bits, -1, axis=0))


def test_an_echo_at_no_delay_is_not_taken_for_the_signal(link, bits, sent, noisy):
    found = receive(link, noisy(np.roll(sent, 1) + 0.1 * sent, 30.0), sent=bits)
    assert np.array_equal(found.bits, bits[:11])
    assert found.snr_db == pytest.approx(-10 * np.log10(0.01 + 0.001), abs=0.3)


def test_bad_frames_at_the_ends_of_a_capture_are_counted(link, bits, sent, noisy):
    lost = sent.copy()
    lost[[0, 11]] = 0
    with pytest.warns(UserWarning, match="frame 0: no signal; frame 11: no signal"):
        found = receive(link, noisy(played(lost, 1, 70), 25.0), sent=bits)
    assert len(found.bits) == 12
    assert found.bit_errors[[0, 11]].all()


def test_frames_that_repeat_within_the_loop_are_found(link, bits, sent, noisy):
    found = receive(link, noisy(played(sent, 3)[10:], 15.0), sent=np.tile(bits, (2, 1)))
    assert (len(found.bits), found.frame_errors) == (35, 0)


def test_a_real_signal_is_found_under_noise_and_noise_alone_is_not(noisy):
    link = build_link("bpsk", n=100, uncoded=True)
    bits = np.random.default_rng(0).integers(0, 2, (40, 100))
    capture = played(transmit(link, bits), 2)[2525:]
    found = receive(link, noisy(capture, -10.0), sent=bits)
    assert "from sample 75, where frame 26 of" in found.layout
    for seed in range(20):
        with pytest.raises(ValueError, match="unrelated"):
            receive(link, noisy(0 * capture, 0.0, seed), sent=bits)
