"""These are the links, recordings and run files that version 0.2.0 stored.

They use public names alone. A user's part is hashed by its source, so do not edit the parts here.
"""

import dataclasses
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import pasjax
from tests.released.links import PAPER, Triples

FOLDER = Path(__file__).with_name("0.2.0")


@dataclasses.dataclass(frozen=True)
class Impulsive(pasjax.Channel):
    share: float = 0.02
    strength: float = 30.0

    def draw(self, key, samples, noise_variance):
        hit_key, noise_key = jax.random.split(key)
        hit = jax.random.bernoulli(hit_key, self.share, samples.shape)
        return pasjax.awgn(noise_key, samples, noise_variance * jnp.where(hit, self.strength, 1))

    def log_likelihood(self, observation, points, noise_variance):
        distance = abs(observation - points) ** 2 / noise_variance
        quiet = np.log(1 - self.share) - distance
        loud = np.log(self.share / self.strength) - distance / self.strength
        return jnp.logaddexp(quiet, loud)


@dataclasses.dataclass(frozen=True)
class Quadrants(pasjax.Scheme):
    outer: float = 3.0
    nu: float = 0.1

    def field_sizes(self):
        return [4]

    def points(self, q):
        low, high = np.arange(q) % 2, np.arange(q) // 2
        amplitudes, signs = np.array([1, self.outer]), np.array([1, -1])
        return np.outer(amplitudes[low], signs[low]) + 1j * np.outer(amplitudes[high], signs[high])

    def shaping(self, q):
        weights = np.exp(-self.nu * abs(self.points(q)[:, 0]) ** 2)
        return weights / weights.sum()


@dataclasses.dataclass(frozen=True)
class WeakRayleigh(pasjax.Rayleigh):
    def draw(self, key, samples, noise_variance):
        return super().draw(key, samples, 2 * noise_variance)


def drifting_phase(key, samples, noise_variance):
    phase_key, noise_key = jax.random.split(key)
    phase = jnp.cumsum(0.004 * jax.random.normal(phase_key, samples.shape))
    return pasjax.awgn(noise_key, samples * jnp.exp(1j * phase), noise_variance)


def clipped(shells, grid, inner):
    def channel(key, samples, noise_variance):
        limit = shells.radii.max() / abs(grid.points).max()
        samples = samples * jnp.minimum(1, limit / abs(samples))
        return inner.draw(key, samples, noise_variance), noise_variance

    return channel


def holding(value):
    def channel(key, samples, noise_variance):
        return pasjax.awgn(key, samples, noise_variance), noise_variance * (value is not None)

    return channel


def three_shells():
    return pasjax.Cqam([1, 2, 3.5], [0, 1, 0.25], [0.5, 0.3125, 0.1875])


def shaped_qam():
    qam = pasjax.Constellation.named("qam16")
    pmf = np.where(abs(qam.points.real) < 2, 3, 1) * np.where(abs(qam.points.imag) < 2, 3, 1) / 64
    return pasjax.Constellation(qam.points, pmf, qam.labels)


def _link(*scheme, **settings):
    return lambda: pasjax.build_link(*scheme, **settings)


_NR = {"scheme": "qam", "order": 4, "interleaver": "nr", "code": "nr", "k": 80, "n": 160}
_PUNCTURED = {"scheme": "bpsk", "code": FOLDER / "punctured.npz"}
_SHORT_CQAM = {"n": 120, **PAPER}
# name: the link, and a gap at which some frames fail
BUILT_IN = {
    "low-floor": (_link(n=240), 1.2),
    "joint-cqam": (_link("joint-cqam", p=3, n=60), 1.5),
    "joint-qam": (_link("joint-qam", order=16, n=60, matcher="sphere"), 1.5),
    "nr": (_link(**_NR), 1.8),
    "nr-pas": (_link("binary-pas", order=8, code="nr", k=300, n=360, grouped=True), 1.8),
    "punctured": (_link(**_PUNCTURED), 2.0),
    "own-points": (_link(constellation=pasjax.Constellation([1, 1j, -2, -1j]), n=48), 2.0),
    "labelled-pas": (_link(constellation=shaped_qam(), n=120), 2.0),
    "uncoded": (_link("qam", order=16, n=48, uncoded=True), 3.0),
    "rayleigh": (_link(**_SHORT_CQAM, channel="rayleigh"), 4.0),
    "block-fading": (_link("qam", order=4, n=48, channel="rician:k_db=6:block=8"), 3.0),
    "phase-noise": (_link(**_SHORT_CQAM, channel="phase-noise:sigma_deg=5"), 2.0),
    "osd": (_link("bpsk", n=48, osd=2), 1.0),
}
_CLIPPED = clipped(
    pasjax.Cqam([2, 4, 6.5], [0, 1, 0], [0.5, 0.25, 0.25]), shaped_qam(), pasjax.PhaseNoise(3)
)
_DRIFTING = pasjax.Mismatched(drifting_phase, pasjax.PhaseNoise(sigma_deg=5))
WITH_OWN_PARTS = {
    "own-class": (_link("qam", order=4, n=48, channel=Impulsive()), 2.5),
    "own-scheme": (_link(Quadrants(), n=120, rate=1.2), 1.5),
    "own-closure": (_link(**_SHORT_CQAM, channel=_CLIPPED), 2.5),
    "own-mismatched": (_link("qam", order=4, n=48, channel=_DRIFTING), 2.0),
}
LINKS = BUILT_IN | WITH_OWN_PARTS
# A stored 5G code would hold the standard's table, so these folders lack their link/code.npz.
NEED_THE_STANDARD = ("nr", "nr-pas")

# What a user's function may close over. Its hash reads the attributes of each.
HELD = {
    "Cqam": three_shells,
    "Constellation": shaped_qam,
    "Awgn": pasjax.Awgn,
    "Rayleigh": lambda: pasjax.Rayleigh(block=4),
    "Rician": lambda: pasjax.Rician(k_db=6),
    "PhaseNoise": lambda: pasjax.PhaseNoise(sigma_deg=5),
    "Mismatched": lambda: pasjax.Mismatched("phase-noise:sigma_deg=5", "awgn"),
    "own channel": Impulsive,
    "subclass": WeakRayleigh,
    "method": lambda: pasjax.PhaseNoise(sigma_deg=5).draw,
    "class": lambda: pasjax.Cqam,
    "function": lambda: pasjax.demap,
    "own scheme": Quadrants,
    "own matcher": Triples,
    "Field": lambda: pasjax.Field(16),
    "Code": lambda: pasjax.Code([[1, 2, 1, 0], [3, 0, 4, 1]], 5, punctured=[1]),
    "ConstantCompositionMatcher": lambda: pasjax.ConstantCompositionMatcher([5, 3, 2]),
    "UniformMatcher": lambda: pasjax.UniformMatcher(7, 10),
    "SphereMatcher": lambda: pasjax.SphereMatcher((1, 9, 25), 10, 12),
}


def link_holding(name):
    return pasjax.build_link("qam", order=4, n=4, uncoded=True, channel=holding(HELD[name]()))


# The file that `pasjax transmit` wrote, and its flags.
RECORDINGS = {
    "cqam.npz": {"n": 120},
    "cqam-paper.npz": _SHORT_CQAM,
    "cqam-paper.mat": _SHORT_CQAM,
    "cqam-paper.sigmf-meta": _SHORT_CQAM,
    "low-floor.npz": {"n": 240},
    "time-sharing.npz": {"scheme": "time-sharing", "n": 120},
    "binary-pas.npz": {"scheme": "binary-pas", "n": 360},
    "joint-qam.npz": {"scheme": "joint-qam", "order": 16, "n": 60, "matcher": "sphere"},
    "uncoded.npz": {"scheme": "qam", "order": 16, "n": 48, "uncoded": True},
    "nr.npz": _NR,
    "nr-pas.npz": {"scheme": "binary-pas", "order": 8, "code": "nr", "k": 300, "n": 360},
    "punctured.npz": _PUNCTURED,
    "parity-first.npz": {"scheme": "bpsk", "code": FOLDER / "parity-first.npz"},
    "dvb.npz": {"scheme": "qam", "order": 4, "code": FOLDER / "addresses.txt"},
}

# These addresses are in the layout of DVB-S2's tables, but of no standard.
ADDRESSES = "# 1080 360\n0 101 350 713 36\n"
RUN_FILE = """\
version = 1
N = 120
gap = "1:2:0.5"
min_errors = 20
max-frames = 64
seed = 3
out = "results"

[[curve]]
scheme = ["ask", "time-sharing"]
iterations = 30

[[curve]]
scheme = "qam"
order = 16
code-rate = "3/4"
channel = "rayleigh"
gap = [6, 7]

[[curve]]
constellation = "points.json"
schedule = "flooding"
"""
