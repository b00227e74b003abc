"""Belief propagation that ``jax.grad`` goes through.

It has the XLA kernel's layers and check nodes, but keeps logarithms: the kernel's products span
all of float32's range, and their derivatives would leave it. Frames lie along the last axis.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

from pasjax.codes.code import Code
from pasjax.decoding.contract import Evidence
from pasjax.decoding.decoder import check_decoder_settings
from pasjax.decoding.evidence import (
    bounded_evidence,
    checked_evidence,
    log_weights,
    refuse_nan_evidence,
)
from pasjax.decoding.graph import Graph
from pasjax.decoding.xla.checks import update_checks
from pasjax.decoding.xla.layout import layer_tables
from pasjax.decoding.xla.steps import largest
from pasjax.modulation.mapping import CERTAIN, clipped
from pasjax.support.arrays import refuse_nan
from pasjax.support.fusion import separately
from pasjax.support.rematerialisation import checkpointed_loop

# The demapper hears odds down to exp of this, so that one over its sums stays inside float32.
_LEAST_LOG = -60.0
_MOST_UNROLLED = 16


class _Layers(NamedTuple):
    """Rows of one degree. Padding is edge ``edges``, to column n, which is known to be zero.

    Attributes:
        edges: ``[layers, degree, rows]``.
        lines: ``[layers, q, degree, rows]``, where the beliefs hold each value that a check sees.
        is_heard: as ``edges``. Of a layer's edges to one column, later layers hear only the last.
    """

    edges: np.ndarray
    lines: np.ndarray
    is_heard: np.ndarray


class State(NamedTuple):
    """Logarithms. ``channel`` and ``extrinsic`` are ``[q, n, frames]``, and sum to the beliefs."""

    messages: list[jax.Array]
    channel: jax.Array
    extrinsic: jax.Array


def _layers(graph: Graph) -> list[_Layers]:
    field, found = graph.field, []
    columns = np.append(graph.columns, graph.n).astype(np.int32)
    inverses = field.inverse_table[np.append(graph.coefficients, 1)]
    for edges in layer_tables(graph, columns):
        lines = (graph.n + 1) * field.mul_table[:, inverses[edges]].astype(int) + columns[edges]
        lines = lines.swapaxes(0, 1)
        places = np.arange(len(edges))[:, None, None], columns[edges]
        last = np.zeros((len(edges), graph.n + 1), int)
        np.maximum.at(last, places, edges)
        is_heard = (last[places] == edges) & (edges < len(graph.rows))
        found.append(_Layers(edges.astype(np.int32), lines.astype(np.int32), is_heard))
    return found


def _below_peak(logs: jax.Array) -> jax.Array:
    """Along the first axis."""
    peak = largest(lax.stop_gradient(logs).reshape(len(logs), -1))
    return logs - peak.reshape(1, *logs.shape[1:])


def _sum(terms: jax.Array) -> jax.Array:
    """Over the first axis. Written out, it is ten times as fast on a CPU as a reduction."""
    if len(terms) > _MOST_UNROLLED:
        return terms.sum(axis=0)
    return functools.reduce(jnp.add, jnp.unstack(terms))


def _normalised(weights: jax.Array) -> jax.Array:
    return weights * separately(lambda w: 1 / _sum(w)[None], weights)


class DifferentiableDecoder:
    """Sum-product decoding for a fixed number of iterations, for ``jax.grad``.

    Its posteriors are those of ``Decoder(backend="xla", stop_early=False)``, and it takes the same
    evidence. Gradients reach every array of that, and the weights. They need memory for a number
    of frames' messages that grows only with the logarithm of the iterations. It computes in
    float64 if you enable that.

    Args:
        code, iterations, schedule: as for :class:`Decoder`.

    >>> import pasjax
    >>> decoder = DifferentiableDecoder(pasjax.Code([[1, 1]], q=2), iterations=1)
    >>> def odds_of_the_first(ratio_of_the_second, weight):
    ...     evidence = jnp.zeros((1, 2, 2)).at[0, 1, 1].set(ratio_of_the_second)
    ...     return jnp.diff(decoder(evidence, weight, log=True)[0, 0])[0]
    >>> [round(float(x), 3) for x in jax.grad(odds_of_the_first, (0, 1))(2.0, 0.5)]
    [0.5, 2.0]
    """

    def __init__(self, code: Code | Graph, iterations: int = 10, schedule: str = "layered") -> None:
        self.iterations, self.schedule, _ = check_decoder_settings(iterations, schedule, "xla")
        self._graph = Graph.of(code)
        self._layers = _layers(self._graph)

    def __call__(
        self, evidence: ArrayLike | Evidence, weights: ArrayLike = 1.0, *, log: bool = False
    ) -> jax.Array:
        """The posteriors ``[frames, n, q]``, or with ``log`` their natural logarithms.

        Each check's message is raised to the power ``weights``, which broadcasts to
        ``[iterations, edges]``. Edges are in the order of ``code.rows``.
        """
        real = jnp.result_type(float)
        checked = checked_evidence(self._graph, evidence, real)
        refuse_nan_evidence(checked)
        weights = refuse_nan("weights", jnp.asarray(weights, real))
        shape = self.iterations, len(self._graph.rows)
        sizes = zip(weights.shape[::-1], shape[::-1], strict=False)
        if weights.ndim > 2 or any(size not in (1, full) for size, full in sizes):
            raise ValueError(
                f"weights must broadcast to (iterations, edges) = {shape}; got {weights.shape}."
            )
        weights, prepared = jnp.atleast_2d(weights), self._prepare(checked)

        def step(iteration: jax.Array, state: State) -> State:
            return self._iterate(prepared, state, weights[jnp.minimum(iteration, len(weights) - 1)])

        state = checkpointed_loop(step, self._start(prepared), self.iterations)
        logs = jax.nn.log_softmax((state.channel + state.extrinsic).T)
        return logs if log else jnp.exp(logs)

    def _prepare(self, evidence: Evidence) -> jax.Array:
        """Logarithms ``[q, n, frames]``, or the weights of pairs ``[q, q, points, frames]``."""
        logs = log_weights(bounded_evidence(evidence))
        if logs.ndim == 3:
            return _below_peak(logs.T)
        logs = logs.transpose(2, 3, 1, 0)
        return jnp.exp(_below_peak(logs.reshape(-1, *logs.shape[2:]))).reshape(logs.shape)

    def _start(self, prepared: jax.Array) -> State:
        def zeros(*shape: int) -> jax.Array:
            return jnp.zeros((*shape, prepared.shape[-1]), prepared.dtype)

        nothing = zeros(self._graph.field.q, self._graph.n)
        return State([zeros(*layers.lines.shape) for layers in self._layers], nothing, nothing)

    def _demap(self, weights: jax.Array, extrinsic: jax.Array) -> jax.Array:
        q, _, points, frames = weights.shape
        logs = _below_peak(extrinsic[:, : 2 * points].reshape(q, -1))
        shells, phases = jnp.split(
            separately(lambda x: jnp.exp(clipped(x, _LEAST_LOG)), logs), 2, 1
        )
        weights = weights.reshape(q, q, -1)
        to_shells = separately(
            lambda w, odds: _sum(w.swapaxes(0, 1) * odds[:, None]), weights, phases
        )
        to_phases = separately(lambda w, odds: _sum(w * odds[:, None]), weights, shells)
        sums = jnp.hstack([to_shells, to_phases])
        logs = jnp.log(sums / largest(lax.stop_gradient(sums)) + math.exp(_LEAST_LOG))
        punctured = extrinsic.shape[1] - 2 * points
        return jnp.pad(logs.reshape(q, -1, frames), ((0, 0), (0, punctured), (0, 0)))

    def _iterate(self, prepared: jax.Array, state: State, weights: jax.Array) -> State:
        """``weights`` is ``[edges]`` or ``[1]``."""
        field, (q, n, frames) = self._graph.field, state.channel.shape
        channel = prepared if prepared.ndim == 3 else self._demap(prepared, state.extrinsic)
        known_zero = jnp.full((q, 1, frames), -CERTAIN, channel.dtype).at[0].set(0)
        beliefs = jnp.hstack([channel + state.extrinsic, known_zero]).reshape(-1, frames)

        def update(beliefs: jax.Array, layer: Any) -> tuple[jax.Array, jax.Array]:
            (edges, lines, is_heard), old = layer
            latest = separately(
                lambda b, at: b.at[at].get(mode="promise_in_bounds"), beliefs, lines
            )
            logs = _below_peak((latest - old).reshape(q, -1))
            incoming = _normalised(separately(jnp.exp, logs))
            new = jnp.log(update_checks(field, incoming.reshape(q, len(edges), -1)))
            power = (
                weights[0]
                if len(weights) == 1
                else weights.at[edges].get(mode="clip")[None, ..., None]
            )
            new = power * new.reshape(old.shape)
            if self.schedule == "layered":
                change = jnp.where(is_heard[None, ..., None], new - old, 0)
                beliefs = beliefs.at[lines].add(change, mode="promise_in_bounds")
            return beliefs, new

        messages, extrinsic = [], jnp.zeros_like(beliefs)
        for layers, old in zip(self._layers, state.messages, strict=True):
            # The barrier keeps the compiler from folding tables into much larger constants.
            layers = lax.optimization_barrier(layers)
            beliefs, new = lax.scan(update, beliefs, (layers, old))
            extrinsic = extrinsic.at[layers.lines].add(new, mode="promise_in_bounds")
            messages.append(new)
        return State(messages, channel, extrinsic.reshape(q, n + 1, frames)[:, :n])
