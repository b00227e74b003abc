"""A fault costs the frames that it touches, and is named."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pasjax
from pasjax.samples.levels import level_of, stretch_edges, sums_of
from pasjax.samples.receiver import receive
from pasjax.samples.transmitter import transmit

pytestmark = pytest.mark.filterwarnings("ignore:the recording is damaged")
SEVENTH = np.exp(2j * np.pi / 7)


def changed(start, stop, change):
    def spoil(y):
        y = y.ravel().copy()
        y[start:stop] = change(y[start:stop])
        return y

    return spoil


# There are 12 frames of 200 samples. The fault, its cause, the frames named and those it may cost.
FAULTS = {
    "a spike": (changed(1007, 1008, lambda y: 1e3), "wild sample", [5], [5]),
    "a NaN": (changed(1007, 1008, lambda y: np.nan), "wild sample", [5], [5]),
    "huge ones": (changed(10, 14, lambda y: 1e300j), "wild sample", [0], [0]),
    "a slip between frames": (
        changed(1600, None, lambda y: y * 1j),
        "cycle slip",
        [8, 9, 10, 11],
        [],
    ),
    "a slip in a frame": (
        changed(1500, None, lambda y: y * SEVENTH),
        "cycle slip",
        range(7, 12),
        [7],
    ),
    "half inverted": (changed(1200, None, lambda y: -y), "cycle slip", range(6, 12), []),
    "one turned": (changed(600, 800, lambda y: y / SEVENTH), "cycle slip", [3], []),
    "a drop": (lambda y: np.delete(y, 900), "dropped sample", [4], [4]),
    "a drop in the first": (lambda y: np.delete(y, 100), "dropped sample", [0], [0]),
    "a drop, in rows": (
        lambda y: np.resize(np.delete(y, 900), y.shape),
        "dropped sample",
        [4],
        [4],
    ),
    "a double": (lambda y: np.insert(y, 1300, y.flat[1300]), "extra sample", [6], [6]),
    "an offset": (lambda y: y + 0.3 - 0.2j, "offset", range(12), []),
    "a large offset": (lambda y: y + 40, "offset", range(12), []),
    "a passing offset": (changed(400, 800, lambda y: y + 5j), "offset", [2, 3], []),
    "a step": (changed(1800, None, lambda y: 2 * y), "gain step", [9, 10, 11], []),
    "silence": (changed(400, 800, lambda y: 0), "no signal", [2, 3], [2, 3]),
    "loud noise": (changed(400, 600, lambda y: 300 * y[::-1]), "noise burst", [2], [2]),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_costs_only_its_frames(link, bits, sent, noisy, name):
    spoil, cause, named, may_fail = FAULTS[name]
    received = 0.03j * spoil(noisy(sent, 17.0))
    for reference in (bits, None):
        with pytest.warns(UserWarning, match=f"damaged: frames? {named[0]}.*{cause}"):
            found = receive(link, received, sent=reference)
        assert [fault.cause for fault in found.damage] == [cause]
        assert found.damaged_frames == list(named)
        assert set(np.flatnonzero((found.bits != bits).any(axis=1))) <= set(may_fail)
        assert abs(found.snr_db - 17) < 4 * 4.35 / 2000**0.5
        assert abs(found.gain / 0.03j - 1) < 0.02


@settings(max_examples=12)
@given(st.integers(1, 5), st.integers(7, 10), st.integers(-150, 450), st.floats(0.7, 5.5))
def test_faults_of_any_size_are_found_together(link, bits, sent, noisy, drop, slip, size, turn):
    y, place = noisy(sent, 20.0).ravel(), 200 * drop + 40
    y[200 * slip + 150 :] *= np.exp(1j * turn)
    y[17] = 50
    y = np.r_[y[:place], y[place + size :]]
    found = receive(link, y + 0.5, sent=bits)
    touched = {0, slip, *range((place + min(size, 0)) // 200, (place + max(size, 0)) // 200 + 1)}
    assert len(found.bits) == 12
    assert set(np.flatnonzero(found.bit_errors)) <= touched
    assert {"wild sample", "cycle slip", "offset"} <= {fault.cause for fault in found.damage}
    assert abs(found.snr_db - 20) < 4 * 4.35 / 1200**0.5


def test_a_fault_in_every_frame_or_in_the_only_one_is_survived(link, bits, sent, noisy):
    received = noisy(sent, 17.0)
    received[:, 33] = 1e4
    for rows in (slice(None), slice(1)):
        found = receive(link, received[rows], sent=bits[rows])
        assert {fault.detail for fault in found.damage} == {"sample 33"}
        assert (len(found.damage), found.frame_errors) == (len(found.bits), 0)
        assert abs(found.snr_db - 17) < 4 * 4.35 / found.bits.shape[0] ** 0.5 / 200**0.5


@pytest.mark.parametrize("place", [90, 1300, 2310])
def test_what_was_sent_mends_a_frame_with_a_slip_or_a_step_in_it(link, bits, sent, noisy, place):
    for change in (lambda y: y * SEVENTH, lambda y: y + 2):
        found = receive(link, changed(place, None, change)(noisy(sent, 17.0)), sent=bits)
        assert (found.frame_errors, place // 200 in found.damaged_frames) == (0, True)


@pytest.mark.parametrize("place", [3, 2397])
def test_a_drop_at_either_end_keeps_its_frame(link, bits, sent, noisy, place):
    found = receive(link, np.delete(noisy(sent, 17.0), place), sent=bits)
    assert (len(found.bits), found.damage[0].cause) == (12, "dropped sample")
    assert found.damaged_frames == [place // 200]


def test_faults_are_found_where_no_frame_decodes(uncoded, noisy):
    bits = np.random.default_rng(0).integers(0, 2, (60, 800))
    y = noisy(transmit(uncoded, bits), 0.0).ravel()
    y[9000:] *= -1j
    found = receive(uncoded, np.delete(y, 3100), sent=bits)
    assert [fault[:2] for fault in found.damage] == [
        ("dropped sample", range(15, 16)),
        ("cycle slip", range(45, 60)),
    ]
    assert abs(found.snr_db) < 4 * 4.35 * (3 / y.size) ** 0.5


def test_real_samples_and_short_frames_are_judged(noisy):
    link = pasjax.build_link("bpsk", n=8, uncoded=True)
    bits = np.random.default_rng(0).integers(0, 2, (500, 8))
    y = noisy(transmit(link, bits), 20.0).ravel()
    y[3200:], y[803] = -y[3200:], 99
    found = receive(link, np.delete(y, 2004), sent=bits)
    assert [fault.cause for fault in found.damage] == [
        "wild sample",
        "dropped sample",
        "cycle slip",
    ]
    assert set(np.flatnonzero(found.bit_errors)) <= {100, 250}


@pytest.mark.parametrize("snr_db", [-10.0, 0.0, 12.0, 40.0])
def test_noise_alone_is_no_damage_and_gets_the_plain_estimates(uncoded, noisy, snr_db):
    bits = np.random.default_rng(0).integers(0, 2, (300, 800))
    x = transmit(uncoded, bits).astype(complex)
    for seed in range(3):
        y = 2j * noisy(x, snr_db, seed)
        with warnings.catch_warnings(action="error"):
            found = receive(uncoded, y, sent=bits)
        gain = np.vdot(x, y) / np.vdot(x, x)
        assert found.gain == pytest.approx(gain)
        assert found.snr_db == pytest.approx(-10 * np.log10(np.mean(abs(y / gain - x) ** 2)), 1e-4)


def test_a_converters_zero_is_fitted_and_is_no_damage(link, bits, sent, noisy):
    y = noisy(sent[:1], 45.0)
    counts = np.rint(5000 * y.view(float).reshape(-1, 2) + 32768).astype("u2")
    for reference in (bits[:1], None):
        found = receive(link, counts.ravel(), sent=reference)
        assert (found.damage, abs(found.snr_db - 45) < 4 * 4.35 / 200**0.5) == ((), True)


def test_bits_that_are_all_zero_are_no_offset(uncoded, noisy):
    with pytest.warns(UserWarning, match="mean power"):
        x = transmit(uncoded, zeros := np.zeros((4, 800)))
    found = receive(uncoded, noisy(x, 30.0), sent=zeros)
    assert (found.damage, found.frame_errors) == ((), 0)


def test_the_fit_is_least_squares_and_a_short_stretch_is_found(noisy):
    x = noisy(np.zeros((5000, 32), complex), 0.0, seed=5)
    y = noisy(x, 10.0) + 0.3j
    (gain, offset), (residual,), *_ = np.linalg.lstsq(np.c_[x[0], np.ones(32)], y[0])
    assert level_of(sums_of(y[0], x[0]))[1:4] == pytest.approx((gain, offset, residual))
    assert stretch_edges(sums_of(y, x)) == [0, 5000]
    y[1234:1237] *= 1j
    assert stretch_edges(sums_of(y, x)) == [0, 1234, 1237, 5000]
