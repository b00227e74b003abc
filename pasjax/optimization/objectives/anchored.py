"""Objectives that evaluate their rate at one SNR a step, the anchor, and seek no root.

A constellation with the most rate at the SNR that it needs also needs the least SNR. So the anchor
moves only between rounds of steps, and meanwhile a slope turns bits into dB.
"""

import abc
import dataclasses
from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.modulation.constellation import Constellation
from pasjax.optimization.families.family import Family
from pasjax.optimization.objectives.objective import SLOPE_STEP_DB, Objective
from pasjax.support.arrays import Array

# An anchor that is off by this costs about 1e-4 dB, since the loss is second order in that.
_NEAR_DB = 0.03
_LONGEST_MOVE_DB, _MOST_MOVES = 3.0, 24
# In bit a dB; capacity has 0.17. It stands in where the rate has peaked or saturates.
_LEAST_SLOPE = 1e-4


@dataclasses.dataclass(frozen=True, eq=False)
class Anchored(Objective):
    reach_db: ClassVar[float] = 0.3  # further on, the slope is no longer true
    anchor_db: Array
    slope: Array

    @abc.abstractmethod
    def rate(
        self, constellation: Constellation, orbits: tuple[Array, Array], snr_db: Array
    ) -> jax.Array: ...

    def operating_point(
        self, constellation: Constellation, orbits: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        if not self.target_is_rate:
            return jnp.maximum(self.rate(constellation, orbits, self.target), 1e-9), self.target
        rate = self.rate(constellation, orbits, self.anchor_db)
        return self.target, self.anchor_db + (self.target - rate) / self.slope

    def at(self, family: Family, parameters: np.ndarray) -> tuple[Self, float, bool]:
        def rate_at(snr_db: float) -> float:
            rate = float(jitted_rate(self, family, parameters, np.float64(snr_db)))
            if np.isnan(rate):
                raise ValueError(
                    f"the channel {self.channel.describe()} gives NaN or a negative variance at "
                    f"{snr_db:g} dB."
                )
            return rate

        if not self.target_is_rate:
            return self, rate_at(self.target), True
        snr_db, reach, last_move = float(self.anchor_db), _LONGEST_MOVE_DB, 0.0
        for _ in range(_MOST_MOVES):  # Newton's method, which ends at the peak if that is too low
            rate = rate_at(snr_db)
            slope = (rate_at(snr_db + SLOPE_STEP_DB) - rate) / SLOPE_STEP_DB
            move = (self.target - rate) / slope if slope > 0 else -np.inf
            reach /= 2 if move * last_move < 0 else 1
            last_move = float(np.clip(move, -reach, reach))
            snr_db += last_move
            if abs(last_move) < _NEAR_DB:
                break
        slope = np.float64(max(slope, _LEAST_SLOPE))
        moved = dataclasses.replace(self, anchor_db=np.float64(snr_db), slope=slope)
        return moved, float(self.target), abs(snr_db - self.anchor_db) < _NEAR_DB


@jax.jit
def jitted_rate(objective: Anchored, family: Family, parameters: Array, snr_db: Array) -> jax.Array:
    return objective.rate(family.constellation(parameters), family.orbits(), snr_db)
