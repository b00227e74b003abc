"""The receiver of an uncoded link."""

import jax
import jax.numpy as jnp

from pasjax.channels.channel import Observation
from pasjax.decoding.contract import Decoded
from pasjax.receivers.front_end import FrontEnd
from pasjax.receivers.receiver import NoDecoder, Outcome, Received, Receiver


class HardDecisions(Receiver):
    """This receiver takes the most probable point at each sample."""

    def __init__(self, front_end: FrontEnd) -> None:
        super().__init__(front_end, NoDecoder(front_end.layout.code.q, front_end.layout.code.n))

    def receive(
        self,
        observation: Observation,
        variance: jax.Array,
        iterations: jax.Array | None = None,
        sent: jax.Array | None = None,
    ) -> Received:
        front_end, layout = self.front_end, self.front_end.layout
        labels = jnp.asarray(layout.labels, jnp.int32)[front_end.likeliest(observation, variance)]
        runs = jnp.split(layout.in_frame_order(labels.swapaxes(1, 2)), layout.digits_a_symbol, 1)
        symbols = sum((run << place for place, run in enumerate(runs[1:], 1)), runs[0])
        none = jnp.zeros(len(symbols), jnp.int32)
        marks = front_end.marked(none, observation, front_end.table(observation, variance))
        return Received(Decoded(symbols, none > 0, marks, None, jnp.float32(0)))

    def frame_counts(self, frames: Outcome) -> dict[str, jax.Array]:
        """Count the wrong points, which give the modulation's symbol error rate."""
        decided = self.front_end.likeliest(frames.observation, frames.noise_variance)
        is_wrong = decided != self.front_end.layout.point_numbers(frames.codewords)
        return {"point_errors": jnp.sum(is_wrong, axis=1, dtype=jnp.int32)}

    def memory_bytes(self, frames: int) -> int:
        layout = self.front_end.layout
        return super().memory_bytes(frames) + 16 * frames * layout.samples * len(layout.labels)
