"""What every channel offers."""

import abc
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.channels.noise import standard_normal
from pasjax.modulation.mapping import CERTAIN, clipped, gaussian_log_likelihood
from pasjax.support.arrays import Array
from pasjax.support.parts import Part, is_built_in
from pasjax.support.pytrees import Pytree

# An array with an entry for each sample, or a tuple of them.
Observation = Any


class Channel(Part, Pytree, abc.ABC):
    """A channel says what happens to the samples, and what the receiver makes of them.

    A subclass is a frozen dataclass of its parameters, with two methods written in JAX. Links,
    rates, limits and thresholds all use them. :func:`check_channel` tests that they agree.

    Every channel is a pytree. Its leaves are its real numbers and arrays, so ``jit``, ``vmap`` and
    ``grad`` go through them. Whole numbers, text and functions stay fixed.

    Attributes:
        name: for labels; by default from the class's name.

    >>> import dataclasses, pasjax
    >>> @dataclasses.dataclass(frozen=True)
    ... class Laplace(Channel):
    ...     def draw(self, key, samples, noise_variance):
    ...         if jnp.iscomplexobj(samples):  # I and Q each get half of the noise
    ...             i, q = jax.random.laplace(key, (2, *samples.shape))
    ...             return samples + jnp.sqrt(noise_variance / 4) * jax.lax.complex(i, q)
    ...         noise = jax.random.laplace(key, samples.shape)
    ...         return samples + jnp.sqrt(noise_variance / 2) * noise
    ...     def log_likelihood(self, observation, points, noise_variance):
    ...         error = observation - points
    ...         scale = jnp.sqrt(noise_variance / (4 if jnp.iscomplexobj(points) else 2))
    ...         return -(abs(error.real) + abs(error.imag)) / scale
    >>> print(f"{pasjax.mutual_information([-1, 1], None, 0.0, channel=Laplace()):.1f}")
    0.5
    """

    @abc.abstractmethod
    def draw(self, key: jax.Array, samples: jax.Array, noise_variance: jax.Array) -> Observation:
        """Return what the receiver sees of a frame: ``[samples]`` of mean power 1, real or complex.

        That is an array of the same shape, or a tuple of them if the receiver knows more, such
        as a gain. ``noise_variance`` is 1 / SNR.
        """

    def log_likelihood(
        self, observation: Observation, points: jax.Array, noise_variance: jax.Array
    ) -> jax.Array:
        """Return log p(observation | point), up to a term that does not depend on the point.

        It works element by element: the arrays of ``observation`` broadcast against ``points``.
        A channel with memory leaves this out, and is used through :class:`Mismatched`.
        """
        raise ValueError(
            f"the channel {self.name} has no log_likelihood. Give it one, or pair it with a "
            "receiver's model: pasjax.Mismatched(channel, model)."
        )

    def gaussian_form(
        self, observation: Observation, noise_variance: jax.Array
    ) -> tuple[jax.Array, jax.Array] | None:
        """Return equalised samples and their noise variances, if the likelihood is Gaussian.

        Both arrays have the shape of the samples, and ``log_likelihood`` must be that of AWGN with
        them. Demappers then take a faster way. The default, None, says that there is no such form.
        """
        return None


class Equalised(Channel):
    """A channel whose receiver sees Gaussian noise; demappers have a faster way for it."""

    @abc.abstractmethod
    def _equalise(
        self, observation: Observation, noise_variance: jax.Array
    ) -> tuple[jax.Array, jax.Array]: ...

    def log_likelihood(
        self, observation: Observation, points: jax.Array, noise_variance: jax.Array
    ) -> jax.Array:
        received, variance = self._equalise(observation, noise_variance)
        return gaussian_log_likelihood(received, points, variance)

    def gaussian_form(
        self, observation: Observation, noise_variance: jax.Array
    ) -> tuple[jax.Array, jax.Array] | None:
        if type(self).log_likelihood is not Equalised.log_likelihood:  # a user's subclass
            return None
        received, variance = self._equalise(observation, noise_variance)
        return received, jnp.broadcast_to(variance, received.shape)


class NormalDriven(Channel):
    """A channel that is a function of a few standard normal numbers for each sample.

    Rates and thresholds put the nodes of a quadrature in their place.
    """

    @abc.abstractmethod
    def normals_a_sample(self, samples: Array) -> int:
        """Return how many standard normal numbers each of these samples needs."""

    @abc.abstractmethod
    def observe_normals(
        self, normals: jax.Array, samples: jax.Array, variance: jax.Array
    ) -> Observation:
        """Return the observation that ``normals``, ``[normals_a_sample, *samples.shape]``, give."""

    def draw(self, key: jax.Array, samples: jax.Array, noise_variance: jax.Array) -> Observation:
        normals = self._draw_normals(key, samples)
        return self.observe_normals(normals, samples, jnp.asarray(noise_variance))

    def _draw_normals(self, key: jax.Array, samples: jax.Array) -> jax.Array:
        return standard_normal(key, (self.normals_a_sample(samples), *samples.shape))


def with_quadrature(channel: Channel) -> NormalDriven | None:
    """Return the channel if it offers a quadrature; a subclass that draws otherwise does not."""
    offers = isinstance(channel, NormalDriven) and type(channel).draw is NormalDriven.draw
    return channel if offers else None  # type: ignore[return-value]


def observe(
    channel: Channel, keys: jax.Array, frames: jax.Array, variance: jax.Array
) -> Observation:
    """Draw the observation of ``[frames, samples]``, one key a frame, with its shapes checked."""

    def one_frame(key: jax.Array, samples: jax.Array) -> Observation:
        observation = channel.draw(key, samples, variance)
        shapes = [jnp.shape(leaf) for leaf in jax.tree.leaves(observation)]
        if samples.shape not in shapes or not {*shapes} <= {samples.shape, ()}:
            raise ValueError(
                f"the channel {channel.name} must draw an array of the shape {samples.shape}, or "
                f"a tuple of such arrays; got the shapes {shapes}."
            )
        return jax.tree.map(lambda leaf: jnp.broadcast_to(leaf, samples.shape), observation)

    return jax.vmap(one_frame)(keys, frames)


def as_samples(points: Array) -> jax.Array:
    return jnp.asarray(points, jnp.complex64 if np.iscomplexobj(points) else jnp.float32)


def likelihood_table(
    channel: Channel, observation: Observation, points: Array, variance: jax.Array, axis: int
) -> jax.Array:
    """Return float32 log-likelihoods of ``[points]`` for each sample, along a new ``axis``."""
    spread = jax.tree.map(lambda leaf: jnp.expand_dims(leaf, axis), observation)
    shape = list(jax.tree.leaves(spread)[0].shape)
    along = [1] * len(shape)
    shape[axis] = along[axis] = len(points)
    table = channel.log_likelihood(spread, as_samples(points).reshape(along), variance)
    if jnp.shape(table) != tuple(shape) or jnp.iscomplexobj(table):
        raise ValueError(
            f"log_likelihood of the channel {channel.name} must give real numbers, element by "
            f"element: the shape {tuple(shape)}; got {jnp.result_type(table)} {jnp.shape(table)}."
        )
    table = table.astype(jnp.float32)
    # The built-in likelihoods are finite, and a further pass over them would cost time.
    is_finite = isinstance(channel, NormalDriven) and is_built_in(channel)
    return table if is_finite else clipped(table, -CERTAIN, CERTAIN)
