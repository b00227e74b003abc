"""What ordered statistics gain and cost at 200 dimensions, and two published curves beside them.

The published curves need the folder of --data or PASJAX_DATA.
"""

import csv
import os
from pathlib import Path

import jax
import numpy as np

import pasjax
from experiments.common import Experiment, nanoseconds, show
from pasjax.simulation.memory import frames_per_device
from pasjax.simulation.runner import compile_batch, frame_address

# Each at a gap in dB where order 2 gives a FER near 1e-3.
LINKS = [
    ({"scheme": "joint-qam", "order": 64, "n": 100}, 1.8),
    ({"scheme": "binary-pas", "n": 600}, 2.1),
    ({"scheme": "cqam", "n": 200}, 2.45),
]
FRAMES, SEED = 60_000, 14

experiment = Experiment(
    __doc__,
    data={"default": os.environ.get("PASJAX_DATA")},
    only={"choices": ("cost", "published"), "help": "one of the two tables"},
)


def gain_and_cost(settings, gap_db, frames, batch=None):
    """Both links take turns on the same frames, so that a busy machine slows them alike."""
    links = [pasjax.build_link(**settings, osd=order) for order in (None, 2)]
    devices, about = jax.local_devices()[:1], links[0].describe()
    batch = batch or frames_per_device(links[1], devices, None, None, 1)
    programs = [compile_batch(link, devices, batch) for link in links]
    snr_db, times, counts = about["capacity_snr_db"] + gap_db, np.zeros(2), ([], [])
    for first in range(0, frames, batch):
        arguments = frame_address(SEED, snr_db, first), np.float32(snr_db)
        for index, program in enumerate(programs):

            def run(arguments, program=program, found=counts[index]):
                found.append(jax.device_get(program(*arguments)))

            times[index] += nanoseconds(run, arguments)[1]
    before, after = (jax.tree.map(lambda *parts: np.hstack(parts), *each) for each in counts)
    row = {"link": about["label"], "gap_db": gap_db, "frames": len(before["bit_errors"])}
    row["errors_without"] = np.count_nonzero(before["bit_errors"])
    row["errors"] = np.count_nonzero(after["bit_errors"])
    row |= {name: after[name].sum() for name in ("undetected", "ml_errors")}
    row |= {"cpu_us_without": times[0] / row["frames"] / 1e3, "cpu_ratio": times[1] / times[0]}
    show(row)
    return row


def beside(title, link, path, ebn0_db):
    lines = (line for line in path.read_text().splitlines() if not line.startswith("#"))
    points = {float(point["ebn0_db"]): point for point in csv.DictReader(lines)}
    for ours in pasjax.simulate(link, ebn0_db=ebn0_db, min_errors=200, seed=SEED).rows():
        theirs = points[ours["ebn0_db"]]
        row = {
            "code": title,
            "ebn0_db": ours["ebn0_db"],
            "published_errors": theirs["frame_errors"],
        }
        row["published_fer"] = int(theirs["frame_errors"]) / int(theirs["frames"])
        row |= {name: ours[name] for name in ("fer", "frames", "frame_errors", "ml_errors")}
        show(row)
        yield row


if experiment.quick:
    rows = [gain_and_cost({"scheme": "bpsk", "n": 48}, 2.0, 512, 64)]
    experiment.save_table("ordered_statistics", rows)
elif experiment.flags.only != "published":
    shared = {"rate": 1.87, "matcher": "sphere"}
    rows = [gain_and_cost(settings | shared, gap_db, FRAMES) for settings, gap_db in LINKS]
    experiment.save_table("ordered_statistics", rows)

if experiment.flags.data and not experiment.quick and experiment.flags.only != "cost":
    data = Path(experiment.flags.data)
    nr = {"code": data / "nr" / "5G_bg2.csv", "code_format": "nr", "k": 64, "n": 128}
    link = pasjax.build_link("qam", order=4, **nr, iterations=20, schedule="flooding", osd=4)
    path = data / "curves" / "sionna_n128_k64_qpsk_osd4.csv"
    rows = [*beside("5G (128, 64), order 4", link, path, [1.0, 1.5, 2.0])]
    link = pasjax.bpsk_link(pasjax.read_code(data / "ubs" / "N96_K48_GF64", "ubs"), osd=2)
    path = data / "curves" / "kl_NB_LDPC_N96_K48_ML.csv"
    rows += beside("GF(64), 96 bits, order 2", link, path, [1.0, 2.0, 3.0])
    experiment.save_table("ordered_statistics_published", rows)
