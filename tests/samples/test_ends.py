"""Bits become the samples that the link would send, and come back."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pasjax
from pasjax.samples.ends import Ends
from pasjax.samples.receiver import receive
from pasjax.samples.transmitter import RandomBits, transmit
from pasjax.schemes.choose import SCHEMES
from tests.marks import slow_except

QAM = pasjax.Constellation.named("qam16")
WEIGHTS = np.exp(-(abs(QAM.points) ** 2) / np.mean(abs(QAM.points) ** 2))
SHAPED_QAM = pasjax.Constellation(QAM.points, WEIGHTS / WEIGHTS.sum(), QAM.labels)
SENT_BY_OTHER_TESTS = {"cqam", "ask", "qam", "binary-pas"}
# With the shaping given, no optimiser runs.
OPTIONS = {
    "time-sharing": {"nu": 0.25},
    "bpsk": {"q": 4},
    "labelled-pas": {"constellation": SHAPED_QAM, "code_rate": 0.75},
    "joint-cqam": {"p": 3, "nu": 0.2, "rho_max": 2.5, "beta": 0.8},
    "joint-qam": {"order": 16, "nu": 0.05},
}


@pytest.mark.parametrize(
    "scheme", slow_except(sorted(SCHEMES.keys() - SENT_BY_OTHER_TESTS), "time-sharing")
)
def test_every_scheme_returns_its_bits(scheme, noisy):
    matcher = "sphere" if scheme == "time-sharing" else "ccdm"
    ends = Ends(pasjax.build_link(scheme, n=120, matcher=matcher, **OPTIONS.get(scheme, {})))
    bits = RandomBits(48, ends.bits, 0)[0:48]
    samples = ends.send(bits)
    assert abs(np.mean(abs(samples) ** 2) - 1) < 5 * np.std(abs(samples) ** 2) / 48**0.5 + 1e-6
    snr_db = ends.link.describe()["capacity_snr_db"] + 7
    decisions = ends.decode(noisy(samples, snr_db), 10 ** (-snr_db / 10))
    assert (decisions.bits == bits).all()
    assert decisions.converged.all()


def test_uncoded_qam_follows_the_standard(uncoded):
    """TS 38.211, 5.1.4."""
    bits = np.random.default_rng(0).integers(0, 2, (3, 800))
    a, b, c, d = (1 - 2 * bits.reshape(3, -1, 4)).transpose(2, 0, 1)
    expected = (a * (2 - c) + 1j * b * (2 - d)) / 10**0.5
    np.testing.assert_allclose(transmit(uncoded, bits), expected, atol=1e-6)


def test_samples_are_a_codeword_whose_shells_the_matcher_chose(link, bits, sent):
    points = link.constellation.points / link.constellation.energy**0.5
    nearest = abs(sent[..., None] - points.ravel()).argmin(axis=-1)
    np.testing.assert_allclose(points.ravel()[nearest], sent, atol=1e-6)
    word, code = np.hstack([nearest // 7, nearest % 7]), link.code
    matrix = np.zeros((code.m, code.n), int)
    matrix[code.rows, code.columns] = code.coefficients
    assert not (word @ matrix.T % 7).any()
    assert (link.matcher.encode(bits[:, : link.matcher.input_bits]) == nearest // 7).all()


def test_bits_may_be_flat_transposed_or_of_any_type(link, bits, sent):
    for given in (bits.ravel().tolist(), bits.T, bits.astype(bool), bits.reshape(-1, 1) * 1.0):
        assert (transmit(link, given) == sent).all()


def test_wrong_bits_are_named(link, bits):
    with pytest.raises(ValueError, match=f"takes {link.source_bits} source bits. Add 5 to fill"):
        transmit(link, bits.ravel()[:-5])
    for value in (2, -1, 0.5, np.nan):
        wrong = bits.astype(float)
        wrong[3, 17] = value
        with pytest.raises(ValueError, match="bit 17 of frame 3"):
            transmit(link, wrong)
    for given, message in (([], "empty"), (None, "numbers"), ([[0], [0, 1]], "rectangular")):
        with pytest.raises(ValueError, match=message):
            transmit(link, given)


def test_bits_that_change_the_power_are_warned_of(uncoded):
    with pytest.warns(UserWarning, match="mean power 0.20"):
        transmit(uncoded, np.zeros(800))


def test_random_bits_do_not_depend_on_how_they_are_read():
    whole = RandomBits(100, 70, 5)[0:100]
    assert (RandomBits(50, 70, 5)[30:41] == whole[30:41]).all()
    assert abs(whole.mean() - 0.5) < 4 * 0.5 / whole.size**0.5
    assert len(np.unique(whole, axis=0)) == 100


def test_the_ideal_matcher_and_fading_are_refused_with_the_reason():
    with pytest.raises(ValueError, match="maps no bits"):
        transmit(pasjax.build_link("binary-pas", n=120, nu=0.03, matcher="ideal"), [0])
    with pytest.raises(ValueError, match="each one's gain"):
        receive(pasjax.build_link("qam", n=8, uncoded=True, channel="rayleigh"), [1j, 1j])


@dataclasses.dataclass(frozen=True)
class Impulsive(pasjax.Channel):
    def draw(self, key, samples, noise_variance):
        key, other = jax.random.split(key)
        hit = jax.random.bernoulli(other, 0.05, samples.shape)
        return pasjax.awgn(key, samples, noise_variance * jnp.where(hit, 1000, 1))

    def log_likelihood(self, observation, points, noise_variance):
        distance = abs(observation - points) ** 2 / noise_variance / 2
        return jnp.logaddexp(np.log(0.95) - distance, np.log(0.05 / 1000**0.5) - distance / 1000)


class Repeats(pasjax.Matcher):
    """For one block only, as a user may write it."""

    length, input_bits, pmf = 60, 30, np.array([0.5, 0.5])

    def encode(self, bits):
        return jnp.concatenate([bits, bits])

    def decode(self, symbols):
        return symbols[:30]


def test_a_users_matcher_and_likelihood_serve(noisy):
    own = pasjax.build_link(
        "binary-pas", n=120, code_rate=0.5, grouped=True, matcher=Repeats(), channel=Impulsive()
    )
    bits = np.random.default_rng(0).integers(0, 2, (16, own.source_bits))
    received = noisy(transmit(own, bits), 20.0)
    received[:, 5::20] -= 6 * np.sign(received[:, 5::20])  # Gaussian metrics would trust these
    with pytest.raises(ValueError, match="give snr_db"):
        receive(own, received)
    assert (receive(own, received, snr_db=20, gain=1).bits == bits).all()
