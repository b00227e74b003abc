"""Whole links: throughput, the decoder's share and its useful work, cores, and length.

Each row is measured in a new process, so that its cores and its peak memory are its own.
"""

import json
import os
import resource
import subprocess
import sys
import time

from common import Experiment

# purpose: (p, n, backend, gap in dB, frames a batch, cores)
CASES = [
    ("near FER 1e-2", 7, 6000, "native", 0.68, 256, None),
    ("near FER 1e-2", 13, 6000, "native", 0.68, 128, None),
    ("near FER 1e-2", 7, 1200, "native", 1.27, 2048, None),
    ("near FER 1e-2", 7, 1200, "xla", 1.27, 512, None),
    ("near FER 1e-2", 13, 1200, "xla", 1.27, 256, None),
    ("near FER 1e-4", 7, 6000, "native", 0.85, 256, None),
    ("near FER 1e-4", 13, 6000, "native", 0.85, 128, None),
    ("one core", 7, 6000, "native", 0.85, 256, 1),
    ("one core", 13, 6000, "native", 0.85, 128, 1),
    *[("length", 7, n, "native", 0.85, 1_600_000 // n, None) for n in (21600, 64800, 200000)],
    ("length", 13, 64800, "native", 0.85, 12, None),
]


def measure(p, n, backend, gap_db, frames, repeats):
    import jax
    import numpy as np

    import pasjax

    link = pasjax.cqam_link(p=p, n=n, backend=backend)
    keys = jax.random.split(jax.random.key(0), frames)
    snr_db = np.float32(link.describe()["capacity_snr_db"] + gap_db)
    seconds, results = {}, {}
    for name, function, arguments in link.stages(keys, snr_db):
        times = []
        for _ in range(repeats):
            start = time.perf_counter()
            results[name] = jax.block_until_ready(function(*arguments))
            times.append(time.perf_counter() - start)
        seconds[name] = min(times)
    curve = pasjax.simulate(link, gap_db=gap_db, max_frames=4 * repeats * frames)
    decoded, symbols = results["decoder"], n * int(curve.frames[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {
        "fer": curve.fer[0],
        "mean_iterations": curve.mean_iterations[0],
        "source_mbit_per_s": symbols * link.net_rate / curve.seconds[0] / 1e6,
        "ns_per_symbol": curve.seconds[0] / symbols * 1e9,
        "share_outside_decoder": 1 - seconds["decoder"] / sum(seconds.values()),
        "useful_work": float(decoded.iterations.sum() / decoded.work),
        "peak_gb": peak / (2**30 if sys.platform == "darwin" else 2**20),
    }


experiment = Experiment(__doc__, child={"help": "used by the script itself"})
if experiment.flags.child:
    *case, cores = json.loads(experiment.flags.child)
    if cores:
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    print(json.dumps(measure(*case, repeats=1 if experiment.quick else 5)))
else:
    rows = []
    for purpose, *case in [("quick", 7, 400, "auto", 2, 16, None)] if experiment.quick else CASES:
        command = [sys.executable, __file__, *sys.argv[1:], "--child", json.dumps(case)]
        measured = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        named = dict(zip(("p", "n", "backend", "gap_db"), case[:4], strict=True))
        rows.append({"purpose": purpose, **named, **measured})
        print(rows[-1], flush=True)
    experiment.save_table("link_speed", rows)
