"""The commands print and save their results here, as tables, JSON, CSV and figures."""

import contextlib
import csv
import io
import json
import math
import sys
import tempfile
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

from pasjax.simulation.curve import LINK_COLUMNS, Curve, columns_of, distinct_labels
from pasjax.simulation.store import check_folder
from pasjax.simulation.table import format_curve
from pasjax.storage.cache import lasting_cache_folder
from pasjax.storage.files import check_writable, remove, write_atomically
from pasjax.support.activity import doing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE_BYTES = 2**18
DEFAULT_FOLDER = Path("pasjax-results")


def default_folder() -> Path | None:
    try:
        return check_folder(DEFAULT_FOLDER)
    except ValueError:
        warnings.warn(f"{DEFAULT_FOLDER} cannot be written here; give --out.", stacklevel=1)
        return None


def _lowest_crossing(curves: Sequence[Curve]) -> float | None:
    """Return the lowest power of ten that all the curves' FERs surely fall through."""
    for exponent in range(-12, 0):
        fer = float(f"1e{exponent}")
        with contextlib.suppress(ValueError):
            if all(math.isfinite(end) for curve in curves for end in curve.snr_at(fer)):
                return fer
    return None


class Breakdown(TypedDict):
    """A curve reaches ``fer`` at ``snr_db``, between ``low`` and ``high``; its gap has parts."""

    fer: float
    snr_db: float
    low: float
    high: float
    gap_db: dict[str, float]


def lowest_breakdown(curve: Curve) -> Breakdown | None:
    with contextlib.suppress(ValueError):  # an uncoded link has none
        if fer := _lowest_crossing([curve]):
            (snr_db, low, high), parts = curve.snr_at(fer), curve.gap_breakdown(fer)
            return Breakdown(fer=fer, snr_db=snr_db, low=low, high=high, gap_db=parts)
    return None


def format_comparison(curves: Sequence[Curve]) -> str:
    """Compare the curves' SNRs at one FER. A curve that crosses no power of ten is left out."""
    labels = distinct_labels(curves)
    named = [pair for pair in zip(curves, labels, strict=True) if _lowest_crossing(pair[:1])]
    if len(named) < 2 or (fer := _lowest_crossing([curve for curve, _ in named])) is None:
        return ""
    lines = [f"{'SNR dB':>7} {'95 % interval':>16} {'gap':>6}  at FER {fer:g}"]
    for curve, label in named:
        snr_db, low, high = curve.snr_at(fer)
        gap_db = snr_db - curve.link["capacity_snr_db"]
        lines.append(f"{snr_db:7.2f} {f'{low:.2f} .. {high:.2f}':>16} {gap_db:6.2f}  {label}")
    return "\n".join(lines) + "\n\n"


def format_breakdown(curve: Curve) -> str:
    if not (found := lowest_breakdown(curve)):
        return ""
    *parts, (_, total) = found["gap_db"].items()
    return (
        f"FER {found['fer']:g} at {found['snr_db']:.2f} dB "
        f"({found['low']:.2f} .. {found['high']:.2f}), a gap of {total:.2f} dB: "
        + ", ".join(f"{name.replace('_', ' ')} {value:.2f}" for name, value in parts)
        + "\n"
    )


def print_json(document: object) -> None:
    """Print a document as JSON. Infinities and NaN, which JSON lacks, become null."""

    def finite(value: object) -> object:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [finite(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(finite(document), indent=1), flush=True)


def print_curves_json(curves: Sequence[Curve]) -> None:
    documents = [
        {"link": c.link, "points": c.rows(), "limits": c.limits, "breakdown": lowest_breakdown(c)}
        for c in curves
    ]
    print_json(documents[0] if len(documents) == 1 else {"curves": documents})


def _cell(value: object) -> object:
    """Quote text that starts like a formula, which a spreadsheet would run."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value


def write_csv(curves: Sequence[Curve], path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = columns_of(curves)
    writer.writerow(["label", *LINK_COLUMNS, *columns])
    for label, curve in zip(distinct_labels(curves), curves, strict=True):
        for row in curve.rows():
            cells = [label, *map(curve.link.get, LINK_COLUMNS), *map(row.get, columns)]
            writer.writerow(map(_cell, cells))
    write_atomically(path, text.getvalue())


def check_figure(flag: str, path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"{flag} must end in .png, .pdf or .svg; got {path}.")
    check_writable(flag, path, _FIGURE_BYTES)


def save_or_rescue(save: Callable[[Path], object], path: Path) -> None:
    """Save the outcome of long work with ``save(path)``.

    If the disk refuses, it is saved in the temporary folder or the cache, and the error says where.
    """
    try:
        save(path)
    except OSError as error:
        for parent in dict.fromkeys((None, lasting_cache_folder())):
            if rescued := _saved_in_new_folder(save, parent, path.resolve().name):
                raise ValueError(f"{error} The result is kept in {rescued}; move it.") from None
        raise


def _saved_in_new_folder(
    save: Callable[[Path], object], parent: Path | None, name: str
) -> Path | None:
    folder = None
    try:
        folder = Path(tempfile.mkdtemp(prefix="pasjax-rescued-", dir=parent))
        save(folder / name)
    except OSError:
        if folder:
            remove(folder)
        return None
    return folder / name


@doing("drawing the figure")
def write_figure(figure: "Figure", path: Path, dpi: int = 130) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=dpi)
    write_atomically(path, image.getvalue())


def write_summary(curves: Sequence[Curve], folder: Path, x: str | None = None) -> str:
    """Write the CSV and the plot, and return a comparison of the curves and the files' paths.

    Curves of different rates are plotted against their gap to capacity.
    """
    from pasjax.plotting.error_rates import plot_error_rates

    table, figure = folder / "results.csv", folder / "error_rates.png"
    write_csv(curves, table)
    limits = [curve.link["capacity_snr_db"] for curve in curves]
    x = x or ("snr" if max(limits) - min(limits) < 0.5 else "gap")
    write_figure(plot_error_rates(curves, x), figure)
    return f"{format_comparison(curves)}wrote {table} and {figure}"


def print_curves(curves: Sequence[Curve], as_json: bool, last_line: str) -> None:
    if as_json:
        print_curves_json(curves)
    else:
        for curve, label in zip(curves, distinct_labels(curves), strict=True):
            print(format_curve(curve, label), format_breakdown(curve), sep="\n")
    print(last_line, file=sys.stderr if as_json else sys.stdout)
