"""Run every experiment: some hours on two cores, or a few minutes with --quick."""

import importlib.util
import os
import subprocess
import sys

from common import HERE, Experiment

# Modules, a script that only runs others, and one that changes the package in a full run.
LEFT_OUT = {"baseline", "common", "paper", "remake_all", "design_catalogue"}


def missing(name):
    """What a script needs and does not find, if anything."""
    if name == "against_sionna" and importlib.util.find_spec("sionna") is None:
        return "Sionna is not installed"
    if name == "published_curves" and not os.environ.get("PASJAX_DATA"):
        return "PASJAX_DATA does not name a folder of published matrices and curves"
    return None


SCRIPTS = sorted({path.stem for path in HERE.glob("*.py")} - LEFT_OUT)

if __name__ == "__main__":
    Experiment(__doc__)  # checks the flags, which each script then reads for itself
    for name in SCRIPTS:
        print(f"== {name}", missing(name) or "", flush=True)
        if not missing(name):
            subprocess.run([sys.executable, HERE / f"{name}.py", *sys.argv[1:]], check=True)
