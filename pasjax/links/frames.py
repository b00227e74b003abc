"""Some frames on their way through a link."""

from dataclasses import dataclass, field
from functools import cached_property

import jax

from pasjax.channels.channel import Observation
from pasjax.decoding.contract import Decoded, State
from pasjax.receivers.receiver import Received, Receiver


@dataclass(frozen=True, eq=False)
class Frames:
    """Frames hold what a link sent and what its receiver makes of it, in the code's column order.

    :meth:`Link.frames` makes them, and a part's method ``frame_counts`` gets them. The receiver
    runs only when you ask for one of its results.

    Attributes:
        codewords: ``[frames, n]``.
        samples: ``[frames, samples]``, as they were sent.
        observation: what the channel delivered, in the same shape, or a tuple of such arrays.
        noise_variance: 1 / SNR.

    >>> import jax, pasjax
    >>> frames = pasjax.bpsk_link(n=120).frames(jax.random.split(jax.random.key(0), 2), 20.0)
    >>> bool(((frames.bit_ratios < 0) == frames.codewords).all())
    True
    """

    codewords: jax.Array
    samples: jax.Array
    observation: Observation
    noise_variance: jax.Array
    _receiver: Receiver = field(repr=False)

    @cached_property
    def log_likelihoods(self) -> jax.Array:
        """The detector's result for each symbol, as in :meth:`Receiver.log_likelihoods`."""
        return self._receiver.log_likelihoods(self.observation, self.noise_variance)

    @cached_property
    def bit_ratios(self) -> jax.Array:
        """The detector's result for each code bit, as in :meth:`Receiver.bit_ratios`."""
        return self._receiver.bit_ratios(self.observation, self.noise_variance)

    @cached_property
    def _received(self) -> Received:
        return self._receiver.receive(self.observation, self.noise_variance, sent=self.codewords)

    @property
    def decoded(self) -> Decoded:
        """The receiver's decisions."""
        return self._received.decoded

    @property
    def decoder_state(self) -> State:
        """The last state of your own :class:`DecodingRule`; None for any other decoder."""
        return self._received.state
