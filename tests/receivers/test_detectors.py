import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import pasjax
from tests.marks import slow
from tests.receivers.cases import KEYS, Damped, counts_of, gaussian, likeliest, link_of, snr_at

SCHEMES = ["ask", "binary-pas", *map(slow, ["cqam", "time-sharing", "bpsk", "qam", "joint-qam"])]


def brute_force(link, received, variance, extrinsic):
    """Each symbol's log-likelihoods for one frame, from the public layout, point by point."""
    layout, code = link.transmitter.layout, link.code
    logs = np.asarray(gaussian(received[None], layout.points, variance)[0], float)
    logs += np.log(np.asarray(layout.pmf, float) + 1e-300)
    found = np.zeros((code.n, code.q))
    for sample, columns in enumerate(layout.columns_on_samples):
        shifts = layout.digit_places[:, sample] // code.sent
        values = [(np.arange(code.q) // layout.radix**shift) % layout.radix for shift in shifts]
        for axis, column in enumerate(columns):
            weights = logs[sample].copy()
            for other in set(range(len(columns))) - {axis}:
                weights += extrinsic[columns[other], layout.labels[:, other]]
            fits = layout.labels[None, :, axis] == values[axis][:, None]
            found[column] += special.logsumexp(weights[None], axis=1, b=fits)
    return special.log_softmax(found, axis=1)


@pytest.mark.parametrize("name", SCHEMES)
def test_symbols_get_the_sums_over_their_points_from_any_detector(name):
    link, random = link_of(name), np.random.default_rng(0)
    order, shape = link.transmitter.layout.order, (1, link.code.n, link.code.q)
    seen = jax.jit(lambda keys: link.observe(keys, link.transmit(keys)[1], 6.0))(KEYS[:1])
    heard = 2 * random.standard_normal(shape).astype(np.float32)
    for receiver in (link.receiver, link.replace(detector=gaussian).receiver):

        @jax.jit
        def both(observation, variance, receiver=receiver):
            later = receiver.front_end.symbol_evidence(
                observation, variance, heard[:, order.columns]
            )
            return receiver.log_likelihoods(observation, variance), order.in_code_order(later)

        for logs, known in zip(both(*seen), (0 * heard, heard), strict=True):
            expected = np.exp(brute_force(link, seen[0][0], seen[1], known[0]))
            np.testing.assert_allclose(jax.nn.softmax(logs[0]), expected, atol=1e-4)


@pytest.mark.parametrize("name", ["uncoded", slow("cqam")])
def test_a_function_of_the_channels_likelihood_decides_as_the_default_does(name):
    plain, own = (counts_of(link_of(name).replace(detector=d), 2.0) for d in (None, gaussian))
    assert np.mean(plain.symbol_errors == own.symbol_errors) > 0.85  # failures follow rounding
    assert plain.symbol_errors.any()


def test_bit_ratios_have_the_usual_sign_and_scale():
    frames = link_of("bpsk").frames(KEYS[:2], 3.0)
    by_symbol = np.asarray(frames.observation).reshape(2, 4, 60).swapaxes(1, 2).reshape(2, -1)
    np.testing.assert_allclose(frames.bit_ratios, 2 * by_symbol * 10**0.3, atol=1e-3)
    with pytest.raises(ValueError, match="no bits"):
        link_of("ask").receiver.bit_ratios(np.zeros((1, 6)), 1.0)
    with pytest.raises(ValueError, match=r"shape \(frames, 6\)"):
        link_of("ask").receiver(np.zeros(6), 1.0)


@pytest.mark.parametrize(
    ("detector", "message"),
    [
        (lambda y, points, variance: y, r"detector custom .* = \(2, 6, 5\); got float32 \(2, 6\)"),
        (lambda y, points, variance: 1j * gaussian(y, points, variance), "must return real"),
        (pasjax.Demapper, "not a class"),
        ("neural", "a function or a Detector"),
    ],
)
def test_a_detector_that_does_not_fit_is_named_when_the_link_is_built(detector, message):
    with pytest.raises(ValueError, match=message):
        link_of("ask").replace(detector=detector)


@pytest.mark.parametrize(("name", "rounds"), [("uncoded", 1), ("ask", 1), slow("ask", 2)])
def test_a_nan_is_an_error_that_names_the_detector(name, rounds, tmp_path):
    def rooted(observation, points, noise_variance):
        return jnp.sqrt(observation.real)[..., None] + abs(points[None])

    link = link_of(name).replace(detector=rooted, rounds=rounds)
    for out in (None, tmp_path):
        with pytest.raises(ValueError, match="the detector rooted returned NaN"):
            pasjax.simulate(link, snr_db=8, max_frames=32, batch=32, out=out)


@pytest.mark.parametrize("name", ["time-sharing", slow("cqam")])
def test_rounds_that_tell_the_detector_nothing_new_equal_one_run(name):
    link = link_of(name).replace(iterations=10)
    once, rounds = counts_of(link, 1.8), counts_of(link.replace(rounds=3), 1.8)
    for one, other in zip(once, rounds, strict=True):
        np.testing.assert_array_equal(one, other)
    assert {3, 4, 7, 10} <= set(once.iterations.tolist())


@dataclasses.dataclass(frozen=True)
class Echo(pasjax.Channel):
    """Each sample also holds the one before it. It has memory, and so no likelihood."""

    def draw(self, key, samples, noise_variance):
        return pasjax.awgn(key, samples + 0.8 * jnp.roll(samples, 1), noise_variance)


@dataclasses.dataclass(frozen=True)
class Canceller(pasjax.Detector):
    """It takes the neighbours' means out of the two samples that hold a point."""

    calls: list = dataclasses.field(default_factory=list)

    def detect(self, observation, points, noise_variance, log_priors):
        jax.debug.callback(lambda: self.calls.append(len(observation)))
        mean = (jnp.exp(log_priors) * points[None]).sum(axis=2)
        logs = 0
        for shift, gain, other in ((0, 1, 0.8), (-1, 0.8, 1)):
            neighbour = jnp.roll(mean, -1 if shift else 1, axis=1)
            rest = jnp.roll(observation, shift, axis=1) - other * neighbour
            variance = noise_variance + other**2 * (1 - neighbour**2)
            logs += gaussian(rest, gain * points, variance[..., None])
        return logs

    def frame_counts(self, frames):
        return {"raw_errors": ((frames.bit_ratios < 0) != frames.codewords).sum(axis=1)}


@pytest.mark.parametrize("decoder", [None, slow(Damped())])
def test_a_detector_with_memory_gains_from_rounds_and_sees_only_unfinished_frames(decoder):
    detector, keys = Canceller(), jax.random.split(jax.random.key(1), 256)
    once = pasjax.build_link("bpsk", n=240, channel=Echo(), detector=detector, iterations=40)
    link = once.replace(rounds=10, decoder=decoder)
    lost_once = np.count_nonzero(counts_of(once, 2.5, keys).bit_errors)
    detector.calls.clear()
    counts = counts_of(link, 2.5, keys)
    assert 4 * np.count_nonzero(counts.bit_errors) < lost_once > 40
    needed = np.ceil(counts.iterations / 4).sum()
    # Each round rounds its frames up to whole calls. Two more calls start the decoder and count.
    assert needed <= sum(detector.calls) <= needed + 10 * sorted(detector.calls)[0] + 2 * 256
    assert sum(detector.calls) < 256 * 6
    assert counts.raw_errors.min() > 0
    assert link.describe()["label"].endswith("10 rounds")
    assert link.limits().keys() == {"capacity_snr_db"}


@pytest.mark.slow
def test_rounds_on_natural_labels_near_the_joint_rate_and_are_saved(tmp_path):
    labels = list(itertools.product([0, 1], repeat=3))
    psk = pasjax.Constellation(
        np.exp(0.25j * np.pi * np.array([0, 4, 3, 7, 6, 2, 1, 5])), None, labels
    )
    once = pasjax.build_link("qam", constellation=psk, n=600, code_rate=0.5, interleaver="random")
    link = once.replace(rounds=20)
    lost = [np.count_nonzero(counts_of(each, 5.0).bit_errors) for each in (once, link)]
    assert lost[0] > 32 > 4 * lost[1]
    joint = pasjax.required_snr_db(psk.points, None, link.net_rate)
    assert link.limits()["constellation_snr_db"] == pytest.approx(joint, abs=0.01)
    assert once.limits()["constellation_snr_db"] > joint + 1
    trace = link.trace(KEYS[0], float(snr_at(link, 5.0)))
    assert len(trace["symbol_errors"]) == counts_of(link, 5.0).iterations[0]
    link.save(tmp_path)
    assert pasjax.load_link(tmp_path).fingerprint() == link.fingerprint() != once.fingerprint()


def test_rounds_need_a_function_that_gives_posteriors_and_enough_iterations():
    link = link_of("ask")
    with pytest.raises(ValueError, match=r"decoder likeliest must return log-posteriors.*rounds"):
        link.replace(decoder=likeliest, rounds=2)
    undecided = link.replace(decoder=lambda code, logs: logs, rounds=3)
    assert set(counts_of(undecided, 3.0).iterations.tolist()) == {1, 3}
    with pytest.raises(ValueError, match="rounds, which share the iterations"):
        link.replace(rounds=101)
    with pytest.raises(ValueError, match="either uncoded or rounds"):
        pasjax.build_link("qam", n=240, uncoded=True, rounds=2)
