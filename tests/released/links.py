"""These are the links whose results version 0.1.0 stored, built from public names alone."""

import jax
import jax.numpy as jnp
import numpy as np

import pasjax


def fading(key, samples, noise_variance):
    gain_key, noise_key = jax.random.split(key)
    gain = jax.random.normal(gain_key, samples.shape, jnp.complex64)
    received = pasjax.awgn(noise_key, gain * samples, noise_variance)
    return received / gain, noise_variance / abs(gain) ** 2


class Triples(pasjax.Matcher):
    """Two bits give three amplitudes with at most one large one."""

    length, input_bits, pmf = 60, 40, np.array([0.75, 0.25])

    def encode(self, bits):
        return jax.nn.one_hot(bits[0::2] * 2 + bits[1::2], 4)[:, 1:].ravel()

    def decode(self, symbols):
        index = symbols.reshape(20, 3) @ jnp.array([1, 2, 3])
        return jnp.stack([index // 2 % 2, index % 2], axis=1).ravel()


PAPER = {"rho_max": 4.8, "beta": 0.76, "nu": 0.115}
# name: the link, and a gap at which some frames fail
BUILT_IN = {
    "cqam": (lambda: pasjax.cqam_link(n=120), 1.5),
    "cqam-once": (
        lambda: pasjax.cqam_link(n=120, **PAPER, demapping="once", matcher="sphere"),
        1.5,
    ),
    "time-sharing": (lambda: pasjax.time_sharing_link(n=120, power="grid", matcher="ideal"), 1.5),
    "ask": (lambda: pasjax.ask_link(n=120, backend="xla", schedule="flooding"), 2.0),
    "bpsk": (lambda: pasjax.bpsk_link(q=16, n=30), 1.5),
    "binary-pas": (lambda: pasjax.binary_pas_link(n=360, iterations=50), 1.5),
}
WITH_OWN_PARTS = {
    "own-channel": (lambda: pasjax.cqam_link(n=120, **PAPER, channel=fading), 4.5),
    "own-matcher": (lambda: pasjax.binary_pas_link(n=120, rate=1.0, matcher=Triples()), 2.0),
}
LINKS = BUILT_IN | WITH_OWN_PARTS
