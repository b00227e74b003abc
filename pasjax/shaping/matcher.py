"""What every matcher offers, and the half of it that all invertible matchers share."""

import abc
import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.typing import ArrayLike

FORMAT_VERSION = 1
_CPU_GROUP = 16


class Matcher(abc.ABC):
    """A map from ``input_bits`` uniform bits to ``length`` symbols of a chosen distribution.

    Matchers are immutable and compare by value. Their methods work inside ``jax.jit``.

    Attributes:
        name: the kind of matcher.
        length: symbols in a block.
        input_bits: source bits in a block.

    >>> from pasjax.shaping.choose import build_matcher
    >>> matcher = build_matcher("ccdm", [1, 9], [0.75, 0.25], length=4)
    >>> matcher.input_bits, matcher.pmf.tolist()
    (2, [0.75, 0.25])
    >>> matcher.decode(matcher.encode([1, 0])).tolist()
    [1, 0]
    """

    name: ClassVar[str]
    length: int
    input_bits: int

    @property
    @abc.abstractmethod
    def pmf(self) -> np.ndarray:
        """How often each symbol is really sent, averaged over positions and inputs."""

    @abc.abstractmethod
    def encode(self, bits: ArrayLike) -> jax.Array:
        """Map zeros and ones ``[..., input_bits]`` to int32 symbols ``[..., length]``."""

    @abc.abstractmethod
    def decode(self, symbols: ArrayLike) -> jax.Array:
        """Invert ``encode``. Any other word ``[..., length]`` also gives some int32 bits."""

    @abc.abstractmethod
    def send(self, keys: jax.Array, native: bool = False) -> tuple[jax.Array, jax.Array]:
        """Draw a message per key ``[frames]``; return it and int32 symbols ``[frames, length]``.

        The message is a payload for ``bit_errors``. ``native`` runs the same arithmetic in
        compiled CPU code, where the matcher has some.
        """

    @abc.abstractmethod
    def bit_errors(
        self, payload: jax.Array, sent: jax.Array, received: jax.Array, native: bool = False
    ) -> jax.Array:
        """Wrong source bits, int32 ``[frames]``, when ``received`` arrives for ``sent``."""

    def to_dict(self) -> dict[str, Any]:
        """JSON values that fix the matcher exactly, for ``matcher_from_dict``."""
        values: dict[str, Any] = {"version": FORMAT_VERSION, "name": self.name}
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            values[field.name] = list(value) if isinstance(value, tuple) else value
        return values

    def _settle(self, **attributes: Any) -> None:
        """Store checked values on a frozen dataclass while it is being built."""
        vars(self).update(attributes)


def tuned(function: Callable[[int], Any], *, cpu: int, accelerator: int) -> Any:
    """Call ``function`` with the setting that suits the platform being compiled for."""
    if cpu == accelerator:
        return function(cpu)
    return lax.platform_dependent(cpu=lambda: function(cpu), default=lambda: function(accelerator))


def _check_block(name: str, values: Any, size: int) -> Any:
    values = values if isinstance(values, jax.Array) else np.asarray(values)
    if values.shape[-1:] != (size,):
        raise ValueError(f"{name} must have shape [..., {size}]; got {values.shape}.")
    if values.size and values.dtype.kind not in "biu":
        raise ValueError(f"{name} must be integers; got {values.dtype}.")
    return values


class InvertibleMatcher(Matcher):
    """A matcher whose message is a row of uint32 words, with its bits where ``_masks`` has ones."""

    @property
    @abc.abstractmethod
    def _masks(self) -> np.ndarray:
        """uint32 ``[words]``; source bits fill the ones in order, from the highest bit down."""

    @abc.abstractmethod
    def _to_symbols(self, words: jax.Array, native: bool) -> jax.Array:
        """``[frames, words]`` to ``[frames, length]``."""

    @abc.abstractmethod
    def _to_words(self, symbols: jax.Array, native: bool) -> jax.Array:
        """The inverse, for symbols of the alphabet; bits outside the masks may be anything."""

    def encode(self, bits: ArrayLike) -> jax.Array:
        checked = _check_block("bits", bits, self.input_bits)
        if not isinstance(checked, jax.core.Tracer):
            strays = np.setdiff1d(np.asarray(checked), [0, 1])
            if strays.size:
                raise ValueError(f"bits must be 0 or 1; got {strays[0]}.")
        return self._encode(checked)

    def decode(self, symbols: ArrayLike) -> jax.Array:
        return self._decode(_check_block("symbols", symbols, self.length))

    def send(self, keys: jax.Array, native: bool = False) -> tuple[jax.Array, jax.Array]:
        draw = functools.partial(jax.random.bits, shape=self._masks.shape, dtype=jnp.uint32)
        payload = jax.vmap(draw)(keys) & self._masks[None]
        return payload, self._to_symbols(payload, native)

    def bit_errors(
        self, payload: jax.Array, sent: jax.Array, received: jax.Array, native: bool = False
    ) -> jax.Array:
        frames = sent.shape[0]
        wrong = jnp.any(sent != received, axis=1)

        def count_in_groups(size: int) -> jax.Array:
            def count_group(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
                pending, errors = state
                _, group = lax.top_k(pending.astype(jnp.int32), size)
                flipped = self._invert(received[group], native) ^ payload[group]
                counts = lax.population_count(flipped).astype(jnp.int32).sum(1, dtype=jnp.int32)
                return pending.at[group].set(False), errors.at[group].set(counts)

            start = wrong, jnp.zeros_like(wrong, jnp.int32)
            return lax.while_loop(lambda state: state[0].any(), count_group, start)[1]

        # Only wrong frames are inverted. An accelerator pays per pass rather than per frame.
        return tuned(count_in_groups, cpu=min(frames, _CPU_GROUP), accelerator=frames)

    def _invert(self, symbols: jax.Array, native: bool) -> jax.Array:
        symbols = jnp.clip(symbols.astype(jnp.int32), 0, self.pmf.size - 1)
        return self._to_words(symbols, native) & self._masks[None]

    def _bit_places(self) -> np.ndarray:
        return np.flatnonzero(np.unpackbits(self._masks.astype(">u4").view(np.uint8)))

    @functools.partial(jax.jit, static_argnums=0)
    def _encode(self, bits: jax.Array) -> jax.Array:
        batch, words = bits.shape[:-1], self._masks.size
        frames = math.prod(batch)
        rows = (bits != 0).reshape(frames, self.input_bits).astype(jnp.uint32)
        spread = jnp.zeros((frames, 32 * words), jnp.uint32).at[:, self._bit_places()].set(rows)
        shifts = np.arange(31, -1, -1, dtype=np.uint32)[None, None]
        packed = (spread.reshape(frames, words, 32) << shifts).sum(2, dtype=jnp.uint32)
        return self._to_symbols(packed, False).reshape(*batch, self.length)

    @functools.partial(jax.jit, static_argnums=0)
    def _decode(self, symbols: jax.Array) -> jax.Array:
        batch = symbols.shape[:-1]
        words = self._invert(symbols.reshape(math.prod(batch), self.length), False)
        word, place = np.divmod(self._bit_places(), 32)
        bits = (words[:, word] >> (31 - place).astype(np.uint32)[None]) & 1
        return bits.astype(jnp.int32).reshape(*batch, self.input_bits)
