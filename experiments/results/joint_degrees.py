"""Thresholds of GF(64) ensembles on shaped 64-QAM at 1.87 bit, with and without sharing.

Density evolution gets 200 flooding iterations, which are worth about 100 layered ones.
"""

import itertools

import numpy as np

import pasjax
from experiments.common import Experiment, show

CODE_RATE, HIGH_DEGREE = 0.775, 16
# (the share of the columns that have the high degree, sharing)
ENSEMBLES = [(0.0, 1.0), (0.0, 2.15), (0.03, 1.0), (0.06, 1.0), (0.06, 2.15)]


def ensemble(high):
    """Each check has nearly the same number of edges of either kind, as in the built-in codes."""
    checks = 1 - CODE_RATE
    means = np.array([2 * (1 - high), HIGH_DEGREE * high][: 1 + bool(high)]) / checks
    marks = np.unique([0, *(means % 1), 1])
    rows = [
        (checks * (end - start), means.astype(int) + (means % 1 > start))
        for start, end in itertools.pairwise(marks)
    ]
    columns = [(1 - high, [2, 0]), (high, [0, HIGH_DEGREE])] if high else [(1.0, [2])]
    return pasjax.Ensemble(columns, rows)


experiment = Experiment(__doc__)
link = pasjax.build_link("joint-qam", n=1000, rate=1.87, code_rate=CODE_RATE, matcher="ideal")
sent = link.transmitter.layout.sections[0]
channel = pasjax.SymbolChannel([(1.0, sent.points, sent.pmf)])
effort = {"samples": 4000, "iterations": 200, "tolerance_db": 0.02}
if experiment.quick:
    effort = {"samples": 1000, "iterations": 20, "tolerance_db": 1}
rows = []
for high, sharing in ENSEMBLES[: 1 if experiment.quick else None]:
    found = pasjax.threshold(ensemble(high), channel, sharing=sharing, **effort)
    rows.append(
        {"high": high, "sharing": sharing, "net_rate": found.net_rate, "gap_db": found.gap_db}
    )
    show(rows[-1])
experiment.save_table("joint_degrees", rows)
