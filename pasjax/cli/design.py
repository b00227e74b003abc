"""``pasjax design`` finds a constellation and a code for one scheme, rate and length."""

import shlex
import sys
import time
from pathlib import Path
from typing import Annotated

from typer import Option

from pasjax.cli.flags import Json, rate_flag
from pasjax.storage.files import check_room, check_writable
from pasjax.support.checks import MAX_LENGTH, check_odd_prime

_FILES = ("run.toml", "code.npz", "constellation.json", "link.json")
# Designed codes take up to about 13 bytes a symbol; each small file takes a block of the disk.
_BYTES_A_SYMBOL, _OTHER_BYTES = 16, 2**15


def design(
    out: Annotated[Path, Option(help="The folder for the code, constellation and run.toml.")],
    scheme: Annotated[str, Option(help="cqam, joint-cqam or joint-qam.")] = "cqam",
    p: Annotated[
        int | None, Option("--p", help="An odd prime up to 61, or 13 if joint.  [default: 7]")
    ] = None,
    order: Annotated[
        int | None, Option(help="For joint-qam: 16, 64 or 256.  [default: 64]")
    ] = None,
    rate: Annotated[
        float | None,
        rate_flag("rate", "Net rate in bit per real dimension.  [default: (2/3) log2 p]"),
    ] = None,
    n: Annotated[int, Option("--n", help="Code length in symbols.")] = 6000,
    matcher: Annotated[str, Option(help="ccdm, sphere or ideal.")] = "ccdm",
    effort: Annotated[float, Option(help="Scales the search, from 0.01 to 100.")] = 1.0,
    seed: Annotated[int, Option(help="Seed of the frames and the codes.")] = 0,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a design in --out.")] = False,
    as_json: Json = False,
) -> None:
    """Design a link's constellation and its code together, in some minutes.

    Example: pasjax design --p 7 --rate 1.6 --n 6000 --out mine
    """
    if p is not None:
        check_odd_prime(p)
    for name in _FILES:
        check_writable("--out", out / name)
        if (out / name).exists() and not overwrite:
            raise ValueError(f"{out / name} exists; choose another --out, or add --overwrite.")
    check_room(out, _OTHER_BYTES + _BYTES_A_SYMBOL * min(max(n, 0), MAX_LENGTH))

    from pasjax.cli.outputs import print_json, save_or_rescue
    from pasjax.design.link_design import design_link

    started = time.monotonic()

    def show(line: str) -> None:
        minutes, seconds = divmod(round(time.monotonic() - started), 60)
        print(f"{minutes:2}:{seconds:02} {line}", file=sys.stderr, flush=True)

    found = design_link(
        p,
        rate,
        n,
        scheme=scheme,
        order=order,
        matcher=matcher,
        effort=effort,
        seed=seed,
        progress=show,
    )
    save_or_rescue(found.save, out)
    run_file, about = out / "run.toml", found.link.describe()
    if as_json:
        names = ("threshold_gap_db", "trial_gap_db", "trial_fer", "profile")
        about["limit_snr_db"] = found.link.limits()["constellation_snr_db"]
        print_json({name: getattr(found, name) for name in names} | {"link": about})
    else:
        print(f"{about['label']}, code rate {about['code_rate']:.4f}")
        print(f"threshold {found.threshold_gap_db:.3f} dB from capacity")
    print(f"To simulate it: pasjax simulate {shlex.quote(str(run_file))}", file=sys.stderr)
