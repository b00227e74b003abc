"""The same long frames through the CPU kernel, with messages stored in 16 bits and in 32.

The points are in the waterfall, where a loss of 0.01 dB would add a third to the failures.
"""

import jax
import numpy as np

import pasjax
from experiments.common import Experiment, show

BATCH = 32

experiment = Experiment(__doc__)
cases = [(7, 21600, 0.37, 1)] if experiment.quick else [(7, 21600, 0.4, 64), (13, 21600, 0.42, 32)]
rows = []
for p, n, gap_db, batches in cases:
    link = pasjax.cqam_link(p=p, n=n)
    in_32_bits = link.replace(decoder=pasjax.SumProduct(full_precision=True))
    snr_db = link.describe()["capacity_snr_db"] + gap_db
    keys = jax.random.split(jax.random.key(0), (batches, BATCH))
    row, failed = {"p": p, "n": n, "gap_db": gap_db, "frames": keys.size}, {}
    for bits, each in ((16, link), (32, in_32_bits)):
        run = jax.jit(each.__call__)
        counts = [run(batch, snr_db) for batch in keys]
        failed[bits] = np.concatenate([count.bit_errors > 0 for count in counts])
        row[f"errors_{bits}"] = failed[bits].sum()
        row[f"iterations_{bits}"] = np.mean([count.iterations for count in counts])
    rows.append(row | {"errors_in_both": np.sum(failed[16] & failed[32])})
    show(rows[-1])
experiment.save_table("storage_precision", rows)
