import contextlib
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pasjax import read_constellation, stretched_cqam, write_constellation

CLEAN = """{
  "p": 3,
  "radii": [1, 2.5, 3e0],
  "phases": [0, -1, 0.5],
  "shell_pmf": [0.5, 0.25, 0.25]
}
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("constellations") / "mine.json"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_constellation(path)

    return read


def test_a_written_file_is_versioned_json_that_reads_back_exactly(tmp_path):
    written, path = stretched_cqam(13, 6.0, 0.8, 0.0876), tmp_path / "new" / "c.json"
    write_constellation(written, path, {"by": "http://a # b, ]"})
    document = json.loads(path.read_text())
    assert (document["version"], document["p"]) == (1, 13)
    back = read_constellation(path)
    for name in ("radii", "phases", "shell_pmf"):
        np.testing.assert_array_equal(getattr(back, name), getattr(written, name))


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs and blank lines": CLEAN.replace(" ", "\t").replace("\n", "\n\n"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "capitals": CLEAN.upper(),
    "spaced key": CLEAN.replace("shell_pmf", " Shell PMF"),
    "comments": "# mine\n" + CLEAN.replace("3,", '3, // "p": 5\n /* a\nb */'),
    "legacy comment": b"// M\xe9asson\n" + CLEAN.encode(),
    "trailing commas": CLEAN.replace("]", ",]").replace("]\n", "],\n"),
    "other keys": CLEAN.replace("{", '{"note": "a // b", "more": {"p": 5},'),
    "quoted numbers": CLEAN.replace("3,", '"3",').replace("2.5", '"2.5"'),
    "p as a float": CLEAN.replace("3,", "3.0,"),
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them_read_the_same(read, name):
    constellation = read(SAME[name])
    assert constellation.radii.tolist() == [1, 2.5, 3]
    assert constellation.phases.tolist() == [0, -1, 0.5]
    assert constellation.shell_pmf.tolist() == [0.5, 0.25, 0.25]


REFUSED = {
    "line 1": "",
    "line 4": CLEAN[: CLEAN.index("-1")],
    "line 7": CLEAN + CLEAN,
    "one JSON object": "[1, 2, 3]",
    "nested too deeply": "[" * 200_000,
    "larger than the limit": CLEAN + " " * 1_000_000,
    "'p' appears twice": CLEAN.replace("{", '{"P": 5,'),
    "is 'radi' a misspelling": CLEAN.replace("radii", "radi"),
    "Upgrade": CLEAN.replace("{", '{"version": 2,'),
    "odd prime.*got 1000000007": CLEAN.replace("3,", "1000000007,"),
    "p must be a finite": CLEAN.replace("3,", "9" * 5000 + ","),
    "line 3.*list of p = 3 numbers; got 4": CLEAN.replace("2.5", "2,5"),
    r"line 3.*radii\[1\]": CLEAN.replace("2.5", "NaN"),
    r"line 4.*phases\[1\]": CLEAN.replace("-1", "true"),
    r"line 5.*shell_pmf\[0\]": CLEAN.replace("[0.5", "[null"),
    "radii must be from": CLEAN.replace("2.5", "-2.5"),
    "sum to 1": CLEAN.replace("[0.5", "[50"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_named_with_its_fault(read, message):
    with pytest.raises(ValueError, match=f"mine.json.*{message}"):
        read(REFUSED[message])


def test_a_missing_file_or_a_folder_gets_a_message(tmp_path):
    for path in (tmp_path / "absent.json", tmp_path):
        with pytest.raises(ValueError, match="cannot read"):
            read_constellation(path)


def test_every_truncation_is_refused_with_a_line(read):
    for length in range(len(CLEAN.rstrip())):
        with pytest.raises(ValueError, match=r"line \d"):
            read(CLEAN[:length])


PIECES = st.sampled_from([*'{}[]",:#\\-.e09\n', "/*", "null", "1e999"]).map(str.encode)


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 4), PIECES | st.binary(max_size=4))
def test_a_damaged_file_gives_a_valid_constellation_or_a_value_error(read, at, cut, inserted):
    with contextlib.suppress(ValueError):
        constellation = read(CLEAN.encode()[:at] + inserted + CLEAN.encode()[at + cut :])
        assert np.isfinite(constellation.points).all()
        assert constellation.pmf.sum() == pytest.approx(1)
