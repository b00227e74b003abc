"""Small links and parts whose right answers can be enumerated."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np

import pasjax

KEYS = jax.random.split(jax.random.key(0), 64)
# Its first column is punctured and its last must be information, so it is not sent in order.
CODE = pasjax.Code(
    [[1, 2, 0, 1, 0, 0, 0], [3, 0, 4, 0, 1, 0, 0], [0, 1, 1, 0, 0, 2, 0], [1, 1, 0, 0, 2, 3, 0]],
    5,
    punctured=[0],
)
WORDS = np.indices([5] * 7).reshape(7, -1).T
CODEWORDS = WORDS[~(WORDS @ CODE.to_dense().T % 5).any(axis=1)]

LINKS = {
    "cqam": lambda: pasjax.build_link("cqam", n=240),
    "time-sharing": lambda: pasjax.build_link("time-sharing", n=240, rate=1.5),
    "ask": lambda: pasjax.build_link("ask", code=CODE, backend="xla"),
    "bpsk": lambda: pasjax.build_link("bpsk", q=16, n=60),
    "binary-pas": lambda: pasjax.build_link("binary-pas", order=8, n=240, rate=1.5, grouped=True),
    "qam": lambda: pasjax.build_link("qam", order=16, n=240, interleaver="random"),
    "joint-qam": lambda: pasjax.build_link("joint-qam", order=16, n=60, rate=1.2),
    "uncoded": lambda: pasjax.build_link("qam", order=16, n=240, uncoded=True),
}


@functools.cache
def link_of(name):
    return LINKS[name]()


def snr_at(link, gap_db):
    return np.float32(link.describe()["capacity_snr_db"] + gap_db)


def counts_of(link, gap_db, keys=KEYS):
    return jax.device_get(jax.jit(link.__call__)(keys, snr_at(link, gap_db)))


def gaussian(observation, points, noise_variance):
    scale = 1 if jnp.iscomplexobj(points) else 0.5
    return -scale * abs(observation[..., None] - points[None]) ** 2 / noise_variance


def likeliest(code, log_likelihoods):
    scores = log_likelihoods[:, np.arange(code.n)[None], CODEWORDS].sum(axis=2)
    return jnp.asarray(CODEWORDS)[scores.argmax(axis=1)]


@dataclasses.dataclass(frozen=True)
class Damped(pasjax.SumProduct):
    """Sum-product through the loop that any rule of a user's gets."""

    weight: float = 1.0

    def step(self, code, state, log_likelihoods):
        state, extrinsic = super().step(code, state, log_likelihoods)
        return state, self.weight * extrinsic
