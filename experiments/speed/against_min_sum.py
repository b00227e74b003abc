"""Binary decoding beside xdsopl/LDPC's 8-bit SIMD offset min-sum decoder, at equal FER.

Both decode the same BPSK frames of the short DVB-S2 code of rate 3/4, from PASJAX_DATA.
SATDUMP_SOURCE names the unpacked source of SatDump 1.2.2, which has a copy of that decoder; it is
compiled for this processor. Run under `taskset -c 0` for one core.

pasjax's time is a whole jitted call. The peer's leaves out rounding its input to 8 bits, putting a
frame in each lane, and reading the bits back. Its lanes iterate until all are done, and its mean
iterations count that. A frame is wrong if one of its source bits is.
"""

import ctypes
import functools
import os
import re
import tempfile
from pathlib import Path

import jax
import numpy as np

import pasjax
from experiments.common import HERE, Experiment, nanoseconds, show
from pasjax.native.compiler import load_library

BATCH, GENEROUS_LIMIT, STRIDE = 64, 100, 6
# SatDump's copy is much slower than its author's. The first edits restore AVX2 and the arrays on
# the stack, the next drop the need for VOLK, and the last leaves the lanes to the caller.
EDITS = {
    r"__AVX2__OFF": "__AVX2__",
    r"std::vector<TYPE> (\w+)\((\w+)\);": r"TYPE \1[\2];",
    r"std::vector<TYPE> (\w+)\((\w+)\), (\w+)\(\2\);": r"TYPE \1[\2], \3[\2];",
    r"out\.data\(\)": "out",
    r"#include <volk/.*>": "",
    r"volk_malloc\((.*), (sizeof\(TYPE\))\)": r"aligned_alloc(\2, \1)",
    r"volk_free": "free",
    r"\w+_to_\w+\(data, code\);": "",
}

experiment = Experiment(__doc__)
# The peer's settings are an offset, and steps for a unit of the log-likelihood ratio.
if experiment.quick:
    frames, fer, rounds, ebn0_dbs, settings = BATCH, 0.1, 1, [2.8], [(1, 2.5)]
else:
    frames, fer, rounds, ebn0_dbs = 80 * BATCH, 1e-2, 3, [2.4, 2.8]
    settings = [(1, 2.0), (1, 2.5), (1, 3.0), (1, 3.5), (2, 5.0)]
allowed = round(fer * frames)
code = pasjax.read_code(Path(os.environ["PASJAX_DATA"], "dvbs2", "short_3_4.txt"))
random = np.random.default_rng(0)
messages = random.integers(0, 2, (frames, code.k), np.uint8)
signs = 1 - 2 * np.asarray(code.encode(messages), np.int8)
noise = random.standard_normal(signs.shape, np.float32)
everything = np.arange(frames)
decoder = jax.jit(pasjax.Decoder(code, backend="native"))


@functools.cache
def peer_library(offset):
    source = Path(os.environ["SATDUMP_SOURCE"], "plugins/dvb_support/codings/dvb-s2/ldpc")
    texts = {path.name: path.read_text() for path in source.glob("*.hh")}
    for old, new in EDITS.items():
        if not any(re.search(old, text) for text in texts.values()):
            raise SystemExit(f"{source} is not as in SatDump 1.2.2: no header has {old}")
        texts = {name: re.sub(old, new, text) for name, text in texts.items()}
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            Path(folder, name).write_text(text)
        driver = HERE / "speed" / "against_min_sum.cc"
        return load_library(driver, {"OFFSET": offset}, [Path(folder)])


def min_sum(offset, scale, ratios, limit):
    """The source bits, and the cost in CPU seconds and in frames' iterations."""
    bits, cost = np.empty((BATCH, code.k), np.uint8), np.zeros(2)
    peer_library(offset).decode(
        ratios.ctypes, BATCH, ctypes.c_float(scale), limit, bits.ctypes, cost.ctypes
    )
    return bits, cost


def sum_product(ratios, limit):
    evidence = jax.device_put(np.stack([ratios, np.zeros_like(ratios)], axis=-1))
    results = []

    def run(values):
        results.append(decoder(values, limit))
        return results

    seconds = nanoseconds(run, evidence.block_until_ready())[1] / 1e9
    symbols, iterations = np.asarray(results[0].symbols), np.asarray(results[0].iterations)
    return symbols[:, : code.k], np.array([seconds, iterations.sum()])


def decode_frames(decode, chosen, ebn0_db, limit):
    """Those of the chosen frames that come out wrong, and the cost."""
    variance = code.n / (2 * code.k * 10 ** (ebn0_db / 10))
    wrong, total = [], np.zeros(2)
    for batch in np.resize(chosen, (-(-len(chosen) // BATCH), BATCH)):
        bits, cost = decode(2 / variance * (signs[batch] + variance**0.5 * noise[batch]), limit)
        wrong.extend(batch[(bits != messages[batch]).any(axis=1)])
        total += cost
    return np.unique(wrong).astype(int), total


def first_enough(decode, steps, errors):
    """The place of the first (Eb/N0, limit) with at most that many errors, and how many it has.

    The place is len(steps) if there is none. To save time, a frame that one step gets right is not
    tried at later ones; the table's counts are made afresh, from all frames.
    """
    low, high, doubtful, found = -1, len(steps), everything, frames
    while high - low > 1:
        middle = min(low + STRIDE, (low + high) // 2)
        wrong, _ = decode_frames(decode, doubtful, *steps[middle])
        if len(wrong) <= errors:
            high, found = middle, len(wrong)
        else:
            low, doubtful = middle, wrong
    return high, found


def tune(decoders, steps, errors):
    """The decoder that gets down to that many errors at the earliest step, and that step."""
    results = {decode: first_enough(decode, steps, errors) for decode in decoders}
    best = min(results, key=results.get)
    if not 0 < results[best][0] < len(steps):
        raise SystemExit(f"the errors do not cross {errors} between {steps[0]} and {steps[-1]}")
    return best, steps[results[best][0]]


def count(decode, step):
    """A row of the table, without its speed."""
    wrong, (_, iterations) = decode_frames(decode, everything, *step)
    offset, scale = getattr(decode, "args", ("", ""))
    return {
        "decoder": "pasjax" if decode is sum_product else "min-sum",
        "lanes": offset and peer_library(offset).lanes(),
        "offset": offset,
        "scale": scale,
        "ebn0_db": step[0],
        "limit": step[1],
        "frames": frames,
        "frame_errors": len(wrong),
        "fer": len(wrong) / frames,
        "mean_iterations": iterations / frames,
        **dict.fromkeys(["edge_ns", "source_mbit_s", "times_pasjax", "behind_db"], ""),
    }


def race(ebn0_db):
    """The peer with the least limit that gives the FER, and pasjax with the least that ties it."""
    steps = [(ebn0_db, limit) for limit in range(1, GENEROUS_LIMIT + 1)]
    peer, peer_step = tune(peers, steps, allowed)
    theirs = count(peer, peer_step)
    _, (_, limit) = tune([sum_product], steps, theirs["frame_errors"])
    while (ours := count(sum_product, (ebn0_db, limit)))["frame_errors"] > theirs["frame_errors"]:
        limit += 1
    seconds = np.zeros((rounds, 2))
    for round_seconds in seconds:
        for batch in everything.reshape(-1, BATCH):
            round_seconds[0] += decode_frames(peer, batch, *peer_step)[1][0]
            round_seconds[1] += decode_frames(sum_product, batch, ebn0_db, limit)[1][0]
    for row, taken in zip((theirs, ours), seconds.T, strict=True):
        row["edge_ns"] = 1e9 * np.median(taken) / (frames * row["mean_iterations"] * code.edges)
        row["source_mbit_s"] = frames * code.k / np.median(taken) / 1e6
        row["times_pasjax"] = np.median(seconds[:, 1] / taken)
    return [theirs, ours]


def thresholds():
    """The least Eb/N0, to 0.01 dB, at which each gives the FER with a generous limit."""
    lowest = 200 if experiment.quick else 220
    steps = [(hundredths / 100, GENEROUS_LIMIT) for hundredths in range(lowest, 280)]
    theirs, ours = (count(*tune(decoders, steps, allowed)) for decoders in (peers, [sum_product]))
    return [theirs | {"behind_db": theirs["ebn0_db"] - ours["ebn0_db"]}, ours]


peers = [functools.partial(min_sum, *setting) for setting in settings]
rows = [row for ebn0_db in ebn0_dbs for row in race(ebn0_db)] + thresholds()
for row in rows:
    show(row)
experiment.save_table("against_min_sum", rows)
