"""Going on with a folder in which version 0.1.0 stored a link with a user's channel or matcher.

Its hash came from a traced program or from a few messages, and could not tell all such parts
apart. The first link that has its hash, or that sends its first frames again with the very same
counts, takes the folder over: ``continued.json`` then holds that link's hash.
"""

import json
import warnings
from pathlib import Path

import jax

from pasjax.links.base import Simulable
from pasjax.simulation.runner import Job, Runner
from pasjax.simulation.store import LinkStore, folder_of, read_json
from pasjax.storage.files import PathLike, write_atomically

# The bits and iterations of this many failed frames do not agree by chance.
_TELLING_ERRORS = 10
_MOST_SECONDS = 120


def _has_untold_parts(folder: Path) -> bool:
    try:
        saved = read_json(folder / "link" / "link.json")
    except ValueError:
        return False
    is_own = saved.get("channel") == "custom" or "class" in (saved.get("matcher") or ())
    return is_own and "own" not in saved


def _reproduces(link: Simulable, store: LinkStore) -> bool:
    records = [
        r for r in store.log.records() if r.tally.frame_errors and r.seconds <= _MOST_SECONDS
    ]
    if not records:
        return False
    first = min(records, key=lambda r: (-min(r.tally.frame_errors, _TELLING_ERRORS), r.seconds))
    runner = Runner(link, jax.local_devices()[:1], None, first.tally.frames)
    total = runner.run(Job(first.snr_db, first.seed, 0, first.tally.frames)).total
    return total._replace(further=()) == first.tally


def earlier_store(out: PathLike, link: Simulable, fingerprint: str) -> LinkStore | None:
    unclaimed, about = [], link.describe()
    for folder in filter(_has_untold_parts, sorted(Path(out).glob("*/"))):
        if (folder / "continued.json").exists():
            if read_json(folder / "continued.json").get("fingerprint") == fingerprint:
                return LinkStore(folder)
        elif (store := LinkStore(folder)).link.items() <= about.items():
            unclaimed.append(store)
    if not unclaimed or folder_of(out, fingerprint).exists():
        return None
    claim = json.dumps({"version": 1, "fingerprint": fingerprint})
    has_function = about.get("channel") == "custom"
    former = getattr(link, "_first_fingerprint", link.fingerprint)()
    for store in unclaimed:
        if _reproduces(link, store) if has_function else store.fingerprint == former:
            write_atomically(store.folder / "continued.json", claim)
            return store
    if has_function:
        warnings.warn(
            f"{unclaimed[0].folder} holds a link like this one from pasjax 0.1.0, whose channel "
            "could not be shown to be this one, so a new curve starts. If it is the same, write "
            f"{claim} to continued.json in that folder, and run again.",
            stacklevel=1,
        )
    return None
