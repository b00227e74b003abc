"""Sending one frame again, to see how its decoding went."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.links.base import STANDARD_COUNTS, Simulable
from pasjax.simulation.origin import Origin, origin_on
from pasjax.simulation.releases import noise_caveat
from pasjax.simulation.runner import compile_batch, frame_address, frame_keys
from pasjax.simulation.settings import MAX_FRAMES, MAX_SNR_DB, check_seed, round_db
from pasjax.simulation.tally import Point
from pasjax.support.checks import check_integer, check_number
from pasjax.support.faults import refuse_nan_marks


def replay_frame(link: Simulable, snr_db: float, frame: int, seed: int = 0) -> dict[str, Any]:
    """Send a frame of a simulation again, with the same message and the same noise.

    ``snr_db`` is the point's entry in ``Curve.snr_db``; ``Curve.failed_frames`` lists seeds and
    frame numbers. The result has the frame's ``bit_errors``, ``symbol_errors``, ``undetected``
    and ``iterations``, and a ``trace`` with the lists ``symbol_errors`` and
    ``unsatisfied_checks``, one entry an iteration. ``counts`` has the counts that the link's parts
    add, by name. With ordered statistics, which follow the trace, there is also ``ml_error``.

    >>> import pasjax
    >>> link = pasjax.cqam_link(p=3, n=120)
    >>> curve = pasjax.simulate(link, gap_db=1, min_errors=1)
    >>> seed, frame = curve.failed_frames[0][0]
    >>> again = pasjax.replay_frame(link, curve.snr_db[0], frame, seed)
    >>> again["bit_errors"] == int(curve.bit_errors[0])
    True
    """
    snr_db = round_db(check_number("snr_db", snr_db, -2 * MAX_SNR_DB, 2 * MAX_SNR_DB))
    address = frame_address(check_seed(seed), snr_db, check_integer("frame", frame, 0, MAX_FRAMES))
    counts = compile_batch(link, jax.local_devices()[:1], 1)(address, np.float32(snr_db))
    values = {name: int(array[0]) for name, array in jax.device_get(counts).items()}
    further = {name: value for name, value in values.items() if name not in STANDARD_COUNTS}
    refuse_nan_marks(values["iterations"], link.describe(), snr_db)
    with jax.threefry_partitionable(True):
        trace = link.trace(frame_keys(jnp.asarray(address), jnp.zeros(1, jnp.uint32))[0], snr_db)
    return {
        **{name: values[name] for name in STANDARD_COUNTS},
        "undetected": bool(values["undetected"]),
        **({"ml_error": bool(further["ml_errors"])} if "ml_errors" in further else {}),
        "counts": further,
        "trace": trace,
    }


def _other_origin(then: Origin, now: Origin) -> str:
    effect = "Random numbers are drawn differently here, so this may be another frame."
    if then.noise == now.noise:
        effect = "The noise is the same, but rounding can differ."
    effect = noise_caveat(then) or effect
    return (
        f"was made with {then.describe([now])}, and replayed with {now.describe([then])}. {effect}"
    )


def replay_stored(link: Simulable, point: Point, frame: int) -> dict[str, Any]:
    """Replay a frame, and warn of each sign that it is not the frame that was counted.

    ``reproduced`` is False if there is any, and None for a frame that the point does not hold.
    """
    result = replay_frame(link, point.snr_db, frame, point.seed)
    then = next((origin for frames, origin in point.stretches() if frame in frames), None)
    now, failed, doubts = origin_on(jax.local_devices()[0]), point.has_failed(frame), []
    if then not in (None, now):
        doubts.append(_other_origin(then, now))
    if failed not in (None, result["bit_errors"] > 0):
        stored, found = ("failed", "has no error") if failed else ("had no error", "fails")
        doubts.append(f"is not reproduced: it {stored} in the simulation, and {found} here.")
    for doubt in doubts:
        warnings.warn(f"frame {frame} {doubt}", stacklevel=1)
    return result | {
        "made_by": then._asdict() if then else None,
        "reproduced": not doubts if then else None,
    }
