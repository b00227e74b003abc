"""``pasjax merge``: join result folders."""

from pathlib import Path
from typing import Annotated

import typer

from pasjax.cli import flags


def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Result folders.")],
    out: Annotated[Path, flags.flag("DIR", "The folder that gets them; it may be one of them.")],
    as_json: flags.Json = False,
) -> None:
    """Join result folders. Seeds add up, and no frame counts twice.

    Example: pasjax merge seed-1 seed-2 --out all
    """
    from pasjax.cli.outputs import print_curves, write_summary
    from pasjax.simulation.store import load_curves, merge_folders

    merge_folders(folders, out)
    curves = load_curves(out)
    print_curves(curves, as_json, write_summary(curves, out))
