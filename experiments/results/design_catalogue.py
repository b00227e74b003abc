"""Refine the ensembles that built-in codes use, the package's catalogue.json, entry by entry.

Each search starts from what the catalogue gives now, so another run can only take it further.
"""

import json
import math

from filelock import FileLock

from experiments.common import Experiment
from pasjax.codes.construction.catalogue import PATH, designed_profile
from pasjax.design.search import Search
from pasjax.links.build import build_link
from pasjax.storage.cache import cache_folder
from pasjax.storage.files import write_atomically

# (scheme, p, net rate over log2 p, lengths)
ANCHORS = [
    ("cqam", 7, 2 / 3, (200, 1200, 2000, 6000, 21600)),
    ("binary-pas", 7, 2 / 3, (600, 6000, 64800)),
    ("time-sharing", 7, 2 / 3, (200, 1200, 2000, 21600)),
    *[("cqam", p, 2 / 3, (200, 1200, 6000, 21600)) for p in (13, 5, 11)],
    *[("cqam", p, share, (600, 10000)) for p in (7, 13, 5, 11) for share in (0.5, 0.8)],
    *[("cqam", p, 2 / 3, (600, 10000)) for p in (3, 31)],
    *[("time-sharing", p, 2 / 3, (600, 10000)) for p in (3, 13)],
    *[("time-sharing", 7, share, (600, 10000)) for share in (0.4, 0.8)],
]


def search(scheme, p, rate, n, effort, codes):
    link = build_link(scheme, p=p, rate=rate, n=n, matcher="sphere" if n <= 6000 else "ccdm")
    start = designed_profile(scheme, link.code.q, n, link.code.k)
    found = Search(link, start, effort, seed=1, report=print)
    found.improve(codes)
    key = {"scheme": scheme, "q": link.code.q, "rate": round(rate, 3), "n": n}
    return key, {"code_rate": round(link.code.k / n, 4), **found.profile._asdict()}


def store(key, values):
    with FileLock(cache_folder() / "catalogue.lock"):
        entries = json.loads(PATH.read_text())["entries"]
        entries = [entry for entry in entries if not key.items() <= entry.items()]
        lines = sorted([*entries, key | values], key=lambda entry: [entry[name] for name in key])
        listed = ",\n".join(map(json.dumps, lines))
        write_atomically(PATH, f'{{"version": 1, "entries": [\n{listed}\n]}}\n')


experiment = Experiment(
    __doc__,
    only={"default": "", "help": "entries whose 'scheme p n' starts with this, as 'cqam 7'"},
    effort={"type": float, "default": 1.0, "help": "scales the frames for each code"},
    codes={"type": int, "default": 12, "help": "the most codes to try for each entry"},
)
flags = experiment.flags
if experiment.quick:
    key, values = search("cqam", 7, 2 / 3 * math.log2(7), 200, effort=0.02, codes=1)
    experiment.save_table("design_catalogue", [key | values])
for scheme, p, share, lengths in [] if experiment.quick else ANCHORS:
    for n in lengths:
        if f"{scheme} {p} {n} ".startswith(flags.only):
            entry = search(scheme, p, share * math.log2(p), n, flags.effort, flags.codes)
            print(*entry, flush=True)
            store(*entry)
