"""Files, written and read here and by their own libraries, and the two commands."""

import gzip
import json
import sys

import numpy as np
import pytest
import scipy.io
import sigmf

import pasjax
from pasjax.cli.main import main
from pasjax.identity.signature import check_identity, identity
from pasjax.links.build import build_link
from pasjax.samples.ends import Ends
from pasjax.samples.receiver import receive
from pasjax.samples.transmitter import transmit
from pasjax.samples.writing import Stamp, Stream, write_streams
from tests.storage.array_samples import version_7_3


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


LOADERS = {
    "a.npz": lambda name: dict(np.load(name)),
    "a.npy": lambda name: {"samples": np.load(name)},
    "A.MAT": scipy.io.loadmat,
    "a.1.sigmf-meta": lambda name: {"samples": sigmf.fromfile(name).read_samples()},
    "a.sigmf": lambda name: {"samples": sigmf.fromfile(name).read_samples()},
}


@pytest.mark.parametrize("name", LOADERS)
def test_other_libraries_read_what_is_written(link, uncoded, bits, sent, received, name):
    transmit(link, bits, out=name)
    arrays = LOADERS[name](name)
    assert (arrays["samples"].reshape(sent.shape) == sent).all()
    assert ("bits" in arrays) == (name in ("a.npz", "A.MAT"))
    assert (arrays.get("bits", bits) == bits).all()
    assert receive(link, received, sent=name).frame_errors == 0
    assert (receive(link, name).bits == bits).all()
    with pytest.raises(ValueError, match="another link"):
        receive(uncoded, received, sent=name)
    with pytest.raises(ValueError, match="exists"):
        transmit(link, 1 - bits, out=name)
    transmit(link, 1 - bits, out=name, overwrite=True)
    assert (receive(link, name).bits != bits).all()


def write(name, content):
    with open(name, "wb") as file:
        file.write(content)


def save_sigmf(y, datatype="ci16_be", encoding="utf-8-sig", **more):
    np.rint(1e5 * np.stack([y.real, y.imag], axis=-1)).astype(">i2").tofile("y.sigmf-data")
    about = {"core:datatype": datatype, "core:version": "1.0.0", **more}
    document = {"global": about, "captures": [{"core:sample_start": 0}], "annotations": []}
    write("y.sigmf-meta", json.dumps(document).encode(encoding))


SAVERS = {
    "y.npy": lambda y: np.save("y.npy", np.asfortranarray(y).astype(">c16")),
    "y.npz": lambda y: np.savez("y.npz", y, fs=32e9, note="a run"),
    "z.npz": lambda y: np.savez_compressed("z.npz", I=y.real, Q=y.imag),
    "y.mat": lambda y: scipy.io.savemat("y.mat", {"rx": {"Samples": y.T, "t": np.arange(5)}}),
    "z.mat": lambda y: write("z.mat", version_7_3({"samples": y})),
    "y.sigmf-data": save_sigmf,
    "y": lambda y: save_sigmf(y, encoding="utf-16", **{"core:num_channels": 1.0}),
    "y.sigmf": lambda y: sigmf.fromarray(y.ravel()).tofile("y.sigmf"),
}


@pytest.mark.parametrize("name", SAVERS)
def test_what_other_libraries_write_is_read(link, bits, received, name):
    SAVERS[name](received)
    assert (receive(link, name).bits == bits).all()


def test_an_array_is_chosen_by_name_and_never_by_chance(link, bits, sent, received):
    np.savez("two.npz", x=received, y=received[::-1])
    with pytest.raises(ValueError, match=r"'x' \(12 × 200\), 'y'"):
        receive(link, "two.npz")
    assert (receive(link, "two.npz", array="y").bits == bits[::-1]).all()
    np.savez("both.npz", samples=sent, rx=received)
    with pytest.warns(UserWarning, match="and not 'rx'"):
        receive(link, "both.npz")


def test_bits_may_be_text(link, bits, sent):
    np.savetxt("a.txt", bits, header="the payload")
    write("b.txt", "\r\n".join(";".join(map(str, row)) for row in bits.T).encode("utf-16"))
    write("c.gz", gzip.compress("".join(map(str, bits.ravel())).encode() + b"\n\n"))
    for name in ("a.txt", "b.txt", "c.gz"):
        assert (transmit(link, name) == sent).all()
    for line in ("1 2", "#DIV/0!,1", "#N/A"):
        write("d.txt", f"0 1\n{line}\n".encode())
        with pytest.raises(ValueError, match=f"line 2 is '{line}'"):
            transmit(link, "d.txt")


def test_damaged_files_get_a_message(link, bits, received, tmp_path):
    for name in ("a.npz", "a.npy", "a.mat", "a.sigmf"):
        transmit(link, bits, out=name)
        whole = (tmp_path / name).read_bytes()
        for size in (0, 7, 130, len(whole) // 2):
            write(name, whole[:size])
            with pytest.raises(ValueError, match=name):
                receive(link, name)
    np.savez("flipped.npz", samples=received)
    whole = bytearray((tmp_path / "flipped.npz").read_bytes())
    whole[1000] ^= 1
    write("flipped.npz", whole)
    np.save("objects.npy", np.array([{}, []], object))
    for name, message in {"flipped.npz": "CRC", "objects.npy": "not of", "no": "No such"}.items():
        with pytest.raises(ValueError, match=message):
            receive(link, name)
    for more, message in [
        ({"core:num_channels": 2}, "holds 'ch1'.*'ch2'"),
        ({"core:num_channels": "1"}, "core:num_channels must be a whole number"),
        ({"core:sha512": "0" * 128}, "hash"),
        ({"core:dataset": "gone.bin"}, "gone.bin, is missing"),
        ({"datatype": "complex"}, "datatype"),
    ]:
        save_sigmf(received, **more)
        with pytest.raises(ValueError, match=message):
            receive(link, "y.sigmf-meta")


def test_a_link_is_known_by_what_it_sends():
    def ends(**settings):
        return Ends(pasjax.build_link("qam", n=120, code_rate=0.5, **settings))

    stored, same = identity(ends()), ends(iterations=7, schedule="flooding", channel="rayleigh")
    check_identity("file", json.dumps(stored), same)
    with pytest.raises(ValueError, match="interleaver differ"):
        check_identity("file", json.dumps(stored), ends(interleaver="nr"))
    with pytest.raises(ValueError, match="version 3, and needs a newer"):
        check_identity("file", '{"version": 3}', same)
    for text in ("", "[]", '{"version": 1}', json.dumps(stored | {"signature": "x"})):
        with pytest.raises(ValueError, match="damaged"):
            check_identity("file", text, same)


def test_files_of_the_first_version_keep_their_meaning():
    """If this fails, users' recordings no longer decode: bits now reach other points."""
    stored = {
        "version": 1,
        "link": "CQAM p=7, n=400, 1.875 bit",
        "samples": 200,
        "source_bits": 750,
        "signature": [0.36804, 0.47245, -0.11055, -0.22346, 0.60311, 0.68054, 0.59179, -0.76894],
    }
    link = build_link(n=400, nu=0.115, rho_max=4.8, beta=0.77, low_floor=False)
    check_identity("file", json.dumps(stored), Ends(link))


@pytest.mark.parametrize("name", ["a.npz", "a.npy", "a.mat", "a.sigmf-data", "a.sigmf"])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(name, tmp_path):
    def pieces():
        yield np.zeros((1, 4), np.float32)
        raise KeyboardInterrupt

    write(name, b"old")
    about = Stamp({"version": 1, "link": "", "samples": 4})
    with pytest.raises(KeyboardInterrupt):
        write_streams(tmp_path / name, {"x": Stream((2, 4), np.dtype("f4"), pieces())}, about)
    with pytest.raises(ValueError, match="needs 4,000,"):
        write_streams(tmp_path / name, {"x": Stream((10**9, 10**9), np.dtype("f4"), [])}, about)
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [(name, b"old")]


@pytest.fixture
def run(link, monkeypatch, capsys):
    """The commands get the link that is compiled already, once their flags have asked for it."""

    def build_link(**settings):
        assert settings == {"scheme": "cqam", "n": 400}
        return link

    def run(line):
        monkeypatch.setattr(sys, "argv", ["pasjax", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    monkeypatch.setattr("pasjax.links.build.build_link", build_link)
    write("run.toml", b"n = 400\ngap = [1, 2]\nseed = 3")
    return run


def test_the_commands_carry_bits_there_and_back(run, noisy):
    code, out, _ = run("transmit run.toml --frames 9 --out tx.npz --json")
    assert (code, json.loads(out)["frames"]) == (0, 9)
    with np.load("tx.npz") as file:
        bits, received = file["bits"], 2j * noisy(file["samples"], 15.0)
    received[4] = noisy(received[4], 0.0, seed=2)
    np.save("rx.npy", received)
    code, out, _ = run("receive run.toml rx.npy --sent tx.npz --json --out bits.mat")
    found, decoded = json.loads(out), scipy.io.loadmat("bits.mat")
    assert [found[key] for key in ("frames", "converged", "frame_errors")] == [9, 8, 1]
    assert found["bit_errors"] == (decoded["bits"] != bits).sum()
    assert decoded["converged"].ravel().tolist() == [1, 1, 1, 1, 0, 1, 1, 1, 1]
    assert "FER 0.111" in run("receive --n 400 rx.npy --sent tx.npz")[1]
    found = json.loads(run("receive --n 400 rx.npy --snr 15 --gain 0+2i --json")[1])
    assert [found[key] for key in ("snr_db", "converged", "frame_errors")] == [15, 8, None]
    assert run("transmit --n 400 --seed 3 --frames 9 --out seed.npy")[0] == 0
    assert run("transmit --n 400 --bits tx.npz --out bits.npy")[0] == 0
    assert (np.load("seed.npy") == np.load("bits.npy")).all()
    for line, message in {
        "transmit --n 400 --out tx.npz": "add --overwrite",
        "transmit --n 400 --out tx.csv": "must end with",
        "transmit --n 400,600 --out a.npz": "differ in n",
        "transmit --n 400 --frames 0 --out a.npz": "frames must be",
        "transmit --n 400 --frames 2 --bits tx.npz --out a.npz": "of 9 frames",
        "receive --n 400 rx.npy --out rx.npy --overwrite": "also an input",
        "receive --n 400 rx.npy tx.npz": "one file of samples",
        "receive run.toml": "one file of samples",
        "receive --n 400 rx.npy --gain big": "gain must be",
        "receive --n 400 run.toml.npy": "No such file",
    }.items():
        code, out, error = run(line)
        assert (code, out, error.count("\n")) == (2, "", 1)
        assert message in error
