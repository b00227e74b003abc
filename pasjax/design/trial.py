"""Comparing codes on one link, with the same messages and noise for each."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.codes.code import Code
from pasjax.links.link import Link

_LEAST_BATCHES = 8

# (SNR in dB, a count at which to give up and extrapolate) -> failed frames
Scorer = Callable[[float, float], float]


class Trial:
    """A trial scores codes that have the n and k of a link's, on ``frames`` fixed frames.

    Matchers and channel are compiled once for all codes, which is much quicker than a link each.
    """

    def __init__(self, link: Link, frames: int, seed: int) -> None:
        self._link, self._observe = link, jax.jit(link.observe)
        batch = max(4, min(link.preferred_batch(), frames // _LEAST_BATCHES))
        self._keys = jax.random.split(jax.random.key(seed), (math.ceil(frames / batch), batch))
        self.frames = self._keys.size
        draw = jax.jit(lambda keys: link.transmitter.draw(keys)[0].message.astype(jnp.uint8))
        self._messages = [draw(keys) for keys in self._keys]

    def scorer(self, code: Code) -> Scorer:
        """Make a code's scorer. A frame that nearly used up its iterations is part of a failure."""
        link = self._link.replace(code=code)
        layout, receive = link.transmitter.layout, jax.jit(link.receiver.receive)

        @jax.jit
        def send(message: jax.Array) -> tuple[jax.Array, jax.Array]:
            codewords = layout.encode(message)
            return codewords, layout.modulate(codewords)

        def failures(snr_db: float, give_up: float) -> float:
            total = 0.0
            for done, (keys, message) in enumerate(zip(self._keys, self._messages, strict=True), 1):
                codewords, samples = send(message)
                decoded = receive(*self._observe(keys, samples, np.float32(snr_db))).decoded
                is_wrong = np.asarray(decoded.symbols) != np.asarray(codewords)
                wrong = is_wrong[:, layout.order.columns[: code.k]].any(axis=1)
                nearness = (np.asarray(decoded.iterations) / link.decoder.iterations) ** 4
                total += float(np.where(wrong, 1.0, nearness).sum())
                share = done / len(self._keys)
                if total > min(give_up, give_up * share + 3 * math.sqrt(give_up * share) + 1):
                    return total / share
            return total

        return failures
