"""Answers in float64 that share no code with the kernels: enumeration and direct convolution."""

import itertools

import numpy as np
from scipy.special import logsumexp, softmax

from pasjax.decoding.contract import PointEvidence, TableEvidence


def point_logs(evidence):
    """``[frames, points, shell, phase]``."""
    if isinstance(evidence, TableEvidence):
        return np.float64(evidence.log_likelihoods) + evidence.log_prior[:, None]
    received, variance, points, log_prior = (
        np.asarray(a, np.result_type(a, np.float64)) for a in evidence
    )
    distances = abs(received[:, :, None, None] - points) ** 2
    return log_prior[:, None] - distances / variance[:, :, None, None]


def syndromes(code, words):
    """``[..., m]``."""
    field, sums = code.field, np.zeros((code.m, *np.shape(words)[:-1]), int)
    for row, column, coefficient in zip(code.rows, code.columns, code.coefficients, strict=True):
        sums[row] = field.add_table[sums[row], field.mul_table[coefficient, words[..., column]]]
    return np.moveaxis(sums, 0, -1)


def codewords(code):
    """Try every value of each column in turn, and drop what breaks a completed row."""
    field, matrix, words = code.field, code.to_dense(), np.zeros((1, 0), int)
    for column in range(code.n):
        values = np.tile(np.arange(code.q), len(words))
        words = np.column_stack([np.repeat(words, code.q, axis=0), values])
        for row in matrix[(matrix[:, column] != 0) & ~matrix[:, column + 1 :].any(axis=1)]:
            total = 0
            for j in np.flatnonzero(row):
                total = field.add_table[total, field.mul_table[row[j], words[:, j]]]
            words = words[total == 0]
    return words


def enumerated_posteriors(code, evidence):
    words = codewords(code)
    if isinstance(evidence, PointEvidence | TableEvidence):
        logs = point_logs(evidence)
        count = logs.shape[1]
        scores = logs[:, np.arange(count), words[:, :count], words[:, count : 2 * count]]
    else:
        scores = np.asarray(evidence, float)[:, np.arange(code.n), words]
    weights = softmax(scores.sum(axis=2), axis=1)
    return np.array([[np.bincount(s, w, code.q) for s in words.T] for w in weights])


def _convolve(field, a, b):
    differences = field.add_table[:, field.negative_table]
    return np.einsum("...y,...xy->...x", a, b[..., differences])


def check_messages(field, incoming):
    """For distributions ``[degree, ..., q]`` of terms that sum to 0, the others' view of each."""
    zero = np.broadcast_to(np.eye(field.q)[0], incoming[0].shape)
    before, after = [zero], [zero]
    for j in range(len(incoming) - 1):
        before.append(_convolve(field, before[-1], incoming[j]))
        after.append(_convolve(field, after[-1], incoming[-1 - j]))
    sums = [_convolve(field, a, b) for a, b in zip(before, after[::-1], strict=True)]
    return np.array(sums)[..., field.negative_table]


def flooding_posteriors(code, evidence, floor=1e-300):
    """Yield the posteriors ``[frames, n, q]`` after each iteration. There is no real floor."""
    return (posteriors for posteriors, _ in flooding(code, itertools.repeat(evidence), floor))


def flooding(code, evidence_by_iteration, floor):
    """Yield the posteriors and the checks' summed log-messages after each iteration."""
    field, q, edge_count = code.field, code.field.q, len(code.rows)
    degrees = np.bincount(code.rows, minlength=code.m)[code.rows]
    tables = [np.flatnonzero(degrees == d).reshape(-1, d).T for d in np.unique(degrees)]
    edges, terms = np.arange(edge_count)[:, None], field.mul_table[code.coefficients]
    messages = None
    for evidence in evidence_by_iteration:
        demapping = isinstance(evidence, PointEvidence | TableEvidence)
        logs = point_logs(evidence) if demapping else np.asarray(evidence, float)
        frames, count = logs.shape[:2]
        if messages is None:
            messages, extrinsic = np.zeros((frames, edge_count, q)), np.zeros((frames, code.n, q))
        channel = logs
        if demapping:
            channel = np.zeros_like(extrinsic)
            channel[:, :count] = logsumexp(logs + extrinsic[:, count : 2 * count, None], axis=3)
            channel[:, count : 2 * count] = logsumexp(logs + extrinsic[:, :count, :, None], axis=2)
        by_term = np.zeros_like(messages)
        by_term[:, edges, terms] = softmax((channel + extrinsic)[:, code.columns] - messages, 2)
        for table in tables:
            incoming = by_term[:, table].swapaxes(0, 1)
            by_term[:, table] = check_messages(field, incoming).swapaxes(0, 1)
        messages = np.log(np.maximum(by_term[:, edges, terms], floor))
        extrinsic = np.zeros_like(extrinsic)
        np.add.at(extrinsic, (slice(None), code.columns), messages)
        yield softmax(channel + extrinsic, axis=2), extrinsic
