"""Additive white Gaussian noise."""

import dataclasses
from typing import Any

import jax

from pasjax.channels.channel import Equalised, NormalDriven
from pasjax.channels.noise import add_noise, dimensions_of


@dataclasses.dataclass(frozen=True)
class Awgn(Equalised, NormalDriven):
    """y = x + z, the default channel. Its observation is the received samples.

    >>> import jax.numpy as jnp
    >>> Awgn().log_likelihood(jnp.array(0.5), jnp.array([-1.0, 1.0]), 0.5).tolist()
    [-2.25, -0.25]
    """

    def normals_a_sample(self, samples: Any) -> int:
        return dimensions_of(samples)

    def observe_normals(
        self, normals: jax.Array, samples: jax.Array, variance: jax.Array
    ) -> jax.Array:
        return add_noise(normals, samples, variance)

    def _equalise(self, observation: jax.Array, noise_variance: jax.Array) -> tuple[Any, Any]:
        return observation, noise_variance
