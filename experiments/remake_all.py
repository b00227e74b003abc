"""Run every experiment: some hours on two cores, or a few minutes with --quick."""

import argparse
import importlib.util
import os
import shutil
import subprocess
import sys

from experiments.common import HERE

NEED_DATA = (
    "results.published_curves",
    "results.published_pas",
    "results.against_standards",
    "speed.against_min_sum",
)
GROUPS = ("paper", "results", "speed")
SCRIPTS = sorted(
    f"{group}.{path.stem}"
    for group in GROUPS
    for path in HERE.glob(f"{group}/*.py")
    if path.stem not in ("baseline", "timed_jobs")  # these serve others
)


def missing(name):
    """What a script needs and does not find, if anything."""
    if name == "speed.launches":
        return importlib.import_module("experiments.launch_counter").missing()
    if name == "speed.against_gcc" and not (shutil.which("g++") and shutil.which("clang++")):
        return "g++ and clang++ are not both installed"
    if name == "speed.against_sionna" and importlib.util.find_spec("sionna") is None:
        return "Sionna is not installed"
    if name == "speed.against_min_sum" and not os.environ.get("SATDUMP_SOURCE"):
        return "SATDUMP_SOURCE does not name the unpacked source of SatDump 1.2.2"
    if name == "results.fibre" and importlib.util.find_spec("optic") is None:
        return "OptiCommPy is not installed"
    if name in NEED_DATA and not os.environ.get("PASJAX_DATA"):
        return "PASJAX_DATA does not name a folder of published matrices and curves"
    return None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("group", nargs="?", choices=GROUPS, help="only this folder")
    parser.add_argument("--quick", action="store_true", help="small runs of a few seconds")
    flags = parser.parse_args()
    for name in SCRIPTS:
        # A full run of design_catalogue changes the package.
        if name.startswith(flags.group or "") and name != "results.design_catalogue":
            print(f"== {name}", missing(name) or "", flush=True)
            if not missing(name):
                command = [sys.executable, "-m", f"experiments.{name}", *["--quick"] * flags.quick]
                subprocess.run(command, check=True)
