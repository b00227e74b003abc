"""Flat fading whose gain the receiver knows."""

import dataclasses
import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.channels.channel import Equalised, NormalDriven, Observation
from pasjax.channels.noise import add_noise, dimensions_of
from pasjax.support.arrays import Array, is_traced
from pasjax.support.checks import check_integer, check_number
from pasjax.support.parts import setting

_check_block = functools.partial(check_integer, "block", low=1, high=10**9)
# A fade this deep erases a sample at any SNR, and dividing by it stays inside float32.
_LEAST_POWER_GAIN = 1e-20


class Fading(Equalised, NormalDriven):
    """y = h x + z, where h is complex Gaussian and E |h|² = 1."""

    block: int

    @property
    def _k_factor(self) -> float:
        """The power of the line of sight over that of the scattered paths."""
        return 0.0

    def normals_a_sample(self, samples: Array) -> int:
        return dimensions_of(samples) + 2

    def _draw_normals(self, key: jax.Array, samples: jax.Array) -> jax.Array:
        normals = super()._draw_normals(key, samples)
        if self.block == 1:
            return normals
        length = samples.shape[-1]
        held = jnp.repeat(normals[-2:, ..., :: self.block], min(self.block, length), axis=-1)
        return jnp.concatenate([normals[:-2], held[..., :length]])

    def observe_normals(
        self, normals: jax.Array, samples: jax.Array, variance: jax.Array
    ) -> Observation:
        k = self._k_factor
        sqrt = (lambda x: jnp.sqrt(x).astype(normals.dtype)) if is_traced(k) else math.sqrt
        scatter = sqrt(0.5 / (k + 1))
        real, imag = sqrt(k / (k + 1)) + scatter * normals[-2], scatter * normals[-1]
        gain = lax.complex(real, imag) if jnp.iscomplexobj(samples) else jnp.sqrt(real**2 + imag**2)
        return add_noise(normals, gain * samples, variance), gain

    def _equalise(
        self, observation: Observation, noise_variance: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        received, gain = observation
        inverse = 1 / jnp.maximum(gain.real**2 + gain.imag**2, _LEAST_POWER_GAIN)
        return received * gain.conj() * inverse.astype(gain.dtype), noise_variance * inverse

    def power_gain_quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """Return quantiles of |h|². 2 (K + 1) |h|² is non-central chi-square, of two degrees."""
        from scipy.special import chndtrix

        k = self._k_factor
        return chndtrix(probabilities, 2, 2 * k) / (2 * k + 2) if k else -np.log1p(-probabilities)


@dataclasses.dataclass(frozen=True)
class Rayleigh(Fading):
    """Rayleigh fading gives y = h x + z with h ~ CN(0, 1). The observation is (y, h).

    Real samples meet |h|.

    Attributes:
        block: how many samples in a row share a gain. Each frame starts a new block.

    >>> import pasjax
    >>> qam = pasjax.Constellation.named("qam16")
    >>> print(f"{pasjax.mutual_information(qam.points, None, 10.0, channel=Rayleigh()):.2f}")
    1.30
    """

    block: int = setting(1, check=_check_block)


@dataclasses.dataclass(frozen=True)
class Rician(Fading):
    """Rician fading is as :class:`Rayleigh`, but h has the mean √(K / (K + 1)).

    Its variance is 1 / (K + 1).

    Attributes:
        k_db: K in dB, from −60 to 60.
        block: how many samples in a row share a gain.

    >>> _, gain = Rician(k_db=10, block=2).draw(jax.random.key(0), jnp.ones(100_000, complex), 0.1)
    >>> bool(gain[0] == gain[1]), round(float(gain.real.mean() ** 2), 2)
    (True, 0.91)
    """

    k_db: float = setting(
        dataclasses.MISSING, check=functools.partial(check_number, "k_db", low=-60, high=60)
    )
    block: int = setting(1, check=_check_block)

    @property
    def _k_factor(self) -> float:
        return 10 ** (self.k_db / 10)
