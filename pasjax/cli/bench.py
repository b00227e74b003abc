"""``pasjax bench``: the backends of this machine's device, checked and timed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pasjax.cli import flags
from pasjax.cli.flags import Text, flag

if TYPE_CHECKING:
    from pasjax.links.link import Link

# The default point lies this far above the normal approximation at FER 0.01: near the waterfall
# of a good code of any length, and the same on every machine.
_CODE_GAP_DB = 0.7


def _table(rows: list[list[str]]) -> str:
    cells = [[cell.replace("|", "\\|") for cell in row] for row in rows]
    cells.insert(1, ["---"] * len(rows[0]))
    # One long cell need not widen all the others.
    widths = [min(max(map(len, column)), 24) for column in zip(*cells, strict=True)]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)


def _figures(entry: dict[str, Any]) -> dict[str, str]:
    stages = {
        f"{stage['name']} alone": f"{1e6 * stage['seconds_per_frame']:.1f} us a frame "
        f"({stage['share']:.0%})"
        for stage in entry["stages"]
    }
    return {
        "backend": entry["backend"],
        "source Mbit/s": f"{entry['source_bits_per_second'] / 1e6:.3g}",
        "frames/s": f"{entry['frames_per_second']:.0f}",
        "ns an edge update": f"{entry['ns_per_edge_update']:.3g}",
        "FER": f"{entry['fer']:.2g} in {entry['frames']} frames",
        "iterations": f"{entry['mean_iterations']:.1f}",
        "batch": str(entry["batch"]),
        "compilation": f"{entry['compile_seconds']:.1f} s",
        **stages,
    }


def _markdown(report: dict[str, Any]) -> str:
    rows = [
        ["pasjax bench", ""],
        ["device", f"{report['devices']} x {report['device']} ({report['platform']})"],
        ["CPU cores", str(report["cores"])],
        ["versions", ", ".join(" ".join(item) for item in report["versions"].items())],
        ["link", report["link"]["label"]],
        ["point", f"{report['gap_db']:.2f} dB from capacity"],
    ]
    if report["installation"]:
        rows.append(["installation", report["installation"]])
    if cuda := report["cuda"]:
        rows.append(["CUDA", "{architecture}, driver {driver}, nvcc {nvcc}".format(**cuda)])
        rows += [[f"check of {c['kernel']}", c["problem"] or "passed"] for c in cuda["checks"]]
    entries = report["backends"]
    rows += [[f"{e['backend']} not timed", e["problem"]] for e in entries if "problem" in e]
    columns = [_figures(entry) for entry in entries if "problem" not in entry]
    figures = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return f"{_table(rows)}\n\n{_table(figures)}"


def _snr_db(link: "Link", gap_db: list[float] | None) -> float:
    from pasjax.simulation.settings import round_db
    from pasjax.theory.capacity import normal_approximation_snr_db

    about = link.describe()
    if gap_db:
        return round_db(about["capacity_snr_db"] + gap_db[0])
    snr_db = normal_approximation_snr_db(about["net_rate"], about["dimensions"], 0.01)
    snr_db += _CODE_GAP_DB
    if about["channel"] != "awgn" and about["edges"]:
        limits = link.limits()
        snr_db += limits["constellation_snr_db"] - limits["awgn_snr_db"]
    return round_db(snr_db)


@flags.with_link_flags()
def bench(
    *,
    gap: Annotated[Text, flag("DB", "The gap to capacity; by default near the waterfall.")] = None,
    batch: flags.Batch = None,
    seconds: Annotated[str, flag("SECONDS", "How long each backend runs. Default 5.")] = "5",
    report_file: Annotated[
        Path | None, flag("FILE", "Also write the report here, as Markdown.", "--report")
    ] = None,
    as_json: flags.Json = False,
    **given: Any,
) -> None:
    """Time the backends of this device, and print a report to paste into a bug report.

    On a GPU, the CUDA kernels are first checked against XLA again. --backend times just one.

    Example: pasjax bench --p 13 --n 21600
    """
    from pasjax.cli.outputs import print_json
    from pasjax.cli.run_file import plan_runs
    from pasjax.storage.files import check_writable, write_atomically
    from pasjax.support.checks import check_number
    from pasjax.support.values import parse_number

    duration = check_number("seconds", parse_number("seconds", seconds), 0.01, 3600)
    (settings, run), *others = plan_runs(None, {**given, "gap": gap, "batch": batch}).curves
    if others or len(run["gap_db"] or ()) > 1:
        raise ValueError("bench times one link at one point; give each flag one value.")
    if report_file:
        check_writable("--report", report_file)

    from pasjax.links.build import build_link
    from pasjax.simulation.bench import compare_backends

    def build(backend: str) -> "Link":
        chosen: dict[str, Any] = settings | {"backend": backend}
        return build_link(**chosen)

    report = compare_backends(
        build,
        settings.get("backend", "auto"),
        lambda link: _snr_db(link, run["gap_db"]),
        duration,
        run["batch"],
    )
    if as_json:
        print_json(report)
    else:
        print(_markdown(report))
    if report_file:
        write_atomically(report_file, _markdown(report) + "\n")
