"""The public parts of a link: its transmitter, constellation, counts and settings."""

import dataclasses
import inspect
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import pasjax
from pasjax.links.settings import LINK_FIELDS
from pasjax.schemes.choose import SCHEMES
from tests.receivers.cases import KEYS, LINKS, counts_of, link_of


@pytest.mark.parametrize("name", LINKS)
def test_a_transmitter_gives_its_bits_back_and_sends_its_constellation(name):
    link = link_of(name)
    transmitter, bits = link.transmitter, np.random.default_rng(0).random((200, link.source_bits))

    @jax.jit
    def send(bits):
        codewords = transmitter.encode(bits)
        numbers = transmitter.layout.point_numbers(codewords)
        return transmitter.bits(codewords), transmitter.modulate(codewords), numbers

    back, samples, numbers = jax.device_get(send(bits < 0.5))
    np.testing.assert_array_equal(back, bits < 0.5)
    points = np.asarray(transmitter.layout.points)
    np.testing.assert_allclose(samples, points[np.arange(len(points))[None], numbers], atol=1e-6)
    listed = link.constellation.listed().at_unit_power()
    distances = abs(samples.reshape(-1, 1) - listed.points[None])
    assert distances.min(axis=1).max() < 1e-5
    shares = np.bincount(distances.argmin(axis=1), minlength=listed.size) / samples.size
    np.testing.assert_allclose(shares, listed.pmf, atol=5 * np.sqrt(0.25 / samples.size))


def test_an_uncoded_link_counts_wrong_points():
    link = link_of("uncoded")
    snr = 10 ** ((link.describe()["capacity_snr_db"] - 1) / 10)
    expected, points = 1 - (1 - 1.5 * stats.norm.sf(np.sqrt(snr / 5))) ** 2, 60 * len(KEYS)
    share = counts_of(link, -1).point_errors.sum() / points
    assert abs(share - expected) < 4 * np.sqrt(expected / points)


def counting(counts):
    @dataclasses.dataclass(frozen=True)
    class Counting(pasjax.Awgn):
        def frame_counts(self, frames):
            return counts(frames)

    return link_of("ask").replace(channel=Counting())


def test_a_channels_count_is_added_up_by_simulate():
    link = counting(lambda frames: {"raised": (frames.observation > frames.samples).sum(axis=1)})
    curve = pasjax.simulate(link, snr_db=30, max_frames=640, batch=64)
    assert abs(curve.counts["raised"][0] - 1920) < 4 * np.sqrt(960)
    counts = counts_of(link, 3)
    assert pickle.loads(pickle.dumps(counts))._asdict().keys() == {*counts._fields, "raised"}


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        (lambda frames: frames.samples, "must return a dict"),
        (lambda frames: {"iterations": frames.codewords[:, 0]}, "counts already"),
        (lambda frames: {"two words": frames.codewords[:, 0]}, "as a variable is named"),
        (lambda frames: {"power": frames.samples[:, 0]}, "integers or booleans"),
        (lambda frames: {"all": frames.codewords.sum()}, r"shape \(frames,\)"),
    ],
)
def test_a_wrong_count_names_its_part(counts, message):
    with pytest.raises(ValueError, match=f"channel counting .*{message}"):
        jax.eval_shape(counting(counts), KEYS, 3.0)


def test_each_frame_may_have_its_own_snr():
    link, is_noisy = link_of("uncoded"), np.arange(64) % 2 == 0
    counts = jax.jit(link.__call__)(KEYS, jnp.where(is_noisy, 0.0, 40.0))
    np.testing.assert_array_equal(counts.bit_errors > 0, is_noisy)
    with pytest.raises(ValueError, match="one number, or one for each key"):
        link(KEYS, [1.0, 2.0])


def test_build_link_shows_every_setting_and_every_scheme_is_public():
    named = inspect.signature(pasjax.build_link).parameters.keys() - {"settings", "detector"}
    assert named == LINK_FIELDS.keys()
    assert all(getattr(pasjax, kind.__name__) is kind for kind in SCHEMES.values())
    by_class = pasjax.build_link(pasjax.QamScheme(constellation="psk8"), n=240, uncoded=True)
    by_name = pasjax.build_link("qam", constellation="psk8", n=240, uncoded=True)
    assert by_class.fingerprint() == by_name.fingerprint()


def test_demapping_once_is_honoured_on_4_ask_and_iterative_is_not_dropped_in_silence(tmp_path):
    settings = {"order": 4, "n": 240, "rate": 1.0}
    looped = pasjax.build_link("binary-pas", **settings)
    once = pasjax.build_link("binary-pas", **settings, demapping="once")
    assert looped.receiver.front_end.in_loop
    assert not once.receiver.front_end.in_loop
    assert "demapped once" in once.describe()["label"]
    once.save(tmp_path)
    assert pasjax.load_link(tmp_path).fingerprint() == once.fingerprint() != looped.fingerprint()
    with pytest.warns(UserWarning, match="is demapped once.*rounds"):
        pasjax.build_link("qam", order=16, n=240, demapping="iterative")


def test_labels_reach_a_link(tmp_path):
    (tmp_path / "points.txt").write_text("3\n-1\n-3\n1\n")
    link = pasjax.build_link(
        constellation=tmp_path / "points.txt", labels="rows", n=4, uncoded=True
    )
    samples = link.transmitter.modulate([[0, 1, 1, 0]])
    np.testing.assert_allclose(samples * 5**0.5, [[-1, -3]], rtol=1e-6)
    with pytest.raises(ValueError, match="labels describes a constellation"):
        pasjax.build_link("qam", labels="rows")
    with pytest.raises(ValueError, match="a link takes real or complex points"):
        pasjax.build_link(constellation=np.random.default_rng(0).normal(size=(16, 4)))


def test_a_likelihood_for_complex_samples_is_noticed_on_real_points():
    class ForComplex(pasjax.Channel):
        def draw(self, key, samples, noise_variance):
            return pasjax.awgn(key, samples, noise_variance)

        def log_likelihood(self, observation, points, noise_variance):
            return -(abs(observation - points) ** 2) / noise_variance

    with pytest.warns(UserWarning, match="twice too large"):
        pasjax.build_link("bpsk", n=240, channel=ForComplex())


def test_a_rate_out_of_reach_names_a_way_forward():
    with pytest.raises(ValueError, match=r"at most 2\.\d+ bit.*raise p"):
        pasjax.build_link(rate=3, n=240)


def test_a_matcher_may_set_its_pmf_on_the_instance():
    class Bits(pasjax.Matcher):
        def __init__(self, pmf):
            self.length = self.input_bits = 8
            if pmf:
                self.pmf = np.array(pmf)

        encode = decode = staticmethod(jnp.asarray)

    pasjax.check_matcher(Bits([0.5, 0.5]))
    with pytest.raises(ValueError, match="Bits must set its pmf"):
        pasjax.check_matcher(Bits(None))
