"""All that the simulation knows about older releases and the folders that they wrote."""

from collections.abc import Mapping
from typing import Any

from pasjax.algebra.field import Field


def upgraded_line(record: dict[str, Any], link: Mapping[str, Any]) -> dict[str, Any]:
    """Bring a line of the log to today's form.

    Up to 0.2.0 a line had no version. Its only further count was ``ml_errors``, left out if 0.
    """
    if "version" in record:
        return record
    counts = {"ml_errors": record.get("ml_errors", 0)} if "osd" in link else {}
    return record | {"version": 1, "counts": counts}


def for_older_readers(counts: Mapping[str, int]) -> dict[str, int]:
    """Repeat ``ml_errors`` where 0.2.0 looks for it in a line, since it would take it to be 0."""
    return {"ml_errors": counts["ml_errors"]} if counts.get("ml_errors") else {}


def limits_are_the_channels(link: Mapping[str, Any], limits: Mapping[str, Any]) -> bool:
    """Tell whether stored limits can be used. For a user's channel, 0.1.0 stored those of AWGN."""
    return link.get("channel", "awgn") == "awgn" or "awgn_snr_db" in limits


def message_symbols(link: Mapping[str, Any]) -> int:
    """Count the symbols of a frame's message, which descriptions up to 0.2.0 do not state.

    The joint schemes' message holds the digits of their k information symbols.
    """
    in_digits = link.get("scheme") in ("joint-cqam", "joint-qam")
    return link.get("message_symbols") or link["k"] * (Field(link["q"]).degree if in_digits else 1)
