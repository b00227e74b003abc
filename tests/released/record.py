"""Record what the installed pasjax offers and stores: python -m tests.released.record.

Run it once for each release, with that release installed and its links in a module of their own.
A recorded folder never changes.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

import pasjax
from pasjax.links.settings import LINK_FIELDS
from tests.released import links_0_2 as release
from tests.released.surface import (
    command_flags,
    public_attributes,
    public_names,
    run_command,
    tuple_fields,
)

FIRST_FRAMES, ALL_FRAMES, RECORDED_FRAMES = 64, 128, 3


def _write_json(path, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n")


def _record_codes(folder):
    large = pasjax.build_code(16, 30, 0.5).to_dense()
    binary = pasjax.build_code(2, 48, 0.5).to_dense()
    blocks = [[np.roll(np.eye(4, dtype=int), i * j, axis=1) for j in range(4)] for i in range(2)]
    codes = {
        "code.npz": pasjax.Code(large, 16, polynomial=0b11001, punctured=[2], repeated=[5, 3, 5]),
        "code.mtx": pasjax.Code(large, 16, polynomial=0b11001),
        "circulants.npz": pasjax.Code(np.block(blocks), 2, circulants=(4, range(8), range(16))),
        "punctured.npz": pasjax.Code(binary, 2, punctured=[0, 1, 9, 40], repeated=[4, 30]),
        "parity-first.npz": pasjax.Code(binary[:, ::-1], 2),
    }
    for name, code in codes.items():
        pasjax.write_code(code, folder / name)
    (folder / "addresses.txt").write_text(release.ADDRESSES)
    return {name: pasjax.read_code(folder / name).fingerprint() for name in codes}


def _record_link(folder, build, gap_db):
    link = build()
    first = pasjax.simulate(link, gap_db=gap_db, max_frames=FIRST_FRAMES, out=folder)
    whole = pasjax.simulate(link, gap_db=gap_db, max_frames=ALL_FRAMES, min_errors=ALL_FRAMES)
    return {
        "fingerprint": link.fingerprint(),
        "link": link.describe(),
        "limits": first.limits,
        "rows": first.rows(),
        "failed": whole.failed_frames[0][:, 1].tolist(),
    }


def run_file_curves(release_folder, scratch):
    """Run the release's run file in ``scratch``, and list each curve's folder and points."""
    for name in ("run.toml", "points.json"):
        shutil.copy(release_folder / name, scratch)
    run_command("simulate", scratch / "run.toml")
    found = {}
    for header in sorted(scratch.glob("results/*/link.json")):
        (curve,) = pasjax.load_curves(header.parent)
        seeds = sorted({*curve.failed_frames[0][:, 0].tolist()})
        found[header.parent.name] = {"gap_db": curve.gap_db.tolist(), "seeds": seeds}
    return found


def record(folder):
    folder.mkdir()
    expected = {"codes": _record_codes(folder)}
    pasjax.write_constellation(release.three_shells(), folder / "constellation.json", {"rate": 1})
    pasjax.write_constellation(release.shaped_qam(), folder / "points.json")
    for name, (build, gap_db) in release.LINKS.items():
        expected[name] = _record_link(folder / name, build, gap_db)
    for name in release.NEED_THE_STANDARD:
        next(folder.glob(f"{name}/*/link/code.npz")).unlink()
    expected["held"] = {name: release.link_holding(name).fingerprint() for name in release.HELD}

    design = pasjax.design_link(p=3, n=120, effort=0.01)
    design.save(folder / "design")
    expected["design"] = {"fingerprint": design.link.fingerprint(), "link": design.link.describe()}
    (folder / "run.toml").write_text(release.RUN_FILE)
    with tempfile.TemporaryDirectory() as scratch:
        expected["run"] = run_file_curves(folder, Path(scratch))
    (folder / "recordings").mkdir()
    for name, flags in release.RECORDINGS.items():
        out = folder / "recordings" / name
        run_command("transmit", **flags, frames=RECORDED_FRAMES, out=out)

    expected["settings"] = list(LINK_FIELDS)
    _write_json(folder / "expected.json", expected)
    _write_json(folder / "names.json", public_names())
    _write_json(folder / "attributes.json", public_attributes())
    _write_json(folder / "tuples.json", tuple_fields())
    _write_json(folder / "flags.json", command_flags())
    for lock in folder.rglob(".lock"):
        lock.unlink()


if __name__ == "__main__":
    record(release.FOLDER)
