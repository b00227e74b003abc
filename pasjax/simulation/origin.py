"""What made a frame, beyond its link and its key. Another origin gives other frames of the same
statistics: their counts add up, but only their own origin can send them again."""

import functools
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import pasjax
from pasjax.storage.cache import digest

if TYPE_CHECKING:
    import jax

UNRECORDED = "unrecorded"
# Four of this many samples are expected in the tails, which are drawn in their own way.
_SAMPLES = 2**17
_OWN_SAMPLES = 64
_TITLES = {"jax": "JAX"}


class Origin(NamedTuple):
    """Versions, the kind of device, and a hash of the noise that a fixed key gives."""

    pasjax: str = UNRECORDED
    jax: str = UNRECORDED
    device: str = UNRECORDED
    noise: str = UNRECORDED

    @classmethod
    def of_mapping(cls, values: Any) -> "Origin":
        known = values if isinstance(values, Mapping) else {}
        return cls(*(str(known.get(name, UNRECORDED)) for name in cls._fields))

    def describe(self, others: Iterable["Origin"] = ()) -> str:
        """In words: the parts that differ in any of ``others``, or all if there are none."""
        others = list(others)
        return ", ".join(
            f"{_TITLES.get(name, name)} {value}"
            for name, value in self._asdict().items()
            if not others or any(getattr(other, name) != value for other in others)
        )


def describe_mix(origins: Iterable[Origin]) -> str:
    distinct = [*dict.fromkeys(origins)]
    listed = " and ".join(f"({origin.describe(distinct)})" for origin in distinct)
    return (
        f"frames made with {listed} are added up. They are statistically alike, and "
        "`pasjax replay` lists which are which."
    )


@functools.cache
def _draws() -> Any:
    import jax

    from pasjax.channels.noise import standard_normal

    def draw(words: jax.Array) -> tuple[jax.Array, ...]:
        key = jax.random.wrap_key_data(words, impl="threefry2x32")
        # A user's channel may draw with JAX's own functions, in its default precision.
        own = jax.random.normal(key, (_OWN_SAMPLES,)), jax.random.uniform(key)
        return standard_normal(key, (_SAMPLES,)), *own

    return jax.jit(draw)


def origin_on(device: "jax.Device") -> Origin:
    """That of the frames which this process would make just now."""
    import jax

    with jax.threefry_partitionable(True):  # as frames are drawn
        draws = _draws()(jax.device_put(np.zeros(2, np.uint32), device))
    noise = digest(*map(np.asarray, draws))[:8]
    return Origin(pasjax.__version__, jax.__version__, device.device_kind, noise)
