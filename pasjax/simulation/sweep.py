"""Monte Carlo over a link's points: the library's ``simulate``."""

import contextlib
import dataclasses
import functools
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pasjax.identity.source import Indescribable
from pasjax.links.base import Simulable
from pasjax.simulation.collect import collect
from pasjax.simulation.continuation import open_store
from pasjax.simulation.curve import Curve, build_curve
from pasjax.simulation.intervals import is_shown_under
from pasjax.simulation.memory import first_look_frames
from pasjax.simulation.origin import Origin, describe_mix
from pasjax.simulation.releases import limits_are_current
from pasjax.simulation.runner import Executor, LocalExecutor
from pasjax.simulation.settings import (
    DEFAULT_MIN_ERRORS,
    Budget,
    axis_origin_db,
    check_points,
    check_resources,
    check_seed,
    check_target_fer,
    default_max_frames,
    round_db,
)
from pasjax.simulation.store import LinkStore
from pasjax.simulation.table import LiveTable
from pasjax.simulation.tally import Point
from pasjax.simulation.waterfall import waterfall_points
from pasjax.storage.files import PathLike
from pasjax.support.activity import doing
from pasjax.support.progress import Progress, Report, check_progress

if TYPE_CHECKING:
    from distributed import Client

# With neither points nor stop rules, the sweep takes this long at most.
_FIRST_LOOK_SECONDS = 25.0
# Without min_errors, a waterfall is followed down to a point with fewer errors than this.
_FEW_ERRORS = 10


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a simulation raises this, and ``curve`` holds what was counted."""

    def __init__(self, curve: Curve) -> None:
        super().__init__()
        self.curve = curve


class _Sweep:
    def __init__(
        self, link: Simulable, seed: int, store: LinkStore | None, resume: bool, progress: Progress
    ) -> None:
        self._link, self._about, self._seed = link, link.describe(), seed
        self._store, self._resume = store, resume
        self._progress = LiveTable(self._about, sys.stderr) if progress is True else progress
        self._points: dict[float, Point] = {}
        self._stored_origins = store.origins() if store and resume else []
        self._own_origins: list[Origin] = []
        stored = store.limits() if store else {}
        self._limits = stored if limits_are_current(self._about, stored) else {}
        self._is_awgn = self._about.get("channel", "awgn") == "awgn"

    def curve(self) -> Curve:
        points = [
            dataclasses.replace(point, stopped_by=point.stopped_by or "interrupted")
            for point in self._points.values()
        ]
        return build_curve(self._about, self._limits, points)

    def _show(self, point: Point) -> None:
        self._points[point.snr_db] = point
        if self._progress:
            unlisted = dataclasses.replace(point, failed=())
            [row] = build_curve(self._about, self._limits, [unlisted]).rows()
            line = f"{row['snr_db']:.3f} dB: {row['frame_errors']} errors in {row['frames']} frames"
            self._progress(Report(line, row))

    def _record(self, earlier: Point, append: Callable[[Point], None] | None, point: Point) -> None:
        if append:
            append(point)
        self._show(point)
        for frames, origin in point.stretches():
            if frames.stop > earlier.tally.frames and origin not in self._own_origins:
                self._own_origins.append(origin)
                if len({*(origins := self._stored_origins + self._own_origins)}) > 1:
                    warnings.warn(describe_mix(origins), stacklevel=1)

    def run_point(self, executor: Executor, snr_db: float, budget: Budget) -> Point:
        if "fading_blocks" in self._about:  # its rows show the outage
            self.find_limits()
        stored = self._store.points() if self._store and self._resume else {}
        point = self._points[snr_db] = stored.get((snr_db, self._seed), Point(snr_db, self._seed))
        if rule := budget.met_by(point.tally):
            self._show(dataclasses.replace(point, stopped_by=rule))
        else:
            append = self._store.log.start_run(point) if self._store else None
            with doing(f"simulating at {snr_db:.3f} dB"):
                collect(executor, point, budget, functools.partial(self._record, point, append))
        self.find_limits()  # slow enough to keep until the first row is out
        return self._points[snr_db]

    def find_limits(self) -> None:
        if self._limits:
            return
        try:
            with doing("computing the link's limits"):
                self._limits = {name: float(value) for name, value in self._link.limits().items()}
                if "awgn_snr_db" in self._limits:
                    self._limits["least_fer"] = self._link.least_fer()  # type: ignore[attr-defined]
        except ValueError as error:  # the counts matter more
            self._limits = {"capacity_snr_db": self._about["capacity_snr_db"]}
            warnings.warn(f"the constellation's limit is left out: {error}", stacklevel=1)
        if self._store:
            self._store.save_limits(self._limits)

    def follow_waterfall(
        self, executor: Executor, budget: Budget, seconds: float | None, fingerprint: str | None
    ) -> Iterator[Point]:
        def probe(snr_db: float, rules: Budget) -> Point:
            return collect(executor, Point(snr_db, 0), rules, lambda point: None)

        if not self._is_awgn:  # its limits say how wide the waterfall is
            self.find_limits()
        points = waterfall_points(self._about, self.curve().least_fer, fingerprint, probe)
        began = time.monotonic()
        for snr_db in points:
            if seconds is not None:  # no point may take all the time that is left
                left = seconds - (time.monotonic() - began)
                budget = dataclasses.replace(budget, max_seconds=max(left / 2, seconds / 10))
            point = self.run_point(executor, snr_db, budget)
            yield point
            errors = point.tally.frame_errors
            late = seconds is not None and time.monotonic() - began > seconds
            if late or errors < min(budget.min_errors or _FEW_ERRORS, _FEW_ERRORS):
                break


@contextlib.contextmanager
def _open_executor(
    link: Simulable,
    batch: int | None,
    most_frames: int | None,
    workers: int | None,
    client: "Client | str | None",
) -> Iterator[Executor]:
    if workers is None and client is None:
        with contextlib.closing(LocalExecutor(link, batch, most_frames)) as local:
            yield local
        return
    from pasjax.simulation.cluster import connect, dask_executor

    with (
        connect(workers, client) as connected,
        dask_executor(connected, link, batch, most_frames) as remote,
    ):
        yield remote


def simulate(
    link: Simulable,
    *,
    snr_db: ArrayLike | None = None,
    ebn0_db: ArrayLike | None = None,
    gap_db: ArrayLike | None = None,
    min_errors: int | None = None,
    max_frames: int | None = None,
    max_seconds: float | None = None,
    seed: int = 0,
    batch: int | None = None,
    out: PathLike | None = None,
    resume: bool = True,
    workers: int | None = None,
    client: "Client | str | None" = None,
    progress: Progress = False,
    target_fer: float | None = None,
) -> Curve:
    """Measure a link's error rates on all local devices, or on a Dask cluster.

    The counts depend on the link, the seed and the two rules on counts, and on nothing else.
    Ctrl-C raises a ``KeyboardInterrupt`` whose attribute ``curve`` holds the counts so far.

    Args:
        link: from :func:`cqam_link` or its like.
        snr_db, ebn0_db, gap_db: the points in dB, a number or ``[points]``, on one of these axes.
            With none, the waterfall is found and followed until errors get rare.
        min_errors, max_frames, max_seconds: a point stops at whichever comes first. With none, it
            stops at 100 frame errors or at a number of frames that takes some seconds.
            ``max_seconds`` is for this call; the others include what ``out`` holds.
        seed: from 0 to 2⁶⁴ − 1.
        batch: frames a call, over all devices; by default it suits the device and its memory.
        out: a folder that keeps the counts, for :func:`load_curves` and for going on later.
            Storing a link beside another of the same label warns.
        resume: whether to go on from the counts in ``out``. If not, they are still kept.
        workers: start this many Dask workers on this machine.
        client: a ``distributed.Client``, or the address of a Dask scheduler.
        progress: True for a live table on standard error, or a function that gets the running
            point as a row of :meth:`Curve.rows`, whose ``stopped_by`` is empty until it ends.
        target_fer: take the points in rising order, and end after the first whose whole 95 %
            interval lies under it.

    >>> import pasjax
    >>> link = pasjax.cqam_link(p=3, n=120)
    >>> curve = pasjax.simulate(link, gap_db=[-3, 9], min_errors=10, max_frames=40)
    >>> curve.frames.tolist(), curve.stopped_by.tolist()
    ([10, 40], ['min_errors', 'max_frames'])
    """
    if not all(hasattr(link, name) for name in ("describe", "fingerprint", "limits")):
        raise ValueError(f"link must be a link, as from cqam_link; got a {type(link).__name__}.")
    check_progress(progress)
    points = check_points(snr_db=snr_db, ebn0_db=ebn0_db, gap_db=gap_db)
    budget, seed = Budget(min_errors, max_frames, max_seconds), check_seed(seed)
    check_resources(batch, workers, client)
    check_target_fer(target_fer)
    about, no_rules = link.describe(), budget == Budget()
    if no_rules:
        budget = Budget(DEFAULT_MIN_ERRORS, default_max_frames(about))
    elif points is None and max_frames is None and max_seconds is None:
        # The last point of a waterfall may never see that many errors.
        enough = default_max_frames(about) * max(1, (budget.min_errors or 0) // DEFAULT_MIN_ERRORS)
        budget = Budget(budget.min_errors, min(enough, 2**40))
    store = fingerprint = None
    if out is not None:
        fingerprint = link.fingerprint()
        store = open_store(out, link, fingerprint)
    elif points is None:
        with contextlib.suppress(Indescribable):  # then the waterfall is searched each time
            fingerprint = link.fingerprint()
    sweep = _Sweep(link, seed, store, resume, progress)
    is_first_look, most_frames = points is None and no_rules, budget.max_frames
    if is_first_look and (batch, workers, client) == (None, None, None):
        most_frames = first_look_frames(link, default_max_frames(about))
    try:
        with _open_executor(link, batch, most_frames, workers, client) as executor:
            if points is None:
                seconds = _FIRST_LOOK_SECONDS if is_first_look else None
                done = sweep.follow_waterfall(executor, budget, seconds, fingerprint)
            else:
                snrs = [*dict.fromkeys(map(round_db, points[1] + axis_origin_db(about, points[0])))]
                ordered = sorted(snrs) if target_fer else snrs
                done = (sweep.run_point(executor, snr, budget) for snr in ordered)
            for point in done:
                tally = point.tally
                if target_fer and is_shown_under(target_fer, tally.frame_errors, tally.frames):
                    break
    except KeyboardInterrupt:
        raise Interrupted(sweep.curve()) from None
    return sweep.curve()
