"""Run files and flags, turned into one checked run for each curve."""

import dataclasses
import difflib
import itertools
import math
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pasjax.cli.values import parse_list, parse_points
from pasjax.links.settings import LINK_FIELDS, check_settings
from pasjax.schemes.choose import SCHEMES
from pasjax.simulation.labels import note
from pasjax.simulation.settings import (
    Budget,
    check_points,
    check_resources,
    check_seed,
    check_target_fer,
)
from pasjax.simulation.store import check_folder
from pasjax.storage.files import read_text
from pasjax.support.parts import parser_of, setting_of
from pasjax.support.values import parse_integer, parse_number, parse_text

if TYPE_CHECKING:
    from pasjax.links.link import Link

VERSION = 1
MAX_CURVES = 200
_MAX_BYTES = 2**20

Parser = Callable[[str, Any], Any]
# A list of any of these makes several curves.
LINK_KEYS: dict[str, Parser] = {name: parser_of(field) for name, field in LINK_FIELDS.items()}
_AXES, _CLUSTER = ("snr", "ebn0", "gap"), ("workers", "scheduler")
_CURVE_KEYS: dict[str, Parser] = {
    **dict.fromkeys(_AXES, parse_points),
    **dict.fromkeys(("min_errors", "max_frames", "seed", "batch"), parse_integer),
    **dict.fromkeys(("max_seconds", "target_fer"), parse_number),
}
_SHARED_KEYS: dict[str, Parser] = {
    "workers": parse_integer,
    **dict.fromkeys(("out", "scheduler"), parse_text),
}
KEYS = LINK_KEYS | _CURVE_KEYS | _SHARED_KEYS
_FILES = [name for name, field in LINK_FIELDS.items() if setting_of(field).metavar == "FILE"]
_PATHS = ("out", *_FILES)


@dataclasses.dataclass(frozen=True)
class Plan:
    """A plan holds, in ``curves``, the arguments of ``build_link`` and ``simulate`` for each curve.

    ``compared`` has the settings whose files are named in the curves' labels: those given as
    flags, and those in which the curves differ.
    """

    curves: list[tuple[dict[str, Any], dict[str, Any]]]
    out: Path | None
    workers: int | None
    scheduler: str | None
    compared: list[str]

    def _name(self, setting: str, path: Path) -> str:
        paths = {settings[setting] for settings, _ in self.curves if setting in settings}
        if sum(other.name == path.name for other in paths) > 1:
            return str(path)
        return "5G NR" if str(path).lower() == "nr" and not path.is_file() else path.name

    def links(self) -> list["Link"]:
        """Build each curve's link, or load the one that ``out`` holds for its settings."""
        from pasjax.cli.continuing import continued_link
        from pasjax.links.build import build_link

        asked = [settings for settings, _ in self.curves]
        links = [build_link(**settings) for settings in asked]
        if self.out:
            links = [continued_link(self.out, *pair) for pair in zip(asked, links, strict=True)]
        files = [[self._name(key, s[key]) for key in self.compared if key in s] for s in asked]
        labels = [(link.describe()["label"], own) for link, own in zip(links, files, strict=True)]
        named = []
        for link, settings, label in zip(links, asked, labels, strict=True):
            alike = [other for other, its in zip(asked, labels, strict=True) if its == label]
            names = label[1] + [
                note(key, value)
                for key, value in settings.items()
                if any(other.get(key) != value for other in alike)
            ]
            named.append(link.replace(names=names) if names else link)
        return named


def _spelled(key: str) -> str:
    name = key.strip().lower().lstrip("-").replace("-", "_").replace(" ", "_")
    return name.removesuffix("_db") if name.removesuffix("_db") in _AXES else name


def _located(text: str, folder: Path, may_be_name: bool) -> Path:
    """Find a path. A word such as nr or qam16 stays a name, unless a file has it."""
    path = folder / os.path.expanduser(text)
    return Path(text) if may_be_name and text.isalnum() and not path.exists() else path


def _parse(table: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for key, value in table.items():
        name = _spelled(key)
        if name not in KEYS:
            close = difflib.get_close_matches(name, [*KEYS, "curve"], n=1)
            hint = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(KEYS)}."
            raise ValueError(f"unknown key {key!r}. {hint}")
        if name in settings:
            raise ValueError(f"{name} is given twice, once as {key!r}.")
        parse = KEYS[name]
        values = parse_list(name, value, parse) if name in LINK_KEYS else [parse(name, value)]
        if name in _PATHS:
            values = [_located(path, folder, may_be_name=name != "out") for path in values]
        settings[name] = values if name in LINK_KEYS else values[0]
    return settings


def _override(settings: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Apply changes. Points on one axis replace those on any other, and likewise a cluster."""
    replaced = [name for group in (_AXES, _CLUSTER) if set(group) & set(changes) for name in group]
    return {**{name: v for name, v in settings.items() if name not in replaced}, **changes}


def _read(path: Path) -> list[dict[str, Any]]:
    """Read each [[curve]] table over the settings at the top, or those at the top alone."""
    # Text copied from a web page has no-break spaces; those in quotes stay.
    text = re.sub("""(".*?"|'.*?')|\xa0""", lambda m: m[1] or " ", read_text(path, _MAX_BYTES))
    try:
        top = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = " Write a path with / or in 'single quotes'." if "\\" in text else ""
        raise ValueError(f"{path} is not valid TOML: {error}.{hint}") from None
    is_empty = all(_spelled(key) == "version" for key in top)
    try:
        for key in [key for key in top if _spelled(key) == "version"]:
            if (version := parse_integer("version", top.pop(key))) != VERSION:
                raise ValueError(f"version {version} needs a newer pasjax; this reads {VERSION}.")
        groups = [top.pop(key) for key in list(top) if _spelled(key) in ("curve", "curves")]
        tables = [t for group in groups for t in (group if isinstance(group, list) else [group])]
        if not all(isinstance(table, dict) for table in tables):
            raise ValueError("curve must be a table that starts with the line [[curve]].")
        shared, curves = _parse(top, path.parent), [_parse(t, path.parent) for t in tables]
        if misplaced := [name for curve in curves for name in curve if name in _SHARED_KEYS]:
            raise ValueError(f"{misplaced[0]} is for all curves; put it above the first [[curve]].")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if is_empty:
        raise ValueError(
            f"{path} is empty: it has no settings. For the default link, give no file."
        )
    return [_override(shared, curve) for curve in curves or [{}]]


def _simulation_arguments(settings: Mapping[str, Any]) -> dict[str, Any]:
    points = {f"{axis}_db": settings.get(axis) for axis in _AXES}
    check_points(**points)
    check_resources(*map(settings.get, ("batch", *_CLUSTER)))
    budget = Budget(*map(settings.get, ("min_errors", "max_frames", "max_seconds")))
    seed = check_seed(settings.get("seed", 0))
    check_target_fer(settings.get("target_fer"))
    others = {name: settings.get(name) for name in ("batch", "target_fer")}
    return {**points, **dataclasses.asdict(budget), "seed": seed, **others}


def plan_runs(run_file: Path | None, flags: Mapping[str, Any]) -> Plan:
    """Plan the curves, and check all that can be checked without building a link."""
    given = _parse({name: value for name, value in flags.items() if value is not None}, Path())
    groups = [_override(group, given) for group in (_read(run_file) if run_file else [{}])]
    sweeps = [{name: v for name, v in group.items() if name in LINK_KEYS} for group in groups]
    if (count := sum(math.prod(map(len, sweep.values())) for sweep in sweeps)) > MAX_CURVES:
        raise ValueError(f"a run may have at most {MAX_CURVES} curves; its lists make {count}.")
    curves = []
    for group, sweep in zip(groups, sweeps, strict=True):
        arguments = _simulation_arguments(group)
        for values in itertools.product(*sweep.values()):
            link = dict(zip(sweep, values, strict=True))
            if "constellation" not in link:  # which would choose the scheme
                link.setdefault("scheme", next(iter(SCHEMES)))
            check_settings(**link)
            if (link, arguments) not in curves:
                curves.append((link, arguments))
    out, workers, scheduler = map(groups[0].get, ("out", *_CLUSTER))
    compared = [
        name
        for name in _FILES
        if (name in given and name != "labels") or len({link.get(name) for link, _ in curves}) > 1
    ]
    return Plan(curves, out and check_folder(out), workers, scheduler, compared)


def plan_link(run_file: Path | None, flags: Mapping[str, Any]) -> tuple[dict[str, Any], int]:
    """Return the arguments of ``build_link`` and the seed, for a command that takes one link."""
    (link, run), *others = plan_runs(run_file, flags).curves
    if differing := [other for other, _ in others if other != link]:
        names = [name for name in link | differing[0] if link.get(name) != differing[0].get(name)]
        raise ValueError(
            f"this command takes one link; got several that differ in {', '.join(names)}. Give "
            "one value as a flag."
        )
    return link, run["seed"]
