"""The live table: one row a point, in plain text."""

import math
import shutil
import time
from collections.abc import Mapping
from typing import Any, TextIO

from pasjax.simulation.curve import Curve
from pasjax.support.activity import ERASE_LINE

_LOG_SECONDS = 60
_LAYOUT = "{:>7} {:>6} {:>6} {:>10} {:>7} {:>9} {:>18} {:>9}{} {:>6}{} {:>5} {:>7}  {}"


def _header(link: Mapping[str, Any]) -> str:
    outage = f" {'outage':>9}" * ("fading_blocks" in link and link["edges"] > 0)
    return _LAYOUT.format(
        *("SNR dB", "Eb/N0", "gap", "frames", "errors", "FER", "95 % interval", "BER", outage),
        *("undet.", f" {'ML':>6}" * ("osd" in link), "iter.", "seconds", "stopped by"),
    )


def format_link(link: Mapping[str, Any]) -> str:
    decoder = f"{link['backend']} decoder"
    if "decoder" in link:
        decoder = f"decoder {link['decoder']} on {link['backend']}"
    return (
        f"{link['label']}\n"
        f"net rate {link['net_rate']:.4f} bit a real dimension, Shannon limit "
        f"{link['capacity_snr_db']:.3f} dB; {link['source_bits']} source bits a frame; "
        f"{decoder}"
    )


def format_row(row: Mapping[str, Any]) -> str:
    """Format a point. One with no errors shows its bounds."""
    fer, ber = (
        f"{row[rate]:.2e}" if row["frame_errors"] else f"<{row[f'{rate}_high']:.1e}"
        for rate in ("fer", "ber")
    )
    return _LAYOUT.format(
        *(f"{row[axis]:.3f}" for axis in ("snr_db", "ebn0_db", "gap_db")),
        row["frames"],
        row["frame_errors"],
        fer,
        f"{row['fer_low']:.1e} .. {row['fer_high']:.1e}",
        ber,
        f" {row['outage']:9.2e}".replace("nan", "  -") if "outage" in row else "",
        row["undetected_errors"],
        f" {row['ml_errors']:6}" if "ml_errors" in row else "",
        f"{row['mean_iterations']:.1f}",
        f"{row['seconds']:.1f}",
        row["stopped_by"],
    ).rstrip()


def format_curve(curve: Curve, label: str | None = None) -> str:
    heading = format_link(curve.link | {"label": label or curve.link["label"]})
    return "\n".join([heading, _header(curve.link), *map(format_row, curve.rows())])


class LiveTable:
    """This ``progress`` function prints a row for each point.

    A terminal sees the running row change. A log file gets it at the start, and once a minute.
    """

    def __init__(self, link: Mapping[str, Any], stream: TextIO) -> None:
        self._stream = stream
        self._written_at = -math.inf
        print(format_link(link), _header(link), sep="\n", file=stream, flush=True)

    def __call__(self, row: Mapping[str, Any]) -> None:
        text, on_terminal = format_row(row), self._stream.isatty()
        if row["stopped_by"]:
            self._stream.write(f"{ERASE_LINE}{text}\n" if on_terminal else f"{text}\n")
        elif on_terminal:  # a row that wraps could not be overwritten
            self._stream.write(f"{ERASE_LINE}{text[: shutil.get_terminal_size().columns - 1]}")
        elif time.monotonic() - self._written_at > _LOG_SECONDS:
            self._stream.write(f"{text}  (running)\n")
        else:
            return
        self._written_at = time.monotonic()
        self._stream.flush()
