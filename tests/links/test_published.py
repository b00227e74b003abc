"""Other people's curves, and the figures that this project promises."""

import csv

import pytest
from scipy.stats import binomtest

import pasjax


def published(folder, pattern):
    (path,) = (folder / "curves").glob(pattern)
    with path.open() as file:
        return [{k: float(v or "nan") for k, v in row.items()} for row in csv.DictReader(file)]


def interval(row):
    return binomtest(int(row["frame_errors"]), int(row["frames"])).proportion_ci(0.99)


def overlap(first, second):
    return max(interval(first).low, interval(second).low) <= min(
        interval(first).high, interval(second).high
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "curve", "schedule", "iterations", "backend"),
    [
        ("CCSDS_64_128", "N128_K64_hlayered", "layered", 50, "native"),
        ("CCSDS_64_128", "N128_K64_hlayered", "layered", 50, "xla"),
        ("WIMAX_288_576", "N576_K288_hlayered", "layered", 100, "native"),
        ("WIMAX_288_576", "N576_K288_flooding", "flooding", 100, "native"),
        ("WIMAX_288_576", "N576_K288_flooding", "flooding", 100, "xla"),
        ("10GBPS-ETHERNET_1723_2048", "N2048_K1723_flooding", "flooding", 100, "native"),
    ],
)
def test_binary_curves_match_aff3ct(public_data, matrix, curve, schedule, iterations, backend):
    lowest = 3e-3 if backend == "native" else 4e-2
    points = [p for p in published(public_data, f"LDPC_{curve}_SPA_*") if lowest < p["fer"] < 0.4]
    link = pasjax.bpsk_link(
        public_data / "binary" / f"{matrix}.alist",
        schedule=schedule,
        iterations=iterations,
        backend=backend,
    )
    ours = pasjax.simulate(link, ebn0_db=[p["ebn0_db"] for p in points], min_errors=100).rows()
    assert len(ours) >= 2
    assert all(map(overlap, points, ours))


@pytest.mark.slow
def test_nothing_beats_maximum_likelihood(public_data):
    code = pasjax.read_code(public_data / "ubs" / "N96_K48_GF64", "ubs")
    bound = published(public_data, "kl_*_ML.csv")[1]
    (ours,) = pasjax.simulate(
        pasjax.bpsk_link(code), ebn0_db=bound["ebn0_db"], min_errors=100
    ).rows()
    assert bound["fer"] < interval(ours).low < 5 * bound["fer"]


@pytest.mark.slow
def test_the_default_link_is_within_one_db_and_needs_its_demapper_in_the_loop():
    link = pasjax.cqam_link(p=7, n=6000)
    assert link.net_rate == pytest.approx(1.871, abs=0.01)
    assert pasjax.simulate(link, gap_db=1.0, max_frames=512).fer_high[0] < 0.01
    once = pasjax.cqam_link(p=7, n=6000, demapping="once")
    # With 0.4 dB more, demapping once is still the worse.
    in_loop = pasjax.simulate(link, gap_db=0.7, max_frames=512)
    assert pasjax.simulate(once, gap_db=1.1, max_frames=256).fer_low[0] > in_loop.fer_high[0]


@pytest.mark.slow
def test_the_kernels_agree_and_no_batch_changes_the_counts():
    budget = {"gap_db": 1.5, "max_frames": 600}
    native, xla = (pasjax.cqam_link(n=400, backend=backend) for backend in ("native", "xla"))
    first, second = (pasjax.simulate(native, batch=size, **budget).rows()[0] for size in (37, 256))
    assert first | {"seconds": 0} == second | {"seconds": 0}
    assert 20 < first["frame_errors"] < 400
    assert overlap(first, pasjax.simulate(xla, **budget).rows()[0])


@pytest.mark.slow
@pytest.mark.parametrize("p", [3, 13, 31])
def test_other_primes_have_a_waterfall(p):
    shells = pasjax.stretched_cqam(p, rho_max=1 + 1.5 * p**0.5, beta=0.8, nu=0.6 / p)
    link = pasjax.cqam_link(shells, n=600, backend="xla" if p == 31 else "auto")
    limit = link.limits()["matcher_snr_db"]
    curve = pasjax.simulate(link, snr_db=[limit - 1, limit + 2.5], max_frames=16)
    assert curve.fer.tolist() == [1, 0]
