"""All that the simulation knows about older releases and the folders that they wrote."""

from collections.abc import Mapping
from typing import Any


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
