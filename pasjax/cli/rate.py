"""``pasjax rate``: achievable rates of a constellation on a channel."""

import itertools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pasjax.cli import flags
from pasjax.cli.flags import Text, flag

if TYPE_CHECKING:
    from pasjax.theory.rates import RateCurve

_MOST_CURVES = 20


def _document(curve: "RateCurve") -> dict[str, Any]:
    names = ("snr_db", "rate", "rate_low", "rate_high")
    rows = zip(*(array.tolist() for array in curve[:4]), strict=True)
    return {"label": curve.label, "points": [dict(zip(names, row, strict=True)) for row in rows]}


def _table(curve: "RateCurve") -> str:
    from pasjax.theory.capacity import capacity

    is_estimate = bool((curve.low < curve.high).any())
    lines = [
        f"{curve.label}; bit per real dimension",
        f"{'SNR dB':>7} {'rate':>8}" + f" {'95 % interval':>18}" * is_estimate + "  AWGN capacity",
    ]
    for snr_db, value, low, high in zip(*curve[:4], strict=True):
        interval = f" {f'{low:.4f} .. {high:.4f}':>18}" * is_estimate
        lines.append(f"{snr_db:7.3f} {value:8.4f}{interval} {capacity(snr_db):14.4f}")
    return "\n".join(lines)


@flags.with_link_flags("channel")
def rate(
    *,
    constellation: Annotated[
        list[str], flag("NAME", "A file, or such as qam16, psk8 or ask4. Repeat it for several.")
    ],
    labels: Annotated[
        Text, flag("FILE", "rows, if line i is the point of label i; or a file of labels.")
    ] = None,
    metric: Annotated[str, flag("NAME", "joint (default), bitwise or symbolwise.")] = "joint",
    snr: Annotated[str, flag("DB", "As 10,15 or start:stop:step. Default 0:30:2.")] = "0:30:2",
    seed: Annotated[str, flag("INT", "Of the estimate on channels other than AWGN.")] = "0",
    out: Annotated[Text, flag("FILE", "The plot. Default pasjax-results/rates.png.")] = None,
    as_json: flags.Json = False,
    **link: Any,
) -> None:
    """Compute achievable rates in bit per real dimension, and plot them.

    Lists, such as --channel awgn,rayleigh, give several curves.

    Example: pasjax rate --constellation qam16 --channel phase-noise:sigma_deg=5 --snr 0:20:2
    """
    from pasjax.channels.choose import as_channel
    from pasjax.cli.outputs import check_figure, default_folder, print_json, write_figure
    from pasjax.cli.values import parse_list, parse_points
    from pasjax.modulation.choose import as_constellation
    from pasjax.simulation.settings import check_points
    from pasjax.support.values import parse_integer, parse_word
    from pasjax.theory.rates import achievable_rate

    points = parse_points("snr", snr)
    check_points(snr=points)
    if out is not None:
        check_figure("--out", Path(out))
    channels = [as_channel(c) for c in parse_list("channel", link["channel"] or "awgn", parse_word)]
    # Beside a file, a name such as psk8 is there for comparison, and keeps its Gray labels.
    relabelled = [name for name in constellation if Path(name).exists()] or constellation
    sets = {n: as_constellation(n, labels if n in relabelled else None) for n in constellation}
    cases = list(itertools.product(sets, parse_list("metric", metric, parse_word), channels))
    if len(cases) > _MOST_CURVES:
        raise ValueError(f"a plot may have at most {_MOST_CURVES} curves; got {len(cases)}.")
    curves, number = [], parse_integer("seed", seed)
    for name, kind, channel in cases:
        curve = achievable_rate(sets[name], points, channel=channel, metric=kind, seed=number)
        curves.append(curve._replace(label=f"{Path(name).name}, {curve.label.partition(', ')[2]}"))
        if not as_json:
            print(_table(curves[-1]), end="\n\n", flush=True)
    if as_json:
        documents = list(map(_document, curves))
        print_json(documents[0] if len(documents) == 1 else {"curves": documents})
    if figure := Path(out) if out else (folder := default_folder()) and folder / "rates.png":
        from pasjax.plotting.rates import plot_rates

        write_figure(plot_rates(curves), figure)
        print(f"wrote {figure}", file=sys.stderr if as_json else sys.stdout)
