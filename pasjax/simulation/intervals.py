"""95 % confidence intervals for error rates."""

import numpy as np

_TAIL = 0.025
# This many failed frames have shown, at 95 %, each kind of burst that a tenth of failures have.
_ENOUGH_BURSTS = 30


def fer_interval(errors: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute Clopper and Pearson's interval. It also holds if a run stops at its last error."""
    from scipy.special import betaincinv

    successes = trials - errors
    low = betaincinv(np.where(errors > 0, errors, 1), successes + 1, _TAIL)
    high = betaincinv(errors + 1, np.where(successes > 0, successes, 1), 1 - _TAIL)
    return np.where(errors > 0, low, 0.0), np.where(successes > 0, high, 1.0)


def is_shown_under(fer: float, errors: int, frames: int) -> bool:
    """Tell whether the whole interval of these counts lies under ``fer``."""
    return bool(fer_interval(np.array(errors), np.array(frames))[1] < fer)


def _korn_graubard(
    bit_errors: np.ndarray,
    squares: np.ndarray,
    frame_errors: np.ndarray,
    frames: np.ndarray,
    frame_bits: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Compute Clopper and Pearson's interval for an effective number of independent bits.

    That number gives the BER the variance that the frames show. Student's t reduces it where few
    frames have failed.
    """
    from scipy.special import ndtri, stdtrit

    ber = bit_errors / (frames * frame_bits)
    variance = (squares / frames / frame_bits**2 - ber**2) / np.maximum(frames - 1, 1)
    bits = np.minimum(ber * (1 - ber) / np.maximum(variance, 1e-300), frames * frame_bits)
    bits *= (ndtri(_TAIL) / stdtrit(np.maximum(frame_errors - 1, 1), _TAIL)) ** 2
    bits = np.where(frame_errors > 1, bits, 0)  # one failed frame shows no spread
    return fer_interval(ber * bits, bits)


def ber_interval(
    bit_errors: np.ndarray,
    squares: np.ndarray,
    frame_errors: np.ndarray,
    frames: np.ndarray,
    frame_bits: int,
    bursty: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Compute an interval in which frames are independent, and their bits need not be.

    ``squares`` sums the square of each frame's bit errors. If errors are ``bursty``, as behind a
    decoder, a kind of frame may not have been seen yet. The lower end then allows for one more
    clean frame. While errors are few, the upper end allows for one with half its bits wrong.
    """
    low = _korn_graubard(bit_errors, squares, frame_errors, frames + bursty, frame_bits)[0]
    unseen = bursty * (frame_errors < _ENOUGH_BURSTS)
    burst = unseen * np.maximum(frame_bits / 2, squares / np.maximum(bit_errors, 1))
    high = _korn_graubard(
        bit_errors + burst, squares + burst**2, frame_errors, frames + unseen, frame_bits
    )[1]
    # A failed frame has at least one wrong bit, and at most all.
    fer_low, fer_high = fer_interval(frame_errors, frames)
    return np.maximum(low, fer_low / frame_bits), np.minimum(high, fer_high)
