import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pasjax
from tests.receivers.cases import (
    CODE,
    CODEWORDS,
    KEYS,
    Damped,
    counts_of,
    likeliest,
    link_of,
)


def likeliest_in_numpy(code, log_likelihoods):
    words = np.zeros(log_likelihoods.shape[:2], int)
    for frame, logs in enumerate(log_likelihoods):
        words[frame] = max(CODEWORDS, key=lambda word: logs[range(code.n), word].sum())
    assert not np.any(code.syndrome(words))  # JAX may be called from the host, too
    return words


@pytest.mark.parametrize("function", [likeliest, likeliest_in_numpy])
def test_a_function_works_in_the_codes_own_order_and_its_errors_are_counted(function):
    link = link_of("ask").replace(decoder=function)
    sent_columns = link.transmitter.layout.columns_on_samples[:, 0]
    assert sorted(sent_columns) == [1, 2, 3, 4, 5, 6] != sent_columns.tolist()

    @jax.jit
    def run(keys):
        frames = link.frames(keys, 8.0)
        return frames.codewords, frames.observation, frames.decoded.symbols, link(keys, 8.0)

    sent, received, decided, counts = jax.device_get(run(KEYS))
    points = pasjax.ask_points(5)[CODEWORDS[:, sent_columns]] / 2**0.5
    nearest = CODEWORDS[((received[:, None] - points[None]) ** 2).sum(axis=2).argmin(axis=1)]
    np.testing.assert_array_equal(decided, nearest)
    information = CODE.information_positions
    np.testing.assert_array_equal(counts.symbol_errors, (nearest != sent)[:, information].sum(1))
    assert 5 < np.count_nonzero(counts.symbol_errors) < 60


def test_a_function_has_its_own_label_and_folder_and_resumes(tmp_path):
    plain = link_of("ask")
    link, budget = plain.replace(decoder=likeliest_in_numpy), {"snr_db": 8.0, "batch": 32}
    pasjax.simulate(plain, **budget, max_frames=64, out=tmp_path)
    pasjax.simulate(link, **budget, max_frames=32, out=tmp_path)
    resumed = pasjax.simulate(link, **budget, max_frames=64, out=tmp_path)
    assert (
        resumed.rows()[0]["bit_errors"] == pasjax.simulate(link, **budget, max_frames=64).bit_errors
    )
    labels = sorted(curve.link["label"] for curve in pasjax.load_curves(tmp_path))
    assert labels[1] == f"{labels[0]}, likeliest_in_numpy"
    link.save(tmp_path / "saved")
    with pytest.raises(ValueError, match="own decoder"):
        pasjax.load_link(tmp_path / "saved")


def test_a_decoder_is_known_by_its_values_and_by_what_it_reads(tmp_path):
    def scaled(code, log_likelihoods):
        return likeliest(code, float((tmp_path / "sign").read_text()) * log_likelihoods)

    def fingerprint(decoder, sign="1"):
        (tmp_path / "sign").write_text(sign)
        return link_of("ask").replace(decoder=decoder).fingerprint()

    assert fingerprint(scaled) == fingerprint(scaled) != fingerprint(scaled, "-1")
    assert fingerprint("Sum_Product") == link_of("ask").fingerprint() != fingerprint(scaled)


@pytest.mark.slow
def test_a_rule_gets_the_demapper_in_its_loop():
    link = link_of("cqam").replace(backend="xla", iterations=20)
    fused, looped = counts_of(link, 1.6), counts_of(link.replace(decoder=Damped()), 1.6)
    # A frame on the edge may follow its rounding. Demapping once would lose half of the rest.
    assert np.mean(fused.iterations == looped.iterations) > 0.9
    assert 0.1 < np.mean(looped.bit_errors > 0) < 0.6
    assert link.replace(decoder=Damped(0.5)).describe()["label"].endswith(", damped:weight=0.5")


def test_a_function_on_points_of_two_symbols_is_said_to_be_demapped_once():
    about = link_of("cqam").replace(decoder=lambda code, logs: logs.argmax(axis=2)).describe()
    assert about["label"] == "CQAM p=7, demapped once, n=240, 1.871 bit, custom decoder"
    assert (about["demapping"], about["iterations"]) == ("once", 1)


@dataclasses.dataclass(frozen=True)
class Slow(pasjax.DecodingRule):
    """It says nothing for as many iterations as its second symbol is unlikely to be 0."""

    calls: list = dataclasses.field(default_factory=list)

    def start(self, code, log_likelihoods):
        return jnp.zeros(len(log_likelihoods), int)

    def step(self, code, steps, log_likelihoods):
        jax.debug.callback(lambda: self.calls.append(len(steps)))
        is_due = steps + 1 >= -log_likelihoods[:, 1, 0]
        return steps + 1, 1e3 * is_due[:, None, None] * (log_likelihoods * 0).at[..., 0].set(1)

    def frame_counts(self, frames):
        return {"steps": frames.decoder_state}


def test_a_frame_that_is_done_takes_no_more_steps():
    rule, logs = Slow(), np.zeros((64, 7, 5))
    logs[:, 2, 1] = 1  # no codeword, until the rule speaks
    logs[5, 1, 1], logs[40, 1, 1] = 30, 70
    decoder = pasjax.Decoder(CODE, iterations=50, rule=rule)
    decoded = jax.block_until_ready(decoder(logs))
    assert decoded.iterations.tolist() == [{5: 30, 40: 50}.get(frame, 1) for frame in range(64)]
    assert np.flatnonzero(~decoded.converged).tolist() == [40]
    assert sum(rule.calls) <= 64 + 50 * 8 < 64 * 50 / 4
    state, first, _ = decoder.run(decoder.start(logs), logs, 12)
    assert first.iterations[5] + decoder.run(state, logs).decoded.iterations[5] == 30


def test_a_rule_counts_from_its_state():
    counts = counts_of(link_of("ask").replace(decoder=Slow()), 3.0)
    np.testing.assert_array_equal(counts.steps, counts.iterations)
    assert len(set(counts.steps)) > 3
    assert len(counts) == 4  # it still unpacks as it was released


def broken(**methods):
    plain = {"start": lambda self, code, x: x, "step": lambda self, code, state, x: (state, x)}
    return type("Broken", (pasjax.DecodingRule,), plain | methods)()


@pytest.mark.parametrize(
    ("decoder", "message"),
    [
        (lambda code, x: x.argmax(2)[:, :3], r"decoder custom must return symbols .* \(2, 7\)"),
        (lambda code, x: np.zeros(len(np.asarray(x))), r"decoder custom .* got float32 \(2,\)"),
        (lambda code, x: (x, x), "decoder custom .* got a tuple"),
        (broken(start=lambda s, code, x: 0), "decoder broken must have the frames"),
        (broken(step=lambda s, code, state, x: x), r"decoder broken must return \(state, extr"),
        (broken(step=lambda s, code, state, x: (state, x[0])), "broken must return real extr"),
        (broken(step=lambda s, code, state, x: (x[:, 0], x)), "broken must keep the shapes"),
        (Damped, "not a class"),
        (pasjax.Decoder(CODE, backend="xla", stop_early=False), "without stop_early"),
        ("min-max", "sum-product"),
        (pasjax.Decoder(pasjax.Code([[1, 1]], 5), backend="xla"), "not this link's code"),
    ],
)
def test_a_decoder_that_does_not_fit_is_named_when_the_link_is_built(decoder, message):
    with pytest.raises(ValueError, match=message):
        pasjax.ask_link(code=CODE, backend="xla", decoder=decoder)


def test_a_mistake_in_a_function_is_not_hidden_by_trying_it_on_the_host():
    with pytest.raises(AttributeError, match="had raised NameError: name 'typo'"):
        link_of("ask").replace(decoder=lambda code, x: x.at[0].set(typo))  # noqa: F821


@pytest.mark.parametrize(
    "decoder",
    [
        lambda code, x: x.max(2) / 0,
        lambda code, x: x.argmax(2) + 1,
        broken(step=lambda s, code, state, x: (state, x.at[:, 3, 2].set(jnp.nan))),
    ],
)
def test_a_nan_or_a_symbol_outside_the_field_is_an_error_and_no_count(decoder):
    link = link_of("ask").replace(decoder=decoder)
    with pytest.raises(ValueError, match=r"the decoder (custom|broken) returned NaN.* at 8 dB"):
        pasjax.simulate(link, snr_db=8, max_frames=32, batch=32)


def test_a_decoder_object_runs_with_its_settings_or_its_own_methods():
    class Contrary(pasjax.Decoder):
        def __call__(self, evidence, iterations=None):
            return super().__call__(-evidence)

    plain = link_of("ask")
    given = plain.replace(decoder=pasjax.Decoder(CODE, 7, "flooding", "xla"))
    assert given.fingerprint() == plain.replace(iterations=7, schedule="flooding").fingerprint()
    assert given.replace(iterations=9).decoder.settings()["iterations"] == 9
    contrary = plain.replace(decoder=Contrary(CODE, backend="xla"))
    assert contrary.describe()["label"].endswith("Contrary")
    assert np.mean(counts_of(contrary, 30).bit_errors > 0) > 0.8


def test_a_rule_with_settings_is_saved_by_name(tmp_path):
    link = link_of("ask").replace(decoder="sum-product:full_precision=yes")
    link.save(tmp_path)
    loaded = pasjax.load_link(tmp_path)
    assert loaded.decoder.rule == pasjax.SumProduct(full_precision=True)
    precise = link.replace(decoder=pasjax.Decoder(CODE, backend="xla", posteriors=True))
    assert loaded.fingerprint() == precise.fingerprint() != link_of("ask").fingerprint()


def test_no_part_can_be_swapped_behind_a_links_hash():
    link = link_of("ask")
    swaps = [(link, "decoder"), (link.receiver, "decoder"), (link.receiver, "receive")]
    for owner, name in [*swaps, (link.decoder, "rule"), (link.decoder, "schedule")]:
        with pytest.raises(AttributeError, match=r"link\.replace"):
            setattr(owner, name, None)

    class Deaf(pasjax.Link):
        def _count(self, source, decoded):
            return super()._count(source, decoded._replace(symbols=0 * decoded.symbols))

    class Titled(pasjax.Link):
        title = "mine"

    deaf, titled = (kind(link.scheme, CODE, None, 100, "layered", "xla") for kind in (Deaf, Titled))
    assert deaf.fingerprint() != link.fingerprint() == titled.fingerprint()


@pytest.mark.parametrize("backend", ["auto", "xla"])
def test_a_gradient_through_the_decoder_names_the_one_that_has_it(backend):
    decoder = pasjax.Decoder(pasjax.Code([[1, 1]], 2), backend=backend, posteriors=True)
    with pytest.raises(ValueError, match="DifferentiableDecoder"):
        jax.grad(lambda logs: decoder(logs).posteriors[0, 0, 0])(np.ones((1, 2, 2), np.float32))


@pytest.mark.slow
def test_searching_every_frame_is_maximum_likelihood():
    checks = np.random.default_rng(0).integers(2, size=(12, 6)) @ np.hstack(
        [np.random.default_rng(1).integers(2, size=(6, 4)), np.eye(6, dtype=int)]
    )
    plain, words = pasjax.bpsk_link(checks % 2), np.indices([2] * 10).reshape(10, -1).T
    codewords = words[~(words @ checks.T % 2).any(axis=1)]
    link = plain.replace(osd=4, osd_every_frame=True)

    @jax.jit
    def run(keys):
        frames = link.frames(keys, -3.0)
        first = plain.receiver(frames.observation, frames.noise_variance)
        return frames.observation, frames.decoded.symbols, first

    received, decided, first = jax.device_get(run(KEYS))
    best = codewords[(received @ (1 - 2 * codewords.T)).argmax(axis=1)]
    np.testing.assert_array_equal(decided, best)
    assert (first.converged & (first.symbols != best).any(axis=1)).any()
    with pytest.raises(ValueError, match="needs osd"):
        plain.replace(osd_every_frame=True)
