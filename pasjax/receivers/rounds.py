"""The receivers that run a detector and a decoder: once, or in rounds."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from pasjax.channels.channel import Observation
from pasjax.decoding.contract import Decoded, State
from pasjax.decoding.decoder import Decoder
from pasjax.decoding.plain_kernels import RuleState
from pasjax.receivers.front_end import FrontEnd
from pasjax.receivers.receiver import Received, Receiver
from pasjax.support.pending import while_pending
from pasjax.theory.sections import Section

# A batch goes through a round in at most this many calls, so that a GPU's stay large.
_MOST_CALLS = 8


class Once(Receiver):
    """This receiver detects once, and then decodes."""

    decoder: Decoder

    def receive(
        self,
        observation: Observation,
        variance: jax.Array,
        iterations: jax.Array | None = None,
        sent: jax.Array | None = None,
    ) -> Received:
        evidence = self.front_end.evidence(observation, variance)
        decoded, state = self.decoder.decode_in_link(evidence, iterations)
        marked = self.front_end.marked(decoded.iterations, observation, evidence)
        return self._in_code_order(decoded._replace(iterations=marked), state)

    def _in_code_order(self, decoded: Decoded, state: State) -> Received:
        symbols = self.front_end.layout.order.in_code_order(decoded.symbols)
        own = state.own if isinstance(state, RuleState) else None
        return Received(decoded._replace(symbols=symbols, posteriors=None), own)


class _Progress(NamedTuple):
    state: State
    extrinsic: jax.Array
    symbols: jax.Array
    converged: jax.Array
    iterations: jax.Array


class Rounds(Once):
    """This receiver passes messages back and forth between the detector and the decoder.

    In each round the detector hears the decoder's extrinsic messages, and the decoder goes on from
    its state. The rounds share the decoder's iterations equally. A frame that has converged takes
    part in no further round.
    """

    def __init__(self, front_end: FrontEnd, decoder: Decoder, rounds: int) -> None:
        super().__init__(front_end, decoder)
        self.rounds = rounds

    def receive(
        self,
        observation: Observation,
        variance: jax.Array,
        iterations: jax.Array | None = None,
        sent: jax.Array | None = None,
    ) -> Received:
        front_end, decoder, code = self.front_end, self.decoder, self.front_end.layout.code
        total = max(decoder.iterations, self.rounds)  # a plain function takes one in each round
        stop = total if iterations is None else iterations
        first = front_end.evidence(observation, variance)
        frames = len(jax.tree.leaves(observation)[0])
        together = max(2 * decoder.frames_at_once(first), frames // _MOST_CALLS)

        def one_round(index: jax.Array, progress: _Progress) -> _Progress:
            begin, end = (jnp.minimum(total * (index + i) // self.rounds, stop) for i in (0, 1))

            def advance(
                some: _Progress, seen: Observation, live: jax.Array
            ) -> tuple[_Progress, jax.Array]:
                evidence = front_end.evidence(seen, variance, some.extrinsic)
                state, decoded, extrinsic = decoder.run(some.state, evidence, end - begin)
                used = front_end.marked(decoded.iterations, seen, evidence)
                used = jnp.where(used < 0, used, some.iterations + used)
                new = _Progress(state, extrinsic, decoded.symbols, decoded.converged, used)
                return new, jnp.zeros_like(live)

            pending = ~progress.converged & (progress.iterations >= 0) & (begin < end)
            return while_pending(advance, pending, progress, observation, together)

        none, symbols = jnp.zeros(frames, jnp.int32), jnp.zeros((frames, code.n), jnp.int32)
        silent = jnp.zeros((frames, code.n, code.q), jnp.float32)
        start = _Progress(decoder.start(first), silent, symbols, none > 0, none)
        last = lax.fori_loop(0, self.rounds, one_round, start)
        work = abs(last.iterations).sum(dtype=jnp.float32)
        decoded = Decoded(last.symbols, last.converged, last.iterations, None, work)
        return self._in_code_order(decoded, last.state)

    @property
    def sections(self) -> list[Section]:
        return [section._replace(labels=None) for section in self.front_end.layout.sections]

    def settings(self) -> dict[str, int | str]:
        return super().settings() | {"rounds": self.rounds}

    def memory_bytes(self, frames: int) -> int:
        layout, code = self.front_end.layout, self.front_end.layout.code
        floats = 3 * code.q * (code.edges + 4 * code.n) + 8 * layout.samples * len(layout.labels)
        return super().memory_bytes(frames) + 4 * frames * floats
