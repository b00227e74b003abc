"""Remake every number and figure of the paper, and those that docs/paper.md sets beside them."""

import runpy

from common import HERE, Experiment

SCRIPTS = (
    "paper_tables",
    "ask_labels",
    "packed_cqam",
    "cqam_chain",
    "outer_radius",
    "uniform_parity",
    "time_sharing_gain",
    "shaped_cqam",
    "stretch_landscape",
    "gap_against_rate",
)

Experiment(__doc__)  # checks the flags, which each script then reads for itself
for script in SCRIPTS:
    runpy.run_path(str(HERE / f"{script}.py"), run_name="__main__")
