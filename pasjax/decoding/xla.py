"""Belief propagation in plain XLA operations: the kernel that a GPU runs.

A fixed number of frames, one a *slot*, lie along the last axis of every array. A frame that
finishes hands its slot to the next one of the batch. The loop's shapes do not depend on the
batch, so neither does a frame's result. docs/xla-kernel.md describes the method.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.decoding.contract import Decoded, Evidence, Graph, Options, PointEvidence
from pasjax.decoding.xla_checks import fold, stored, update_checks
from pasjax.decoding.xla_evidence import below_largest, channel_messages
from pasjax.decoding.xla_layout import Reads, RowBucket, plan_layout

# So many check messages, each at least CHECK_FLOOR, multiply without leaving float32's range.
_SAFE_FACTORS = 6


class _State(NamedTuple):
    frame: jax.Array  # [slots]; at least the batch size in an idle slot
    age: jax.Array  # [slots], iterations done
    messages: jax.Array  # [q, places + 1, slots], from the checks
    beliefs: jax.Array  # [q, entries, slots]
    extrinsic: jax.Array  # [q, n, slots], the logarithm of the product of a column's messages
    results: Decoded


class XlaKernel:
    """The :class:`~pasjax.decoding.contract.Kernel` for any device."""

    def __init__(self, graph: Graph, options: Options) -> None:
        self.graph, self.options = graph, options
        self.layout = plan_layout(graph, layered=options.schedule == "layered")

    @property
    def slots(self) -> int:
        return 16

    def memory_bytes(self, frames: int) -> int:
        q, n = self.graph.field.q, self.graph.n
        return 4 * q * (4 * self.layout.places + (8 + q) * n) * self.slots

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        evidence = jax.tree.map(jnp.asarray, evidence)
        frames = len(evidence.received if isinstance(evidence, PointEvidence) else evidence)
        q, n, slots, layout = self.graph.field.q, self.graph.n, self.slots, self.layout
        results = Decoded(
            symbols=jnp.zeros((frames, n), jnp.int32),
            converged=jnp.zeros(frames, bool),
            iterations=jnp.zeros(frames, jnp.int32),
            posteriors=jnp.zeros((frames, n, q), jnp.float32) if self.options.posteriors else None,
            work=jnp.float32(0),
        )
        if frames == 0:
            return results
        beliefs = jnp.zeros((q, layout.first_column_belief + n + 1, slots), jnp.float32)
        start = _State(
            frame=jnp.arange(slots, dtype=jnp.int32),
            age=jnp.zeros(slots, jnp.int32),
            messages=jnp.ones((q, layout.places + 1, slots), jnp.float32),
            beliefs=beliefs.at[0, -1].set(1),
            extrinsic=jnp.zeros((q, n, slots), jnp.float32),
            results=results,
        )
        row_reads = [self._addresses(b.beliefs, beliefs.shape[1]) for b in layout.row_buckets]
        column_reads = [self._addresses(b, layout.places + 1) for b in layout.column_buckets]

        def iterate(state: _State) -> _State:
            fresh = state.age == 0
            extrinsic = jnp.where(fresh[None, None], 0, state.extrinsic)
            channel = stored(
                channel_messages(evidence, jnp.minimum(state.frame, frames - 1), extrinsic)
            )
            columns = jnp.exp(below_largest(channel + extrinsic))
            beliefs = lax.dynamic_update_slice_in_dim(
                state.beliefs, columns, layout.first_column_belief, 1
            )
            messages = state.messages
            for bucket, reads in zip(layout.row_buckets, row_reads, strict=True):
                update = functools.partial(self._update_layer, bucket, reads, fresh)
                messages, beliefs = lax.fori_loop(0, len(reads), update, (messages, beliefs))
            extrinsic = self._column_products(messages, column_reads)
            state = _State(state.frame, state.age + 1, messages, beliefs, extrinsic, state.results)
            return self._retire(state, channel + extrinsic, iterations)

        return lax.while_loop(lambda state: state.frame.min() < frames, iterate, start).results

    def _addresses(self, reads: Reads, entries: int) -> jax.Array:
        """``[..., q, degree, nodes]``: the rows to read from a buffer ``[q, entries, slots]``."""
        # The barrier keeps the compiler from folding this into a constant q times as large.
        places, factors = stored((reads.places, reads.factors))
        symbols = jnp.asarray(self.graph.field.mul_table)[:, factors]
        return jnp.moveaxis(symbols * entries + places[None], 0, -3)

    def _update_layer(
        self,
        bucket: RowBucket,
        reads: jax.Array,
        fresh: jax.Array,
        layer: jax.Array,
        buffers: tuple[jax.Array, jax.Array],
    ) -> tuple[jax.Array, jax.Array]:
        messages, beliefs = buffers
        _, q, degree, rows = reads.shape
        start = bucket.start + layer * degree * rows
        old = lax.dynamic_slice_in_dim(
            messages, start, degree * rows, 1, allow_negative_indices=False
        )
        here = lax.dynamic_index_in_dim(reads, layer, keepdims=False, allow_negative_indices=False)
        incoming = stored(
            _read(beliefs, here.reshape(q, -1)) / jnp.where(fresh[None, None], 1, old)
        )
        new, scale = update_checks(self.graph.field, incoming.reshape(q, degree, -1))
        new = stored(new).reshape(old.shape)
        messages = lax.dynamic_update_slice_in_dim(
            messages, new, start, 1, allow_negative_indices=False
        )
        if self.options.schedule == "layered":
            updated = incoming * scale.reshape(1, *old.shape[1:]) * new
            beliefs = lax.dynamic_update_slice_in_dim(
                beliefs, updated, start, 1, allow_negative_indices=False
            )
        return messages, beliefs

    def _column_products(self, messages: jax.Array, column_reads: list[jax.Array]) -> jax.Array:
        logs = []
        for reads in column_reads:
            factors = [_read(messages, reads[:, j]) for j in range(reads.shape[1])]
            groups = [factors[j : j + _SAFE_FACTORS] for j in range(0, len(factors), _SAFE_FACTORS)]
            logs.append(
                functools.reduce(
                    jnp.add, [jnp.log(functools.reduce(jnp.multiply, g)) for g in groups]
                )
            )
        if len(logs) == 1:
            return stored(logs[0])
        return stored(stored(jnp.concatenate(stored(logs), axis=1))[:, self.layout.column_order])

    def _satisfied(self, symbols: jax.Array) -> jax.Array:
        """Which slots' decisions ``[n, slots]`` have a zero syndrome."""
        field = self.graph.field
        padded = stored(jnp.pad(symbols, ((0, 1), (0, 0))))
        satisfied = jnp.ones(symbols.shape[1], bool)
        for bucket in self.layout.row_buckets:
            values = _read(padded, bucket.columns.swapaxes(0, 1))
            coefficients = bucket.coefficients.swapaxes(0, 1)[..., None]
            if field.degree == 1:
                syndrome = lax.rem(
                    (values * coefficients).sum(axis=0, dtype=jnp.int32), np.int32(field.q)
                )
            else:
                products = _read(
                    jnp.asarray(field.mul_table).reshape(-1, 1), coefficients * field.q + values
                )[..., 0]
                syndrome = jnp.bitwise_xor.reduce(products, axis=0)
            satisfied &= (syndrome == 0).all(axis=(0, 1))
        return satisfied

    def _retire(self, state: _State, logs: jax.Array, iterations: jax.Array) -> _State:
        """Record the frames that have finished, and give their slots to the next ones."""
        results, q = state.results, len(logs)
        frames = len(results.symbols)
        logs = below_largest(logs)
        candidates = jnp.where(logs < 0, q - 1, np.arange(q, dtype=np.int32)[:, None, None])
        symbols = stored(fold(jnp.minimum, candidates))
        converged = self._satisfied(symbols)
        finished = (state.age >= iterations) | (converged & self.options.stop_early)
        target = jnp.where(finished, state.frame, frames)

        def record(old: jax.Array, new: jax.Array) -> jax.Array:
            return old.at[target].set(new.T, mode="drop")

        posteriors = results.posteriors
        if posteriors is not None:
            weights = stored(jnp.exp(logs))
            posteriors = record(posteriors, weights / stored(fold(jnp.add, weights))[None])
        following = state.frame.max() + jnp.cumsum(finished, dtype=jnp.int32)
        return state._replace(
            frame=jnp.where(finished, following, state.frame),
            age=jnp.where(finished, 0, state.age),
            results=Decoded(
                record(results.symbols, symbols),
                record(results.converged, converged),
                record(results.iterations, state.age),
                posteriors,
                results.work + len(finished),
            ),
        )


def _read(buffer: jax.Array, addresses: jax.Array | np.ndarray) -> jax.Array:
    """Whole rows of slots, numbered through all the other axes of ``buffer``."""
    rows = buffer.reshape(-1, buffer.shape[-1])
    return rows.at[addresses].get(mode="promise_in_bounds", wrap_negative_indices=False)
