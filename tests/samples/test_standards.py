"""The commands send a standard's symbols for the bits given, and read its transmitter's samples."""

import galois
import numpy as np
import pytest

import pasjax
from pasjax.samples.receiver import receive
from pasjax.samples.transmitter import transmit
from tests.codes.standards.reference import dvb_encode, dvb_table, nr_encode, nr_table
from tests.marks import slow_except
from tests.released.surface import run_command


def random_bits(width, frames=3):
    return np.random.default_rng(width).integers(0, 2, (frames, width))


def qam(bits, width):
    """TS 38.211, 5.1.3 to 5.1.5. DVB-S2's QPSK is the same."""
    signs, axis = 1 - 2 * bits.reshape(len(bits), -1, width // 2, 2), 1
    for level in range(1, width // 2):
        axis = 2**level - signs[:, :, -level] * axis
    return (signs[:, :, 0] * axis) @ [1, 1j] / (2 * (2**width - 1) / 3) ** 0.5


def interleaved(bits, width):
    """TS 38.212, 5.4.2.2, and EN 302 307-1, 5.3.3: written by columns and read by rows."""
    return bits.reshape(len(bits), width, -1).transpose(0, 2, 1).reshape(len(bits), -1)


@pytest.fixture
def check_both_ways(tmp_path, noisy):
    def check(bits, samples, **flags):
        np.save(tmp_path / "bits.npy", bits)
        np.save(tmp_path / "theirs.npy", noisy(samples, 28.0))
        run_command("transmit", bits=tmp_path / "bits.npy", out=tmp_path / "ours.npy", **flags)
        np.testing.assert_allclose(np.load(tmp_path / "ours.npy"), samples, atol=1e-6)
        run_command("receive", tmp_path / "theirs.npy", out=tmp_path / "out.npy", **flags)
        assert (np.load(tmp_path / "out.npy") == bits).all()

    return check


@pytest.mark.parametrize("sizes", slow_except(["64 128", "75 210", "200 220"], "64 128"))
def test_5g_equals_sionnas_generator_matrices(public_data, check_both_ways, sizes):
    k, n = map(int, sizes.split())
    generator, bits = np.zeros((k, n), int), random_bits(k)
    generator[tuple(np.load(public_data / "nr" / f"k{k}_n{n}_G.npy").astype(int) - 1)] = 1
    check_both_ways(bits, qam(bits @ generator % 2, 2), scheme="qam", order=4, code="nr", k=k, n=n)


@pytest.mark.slow
@pytest.mark.parametrize(("graph", "k", "n", "width"), [(2, 50, 600, 6), (1, 1000, 1200, 4)])
def test_5g_with_fillers_repeats_and_interleaver(public_data, check_both_ways, graph, k, n, width):
    bits, table = random_bits(k), nr_table(public_data, graph)
    sent = np.array([nr_encode(table, graph, frame, n)[1] for frame in bits])
    flags = {"scheme": "qam", "order": 2**width, "interleaver": "nr", "code": "nr", "k": k, "n": n}
    check_both_ways(bits, qam(interleaved(sent, width), width), **flags)


@pytest.mark.slow
def test_dvb_s2_on_8_psk(public_data, check_both_ways, tmp_path):
    bits, table = random_bits(10800, 2), dvb_table(public_data, "short_2_3")
    sent = interleaved(np.array([dvb_encode(table, frame) for frame in bits]), 3)
    points = np.exp(0.25j * np.pi * np.array([1, 0, 4, 5, 2, 7, 3, 6]))  # of the labels 000, 001 …
    labels = (np.arange(8)[:, None] >> [2, 1, 0]) & 1
    pasjax.write_constellation(pasjax.Constellation(points, None, labels), tmp_path / "psk.json")
    flags = {"scheme": "qam", "constellation": tmp_path / "psk.json", "interleaver": "nr"}
    samples = points[sent.reshape(2, -1, 3) @ [4, 2, 1]]
    check_both_ways(bits, samples, code=public_data / "dvbs2" / "short_2_3.txt", **flags)


@pytest.mark.slow
def test_beidou_sends_the_example_of_its_interface_document(public_data, check_both_ways):
    word = np.loadtxt(public_data / "beidou" / "icd_codeword_n96.txt", dtype=int)
    sent = ((word[:, None] >> np.arange(5, -1, -1)) & 1).reshape(1, -1)
    flags = {"code": public_data / "beidou" / "N572_K288_GF64.txt", "code_format": "beidou"}
    check_both_ways(sent[:, :288], 1.0 - 2 * sent, scheme="bpsk", **flags)


def own_code(q, parity, n, **options):
    """A code with the identity on its ``parity`` columns, and an encoder that solves for them."""
    field, rng = galois.GF(q, compile="python-calculate"), np.random.default_rng(q)
    information = np.delete(np.arange(n), parity)
    rest = rng.integers(1, q, (len(parity), len(information)))
    rest *= rng.random(rest.shape).argsort(axis=0) < 3
    matrix = np.zeros((len(parity), n), int)
    matrix[:, parity], matrix[:, information] = np.eye(len(parity)), rest
    code = pasjax.Code(field(matrix), q, **options)

    def encode(symbols, positions=information):
        others, words = np.delete(np.arange(n), positions), field.Zeros((len(symbols), n))
        words[:, positions] = symbols
        sums = (field(matrix)[None] * words[:, None]).sum(axis=2)
        solver = np.linalg.inv(field(matrix[:, others]))
        words[:, others] = -(solver[None] * sums[:, None]).sum(axis=2)
        return np.array(words, int)[
            :, np.r_[np.delete(np.arange(n), code.punctured), code.repeated]
        ]

    return code, encode


def test_a_users_code_is_sent_in_its_own_column_order(noisy):
    code, encode = own_code(2, np.arange(0, 48, 2), 48, punctured=[1, 2], repeated=[9, 4])
    assert np.diff(code.information_positions).max() > 1
    link, bits = pasjax.build_link("qam", order=16, code=code), random_bits(24, 8)
    samples = qam(encode(bits, code.information_positions), 4)
    np.testing.assert_allclose(transmit(link, bits), samples, atol=1e-6)
    assert (receive(link, noisy(samples, 25.0)).bits == bits).all()
    assert (link.transmitter.encode(bits)[:, code.information_positions] == bits).all()
    earlier = noisy(transmit(link, bits, bit_order="0.2"), 25.0)
    with pytest.warns(UserWarning, match="bit order of pasjax 0.2"):
        assert (receive(link, earlier, sent=bits).bits == bits).all()


@pytest.mark.slow
def test_a_code_over_gf_8_with_its_parity_first(noisy):
    code, encode = own_code(8, np.arange(12), 24, punctured=[20])
    link, bits = pasjax.bpsk_link(code), random_bits(36)
    words = encode(bits.reshape(3, -1, 3) @ [4, 2, 1])
    samples = 1.0 - 2 * ((words[..., None] >> [2, 1, 0]) & 1).reshape(3, -1)
    assert (transmit(link, bits, bit_order="parity-first") == samples).all()
    assert (receive(link, noisy(samples, 15.0), bit_order="parity-first").bits == bits).all()
    with pytest.warns(UserWarning, match="bit_order parity-first"):
        transmit(link, bits)


def test_a_bit_order_that_cannot_be_is_refused(link, bits):
    for order, message in {"parity-first": "no shaping", "last": "bit_order must be"}.items():
        with pytest.raises(ValueError, match=message):
            transmit(link, bits, bit_order=order)
    with pytest.raises(ValueError, match="not independent"):
        transmit(pasjax.bpsk_link([[1, 1, 1, 0], [1, 1, 0, 1]]), [0, 1], bit_order="parity-first")
