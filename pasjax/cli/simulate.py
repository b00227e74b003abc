"""``pasjax simulate``: error-rate curves from flags or a run file."""

import contextlib
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from pasjax.cli import flags
from pasjax.cli.flags import Text, flag
from pasjax.cli.process import StopSignals

if TYPE_CHECKING:
    from pasjax.cli.run_file import Plan
    from pasjax.simulation.curve import Curve


def _curves(plan: "Plan", out: Path | None, screen: TextIO, stop: StopSignals) -> Iterator["Curve"]:
    """Simulate each curve in turn. After an interruption, the last is what there is of it."""
    from pasjax.cli.continuing import keep_request
    from pasjax.cli.outputs import format_breakdown
    from pasjax.simulation.sweep import Interrupted, simulate
    from pasjax.simulation.table import LiveTable

    # All are built first, so that a bad one stops the run now and not after days.
    links = plan.links()
    with contextlib.ExitStack() as stack:
        client = None
        if plan.workers or plan.scheduler:
            from pasjax.simulation.cluster import connect

            client = stack.enter_context(connect(plan.workers, plan.scheduler))
        for settings, arguments in plan.curves:
            link, resume = links.pop(0), plan.out is not None
            if out is not None:
                keep_request(out, settings, link, resume)
            table = LiveTable(link.describe(), screen)

            def show(row: dict[str, Any], table: LiveTable = table) -> None:
                table(row)
                if row["stopped_by"] != "interrupted":
                    stop.check()

            try:
                curve = simulate(
                    link, **arguments, out=out, resume=resume, client=client, progress=show
                )
            except Interrupted as interruption:
                yield interruption.curve
                raise
            yield curve
            if (target := arguments["target_fer"]) and not (curve.fer_high < target).any():
                print(f"No point has its whole interval under FER {target:g}.", file=screen)
            print(format_breakdown(curve), file=screen, flush=True)


def _run(run_file: Path | None, given: dict[str, Any], as_json: bool) -> None:
    screen, stop = sys.stderr if as_json else sys.stdout, StopSignals()
    curves: list[Curve] = []
    with stop.caught():
        from pasjax.cli.outputs import default_folder
        from pasjax.cli.run_file import plan_runs

        plan = plan_runs(run_file, given)
        out = plan.out or default_folder()
        if plan.workers or plan.scheduler:  # the GPUs are the workers'
            os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        for curve in _curves(plan, out, screen, stop):
            curves.append(curve)
    if as_json:
        from pasjax.cli.outputs import print_curves_json

        print_curves_json(curves)
    if any(curve.frames.size for curve in curves) and out is not None:
        from pasjax.cli.outputs import write_summary
        from pasjax.simulation.store import load_curves

        axis = next((x for x in ("ebn0", "gap") if plan.curves[0][1][f"{x}_db"]), None)
        print(write_summary(load_curves(out) if plan.out else curves, out, axis), file=screen)
    if stop.received:
        hint = "" if not curves or out is None else f"; run it again with --out {out} to go on"
        print(f"pasjax: stopped by {signal.Signals(stop.received).name}{hint}.", file=sys.stderr)
        raise typer.Exit(128 + stop.received)


@flags.with_link_flags()
def simulate(
    run_file: Annotated[
        Path | None, typer.Argument(metavar="RUN.toml", help="Keys are the flags' names.")
    ] = None,
    *,
    snr: flags.Snr = None,
    ebn0: flags.Ebn0 = None,
    gap: flags.Gap = None,
    min_errors: Annotated[Text, flag("INT", "Stop a point at this many frame errors.")] = None,
    max_frames: Annotated[Text, flag("INT", "Stop a point at exactly this many frames.")] = None,
    max_seconds: Annotated[Text, flag("SECONDS", "Stop a point after this long.")] = None,
    target_fer: Annotated[Text, flag("FER", "End once a point is surely under this FER.")] = None,
    seed: Annotated[Text, flag("INT", "Default 0.")] = None,
    batch: flags.Batch = None,
    out: Annotated[Text, flag("DIR", "Counts, CSV and plot; running again continues.")] = None,
    workers: Annotated[Text, flag("INT", "Start this many local Dask workers.")] = None,
    scheduler: Annotated[Text, flag("ADDRESS", "Use an existing Dask cluster.")] = None,
    as_json: flags.Json = False,
    **link: Any,
) -> None:
    """Simulate a coded link, and draw its BER and FER.

    With no points, it finds the waterfall. With no stop rule, a point gets 100 frame errors or
    some seconds' worth of frames. With no --out, it starts afresh and writes to pasjax-results/.
    Lists, such as --p 7,13 or a repeated --code, give several curves. Flags override the run
    file.

    Example: pasjax simulate --p 7 --n 6000 --gap 0.6:0.9:0.1 --min-errors 100 --out results
    """
    given = dict(locals()) | link
    del given["run_file"], given["as_json"], given["link"]
    _run(run_file, given, as_json)
