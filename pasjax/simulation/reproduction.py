"""Telling whether a link made a stored record, by sending the record's frames again.

Rounding differs between processors and releases, and a failing decoder magnifies it. So the same
frames are also sent at two SNRs a hair apart, which shows how far rounding can move each total.
"""

import math

import jax
import numpy as np

from pasjax.links.base import Simulable
from pasjax.simulation.memory import frames_per_device
from pasjax.simulation.runner import compile_batch, frame_address
from pasjax.simulation.store import LinkStore
from pasjax.simulation.tally import MAX_LISTED_FAILURES, Point
from pasjax.support.activity import doing

_HAIR_DB = 0.002
_DEVIATIONS = 4
# A record tells the more, the more frames it has on each side of failing, up to this many.
_TELLING_FRAMES = 50
_MOST_SECONDS, _MOST_FRAMES = 40, 2**22
# So many frames, and this share of the rarer outcome, may end the other way.
_FEW_FRAMES, _FLIPPED_SHARE = 2, 0.05


def _most_telling(records: list[Point]) -> Point | None:
    def rank(record: Point) -> tuple[int, int, float]:
        failed, decoded = record.tally.frame_errors, record.tally.frames - record.tally.frame_errors
        return min(failed, decoded, _TELLING_FRAMES), min(failed, _TELLING_FRAMES), -record.seconds

    usable = [
        record
        for record in records
        if 0 < record.tally.frame_errors <= MAX_LISTED_FAILURES
        and record.tally.frames <= _MOST_FRAMES
    ]
    quick = [record for record in usable if record.seconds <= _MOST_SECONDS]
    return max(quick, key=rank, default=None)


def _send_again(link: Simulable, record: Point) -> list[dict[str, np.ndarray]]:
    """Count each frame at the record's SNR, and with the same noise just under and over it."""
    devices, frames = jax.local_devices()[:1], record.tally.frames
    batch = frames_per_device(link, devices, None, frames, 1)
    program = compile_batch(link, devices, batch)

    def send(snr_db: float) -> dict[str, np.ndarray]:
        addresses = (frame_address(record.seed, record.snr_db, i) for i in range(0, frames, batch))
        batches = [jax.device_get(program(address, np.float32(snr_db))) for address in addresses]
        return jax.tree.map(lambda *parts: np.hstack(parts)[:frames].astype(float), *batches)

    return [send(record.snr_db + offset) for offset in (0, -_HAIR_DB, _HAIR_DB)]


@doing("sending stored frames again")
def reproduces(link: Simulable, store: LinkStore) -> bool:
    """Tell whether the link fails on the store's failed frames, and in the same way."""
    if (record := _most_telling(store.log.records())) is None:
        return False
    tally, (now, under, over) = record.tally, _send_again(link, record)
    listed = store.points()[record.snr_db, record.seed].failed
    failed_then = np.isin(np.arange(tally.frames), listed)
    flipped = np.count_nonzero(failed_then != (now["bit_errors"] > 0))
    rarer = min(tally.frame_errors, tally.frames - tally.frame_errors)
    if flipped > min(_FEW_FRAMES, rarer // 2) + _FLIPPED_SHARE * rarer:
        return False
    for name in ("iterations", "symbol_errors"):
        moves = np.hstack([now[name] - under[name], now[name] - over[name]])
        allowed = _DEVIATIONS * math.sqrt(moves @ moves / 2) + flipped * now[name].max()
        if abs(now[name].sum() - getattr(tally, name)) > allowed:
            return False
    return True
