"""Belief propagation in plain XLA operations, for any device.

A fixed number of frames, one a *slot*, lie along the last axis of every array. A frame that
finishes hands its slot to the next one of the batch. The loop's shapes do not depend on the
batch, so neither does a frame's result. docs/xla-kernel.md describes the method.
"""

import functools
import math
from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.decoding.contract import (
    CHECK_FLOOR,
    Decoded,
    Evidence,
    Options,
    Resumed,
    check_state,
    evidence_shape,
)
from pasjax.decoding.graph import Graph
from pasjax.decoding.xla.checks import update_checks
from pasjax.decoding.xla.evidence import by_slot, channel_messages, prepare
from pasjax.decoding.xla.layout import GROUP, Reads, RowBucket, plan_layout
from pasjax.decoding.xla.steps import first_largest, fold, inverse_sum, largest, read_rows
from pasjax.support.fusion import on_accelerator, separately

# Starting from this number, a group of check messages multiplies well inside float32's range.
_EMPTY_PRODUCT = 2.0**96

# A CPU is fastest when a line is one 256-bit vector. A GPU needs wide layers to hide launches.
_CPU_SLOTS = 8
_MOST_SLOTS = 256
_WIDE_BUFFER = 2**24
_MEMORY_FOR_SLOTS = 2**31
# An accelerator stands still while the host reads a loop's condition. With this many iterations
# between readings, a batch pays for 1.5 idle ones on average.
_ITERATIONS_A_READING = 4
# For each iteration; with ten to twenty of them, a batch takes a CPU about a second.
_OPERATIONS_A_BATCH = 4e8

_Carry = TypeVar("_Carry")


class _Kept(NamedTuple):
    """The state between two runs. Beliefs are made anew in each iteration, so none are kept."""

    messages: jax.Array  # [frames, lines]
    extrinsic: jax.Array  # [frames, q * n]


class _Slots(NamedTuple):
    frame: jax.Array  # [slots]; at least the batch size in an idle slot
    age: jax.Array  # [slots], iterations done
    messages: jax.Array  # [lines, slots], from the checks
    beliefs: jax.Array  # [lines, slots]
    extrinsic: jax.Array  # [q, n, slots], the product of a column's messages
    results: Decoded


class XlaKernel:
    """This is the :class:`~pasjax.decoding.contract.Kernel` for any device."""

    platforms: ClassVar[tuple[str, ...]] = ()

    def __init__(self, graph: Graph, options: Options) -> None:
        self.graph, self.options = graph, options
        self.layout = plan_layout(graph, layered=options.schedule == "layered")

    @property
    def slots(self) -> int:
        """This many frames are decoded at once. A batch should have 16 times as many, or more."""
        wanted = _CPU_SLOTS
        if on_accelerator():
            wanted = min(max(wanted, _WIDE_BUFFER // (self.layout.message_lines + 1)), _MOST_SLOTS)
        fitting = max(1, min(wanted, _MEMORY_FOR_SLOTS // self._slot_bytes()))
        return 1 << (fitting.bit_length() - 1)

    @property
    def iterations_a_round(self) -> int:
        """This many iterations pass between two readings of the loop's condition."""
        return _ITERATIONS_A_READING if on_accelerator() else 1

    def _slot_bytes(self) -> int:
        field, n = self.graph.field, self.graph.n
        demapper = field.q if field.degree == 1 else 0
        return 4 * (6 * self.layout.message_lines + (8 + demapper) * field.q * n)

    def memory_bytes(self, frames: int) -> int:
        addresses, weights = 2 * self.layout.message_lines, 2 * self.graph.field.q * self.graph.n
        return self.slots * self._slot_bytes() + 4 * (addresses + frames * weights)

    def preferred_batch(self) -> float:
        return max(16 * _CPU_SLOTS, _OPERATIONS_A_BATCH / self.graph.decoding_operations())

    def frames_at_once(self, evidence: Evidence) -> int:
        return self.slots

    def __call__(self, evidence: Evidence, iterations: jax.Array) -> Decoded:
        frames, _ = evidence_shape(evidence)
        iterate = self._iteration(evidence, iterations, from_nothing=True)
        return lax.while_loop(
            lambda state: state.frame.min() < frames,
            self._repeated(iterate),
            self._empty_slots(frames),
        ).results

    def start(self, evidence: Evidence) -> _Kept:
        frames, _ = evidence_shape(evidence)
        sizes = self.layout.message_lines + 1, self.graph.field.q * self.graph.n
        return _Kept(*(jnp.ones((frames, size), jnp.float32) for size in sizes))

    def run(self, state: _Kept, evidence: Evidence, iterations: jax.Array) -> Resumed:
        frames, _ = evidence_shape(evidence)
        check_state(state, jax.eval_shape(self.start, evidence))
        iterate = self._iteration(evidence, iterations, from_nothing=False)

        def until_a_frame_leaves(carry: tuple[_Slots, _Kept]) -> tuple[_Slots, _Kept]:
            slots, kept = carry
            held, slots = slots.frame, _loaded(slots, kept)
            if self.iterations_a_round > 1:  # with so many slots, one leaves in most iterations
                slots = iterate(slots)
            else:
                slots = lax.while_loop(
                    lambda now: jnp.all((now.frame == held) | (held >= frames)), iterate, slots
                )
            return slots, _stored(kept, slots, jnp.where(slots.frame == held, frames, held))

        slots, kept = lax.while_loop(
            lambda carry: carry[0].frame.min() < frames,
            self._repeated(until_a_frame_leaves),
            (self._empty_slots(frames), state),
        )
        logs = jnp.log(kept.extrinsic) - math.log(_EMPTY_PRODUCT)
        return Resumed(kept, slots.results, logs.reshape(frames, -1, self.graph.n).swapaxes(1, 2))

    def _repeated(self, step: Callable[[_Carry], _Carry]) -> Callable[[_Carry], _Carry]:
        count = self.iterations_a_round
        if count == 1:
            return step
        return lambda first: lax.fori_loop(0, count, lambda _, carry: step(carry), first)

    def _iteration(
        self, evidence: Evidence, iterations: jax.Array, from_nothing: bool
    ) -> Callable[[_Slots], _Slots]:
        """Make the loop's step. With ``from_nothing``, a new frame ignores its slot's messages."""
        frames, _ = evidence_shape(evidence)
        layout, prepared = self.layout, prepare(evidence)
        row_reads = [self._addresses(b.beliefs).swapaxes(0, 1) for b in layout.row_buckets]
        column_reads = [self._addresses(reads) for reads in layout.column_buckets]

        def iterate(state: _Slots) -> _Slots:
            fresh = state.age == 0 if from_nothing else jnp.zeros_like(state.age, bool)
            extrinsic = _unless_fresh(fresh, state.extrinsic)
            channel = channel_messages(prepared, jnp.minimum(state.frame, frames - 1), extrinsic)
            beliefs = _write(state.beliefs, channel * extrinsic, layout.first_column_line)
            messages = state.messages
            for bucket, reads in zip(layout.row_buckets, row_reads, strict=True):
                # A CPU vectorises the layer's steps only along an axis longer than the slots.
                by_row = jnp.tile(fresh, reads.shape[-1]).astype(jnp.float32)
                update = functools.partial(self._update_layer, bucket, reads, by_row)
                messages, beliefs = lax.fori_loop(0, len(reads), update, (messages, beliefs))
            extrinsic = self._column_products(messages, column_reads)
            state = _Slots(state.frame, state.age + 1, messages, beliefs, extrinsic, state.results)
            return self._retire(state, channel * extrinsic, iterations)

        return iterate

    def _empty_slots(self, frames: int) -> _Slots:
        q, n, slots, layout = self.graph.field.q, self.graph.n, self.slots, self.layout
        # From a count, or the compiler would store the whole array as a constant.
        lines = lax.broadcasted_iota(jnp.int32, (layout.first_column_line + q * (n + 1), slots), 0)
        return _Slots(
            frame=jnp.arange(slots, dtype=jnp.int32),
            age=jnp.zeros(slots, jnp.int32),
            messages=jnp.ones((layout.message_lines + 1, slots), jnp.float32),
            beliefs=(lines == len(lines) - q).astype(jnp.float32),
            extrinsic=jnp.zeros((q, n, slots), jnp.float32),
            results=Decoded(
                jnp.zeros((frames, n), jnp.int32),
                jnp.zeros(frames, bool),
                jnp.zeros(frames, jnp.int32),
                jnp.zeros((frames, n, q), jnp.float32) if self.options.posteriors else None,
                jnp.float32(0),
            ),
        )

    def _addresses(self, reads: Reads) -> jax.Array:
        """List the lines to read, as ``[q, ...]``."""
        # The barrier keeps the compiler from folding this into a constant q times as large.
        first, stride, factor = lax.optimization_barrier(reads)
        symbols = jnp.asarray(self.graph.field.mul_table)[:, factor]
        return first[None] + stride[None] * symbols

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
        start = bucket.first_line + layer * (q * degree * rows)
        here = lax.dynamic_index_in_dim(reads, layer, keepdims=False, allow_negative_indices=False)
        latest = read_rows(beliefs, here.reshape(-1)).reshape(q, degree, -1)
        flat_start = start * messages.shape[1]
        incoming = separately(_without_own, latest, messages.reshape(-1), flat_start, fresh)
        incoming = separately(jnp.multiply, incoming, inverse_sum(incoming))
        new = update_checks(self.graph.field, incoming)
        messages = _write(messages, new, start)
        if self.options.schedule == "layered":
            beliefs = _write(beliefs, incoming * new, start)
        return messages, beliefs

    def _column_products(self, messages: jax.Array, column_reads: list[jax.Array]) -> jax.Array:
        products = [_product(read_rows(messages, reads)) for reads in column_reads]
        if len(products) == 1:
            return products[0]
        q, n = self.graph.field.q, self.graph.n
        joined = separately(lambda *parts: jnp.concatenate(parts, axis=1), *products)
        order = lax.optimization_barrier(self.layout.column_order)
        return read_rows(
            joined.reshape(q * n, -1), n * np.arange(q, dtype=np.int32)[:, None] + order[None]
        )

    def _satisfied(self, symbols: jax.Array) -> jax.Array:
        """Tell which slots' decisions ``[n, slots]`` have a zero syndrome."""
        field = self.graph.field

        def syndrome(values: jax.Array, coefficients: jax.Array) -> jax.Array:
            if field.degree == 1:
                return lax.rem(fold(jnp.add, values * coefficients), np.int32(field.q))
            terms = jnp.asarray(field.mul_table)[coefficients, values]
            if field.characteristic == 2:
                return fold(jnp.bitwise_xor, terms)
            p = np.int32(field.characteristic)  # F_{p²} adds digit by digit
            return lax.rem(fold(jnp.add, terms), p) + lax.rem(fold(jnp.add, lax.div(terms, p)), p)

        padded = jnp.pad(symbols, ((0, 1), (0, 0)))
        satisfied = jnp.ones(symbols.shape[1], bool)
        for bucket in self.layout.row_buckets:
            values = read_rows(padded, bucket.columns.swapaxes(0, 1))
            checks = separately(syndrome, values, bucket.coefficients.swapaxes(0, 1)[..., None])
            satisfied &= checks.max(axis=(0, 1)) == 0
        return satisfied

    def _retire(self, state: _Slots, weights: jax.Array, iterations: jax.Array) -> _Slots:
        """Record the frames that have finished, and give their slots to the next ones."""
        results = state.results
        frames = len(results.symbols)
        symbols = first_largest(weights)
        converged = self._satisfied(symbols)
        finished = (state.age >= iterations) | (converged & self.options.stop_early)
        target = jnp.where(finished, state.frame, frames)

        def record(old: jax.Array, new: jax.Array) -> jax.Array:
            return old.at[target].set(new.T, mode="drop")

        posteriors = results.posteriors
        if posteriors is not None:
            posteriors = record(posteriors, weights * inverse_sum(weights))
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


def _loaded(slots: _Slots, kept: _Kept) -> _Slots:
    """Give the slots that have just got a frame the messages that were kept for it."""
    frames = jnp.minimum(slots.frame, len(kept.messages) - 1)

    def load(buffer: jax.Array, rows: jax.Array) -> jax.Array:
        fresh = jnp.broadcast_to(slots.age == 0, buffer.shape)
        return jnp.where(fresh, by_slot(rows, frames).reshape(buffer.shape), buffer)

    return slots._replace(
        messages=load(slots.messages, kept.messages),
        extrinsic=load(slots.extrinsic, kept.extrinsic),
    )


def _stored(kept: _Kept, slots: _Slots, frames: jax.Array) -> _Kept:
    """Keep each slot's messages for its entry of ``frames``, unless that is beyond the batch."""

    def store(rows: jax.Array, buffer: jax.Array) -> jax.Array:
        return rows.at[frames].set(buffer.reshape(-1, len(frames)).T, mode="drop")

    return _Kept(store(kept.messages, slots.messages), store(kept.extrinsic, slots.extrinsic))


def _unless_fresh(fresh: jax.Array, values: jax.Array) -> jax.Array:
    """Put ones in the slots that have just got a frame, where the values are another frame's."""
    return jnp.where(jnp.broadcast_to(fresh, values.shape), 1, values)


def _without_own(
    latest: jax.Array, flat_messages: jax.Array, start: jax.Array, fresh: jax.Array
) -> jax.Array:
    """Divide a layer's beliefs by its old messages."""
    old = lax.dynamic_slice_in_dim(flat_messages, start, latest.size, allow_negative_indices=False)
    return latest / _unless_fresh(fresh > 0, old.reshape(latest.shape))


def _write(buffer: jax.Array, block: jax.Array, line: jax.Array | int) -> jax.Array:
    block = block.reshape(-1, buffer.shape[1])
    return lax.dynamic_update_slice_in_dim(buffer, block, line, 0, allow_negative_indices=False)


def _product(messages: jax.Array) -> jax.Array:
    """Multiply each column's messages ``[q, group size, groups, columns, slots]``.

    The product holds up to a constant, and is never zero.
    """
    q, size, groups, columns, slots = messages.shape

    def in_groups(values: jax.Array) -> jax.Array:
        factors = [values[:, j] for j in range(size)]
        return functools.reduce(jnp.multiply, factors[1:], _EMPTY_PRODUCT * factors[0])

    def from_logs(logs: jax.Array, peak: jax.Array) -> jax.Array:
        least = GROUP * math.log(CHECK_FLOOR)
        return jnp.exp(jnp.maximum(logs - peak, least) + math.log(_EMPTY_PRODUCT))

    products = separately(in_groups, messages.reshape(q, size, -1))
    if groups > 1:
        by_group = products.reshape(q, groups, -1)
        logs = separately(lambda p: fold(jnp.add, jnp.log(p).swapaxes(0, 1)), by_group)
        products = separately(from_logs, logs, largest(logs))
    return products.reshape(q, columns, slots)
