"""This is the ``pasjax`` command. Nothing imported at this level may import JAX."""

import signal
import sys
from typing import Annotated

import typer

from pasjax import __version__
from pasjax.cli.bench import bench
from pasjax.cli.code import app as code_app
from pasjax.cli.design import design
from pasjax.cli.merge import merge
from pasjax.cli.optimize import optimize
from pasjax.cli.plot import plot
from pasjax.cli.process import (
    StopSignals,
    collect_garbage_rarely,
    enable_compilation_cache,
    warnings_as_lines,
)
from pasjax.cli.rate import rate
from pasjax.cli.receive import receive
from pasjax.cli.replay import replay
from pasjax.cli.simulate import simulate
from pasjax.cli.status import showing_status
from pasjax.cli.tables import tables
from pasjax.cli.transmit import transmit
from pasjax.support.activity import doing

app = typer.Typer(
    help="Simulate shaped, non-binary coded modulation.\n\nExample: pasjax simulate --p 7 --n 6000",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command, activity in (
    (simulate, "simulating"),
    (plot, "plotting the results"),
    (merge, "merging the results"),
    (replay, "replaying"),
    (transmit, "making the samples"),
    (receive, "receiving the samples"),
    (bench, "timing the backends"),
    (rate, "computing the rates"),
    (tables, "computing the tables"),
    (optimize, "optimising the constellation"),
    (design, "trying codes"),
):
    app.command()(doing(activity)(command))
app.add_typer(code_app, name="code")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pasjax {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    enable_compilation_cache()
    collect_garbage_rarely()
    stop = StopSignals()
    try:
        with stop.caught(), warnings_as_lines(), showing_status():
            app(prog_name="pasjax")
    except (ValueError, OSError, MemoryError) as error:
        print(f"pasjax: error: {str(error) or 'out of memory.'}", file=sys.stderr)
        sys.exit(2)
    if stop.received:
        print(f"pasjax: stopped by {signal.Signals(stop.received).name}.", file=sys.stderr)
        sys.exit(128 + stop.received)
