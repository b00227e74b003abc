"""Frames made under other versions or with other noise: warned of, recorded and kept apart."""

import contextlib
import json
import re
import warnings

import jax
import pytest

import pasjax
from pasjax.simulation import origin, runner
from pasjax.simulation.log import CountLog
from pasjax.simulation.origin import Origin, origin_on
from pasjax.simulation.replay import replay_stored
from pasjax.simulation.store import find_stores, merge_folders
from pasjax.simulation.tally import STANDARD_TOTALS, Point, Tally
from tests.simulation.toy import ToyLink

LINK = ToyLink()
A, B = Origin("1", "1", "cpu", "a"), Origin("1", "2", "cpu", "b")


@contextlib.contextmanager
def other_noise():
    """As a JAX would that draws its normals in another way."""
    normal = jax.random.normal
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jax.random, "normal", lambda *arguments: -normal(*arguments))
        patch.setattr(origin, "_draws", origin._draws.__wrapped__)
        yield


def run(out, frames, **more):
    return pasjax.simulate(LINK, snr_db=6, max_frames=frames, batch=100, out=out, **more)


def stored(out):
    [store] = find_stores(out)
    [point] = store.points().values()
    return point


def record(frames, failed, *made_by):
    return Point(0.0, 0, Tally(frames, len(failed)), failed, 1.0, "max_frames", made_by)


def lists_in(path):
    [point] = CountLog(path, A, {}).points().values()
    return point.failed, point.made_by


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """100 frames with this JAX's noise and 200 with another's, beside 200 of this JAX's alone."""
    out = tmp_path_factory.mktemp("origins")
    with warnings.catch_warnings(action="error"):
        run(out / "plain", 100)
        merge_folders([out / "plain"], out / "mixed")
        run(out / "plain", 200)
    with (
        other_noise(),
        pytest.warns(UserWarning, match=r"with \(noise \w+\) and \(noise") as caught,
    ):
        run(out / "mixed", 300)
    assert len(caught) == 1
    return out


def test_a_folder_says_which_frames_had_which_noise(mixed):
    (first, before), (second, after) = stored(mixed / "mixed").stretches()
    assert (first, second) == (range(100), range(100, 300))
    assert before == origin_on(jax.devices()[0]) == after._replace(noise=before.noise) != after
    assert (before.pasjax, before.jax) == (pasjax.__version__, jax.__version__)


def test_another_version_warns_also_for_a_new_seed(tmp_path, monkeypatch):
    run(tmp_path, 100)
    versions = re.escape(f"(JAX {jax.__version__}) and (JAX 9.9)")
    monkeypatch.setattr(runner, "origin_on", lambda device: origin_on(device)._replace(jax="9.9"))
    with pytest.warns(UserWarning, match=versions):
        run(tmp_path, 100, seed=1)


def test_the_settings_that_change_the_draws_change_the_origin():
    device = jax.devices()[0]
    usual = origin_on(device)
    with jax.threefry_partitionable(False):  # frames are drawn without regard to it
        assert origin_on(device) == usual
    with jax.enable_x64(True):
        assert origin_on(device).noise != usual.noise
    if "jax_random_normal_mode" in jax.config.values:
        before = jax.config.values["jax_random_normal_mode"]
        jax.config.update("jax_random_normal_mode", "high")
        try:
            assert origin_on(device).noise != usual.noise
        finally:
            jax.config.update("jax_random_normal_mode", before)


@pytest.mark.parametrize("order", [("plain", "mixed"), ("mixed", "plain")])
def test_a_merge_lists_the_failures_of_the_record_that_it_keeps(mixed, order, tmp_path):
    with pytest.warns(UserWarning, match="are added up"):
        merge_folders([mixed / name for name in order], tmp_path)
    kept, longest = stored(tmp_path), stored(mixed / "mixed")
    assert not longest.starts_as(stored(mixed / "plain"))
    assert (kept.tally, kept.failed, kept.made_by) == (
        longest.tally,
        longest.failed,
        longest.made_by,
    )
    assert len(kept.failed) == kept.tally.frame_errors


def test_two_writers_with_different_records_of_the_same_frames(tmp_path):
    path = tmp_path / "counts.jsonl"
    first = CountLog(path, A, {}).start_run(Point(0.0, 0))
    first(record(10, (1,), (0, A)))
    other = CountLog(path, A, {})
    second = other.start_run(other.points()[0.0, 0])
    first(record(20, (1, 12), (0, A)))
    second(record(15, (1, 13), (0, A), (10, B)))
    assert lists_in(path) == ((1, 12), ((0, A),))
    second(record(30, (1, 13, 25), (0, A), (10, B)))
    assert lists_in(path) == ((1, 13, 25), ((0, A), (10, B)))
    first(record(40, (1, 12, 33), (0, A)))
    assert lists_in(path) == ((1, 12, 33), ((0, A),))
    assert path.read_text().count('"noise"') == 2  # each origin is spelt out once


def test_lines_of_the_first_release_continue_and_are_continued(tmp_path):
    path = tmp_path / "counts.jsonl"

    def append_as_released(frames, errors, failed):
        line = dict.fromkeys(STANDARD_TOTALS[1:], 0) | {"frame_errors": errors, "failed": failed}
        line |= {"snr_db": 0, "seed": 0, "frame_range": [0, frames], "seconds": 1, "stopped_by": ""}
        with path.open("a") as log:
            print(json.dumps(line), file=log)

    append_as_released(5, 1, [1])
    append_as_released(10, 2, [7])
    log = CountLog(path, A, {})
    log.start_run(log.points()[0.0, 0])(record(20, (1, 7, 15), (0, A), (10, B)))
    append_as_released(30, 4, [22])
    assert lists_in(path) == ((1, 7, 15, 22), ((0, A), (10, B), (20, A)))


def test_a_replay_says_what_it_cannot_reproduce(mixed):
    point, here = stored(mixed / "mixed"), stored(mixed / "plain")
    with warnings.catch_warnings(action="error"):
        assert replay_stored(LINK, point, point.failed[0])["reproduced"] is True
        assert replay_stored(LINK, point, 300)["reproduced"] is None
    frame = next(f for f in point.failed if f >= 100 and here.has_failed(f) is False)
    with pytest.warns(UserWarning, match=f"frame {frame} ") as caught:
        assert replay_stored(LINK, point, frame)["reproduced"] is False
    noise, outcome = (str(warning.message) for warning in caught)
    assert "drawn differently" in noise
    assert "failed in the simulation, and has no error here" in outcome
