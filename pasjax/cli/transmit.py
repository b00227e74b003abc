"""``pasjax transmit``: a link's samples, for a channel of the user's own."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from pasjax.cli import flags
from pasjax.cli.flags import Text, flag

_DEFAULT_FRAMES, _MOST_FRAMES = 100, 10**9
BitOrder = Annotated[
    Text, flag("NAME", "Of an unshaped code: code (default), parity-first or 0.2.")
]


@flags.with_link_flags()
def transmit(
    run_file: Annotated[
        Path | None, typer.Argument(metavar="[RUN.toml]", help="Its link and seed are used.")
    ] = None,
    *,
    out: Annotated[str, flag("FILE", ".npz or .mat; for samples alone, .npy or .sigmf-meta.")],
    frames: Annotated[Text, flag("INT", "Frames of random bits. Default 100.")] = None,
    bits: Annotated[Text, flag("FILE", "Your own: an array, or a text of 0 and 1.")] = None,
    seed: Annotated[Text, flag("INT", "Of the random bits. Default 0.")] = None,
    bit_order: BitOrder = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
    **given: Any,
) -> None:
    """Write a link's samples [frames, samples] and their source bits.

    There is one sample for each point, of mean power 1. Send them through your own channel, and
    give what comes out to pasjax receive, with --sent FILE: the file carries the link.

    Example: pasjax transmit --p 7 --n 6000 --frames 100 --out sent.npz
    """
    from pasjax.cli.outputs import print_json
    from pasjax.cli.run_file import plan_link
    from pasjax.support.checks import check_integer
    from pasjax.support.values import parse_integer

    settings, number = plan_link(run_file, {**given, "seed": seed})
    count = _DEFAULT_FRAMES if frames is None else parse_integer("frames", frames)
    check_integer("frames", count, 1, _MOST_FRAMES)
    if bits is not None and seed is not None:
        raise ValueError("give either --bits or --seed, which draws them, not both.")

    from pasjax.links.build import build_link
    from pasjax.samples.ends import Ends
    from pasjax.samples.orders import warn_if_parity_is_first
    from pasjax.samples.sigmf_files import files_of
    from pasjax.samples.transmitter import RandomBits, given_bits, write_transmission
    from pasjax.samples.writing import SAMPLE_SUFFIXES, check_out

    path = check_out(out, SAMPLE_SUFFIXES, overwrite, bits, *settings.values())
    ends = Ends(build_link(**settings), bit_order)
    if bit_order is None:
        warn_if_parity_is_first(ends.link)
    source = RandomBits(count, ends.bits, number) if bits is None else given_bits(ends, bits)
    if frames is not None and len(source) != count:
        raise ValueError(f"--frames is {count}, but {bits} has the bits of {len(source)} frames.")
    write_transmission(ends, source, path, settings)
    about, files = ends.link.describe(), [str(file) for file in files_of(path)]
    if as_json:
        sizes = {"frames": len(source), "samples": ends.samples, "source_bits": ends.bits}
        print_json({"link": about, **sizes, "files": files})
    print(
        f"{about['label']}\nwrote {' and '.join(files)}: {len(source)} frames of {ends.samples} "
        f"{'complex' if ends.is_complex else 'real'} samples, each for {ends.bits} source bits",
        file=sys.stderr if as_json else sys.stdout,
    )
