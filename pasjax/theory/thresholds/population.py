"""Belief propagation on a population of messages whose graph is drawn anew at every iteration.

Rewiring keeps the messages independent, as in an infinitely long code. They are probabilities
``[q, sockets]``, relative to the symbol that was sent (see observations.py).
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.algebra.field import Field
from pasjax.algebra.fourier import real_transform
from pasjax.channels.choose import ChannelLike, as_channel
from pasjax.codes.ensemble import MAX_CHECK_DEGREE, Ensemble
from pasjax.decoding.contract import CHECK_FLOOR
from pasjax.modulation.constellation import Constellation
from pasjax.support.arrays import Array, PyTree
from pasjax.support.checks import check_choice, check_integer, check_number
from pasjax.theory.thresholds.graph import Wiring, class_leaders, sample_columns, sample_sides, wire
from pasjax.theory.thresholds.observations import (
    Modulation,
    Observations,
    SymbolChannel,
    as_modulation,
    marginals,
    net_rate,
)

MAX_ITERATIONS = 100_000
MAX_FLOATS = 2**26
# A run has decoded once this share of its symbols is wrong, and is stuck after this many
# iterations without a new lowest share.
TARGET_ERROR_RATE = 1e-4
PATIENCE = 60
_ITERATIONS_PER_CALL = 10

Groups = tuple[tuple[int, int], ...]


class _Graph(NamedTuple):
    to_variables: Wiring
    to_checks: Wiring
    products: Array  # [q, check sockets], each socket's coefficient times each element
    quotients: Array | None  # the same with the inverses, if sockets share coefficients
    column_of_node: Array
    node_of_column: Array
    real_variable_sockets: Array
    real_check_sockets: Array


class Population:
    """An ensemble on a modulation, ready to run at any SNR. See :func:`threshold` for arguments."""

    def __init__(
        self,
        ensemble: Ensemble,
        given: Constellation | SymbolChannel,
        demapping: str,
        iterations: int,
        samples: int | None,
        seed: int,
        channel: ChannelLike = None,
        sharing: float = 1.0,
    ) -> None:
        if not isinstance(ensemble, Ensemble):
            raise ValueError(
                f"ensemble must be an Ensemble, such as Ensemble.of(code); got {ensemble!r}."
            )
        modulation = as_modulation(given)
        self.field = modulation.field
        self.net_rate = net_rate(ensemble, modulation)
        self.in_loop = check_choice("demapping", demapping, ("iterative", "once")) == "iterative"
        self.iterations = check_integer("iterations", iterations, 1, MAX_ITERATIONS)
        self._seed = check_integer("seed", seed, 0, 2**63 - 1)
        self.sharing = check_number("sharing", sharing, 1, MAX_CHECK_DEGREE)
        sent = _sent_columns(ensemble, modulation, samples)
        rng = np.random.default_rng(self._seed)
        self.column_types = sample_columns(ensemble, sent)
        self.observations = Observations(modulation, as_channel(channel), sent, rng)
        variables, checks = sample_sides(ensemble, self.column_types)
        coefficients = 1 + rng.permutation(checks.edge_types.size) % (self.field.q - 1)
        quotients = None
        if self.sharing > 1:
            if modulation.symbols_a_point == 2:
                raise ValueError(f"sharing needs a SymbolChannel, not a Cqam; got {sharing:g}.")
            coefficients = coefficients[class_leaders(ensemble, checks, self.sharing, rng)]
            quotients = self.field.mul_table[:, self.field.inverse_table[coefficients]]
        self._groups = variables.groups, checks.groups
        self._graph = jax.device_put(
            _Graph(
                wire(variables, checks, rng),
                wire(checks, variables, rng),
                self.field.mul_table[:, coefficients],
                quotients,
                variables.order.astype(np.int32),
                np.argsort(variables.order).astype(np.int32),
                variables.real_sockets,
                checks.real_sockets,
            )
        )

    def run(self, snr_db: float, information: bool = False) -> np.ndarray:
        """Iterate until decoded, stuck or out of iterations.

        Returns a row for the start and one for each iteration. It holds the symbol error rate
        and, if asked, the information in the messages from checks and in those to them.
        """
        weights = self.observations.weights(snr_db)
        evidence = jnp.asarray(weights if self.in_loop else marginals(weights))
        q = self.field.q
        messages = jnp.asarray(np.full(self._graph.products.shape, 1 / q, np.float32))
        rng = np.random.default_rng([self._seed, 1])
        rows: list[np.ndarray] = []
        best = 0
        while True:
            turns = rng.random((_ITERATIONS_PER_CALL, 2), np.float32)
            messages, measured = _iterate(
                self.field, *self._groups, information, self._graph, evidence, messages, turns
            )
            for row in np.asarray(measured, float):
                rows.append(row)
                done = len(rows) - 1
                best = done if row[0] < rows[best][0] else best
                if row[0] <= TARGET_ERROR_RATE or done >= min(self.iterations, best + PATIENCE):
                    return np.array(rows)


def _sent_columns(ensemble: Ensemble, modulation: Modulation, samples: int | None) -> int:
    q = modulation.field.q
    sent_share = sum(v.fraction for v in ensemble.variables if not v.punctured)
    channel_floats = q if modulation.symbols_a_point == 2 else modulation.dimensions
    floats_per_sample = q * (ensemble.edges.sum() / sent_share + channel_floats)
    most = int(MAX_FLOATS / floats_per_sample)
    if samples is None:
        # A symbol of a larger field averages over more noise, and costs more.
        samples = min(int(np.clip(140_000 // q, 4000, 40_000)), most)
    if most < 1000:
        raise ValueError(
            f"the ensemble may have at most {MAX_FLOATS // (1000 * q)} edges for each column sent"
            f" at q = {q}; got {ensemble.edges.sum() / sent_share:g}."
        )
    return check_integer("samples", samples, 1000, most) // 2 * 2


@functools.partial(jax.jit, static_argnums=(0, 1, 2, 3))
def _iterate(
    field: Field,
    variable_groups: Groups,
    check_groups: Groups,
    information: bool,
    graph: _Graph,
    evidence: jax.Array,
    messages: jax.Array,
    turns: jax.Array,
) -> tuple[jax.Array, jax.Array]:
    q = field.q
    unknown, known = np.full((q, 1), 1 / q, np.float32), np.eye(q, 1, dtype=np.float32)

    def iteration(from_checks: jax.Array, turn: jax.Array) -> tuple[jax.Array, jax.Array]:
        incoming = _pick(jnp.hstack([from_checks, unknown]), _sources(graph.to_variables, turn[0]))
        to_checks, beliefs = _update_variables(graph, _split(incoming, variable_groups), evidence)
        sources = _sources(graph.to_checks, turn[1])
        scaled = _pick(jnp.hstack([to_checks, known]), sources, graph.products)
        outgoing = _update_checks(field, _normalised(scaled), check_groups)
        # Independent coefficients leave a message distributed alike under every multiplier.
        if graph.quotients is not None:
            outgoing = jnp.take_along_axis(outgoing, graph.quotients, axis=0)
        # Beliefs are calibrated, and their doubt is less noisy than a count of errors.
        measured = [jnp.mean(1 - beliefs.max(axis=0))]
        if information:
            measured.append(_information(from_checks, graph.real_check_sockets))
            measured.append(_information(to_checks, graph.real_variable_sockets))
        return outgoing, jnp.stack(measured)

    return jax.lax.scan(iteration, messages, turns)


def _update_variables(
    graph: _Graph, incoming: list[jax.Array], evidence: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """The messages to checks, up to a factor, and the beliefs ``[q, columns]``."""
    logits = jnp.hstack([jnp.log(group).sum(axis=1) for group in incoming])
    from_code = jnp.exp(jnp.maximum(logits - logits.max(axis=0, keepdims=True), -40))
    from_code = _pick(from_code, graph.node_of_column)
    beliefs = _normalised(from_code * _demap(evidence, from_code))
    by_node = _pick(beliefs, graph.column_of_node)
    own = _split(by_node, tuple((1, group.shape[2]) for group in incoming))
    return _join([belief / group for belief, group in zip(own, incoming, strict=True)]), beliefs


def _update_checks(field: Field, incoming: jax.Array, groups: Groups) -> jax.Array:
    """For each socket, the distribution of minus the sum of its check's other symbols."""
    q, binary = field.q, field.characteristic == 2
    forward, backward = real_transform(field)
    spectra = _transform(forward, incoming)
    if not binary:
        spectra = jax.lax.complex(*jnp.split(spectra, 2))
    # A punctured column starts with a spectrum of zero, which cannot be divided out.
    spectra = jnp.where(spectra.real**2 + spectra.imag**2 < 1e-18, 1e-9, spectra)
    others = _join(
        [
            part.prod(axis=1, keepdims=True) * part.conj() * (1 / (part.real**2 + part.imag**2))
            for part in _split(spectra, groups)
        ]
    )
    others = others if binary else jnp.vstack([others.real, others.imag])
    return jnp.maximum(1 / q + _transform(backward, others), CHECK_FLOOR)


def _transform(matrix: np.ndarray, values: jax.Array) -> jax.Array:
    return jnp.dot(matrix.astype(np.float32), values, precision=jax.lax.Precision.HIGHEST)


def _demap(evidence: jax.Array, from_code: jax.Array) -> jax.Array:
    """The channel's message to every column; columns j and points + j share point j."""
    if evidence.ndim == 3:
        p, _, points = evidence.shape
        shells, phases = from_code[:, None, :points], from_code[:, None, points : 2 * points]
        # Written out, these sums are several times faster on a CPU than as reductions.
        to_shells = functools.reduce(jnp.add, [evidence[:, i] * phases[i] for i in range(p)])
        to_phases = functools.reduce(jnp.add, [evidence[i] * shells[i] for i in range(p)])
        evidence = jnp.hstack([to_shells, to_phases])
    punctured = from_code.shape[1] - evidence.shape[1]
    return jnp.pad(evidence, ((0, 0), (0, punctured)), constant_values=1)


def _sources(wiring: PyTree, turn: jax.Array) -> jax.Array:
    place = wiring.rank + (turn * wiring.size).astype(jnp.int32)
    place = jnp.where(place < wiring.size, place, place - wiring.size)
    return wiring.sources.at[wiring.start + place].get(mode="promise_in_bounds")


def _pick(values: jax.Array, columns: jax.Array, rows: jax.Array | None = None) -> jax.Array:
    """``values[rows, columns]``, by default of every row."""
    q, width = values.shape
    rows = jnp.arange(q, dtype=jnp.int32)[:, None] if rows is None else rows
    flat = values.ravel().at[rows * width + columns[None]]
    return flat.get(mode="promise_in_bounds", wrap_negative_indices=False)


def _split(flat: jax.Array, groups: Groups) -> list[jax.Array]:
    parts = jnp.split(flat, np.cumsum([degree * nodes for degree, nodes in groups])[:-1], axis=1)
    return [part.reshape(-1, *group) for part, group in zip(parts, groups, strict=True)]


def _join(groups: list[jax.Array]) -> jax.Array:
    return jnp.hstack([group.reshape(len(group), -1) for group in groups])


def _normalised(weights: jax.Array) -> jax.Array:
    return weights / weights.sum(axis=0, keepdims=True)


def _information(messages: jax.Array, real: jax.Array) -> jax.Array:
    entropy = jax.scipy.special.entr(_normalised(messages)).sum(axis=0)
    return 1 - jnp.mean(entropy, where=real) / np.log(len(messages))
