"""A link's transmitter and receiver, run in batches on NumPy arrays."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.channels.channel import Channel, Observation
from pasjax.channels.function import FunctionChannel
from pasjax.channels.mismatched import Mismatched
from pasjax.links.link import Link
from pasjax.samples.orders import BIT_ORDERS, CODE, ordered
from pasjax.shaping.ideal import IdealMatcher
from pasjax.simulation.memory import frames_per_device
from pasjax.support.checks import check_choice
from pasjax.support.faults import fault_of

# Short recordings share one compiled program. Long ones get a second, with a simulation's batch.
_SMALL_BATCH, _LONG_RECORDING = 16, 1024
_MOST_SAMPLES = 2**21


class Decisions(NamedTuple):
    """The decoder's uint8 bits ``[frames, source_bits]``, and two arrays ``[frames]``."""

    bits: np.ndarray
    converged: np.ndarray
    iterations: np.ndarray


def in_batches(
    function: Callable[..., Any], size: int, arrays: Sequence[np.ndarray], *shared: object
) -> Any:
    """Call ``function`` on ``size`` rows of the arrays at a time, so that it compiles once."""
    count, results = len(arrays[0]), []
    for start in range(0, count, size):
        rows = np.minimum(np.arange(start, start + size), count - 1)
        results.append(jax.device_get(function(*(array[rows] for array in arrays), *shared)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


def receiver_model(channel: Channel) -> Channel:
    return receiver_model(channel.model) if isinstance(channel, Mismatched) else channel


def as_observation(channel: Channel, samples: jax.Array, variance: jax.Array) -> Observation:
    if isinstance(receiver_model(channel), FunctionChannel):
        return samples, jnp.broadcast_to(variance, samples.shape)
    return samples


@functools.lru_cache(maxsize=8)
def _programs(link: Link, bit_order: str) -> tuple[Callable[..., object], Callable[..., object]]:
    ends = ordered(link, bit_order)

    def decode(samples: jax.Array, variance: jax.Array) -> tuple[jax.Array, ...]:
        decoded = ends.receiver(as_observation(link.channel, samples, variance), variance)
        return ends.bits(decoded.symbols).astype(jnp.uint8), decoded.converged, decoded.iterations

    return jax.jit(ends.send), jax.jit(decode)


class Ends:
    """A link's two ends map bits to samples and back, for any number of frames.

    A frame's bits go first to the shaping matcher, and the rest to the uniform symbols.
    """

    def __init__(self, link: Link, bit_order: str | None = None) -> None:
        if not isinstance(link, Link):
            raise ValueError(f"link must be a Link, as from build_link; got {type(link).__name__}.")
        if isinstance(link.matcher, IdealMatcher):
            raise ValueError(
                "the ideal matcher draws its symbols at random and maps no bits, so its link can "
                "only be simulated. Use the matcher ccdm or sphere."
            )
        self.bit_order = (
            CODE if bit_order is None else check_choice("bit_order", str(bit_order), BIT_ORDERS)
        )
        self._send, self._decode = _programs(link, self.bit_order)
        self.link, self.sections = link, link.receiver.sections
        self.bits, self.samples = link.source_bits, link.transmitter.layout.samples
        self.is_complex = self.sections[0].point_dimensions == 2
        self.dtype = np.dtype(np.complex64 if self.is_complex else np.float32)
        self.expect(0)

    def expect(self, frames: int) -> None:
        """Choose the batch for a recording of this length."""
        most = _SMALL_BATCH if frames < _LONG_RECORDING else 1 << (frames // 4).bit_length() - 1
        most = min(most, max(_MOST_SAMPLES // self.samples, 1))
        self.batch = frames_per_device(self.link, jax.local_devices()[:1], None, most, 1)

    def send(self, bits: np.ndarray) -> np.ndarray:
        return in_batches(self._send, self.batch, [bits.astype(np.uint8)])

    def decode(self, samples: np.ndarray, variance: float) -> Decisions:
        """Decode samples that are at the scale that was sent."""
        program, arrays = self._decode, [samples.astype(self.dtype)]
        decisions = Decisions(*in_batches(program, self.batch, arrays, np.float32(variance)))
        if fault := fault_of(decisions.iterations, self.link.describe()):
            raise ValueError(f"{fault} on these samples.")
        return decisions
