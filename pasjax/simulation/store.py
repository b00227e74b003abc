"""The result folder: one subfolder a link, named by its hash, with an append-only log.

DIR/HASH/link.json     format version, the link's description, its first writer's versions
DIR/HASH/link/         the exact code and constellation
DIR/HASH/limits.json   the link's limits
DIR/HASH/counts.jsonl  running totals, and what made each frame
DIR/HASH/requests/     the settings of each command that led to this link
DIR/HASH/continued.json  the hash of a link that has taken this folder over, if any
"""

import contextlib
import functools
import json
import os
import platform
import shutil
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Any

import numpy as np

import pasjax
from pasjax.simulation.curve import Curve, build_curve
from pasjax.simulation.log import CountLog
from pasjax.simulation.origin import Origin, describe_mix
from pasjax.simulation.tally import Point
from pasjax.simulation.twins import SavedLink, twin_folder
from pasjax.storage.cache import digest
from pasjax.storage.files import (
    PathLike,
    check_room,
    nearest_existing,
    read_text,
    replacing,
    write_atomically,
)

if TYPE_CHECKING:
    from pasjax.links.base import Simulable

# Also part of the hash: raise it when frames get their keys in another way.
FORMAT_VERSION = 1
_FORMAT = "pasjax-results"
_NOTE_VERSION = 1
# A run does not start on a disk with fewer bytes free.
LEAST_ROOM = 2**9
_LINK_TYPES: dict[str, type | UnionType] = {
    **dict.fromkeys(("k", "source_bits", "dimensions", "net_rate", "capacity_snr_db"), int | float),
    **dict.fromkeys(("label", "backend"), str),
}


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, 2**24))
    except (json.JSONDecodeError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise ValueError(f"{path} is damaged. Delete it, and run the simulation again to mend it.")
    return content


class LinkStore:
    """A store is one link's subfolder. Any number of processes may read and append at once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        header = read_json(folder / "link.json")
        if (header.get("format"), header.get("version")) != (_FORMAT, FORMAT_VERSION):
            raise ValueError(
                f"{folder} has the result format {header.get('version')!r}, and this pasjax "
                f"reads format {FORMAT_VERSION}. Upgrade pasjax, or use another folder."
            )
        self.link: dict[str, Any] = header.get("link", {})
        if not isinstance(self.link, dict) or not all(
            isinstance(self.link.get(name), kind) for name, kind in _LINK_TYPES.items()
        ):
            raise ValueError(f"{folder / 'link.json'} does not describe a link.")
        self.fingerprint = header.get("fingerprint")
        self.first_origin = Origin.of_mapping(header.get("versions"))
        self.log = CountLog(folder / "counts.jsonl", self.first_origin, self.link)

    @classmethod
    def _create(cls, folder: Path, header: str, save_link: Callable[[Path], object]) -> "LinkStore":
        """Write the header last, so that a folder which has one is complete."""
        check_room(folder, LEAST_ROOM)
        if not (folder / "link.json").exists():
            try:
                with replacing(folder / "link") as scratch:
                    scratch.mkdir()
                    save_link(scratch)
            except OSError:
                if not (folder / "link").is_dir():  # otherwise another process was first
                    raise
            write_atomically(folder / "link.json", header)
        return cls(folder)

    @classmethod
    def of_link(cls, out: PathLike, link: "Simulable", fingerprint: str) -> "LinkStore":
        import jax

        header = {
            "format": _FORMAT,
            "version": FORMAT_VERSION,
            "fingerprint": fingerprint,
            "link": link.describe(),
            "versions": {
                **{module.__name__: module.__version__ for module in (pasjax, jax, np)},
                "python": platform.python_version(),
                "device": jax.local_devices()[0].device_kind,
            },
        }
        return cls._create(folder_of(out, fingerprint), json.dumps(header, indent=1), link.save)

    def copy_into(self, out: PathLike) -> None:
        """Add to ``out`` whatever it lacks of this link's counts."""
        folder = folder_of(out, self.fingerprint)
        if not folder.exists():
            folder = twin_folder(out, self._copy_link) or folder
        target = self._create(folder, read_text(self.folder / "link.json", 2**24), self._copy_link)
        for request in self.requests():
            target.add_request(request)
        if (successor := self.continued_by()) and not target.continued_by():
            target.continue_with(successor)
        if len(limits := self.limits()) > len(target.limits()):
            target.save_limits(limits)
        known, origins = target.points(), target.origins()
        for key, point in self.points().items():
            before = known.get(key, Point(*key))
            if before.tally.frames < point.tally.frames:
                target.log.start_run(before if point.starts_as(before) else Point(*key))(point)
        if len(mixed := target.origins()) > 1 and set(mixed) - set(origins):
            warnings.warn(f"in {target.folder}, {describe_mix(mixed)}", stacklevel=1)

    def _copy_link(self, target: Path) -> None:
        if (self.folder / "link").is_dir():
            shutil.copytree(self.folder / "link", target, dirs_exist_ok=True)

    @functools.cached_property
    def saved(self) -> SavedLink:
        return SavedLink(self.folder / "link")

    @property
    def has_counts(self) -> bool:
        return (self.folder / "counts.jsonl").exists()

    def requests(self) -> list[dict[str, Any]]:
        """List the settings of the commands that led to this link. Damaged ones are left out."""
        found = []
        for path in sorted(self.folder.glob("requests/*.json")):
            with contextlib.suppress(ValueError):
                note = read_json(path)
                if note.get("version") == _NOTE_VERSION and isinstance(note.get("settings"), dict):
                    found.append(note["settings"])
        return found

    def add_request(self, settings: Mapping[str, Any]) -> None:
        """Give each request a file of its own, so that writers need no lock."""
        if settings not in self.requests():
            text = json.dumps({"version": _NOTE_VERSION, "settings": settings}, indent=1)
            write_atomically(self.folder / "requests" / f"{digest(text)}.json", text)

    def continued_by(self) -> str | None:
        path = self.folder / "continued.json"
        return read_json(path).get("fingerprint") if path.exists() else None

    def continue_with(self, fingerprint: str) -> None:
        note = {"version": _NOTE_VERSION, "fingerprint": fingerprint}
        write_atomically(self.folder / "continued.json", json.dumps(note))

    def limits(self) -> dict[str, Any]:
        path = self.folder / "limits.json"
        return read_json(path) if path.exists() else {}

    def save_limits(self, limits: Mapping[str, Any]) -> None:
        write_atomically(self.folder / "limits.json", json.dumps(dict(limits), indent=1))

    def points(self) -> dict[tuple[float, int], Point]:
        return self.log.points()

    def origins(self) -> list[Origin]:
        """List the origins of the frames that count."""
        return [*dict.fromkeys(o for point in self.points().values() for _, o in point.made_by)]

    def curve(self) -> Curve:
        return build_curve(self.link, self.limits(), self.points().values())


def check_folder(out: PathLike) -> Path:
    """Refuse a path that cannot become a result folder, without creating anything."""
    if not isinstance(out, str | os.PathLike) or not os.fspath(out):
        raise ValueError(f"out must be the path of a folder; got {out!r}.")
    folder = Path(out)
    existing = nearest_existing(folder)
    if not existing.is_dir():
        raise ValueError(f"out must be a folder, but {existing} is a file.")
    if not os.access(existing, os.W_OK):
        raise ValueError(f"out must be a folder that you can write to; {existing} is not.")
    return folder


def folder_of(out: PathLike, fingerprint: str | None) -> Path:
    return check_folder(out) / digest(FORMAT_VERSION, fingerprint)


def _oldest_first(stores: Iterable[LinkStore]) -> list[LinkStore]:
    return sorted(stores, key=lambda s: ((s.folder / "link.json").stat().st_mtime_ns, s.folder))


def readable_stores(out: PathLike) -> list[LinkStore]:
    """List the links in a result folder, if any. A damaged one does not stop the others' runs."""
    stores = []
    for header in check_folder(out).glob("*/link.json"):
        with contextlib.suppress(ValueError):
            stores.append(LinkStore(header.parent))
    return _oldest_first(stores)


def find_stores(folder: PathLike) -> list[LinkStore]:
    """List the links with counts in a result folder, or in one link's subfolder."""
    root = Path(folder)
    if not root.is_dir():
        raise ValueError(f"{root} is not a folder.")
    logs = [*root.glob("counts.jsonl"), *root.glob("*/counts.jsonl")]
    stores = [LinkStore(log.parent) for log in logs]
    if not stores:
        raise ValueError(f"{root} holds no results; `pasjax simulate --out {root}` writes some.")
    return _oldest_first(stores)


def _all_stores(folders: Iterable[PathLike]) -> list[LinkStore]:
    stores = [store for folder in folders for store in find_stores(folder)]
    if not stores:
        raise ValueError("give at least one result folder.")
    return stores


def load_curves(*folders: PathLike) -> list[Curve]:
    """Read result folders, without JAX: one :class:`Curve` for each distinct link.

    Seeds are added up, and frames that several folders share count once.

    >>> import pasjax, tempfile
    >>> link = pasjax.cqam_link(p=3, n=120)
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = pasjax.simulate(link, gap_db=3, max_frames=40, out=out)
    ...     [curve] = pasjax.load_curves(out, out)
    >>> curve.frames.tolist()
    [40]
    """
    by_link: dict[str, list[LinkStore]] = {}
    for store in _all_stores(folders):
        key = str(store.fingerprint)
        if key not in by_link:
            twins = (k for k, group in by_link.items() if store.saved.is_twin_of(group[0].saved))
            key = next(twins, key)
        by_link.setdefault(key, []).append(store)
    curves = []
    for stores in by_link.values():
        # Of records of equal length the first folder's counts, as in a merge.
        points = [point for store in stores[::-1] for point in store.points().values()]
        longest = {(p.snr_db, p.seed): p for p in sorted(points, key=lambda p: p.tally.frames)}
        limits = max((store.limits() for store in stores), key=len)
        curves.append(build_curve(stores[0].link, limits, longest.values()))
    return curves


def merge_folders(folders: Iterable[PathLike], out: PathLike) -> None:
    check_folder(out)
    for store in _all_stores(folders):
        store.copy_into(out)
