import bz2
import gzip
import importlib.util
import io
import lzma
import random
import re
import struct
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

from pasjax.storage.array_files import Sparse, read_arrays
from tests.storage.array_samples import OCTAVE, saved, version_7_3

TABLE = np.array([[1.0, 0, 2], [0, 3, 0]])
VARIABLES = {
    "full": TABLE,
    "waves": TABLE * (1 - 2j),
    "sparse": scipy.sparse.csc_array(TABLE),
    "mask": TABLE > 0,
}
LATER_VARIABLES = {"sparse_mask": scipy.sparse.csc_array(TABLE > 0), "code": {"H": TABLE}}
EXPECTED = {"full": TABLE, "waves": TABLE * (1 - 2j), "sparse": TABLE, "mask": TABLE > 0}
LATER_EXPECTED = {"sparse_mask": TABLE > 0, "code.H": TABLE}
LAYOUTS = ("csr", "csc", "coo", "dia", "bsr")
NPY = saved(np.save, TABLE)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("arrays") / "mine"

    def read(data):
        path.write_bytes(data)
        return {name: full(value) for name, value in read_arrays(path, 100_000).items()}

    return read


def full(value):
    if not isinstance(value, Sparse) or max(value.shape) > 1000:
        return value
    matrix = np.zeros(value.shape, value.values.dtype)
    matrix[value.rows, value.columns] = value.values
    return matrix


def zipped(file, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def tarred(file, content):
    with tarfile.open(fileobj=file, mode="w") as archive:
        member = tarfile.TarInfo("folder/H")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))


PACKERS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: saved(zipped, {"a/": "", "a/H": data, "__MACOSX/a/._H": "fork"}),
    "tar.gz": lambda data: gzip.compress(saved(tarred, data), mtime=0),
}
MATLAB = {
    "4": saved(scipy.io.savemat, VARIABLES, format="4"),
    "6": saved(scipy.io.savemat, VARIABLES | LATER_VARIABLES),
    "7": saved(scipy.io.savemat, VARIABLES | LATER_VARIABLES, do_compression=True),
    "7.3": version_7_3(VARIABLES | LATER_VARIABLES),
}


@pytest.mark.parametrize("version", MATLAB)
def test_every_version_of_matlab(read, version):
    expected = EXPECTED | ({} if version == "4" else LATER_EXPECTED)
    np.testing.assert_equal(read(MATLAB[version]), expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*spmatrix")
def test_files_that_matlab_itself_wrote_read_as_in_scipy(read):
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    if not folder.is_dir():
        pytest.skip("this SciPy comes without its test files")
    for stem in ("testsparsecomplex_6.1_SOL2", "teststringarray_4.2c_SOL2", "logical_sparse"):
        ((name, found),) = read((folder / f"{stem}.mat").read_bytes()).items()
        expected = scipy.io.loadmat(folder / f"{stem}.mat")[name]
        np.testing.assert_equal(found, getattr(expected, "toarray", expected.copy)(), stem)
    (angles,) = read((folder / "testhdf5_7.4_GLNX86.mat").read_bytes()).values()
    np.testing.assert_allclose(angles, [np.arange(9) * np.pi / 4])


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matrix(kind, name, content, shape=(1, 1)):
    """A variable of version 5. Its kind is 1 for cells, 4 for text, 6 for doubles, 17 opaque."""
    sizes = element(5, struct.pack("<2i", *shape)) if shape else b""
    return element(14, element(6, struct.pack("<II", kind, 0)) + sizes + element(1, name) + content)


HEADER, THREE = MATLAB["6"][:128], element(9, struct.pack("<d", 3))


def test_what_scipy_cannot_or_need_not_read_does_not_hide_the_numbers(read):
    string = element(1, b"MCOS") + element(1, b"string") + matrix(6, b"", THREE)
    variables = [
        matrix(17, b"title", string, shape=None),
        matrix(1, b"cells", b"", shape=(2**30, 2**30)),
        matrix(4, b"note", element(17, "a\U0001f600".encode("utf-16-le")), shape=(1, 3)),
        matrix(6, b"x", THREE),
        matrix(6, b"", THREE),
    ]
    with pytest.warns(UserWarning, match="'note' cannot be read"):
        found = read(HEADER + b"".join(variables))
    np.testing.assert_equal(found, {"title": None, "cells": None, "note": None, "x": [[3]]})


def test_plain_hdf5_keeps_its_axes_and_names_its_groups_and_columns(read):
    with h5py.File(file := io.BytesIO(), "w") as root:
        root["scope/one"], root["waves"], root["title"] = TABLE, TABLE * 1j, "text"
        root["table"] = np.rec.fromarrays(TABLE, names="I,Q")
    expected = {"scope.one": TABLE, "waves": TABLE * 1j, "title": None}
    np.testing.assert_equal(
        read(file.getvalue()), expected | {"table.I": TABLE[0], "table.Q": TABLE[1]}
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_octave_text(read, encoding):
    expected = {"full": TABLE, "notes": None, "code.H": TABLE, "mask": TABLE > 0, "z": [[1 - 2.5j]]}
    np.testing.assert_equal(read(OCTAVE.replace("\n", "\r\n").encode(encoding)), expected)


def sparse_npz(matrix, layout):
    sparse = scipy.sparse.coo_array(matrix)
    sparse = sparse.tobsr((2, 3)) if layout == "bsr" else sparse.asformat(layout)
    return saved(scipy.sparse.save_npz, sparse, compressed=False)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_scipy(read, layout):
    for matrix in (np.kron([[0, 1], [2, 3]], TABLE), np.kron([[1], [0], [2]], TABLE)):
        np.testing.assert_equal(read(sparse_npz(matrix, layout)), {"matrix": matrix})


@pytest.mark.parametrize("name", PACKERS)
def test_a_compressed_file_is_unpacked_up_to_the_limit(read, name):
    np.testing.assert_equal(read(PACKERS[name](NPY)), {"array": TABLE})
    with pytest.raises(ValueError, match="unpacks to more than the limit of 100,000"):
        read(PACKERS[name](bytes(100_001)))
    with pytest.raises(ValueError, match="cannot be unpacked"):
        read(PACKERS[name](NPY)[:-9])


ZEROS = {"a": np.zeros((100, 70)), "b": np.zeros((100, 70))}
REFUSED = [
    (saved(np.savez_compressed, **ZEROS), "unpacks to more"),
    (saved(scipy.io.savemat, ZEROS, do_compression=True), "unpacks to more"),
    (version_7_3(ZEROS), "unpacks to more"),
    (MATLAB["7.3"][:2000], "damaged"),
    (MATLAB["6"][:-9], "damaged"),
    (HEADER + matrix(6, b"x", element(2**15, bytes(8))), "damaged"),  # a type that SciPy lacks
    (saved(scipy.io.savemat, {"z": np.ones(9)}, format="4")[:-9], "damaged"),
    (OCTAVE.replace(" 0 3 0\n", "").encode(), "'full', expected 2 × 3 numbers; got 1 lines"),
    (OCTAVE.replace("2 2 3\n", "").encode(), "'code.H', expected nnz = 3"),
    (OCTAVE.replace("2 2 3\n", "3 2 3\n").encode(), "index"),
    (OCTAVE.replace(" 2 3\n 1", "1" * 300 + "x\n 1").encode(), "only numbers"),
    (saved(zipped, {"H": "1", "G": "1"}), "one file; got 2"),
    (saved(zipped, {"H": NPY}, zipfile.ZIP_BZIP2), "unpack it first"),
    (saved(zipped, {"[Content_Types].xml": "", "xl/workbook.xml": ""}), "save it as CSV"),
    (gzip.compress(gzip.compress(gzip.compress(gzip.compress(NPY)))), "more than 3 times"),
    (b"\x80\x04K\x01.", "pickle"),
    (b"Octave-1-L\x00", "-v7"),
    (b"1 2 3", "expected a .npy"),
]


@pytest.mark.parametrize(("data", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_a_refusal_names_the_file_and_the_cause(read, data, message):
    with pytest.raises(ValueError, match=f"mine: .*{re.escape(message)}"):
        read(data)


def test_version_7_3_follows_no_link_to_another_file(read, tmp_path):
    (tmp_path / "other").write_bytes(MATLAB["7.3"])
    file = io.BytesIO(version_7_3({"own": TABLE}))
    with h5py.File(file, "r+") as root:
        root["linked"] = h5py.ExternalLink(str(tmp_path / "other"), "full")
    assert list(read(file.getvalue())) == ["own"]


def test_version_7_3_names_the_extra_that_it_needs(read, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(ValueError, match=r"pasjax\[matlab\]"):
        read(MATLAB["7.3"])


SEEDS = [
    *(sparse_npz(TABLE, layout) for layout in LAYOUTS),
    *(pack(NPY) for pack in PACKERS.values()),
    *(NPY, OCTAVE.encode()),
]
BYTES = st.sampled_from(b"\x00\x01\x02\x05\x0e\x7f\xff9-\n") | st.integers(0, 255)


@settings(max_examples=600)
@given(
    st.integers(0, len(SEEDS) - 1),
    st.lists(st.tuples(st.integers(0, 9999), BYTES), min_size=1, max_size=4),
)
def test_a_damaged_file_gives_arrays_or_a_message(read, seed, edits):
    assert_arrays_or_a_message(read, SEEDS[seed], edits)


@pytest.mark.slow
@pytest.mark.parametrize("version", MATLAB)
def test_a_damaged_matlab_file_gives_arrays_or_a_message(read, version):
    """Each takes a process, so there are few."""
    draw = random.Random(0).randrange
    for _ in range(4):
        edits = [(draw(9999), draw(256)) for _ in range(3)]
        assert_arrays_or_a_message(read, MATLAB[version], edits)


def assert_arrays_or_a_message(read, whole, edits):
    data, outcome = bytearray(whole), "mine: read."
    for place, byte in edits:
        data[place % len(data)] = byte
    try:
        read(bytes(data))
    except ValueError as error:
        outcome = str(error)
    assert re.fullmatch(r".*mine: [^\n]*\.", outcome)
