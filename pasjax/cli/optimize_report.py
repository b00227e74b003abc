"""What ``pasjax optimize`` shows while it runs, and afterwards."""

import contextlib
import math
import shlex
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pasjax.support.progress import Report

if TYPE_CHECKING:
    from pasjax.optimization.result import OptimizedConstellation


@contextlib.contextmanager
def progress_bar(steps: int) -> Iterator[Callable[[Report], None]]:
    """Show a bar of the steps allowed, on a terminal; elsewhere, a line now and then."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = progress.BarColumn(), progress.TimeElapsedColumn(), "{task.description}"
    with progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("compiling", total=None)

        def show(report: Report) -> None:
            step, line = report["step"], str(report)
            bar.update(task, completed=step, total=steps, description=line)
            if not console.is_terminal and step % (25 if step < 100 else 100) == 0:
                print(line, file=sys.stderr)

        yield show


def summary(result: "OptimizedConstellation") -> dict[str, Any]:
    from pasjax.optimization.families.family import kurtosis

    constellation, names = result.constellation, ("rate", "snr_db", "gap_db", "code_rate")
    intervals = {"rate": result.rate_interval, "snr_db": result.snr_interval_db}
    return {
        **({"p": constellation.p} if hasattr(constellation, "p") else {}),
        "order": constellation.size,
        "channel": result.channel,
        **{name: getattr(result, name) for name in (*names, "converged", "message")},
        **{
            f"{name}_{end}": value
            for name, ends in intervals.items()
            for end, value in zip(("low", "high"), ends or (), strict=False)
        },
        **result.stretch,
        "papr_db": float(constellation.papr_db),
        "kurtosis": float(kurtosis(constellation)),
        "steps": len(result.history),
        "start_gaps_db": result.start_gaps_db.tolist(),
    }


def describe(result: "OptimizedConstellation") -> str:
    def interval(ends: tuple[float, float] | None) -> str:
        return " (95 %: {:.4f} to {:.4f})".format(*ends) if ends else ""

    figures = summary(result)
    lines = {
        **({} if result.channel == "awgn" else {"channel": result.channel}),
        "rate": f"{result.rate:.4f} bit per real dimension{interval(result.rate_interval)}",
        "SNR": f"{result.snr_db:.4f} dB{interval(result.snr_interval_db)}",
        "gap to capacity": f"{result.gap_db:.4f} dB",
        "code rate": f"{result.code_rate:.4f}",
        "peak to average": f"{figures['papr_db']:.2f} dB",
        "kurtosis": f"{figures['kurtosis']:.3f}",
    } | {name: f"{value:.4g}" for name, value in result.stretch.items()}
    if len(result.start_gaps_db) > 1:
        lines["gap by start"] = ", ".join(f"{gap:.4f}" for gap in result.start_gaps_db) + " dB"
    return "\n".join(f"{name:<17}{value}" for name, value in lines.items())


def next_step(result: "OptimizedConstellation", out: Path, link_flags: dict[str, Any]) -> str:
    """The command that sends the saved constellation, or why none does."""
    from pasjax.links.build import DEFAULT_LENGTH
    from pasjax.modulation.cqam import Cqam
    from pasjax.optimization.constraints import least_code_rate

    def command(name: str, flags: dict[str, Any]) -> str:
        channel = None if result.channel == "awgn" else result.channel
        given = {"constellation": out, "channel": channel, **flags}.items()
        words = [word for key, value in given if value is not None for word in (f"--{key}", value)]
        return shlex.join(["pasjax", name, *map(str, words)])

    listed, flags = result.constellation, {"rate": f"{result.rate:.4f}", **link_flags}
    if not isinstance(listed, Cqam):
        if listed.labels is None:
            return (
                "A link needs labelled points, which --metric bitwise gives. For its rates: "
                + command("rate", {})
            )
        least, width = least_code_rate(listed), listed.labels.shape[1]
        if result.code_rate < least - 1e-3 and listed.pmf.min() < listed.pmf.max():
            return (
                f"At this rate its parity needs more than the signs. --metric bitwise or "
                f"--code-rate {least + 0.005:.3f} gives one that a link can send."
            )
        if DEFAULT_LENGTH % width:
            flags["n"] = width * math.ceil(DEFAULT_LENGTH / width)
    return "To simulate it: " + command("simulate", flags)
