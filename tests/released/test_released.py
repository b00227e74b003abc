"""What each release offered keeps working, and what it stored keeps opening.

Version 0.1.0 is commit afb7ed7, and version 0.2.0 is commit 9ecb37f.
"""

import functools
import importlib.util
import inspect
import json
import operator
import shutil
from pathlib import Path

import numpy as np
import pytest

import pasjax
from pasjax.cli.run_file import plan_runs
from pasjax.simulation.twins import twin_folder
from tests.marks import slow_except
from tests.released import links, links_0_2, surface
from tests.released.record import ALL_FRAMES, run_file_curves

HERE = Path(__file__).parent
RELEASES = {"0.1.0": links, "0.2.0": links_0_2}
RESULTS = [f"{version}/{name}" for version, release in RELEASES.items() for name in release.LINKS]
# These are worked out from what is stored, and later versions may do that better.
ESTIMATES = ("ber_low", "ber_high", "outage")


def stored(version, name):
    return json.loads((HERE / version / f"{name}.json").read_text())


def assert_holds(found, expected):
    """Assert that ``found`` has these entries, apart from the last bits of floats."""
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def skip_without_the_standard(name):
    if name in links_0_2.NEED_THE_STANDARD and not importlib.util.find_spec("py3gpp"):
        pytest.skip("the 5G base graphs come with the extra nr")


@pytest.mark.parametrize("version", RELEASES)
def test_every_name_takes_the_arguments_that_it_took(version):
    current = surface.public_names()
    for name, old in stored(version, "names").items():
        assert name in current
        if old is None:
            continue
        if name == "build_link":  # the next test has what its **settings took
            old = [p for p in old if p[1] != "VAR_KEYWORD"]
        spellings = getattr(operator.attrgetter(name)(pasjax), "old_spellings", {})
        now = {parameter: rest for parameter, *rest in current[name]}
        for place, (parameter, kind, default) in enumerate(old):
            spelled = spellings.get(parameter, parameter)
            if kind not in ("KEYWORD_ONLY", "VAR_KEYWORD"):
                assert current[name][place][0] == spelled, name
            new_kind, new_default = now.pop(spelled)
            assert new_kind == kind, (name, parameter)
            # A renamed parameter may spell its default as None.
            kept = (default, "None") if parameter in spellings else (default,)
            assert default is None or new_default in kept, (name, parameter)
        assert all(default or kind.startswith("VAR_") for kind, default in now.values()), name


def test_build_link_takes_the_settings_that_it_took():
    settings = dict.fromkeys(stored("0.2.0", "expected")["settings"])
    inspect.signature(pasjax.build_link).bind(**settings)
    assert pasjax.build_link(**settings | {"scheme": "ask", "n": 120}).code.n == 120


def test_objects_keep_their_attributes_and_tuples_their_fields():
    current = surface.public_attributes()
    for name, attributes in stored("0.2.0", "attributes").items():
        assert set(attributes) <= set(current[name]), name
    assert stored("0.2.0", "tuples").items() <= surface.tuple_fields().items()


@pytest.mark.parametrize("version", RELEASES)
def test_every_command_keeps_its_flags(version):
    current = surface.command_flags()
    for command, flags in stored(version, "flags").items():
        assert set(flags) <= set(current[command]), command


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("design.optimize", "optimize_cqam"),
        ("links.stored", "load_link"),
        ("modulation.ask", "gray_ask"),
        ("modulation.cqam", "packed_cqam"),
        ("modulation.cqam", "stretched_cqam"),
        ("shaping.uniform", "UniformMatcher"),
    ],
)
def test_the_imports_in_the_first_manual_work(module, name):
    assert getattr(importlib.import_module(f"pasjax.{module}"), name) is getattr(pasjax, name)


@pytest.mark.parametrize("result", RESULTS)
def test_results_open_whole(result):
    version, name = result.split("/")
    expected, (curve,) = stored(version, "expected")[name], pasjax.load_curves(HERE / result)
    for row, old in zip(curve.rows(), expected["rows"], strict=True):
        if name.startswith("joint"):  # 0.2.0 divided wrong digits by the number of symbols
            old["ser"] /= pasjax.Field(curve.link["q"]).degree
        assert old.keys() <= row.keys()
        assert_holds(row, {column: old[column] for column in old if column not in ESTIMATES})
    assert curve.limits == expected["limits"]
    assert expected["link"].items() <= curve.link.items()


@pytest.mark.parametrize("result", slow_except(RESULTS, "0.1.0/cqam", "0.2.0/osd"))
def test_a_continued_run_extends_the_results(result, tmp_path, recwarn):
    version, name = result.split("/")
    skip_without_the_standard(name)
    expected, out = stored(version, "expected")[name], tmp_path / name
    pasjax.plot_error_rates(*pasjax.load_curves(shutil.copytree(HERE / result, out)))
    build, gap_db = RELEASES[version].LINKS[name]
    link, (folder,) = build(), out.glob("*/link")
    assert_holds(link.describe(), expected["link"])
    if name in links_0_2.NEED_THE_STANDARD:
        pasjax.write_code(link.code, folder / "code.npz")
    if not result.startswith("0.1.0/own-"):  # 0.1.0 hashed a user's parts in another way
        # On another processor, the last bits of a matcher's floats can give another hash.
        assert link.fingerprint() == expected["fingerprint"] or twin_folder(out, link.save)

    pasjax.simulate(link, gap_db=gap_db, max_frames=ALL_FRAMES, min_errors=ALL_FRAMES, out=out)
    assert any("noise unrecorded" in str(w.message) for w in recwarn) == (version == "0.1.0")
    (after,) = pasjax.load_curves(out)
    assert after.frames.tolist() == [ALL_FRAMES]
    assert 10 < len(expected["failed"]) < ALL_FRAMES - 10
    # Another processor may round a frame on the edge of decoding the other way.
    assert len(set(after.failed_frames[0][:, 1].tolist()) ^ set(expected["failed"])) <= 1
    if name in RELEASES[version].BUILT_IN:
        assert pasjax.load_link(folder).fingerprint() == expected["fingerprint"]
        is_sampled = "awgn_snr_db" in expected["limits"]
        assert link.limits() == pytest.approx(expected["limits"], abs=0.05 if is_sampled else 1e-6)


@pytest.mark.slow
def test_a_function_takes_over_only_a_folder_whose_counts_it_gives(tmp_path):
    def link_with(extra_noise):
        def channel(key, samples, variance):
            return pasjax.awgn(key, samples, extra_noise * variance), variance

        return pasjax.bpsk_link(n=48, channel=channel)

    run = functools.partial(pasjax.simulate, snr_db=0.0, out=tmp_path)
    run(link_with(1.0), max_frames=40)
    (folder,) = tmp_path.iterdir()
    folder = folder.rename(tmp_path / "as-the-release-left-it")
    saved = json.loads((folder / "link" / "link.json").read_text())
    del saved["own"]
    (folder / "link" / "link.json").write_text(json.dumps(saved))

    with pytest.warns(UserWarning, match="a new curve starts"):
        run(link_with(1.01), max_frames=50)
    for frames in (60, 70):
        run(link_with(1.0), max_frames=frames)
    assert sorted(curve.frames[0] for curve in pasjax.load_curves(tmp_path)) == [50, 70]
    assert pasjax.load_curves(folder)[0].frames[0] == 70


def test_a_function_keeps_its_hash_under_any_python_and_jax():
    """The value is from Python 3.11 with JAX 0.10; CI checks it under the newest of both."""
    assert links.LINKS["own-channel"][0]().fingerprint() == "a2441d9a06727c7c"


@pytest.mark.parametrize("name", links_0_2.HELD)
def test_a_function_that_closes_over_an_object_of_pasjax_keeps_its_hash(name):
    assert links_0_2.link_holding(name).fingerprint() == stored("0.2.0", "expected")["held"][name]


@pytest.mark.parametrize("version", RELEASES)
def test_a_designed_run_file_gives_the_designed_link(version):
    expected, folder = stored(version, "expected")["design"], HERE / version / "design"
    ((settings, _),) = plan_runs(folder / "run.toml", {}).curves
    for link in (pasjax.build_link(**settings), pasjax.load_link(folder)):
        assert link.fingerprint() == expected["fingerprint"]
        assert_holds(link.describe(), expected["link"])


@pytest.mark.slow
def test_a_run_file_gives_the_same_links_points_and_seed(tmp_path):
    assert run_file_curves(HERE / "0.2.0", tmp_path) == stored("0.2.0", "expected")["run"]


@pytest.mark.parametrize("suffix", ["npz", "mtx"])
def test_a_code_of_the_first_release_opens(suffix):
    code = pasjax.read_code(HERE / "0.1.0" / f"code.{suffix}")
    assert code.fingerprint() == stored("0.1.0", "expected")["code"][suffix]
    assert code.field.polynomial == 0b11001
    assert code.punctured.tolist() == ([2] if suffix == "npz" else [])


def test_codes_open_with_their_repeated_columns_and_circulants():
    expected = stored("0.2.0", "expected")["codes"]
    codes = {name: pasjax.read_code(HERE / "0.2.0" / name) for name in expected}
    assert {name: code.fingerprint() for name, code in codes.items()} == expected
    code = codes["code.npz"]
    assert code.field.polynomial == 0b11001
    assert (code.punctured.tolist(), code.repeated.tolist()) == ([2], [5, 3, 5])
    assert codes["circulants.npz"].circulants.size == 4


@pytest.mark.parametrize("version", RELEASES)
def test_a_cqam_opens(version):
    shells = pasjax.read_constellation(HERE / version / "constellation.json")
    for name in ("radii", "phases", "shell_pmf"):
        np.testing.assert_array_equal(getattr(shells, name), stored(version, "constellation")[name])


def test_labelled_points_open():
    found = pasjax.read_constellation(HERE / "0.2.0" / "points.json")
    for name in ("points", "pmf", "labels"):
        np.testing.assert_array_equal(getattr(found, name), getattr(links_0_2.shaped_qam(), name))


@pytest.mark.parametrize("name", slow_except(links_0_2.RECORDINGS, "punctured.npz"))
def test_a_recording_decodes_to_the_bits_that_it_holds(name, tmp_path, capsys):
    sent, flags = HERE / "0.2.0" / "recordings" / name, links_0_2.RECORDINGS[name]
    skip_without_the_standard(sent.stem)
    # One link was written in three formats, with the same bits.
    held = np.load(sent if sent.suffix == ".npz" else sent.with_name("cqam-paper.npz"))
    samples, rng = held["samples"], np.random.default_rng(0)
    noise = rng.normal(0, 0.02, (*samples.shape, 2)) @ [1, 1j * np.iscomplexobj(samples)]
    np.save(tmp_path / "capture.npy", 3 * (samples + noise))

    surface.run_command("receive", sent, **flags, gain=1, snr=25, out=tmp_path / "alone.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "alone.npy"), held["bits"])
    capsys.readouterr()
    out = tmp_path / "captured.npy"
    surface.run_command("receive", tmp_path / "capture.npy", **flags, sent=sent, out=out, json=True)
    report = json.loads(capsys.readouterr().out)
    assert (report["frames"], report["bit_errors"]) == (len(samples), 0)
    np.testing.assert_array_equal(np.load(out), held["bits"])
