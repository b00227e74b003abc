"""What every receiver offers."""

import abc
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.channels.channel import Observation, as_samples
from pasjax.decoding.contract import Decoded, State
from pasjax.decoding.decoder import Decoder
from pasjax.decoding.evidence import below_peak
from pasjax.modulation.mapping import CERTAIN
from pasjax.receivers.detector import Detector
from pasjax.receivers.front_end import FrontEnd
from pasjax.support.arrays import check_variance, is_traced
from pasjax.support.faults import fault_of
from pasjax.support.frozen import Frozen
from pasjax.theory.sections import Section

# An uncoded batch of this many symbols takes some tens of milliseconds.
_SYMBOLS_A_BATCH = 2**21


class NoDecoder:
    """What an uncoded link has as its ``decoder``."""

    iterations, schedule, backend, rule = 0, "none", "no", None

    def __init__(self, q: int, n: int) -> None:
        self._q, self._n = q, n

    def describe(self) -> str:
        return "none"

    def settings(self) -> dict[str, int | str]:
        return {"uncoded": True, "q": self._q, "n": self._n}

    def memory_bytes(self, frames: int) -> int:
        return 0

    def preferred_batch(self) -> int:
        return max(4, _SYMBOLS_A_BATCH >> self._n.bit_length())


class Received(NamedTuple):
    """A receiver's decisions, in the code's order, and the last state of a user's rule or None."""

    decoded: Decoded
    state: State = None


class Outcome(Protocol):
    """What a receiver's ``frame_counts`` reads of a link's frames."""

    @property
    def codewords(self) -> jax.Array: ...

    @property
    def observation(self) -> Observation: ...

    @property
    def noise_variance(self) -> jax.Array: ...

    @property
    def decoded(self) -> Decoded: ...


class Receiver(Frozen, abc.ABC):
    """A link's receiver decides which codewords were sent, from what the channel delivered.

    You find it as ``link.receiver``. It runs its detector and its decoder once or in ``rounds``,
    and ordered statistics after them if the link has ``osd``. An uncoded link's receiver takes the
    likeliest points.

    Its methods take an ``observation`` as the channel draws it, ``[frames, samples]`` or a tuple of
    such arrays, and one ``noise_variance``, 1 / SNR. They work inside ``jit``, and their results
    are in the code's own column order.

    Attributes:
        detector: the :class:`Detector`.
        decoder: the :class:`Decoder`.

    >>> import pasjax
    >>> receiver = pasjax.bpsk_link([[1, 1, 0], [0, 1, 1]]).receiver
    >>> receiver.bit_ratios([[-1.0, 0.5, -0.25]], 0.5).tolist()
    [[-4.0, 2.0, -1.0]]
    >>> receiver([[-1.0, 0.5, -0.25]], 0.5).symbols.tolist()
    [[1, 1, 1]]
    """

    def __init__(self, front_end: FrontEnd, decoder: Decoder | NoDecoder) -> None:
        self.front_end, self.decoder = front_end, decoder
        self.detector: Detector = front_end.detector

    def __call__(self, observation: Observation, noise_variance: ArrayLike) -> Decoded:
        """Decode the frames."""
        decoded = self.receive(*self._checked(observation, noise_variance)).decoded
        names = {"detector": self.detector.describe(), "decoder": self.decoder.describe()}
        if not is_traced(decoded) and (fault := fault_of(decoded.iterations, names)):
            raise ValueError(f"{fault} on these frames.")
        return decoded

    def log_likelihoods(self, observation: Observation, noise_variance: ArrayLike) -> jax.Array:
        """Return what the detector says of each symbol before decoding: ``[frames, n, q]``.

        These natural logarithms include the prior. Each symbol's largest is 0.
        """
        logs = self.front_end.symbol_evidence(*self._checked(observation, noise_variance))
        return self.front_end.layout.order.in_code_order(below_peak(logs, -CERTAIN))

    def bit_ratios(self, observation: Observation, noise_variance: ArrayLike) -> jax.Array:
        """Return each code bit's log-likelihood ratio (LLR), log P(0) / P(1): ``[frames, bits]``.

        Over GF(2^m) each symbol gives m ratios in a row, its lowest bit first.
        """
        field = self.front_end.layout.code.field
        if field.characteristic != 2:
            raise ValueError(f"a code over {field} has no bits. Use log_likelihoods.")
        logs = self.log_likelihoods(observation, noise_variance)
        ratios = [
            jax.nn.logsumexp(logs[..., bits == 0], 2) - jax.nn.logsumexp(logs[..., bits == 1], 2)
            for bits in field.digit_table.T
        ]
        return jnp.stack(ratios, axis=2).reshape(len(logs), -1)

    def _checked(
        self, observation: Observation, variance: ArrayLike
    ) -> tuple[Observation, jax.Array]:
        samples = self.front_end.layout.samples
        observation = np.asarray(observation) if isinstance(observation, list) else observation
        shapes = {jnp.shape(leaf) for leaf in jax.tree.leaves(observation)}
        if len(shapes) != 1 or next(iter(shapes))[1:] != (samples,):
            raise ValueError(
                f"observation must have the shape (frames, {samples}), or be a tuple of such "
                f"arrays; got {' and '.join(map(str, sorted(shapes)))}."
            )
        if jnp.ndim(variance):
            raise ValueError(f"noise_variance must be one number; got {jnp.shape(variance)}.")
        return jax.tree.map(as_samples, observation), check_variance(variance).astype(jnp.float32)

    @abc.abstractmethod
    def receive(
        self,
        observation: Observation,
        variance: jax.Array,
        iterations: jax.Array | None = None,
        sent: jax.Array | None = None,
    ) -> Received:
        """Decode without checking the arguments, as a link's program does.

        ``iterations`` stops the decoder before its own limit. The ``sent`` codewords change no
        result, and only save work. A frame that met a NaN has negative iterations.
        """

    @property
    def sections(self) -> list[Section]:
        """The frame as the theory must see it, to find the rate that this receiver can reach."""
        sections = self.front_end.layout.sections
        return [s._replace(labels=None) for s in sections] if self.front_end.in_loop else sections

    def settings(self) -> dict[str, int | str]:
        """Return the settings of ``build_link`` that make this receiver."""
        return self.decoder.settings()

    def memory_bytes(self, frames: int) -> int:
        """Estimate the device memory that a batch takes, from above."""
        layout = self.front_end.layout
        floats = layout.samples * self.front_end.floats_a_sample()
        floats += 0 if self.front_end.in_loop else 2 * layout.code.n * layout.code.q
        return 4 * frames * floats + self.decoder.memory_bytes(frames)
