import numpy as np
import pytest

from pasjax import read_code
from tests.codes.reference import assert_encodes, pivot_columns, syndromes


@pytest.fixture
def read(public_data):
    """Each folder is named after its format."""

    def read(name):
        format = name.split("/")[0].removesuffix("-rows")
        return read_code(public_data / name, None if format == "binary" else format)

    return read


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("kaiserslautern/LDPC_N576_K288_GF64_d1_exp.txt", "kaiserslautern-rows/N576_K288_GF64.txt"),
        ("kaiserslautern-rows/N96_K48_GF64.txt", "ubs/N96_K48_GF64"),
        ("kaiserslautern-rows/N128_K64_GF256_L.txt", "mackay/divsalar.UNBLDPC.128.64.GF.256.txt"),
        ("beidou/N572_K288_GF64.txt", "mackay/BDS.576.288.GF.64.txt"),
    ],
)
def test_one_matrix_in_two_formats(read, first, second):
    assert read(first) == read(second)


def test_the_beidou_codeword(read, public_data):
    word = np.loadtxt(public_data / "beidou/icd_codeword_n96.txt", int)
    np.testing.assert_array_equal(read("beidou/N572_K288_GF64.txt").encode(word[:48]), word)


@pytest.mark.parametrize(
    ("name", "m", "n", "k", "sent"),
    [
        ("binary/10GBPS-ETHERNET_1723_2048.alist", 384, 2048, 1723, 2048),
        ("binary/AR4JA_4096_8192.qc", 6144, 10240, 4096, 8192),
        ("binary/CCSDS_64_128.alist", 64, 128, 64, 128),
        ("binary/WIMAX_288_576.alist", 288, 576, 288, 576),
        ("mackay/q8.sp.6000.4000.3000.1", 4000, 6000, 2000, 6000),
        ("kaiserslautern-rows/N576_K480_GF64.txt", 16, 96, 80, 96),
    ],
)
def test_sizes_and_encoding(read, name, m, n, k, sent):
    code = read(name)
    assert (code.m, code.n, code.k, code.n - code.punctured.size) == (m, n, k, sent)
    assert_encodes(code)
    if code.information_positions[-1] >= k:
        assert len(pivot_columns(code.field, code.to_dense()[:, k:])) < n - k


def test_the_ternary_generator_and_parity_checks(public_data):
    code = read_code(public_data / "dense/H_256_8_9.txt", q=3)
    generator = np.loadtxt(public_data / "dense/G_256_8_9.txt", int)
    assert code.n - code.k == 32
    assert not syndromes(code, generator).any()
    np.testing.assert_array_equal(code.encode(generator[:, code.information_positions]), generator)


def test_detection_is_right_or_asks(read, public_data):
    for folder in ("kaiserslautern", "kaiserslautern-rows"):
        for path in (public_data / folder).iterdir():
            assert read_code(path) == read(f"{folder}/{path.name}")
    for name in ("ubs/N96_K48_GF64", "beidou/N572_K288_GF64.txt", "mackay/BDS.576.288.GF.64.txt"):
        with pytest.raises(ValueError, match=f"--code-format {name.split('/')[0]}"):
            read_code(public_data / name)
