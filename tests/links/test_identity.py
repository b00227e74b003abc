"""Whatever changes a link's counts changes its hash."""

import dataclasses
import functools
import importlib
import subprocess
import sys
import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pasjax
from pasjax.identity.source import identity
from tests.released.links import Triples

SCRIPT = """
import dataclasses, jax, numpy as np
from jax.numpy import tanh
import helpers

TAPS = np.array([1.0, 0.1])
NAMES = {"a", "b", "c"}

@dataclasses.dataclass(frozen=True)
class Amplifier:
    gain: float = 2.0
    def __call__(self, x):
        return self.gain * tanh(x)

@jax.jit
def rare(x):
    return x * (x < 1e6)

def channel(key, x, variance, limit=3):
    return helpers.clip(Amplifier()(rare(x)) * TAPS[0], limit) * len(NAMES), variance
"""
HELPERS = "SCALE = 1.0\nUNUSED = 1\ndef clip(x, limit):\n    return SCALE * x.clip(-limit, limit)\n"


@pytest.fixture
def identity_of(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        for name, text in (("helpers", HELPERS), ("script", SCRIPT)):
            (tmp_path / f"{name}.py").write_text(text.replace(old, new) if old else text)
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return identity(importlib.import_module("script").channel)

    yield load
    del sys.modules["script"], sys.modules["helpers"]


@pytest.mark.parametrize(
    "edit",
    [
        ("0.1]", "0.1000001]"),
        ("2.0", "2.5"),
        ("1e6", "1e7"),
        ("limit=3", "limit=4"),
        ("SCALE = 1.0", "SCALE = 1.1"),
        ("-limit, limit", "0, limit"),
        ("import tanh", "import arctan as tanh"),
        ("self.gain *", "self.gain +"),
        ('"c"', '"d"'),
    ],
)
def test_any_edit_that_a_function_can_reach_changes_it(identity_of, edit):
    assert identity_of() != identity_of(*edit)


@pytest.mark.parametrize(
    "edit", [("UNUSED = 1", "UNUSED = 2"), ("def channel", "# a comment\n\n\ndef  channel")]
)
def test_comments_and_what_it_cannot_reach_do_not(identity_of, edit):
    assert identity_of() == identity_of(*edit)


def test_it_is_the_same_in_another_process_and_follows_the_code_that_runs(identity_of, tmp_path):
    first = identity_of()
    command = "import script, pasjax.identity.source as i; print(i.identity(script.channel))"
    run = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); {command}"
    assert subprocess.check_output([sys.executable, "-B", "-c", run], text=True).strip() == first
    running = sys.modules["script"].channel
    edited = identity_of("* len", "/ len")
    assert identity(running) != edited


def fingerprint(channel):
    return pasjax.bpsk_link(n=48, channel=channel).fingerprint()


def through_callback(gain):
    def channel(key, samples, variance):
        sent = jax.pure_callback(lambda x: gain * x, samples, samples, vmap_method="broadcast_all")
        return pasjax.awgn(key, sent, variance), variance

    return channel


@pytest.mark.slow
def test_two_callbacks_keep_their_own_results(tmp_path):
    links = [pasjax.bpsk_link(n=48, channel=through_callback(gain)) for gain in (1.0, -1.0)]
    with pytest.warns(UserWarning, match="limit is left out"):
        curves = [pasjax.simulate(link, snr_db=10, max_frames=8, out=tmp_path) for link in links]
    assert [curve.fer[0] for curve in curves] == [0, 1]


def test_a_closed_over_array_counts_even_where_no_frame_meets_it():
    def channel(table, key, samples, variance):
        return samples * table[0], variance

    tables = [jnp.ones(5000), jnp.ones(5000), jnp.ones(5000).at[-1].set(2)]
    first, same, other = (fingerprint(functools.partial(channel, table)) for table in tables)
    assert first == same != other


def test_a_file_that_a_function_reads_counts(tmp_path):
    path = str(tmp_path / "gain.npy")

    def channel(key, samples, variance):
        return samples * np.load(path), variance

    found = set()
    for gain in (1.0, 1.1):
        np.save(path, gain)
        found.add(fingerprint(channel))
    assert len(found) == 2


@pytest.mark.slow
def test_what_cannot_be_read_runs_but_is_stored_only_under_a_name(tmp_path):
    lock = threading.Lock()

    def channel(key, samples, variance):
        with lock:
            return pasjax.awgn(key, samples, variance), variance

    link = pasjax.bpsk_link(n=48, channel=channel)
    with pytest.raises(ValueError, match=r"holds a lock.*stored_as"):
        pasjax.simulate(link, snr_db=0, max_frames=8, out=tmp_path)
    assert not list(tmp_path.iterdir())
    assert pasjax.simulate(link, max_frames=16).frames.size
    channel.stored_as = "mine"
    first = link.fingerprint()
    channel.stored_as = "another"
    assert link.fingerprint() != first


def test_a_subclass_is_not_taken_for_the_built_in_part(tmp_path):
    @dataclasses.dataclass(frozen=True)
    class Blind(pasjax.Rayleigh):
        name = "rayleigh"

        def log_likelihood(self, observation, points, noise_variance):
            return -((observation[0] - points) ** 2) / noise_variance / 2

    assert fingerprint(Blind()) != fingerprint(pasjax.Rayleigh()) != fingerprint("rayleigh:block=2")
    pasjax.bpsk_link(n=48, channel=Blind()).save(tmp_path)
    with pytest.raises(ValueError, match="own channel"):
        pasjax.load_link(tmp_path)


@pytest.mark.slow
def test_a_matcher_that_differs_on_a_rare_word_differs():
    def rarely(count):
        def decode(self, symbols):
            return jnp.where(symbols.sum() == count, 0, Triples.decode(self, symbols))

        matcher = type("Triples", (Triples,), {"decode": decode})()
        return pasjax.binary_pas_link(n=120, rate=1.0, matcher=matcher).fingerprint()

    assert rarely(59) != rarely(60)
