"""What every matcher offers."""

import abc
import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.shaping.distributions import check_pmf
from pasjax.shaping.draws import draw_words
from pasjax.shaping.native import Native
from pasjax.storage.cache import digest
from pasjax.support.checks import MAX_LENGTH, check_integer

FORMAT_VERSION = 1
MAX_BITS = 8 * MAX_LENGTH


class Matcher(abc.ABC):
    """A matcher maps ``input_bits`` uniform bits to ``length`` symbols of a chosen distribution.

    A subclass sets ``length``, ``input_bits`` and ``pmf``, and gives ``encode`` and ``decode``.
    The last two must work inside ``jax.jit``; a link calls them on one block, under ``jax.vmap``.

    Attributes:
        name: the kind of matcher, for labels.
        length: symbols in a block.
        input_bits: source bits in a block.

    >>> class Products(Matcher):
    ...     length, input_bits, pmf = 3, 2, np.array([7 / 12, 5 / 12])
    ...     def encode(self, bits):
    ...         return jnp.append(bits, bits[0] * bits[1])
    ...     def decode(self, symbols):
    ...         return symbols[:2]
    >>> message, sent = Products().send(jax.random.split(jax.random.key(0), 4))
    >>> Products().bit_errors(message, sent, 1 - sent).tolist()
    [2, 2, 2, 2]
    """

    name: ClassVar[str] = "custom"
    length: int
    input_bits: int

    @property
    def pmf(self) -> np.ndarray:
        """The share of each symbol in what is really sent, over all positions and inputs."""
        if "pmf" not in vars(self):
            raise ValueError(f"the matcher {type(self).__name__} must set its pmf.")
        return vars(self)["pmf"]

    def __setattr__(self, name: str, value: object) -> None:
        # A subclass may set pmf on the instance, on the class, or as a property of its own.
        if name == "pmf" and type(self).pmf is Matcher.pmf:
            vars(self)[name] = value
        else:
            super().__setattr__(name, value)

    @abc.abstractmethod
    def encode(self, bits: ArrayLike) -> jax.Array:
        """Map zeros and ones ``[..., input_bits]`` to int32 symbols ``[..., length]``."""

    @abc.abstractmethod
    def decode(self, symbols: ArrayLike) -> jax.Array:
        """Invert ``encode``. Any other word ``[..., length]`` also gives some int32 bits."""

    def send(self, keys: jax.Array, native: Native = False) -> tuple[jax.Array, jax.Array]:
        """Draw a message per key ``[frames]``; return it and int32 symbols ``[frames, length]``.

        The message is a payload for ``bit_errors``. ``native`` runs the same arithmetic in
        compiled CPU code, where the matcher has some.
        """
        words = draw_words(keys, -(-self.input_bits // 32), native)
        bits = (words[:, :, None] >> np.arange(32, dtype=np.uint32)[None, None]) & 1
        bits = jax.vmap(jnp.ravel)(bits)[:, : self.input_bits].astype(jnp.int32)
        return bits, self.map_blocks("encode", bits)

    def bit_errors(
        self, payload: jax.Array, sent: jax.Array, received: jax.Array, native: Native = False
    ) -> jax.Array:
        """Count each frame's wrong source bits when ``received`` arrives for ``sent``."""
        bits = self.map_blocks("decode", received)
        return (bits != payload).sum(1, dtype=jnp.int32)

    def can_send(self, symbols: jax.Array, native: Native = False) -> jax.Array:
        """Tell for each of the blocks ``[words, length]`` whether some message gives it."""
        bits = self.map_blocks("decode", symbols)
        return (self.map_blocks("encode", bits) == symbols).all(1)

    def to_dict(self) -> dict[str, Any]:
        """Return JSON values that tell this matcher from others, and rebuild it if it is built in.

        A user's matcher is known by its class and by what it does to a few fixed messages.
        """
        with jax.ensure_compile_time_eval():
            keys = jax.random.split(jax.random.key(0, impl="threefry2x32"), 8)
            message, sent = self.send(keys)
            errors = self.bit_errors(message, sent, jnp.roll(sent, 1, 1))
        return {
            "version": FORMAT_VERSION,
            "name": self.name,
            "class": type(self).__qualname__,
            "length": int(self.length),
            "input_bits": int(self.input_bits),
            "pmf": np.asarray(self.pmf, float).tolist(),
            "sample": digest(np.asarray(sent), np.asarray(errors)),
        }

    def map_blocks(self, method: str, blocks: jax.Array) -> jax.Array:
        """Apply the method "encode" or "decode" to each row, and check the results' shape."""
        size = self.length if method == "encode" else self.input_bits
        results = jax.vmap(lambda block: jnp.asarray(getattr(self, method)(block)))(blocks)
        if results.shape[1:] != (size,):
            raise ValueError(
                f"{type(self).__name__}.{method} must return shape ({size},) for one block; "
                f"got {results.shape[1:]}."
            )
        return results.astype(jnp.int32)


class BuiltInMatcher(Matcher):
    """A frozen dataclass whose fields fix it exactly."""

    def to_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = {"version": FORMAT_VERSION, "name": self.name}
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            values[field.name] = list(value) if isinstance(value, tuple) else value
        return values

    def _settle(self, **attributes: Any) -> None:
        """Store checked values while the dataclass is being built."""
        vars(self).update(attributes)


def check_bits(bits: int, most: int, length: int) -> None:
    if bits > most:
        raise ValueError(
            f"input_bits must be at most {most}, all that this matcher carries in {length} "
            f"symbols; got {bits}."
        )


def check_matcher(matcher: Matcher, trials: int = 256) -> None:
    """Raise a ``ValueError`` if a matcher of your own breaks its contract on random messages.

    It must send only symbols of its alphabet, get the bits back, and send what ``pmf`` says:
    a link takes its signal power from ``pmf``, so a wrong one misstates the SNR.

    >>> from pasjax.shaping.uniform import UniformMatcher
    >>> check_matcher(UniformMatcher(7, 10))
    """
    who = type(matcher).__name__
    length = check_integer(f"{who}.length", getattr(matcher, "length", None), 1, MAX_LENGTH)
    check_integer(f"{who}.input_bits", getattr(matcher, "input_bits", None), 0, MAX_BITS)
    trials = check_integer("trials", trials, 16, max(256, 10**8 // length))
    pmf = check_pmf(matcher.pmf)
    message, sent = jax.jit(matcher.send)(jax.random.split(jax.random.key(0), trials))
    symbols = np.asarray(sent)
    strays = symbols[(symbols < 0) | (symbols >= pmf.size)]
    if strays.size:
        raise ValueError(f"{who}.encode must give symbols 0 to {pmf.size - 1}; got {strays[0]}.")
    if wrong := int(jax.jit(matcher.bit_errors)(message, sent, sent).sum()):
        raise ValueError(f"{who}.decode must invert encode; got {wrong} wrong bits.")
    shares = np.stack([np.bincount(row, minlength=pmf.size) for row in symbols]) / length
    # Blocks are independent, though a block's symbols are not. The second term is for symbols
    # too rare to show their spread, and the third for a pmf rounded in print.
    allowed = 6 * shares.std(0) / np.sqrt(trials) + 20 / symbols.size + 1e-3
    if (np.abs(shares.mean(0) - pmf) > allowed).any():
        raise ValueError(
            f"{who}.pmf must be the distribution sent, about {shares.mean(0).round(3).tolist()}; "
            f"got {pmf.round(3).tolist()}."
        )
