"""95 % confidence intervals for error rates."""

import numpy as np

_TAIL = 0.025


def fer_interval(errors: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's interval. It also holds when a run stops at its last error."""
    from scipy.special import betaincinv

    successes = trials - errors
    low = betaincinv(np.where(errors > 0, errors, 1), successes + 1, _TAIL)
    high = betaincinv(errors + 1, np.where(successes > 0, successes, 1), 1 - _TAIL)
    return np.where(errors > 0, low, 0.0), np.where(successes > 0, high, 1.0)


def ber_interval(
    bit_errors: np.ndarray, squared_bit_errors: np.ndarray, frames: np.ndarray, frame_bits: int
) -> tuple[np.ndarray, np.ndarray]:
    """Frames are independent and their bits are not, so count in bursts rather than in bits.

    Bursts of the size Σx² / Σx have the mean and variance that were seen. With no error seen,
    a burst may be a whole frame.
    """
    burst = np.where(bit_errors > 0, squared_bit_errors / np.maximum(bit_errors, 1), frame_bits)
    return fer_interval(bit_errors / burst, frames * (frame_bits / burst))
