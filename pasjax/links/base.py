"""All that the Monte Carlo engine knows of a link: frame keys and an SNR in, counts out."""

import functools
from typing import Any, Protocol, Self

import jax

from pasjax.storage.files import PathLike

# Every link counts these, in this order. Its parts may add others.
STANDARD_COUNTS = ("bit_errors", "symbol_errors", "undetected", "iterations")
# Only these are the tuple's items, so that a new count breaks no program that unpacks it.
_ITEMS = (*STANDARD_COUNTS, "ml_errors")


@jax.tree_util.register_pytree_node_class
class Counts(tuple[jax.Array, ...]):
    """A named tuple of what happened to each frame, in integer or bool arrays ``[frames]``.

    Counts that a link's parts add are further attributes, and ``_asdict`` has them all.

    Attributes:
        bit_errors: wrong source bits after the inverse matcher. A frame error has some.
        symbol_errors: wrong information symbols after the decoder.
        undetected: a frame error in which the decoder found a codeword.
        iterations: decoder iterations. Under ``jit``, negative for a frame that met a NaN.
    """

    bit_errors: jax.Array
    symbol_errors: jax.Array
    undetected: jax.Array
    iterations: jax.Array

    def __new__(cls, **counts: jax.Array) -> Self:
        self = super().__new__(cls, [counts[name] for name in _ITEMS if name in counts])
        vars(self).update({name: counts[name] for name in STANDARD_COUNTS} | counts)
        return self

    @property
    def _fields(self) -> tuple[str, ...]:
        return tuple(name for name in _ITEMS if name in vars(self))

    def _asdict(self) -> dict[str, jax.Array]:
        return dict(vars(self))

    def _replace(self, **counts: jax.Array) -> "Counts":
        return Counts(**vars(self) | counts)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Counts, **vars(self)), ()

    def __repr__(self) -> str:
        return f"Counts({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})"

    def tree_flatten(self) -> tuple[list[jax.Array], tuple[str, ...]]:
        return list(vars(self).values()), tuple(vars(self))

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], values: list[jax.Array]) -> Self:
        return cls(**dict(zip(names, values, strict=True)))


class Simulable(Protocol):
    """Implementations can be pickled, to travel to a cluster's workers."""

    def __call__(self, keys: jax.Array, snr_db: jax.Array) -> Counts:
        """Send one frame per typed threefry key ``[frames]``. Pure JAX; the caller jits it."""

    def describe(self) -> dict[str, Any]:
        """Plain JSON values. Always there: scheme, q, n, k, edges, source_bits, dimensions,
        net_rate, capacity_snr_db, backend, matcher, iterations, schedule and label. A link that
        counts ``ml_errors`` also has osd."""

    def fingerprint(self) -> str:
        """A hash of everything that changes the counts, the decoder kernel included."""

    def limits(self) -> dict[str, float]:
        """SNRs in dB: capacity_snr_db, constellation_snr_db (its mutual information, under the
        distribution really sent, equals the net rate) and matcher_snr_db (equals the rate that
        a lossless matcher would carry). The last two are on the link's channel. Unless that is
        AWGN, there is also awgn_snr_db, and a method ``least_fer``."""

    def trace(self, key: jax.Array, snr_db: float) -> dict[str, list[int]]:
        """One frame's symbol_errors and unsatisfied_checks after each iteration."""

    def save(self, folder: PathLike) -> None:
        """Write the exact link, for ``pasjax.links.stored.load_link(folder)``."""

    def memory_bytes(self, frames: int) -> int:
        """An upper estimate of the device memory that a batch takes."""

    def preferred_batch(self) -> int:
        """A batch size that keeps the decoder busy on a CPU."""
