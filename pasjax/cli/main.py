"""The ``pasjax`` command. Nothing imported at this level may import JAX."""

import sys

import typer

from pasjax.cli.code import app as code_app
from pasjax.cli.optimize import optimize
from pasjax.cli.tables import tables

app = typer.Typer(
    help="Simulate shaped, non-binary coded modulation.\n\nExample: pasjax simulate --p 7 --n 6000",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(tables)
app.command()(optimize)
app.add_typer(code_app, name="code")


@app.callback()
def _options() -> None:
    pass


def main() -> None:
    try:
        app(prog_name="pasjax")
    except (ValueError, OSError) as error:
        print(f"pasjax: error: {error}", file=sys.stderr)
        sys.exit(2)
