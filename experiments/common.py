"""What every experiment shares: its flags, its clock, and where its table and figure go."""

import argparse
import csv
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import pasjax

HERE = Path(__file__).resolve().parent
_MOST_HALVINGS = 8


def nanoseconds(run: Callable[[Any], Any], argument: Any) -> np.ndarray:
    """One call's wall time and CPU time."""
    wall, cpu = time.perf_counter_ns(), time.process_time_ns()
    jax.block_until_ready(run(argument))
    return np.array([time.perf_counter_ns() - wall, time.process_time_ns() - cpu])


def show(row: Mapping[str, Any]) -> None:
    cells = {key: f"{v:.4g}" if isinstance(v, float) else v for key, v in row.items()}
    print(", ".join(f"{key} {cell}" for key, cell in cells.items() if cell != ""), flush=True)


class Experiment:
    """Full runs write to experiments/tables and docs/figures, quick ones to experiments/quick."""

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
        with self._path(HERE / "tables", f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            for row in rows:
                writer.writerow(
                    {key: f"{v:.5g}" if isinstance(v, float) else v for key, v in row.items()}
                )

    def update_table(self, name: str, row: Mapping[str, Any], keys: Sequence[str]) -> None:
        """Add one row, in place of the one with the same ``keys``, so that a run may be partial."""
        path, rows = HERE / "tables" / f"{name}.csv", {}
        if path.exists() and not self.quick:
            with path.open(newline="") as file:
                rows = {tuple(old[key] for key in keys): old for old in csv.DictReader(file)}
        rows[tuple(str(row[key]) for key in keys)] = dict(row)
        self.save_table(name, list(rows.values()))

    def save_figure(self, name: str, figure: Figure) -> None:
        path = self._path(HERE.parent / "docs" / "figures", f"{name}.png")
        figure.savefig(path, dpi=110, bbox_inches="tight")

    def follow_curve(
        self,
        link: pasjax.Link,
        gap_db: float,
        step_db: float,
        fer: float,
        max_frames: int,
        crossing: bool = True,
    ) -> pasjax.Curve:
        """Raise the gap until a point's 95 % upper bound is under ``fer``.

        If the ``crossing`` of that FER is wanted, :meth:`close_in` follows.
        """
        gaps = [gap_db]
        rules = {"min_errors": 100 if fer * max_frames > 100 else 50, "max_frames": max_frames}
        while True:
            curve = self.simulate(link, gap_db=gaps, **rules)
            print(link, f"{gaps[-1]} dB: {curve.frame_errors[-1]}/{curve.frames[-1]}", flush=True)
            if curve.fer_high[-1] <= fer:
                return self.close_in(link, curve, fer, **rules) if crossing else curve
            gaps.append(round(gaps[-1] + step_db, 3))

    def simulate(self, link: pasjax.Link, **arguments: Any) -> pasjax.Curve:
        """Simulate. Full runs keep their counts in experiments/runs, and go on from them."""
        return pasjax.simulate(link, **arguments, out=None if self.quick else HERE / "runs")

    def close_in(
        self, link: pasjax.Link, curve: pasjax.Curve, fer: float, **rules: int
    ) -> pasjax.Curve:
        """Halve the step to the first clean point, until a point under ``fer`` has errors."""
        for _ in range(_MOST_HALVINGS):
            last = curve.frame_errors.nonzero()[0][-1]
            if curve.fer[last] <= fer or last + 1 == len(curve.fer):
                break
            middle = curve.snr_db[last : last + 2].mean()
            curve = self.simulate(link, snr_db=[*curve.snr_db, middle], **rules)
        return curve

    def save_curves(self, name: str, curves: Sequence[pasjax.Curve]) -> None:
        columns = ("gap_db", "frames", "frame_errors", "fer_high", "ber", "undetected_errors")
        rows = [
            {"link": curve.link["label"], **{c: row[c] for c in (*columns, "mean_iterations")}}
            for curve in curves
            for row in curve.rows()
        ]
        self.save_table(name, rows)

    def save_gaps(
        self, name: str, curves: Sequence[pasjax.Curve], labels: Sequence[str], fer: float
    ) -> None:
        """The counts, and a figure of the curves over the parts of their gaps at ``fer``."""
        self.save_curves(name, curves)
        figure = Figure(figsize=(9.5, 7), layout="constrained")
        above, below = figure.subplots(2, height_ratios=[10, len(curves)])
        pasjax.plot_error_rates(curves, "gap", ber=False, labels=labels, ax=above)
        pasjax.plot_gap_breakdown(curves, fer, labels=labels, ax=below)
        above.get_legend().set(loc="upper right", bbox_to_anchor=(-0.1, 1))  # beside the curves
        self.save_figure(name, figure)
