"""The page "Extending pasjax" runs as a user's script, with resuming and a Dask worker."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).resolve().parent.parent / "docs" / "extending.md"
AFTERWARDS = """
import json
budget = {"gap_db": [2, 3, 4], "max_frames": 300}
alone = pasjax.simulate(link, **budget)
pasjax.simulate(link, **budget, out="results", workers=1)
(resumed,) = pasjax.load_curves("results")
other = pasjax.build_link(Quadrants(), n=240, matcher=Pairs(120), channel=Impulsive(0.03), rate=1.2)
receivers = {}
for folder, own, points in (
    ("decoders", min_max, {"gap_db": [1.5, 2, 2.5, 3]}),
    ("detectors", trained, {"snr_db": [10, 10.5, 11, 11.5]}),
):
    before = {c.link["label"]: c.fer.tolist() for c in pasjax.load_curves(folder)}
    further = pasjax.simulate(own, **points, max_frames=450, out=folder, workers=1)
    whole = pasjax.simulate(own, **points, max_frames=450)
    receivers[folder] = {
        "fer": before,
        "curves": len(pasjax.load_curves(folder)),
        "resumed": further.bit_errors.tolist() == whole.bit_errors.tolist(),
    }
print(json.dumps({
    **receivers,
    "alone": [alone.frames.tolist(), alone.bit_errors.tolist()],
    "resumed": [resumed.frames.tolist(), resumed.bit_errors.tolist()],
    "first": curve.fer.tolist(),
    "parts": resumed.gap_breakdown(0.2),
    "labels": [link.describe()["label"], other.describe()["label"]],
    "differ": link.fingerprint() != other.fingerprint(),
}))
"""


@pytest.mark.slow
def test_the_page_runs(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    assert max(len(block.splitlines()) for block in blocks) <= 30
    assert not re.search(r"\._[a-z]|from pasjax|import pasjax\.", "".join(blocks))
    body = "".join(f"    {line}\n" for line in "\n".join([*blocks, AFTERWARDS]).splitlines())
    (tmp_path / "mine.py").write_text(f'if __name__ == "__main__":\n{body}', "utf-8")
    done = subprocess.run([sys.executable, "mine.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    assert found["resumed"] == found["alone"]
    assert found["first"][0] > 0.2 > found["first"][-1]
    assert found["parts"]["channel"] > 0.2
    assert found["labels"][1] == "quadrants, n=240, 1.200 bit, impulsive:share=0.03"
    assert found["differ"]
    for name in ("curve", "decoders", "detectors"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    for receiver in (found["decoders"], found["detectors"]):
        assert (receiver["curves"], receiver["resumed"]) == (2, True)
    (_, sum_product), (label, min_max) = sorted(found["decoders"]["fer"].items())
    assert label == "CQAM p=7, n=240, 1.871 bit, min-max"
    # It loses some tenths of a dB: more than nothing, and less than two steps of 0.5.
    assert sum_product[0] < min_max[0]
    assert min_max[2] < sum_product[0]
    (_, unaware), (label, trained) = sorted(found["detectors"]["fer"].items())
    assert label.endswith(", neural_demapper")
    assert trained[-1] < 0.1 < 0.9 < unaware[-1]
