"""A link's append-only log of counts, one JSON object a line.

A line holds a point's totals from frame 0, so a torn or repeated line does no harm, and the
longest record is kept. Of the failed frames and the origins, it lists only what is new.

Two writers can make different records of the same frames. So a line names its *run*, which is one
writer's work on one point, and a run's first line names the run and the frame that it continues.
A record's lists come from its own run and those that it continues, and from no other.

A line of version 2 holds the counts that a link's parts add, under ``counts``.
"""

import dataclasses
import json
import math
import os
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pasjax.simulation.curve import RESERVED_NAMES
from pasjax.simulation.origin import Origin
from pasjax.simulation.releases import UNNAMED, for_older_readers, upgraded_line
from pasjax.simulation.tally import MAX_LISTED_FAILURES, STANDARD_TOTALS, Point, Tally
from pasjax.storage.cache import digest
from pasjax.storage.locks import locked

LINE_VERSION = 2
# Names need to differ only among the runs of one point, or the origins of one link.
_NAME_LENGTH = 8


class _Line(NamedTuple):
    """In a line, ``made_by`` names first frames' origins, and ``origins`` explains new names."""

    point: Point
    continues: tuple[str, int] | None
    made_by: dict[int, str]
    origins: dict[str, Origin]


@dataclasses.dataclass
class _Run:
    earlier: "_Run | None"
    first_frame: int
    failed: set[int] = dataclasses.field(default_factory=set)
    made_by: dict[int, str] = dataclasses.field(default_factory=dict)


class _NewerLine(Exception):
    """A later release has written a line in a form that this one does not know."""


def _parse_line(
    line: bytes, link: Mapping[str, Any], longest: Mapping[tuple[float, int], Point]
) -> _Line | None:
    """Read a line, or return None for what a crash or a full disk left of one."""
    try:
        record = upgraded_line(json.loads(line), link, longest)
        if record["version"] > LINE_VERSION:
            raise _NewerLine
        first, record["frames"] = record["frame_range"]
        totals, further = {name: record[name] for name in STANDARD_TOTALS}, record.get("counts", {})
        tally = Tally.of_totals(further | totals)
        seed, failed = record["seed"], tuple(record["failed"])
        snr_db, seconds = float(record["snr_db"]), float(record["seconds"])
        earlier, start = record.get("continues", ("", 0))
        made_by = {frame: str(name) for frame, name in record.get("made_by", ())}
        origins = {name: Origin.of_mapping(v) for name, v in record.get("origins", {}).items()}
        numbers = (seed, *totals.values(), *failed, start, *made_by)
        sound = (
            all(type(value) is int and value >= 0 for value in numbers)
            and all(type(value) is int for value in further.values())
            and not further.keys() & RESERVED_NAMES
            and first == 0
            and tally.frame_errors <= tally.frames
            and math.isfinite(snr_db + seconds)
        )
        stopped_by, run = str(record["stopped_by"]) or "interrupted", str(record.get("run", ""))
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        return None
    point = Point(snr_db, seed, tally, failed, seconds, stopped_by, run=run)
    return (
        _Line(point, (str(earlier), start) if start else None, made_by, origins) if sound else None
    )


class CountLog:
    """A link's log, which any number of processes may read and append to at once.

    ``assumed`` is the origin of the frames in lines that state none, and ``link`` is the link's
    description.
    """

    def __init__(self, path: Path, assumed: Origin, link: Mapping[str, Any]) -> None:
        self._path, self._link = path, link
        self._longest: dict[tuple[float, int], Point] = {}
        self._runs: dict[tuple[float, int, str], _Run] = {}
        self._origins = {UNNAMED: assumed}
        self._read_bytes = 0

    def points(self) -> dict[tuple[float, int], Point]:
        """Return the longest record of each SNR and seed. Only new lines are read."""
        if self._path.exists():
            with self._path.open("rb") as lines:
                lines.seek(self._read_bytes)
                for text in lines:
                    if line := self._parse(text):
                        self._take(line)
                    if not text.endswith(b"\n"):  # perhaps still being written: read it again
                        break
                    self._read_bytes += len(text)
        return {key: self._with_lists(point) for key, point in self._longest.items()}

    def records(self) -> list[Point]:
        """Return the totals in every sound line."""
        lines = self._path.read_bytes().splitlines() if self._path.exists() else []
        return [line.point for line in map(self._parse, lines) if line]

    def _parse(self, text: bytes) -> _Line | None:
        try:
            return _parse_line(text, self._link, self._longest)
        except _NewerLine:
            raise ValueError(
                f"{self._path} has counts from a newer pasjax. Upgrade, or use another folder."
            ) from None

    def _take(self, line: _Line) -> None:
        point, key = line.point, (line.point.snr_db, line.point.seed)
        earlier, start = line.continues or ("", 0)
        run = self._runs.setdefault((*key, point.run), _Run(self._runs.get((*key, earlier)), start))
        run.failed.update(point.failed)
        run.made_by |= line.made_by
        self._origins |= line.origins
        if key not in self._longest or point.tally.frames >= self._longest[key].tally.frames:
            self._longest[key] = point

    def _with_lists(self, point: Point) -> Point:
        run: _Run | None = self._runs[point.snr_db, point.seed, point.run]
        stop, failed, names = point.tally.frames, list[int](), {0: ""}
        while run is not None:  # an earlier run may have gone further since
            failed += [frame for frame in run.failed if run.first_frame <= frame < stop]
            names |= {frame: name for frame, name in run.made_by.items() if frame < stop}
            stop = run.first_frame
            run = run.earlier
        made_by = [(frame, self._origins.get(names[frame], Origin())) for frame in sorted(names)]
        listed = tuple(sorted(failed)[:MAX_LISTED_FAILURES])
        return dataclasses.replace(point, failed=listed, made_by=tuple(made_by))

    def start_run(self, earlier: Point) -> Callable[[Point], None]:
        """Make a function that appends ever longer records. ``earlier`` is empty, or from here."""
        run, written = uuid.uuid4().hex[:_NAME_LENGTH], earlier

        def append(point: Point) -> None:
            nonlocal written
            counts = point.tally._asdict()
            further = dict(counts.pop("further"))
            made_by = point.made_by[len(written.made_by) :]
            names = {origin: digest(*origin)[:_NAME_LENGTH] for _, origin in made_by}
            new = {name: origin for origin, name in names.items() if name not in self._origins}
            continues = written is earlier and earlier.tally.frames
            if_any = {
                "counts": further,
                "continues": continues and (earlier.run, earlier.tally.frames),
                "made_by": [(frame, names[origin]) for frame, origin in made_by],
                "origins": {name: origin._asdict() for name, origin in new.items()},
            }
            record = {
                "version": LINE_VERSION,
                "snr_db": point.snr_db,
                "seed": point.seed,
                "frame_range": [0, counts.pop("frames")],
                **counts,
                "seconds": point.seconds,
                "stopped_by": point.stopped_by,
                "failed": point.failed[len(written.failed) :],
                "run": run,
            }
            record |= {name: value for name, value in if_any.items() if value}
            self._write(record | for_older_readers(further))
            written = point
            self._origins |= new

        return append

    def _write(self, record: dict[str, Any]) -> None:
        line = json.dumps(record, separators=(",", ":")).encode() + b"\n"
        try:
            # Appending is not atomic on network file systems, hence the lock.
            with locked(self._path.with_name(".lock")), self._path.open("a+b") as log:
                if log.seek(0, os.SEEK_END):
                    log.seek(-1, os.SEEK_END)
                    line = line if log.read(1) == b"\n" else b"\n" + line
                log.write(line)
                log.flush()
                os.fsync(log.fileno())
        except OSError as error:
            raise OSError(
                f"cannot write {self._path}: {error.strerror or error}. "
                "What it holds is safe, and the same run continues from there."
            ) from None
