"""All that the simulation knows about older releases and the folders that they wrote."""

import json
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from pasjax.algebra.field import Field
from pasjax.simulation.origin import UNRECORDED, Origin
from pasjax.simulation.tally import Point
from pasjax.simulation.twins import SavedLink

if TYPE_CHECKING:
    from pasjax.simulation.store import LinkStore


class DefaultChange(NamedTuple):
    """This records a default that has changed. Add one to ``DEFAULT_CHANGES`` with each change.

    Attributes:
        until: the last release that had the old default.
        where: what the description of a link with the old default holds. It may also state
            ``on_cpu``. Make it as narrow as is true.
        settings: those that give the old default today. With them, a link is recognised exactly.
            Recordings of version 1 hold no link, and need them.
        pieces: where no settings do that, the pieces of the link that may differ from today's.
    """

    until: str
    where: Mapping[str, object]
    settings: Mapping[str, object] | None = None
    pieces: tuple[str, ...] = ()


# The planner chooses these. "order" is the number of points, "split" the code rate, and "shaping"
# the matcher's distribution.
PIECES = ("order", "constellation", "split", "shaping", "code")
DEFAULT_CHANGES = (
    DefaultChange("0.1.0", {"scheme": "cqam"}, {"low_floor": False}),
    DefaultChange("0.1.0", {"backend": "xla", "on_cpu": False}, {"backend": "xla"}),
    DefaultChange(
        "0.1.0",
        {"scheme": "cqam", "q": 13, "n": 6000, "k": 4548, "edges": 18695, "source_bits": 14802},
        pieces=("constellation", "split", "shaping", "code"),
    ),
)
# The pieces that each setting takes out of the planner's hands. One that is not listed takes all.
_FIXES: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("scheme", "channel", "n", "rate", "matcher", "demapping", "power"), ()),
    **dict.fromkeys(("iterations", "schedule", "backend", "osd", "interleaver", "grouped"), ()),
    **dict.fromkeys(("decoder", "rounds", "osd_every_frame", "labels"), ()),
    **dict.fromkeys(("code_format", "polynomial", "lifting", "transpose", "variable"), ()),
    **dict.fromkeys(("p", "q", "order", "bit_levels"), ("order",)),
    **dict.fromkeys(("code", "k", "uncoded"), ("code", "split")),
    **dict.fromkeys(("rho_max", "beta"), ("constellation",)),
    "constellation": ("order", "constellation", "shaping"),
    "nu": ("constellation", "shaping"),
    "code_rate": ("split",),
    "low_floor": ("code",),
}


def open_pieces(settings: Iterable[str]) -> set[str]:
    """Name the pieces of a link that these settings leave to the defaults."""
    return set(PIECES).difference(*(_FIXES.get(name, PIECES) for name in settings))


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:3]]


def former_defaults(
    origin: Origin, link: Mapping[str, Any], given: Mapping[str, object]
) -> tuple[dict[str, Any], set[str]]:
    """Say how the release that stored a link filled in what the settings ``given`` leave open.

    The result has the settings to add, and the pieces that may differ from today's even then.
    """
    facts = {**link, "on_cpu": origin.device == "cpu"}
    settings, pieces = dict[str, Any](), set[str]()
    for change in reversed(DEFAULT_CHANGES):  # the oldest default of a setting counts
        if _numbers(origin.pasjax) <= _numbers(change.until) and all(
            facts.get(name) == value for name, value in change.where.items()
        ):
            settings |= change.settings or {}
            pieces.update(change.pieces)
    return {name: value for name, value in settings.items() if name not in given}, pieces


def is_unidentified(store: "LinkStore") -> bool:
    """Tell whether 0.1.0 stored a user's part here, and no link has claimed the folder yet."""
    saved = store.saved
    return saved.has_own_parts and "own" not in saved.document and not store.continued_by()


def take_over_unidentified(
    stores: Iterable["LinkStore"],
    saved: SavedLink,
    fingerprint: str,
    reproduces: Callable[["LinkStore"], bool],
) -> "LinkStore | None":
    """Find and claim the folder in which 0.1.0 stored a link with a user's channel or matcher.

    That release knew a matcher by a few messages, which the saved link holds. It knew a channel
    function by a compiled program, so the function has to reproduce the stored frames.
    """
    has_function = saved.pieces["channel"] == "custom"
    candidates = [
        store
        for store in stores
        if is_unidentified(store)
        and {*saved.document.get("own", ())} <= {"channel", "matcher"}
        and saved.looks_like(store.saved)
    ]
    for store in candidates:
        if not has_function or reproduces(store):
            store.continue_with(fingerprint)
            return store
    if candidates:
        claim = json.dumps({"version": 1, "fingerprint": fingerprint})
        warnings.warn(
            f"{candidates[0].folder} holds a link like this one from pasjax 0.1.0, whose channel "
            "could not be shown to be this one, so a new curve starts. If it is the same, write "
            f"{claim} to continued.json in that folder, and run again.",
            stacklevel=1,
        )
    return None


# This starts the names that runs and origins get where a log has none.
UNNAMED = "~"


def upgraded_line(
    record: dict[str, Any], link: Mapping[str, Any], longest: Mapping[tuple[float, int], Point]
) -> dict[str, Any]:
    """Bring a line of the log to today's form. ``longest`` has the records before it.

    Up to 0.2.0 a line had no version. Its only further count was ``ml_errors``, left out if 0.
    In 0.1.0 it named neither run nor origin, and went on from the longest record.
    """
    if "version" in record:
        return record
    counts = {"ml_errors": record.get("ml_errors", 0)} if "osd" in link else {}
    record = record | {"version": 1, "counts": counts}
    if record.get("run"):
        return record
    before = longest.get((record["snr_db"], record["seed"]), Point(0, 0))
    start, run = before.tally.frames, before.run
    if run.startswith(UNNAMED):
        return record | {"run": run}
    named = {"run": f"{UNNAMED}{run}{start or ''}", "continues": (run, start)}
    return record | named | {"made_by": [(start, UNNAMED)]}


def for_older_readers(counts: Mapping[str, int]) -> dict[str, int]:
    """Repeat ``ml_errors`` where 0.2.0 looks for it in a line, since it would take it to be 0."""
    return {"ml_errors": counts["ml_errors"]} if counts.get("ml_errors") else {}


def noise_caveat(origin: Origin) -> str:
    """Say how a frame of this origin differs today, if its release recorded no noise."""
    return (
        "It may not be reproduced exactly: pasjax 0.1.0 drew other values for 3 noise samples in "
        "100000."
    ) * (origin.noise == UNRECORDED)


def limits_are_the_channels(link: Mapping[str, Any], limits: Mapping[str, Any]) -> bool:
    """Tell whether stored limits can be used. For a user's channel, 0.1.0 stored those of AWGN."""
    return link.get("channel", "awgn") == "awgn" or "awgn_snr_db" in limits


def limits_are_current(link: Mapping[str, Any], limits: Mapping[str, Any]) -> bool:
    """Tell whether a simulation can keep stored limits, or should work them out again."""
    table = limits.get("least_fer")
    return limits_are_the_channels(link, limits) and (not table or "version" in table)


def trusted_least_fer(link: Mapping[str, Any], limits: Mapping[str, Any]) -> dict[str, Any]:
    """Return the stored table of the least FER, emptied if it is known to be wrong.

    Tables without a version are from 0.2.0, whose outage fails for a strong line of sight.
    """
    table = dict(limits.get("least_fer", {}))
    k_db = re.match(r"rician.*:k_db=(\d+)", link.get("channel", ""))
    if table.get("kind") == "outage" and "version" not in table and k_db and int(k_db[1]) >= 15:
        return table | {"snr_db": [], "fer": []}
    return table


def message_symbols(link: Mapping[str, Any]) -> int:
    """Count the symbols of a frame's message, which descriptions up to 0.2.0 do not state.

    The joint schemes' message holds the digits of their k information symbols.
    """
    in_digits = link.get("scheme") in ("joint-cqam", "joint-qam")
    return link.get("message_symbols") or link["k"] * (Field(link["q"]).degree if in_digits else 1)
