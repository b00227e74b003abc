"""One channel that draws, and another that the receiver assumes."""

import dataclasses
from typing import Any

import jax

from pasjax.channels.channel import Channel, Observation
from pasjax.channels.choose import as_channel
from pasjax.channels.function import check_received


@dataclasses.dataclass(frozen=True)
class Mismatched(Channel):
    """A channel that only draws, perhaps with memory, and a receiver's memoryless model of it.

    Its rate is the one that this receiver achieves, a lower bound on the channel's.

    Attributes:
        channel: a :class:`Channel`, its name, or a function with the arguments of
            :meth:`Channel.draw`. It gives an observation of the kind that ``model`` draws.
        model: a :class:`Channel` or its name, whose ``log_likelihood`` is used.

    >>> import pasjax
    >>> qam, unaware = pasjax.Constellation.named("qam16"), Mismatched("phase-noise:sigma_deg=10")
    >>> print(f"{pasjax.mutual_information(qam.points, None, 15.0, channel=unaware):.1f}")
    1.6
    """

    channel: Any
    model: Any = "awgn"

    def __post_init__(self) -> None:
        is_function = callable(self.channel) and not isinstance(self.channel, Channel | type)
        channel = self.channel if is_function else as_channel(self.channel)
        vars(self).update(channel=channel, model=as_channel(self.model))

    def draw(self, key: jax.Array, samples: jax.Array, noise_variance: jax.Array) -> Observation:
        draw = self.channel.draw if isinstance(self.channel, Channel) else self.channel
        observation = draw(key, samples, noise_variance)
        expected = jax.eval_shape(self.model.draw, key, samples, noise_variance)
        counts = [len(jax.tree.leaves(each)) for each in (expected, observation)]
        if counts[0] != counts[1]:
            raise ValueError(
                f"the model {self.model.name} observes {counts[0]} array(s), but the channel "
                f"gives {counts[1]}."
            )
        leaves = map(check_received, jax.tree.leaves(observation), jax.tree.leaves(expected))
        return jax.tree.unflatten(jax.tree.structure(expected), leaves)

    def log_likelihood(
        self, observation: Observation, points: jax.Array, noise_variance: jax.Array
    ) -> jax.Array:
        return self.model.log_likelihood(observation, points, noise_variance)

    def describe(self) -> str:
        drawn = self.channel.describe() if isinstance(self.channel, Channel) else "custom"
        return f"{drawn} taken for {self.model.describe()}"

    def gaussian_form(
        self, observation: Observation, noise_variance: jax.Array
    ) -> tuple[jax.Array, jax.Array] | None:
        return self.model.gaussian_form(observation, noise_variance)
