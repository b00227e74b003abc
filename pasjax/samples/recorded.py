"""The link that a recording was made with.

From format version 2, a recording holds the files of ``Link.save``. One of version 1 has only a
signature, and its link is built again from the user's settings.
"""

import base64
import dataclasses
import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pasjax.identity.signature import check_identity, identity, parse_identity
from pasjax.links import build
from pasjax.links.link import Link
from pasjax.links.stored import load_link
from pasjax.receivers.choose import ReceiverSettings
from pasjax.samples.ends import Ends
from pasjax.samples.model import can_be_fitted
from pasjax.samples.orders import VERSION_0_2
from pasjax.samples.reading import Source, open_source
from pasjax.samples.writing import Stamp
from pasjax.simulation.releases import DEFAULT_CHANGES
from pasjax.storage.files import PathLike

Settings = Mapping[str, Any]

_RECEIVER = {"channel": "awgn", **dataclasses.asdict(ReceiverSettings())}
# It is a scheme's setting, but changes nothing that is sent.
_DEMAPPING = "demapping"
# The settings that bring back what former defaults sent, the newest first. A row is applied
# together with those before it, and never over a setting that the user gave.
EARLIER_DEFAULTS: tuple[Settings, ...] = tuple(
    change.settings
    for change in reversed(DEFAULT_CHANGES)
    if change.settings and change.settings.keys() - _RECEIVER.keys()
)
_FILE_NAME = re.compile(r"[a-z_]{1,40}\.(json|npz)")
_MOST_FILES = 16


def _spelled(settings: Settings) -> dict[str, str]:
    """The settings that decide what is sent, as text. Of a path, only the file's name is kept."""
    return {
        name: Path(value).name if isinstance(value, os.PathLike) else str(value)
        for name, value in settings.items()
        if name not in (*_RECEIVER, _DEMAPPING)
    }


def _saved_files(link: Link) -> dict[str, str] | None:
    """The link's files in base 64; None if it sends with a scheme or matcher of the user's."""
    own = set(link.record(identify=False).document.get("own", ()))
    if own & {"scheme", "matcher", "link"}:
        return None
    if own:
        link = link.replace(**_RECEIVER)
    elif not can_be_fitted(link.channel):
        link = link.replace(channel="awgn")
    with tempfile.TemporaryDirectory() as folder:
        link.save(folder)
        paths = sorted(Path(folder).iterdir())
        return {path.name: base64.b64encode(path.read_bytes()).decode() for path in paths}


def stamp_of(ends: Ends, settings: Settings | None = None) -> Stamp:
    """What a recording says of its link. ``settings`` are those that the command was given."""
    files = _saved_files(ends.link)
    flags = None if settings is None else _spelled(settings)
    return Stamp(identity(ends), files and {"files": files, "settings": flags})


def _damaged(source: Source, problem: object) -> ValueError:
    return ValueError(
        f"the link that {source.name} carries cannot be loaded: {str(problem).rstrip('.')[:300]}. "
        "Give the settings that transmit had."
    )


def _unpacked(source: Source) -> tuple[dict[str, bytes], dict[str, str] | None]:
    """The files of a recording's link, and the settings that it was built from."""
    parse_identity(source.name, source.identity or "")
    try:
        stored = json.loads(source.saved_link or "")
        files = {name: base64.b64decode(text) for name, text in stored["files"].items()}
        settings = None if stored["settings"] is None else dict(stored["settings"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise _damaged(source, "it is damaged") from None
    if len(files) > _MOST_FILES or not all(map(_FILE_NAME.fullmatch, files)):
        raise _damaged(source, "it has files that no link has")
    return files, settings


def _carried(source: Source, settings: Settings) -> Link:
    """The recording's link, with the receiver's settings that are among ``settings``."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            for name, content in _unpacked(source)[0].items():
                if name == "link.json" and _DEMAPPING in settings:
                    document = json.loads(content)
                    if _DEMAPPING in document["settings"]:
                        document["settings"][_DEMAPPING] = settings[_DEMAPPING]
                    content = json.dumps(document).encode()
                Path(folder, name).write_bytes(content)
            link = load_link(folder, str(settings.get("backend", "auto")))
        except (ValueError, KeyError, TypeError) as error:
            if source.name in str(error):
                raise
            raise _damaged(source, str(error).replace(folder + os.sep, "")) from None
    changes = {name: settings[name] for name in _RECEIVER if name in settings}
    return link.replace(**changes) if changes else link


def recorded_link(path: PathLike) -> Link:
    """Load the link that a recording carries, exactly as :func:`transmit` had it.

    A .npz, .mat or SigMF file carries its link, unless version 0.2 wrote it or the link has a
    scheme or matcher of your own. A receiver's parts of your own are left out.

    >>> import pasjax, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     link = pasjax.build_link("qam", order=4, n=4, uncoded=True)
    ...     samples = pasjax.transmit(link, [0, 0, 1, 0], out=f"{folder}/sent.npz")
    ...     recorded_link(f"{folder}/sent.npz")
    <Link: uniform 4-QAM, uncoded, n=4, 1.000 bit>
    """
    source = open_source("path", path, "either")
    if source.saved_link is None:
        raise ValueError(f"{source.name} carries no link. Build the one that transmit had.")
    return _carried(source, {})


def bit_order_of(sources: Sequence[Source], given: str | None) -> str | None:
    """The bit order that the recordings state, or else the one that the user gave."""
    for source in sources:
        if source.identity is not None:
            stored = parse_identity(source.name, source.identity)
            stated = VERSION_0_2 if stored.version == 1 else stored.bit_order
            if given not in (None, stated):
                raise ValueError(f"bit_order is {given}, but {source.name} has {stated}.")
            return stated
    return given


def _under_earlier_defaults(settings: Settings) -> Iterator[Link]:
    earlier: dict[str, Any] = {}
    for row in EARLIER_DEFAULTS:
        earlier |= row
        if row.keys() - settings.keys():
            try:
                yield build.build_link(**{**earlier, **settings})
            except ValueError:  # the row is not for this kind of link
                continue


def _fits(link: Link, source: Source) -> bool:
    try:
        check_identity(source.name, source.identity, Ends(link, bit_order_of([source], None)))
    except ValueError:
        return False
    return True


def link_for(sources: Sequence[Source], settings: Settings, defaults: Settings) -> Link:
    """The link that a command means by these settings, for these recordings.

    A carried link serves if the settings say nothing else than those that it was built from.
    Otherwise they build the link, under today's defaults or the earlier ones that fit.

    Args:
        settings: those that the user gave.
        defaults: those that the command adds when it builds a link.
    """
    wanted = _spelled(settings)
    for source in sources:
        if source.saved_link is not None:
            if not wanted:
                return _carried(source, settings)
            if wanted.items() <= (_unpacked(source)[1] or {}).items():
                return _carried(source, {**_RECEIVER, **settings})
    settings = {**defaults, **settings}
    link = build.build_link(**settings)
    named = next((source for source in sources if source.identity is not None), None)
    if named is None or _fits(link, named):
        return link
    return next((old for old in _under_earlier_defaults(settings) if _fits(old, named)), link)
