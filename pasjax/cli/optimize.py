"""``pasjax optimize``: tune a constellation by gradient."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from pasjax.cli.flags import Json, Text, flag, rate_flag
from pasjax.cli.optimize_report import describe, next_step, progress_bar, summary
from pasjax.storage.files import check_writable
from pasjax.support.checks import check_choice, check_odd_prime


def _checked_figure(out: Path | None, figure: Path | None) -> Path | None:
    """Check both outputs, and return where the figure goes."""
    from pasjax.cli.outputs import check_figure

    if out is not None:
        check_writable("--out", out)
        figure = figure or out.with_suffix(".png")
    if figure is not None:
        check_figure("--figure", figure)
        if out is not None and figure.resolve() == out.resolve():
            raise ValueError(f"--out is a JSON file, and must differ from the figure; got {out}.")
    return figure


def _name_or_weight(metric: str) -> str | float:
    try:
        return float(metric)
    except ValueError:
        return metric


def _refuse(family: str, flags: dict[str, object]) -> None:
    for name, value in flags.items():
        if value is not None:
            wanted = "qam, ask or points" if family == "cqam" else "cqam"
            raise ValueError(f"--{name.replace('_', '-')} needs --family {wanted}; got {family}.")


def optimize(
    family: Annotated[
        str,
        Option(help="cqam; qam or ask (their probabilities); points (places and probabilities)."),
    ] = "cqam",
    order: Annotated[
        int | None, Option(help="The number of points, for qam, ask and points.  [default: 64]")
    ] = None,
    channel: Annotated[
        Text, flag("SPEC", "awgn (default), or such as rayleigh, phase-noise:sigma_deg=5.")
    ] = None,
    p: Annotated[
        int | None, Option("--p", help="An odd prime up to 61.  [default: 7, or that of --start]")
    ] = None,
    rate: Annotated[
        float | None,
        rate_flag("rate", "Target in bit per real dimension.  [default: 2/3 of the most]"),
    ] = None,
    snr: Annotated[
        float | None, Option(help="In place of --rate: maximise the rate at this SNR, in dB.")
    ] = None,
    free: Annotated[
        str | None,
        Option(
            help="For cqam: nu; stretch (nu, rho-max and beta; the default); or shells "
            "(everything). For the others: probabilities, places or all."
        ),
    ] = None,
    metric: Annotated[
        str,
        Option(
            help="joint; symbolwise or bitwise, for a decoder that demaps once; the weight of "
            "that in a blend, from 0 to 1; or for cqam decoder, to tune it for a link."
        ),
    ] = "joint",
    n: Annotated[
        int | None, Option("--n", help="The link's length, for --metric decoder.  [default: 6000]")
    ] = None,
    code: Annotated[
        Path | None, Option(help="The link's own parity-check matrix, for --metric decoder.")
    ] = None,
    code_rate: Annotated[
        float | None, rate_flag("code_rate", "The code rate that must deliver the rate.")
    ] = None,
    max_papr: Annotated[float | None, Option(help="Limit on peak over mean power, in dB.")] = None,
    max_kurtosis: Annotated[
        float | None, Option(help="Limit on E|x|^4 / (E|x|^2)^2; a complex Gaussian has 2.")
    ] = None,
    nu: Annotated[float | None, Option(help="Hold nu fixed.")] = None,
    rho_max: Annotated[float | None, Option(help="Hold the outer radius fixed.")] = None,
    beta: Annotated[float | None, Option(help="Hold the stretch's exponent fixed.")] = None,
    start: Annotated[
        Path | None, Option(help="A file to begin from, for --free nu or shells, or points.")
    ] = None,
    labels: Annotated[
        Text,
        flag("FILE", "Of --start: rows, if line i is the point of label i; or a file."),
    ] = None,
    starts: Annotated[int | None, Option(help="Where points move.  [default: 4, or 1]")] = None,
    seed: Annotated[int, Option(help="Seed of the random starts and samples.")] = 0,
    steps: Annotated[int, Option(help="The most steps from each start.")] = 1000,
    out: Annotated[Path | None, Option(help="Save the constellation here, as JSON.")] = None,
    figure: Annotated[
        Path | None, Option(help="Save the figure here.  [default: --out, ending in .png]")
    ] = None,
    as_json: Json = False,
) -> None:
    """Optimise a constellation for a rate or an SNR, on a channel.

    A run that does not converge saves its best result, says why, and exits with 1.

    Example: pasjax optimize --p 13 --metric decoder --n 6000 --out cqam13.json
    """
    family = check_choice("family", family, ("cqam", "qam", "ask", "points"))
    of_cqam: dict[str, Any] = {"nu": nu, "rho_max": rho_max, "beta": beta, "n": n, "code": code}
    _refuse(family, {"order": order, "labels": labels} if family == "cqam" else {"p": p, **of_cqam})
    if labels is not None and start is None:
        raise ValueError("--labels belongs to the file of --start, and there is none.")
    if p is not None:
        check_odd_prime(p)
    figure, target = _checked_figure(out, figure), _name_or_weight(metric)

    from pasjax.cli.outputs import save_or_rescue
    from pasjax.design.optimize import optimize_constellation, optimize_cqam
    from pasjax.modulation.as_cqam import as_cqam
    from pasjax.modulation.constellation_file import read_constellation, write_constellation
    from pasjax.optimization.result import OptimizedConstellation

    first = read_constellation(start, labels) if start else None
    with progress_bar(steps) as progress:
        shared: dict[str, Any] = {
            "snr_db": snr,
            "metric": target,
            "channel": channel,
            "code_rate": code_rate,
            "max_papr_db": max_papr,
            "max_kurtosis": max_kurtosis,
            "starts": starts,
            "seed": seed,
            "steps": steps,
            "progress": progress,
        } | ({} if free is None else {"free": free})
        if family == "cqam":
            shells = as_cqam(first) if first else None
            p = p or (shells.p if shells else 7)
            result: OptimizedConstellation = optimize_cqam(
                p, rate, start=shells, **of_cqam, **shared
            )
        else:
            result = optimize_constellation(family, rate, order=order, start=first, **shared)
    print(json.dumps(summary(result), indent=2, allow_nan=False) if as_json else describe(result))
    print(result.message, file=sys.stdout if result.converged and not as_json else sys.stderr)
    if out is None:
        print("Add --out FILE to keep the constellation.", file=sys.stderr)
    else:
        notes = {"metric": target} | summary(result)
        save_or_rescue(lambda path: write_constellation(result.constellation, path, notes), out)
        print(f"Saved {out}. {next_step(result, out, {'n': n, 'code': code})}", file=sys.stderr)
    if figure is not None:
        from pasjax.cli.outputs import write_figure
        from pasjax.plotting.constellations import plot_optimization

        write_figure(plot_optimization(result), figure, dpi=120)
        print(f"Saved {figure}.", file=sys.stderr)
    if not result.converged:
        raise typer.Exit(1)
