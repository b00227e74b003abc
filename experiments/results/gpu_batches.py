"""A model says how busy the chosen batch keeps a GPU's block slots, at a frame error rate of 0.01.

Iterations are counted with the CPU kernel. In the model, a free slot takes the next frame at once,
and every iteration lasts equally long.
"""

import heapq
from types import SimpleNamespace

import jax
import numpy as np

import pasjax
from experiments.common import Experiment, show
from pasjax.cuda.target import Target
from pasjax.decoding.contract import Options
from pasjax.decoding.cuda.build import choose_build
from pasjax.decoding.cuda.kernel import stored_bits
from pasjax.decoding.cuda.launch import Launcher
from pasjax.decoding.graph import Graph
from pasjax.simulation.memory import frames_per_device

# Each has its gigabytes of memory, of which JAX takes three quarters.
DEVICES = {
    Target("sm_75", "T4", multiprocessors=40): 15,
    Target("sm_86", "RTX 3070", multiprocessors=46): 8,
    Target("sm_80", "A100", multiprocessors=108): 40,
    Target("sm_90", "H100", multiprocessors=132): 80,
}
# The scheme, n, the gap in dB and the frames to count.
LINKS = [
    ("cqam", 200, 2.45, 16384),
    ("cqam", 1000, 1.41, 8192),
    ("cqam", 6000, 0.69, 2048),
    ("cqam", 21600, 0.46, 768),
    ("cqam", 64800, 0.38, 512),
    ("binary-pas", 1998, 1.35, 4096),
    ("joint-qam", 1000, 0.82, 1024),
]
BATCH, LAUNCHES = 64, 20


def count(link, gap_db, frames):
    send, snr_db = jax.jit(link), link.describe()["capacity_snr_db"] + gap_db
    keys = jax.random.split(jax.random.key(0), (frames // BATCH, BATCH))
    counts = [jax.device_get(send(batch, snr_db)) for batch in keys]
    return np.hstack([c.iterations for c in counts]), np.hstack([c.bit_errors > 0 for c in counts])


def slots_and_batch(link, target, gigabytes):
    """Plan the link's launch for a device, and let the engine choose its batch there."""
    graph = Graph.of(link.code)
    bits = stored_bits(graph, Options())
    build = choose_build(graph.field.q, bits, graph.n, target.architecture, False)
    launcher = Launcher(graph, Options(), SimpleNamespace(defines=build.defines, target=target))

    def memory_bytes(frames):
        without_decoder = link.memory_bytes(frames) - link.decoder.memory_bytes(frames)
        return without_decoder + launcher.memory_bytes(frames)

    there = SimpleNamespace(describe=link.describe, decoder=launcher, memory_bytes=memory_bytes)
    stats = {"bytes_limit": int(0.75 * gigabytes * 2**30)}
    device = SimpleNamespace(platform="gpu", memory_stats=lambda: stats)
    return launcher.block_slots(), frames_per_device(there, [device], None, None, 1)


def share_in_use(iterations, slots, batch):
    random, work, offered = np.random.default_rng(0), 0, 0
    for _ in range(LAUNCHES):
        ends = [0] * slots
        for length in random.choice(iterations, batch).tolist():
            heapq.heapreplace(ends, ends[0] + length)
        work, offered = work + sum(ends), offered + slots * max(ends)
    return work / offered


experiment, rows = Experiment(__doc__), []
for scheme, n, gap_db, frames in [("cqam", 200, 2.45, 4096)] if experiment.quick else LINKS:
    link = pasjax.build_link(scheme=scheme, n=n)
    iterations, lost = count(link, gap_db, frames)
    about = {"scheme": scheme, "n": n, "gap_db": gap_db, "frames": frames, "fer": lost.mean()}
    for target, gigabytes in DEVICES.items():
        slots, batch = slots_and_batch(link, target, gigabytes)
        used = share_in_use(iterations, slots, batch)
        chosen = {"device": target.kind, "slots": slots, "batch": batch, "used": used}
        rows.append(about | {"mean_iterations": iterations.mean()} | chosen)
        show(rows[-1])
experiment.save_table("gpu_batches", rows)
