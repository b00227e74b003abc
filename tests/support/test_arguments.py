"""Each public argument has one meaning, and its older spellings keep working."""

import numpy as np
import pytest

import pasjax
from pasjax.theory.thresholds import population

pytestmark = pytest.mark.filterwarnings("error")


def test_order_is_the_older_spelling_of_nodes():
    def rate(**keywords):
        return pasjax.mutual_information([-1, 1], None, 3.0, **keywords)

    assert rate(order=4) == rate(nodes=4) != pytest.approx(rate(), abs=1e-3)
    assert pasjax.cqam_loss(3, order=6).objective.nodes == 6
    with pytest.raises(ValueError, match="order is an older spelling of nodes"):
        rate(order=4, nodes=4)


@pytest.mark.parametrize("name", ["threshold", "exit_curves"])
def test_a_threshold_tells_its_modulation_from_its_channel(name, monkeypatch):
    def stop(*arguments):
        raise StopIteration(arguments[0].field.q, arguments[1])

    monkeypatch.setattr(population, "Observations", stop)
    bpsk, fading = pasjax.SymbolChannel.bpsk(), pasjax.Rayleigh()
    shared = {"samples": 1000} | ({"snr_db": 0.0} if name == "exit_curves" else {})
    for arguments, keywords in (
        ([bpsk], {"channel": fading}),
        ([bpsk], {"channel_model": fading}),
        ([], {"channel": bpsk, "channel_model": fading}),
        ([], {"modulation": bpsk, "channel": "rayleigh"}),
    ):
        with pytest.raises(StopIteration) as stopped:
            getattr(pasjax, name)(pasjax.Ensemble.regular(3, 6), *arguments, **keywords, **shared)
        assert stopped.value.args == (2, fading)


def test_a_threshold_takes_a_constellation_by_its_labels():
    gray = pasjax.Constellation.named("ask4")
    curves = [
        pasjax.exit_curves(pasjax.Ensemble.regular(3, 6), each, 6.0, samples=1000, iterations=2)
        for each in (gray, pasjax.SymbolChannel([(1.0, [-3, -1, 3, 1], None)]))
    ]
    np.testing.assert_array_equal(curves[0].from_variables, curves[1].from_variables)


def test_the_optimiser_reports_to_new_and_older_callbacks(capsys):
    reports, pairs = [], []
    for progress in (reports.append, lambda *pair: pairs.append(pair), True, print):
        best = pasjax.optimize_cqam(3, 1.0, free="nu", steps=3, progress=progress)
    assert [report["loss_db"] for report in reports] == best.history.tolist()
    assert pairs == [(0, loss_db) for loss_db in best.history]
    out, err = capsys.readouterr()
    assert out.splitlines() == err.splitlines() == list(map(str, reports))
    assert out.startswith("start 1, step 0: loss ")
    with pytest.raises(ValueError, match="progress must be True, False or a function"):
        pasjax.optimize_cqam(3, 1.0, progress="bar")
