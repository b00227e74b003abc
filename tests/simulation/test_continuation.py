import dataclasses
import functools
import json
import warnings

import jax
import pytest

import pasjax
from pasjax.simulation.labels import labels_of
from pasjax.simulation.reproduction import reproduces
from pasjax.simulation.store import find_stores, merge_folders
from pasjax.support.naming import short_name
from tests.simulation.test_twins import LAST_BIT, link_with, noise_of
from tests.simulation.toy import ToyLink


@pytest.fixture(autouse=True)
def without_limits(monkeypatch):
    """They take longer than these few frames."""
    monkeypatch.setattr(pasjax.Link, "limits", lambda link: {"capacity_snr_db": 0.0})


def test_a_link_beside_its_namesake_warns_once(tmp_path):
    run = functools.partial(pasjax.simulate, snr_db=5, max_frames=4, out=tmp_path)
    run(ToyLink())
    with pytest.warns(UserWarning, match="another link with the label 'toy'"):
        run(ToyLink(n=9))
    with warnings.catch_warnings(action="error"):
        run(ToyLink(n=9))
        run(ToyLink(n=10, label="other"))
    assert len(pasjax.load_curves(tmp_path)) == 3


@pytest.mark.slow
def test_twins_are_one_curve_however_they_meet(tmp_path):
    first, second, twin = tmp_path / "first", tmp_path / "second", link_with(energy=LAST_BIT)
    pasjax.simulate(link_with(), snr_db=5, max_frames=4, out=first)
    with warnings.catch_warnings(action="error"):
        pasjax.simulate(twin, snr_db=5, max_frames=8, out=first)
    pasjax.simulate(twin, snr_db=5, max_frames=4, seed=1, out=second)
    merge_folders([first, second], tmp_path / "merged")
    for folders in ([first, second], [tmp_path / "merged"]):
        assert [curve.frames.tolist() for curve in pasjax.load_curves(*folders)] == [[12]]
    assert len(find_stores(first)) == len(find_stores(tmp_path / "merged")) == 1


@dataclasses.dataclass(frozen=True)
class Shifted(ToyLink):
    shift_db: float = 0.0
    stream: int = 0

    def _wrong(self, key, snr_db):
        key = jax.random.fold_in(key, self.stream) if self.stream else key
        return super()._wrong(key, snr_db + self.shift_db)


def test_frames_are_reproduced_in_spite_of_rounding_but_not_by_another_channel(tmp_path):
    stored = pasjax.simulate(Shifted(), snr_db=4, max_frames=20000, out=tmp_path)
    rounded = pasjax.simulate(Shifted(shift_db=0.001), snr_db=4, max_frames=20000)
    assert stored.frame_errors[0] > rounded.frame_errors[0]
    [store] = find_stores(tmp_path)
    assert reproduces(Shifted(shift_db=0.001), store)
    assert not reproduces(Shifted(shift_db=0.2), store)
    assert not reproduces(Shifted(stream=1), store)


def test_damaged_requests_are_left_out(tmp_path):
    pasjax.simulate(ToyLink(), snr_db=5, max_frames=4, out=tmp_path)
    [store] = find_stores(tmp_path)
    store.add_request({"n": 8})
    newer = json.dumps({"version": 2, "settings": {}})
    for name, text in enumerate(["", "[]", '{"version": 1, "settings": 3}', "\0{", newer]):
        (store.folder / "requests" / f"{name}.json").write_text(text)
    assert store.requests() == [{"n": 8}]


def test_own_parts_are_named_with_their_numbers():
    def clipped(key, samples, variance, level=2.0):
        return samples, variance

    parts = [noise_of(1.5), jax.jit(clipped), functools.partial(clipped, level=3), Shifted(n=4)]
    assert [*map(short_name, parts)] == [
        "lambda(factor=1.5)",
        "clipped(level=2)",
        "clipped(level=3)",
        "Shifted(n=4 burst=1 label=toy frame_bytes=100)",
    ]


@pytest.mark.slow
def test_a_twin_with_a_channel_function_goes_on_only_with_the_same_function(tmp_path):
    run = functools.partial(pasjax.simulate, snr_db=5, out=tmp_path)
    run(link_with(channel=noise_of(1)), max_frames=4)
    twin = link_with(energy=LAST_BIT, radius=LAST_BIT)
    for factor, frames in ((1, 8), (1.0001, 6)):
        link = twin.replace(channel=noise_of(factor))
        with warnings.catch_warnings(action="ignore"):
            run(link, max_frames=frames)
    assert [curve.frames[0] for curve in pasjax.load_curves(tmp_path)] == [8, 6]


def test_two_channels_of_ones_own_are_told_apart_by_name():
    links = [pasjax.bpsk_link(n=48, backend="xla", channel=noise_of(factor)) for factor in (1, 2)]
    labels = labels_of([link.describe() for link in links])
    assert [label.split(" bit, ")[1] for label in labels] == [
        "own channel lambda(factor=1)",
        "own channel lambda(factor=2)",
    ]
