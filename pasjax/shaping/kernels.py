"""A link's matchers take their form here, and the CUDA form is checked before its first use."""

import warnings
from pathlib import Path

import jax
import numpy as np

from pasjax.cuda.first_use import checked_program, reference
from pasjax.cuda.program import Program
from pasjax.native.compiler import NativeUnavailable
from pasjax.shaping.ccdm import ConstantCompositionMatcher
from pasjax.shaping.native import Native
from pasjax.shaping.sphere import SphereMatcher
from pasjax.shaping.uniform import UniformMatcher

SOURCE = Path(__file__).parent / "cpp" / "matchers.cu"
_TRIAL_FRAMES = 67  # leaves threads over


def damaged(sent: np.ndarray, alphabet: int) -> np.ndarray:
    """Damage frames, from not at all in frame 0 to pure noise, partly outside the alphabet."""
    random = np.random.default_rng(2)
    chance = np.append(0, np.geomspace(1e-4, 1, len(sent) - 1))[:, None]
    noise = random.integers(-1, alphabet + 1, sent.shape)
    received = np.where(random.random(sent.shape) < chance, noise, sent).astype(np.int32)
    received[1:3] = [[0], [alphabet - 1]]
    return received


def trial(program: Program) -> str | None:
    """Return None if each matcher's kernels give the bits of its XLA form, or else what differs."""
    keys = jax.random.split(jax.random.key(0, impl="threefry2x32"), _TRIAL_FRAMES)
    # The last two have blocks of two lengths.
    for matcher in (
        ConstantCompositionMatcher((40, 0, 21, 10, 1)),
        SphereMatcher((9, 1, 25), 2503, 3001),
        UniformMatcher(13, 141),
    ):
        with reference():
            payload, sent = jax.jit(matcher.send)(keys)
            received = jax.device_put(damaged(np.asarray(sent), matcher.pmf.size))
            errors = np.asarray(jax.jit(matcher.bit_errors)(payload, sent, received))
        if not np.array_equal(matcher.send(keys, program)[1], sent):
            return f"the {matcher.name} matcher sent other symbols than XLA's"
        if not np.array_equal(matcher.bit_errors(payload, sent, received, program), errors):
            return f"the inverse of the {matcher.name} matcher gave other bits than XLA's"
    return None


class MatcherKernels:
    """The matchers follow the decoder, whose backend is ``taken`` because ``asked`` was.

    Attributes:
        native: for a matcher's ``send`` and ``bit_errors``.
    """

    def __init__(self, taken: str, asked: str) -> None:
        self._backends = taken, asked
        try:
            self.native = _native_form(taken, asked)
        except NativeUnavailable as reason:
            raise ValueError(f"backend 'cuda' is unavailable: {reason}.") from None

    def __getstate__(self) -> tuple[str, str]:
        return self._backends

    def __setstate__(self, backends: tuple[str, str]) -> None:
        # Another machine has its own GPU, and its own verdict.
        self._backends, self.native = backends, _native_form(*backends)


def _native_form(taken: str, asked: str) -> Native:
    if taken != "cuda":
        return taken == "native"
    try:
        return checked_program(SOURCE, {}, trial)
    except NativeUnavailable as reason:
        if asked != "auto":
            raise
        warnings.warn(f"using the XLA matchers, because {reason}.", stacklevel=1)
        return False
