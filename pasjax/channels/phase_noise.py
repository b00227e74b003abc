"""Memoryless Tikhonov phase noise, with its exact likelihood."""

import dataclasses
import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.channels.channel import NormalDriven
from pasjax.channels.noise import add_noise, polynomial_at
from pasjax.support.arrays import Array, is_traced
from pasjax.support.checks import check_number
from pasjax.support.fusion import separately
from pasjax.support.parts import setting

# The angle is tabulated against a standard normal number, out to where that ends.
_REACH, _STEPS = 8.0, 2048
# These keep the square of the Bessel function's argument inside float32.
_MOST_CONCENTRATION, _LEAST_VARIANCE = 1e12, 1e-12
# About where I0 turns from its series to its asymptote.
_BESSEL_KNEE = 3.0

_Arrays = tuple[jax.Array, jax.Array, jax.Array]


@functools.cache
def _angles(concentration: float) -> np.ndarray:
    """Return the Tikhonov quantiles at Φ(u), for u from 0 to ``_REACH``."""
    from scipy.special import ndtri

    edges = np.linspace(0, min(np.pi, 1.5 * _REACH / math.sqrt(concentration)), 2**16 + 1)
    mass = np.exp(-2 * concentration * np.sin((edges[:-1] + edges[1:]) / 4) ** 2)
    beyond = np.cumsum(mass[::-1])[::-1] / (2 * mass.sum())
    normals = np.linspace(0, _REACH, _STEPS + 1)
    return np.interp(normals, -ndtri(beyond), edges[:-1]).astype(np.float32)


def _traced_angles(concentration: jax.Array) -> jax.Array:
    """Return :func:`_angles` in JAX. Logarithms keep the far tail and its gradient in float32."""
    reach = jnp.minimum(np.pi, 1.5 * _REACH * lax.rsqrt(concentration))
    edges = reach * np.linspace(0, 1, 2 * _STEPS + 1, dtype=np.float32)
    mass = jnp.exp(-jnp.minimum(2 * concentration * jnp.sin((edges[:-1] + edges[1:]) / 4) ** 2, 60))
    beyond = jnp.log(jnp.cumsum(mass[::-1])[::-1])
    wanted = [-math.log(math.erfc(u / 2**0.5)) for u in np.linspace(0, _REACH, _STEPS + 1)]
    return jnp.interp(np.array(wanted, np.float32), beyond[0] - beyond, edges[:-1])


@functools.cache
def _bessel_factor() -> np.polynomial.Polynomial:
    """Fit (I0(z) exp(−z))² / t as a polynomial in t = knee / (knee + z), to 5e-5 of itself."""
    from scipy.special import i0e

    fit = np.polynomial.Chebyshev.interpolate(
        lambda t: i0e(_BESSEL_KNEE * (1 / t - 1)) ** 2 / t, deg=10, domain=[0, 1]
    )
    return fit.convert(kind=np.polynomial.Polynomial, domain=[0, 1])


def _polar(values: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Return the radius, and the cosine and sine of the angle."""
    radius = jnp.sqrt(values.real**2 + values.imag**2 + 1e-30)
    return radius, values.real / radius, values.imag / radius


def _log_likelihood(kappa: Array, y: jax.Array, x: jax.Array, precision: jax.Array) -> jax.Array:
    """Return log I0(|2 y x* precision + κ|) − (|y|² + |x|²) precision − κ."""

    def from_polar(
        kappa: Array, seen: jax.Array, sent: jax.Array, precision: jax.Array
    ) -> jax.Array:
        # Terms of the size of κ and of 1 / N0 cancel, so they are taken out by hand.
        pull = (2 * precision * seen[0]) * sent[0]
        aligned = pull + kappa  # the argument of I0 if y and x had one angle
        turned = (kappa * pull) * ((seen[1] - sent[1]) ** 2 + (seen[2] - sent[2]) ** 2)
        argument = jnp.sqrt(jnp.maximum(aligned**2 - turned, 1e-30))
        t = _BESSEL_KNEE / (_BESSEL_KNEE + argument)
        scaled_bessel = 0.5 * jnp.log(t * polynomial_at(_bessel_factor(), t))
        radial = precision * (seen[0] - sent[0]) ** 2
        return scaled_bessel - radial - turned / (aligned + argument)

    seen, sent = (separately(lambda v: jnp.stack(_polar(v)), each) for each in (y, x))
    if is_traced(kappa):
        return separately(from_polar, kappa, seen, sent, precision)
    return separately(functools.partial(from_polar, kappa), seen, sent, precision)


_log_likelihood_at_fixed_kappa = jax.custom_jvp(_log_likelihood, nondiff_argnums=[0])


@_log_likelihood_at_fixed_kappa.defjvp
def _differentiate(
    kappa: float, primals: _Arrays, tangents: _Arrays
) -> tuple[jax.Array, jax.Array]:
    """Written out, it is several times as fast as automatic differentiation of the above."""

    def terms(y: jax.Array, x: jax.Array, precision: jax.Array) -> _Arrays:
        a, b, c, d = 2 * precision * y.real, 2 * precision * y.imag, x.real, x.imag
        powers = precision * (y.real**2 + y.imag**2) + precision * (c**2 + d**2)
        return a * c + b * d + kappa, b * c - a * d, powers

    def bessel_slope(*primals: jax.Array) -> jax.Array:
        """I1(z) / (z I0(z))."""
        real, imag, _ = terms(*primals)
        z = jnp.sqrt(real**2 + imag**2 + 1e-12)
        t, factor = _BESSEL_KNEE / (_BESSEL_KNEE + z), _bessel_factor()
        growth = 1 + t * polynomial_at(factor.deriv(), t) / polynomial_at(factor, t)
        return (1 - 0.5 / _BESSEL_KNEE * t * growth) / z

    (real, imag, _), (d_real, d_imag, d_powers) = jax.jvp(terms, primals, tangents)
    change = separately(bessel_slope, *primals) * (real * d_real + imag * d_imag) - d_powers
    return _log_likelihood_at_fixed_kappa(kappa, *primals), change


@dataclasses.dataclass(frozen=True)
class PhaseNoise(NormalDriven):
    """Phase noise gives y = x exp(iθ) + z, with a new Tikhonov θ for each complex sample.

    The observation is y; the receiver does not know θ. Up to a constant its likelihood is
    exp(−|x|² / N0) I0(|2 y x* / N0 + κ|).

    Attributes:
        sigma_deg: 1 / √κ in degrees, from 0 to 360; for small angles, θ's standard deviation.

    >>> import pasjax
    >>> qam = pasjax.Constellation.named("qam16")
    >>> print(f"{pasjax.mutual_information(qam.points, None, 15.0, channel=PhaseNoise(5)):.2f}")
    1.93
    """

    sigma_deg: float = setting(
        dataclasses.MISSING, check=functools.partial(check_number, "sigma_deg", low=0, high=360)
    )

    @property
    def _concentration(self) -> Array:
        if is_traced(self.sigma_deg):
            sigma = jnp.radians(jnp.asarray(self.sigma_deg, jnp.float32))
            return 1 / jnp.maximum(sigma**2, 1 / _MOST_CONCENTRATION)
        return 1 / max(math.radians(self.sigma_deg) ** 2, 1 / _MOST_CONCENTRATION)

    def normals_a_sample(self, samples: Array) -> int:
        if not jnp.iscomplexobj(samples):
            raise ValueError(
                "the channel phase-noise turns complex points, and these are real. Use a scheme "
                "with complex points: cqam, joint-qam, qam, or labelled-pas for shaped bits."
            )
        return 3

    def observe_normals(
        self, normals: jax.Array, samples: jax.Array, variance: jax.Array
    ) -> jax.Array:
        kappa = self._concentration
        table = _traced_angles(kappa) if is_traced(kappa) else jnp.asarray(_angles(kappa))
        place = jnp.minimum(abs(normals[2]) * (_STEPS / _REACH), _STEPS - 0.5)
        below = place.astype(jnp.int32)
        share = place - jnp.floor(place)
        angle = jnp.sign(normals[2]) * (table[below] + share * (table[below + 1] - table[below]))
        return add_noise(normals, samples * lax.complex(jnp.cos(angle), jnp.sin(angle)), variance)

    def log_likelihood(
        self, observation: jax.Array, points: jax.Array, noise_variance: jax.Array
    ) -> jax.Array:
        precision = 1 / jnp.maximum(noise_variance, _LEAST_VARIANCE)
        kappa = self._concentration
        function = _log_likelihood if is_traced(kappa) else _log_likelihood_at_fixed_kappa
        return function(kappa, observation, points, precision)
