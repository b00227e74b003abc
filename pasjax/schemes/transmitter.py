"""The transmitter: from source bits through matchers and encoder to samples, and back to bits."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.schemes.layout import Layout
from pasjax.shaping.distributions import entropy
from pasjax.shaping.kernels import MatcherKernels
from pasjax.shaping.matcher import Matcher
from pasjax.shaping.uniform import UniformMatcher
from pasjax.support.frozen import Frozen
from pasjax.support.fusion import take

# What a frame's key is folded with, for each thing that the frame draws.
SHAPED, UNIFORM, NOISE = range(3)


def substream(keys: jax.Array, purpose: int) -> jax.Array:
    return jax.vmap(lambda key: jax.random.fold_in(key, purpose))(keys)


class Source(NamedTuple):
    """Random frames before the encoder: each matcher's packed bits and symbols, and the message."""

    payloads: list[jax.Array]
    symbols: list[jax.Array]
    message: jax.Array


class Transmitter(Frozen):
    """A link's transmitter maps source bits to codewords, and codewords to samples.

    You find it as ``link.transmitter``. A frame's bits go first to the shaping matcher, if there
    is one, and the rest become uniform symbols. Codewords are in the code's own column order.
    Without shaping, those symbols fill the code's ``information_positions`` from first to last,
    punctured or not, as in the standards. Every method works inside ``jit``.

    Attributes:
        layout: the :class:`Layout`, which says where each code symbol is sent.
        code, matcher: as on the link.
        source_bits: the number of source bits in a frame.

    >>> import pasjax
    >>> transmitter = pasjax.bpsk_link([[1, 1, 0], [0, 1, 1]]).transmitter
    >>> codewords = transmitter.encode([[1]])
    >>> transmitter.modulate(codewords).tolist(), transmitter.bits(codewords).tolist()
    ([[-1.0, -1.0, -1.0]], [[1]])
    """

    def __init__(self, layout: Layout, matcher: Matcher | None, kernels: MatcherKernels) -> None:
        self.layout, self.code, self.matcher, self._kernels = layout, layout.code, matcher, kernels
        labels, places = layout.matcher_labels, layout.interleaver
        width = 1 if labels is None else labels.shape[1]
        self._shaped_digits = width * matcher.length if matcher else 0
        # An interleaver moves the digits of the matcher's labels within the message.
        self._label_places = None if places is None or labels is None else places[:width].ravel()
        self._is_plain = matcher is None and layout.order.radix == self.code.q
        unshaped = layout.order.message_length - self._shaped_digits
        self._uniform = UniformMatcher(layout.order.radix, unshaped)
        self._matchers = {
            purpose: part
            for purpose, part in ((SHAPED, matcher), (UNIFORM, self._uniform))
            if part is not None and part.length
        }
        self.source_bits: int = sum(part.input_bits for part in self._matchers.values())
        if not self.source_bits:
            raise ValueError("a link must carry at least one source bit; this one carries none.")

    @property
    def lossless_bits(self) -> float:
        """The bits that a frame would carry if its matchers lost no rate."""
        bits = self._uniform.length * math.log2(self.layout.order.radix)
        if self.matcher:
            bits += self.matcher.length * float(entropy(np.asarray(self.matcher.pmf)))
        return bits

    def encode(self, bits: ArrayLike) -> jax.Array:
        """Map zeros and ones ``[frames, source_bits]`` to codewords ``[frames, n]``."""
        given = _frames("bits", bits, self.source_bits)
        matchers = list(self._matchers.values())
        starts = np.cumsum([matcher.input_bits for matcher in matchers])[:-1]
        blocks = zip(matchers, jnp.split(given, starts, axis=1), strict=True)
        symbols = [matcher.map_blocks("encode", block) for matcher, block in blocks]
        if self._is_plain:
            return self.code.encode(symbols[0])
        return self.layout.encode(self._message(symbols))

    def modulate(self, codewords: ArrayLike) -> jax.Array:
        """Map codewords ``[frames, n]`` to samples ``[frames, samples]`` of mean power 1."""
        return self.layout.modulate(_frames("codewords", codewords, self.code.n))

    def bits(self, codewords: ArrayLike) -> jax.Array:
        """Invert :meth:`encode`. Any other words ``[frames, n]`` also give some bits."""
        words = _frames("codewords", codewords, self.code.n)
        if self._is_plain:
            return self._uniform.map_blocks("decode", take(words, self.code.information_positions))
        blocks = zip(self._matchers.values(), self.matcher_symbols(words), strict=True)
        return jnp.hstack([matcher.map_blocks("decode", block) for matcher, block in blocks])

    def draw(self, keys: jax.Array) -> tuple[Source, jax.Array]:
        """Draw a random message for each key; return it, for counting errors, and its codeword."""
        native = self._kernels.native
        drawn = [part.send(substream(keys, use), native) for use, part in self._matchers.items()]
        payloads, symbols = map(list, zip(*drawn, strict=True))
        source = Source(payloads, symbols, self._message(symbols))
        return source, self.layout.encode(source.message)

    def errors(self, source: Source, decided: jax.Array) -> tuple[jax.Array, jax.Array]:
        """Count each frame's wrong source bits and wrong information symbols."""
        frames = zip(source.payloads, source.symbols, self.matcher_symbols(decided), strict=True)
        bits = [
            part.bit_errors(*frame, self._kernels.native)
            for part, frame in zip(self._matchers.values(), frames, strict=True)
        ]
        is_wrong = self.layout.order.message(decided) != source.message
        return sum(bits[1:], bits[0]), jnp.sum(is_wrong, axis=1, dtype=jnp.int32)

    def can_send(self, codewords: jax.Array) -> jax.Array:
        """Tell for each codeword whether the matchers can have made its message."""
        parts = zip(self._matchers.values(), self.matcher_symbols(codewords), strict=True)
        native = self._kernels.native
        return jnp.stack([part.can_send(symbols, native) for part, symbols in parts]).all(0)

    def matcher_symbols(self, codewords: jax.Array) -> list[jax.Array]:
        """Read the shaping matcher's symbols, then the uniform ones; those that there are."""
        message = self.layout.order.message(codewords)
        shaped, uniform = jnp.split(message, [self._shaped_digits], axis=1)
        if (labels := self.layout.matcher_labels) is not None:
            if self._label_places is not None:
                shaped = shaped[:, self._label_places]
            weights = self.layout.order.radix ** np.arange(labels.shape[1])
            runs = zip(jnp.split(shaped, len(weights), axis=1), weights.tolist(), strict=True)
            numbers = sum(run * weight for run, weight in runs)
            shaped = jnp.asarray(np.argsort(labels @ weights), jnp.int32)[numbers]
        return [shaped if purpose == SHAPED else uniform for purpose in self._matchers]

    def _message(self, symbols: list[jax.Array]) -> jax.Array:
        parts = list(symbols)
        if (labels := self.layout.matcher_labels) is not None:
            parts[0] = jnp.hstack([jnp.asarray(run)[symbols[0]] for run in labels.T])
            if self._label_places is not None:
                parts[0] = parts[0][:, np.argsort(self._label_places)]
        return jnp.concatenate(parts, axis=1)


def _frames(name: str, values: ArrayLike, width: int) -> jax.Array:
    array = jnp.asarray(values)
    if array.ndim != 2 or array.shape[1] != width or array.dtype.kind not in "biu":
        raise ValueError(
            f"{name} must be integers of the shape (frames, {width}); got {array.dtype} "
            f"{array.shape}."
        )
    return array.astype(jnp.int32)
