"""``pasjax receive``: decode the samples that a user's own channel gave."""

import cmath
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pasjax.cli import flags
from pasjax.cli.flags import Text, flag
from pasjax.cli.transmit import BitOrder

if TYPE_CHECKING:
    from pasjax.samples.receiver import Reception

_MOST_LISTED = 12


def _document(found: "Reception", link: dict[str, Any]) -> dict[str, Any]:
    errors = found.bit_errors
    failed = (~found.converged & bool(link["edges"])) if errors is None else errors
    return {
        "link": link,
        "layout": found.layout,
        "snr_db": found.snr_db,
        "gain": [found.gain.real, found.gain.imag],
        "frames": len(found.converged),
        "converged": int(found.converged.sum()),
        "mean_iterations": float(found.iterations.mean()),
        "frame_errors": found.frame_errors,
        "bit_errors": None if errors is None else int(errors.sum(dtype=int)),
        **{name: getattr(found, name) for name in ("rate", "rate_low", "rate_high")},
        "failed_frames": failed.nonzero()[0].tolist(),
        "damaged_frames": found.damaged_frames,
        "damage": [
            {"cause": cause, "first_frame": frames[0], "last_frame": frames[-1], "detail": detail}
            for cause, frames, detail in found.damage
        ],
    }


def _report(found: dict[str, Any], snr_is_given: bool, damage: list[str]) -> str:
    import numpy as np

    from pasjax.simulation.intervals import fer_interval

    link, frames, gain = found["link"], found["frames"], complex(*found["gain"])
    rows = {
        "frames": f"{frames}; {found['layout']}",
        "gain": f"{abs(gain):.4g} at {math.degrees(cmath.phase(gain)):z.1f} degrees",
        "SNR": f"{found['snr_db']:.2f} dB, {'given' if snr_is_given else 'estimated'}",
    }
    if link["edges"]:
        rows["converged"] = f"{found['converged']}; {found['mean_iterations']:.1f} iterations"
    if (errors := found["frame_errors"]) is not None:
        low, high = fer_interval(np.array(errors), np.array(frames))
        ber = found["bit_errors"] / (frames * link["source_bits"])
        rows["frame errors"] = f"{errors}; FER {errors / frames:.3g} ({low:.2g} .. {high:.2g})"
        rows["bit errors"] = f"{found['bit_errors']}; BER {ber:.3g}"
        rows["achievable rate"] = (
            f"{found['rate']:.4f} ({found['rate_low']:.4f} .. {found['rate_high']:.4f}) bit per "
            "real dimension"
        )
    if 0 < len(failed := found["failed_frames"]) < frames:
        more = f" and {len(failed) - _MOST_LISTED} more" * (len(failed) > _MOST_LISTED)
        rows["failed frames"] = ", ".join(map(str, failed[:_MOST_LISTED])) + more
    if damage:
        rows["damage"] = ("\n" + 17 * " ").join(damage)
    return "\n".join([link["label"], *(f"{name:<16} {value}" for name, value in rows.items())])


@flags.with_link_flags()
def receive(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="[RUN.toml] FILE", help=".npy, .npz, .mat, HDF5, SigMF, CSV or raw."
        ),
    ],
    *,
    sent: Annotated[Text, flag("FILE", "What transmit wrote, or the source bits.")] = None,
    snr: Annotated[Text, flag("DB", "By default it is estimated.")] = None,
    gain: Annotated[Text, flag("NUMBER", "As 0.5 or 0.3-0.4j. By default it is estimated.")] = None,
    array: Annotated[
        Text, flag("NAME", "The samples in a file of several; or I,Q: ch1,ch2.")
    ] = None,
    sample_type: Annotated[Text, flag("TYPE", "Of a raw file, as cf32, ci16 or cu8.")] = None,
    out: Annotated[Text, flag("FILE", "Write the decoded bits to .npz, .npy or .mat.")] = None,
    bit_order: BitOrder = None,
    overwrite: flags.Overwrite = False,
    as_json: flags.Json = False,
    **given: Any,
) -> None:
    """Decode received samples, one for each point that pasjax transmit wrote.

    The link comes from FILE or from --sent, if transmit wrote one of them. Otherwise give the link
    flags that transmit had. The receiver's flags always apply, and --channel is its model.

    With --sent it finds the frames in a capture that starts anywhere, counts errors and measures
    the achievable rate. Without, the frames that decode tell the gain, its phase and the noise.
    Wild samples, cycle slips, dropped samples and offsets are named with their frames.

    Example: pasjax receive received.npy --sent sent.npz
    """
    from pasjax.cli.outputs import print_json
    from pasjax.cli.run_file import plan_link
    from pasjax.cli.values import parse_complex
    from pasjax.support.values import parse_number

    *run_files, samples = sorted(files, key=lambda path: path.suffix.lower() != ".toml")
    is_run = [path.suffix.lower() == ".toml" for path in (*run_files, samples)]
    if is_run not in ([False], [True, False]):
        raise ValueError(
            "give one file of samples, after the RUN.toml if there is one, and what was sent as "
            f"--sent; got {', '.join(map(str, files))}."
        )
    settings, _ = plan_link(run_files[0] if run_files else None, given)
    snr_db = None if snr is None else parse_number("snr", snr)
    known_gain = None if gain is None else parse_complex("gain", gain)

    import numpy as np

    from pasjax.samples.damage import damage_lines
    from pasjax.samples.receiver import open_sources, settle
    from pasjax.samples.recorded import link_for
    from pasjax.samples.writing import ARRAY_SUFFIXES, check_out

    inputs = samples, sent, *settings.values()
    path = None if out is None else check_out(out, ARRAY_SUFFIXES, overwrite, *inputs)
    sources = open_sources(samples, sent, sample_type)
    # A run without a scheme has been given the default one, which a recording may overrule.
    is_default = not run_files and given.get("scheme") is None
    defaults = {"scheme": settings.pop("scheme")} if is_default and "scheme" in settings else {}
    link = link_for(sources, settings, defaults)

    def show(done: int, frames: int) -> None:
        if sys.stderr.isatty():
            line = f"{done} of {frames} frames" * int(done < frames)
            print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)

    recording = settle(link, sources, snr_db, known_gain, array, bit_order, show)
    if path:
        recording.write(path)
    else:
        for _ in recording.decode():
            pass
    found = recording.reception(np.zeros((0, 0)))
    document = _document(found, link.describe())
    if as_json:
        print_json(document)
    else:
        print(_report(document, snr is not None, damage_lines(found.damage)))
    if path:
        print(f"wrote {path}", file=sys.stderr if as_json else sys.stdout)
