"""What every experiment shares: its flags, and where its table and figure go."""

import argparse
import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

HERE = Path(__file__).resolve().parent


class Experiment:
    """Full runs write to experiments/results and docs/figures, quick ones to experiments/quick."""

    def __init__(self, description: str | None, **extra_flags: Mapping[str, Any]) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="a small run of a few seconds")
        for name, options in extra_flags.items():
            parser.add_argument(f"--{name}", **options)
        self.flags = parser.parse_args()
        self.quick: bool = self.flags.quick

    def _path(self, full_folder: Path, name: str) -> Path:
        folder = HERE / "quick" if self.quick else full_folder
        folder.mkdir(parents=True, exist_ok=True)
        print(f"writing {folder / name}")
        return folder / name

    def save_table(self, name: str, rows: Sequence[Mapping[str, Any]]) -> None:
        with self._path(HERE / "results", f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            for row in rows:
                writer.writerow(
                    {key: f"{v:.5g}" if isinstance(v, float) else v for key, v in row.items()}
                )

    def save_figure(self, name: str, figure: Figure) -> None:
        path = self._path(HERE.parent / "docs" / "figures", f"{name}.png")
        figure.savefig(path, dpi=110, bbox_inches="tight")
