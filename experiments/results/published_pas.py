"""Böcherer's points for binary PAS with DVB-S2 codes, beside the SNRs where ours reach their FER.

PASJAX_DATA names the folder with the tables (dvbs2/) and the published points (curves/).
"""

import csv
import os
from pathlib import Path

import numpy as np

import pasjax
from experiments.common import Experiment, show

experiment = Experiment(__doc__)
data = Path(os.environ["PASJAX_DATA"])


def published(pattern):
    (path,) = (data / "curves").glob(pattern)
    return list(csv.DictReader(x for x in path.read_text().splitlines() if not x.startswith("#")))


# source, order, code rate, levels, matcher, net rate, SNR, FER
cases = [
    (2015, r["ask"], r["code_rate"], r["bit_mapper"], "ccdm", r["rate_bits"], r["snr_db"], r["fer"])
    for r in published("boecherer_2015_*")
] + [
    (2023, 8, "4/5", levels, "ideal", r["se_bit_per_real_dim"], r["snr_db_px_aware"], 1e-3)
    for levels in ("321", "231", "231 grouped")  # the figure's data do not say which
    for r in published("bocherer2023_*")
]
rows = []
for source, order, code_rate, levels, matcher, *numbers in cases[: 1 if experiment.quick else None]:
    rate, snr_db, fer = map(float, numbers)
    link = pasjax.binary_pas_link(
        order=int(order),
        code=data / "dvbs2" / f"normal_{code_rate.replace('/', '_')}.txt",
        bit_levels=int("".join(filter(str.isdigit, levels))),
        grouped="grouped" in levels,
        matcher=matcher,
        rate=rate,
    )
    fer = 0.4 if experiment.quick else fer
    rules = {"min_errors": 20, "max_frames": round(5 / fer)}
    points = snr_db + np.arange(-0.3, 0.9, 0.3 if experiment.quick else 0.05)
    curve = experiment.simulate(link, snr_db=points, target_fer=fer, **rules)
    found = experiment.close_in(link, curve, fer, **rules).snr_at(fer)
    row = {"source": source, "order": order, "code_rate": code_rate, "rate": rate, "fer": fer}
    row["bit_levels"] = levels
    row |= {"published_snr_db": snr_db, **found._asdict(), "difference_db": found.snr_db - snr_db}
    show(row)
    rows.append(row)
experiment.save_table("published_pas", rows)
