"""What every objective offers, and the final measurement that they share."""

import abc
import dataclasses
from typing import ClassVar, NamedTuple, Self

import numpy as np

from pasjax.channels.channel import Channel
from pasjax.channels.choose import is_awgn
from pasjax.modulation.constellation import Constellation
from pasjax.optimization.families.family import STATIC, ByIdentity, Family
from pasjax.support.arrays import Array
from pasjax.theory.rates import awgn_rate, awgn_snr_db
from pasjax.theory.sampling import Sampler
from pasjax.theory.sections import blended

# Between two SNRs this far apart, float32 rates give a slope to 1e-4.
SLOPE_STEP_DB = 0.1


class Measured(NamedTuple):
    """An operating point. The errors are half-widths of 95 % intervals, and one of them is 0."""

    rate: float
    snr_db: float
    rate_error: float = 0.0
    snr_error_db: float = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Objective(abc.ABC):
    """A subclass is a pytree.

    Attributes:
        target: a rate, or an SNR in dB.
        weight: of the rate that demapping once leaves, in a blend with the joint one.
    """

    # Whether each step draws new samples. If so: Adam's largest step, and how often `at` is due.
    is_noisy: ClassVar[bool] = False
    learning_rate: ClassVar[float] = 0.05
    steps_a_round: ClassVar[int] = 25
    # How far a smooth loss may fall before `at` is due.
    reach_db: ClassVar[float] = np.inf

    target: Array
    target_is_rate: bool = dataclasses.field(metadata=STATIC)
    weight: float = dataclasses.field(metadata=STATIC)
    held_channel: Channel | ByIdentity = dataclasses.field(metadata=STATIC)

    @property
    def channel(self) -> Channel:
        return getattr(self.held_channel, "value", self.held_channel)  # type: ignore[arg-type]

    @abc.abstractmethod
    def operating_point(
        self, constellation: Constellation, orbits: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """(rate, snr_db), of which one is the target. Differentiable."""

    def at(self, family: Family, parameters: np.ndarray) -> tuple[Self, float, bool]:
        """Between rounds of steps: brought up to date, its rate, and whether little changed."""
        if self.target_is_rate:
            return self, float(self.target), True
        return (
            self,
            float(self.operating_point(family.constellation(parameters), family.orbits())[0]),
            True,
        )

    def redrawn(self, seed: int) -> Self:
        """With other samples, if it is noisy."""
        return self

    def measure(self, constellation: Constellation, seed: int) -> Measured:
        """On a finer quadrature than the descent's, or on samples that it never saw."""
        sections, target = blended(constellation, self.weight), float(self.target)
        if is_awgn(self.channel):
            if self.target_is_rate:
                return Measured(target, awgn_snr_db(sections, target))
            return Measured(float(awgn_rate(sections, target)), target)
        sampler = Sampler(self.channel, sections, seed)
        if not self.target_is_rate:
            rate, half_width, _ = sampler.estimate(target)
            return Measured(max(rate, 1e-9), target, half_width)
        snr_db = sampler.crossing(target)
        here, below = sampler.estimate(snr_db), sampler.estimate(snr_db - SLOPE_STEP_DB)
        slope = max(here.rate - below.rate, 1e-9) / SLOPE_STEP_DB
        return Measured(target, snr_db, 0.0, here.half_width / slope)
