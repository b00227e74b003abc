"""A recording carries its link, and outlives a change of the defaults."""

import base64
import json

import numpy as np
import pytest

import pasjax
from pasjax.links import build
from pasjax.samples import recorded
from pasjax.samples.reading import open_source
from pasjax.samples.recorded import link_for, recorded_link
from pasjax.samples.transmitter import transmit
from tests.released.surface import run_command

FLAGS = {"scheme": "qam", "order": 4, "n": 48, "interleaver": "random"}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("recorded") / "sent.npz"
    run_command("transmit", **FLAGS, iterations=7, frames=4, out=path)
    return path


@pytest.fixture
def other_defaults(monkeypatch):
    """As a later release might have them."""
    build_link = build.build_link
    monkeypatch.setattr(build, "build_link", lambda **given: build_link(**{"rate": 0.5} | given))


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.sigmf-meta"])
def test_the_link_comes_back_exactly(link, bits, tmp_path, name):
    transmit(link, bits, out=tmp_path / name)
    assert recorded_link(tmp_path / name).fingerprint() == link.fingerprint()


def test_receive_needs_no_flags_and_takes_the_receivers(recording, other_defaults, capsys, noisy):
    np.save(capture := recording.with_name("capture.npy"), noisy(np.load(recording)["samples"], 15))
    run_command("receive", capture, sent=recording, schedule="flooding", json=True)
    found = json.loads(capsys.readouterr().out)
    assert (found["frames"], found["frame_errors"]) == (4, 0)
    assert (found["link"]["iterations"], found["link"]["schedule"]) == (7, "flooding")


def test_the_flags_that_made_it_give_its_link_and_others_do_not(recording, other_defaults):
    sources = [open_source("samples", recording)]
    assert link_for(sources, {}, {"scheme": "cqam"}).source_bits == 32
    same = link_for(sources, FLAGS | {"channel": "phase-noise:sigma_deg=3"}, {})
    assert (same.source_bits, same.decoder.iterations) == (32, 100)
    assert same.channel.describe() == "phase-noise:sigma_deg=3"
    with pytest.raises(ValueError, match=r"another link.*carries its link"):
        run_command("receive", recording, **FLAGS | {"order": 16})


def test_a_first_version_finds_the_defaults_it_had(recording, other_defaults, monkeypatch):
    stored = json.loads(np.load(recording)["pasjax"].item()) | {"version": 1}
    sources = [open_source("samples", [1.0])._replace(identity=json.dumps(stored))]
    assert link_for(sources, FLAGS, {}).source_bits == 24
    monkeypatch.setattr(recorded, "EARLIER_DEFAULTS", ({"rate": 2 / 3}, *recorded.EARLIER_DEFAULTS))
    assert link_for(sources, FLAGS, {}).source_bits == 32


def test_a_users_receiver_and_channel_are_left_out(tmp_path):
    def detector(observation, points, noise_variance):
        return -(abs(observation[..., None] - points[None]) ** 2) / noise_variance

    plain, bits = pasjax.build_link("qam", order=4, n=8, uncoded=True), np.eye(8)
    for name, changes in {
        "a.npz": {"detector": detector},
        "b.npz": {"channel": "rayleigh"},
    }.items():
        transmit(plain.replace(**changes), bits, out=tmp_path / name)
        assert recorded_link(tmp_path / name).fingerprint() == plain.fingerprint()
    found = pasjax.receive(plain.replace(detector=detector), tmp_path / "b.npz", gain=1)
    assert (found.bits == bits).all()


def test_a_damaged_link_gets_a_message(recording, tmp_path):
    arrays = dict(np.load(recording))
    stored = json.loads(arrays["pasjax_link"].tobytes())
    texts = ["", "[]", '{"files": 3}', json.dumps(stored)[:-9]]
    for files in (
        {"../link.json": ""},
        {"link.json": "e30="},
        {"code.npz": stored["files"]["code.npz"][:400]},
        {"code.npz": base64.b64encode(b"\x80\x04K\x01.").decode()},
    ):
        texts.append(json.dumps(stored | {"files": stored["files"] | files}))
    for text in texts:
        np.savez(tmp_path / "a.npz", **arrays | {"pasjax_link": np.array([*text.encode()], "u1")})
        with pytest.raises(ValueError, match=r"a.npz carries (no link|cannot be loaded)"):
            recorded_link(tmp_path / "a.npz")
