"""The argument ``progress`` of every long-running function.

It is True, to show the progress on standard error, or a function that gets one report for each
step. ``str(report)`` is a line of text. Where a step has figures, the report is a dict of them.
"""

import sys
from collections.abc import Callable, Mapping
from typing import Any

Progress = bool | Callable[..., object] | None


class Report(dict[str, Any]):
    """A step's figures by name, which print as a line of text."""

    def __init__(self, line: str, figures: Mapping[str, Any]) -> None:
        super().__init__(figures)
        self._line = line

    def __str__(self) -> str:
        return self._line


def check_progress(progress: Progress) -> None:
    if not isinstance(progress, bool | None) and not callable(progress):
        raise ValueError(f"progress must be True, False or a function; got {progress!r}.")


def _print(report: object) -> None:
    print(report, file=sys.stderr)


def reporter(progress: Progress, shown: Callable[..., object] = _print) -> Callable[..., object]:
    """Return the function that takes each report; for True that is ``shown``."""
    check_progress(progress)
    if callable(progress):
        return progress
    return shown if progress else lambda report: None
