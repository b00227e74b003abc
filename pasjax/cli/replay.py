"""``pasjax replay``: send a stored point's frame again, with its decoding trace."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pasjax.cli import flags
from pasjax.cli.flags import Text, flag

if TYPE_CHECKING:
    from pasjax.simulation.store import LinkStore
    from pasjax.simulation.tally import Point

_LISTED = 20


def _only_store(folder: Path) -> "LinkStore":
    from pasjax.simulation.store import find_stores

    stores = find_stores(folder)
    if len(stores) > 1:
        choices = "".join(f"\n  {store.folder}  {store.link['label']}" for store in stores)
        raise ValueError(f"{folder} holds several links; name one's folder:{choices}")
    return stores[0]


def _matching_points(store: "LinkStore", axes: dict[str, Text], seed: Text) -> list["Point"]:
    """Find the points that the flags name. The table's three decimals are enough for that."""
    from pasjax.simulation.settings import axis_origin_db, check_points
    from pasjax.support.values import parse_integer, parse_number

    stored = points = [point for _, point in sorted(store.points().items())]
    if seed is not None:
        points = [point for point in points if point.seed == parse_integer("seed", seed)]
    numbers = {name: parse_number(name, text) for name, text in axes.items() if text is not None}
    if wanted := check_points(**numbers):
        snr_db = wanted[1][0] + axis_origin_db(store.link, wanted[0])
        nearest = min((abs(point.snr_db - snr_db) for point in points), default=0)
        points = [point for point in points if abs(point.snr_db - snr_db) <= min(nearest, 6e-4)]
    if not points:
        known = ", ".join(f"{point.snr_db:.3f} dB (seed {point.seed})" for point in stored)
        raise ValueError(f"{store.folder} has no such point. Its SNRs are: {known or 'none'}.")
    return points


def _as_json(point: "Point") -> dict[str, Any]:
    made_by = [
        {"frame_range": [frames.start, frames.stop], **origin._asdict()}
        for frames, origin in point.stretches()
    ]
    address = {"snr_db": point.snr_db, "seed": point.seed}
    return address | {"failed_frames": point.failed, "made_by": made_by}


def _list_failures(points: list["Point"], show_origins: bool) -> None:
    for point in points:
        listed = " ".join(map(str, point.failed[:_LISTED]))
        more = " ..." if point.tally.frame_errors > _LISTED else ""
        print(
            f"--snr {point.snr_db} --seed {point.seed}: {point.tally.frame_errors} of "
            f"{point.tally.frames} frames failed: {listed}{more}"
        )
        stretches = point.stretches() if show_origins else []
        for frames, origin in stretches[:_LISTED]:
            print(f"  frames {frames.start} to {frames.stop - 1}: {origin.describe()}")
        if len(stretches) > _LISTED:
            print("  ... --json lists all")


def _print_trace(result: dict[str, Any]) -> None:
    outcome = "an undetected error" if result["undetected"] else "a frame error"
    outcome += " that maximum likelihood also makes" * result.get("ml_error", False)
    further = "".join(f"; {name} {value}" for name, value in result["counts"].items())
    print(
        f"frame {result['frame']} at {result['snr_db']:.3f} dB, seed {result['seed']}: "
        f"{outcome if result['bit_errors'] else 'no error'}; {result['bit_errors']} bit errors "
        f"after {result['iterations']} iterations{further}\n"
        "iteration  symbol errors  unsatisfied checks"
    )
    rows = zip(result["trace"]["symbol_errors"], result["trace"]["unsatisfied_checks"], strict=True)
    for iteration, (errors, checks) in enumerate(rows, 1):
        print(f"{iteration:>9}  {errors:>13}  {checks:>18}")


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    frame: Annotated[Text, flag("INT", "Without it, the failed frames are listed.")] = None,
    snr: Annotated[Text, flag("DB", "The point, if there are several.")] = None,
    ebn0: Annotated[Text, flag("DB", "The point as Eb/N0.")] = None,
    gap: Annotated[Text, flag("DB", "The point as a gap.")] = None,
    seed: Annotated[Text, flag("INT", "The seed, if there are several.")] = None,
    backend: Annotated[Text, flag("NAME", "Another kernel than the stored one.")] = None,
    as_json: flags.Json = False,
) -> None:
    """List a simulation's failed frames, or send one again and trace its decoding.

    Example: pasjax replay results --gap 0.9 --frame 1234
    """
    from pasjax.cli.outputs import print_json
    from pasjax.support.values import parse_integer

    store = _only_store(folder)
    points = _matching_points(store, {"snr_db": snr, "ebn0_db": ebn0, "gap_db": gap}, seed)
    if frame is None and as_json:
        print_json({"points": [*map(_as_json, points)]})
    elif frame is None:
        _list_failures(points, show_origins=len(store.origins()) > 1)
    elif len(points) > 1:
        choices = "".join(f"\n  --snr {point.snr_db} --seed {point.seed}" for point in points)
        raise ValueError(f"{folder} holds several points; name one:{choices}")
    else:
        from pasjax.links.stored import load_link
        from pasjax.simulation.replay import replay_stored

        point, number = points[0], parse_integer("frame", frame)
        result = {"snr_db": point.snr_db, "seed": point.seed, "frame": number}
        result |= replay_stored(load_link(store.folder / "link", backend), point, number)
        (print_json if as_json else _print_trace)(result)
