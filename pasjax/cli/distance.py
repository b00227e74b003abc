"""``pasjax code distance`` lists a code's light words, and the floor that they give on a link."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pasjax.cli import flags
from pasjax.cli.flags import Text, flag

if TYPE_CHECKING:
    from pasjax.codes.code import Code
    from pasjax.codes.distance import LowWeightWords
    from pasjax.links.link import Link

_GAPS_DB = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)
_LISTED_WEIGHTS = 12
# With no other setting than these, there is a matrix and no link.
_READING = ("code_format", "polynomial", "lifting", "transpose", "variable", "k", "n")


def _matrix(settings: dict[str, Any]) -> "Code":
    from pasjax.codes.files import read_code

    options = {name: settings[name] for name in _READING if name in settings}
    return read_code(settings["code"], q=settings.get("q"), **options)


def _words(found: "LowWeightWords") -> dict[str, Any]:
    import numpy as np

    weights, lightest = found.weights, found.words[:1]
    spectrum = [
        {
            "weight": weight,
            "words": int(np.sum(weights == weight)),
            "found_once": int(np.sum(found.hits[weights == weight] == 1)),
        }
        for weight in np.unique(weights).tolist()
    ]
    return {
        "least_weight": int(weights[0]),
        "settled": found.is_settled,
        "lightest_word": {"columns": lightest.indices.tolist(), "symbols": lightest.data.tolist()},
        "spectrum": spectrum,
    }


def _floor(link: "Link", found: "LowWeightWords", points: dict[str, Any]) -> list[dict[str, Any]]:
    import numpy as np

    from pasjax.links.floor import union_bound
    from pasjax.simulation.settings import axis_origin_db, check_points, round_db

    axis, values = check_points(**points) or ("gap_db", np.array(_GAPS_DB))
    about, rows = link.describe(), []
    snr_db = np.sort(values) + axis_origin_db(about, axis)
    for snr, fer, once, is_settled in zip(snr_db, *union_bound(link, found, snr_db), strict=True):
        row = {name: round_db(snr - axis_origin_db(about, name)) for name in points}
        rows.append(
            row
            | {"fer_estimate": float(fer) if is_settled else None, "share_found_once": float(once)}
        )
    return rows


def _print(report: dict[str, Any], code: "Code") -> None:
    print(
        f"a code over {code.field} with n = {code.n}: its minimum distance is at most "
        f"{report['least_weight']} ({report['trials']} trials)\nweight  words  found once"
    )
    for row in report["spectrum"][:_LISTED_WEIGHTS]:
        print("{weight:>6} {words:>6} {found_once:>11}".format(**row))
    if code.q > 2:
        print(f"A word stands for its {code.q - 1} multiples.")
    if not report["settled"]:
        print("The search has not settled: the minimum distance may be far lower. Raise --trials.")
    if report["link"] is None:
        print("For the floor on a link, add --scheme or points such as --ebn0 3:6:1.")
        return
    print(
        f"\n{report['link']['label']}\nestimated floor: the union bound over these words alone\n"
        " SNR dB   Eb/N0     gap  FER estimate  from words found once"
    )
    layout = "{snr_db:7.3f} {ebn0_db:7.3f} {gap_db:7.3f} {fer:>13} {share_found_once:22.0%}"
    for row in report["points"]:
        fer = row["fer_estimate"]
        print(layout.format(**row, fer="unknown" if fer is None else f"{fer:.1e}"))
    if any(row["fer_estimate"] is None for row in report["points"]):
        print("unknown: too few of the words that matter were found again. Raise --trials.")
    print("Frames on which the decoder finds no codeword are left out, and can set a higher floor.")


@flags.with_link_flags()
def distance(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A parity-check matrix, or a RUN.toml.")
    ] = None,
    *,
    snr: flags.Snr = None,
    ebn0: flags.Ebn0 = None,
    gap: flags.Gap = None,
    trials: Annotated[Text, flag("INT", "Eliminations. Default 1000.")] = None,
    seed: Annotated[Text, flag("INT", "Of the search. Default 0.")] = None,
    as_json: flags.Json = False,
    **given: Any,
) -> None:
    """Search for light codewords, and estimate the error floor that they give on a link.

    The code is FILE, or that of the link which the flags choose. A matrix alone gets no floor; with
    points, one over F_2 or GF(2^m) goes on BPSK. While most words were found only once, the
    search has not settled, and gives no floor.

    Example: pasjax code distance --p 7 --n 600 --gap 1.5:3:0.5
    """
    from pasjax.cli.outputs import print_json
    from pasjax.cli.run_file import plan_runs
    from pasjax.codes.distance import DEFAULT_TRIALS, MAX_TRIALS, low_weight_words
    from pasjax.support.checks import check_integer
    from pasjax.support.values import parse_integer

    count = DEFAULT_TRIALS if trials is None else parse_integer("trials", trials)
    check_integer("trials", count, 1, MAX_TRIALS)
    run_file = file if file and file.suffix.lower() == ".toml" else None
    if file and not run_file:
        if given["code"] is not None:
            raise ValueError("give the matrix as FILE or as --code, not both.")
        given["code"] = str(file)
    named = {name for name, value in given.items() if value is not None}
    is_matrix = not run_file and "code" in named and named <= {"code", "q", "p", *_READING}
    if is_matrix and given["p"]:  # as the other commands on codes take it
        given["q"], given["p"] = given["q"] or given["p"], None
    points = {"snr": snr, "ebn0": ebn0, "gap": gap, "seed": seed}
    (settings, run), *others = plan_runs(run_file, given | points).curves
    if others:
        raise ValueError("distance takes one link; give each setting one value, and one curve.")
    axes = {name: run[name] for name in ("snr_db", "ebn0_db", "gap_db")}

    link, code = None, _matrix(settings) if is_matrix else None
    if code is None or any(axes.values()):
        from pasjax.links.build import build_link
        from pasjax.links.floor import check_has_floor

        if code is not None:
            settings = {"scheme": _usual_scheme(code.q), "code": code}
        check_has_floor(link := build_link(**settings))
        code = link.code
    found = low_weight_words(code, count, run["seed"] % 2**32)
    report = {"q": code.q, "n": code.n, "trials": count, **_words(found)}
    report |= {
        "link": link and link.describe(),
        "points": _floor(link, found, axes) if link else [],
    }
    if as_json:
        print_json(report)
    else:
        _print(report, code)


def _usual_scheme(q: int) -> str:
    from pasjax.schemes.choose import SCHEMES

    return next(name for name in ("bpsk", *SCHEMES) if q in SCHEMES[name]().field_sizes())
