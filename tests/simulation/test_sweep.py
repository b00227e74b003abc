import io
import math
import random

import jax
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import pasjax
from pasjax.links.base import STANDARD_COUNTS
from pasjax.simulation import runner
from pasjax.simulation.collect import collect
from pasjax.simulation.origin import Origin
from pasjax.simulation.settings import Budget
from pasjax.simulation.table import LiveTable
from pasjax.simulation.tally import MAX_LISTED_FAILURES, Point, Segment
from tests.simulation.toy import ToyLink, counts

LINK = ToyLink()


def test_error_rates_match_the_closed_form():
    link, frames = ToyLink(burst=3), 50_000
    curve = pasjax.simulate(link, snr_db=[9, -3, 4], max_frames=frames)
    assert curve.snr_db.tolist() == [-3, 4, 9]
    assert curve.frames.tolist() == [frames] * 3
    for row in curve.rows():
        fer, ber = link.fer(row["snr_db"]), link.ber(row["snr_db"])
        two = scipy.stats.binom.pmf(2, link.n, ber)
        for seen, expected, trials in (
            (row["fer"], fer, frames),
            (row["ber"], ber, frames * link.n),
            (row["ser"], ber, frames * link.n),
            (row["undetected_errors"] / frames, two, frames),
        ):
            assert abs(seen - expected) < 4 * math.sqrt(expected * (1 - expected) / trials)
        assert row["mean_iterations"] == pytest.approx(1 + link.n * row["ser"])
    assert len(curve.failed_frames[0]) == MAX_LISTED_FAILURES


def test_counts_equal_those_of_frames_sent_one_by_one():
    """Pins the keys too: stored results rely on them."""
    seed, snr_db = 2**40 + 5, -1.25
    root = jax.random.wrap_key_data(np.array([2**8, 5], np.uint32))
    point = jax.random.fold_in(jax.random.fold_in(root, 2**32 - 1_250_000), 0)
    keys = jax.vmap(lambda frame: jax.random.fold_in(point, frame))(np.arange(60))
    bits = np.asarray(LINK(keys, np.float32(snr_db)).bit_errors)
    failed = np.flatnonzero(bits)[:20]
    curve = pasjax.simulate(LINK, snr_db=snr_db, seed=seed, min_errors=20, batch=7)
    assert curve.frames.tolist() == [failed[-1] + 1]
    assert curve.bit_errors.tolist() == [bits[failed].sum()]
    assert curve.failed_frames[0].tolist() == [[seed, frame] for frame in failed]


def test_frame_numbers_carry_past_32_bits():
    def key_data(first, offsets):
        address = jax.numpy.asarray(runner.frame_address(1, 2.0, first))
        return jax.random.key_data(runner.frame_keys(address, np.uint32(offsets))).tolist()

    assert key_data(2**32 - 2, [2, 3]) == key_data(2**32, [0, 1]) != key_data(0, [0, 1])


def test_batch_axis_and_order_do_not_change_the_counts():
    rules = {"min_errors": 30, "max_frames": 1001, "seed": 3}
    first = pasjax.simulate(LINK, snr_db=[5, 11], **rules)
    assert first.stopped_by.tolist() == ["min_errors", "max_frames"]
    assert (first.frame_errors[0], first.frames[1]) == (30, 1001)
    by_gap = pasjax.simulate(LINK, gap_db=np.array([11, 5]) - 10 * math.log10(3), batch=1, **rules)
    by_ebn0 = pasjax.simulate(LINK, ebn0_db=first.ebn0_db, batch=37, **rules)
    assert counts(first) == counts(by_gap) == counts(by_ebn0)
    assert counts(first) != counts(pasjax.simulate(LINK, snr_db=[5, 11], **rules | {"seed": 4}))


class ShuffledExecutor:
    """Finishes jobs in a random order, from a table of each frame's bit errors."""

    def __init__(self, bits, batch, slots, seed):
        self.bits, self.jobs, self.random = bits, [], random.Random(seed)
        self.prepare, self.slots = lambda: batch, lambda: self.random.randint(1, slots)
        self.submit, self.abandon = self.jobs.append, self.jobs.clear

    def next_result(self, timeout):
        job = self.jobs.pop(self.random.randrange(len(self.jobs)))
        bits = self.bits[job.start : job.stop]
        batch = dict.fromkeys(STANDARD_COUNTS, bits) | {"signed": 1 - bits}
        return job, Segment.of_batches([batch], 0.1, Origin())


@given(*(st.integers(1, most) for most in (99, 40, 9, 60, 500)))
def test_jobs_may_finish_in_any_order(seed, batch, slots, min_errors, max_frames):
    bits = np.random.default_rng(seed).poisson(0.2, 500)
    executor = ShuffledExecutor(bits, batch, slots, seed)
    point = collect(executor, Point(0.0, 0), Budget(min_errors, max_frames), lambda point: None)
    frames = min(np.searchsorted(np.cumsum(bits > 0), min_errors) + 1, max_frames)
    sent = bits[:frames]
    assert point.tally[:4] == (frames, (sent > 0).sum(), sent.sum(), (sent**2).sum())
    assert point.tally.further == (("signed", (1 - sent).sum()),)
    assert list(point.failed) == np.flatnonzero(sent).tolist()


def test_a_sweep_traces_its_link_once():
    traces = []

    class Counting(ToyLink):
        def __call__(self, keys, snr_db):
            traces.append(keys.shape)
            return super().__call__(keys, snr_db)

    pasjax.simulate(Counting(), snr_db=[1, 2, 3], max_frames=1300)
    assert traces == [(512,)]


def test_max_seconds_ends_a_point_after_at_least_one_batch():
    curve = pasjax.simulate(LINK, snr_db=30, min_errors=1, max_seconds=1e-9)
    assert curve.stopped_by.tolist() == ["max_seconds"]
    assert curve.frames[0] >= 512


def test_with_no_points_it_follows_the_waterfall(tmp_path, monkeypatch):
    monkeypatch.setenv("PASJAX_CACHE", str(tmp_path))
    link = ToyLink(n=200)
    curve = pasjax.simulate(link, min_errors=20, max_frames=2000)
    assert link.fer(curve.snr_db[0]) > 0.3 > link.fer(curve.snr_db[3])
    assert np.diff(curve.gap_db) == pytest.approx(0.5)
    assert curve.frame_errors[-1] < 10 <= curve.frame_errors[-2]


def test_a_link_that_never_works_has_no_waterfall():
    class Broken(ToyLink):
        def _wrong(self, key, snr_db):
            return np.ones(self.n, bool)

    with pytest.raises(ValueError, match="no waterfall"):
        pasjax.simulate(Broken(n=9))


def test_a_limit_that_cannot_be_found_does_not_end_the_run():
    class Unbounded(ToyLink):
        def limits(self):
            raise ValueError("points that coincide")

    with pytest.warns(UserWarning, match="points that coincide"):
        curve = pasjax.simulate(Unbounded(), snr_db=[1, 12], max_frames=100)
    assert curve.frames.tolist() == [100, 100]
    with pytest.raises(ValueError, match="no limits"):
        curve.gap_breakdown(0.1)


def test_ctrl_c_keeps_the_counts(tmp_path):
    def interrupt(row):
        if not row["stopped_by"]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        pasjax.simulate(LINK, snr_db=5, max_frames=10**9, out=tmp_path, progress=interrupt)
    [stored] = pasjax.load_curves(tmp_path)
    assert stored.stopped_by.tolist() == ["interrupted"]
    assert stored.frames[0] > 0
    assert counts(stored) == counts(caught.value.curve)


def test_failed_frames_replay():
    curve = pasjax.simulate(LINK, gap_db=1 / 3, min_errors=2, seed=9)
    replays = [pasjax.replay_frame(LINK, curve.snr_db[0], f, s) for s, f in curve.failed_frames[0]]
    assert sum(replay["bit_errors"] for replay in replays) == curve.bit_errors[0]
    assert all(replay["trace"]["symbol_errors"] == [replay["bit_errors"]] for replay in replays)


def test_the_table_shows_a_bound_for_no_errors_and_overwrites_only_on_a_terminal():
    [row] = pasjax.simulate(LINK, snr_db=30, max_frames=1000).rows()
    for on_terminal in (False, True):
        stream = io.StringIO()
        stream.isatty = lambda answer=on_terminal: answer
        table = LiveTable(LINK.describe(), stream)
        for stopped_by in ("", "", "", "max_frames"):
            table({**row, "stopped_by": stopped_by})
        assert stream.getvalue().count("<3.7e-03 0.0e+00") == (4 if on_terminal else 2)
        assert ("\r" in stream.getvalue()) == on_terminal


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"snr_db": math.nan}, "snr_db must be finite"),
        ({"gap_db": 1e9}, "gap_db must be from"),
        ({"snr_db": []}, "1 to 1000 points"),
        ({"snr_db": "3"}, "real numbers"),
        ({"snr_db": 1, "gap_db": 1}, "one axis"),
        ({"min_errors": 0}, "min_errors must be an integer"),
        ({"max_frames": 1.5}, "max_frames must be an integer"),
        ({"max_seconds": 0}, "max_seconds must be above 0"),
        ({"seed": -1}, "seed must be"),
        ({"batch": 10**9}, "batch must be"),
        ({"workers": 2, "client": "tcp://127.0.0.1:1"}, "not both"),
        ({"client": 7}, "client must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"out": __file__}, "is a file"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pasjax.simulate(LINK, **arguments)
