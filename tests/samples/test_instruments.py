"""The files that instruments and radios write: raw samples, text tables, HDF5 and SigMF."""

import gzip
import io
import json
import re
import tarfile
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pasjax.samples.reading import open_source
from pasjax.samples.receiver import receive
from pasjax.samples.tables import parse_table

IQ = np.random.default_rng(0).integers(-99, 99, (30, 2))
VOLTS = IQ / 8


def pairs(path, array=None, **options):
    arrays = open_source("samples", path, **options).samples(array)
    return np.stack(arrays, axis=1) if len(arrays) == 2 else arrays[0]


RAW = {"cf32": "<f4", "CFILE": "<f4", "fc64": "<f8", "sc16": "<i2", "cs8": "i1", "ci32_be": ">i4"}


@pytest.mark.parametrize("suffix", RAW)
def test_a_raw_files_suffix_or_the_option_gives_its_type(tmp_path, suffix):
    data = IQ.astype(RAW[suffix]).tobytes()
    for name, content in {f"a.{suffix}": data, f"a.{suffix}.gz": gzip.compress(data)}.items():
        (tmp_path / name).write_bytes(content)
        assert (pairs(tmp_path / name) == IQ).all()
    (tmp_path / "a.bin").write_bytes(data + b"\1")
    with pytest.warns(UserWarning, match="cut short"):
        assert (pairs(tmp_path / "a.bin", sample_type=suffix) == IQ).all()


def test_a_raw_file_of_unknown_type_gets_a_message(tmp_path):
    VOLTS.tofile(tmp_path / "a.iq")
    (tmp_path / "empty.cf32").touch()
    for name, kind, message in [
        ("a.iq", None, "give the option sample_type"),
        ("a.iq", "cf8", "sample_type must be"),
        ("empty.cf32", None, "no whole sample"),
        ("absent.cf32", None, "No such file"),
    ]:
        with pytest.raises(ValueError, match=message):
            pairs(tmp_path / name, sample_type=kind)


def table(head, row, foot=""):
    return (
        head
        + "".join(row.format(n=n, t=n / 1e9, i=i, q=q) for n, (i, q) in enumerate(VOLTS))
        + foot
    )


TABLES = {
    "plain": table("TIME,CH1,CH2\n", "{t},{i},{q}\n"),
    "no header": table("", "{t:e}  {i:+e} {q:+e}\r\n"),
    "a preamble": table(
        "Model,X1\nRecord Length,30\nOffset,0,0\n\nTIME,CH1,CH2\n", "{t},{i},{q}\n"
    ),
    "other order": table("CH2,CH1,TIME\n", "{q},{i},{t}\n"),
    "units": table("x-axis,1,2\nsecond,Volt,Volt\n", "{t},{i},{q}\n", "End of data\n"),
    "an index": table("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0,1e-9\n", "{n},{i},{q},\n"),
    "settings beside": table("", ",,,{t},{i},{q}\n").replace(",,,", "Length,30,,", 1),
    "decimal commas": table("Zeit (s);I (V);Q (V)\n", "{t};{i};{q}\n").replace(".", ","),
    "quoted": table('"t","a","b"\n', '"{t}","{i}","{q}"\n').replace("-", "\N{MINUS SIGN}"),
    "comments": table("# made today\n% t\tQ\tI\n", "{t}\t{q}\t{i}\n\n"),
}


@pytest.mark.parametrize("name", TABLES)
def test_an_oscilloscopes_table_gives_its_two_channels(tmp_path, name):
    (tmp_path / "a.csv").write_bytes(TABLES[name].encode("utf-16"))
    assert (pairs(tmp_path / "a.csv") == VOLTS).all()


def test_a_table_may_be_complex_a_matrix_or_of_more_channels(tmp_path):
    path = tmp_path / "a.txt"
    for row in ("({i}{q:+}j)\n", "{i}{q:+}i\n"):
        path.write_text(table("", row))
        assert (pairs(path) == VOLTS @ [1, 1j]).all()
    np.savetxt(path, VOLTS.reshape(4, -1))
    assert (pairs(path) == VOLTS.reshape(4, -1)).all()
    path.write_text(table("Time (s),CH1 (V),CH2 (V),CH3 (V)\n", "{t},{q},{q},{i}\n"))
    assert (pairs(path, "ch3, CH1") == VOLTS).all()
    for array, message in {None: "'CH1'.*'CH3'", "ch1,ch4": "'ch4'", "ch1,CH1": "twice"}.items():
        with pytest.raises(ValueError, match=message):
            pairs(path, array)


def test_a_tables_gaps_are_lost_samples_and_its_stray_words_are_named():
    lines = TABLES["plain"].split("\n")
    values = parse_table("\n".join([*lines[:5], "4e-9,#N/A,", *lines[6:]])).values
    assert np.argwhere(np.isnan(values)).tolist() == [[4, 0], [4, 1]]
    for cell in ("O.5", "(0.5)", "0.5-"):
        with pytest.raises(ValueError, match=re.escape(f"line 6 has '{cell}'")):
            parse_table("\n".join([*lines[:5], f"4e-9,{cell},1", *lines[6:]]))
    with pytest.warns(UserWarning, match="line 32 is cut short"):
        assert (parse_table(TABLES["plain"] + "3e-8,0.1").values == VOLTS).all()


def test_two_datasets_of_an_hdf5_file_are_i_and_q(link, bits, received, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Waveforms/Channel 1"], file["Waveforms/Channel 2"] = received.real, received.imag
    found = receive(link, tmp_path / "a.h5", array="/Waveforms/Channel 1,channel2")
    assert (found.bits == bits).all()


def sigmf_text(annotations=(), **more):
    about = {"core:datatype": "ci16_le"} | {f"core:{key}": value for key, value in more.items()}
    return json.dumps({"global": about, "captures": [{}], "annotations": list(annotations)})


def test_sigmf_counts_from_its_offset_and_may_be_torn_or_have_nulls(tmp_path):
    meta, data = tmp_path / "a.sigmf-meta", tmp_path / "a.sigmf-data"
    IQ.astype("<i2").tofile(data)
    note = {"core:sample_start": 5010, "core:sample_count": 20}
    meta.write_text(sigmf_text([note], offset=5000, trailing_bytes=None, sha512=None))
    with warnings.catch_warnings(action="error"):
        assert (pairs(meta) == IQ).all()
    data.write_bytes(data.read_bytes()[:-1])
    with pytest.warns(UserWarning, match="cut short|before its last annotation") as caught:
        assert (pairs(meta) == IQ[:-1]).all()
    assert len(caught) == 2
    IQ.astype("<i2").tofile(data)
    meta.write_text(sigmf_text(num_channels=2, datatype="ri16_le"))
    assert (pairs(meta, ["ch2", "ch1"]) == IQ[:, ::-1]).all()


def archive_bytes():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name, content in {"meta": sigmf_text().encode(), "data": bytes(range(64))}.items():
            member = tarfile.TarInfo(f"a/a.sigmf-{name}")
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()[:2048]


SEEDS = [
    *(("a.csv", text.encode()) for text in TABLES.values()),
    ("a.sigmf-meta", sigmf_text([{"core:sample_start": 1}], offset=1, num_channels=1).encode()),
    ("a.sigmf", archive_bytes()),
]
EDITS = st.sampled_from([b'"', b",", b"\n", b"null", b"[]", b"1e999", b"-", b"j", b" ", b"\0"])


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@settings(max_examples=100)
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 40), EDITS | st.binary(max_size=4))),
)
def test_a_spoilt_file_gives_numbers_or_a_message(tmp_path_factory, seed, edits):
    (name, content), folder = seed, tmp_path_factory.getbasetemp()
    for place, removed, added in edits:
        start = int(place * len(content))
        content = content[:start] + added + content[start + removed :]
    (folder / name).write_bytes(content)
    (folder / "a.sigmf-data").write_bytes(bytes(range(64)))
    try:
        outcome = pairs(folder / name).dtype.kind
    except ValueError as error:
        outcome = str(error)
    assert outcome in "iufc" or name in outcome
