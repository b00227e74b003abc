"""Going on with the link that a command made before, although a default has changed since.

A link's folder keeps each *request* that led to it: the link's settings as the user gave them. For
a folder without this request, ``simulation/releases.py`` says what its release would have built.
"""

import hashlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pasjax.links import build
from pasjax.links.link import Link
from pasjax.simulation.continuation import open_store
from pasjax.simulation.releases import former_defaults, open_pieces
from pasjax.simulation.store import LinkStore, readable_stores
from pasjax.simulation.twins import saved_form

Settings = Mapping[str, Any]
# On another processor, the optimiser can end this far from the same default constellation.
_OPTIMISER_TOLERANCE = 1e-3
# The planner meets a rate to within 0.01 bit.
_RATE_TOLERANCE = 0.02
# What a description says of these follows from the pieces that the planner chooses.
_PLANNED_VALUES = (
    *("q", "k", "edges", "code_rate", "source_bits", "dimensions", "net_rate"),
    *("capacity_snr_db", "label", "samples", "message_symbols", "fading_blocks"),
)


def request_of(settings: Settings) -> dict[str, Any]:
    """Write a command's link settings as JSON values. A file enters by its content."""

    def plain(value: object) -> object:
        if isinstance(value, Path) and value.is_file():
            with value.open("rb") as file:
                return {"sha256": hashlib.file_digest(file, "sha256").hexdigest()}
        return str(value) if isinstance(value, Path) else value

    return {name: plain(value) for name, value in sorted(settings.items())}


def _loaded(store: LinkStore) -> Link | None:
    """Load a store's link, if it can run here and would add to the same counts."""
    from pasjax.links.stored import load_link

    try:
        link = load_link(store.saved.folder)
    except ValueError:
        return None
    return link if link.fingerprint() == store.fingerprint else None


def _differences(built: Link, stored: Link, left_open: set[str]) -> set[str]:
    """Name the pieces in which two links differ by more than rounding."""
    with saved_form(built.save) as ours, saved_form(stored.save) as theirs:
        found = {*ours.differences(theirs, _OPTIMISER_TOLERANCE)}
        found |= {*ours.differences(theirs)} - left_open
        if not ours.has_code_of(theirs):
            found.add("code")
    about, other = built.describe(), stored.describe()
    for piece, names in {"length": ["n"], "order": ["q", "dimensions"], "split": ["k"]}.items():
        if any(about[name] != other[name] for name in names):
            found.add(piece)
    return found


def _meets_rate(stored: Link, built: Link, wanted: float | None) -> bool:
    """Tell whether a stored link is as near to the wanted rate as today's, to a bit a frame."""
    if wanted is None:
        return abs(stored.net_rate - built.net_rate) <= _RATE_TOLERANCE
    return abs(stored.net_rate - wanted) <= abs(built.net_rate - wanted) + 1 / stored.dimensions


def _inferred(stores: list[LinkStore], settings: Settings, link: Link) -> list[Link]:
    """List the stored links that their own release may have built for these settings."""
    exact, likely, about = list[Link](), list[Link](), link.describe()
    left_open = open_pieces(settings)
    for store in stores:
        if any(store.link.get(name) != about[name] for name in ("scheme", "n", "channel")):
            continue
        if (stored := _loaded(store)) is None:
            continue
        former, replaced = former_defaults(store.first_origin, store.link, settings)
        try:
            built = build.build_link(**former, **settings) if former else link
        except ValueError:
            continue
        if requests := store.requests():  # what its maker chose was no default
            replaced &= set().union(*map(open_pieces, requests))
        differences = _differences(built, stored, left_open)
        if differences <= replaced & left_open and _meets_rate(stored, built, settings.get("rate")):
            (likely if differences else exact).append(stored)
    return exact or likely


def continued_link(out: Path, settings: Settings, link: Link) -> Link:
    """Return the link that ``out`` holds for these settings, or else today's ``link``."""
    stores = [store for store in readable_stores(out) if store.has_counts]
    request, fingerprint = request_of(settings), link.fingerprint()
    asked = [store for store in stores if request in store.requests()]
    if any(store.fingerprint == fingerprint for store in asked or stores):
        return link
    if asked:
        found = [stored for stored in map(_loaded, asked) if stored][-1:]
    else:
        found = _inferred(stores, settings, link)
    if len(found) != 1:
        return link
    if _differences(link, found[0], open_pieces(settings)):
        warnings.warn(
            f"the default has changed since {out} was begun, so the link that it holds goes on: "
            f"{found[0].describe()['label']}. For the new default, give another --out.",
            stacklevel=1,
        )
    return found[0]


def keep_request(out: Path, settings: Settings, link: Link, is_continued: bool) -> None:
    """Note in the link's store that these settings led to it."""
    request, about = request_of(settings), link.describe()

    def is_expected(other: LinkStore) -> bool:
        """A second curve is no surprise if the command is known to be another one."""
        settled = (name for name in other.link if name not in _PLANNED_VALUES)
        if not is_continued or any(other.link[name] != about.get(name) for name in settled):
            return True
        return bool(other.requests()) and request not in other.requests()

    open_store(out, link, link.fingerprint(), is_expected).add_request(request)
