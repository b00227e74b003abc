"""The CUDA decoder must pass this trial on a device before it is used there."""

from typing import NamedTuple

import jax
import numpy as np

from pasjax.algebra.field import Field
from pasjax.cuda.first_use import reference
from pasjax.cuda.program import Program
from pasjax.cuda.target import HOST
from pasjax.decoding.contract import (
    Decoded,
    Evidence,
    Kernel,
    Options,
    PointEvidence,
    TableEvidence,
)
from pasjax.decoding.cuda.build import Build
from pasjax.decoding.cuda.launch import Launcher
from pasjax.decoding.graph import Graph
from pasjax.decoding.xla.kernel import XlaKernel

_FRAMES = 3
# Copies of the frames, enough to crowd a large GPU, so that a race has its chance.
_COPIES = 400
# Of complex noise, for neighbours at distance 1: a few symbols in a hundred are received wrong.
_VARIANCE = 0.14
# For a symbol's distance in total variation. 16 bits round each message by 0.14 %; where checks
# contradict each other, rounding at their floor can move a probability by a few hundredths.
_LARGEST_ERROR, _MEAN_ERROR = 0.05, 1e-3


class Batch(NamedTuple):
    graph: Graph
    word: np.ndarray
    forms: dict[str, Evidence]  # of the evidence, by name


def fixed_batch(field: Field, teams: int, demapper: bool) -> Batch:
    """Make a code with rows of 6 edges and one that is too long for a step, and a word with noise.

    Only the long row reaches the last symbol, of which the evidence says nothing.
    """
    q, random = field.q, np.random.RandomState(0)  # its stream is frozen
    n = 6 * (teams // 6 + 16) + 1
    short = np.concatenate([random.permutation(n - 1) for _ in range(3)]).reshape(-1, 6)
    long = np.arange(n - teams - 4, n)
    rows = np.append(np.repeat(np.arange(len(short)), 6), np.full(len(long), len(short)))
    columns = np.append(np.sort(short), long)
    # A row's terms cancel in pairs, which makes the word a codeword with no encoder.
    word, terms = random.randint(1, q, n), random.randint(1, q, len(columns))
    terms[1::2] = field.negative_table[terms[::2]]
    coefficients = field.mul_table[terms, field.inverse_table[word[columns]]]
    graph = Graph(field, len(short) + 1, n, rows, columns, coefficients)

    levels, deviation = np.arange(q), np.sqrt(_VARIANCE / 2)
    noise = deviation * random.standard_normal((_FRAMES, n))
    symbols = -(((word[None] + noise)[..., None] - levels[None, None]) ** 2) / _VARIANCE
    symbols[:, -1] = 0
    forms: dict[str, Evidence] = {"log-likelihoods": jax.device_put(symbols.astype(np.float32))}
    if not demapper:
        return Batch(graph, word, forms)

    grid = levels[:, None] + (levels % 2 / 2 + 1j * levels)[None]
    shells, phases = np.split(word[:-1], 2)
    received = grid[shells, phases][None] + noise[:, : n // 2] + 1j * noise[:, n // 2 : -1]
    log_prior = (-levels / q).astype(np.float32)
    variance = np.full(received.shape, _VARIANCE, np.float32)
    points = received.astype(np.complex64), variance, grid.astype(np.complex64), log_prior
    table = -(abs(received[..., None, None] - grid[None, None]) ** 2) / _VARIANCE
    pairs = table.astype(np.float32), log_prior
    forms["samples"] = PointEvidence(*jax.device_put(points))
    forms["tables"] = TableEvidence(*jax.device_put(pairs))
    return Batch(graph, word, forms)


def _decode(kernel: Kernel | Launcher, evidence: Evidence, limit: int) -> Decoded:
    return jax.device_get(jax.jit(kernel.__call__)(evidence, np.int32(limit)))


def compare_with_xla(program: Program) -> str | None:
    """Describe a fault, if any. Flooding must give XLA's posteriors, and layers the word sent."""
    build = Build.of(program.defines)
    field = Field(build.field_size)
    batch = fixed_batch(field, build.teams, build.has_demapper)
    flooding = Options("flooding", stop_early=False, posteriors=True)
    ours, xla = Launcher(batch.graph, flooding, program), XlaKernel(batch.graph, flooding)
    with reference():
        answers = {form: _decode(xla, e, 2) for form, e in batch.forms.items() if form != "samples"}
    for form, evidence in batch.forms.items():
        expected = answers["tables" if form == "samples" else form]
        posteriors = np.asarray(_decode(ours, evidence, 2).posteriors)
        errors = abs(posteriors - np.asarray(expected.posteriors)).sum(axis=2) / 2
        if not (errors.max() < _LARGEST_ERROR and errors.mean() < _MEAN_ERROR):
            return f"its posteriors from {form} differ from XLA's by up to {errors.max():.2g}"

    layered = Launcher(batch.graph, Options(posteriors=True), program)
    copies = 2 if program.target == HOST else _COPIES // -(-field.q // 32)
    for evidence in (e for form, e in batch.forms.items() if form != "tables"):
        crowd = jax.tree.map(lambda array: np.concatenate([array] * copies), evidence)
        if isinstance(evidence, PointEvidence):
            crowd = crowd._replace(points=evidence.points, log_prior=evidence.log_prior)
        found = _decode(layered, crowd, 30)
        if not (found.converged.all() and np.all(found.symbols == batch.word[None])):
            return "it did not find the word that was sent"
        if not 1 <= found.iterations.min() <= found.iterations.max() < 30:
            return "it did not stop at the word that was sent"
        by_copy = np.asarray(found.posteriors).reshape(copies, -1)
        if np.any(by_copy != by_copy[:1]):
            return "copies of one frame gave different posteriors"
    return None
