"""The CUDA decoder with no GPU: compiled for devices, and run on the host.

The compiler's figures need nvcc, and the published curves need PASJAX_DATA.
"""

import os
from pathlib import Path

import jax
import numpy as np

import pasjax
from experiments.common import Experiment, show
from pasjax.algebra.field import is_field_size
from pasjax.cuda import nvcc
from pasjax.cuda.program import Program
from pasjax.decoding.cuda.build import choose_build, plain_build
from pasjax.decoding.cuda.launch import SOURCE
from pasjax.decoding.cuda.trial import compare_with_xla
from tests.cuda.inspection import on_host
from tests.cuda.traffic import bytes_an_edge_update
from tests.links.test_published import overlap, published

FIELDS = list(filter(is_field_size, range(2, 257)))


def resources():
    version = nvcc.nvcc_version()
    for q in [7] if experiment.quick else [2, 7, 13, 49, 64, 256]:
        n = 6000 if q <= 13 else 1000
        for architecture in nvcc.ARCHITECTURES if q in (7, 13, 64) else ["sm_80"]:
            build = choose_build(q, 16, n, architecture)
            about = {"q": q, "n": n, "architecture": architecture, "threads": build.most_threads}
            about |= {"lanes": build.lanes, "shared_beliefs": build.shared_beliefs}
            about |= {"resident_threads": build.resident_threads(n, architecture)}
            if version != "none":
                cubin = nvcc.compile_cubin(SOURCE, build.defines, architecture)
                about |= cubin.resources("decode")._asdict()
            yield about | {"nvcc": version}


def traffic():
    for p in (7, 13):
        link = pasjax.cqam_link(p=p, n=6000)
        yield {"p": p, "edges": link.code.edges, "bytes": bytes_an_edge_update(link)}


def trials():
    for q in FIELDS:
        with on_host():
            problem = compare_with_xla(Program(SOURCE, plain_build(q, 16).defines))
        jax.clear_caches()
        yield {"q": q, "outcome": problem or "passed"}


def same_frames():
    """The CPU kernel keeps 32 bits at this length, and the CUDA kernel 16."""
    keys, counts = jax.random.split(jax.random.key(0), 400), {}
    native = pasjax.cqam_link(p=7, n=6000, backend="native")
    with on_host():
        cuda = pasjax.cqam_link(p=7, n=6000, backend="cuda")
    for name, link in {"native": native, "cuda": cuda}.items():
        counts[name] = jax.jit(link.__call__)(keys, link.describe()["capacity_snr_db"] + 0.55)
    lost = {name: np.asarray(found.bit_errors) > 0 for name, found in counts.items()}
    for name, found in counts.items():
        yield {
            "backend": name,
            "frames": len(keys),
            "frame_errors": int(lost[name].sum()),
            "lost_by_both": int(np.sum(lost["native"] & lost["cuda"])),
            "mean_iterations": float(found.iterations.mean()),
        }


def curves():
    if not (data := os.environ.get("PASJAX_DATA")):
        return
    cases = [
        ("CCSDS_64_128", "layered", 50, "N128_K64_hlayered", 5e-3),
        ("WIMAX_288_576", "flooding", 100, "N576_K288_flooding", 4e-2),
        ("10GBPS-ETHERNET_1723_2048", "flooding", 100, "N2048_K1723_flooding", 4e-2),
    ]
    for matrix, schedule, iterations, curve, lowest in cases:
        path = Path(data, "binary", f"{matrix}.alist")
        points = [p for p in published(Path(data), f"LDPC_{curve}_*") if lowest < p["fer"] < 0.4]
        with on_host():
            link = pasjax.bpsk_link(path, schedule=schedule, iterations=iterations, backend="cuda")
        found = pasjax.simulate(link, ebn0_db=[p["ebn0_db"] for p in points], min_errors=100)
        for theirs, ours in zip(points, found.rows(), strict=True):
            yield {
                "code": matrix,
                "ebn0_db": theirs["ebn0_db"],
                "published": theirs["fer"],
                **{name: ours[name] for name in ("fer", "frames", "frame_errors")},
                "intervals_overlap": overlap(theirs, ours),
            }


PARTS = {part.__name__: part for part in (traffic, resources, trials, same_frames, curves)}
experiment = Experiment(__doc__, only={"choices": PARTS, "help": "make only this table"})
only = experiment.flags.only or ("resources" if experiment.quick else None)
for name in [only] if only else PARTS:
    rows = []
    for row in PARTS[name]():
        show(row)
        rows.append(row)
    if rows:
        experiment.save_table(f"cuda_{name}", rows)
