"""A link with closed-form error rates: uncoded BPSK, each symbol standing for ``burst`` bits."""

import dataclasses
import math
from pathlib import Path

import jax
import jax.numpy as jnp

from pasjax.links.base import Counts
from pasjax.simulation.curve import build_curve
from pasjax.simulation.tally import Point, Tally

COUNTS = ("frames", "frame_errors", "bit_errors", "ser", "undetected_errors", "mean_iterations")


@dataclasses.dataclass(frozen=True)
class ToyLink:
    n: int = 8
    burst: int = 1
    label: str = "toy"
    frame_bytes: int = 100

    def _wrong(self, key, snr_db):
        return jax.random.normal(key, (self.n,)) > 10 ** (snr_db / 20)

    def __call__(self, keys, snr_db):
        wrong = jax.vmap(self._wrong, (0, None))(keys, snr_db).sum(axis=1, dtype=jnp.int32)
        return Counts(
            bit_errors=self.burst * wrong,
            symbol_errors=wrong,
            undetected=wrong == 2,
            iterations=1 + wrong,
        )

    def ber(self, snr_db):
        return math.erfc(10 ** (snr_db / 20) / math.sqrt(2)) / 2

    def fer(self, snr_db):
        return 1 - (1 - self.ber(snr_db)) ** self.n

    def describe(self):
        return {
            **dict.fromkeys(("n", "k", "edges", "dimensions"), self.n),
            "scheme": "toy",
            "q": 2,
            "source_bits": self.n * self.burst,
            "net_rate": 1.0,
            "capacity_snr_db": 10 * math.log10(3),
            "backend": "xla",
            "matcher": "uniform",
            "iterations": 1,
            "schedule": "layered",
            "label": self.label,
        }

    def replace(self, names):
        return dataclasses.replace(self, label=", ".join([self.label, *names]))

    def fingerprint(self):
        return repr((self.n, self.burst))

    def limits(self):
        capacity = self.describe()["capacity_snr_db"]
        return {
            "capacity_snr_db": capacity,
            "constellation_snr_db": capacity + 0.25,
            "matcher_snr_db": capacity + 0.375,
        }

    def trace(self, key, snr_db):
        return {"symbol_errors": [int(self._wrong(key, snr_db).sum())], "unsatisfied_checks": [0]}

    def save(self, folder):
        Path(folder, "toy.txt").write_text(repr(self))

    def memory_bytes(self, frames):
        return self.frame_bytes * frames

    def preferred_batch(self):
        return 2048


def counts(curve):
    """Everything that must not depend on how a simulation was run."""
    listed = [frames.tolist() for frames in curve.failed_frames]
    further = {name: totals.tolist() for name, totals in curve.counts.items()}
    return [getattr(curve, name).tolist() for name in (*COUNTS, "ber_high")], listed, further


class ToyLinkWithCounts(ToyLink):
    """It has the plain link's hash, as when a release adds a count to a link."""

    def __call__(self, keys, snr_db):
        counts = super().__call__(keys, snr_db)
        balance = self.n - 5 * counts.symbol_errors
        return Counts(**counts._asdict(), clean=counts.bit_errors == 0, balance=balance)


class ToyLinkWithOsd(ToyLink):
    def __call__(self, keys, snr_db):
        counts = super().__call__(keys, snr_db)
        coin = jax.vmap(jax.random.bits)(keys) % 2 > 0
        return Counts(**counts._asdict(), ml_errors=counts.undetected & coin)

    def describe(self):
        return super().describe() | {"osd": 0}

    def fingerprint(self):
        return super().fingerprint() + "osd"


def made_up_curve(errors_and_frames, **description):
    """A toy curve from ``{snr_db: (frame_errors, frames)}``, with one wrong bit an error."""
    points = [
        Point(snr_db, 0, Tally(frames, errors, errors, errors))
        for snr_db, (errors, frames) in errors_and_frames.items()
    ]
    return build_curve(ToyLink().describe() | description, ToyLink().limits(), points)
