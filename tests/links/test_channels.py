"""Links on channels other than AWGN, and on channels that return extreme numbers."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pasjax
from pasjax.schemes.choose import SCHEMES
from tests.marks import slow, slow_except

PAPER = {"rho_max": 4.8, "beta": 0.76, "nu": 0.115}
KEYS = jax.random.split(jax.random.key(0), 16)
QAM = pasjax.Constellation.named("qam16")
SHAPED_QAM = dataclasses.replace(QAM, pmf=pasjax.maxwell_boltzmann(abs(QAM.points) ** 2, 0.08))
SMALL = {
    "cqam": {"n": 120, **PAPER},
    "time-sharing": {"n": 120},
    "ask": {"n": 120},
    "bpsk": {"n": 30, "q": 16},
    "binary-pas": {"n": 360},
    "qam": {"n": 240, "order": 64},
    "labelled-pas": {"n": 240, "constellation": SHAPED_QAM},
    "joint-cqam": {"n": 60, "p": 3, "rho_max": 2.5, "beta": 0.8, "nu": 0.2},
    "joint-qam": {"n": 60, "order": 16},
}


@pytest.mark.parametrize("scheme", slow_except(SCHEMES, "ask"))
def test_every_scheme_keeps_the_contract_under_fading(scheme):
    pasjax.check_scheme(scheme, channel="rician:k_db=0", **SMALL[scheme] | {"n": 240})


@pytest.mark.parametrize(
    ("scheme", "channel", "more"),
    [
        ("cqam", "phase-noise:sigma_deg=10", {}),
        slow("cqam", "rayleigh", {"backend": "xla"}),
        slow("cqam", "phase-noise:sigma_deg=10", {"backend": "xla"}),
        slow("qam", "phase-noise:sigma_deg=10", {"interleaver": "random"}),
        ("qam", "rayleigh", {}),
        slow("bpsk", "rayleigh", {}),
        slow("time-sharing", "rayleigh", {}),
    ],
)
def test_the_decoders_first_posteriors_are_calibrated(scheme, channel, more):
    """The sent symbol's mean probability equals the mean sum of squares only if they are true."""
    link = pasjax.build_link(scheme, channel=channel, **SMALL[scheme], **more)
    graph, backend = link.decoder._graph, link.decoder.backend
    decoder = pasjax.Decoder(graph, 1, "flooding", backend, posteriors=True)

    @jax.jit
    def run(keys):
        frames = link.frames(keys, link.describe()["capacity_snr_db"])
        evidence = link.receiver.front_end.evidence(frames.observation, frames.noise_variance)
        return frames.codewords, graph.in_code_order(decoder(evidence).posteriors)

    word, posteriors = map(np.asarray, run(jax.random.split(jax.random.key(1), 400)))
    of_sent = np.take_along_axis(posteriors, word[..., None], 2)[..., 0]
    surplus = (of_sent - (posteriors**2).sum(2)).mean(1)
    assert abs(surplus.mean()) < 4 * surplus.std() / 20 < 0.01


@pytest.mark.slow
def test_the_papers_link_decodes_near_its_limit_under_phase_noise():
    link = pasjax.cqam_link(n=6000, **PAPER, channel="phase-noise:sigma_deg=10")
    curve = pasjax.simulate(link, snr_db=13.55, max_frames=800)
    assert curve.link["limit_snr_db"] == pytest.approx(12.53, abs=0.01)
    assert curve.fer_high[0] < 0.1


@pytest.mark.slow
def test_a_fading_loss_is_booked_to_the_channel(tmp_path):
    link = pasjax.cqam_link(n=600, **PAPER, channel="rayleigh")
    pasjax.simulate(link, gap_db=[4, 6], min_errors=30, max_frames=2000, out=tmp_path)
    (curve,) = pasjax.load_curves(tmp_path)
    parts = curve.gap_breakdown(0.1)
    assert parts["channel"] == pytest.approx(13.805 - 11.034, abs=0.03)
    assert 0 < parts["code"] < 1
    assert sum(parts.values()) == pytest.approx(2 * parts["total"])
    loaded = pasjax.load_link(next(tmp_path.glob("*/link")))
    assert (loaded.channel, loaded.fingerprint()) == (pasjax.Rayleigh(), link.fingerprint())


@pytest.mark.parametrize(
    "scheme", slow_except(["time-sharing", "ask", "bpsk", "binary-pas"], "ask")
)
def test_real_schemes_refuse_phase_noise_and_complex_output(scheme):
    with pytest.raises(ValueError, match="turns complex points, and these are real"):
        pasjax.build_link(scheme, **SMALL[scheme], channel="phase-noise:sigma_deg=5")
    for channel in (lambda k, x, v: (1j * x, v), pasjax.Mismatched(lambda k, x, v: 1j * x)):
        link = pasjax.build_link(scheme, **SMALL[scheme], channel=channel)
        with pytest.raises(ValueError, match="returns complex samples"):
            jax.eval_shape(link, KEYS, 3.0)


def certain_or_erased(key, samples, variance):
    """No noise at all; below 0 dB, one sample in 40 is lost to infinite noise."""
    lost = (jnp.arange(len(samples)) % 40 == 7) & (variance > 1)
    return jnp.where(lost, jnp.inf, samples), jnp.where(lost, jnp.inf, 0.0)


@pytest.mark.parametrize("backend", slow_except(["native", "xla"], "native"))
@pytest.mark.parametrize("scheme", slow_except(SCHEMES, "cqam", "qam"))
def test_zero_and_infinite_variances_lose_no_frame(scheme, backend):
    link = pasjax.build_link(scheme, **SMALL[scheme], backend=backend, channel=certain_or_erased)
    run = jax.jit(link.__call__)
    for snr_db in (20.0, -20.0):
        counts = run(KEYS, snr_db)
        assert not counts.bit_errors.any()
        assert (counts.iterations > 0).all()


@dataclasses.dataclass(frozen=True)
class NanLikelihood(pasjax.Awgn):
    def log_likelihood(self, observation, points, noise_variance):
        return jnp.log(points.real - observation.real + 2.5)


def rarely_nan(key, samples, variance):
    broken = jax.random.bernoulli(key, 0.05) & (jnp.arange(len(samples)) == 3) & (variance > 1)
    return jnp.where(broken, jnp.nan, samples), variance


@pytest.mark.parametrize(
    ("scheme", "channel", "message"),
    [
        ("cqam", lambda key, x, variance: (x * jnp.nan, variance), "custom returned NaN"),
        slow("bpsk", lambda key, x, variance: (x, -variance), "or a negative variance"),
        slow("ask", rarely_nan, "custom returned NaN"),
        slow("cqam", NanLikelihood(), "nan-likelihood has a log-likelihood of NaN"),
        slow("qam", NanLikelihood(), "nan-likelihood has a log-likelihood of NaN"),
    ],
)
def test_nan_is_an_error_and_is_never_stored(scheme, channel, message, tmp_path):
    link = pasjax.build_link(scheme, **SMALL[scheme], channel=channel)
    with pytest.raises(ValueError, match=message):
        pasjax.simulate(link, snr_db=-1, max_frames=256, batch=256, out=tmp_path)
    assert not list(tmp_path.glob("*/counts.jsonl"))


def test_an_snr_of_nan_or_minus_infinity_is_refused():
    for snr_db in (np.nan, -np.inf):
        with pytest.raises(ValueError, match="snr_db must be at least"):
            pasjax.bpsk_link(n=48)(KEYS, snr_db)
