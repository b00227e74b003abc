"""The kernels for a rule written in JAX and for a plain function. Both run on any device."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp

from pasjax.decoding.choose import DecoderFunction
from pasjax.decoding.contract import Decoded, Evidence, Options, Resumed, State, check_state
from pasjax.decoding.evidence import below_peak, log_weights, symbol_log_likelihoods
from pasjax.decoding.graph import Graph
from pasjax.decoding.rule import DecodingRule
from pasjax.support.faults import IN_DECODER
from pasjax.support.functions import call_anywhere, shape_of
from pasjax.support.pending import while_pending

# A rule is taken to do q² operations an edge. This many an iteration make a batch of a second.
_OPERATIONS_A_BATCH = 1.5e7
_FRAMES_AT_ONCE = 8


class RuleState(NamedTuple):
    """A rule's own state, and its last extrinsic messages in the graph's order."""

    own: State
    extrinsic: jax.Array


class _PlainKernel:
    platforms: ClassVar[tuple[str, ...]] = ()

    def __init__(self, graph: Graph, options: Options, name: str) -> None:
        self._graph, self._options, self._name = graph, options, name

    def _decoded(
        self, symbols: jax.Array, converged: jax.Array, used: jax.Array, logs: jax.Array | None
    ) -> Decoded:
        posteriors = None
        if self._options.posteriors and logs is not None:
            posteriors = jax.nn.softmax(logs)
        return Decoded(symbols, converged, used, posteriors, abs(used).sum(dtype=jnp.float32))

    def _is_codeword(self, symbols: jax.Array) -> jax.Array:
        return ~self._graph.code.syndrome(self._graph.in_code_order(symbols)).any(axis=1)

    def frames_at_once(self, evidence: Evidence) -> int:
        return _FRAMES_AT_ONCE

    def memory_bytes(self, frames: int) -> int:
        q, edges = self._graph.field.q, len(self._graph.rows)
        return 4 * frames * q * (8 * edges + q * (edges + self._graph.n))

    def preferred_batch(self) -> float:
        operations = len(self._graph.rows) * self._graph.field.q**2
        return max(4 * _FRAMES_AT_ONCE, _OPERATIONS_A_BATCH / operations)


class RuleKernel(_PlainKernel):
    """The loop around a rule's ``step``. Frames that are done take no further steps."""

    def __init__(self, graph: Graph, options: Options, rule: DecodingRule) -> None:
        super().__init__(graph, options, rule.describe())
        self._rule = rule

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        return self.run(self.start(evidence), evidence, iterations).decoded

    def start(self, evidence: Evidence) -> RuleState:
        logs = symbol_log_likelihoods(log_weights(evidence), self._graph.n)
        own = self._rule.start(self._graph.code, self._graph.in_code_order(logs))
        own = jax.tree.map(jnp.asarray, own)
        for leaf in jax.tree.leaves(own):
            if leaf.shape[:1] != logs.shape[:1]:
                raise ValueError(
                    f"the state of the decoder {self._name} must have the frames, here "
                    f"{len(logs)}, on the first axis of every array; got {shape_of(leaf)}."
                )
        return RuleState(own, jnp.zeros_like(logs))

    def _step(self, state: RuleState, logs: jax.Array) -> RuleState:
        result = self._rule.step(self._graph.code, state.own, self._graph.in_code_order(logs))
        if not isinstance(result, tuple) or len(result) != 2:
            raise ValueError(
                f"step of the decoder {self._name} must return (state, extrinsic); got "
                f"{shape_of(result)}."
            )
        own, extrinsic = result
        if getattr(extrinsic, "shape", None) != logs.shape or jnp.iscomplexobj(extrinsic):
            raise ValueError(
                f"the decoder {self._name} must return real extrinsic messages of the shape "
                f"(frames, n, q) = {logs.shape}; got {shape_of(extrinsic)}."
            )
        before, after = (jax.tree.map(jnp.shape, each) for each in (state.own, own))
        if before != after:
            raise ValueError(
                f"the state of the decoder {self._name} must keep the shapes that start gave it, "
                f"{before}; got {after}."
            )
        for old, new in zip(*map(jax.tree.leaves, (state.own, own)), strict=True):
            if old.dtype.kind in "biu" and jnp.result_type(new).kind not in "biu":
                raise ValueError(
                    f"the state of the decoder {self._name} must keep the types that start gave "
                    f"it; {old.dtype} became {jnp.result_type(new)}."
                )
        own = jax.tree.map(lambda old, new: new.astype(old.dtype), state.own, own)
        return RuleState(own, self._graph.in_graph_order(extrinsic).astype(jnp.float32))

    def run(self, state: RuleState, evidence: Evidence, iterations: jax.Array) -> Resumed:
        check_state(state, jax.eval_shape(self.start, evidence))
        weights, n = log_weights(evidence), self._graph.n
        Carry = tuple[RuleState, jax.Array, jax.Array, jax.Array]

        def iterate(carry: Carry, weights: jax.Array, live: jax.Array) -> tuple[Carry, jax.Array]:
            logs = symbol_log_likelihoods(weights, n, carry[0].extrinsic)
            state = self._step(carry[0], logs)
            beliefs = logs + state.extrinsic
            is_faulty = jnp.isnan(beliefs).any(axis=(1, 2))
            converged = self._is_codeword(beliefs.argmax(axis=2)) & ~is_faulty
            used = jnp.where(is_faulty, IN_DECODER, carry[3] + 1)
            is_done = is_faulty | (used >= iterations) | (converged & self._options.stop_early)
            return (state, beliefs, converged, used), ~is_done

        none = jnp.zeros(len(weights), jnp.int32)
        start = state, state.extrinsic, none > 0, none
        together = max(_FRAMES_AT_ONCE, len(weights) // 8)
        state, beliefs, converged, used = while_pending(
            iterate, none == 0, start, weights, together
        )
        symbols = beliefs.argmax(axis=2).astype(jnp.int32)
        decoded = self._decoded(symbols, converged, used, below_peak(beliefs))
        return Resumed(state, decoded, below_peak(state.extrinsic))


class FunctionKernel(_PlainKernel):
    """The call of a user's function. It counts as one iteration, and has no state."""

    def __init__(self, graph: Graph, options: Options, rule: DecoderFunction) -> None:
        super().__init__(graph, options, rule.describe())
        self._function = rule.function

    def _decode(self, evidence: Evidence, needs_beliefs: bool) -> tuple[Decoded, jax.Array]:
        """Return the answer, and the extrinsic messages if the function gives posteriors."""
        graph, code = self._graph, self._graph.code
        logs = symbol_log_likelihoods(log_weights(evidence), graph.n)
        result = call_anywhere(lambda x: self._function(code, x), graph.in_code_order(logs))
        shapes = [logs.shape] if needs_beliefs else [logs.shape[:2], logs.shape]
        if getattr(result, "shape", None) not in shapes or jnp.iscomplexobj(result):
            wanted = f"symbols of the shape (frames, n) = {logs.shape[:2]}, or "
            raise ValueError(
                f"the decoder {self._name} must return {wanted * (not needs_beliefs)}"
                f"log-posteriors of the shape (frames, n, q) = {logs.shape}"
                f"{', which rounds and posteriors need' * needs_beliefs}; got {shape_of(result)}."
            )
        result = graph.in_graph_order(result)
        if result.ndim == 3:
            beliefs = below_peak(result.astype(jnp.float32))
            symbols, is_faulty = beliefs.argmax(axis=2), jnp.isnan(beliefs).any(axis=(1, 2))
        else:
            beliefs, symbols = logs, jnp.clip(result.astype(jnp.int32), 0, code.q - 1)
            is_faulty = (symbols != result).any(axis=1)
        symbols = symbols.astype(jnp.int32)
        converged, used = self._is_codeword(symbols), jnp.where(is_faulty, IN_DECODER, 1)
        decoded = self._decoded(symbols, converged & ~is_faulty, used.astype(jnp.int32), beliefs)
        return decoded, beliefs - logs

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        return self._decode(evidence, self._options.posteriors)[0]

    def start(self, evidence: Evidence) -> State:
        return ()

    def run(self, state: State, evidence: Evidence, iterations: jax.Array) -> Resumed:
        return Resumed(state, *self._decode(evidence, needs_beliefs=True))
