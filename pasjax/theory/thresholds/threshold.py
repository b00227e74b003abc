"""Belief-propagation thresholds by Monte Carlo density evolution."""

import math
from typing import NamedTuple

from pasjax.channels.choose import ChannelLike
from pasjax.codes.ensemble import Ensemble
from pasjax.modulation.constellation import Constellation
from pasjax.support.checks import check_number
from pasjax.support.spellings import formerly
from pasjax.theory.capacity import capacity_snr_db
from pasjax.theory.thresholds.observations import SymbolChannel, is_modulation
from pasjax.theory.thresholds.population import TARGET_ERROR_RATE, Population
from pasjax.theory.thresholds.stability import stability_snr_db

MAX_GAP_DB = 32.0


class Threshold(NamedTuple):
    """Where an ensemble's infinitely long codes start to decode.

    Attributes:
        snr_db: the threshold, as mean signal power over noise power.
        gap_db: its distance from capacity at ``net_rate``.
        ebn0_db: the same SNR for each source bit.
        net_rate: bit per real dimension, with a lossless matcher.
        stability_snr_db: below this, errors persist among the columns of degree 2; −inf if they
            never do. It bounds ``snr_db`` from below, and a small margin warns of an error floor.

    >>> import pasjax
    >>> ensemble, bpsk = pasjax.Ensemble.regular(3, 6), pasjax.SymbolChannel.bpsk()
    >>> found = threshold(ensemble, bpsk, samples=10_000, tolerance_db=0.03)
    >>> round(found.gap_db, 1), found.stability_snr_db
    (1.1, -inf)
    """

    snr_db: float
    gap_db: float
    ebn0_db: float
    net_rate: float
    stability_snr_db: float


@formerly("channel", "modulation", only_if=is_modulation)
@formerly("channel_model", "channel")
def threshold(
    ensemble: Ensemble,
    modulation: Constellation | SymbolChannel,
    *,
    demapping: str = "iterative",
    iterations: int = 1000,
    samples: int | None = None,
    tolerance_db: float = 0.01,
    seed: int = 0,
    channel: ChannelLike = None,
    sharing: float = 1.0,
) -> Threshold:
    """Find the least SNR at which belief propagation decodes an ensemble's infinitely long codes.

    To decode is to reach a symbol error rate of 1e-4 and to meet the stability condition. An
    ensemble that does not within 32 dB of capacity raises a ValueError.

    Args:
        modulation: a :class:`SymbolChannel` or a :class:`Constellation`. On a :class:`Cqam` the
            first half of the columns sent picks shells, the second phases, and columns j and
            n/2 + j share a point. Any other has a point for each element of the field, in the
            order of their labels. ``channel`` is an older spelling.
        demapping: "iterative" keeps a CQAM's demapper in the loop; "once" does not.
        iterations: the limit, in flooding iterations. A layered one is worth about two.
        samples: the columns in the population, from 1000; by default 20000 at q = 7 and fewer
            for larger fields. Time grows in proportion, and the error falls with the root.
        tolerance_db: the width at which the bisection stops.
        seed: of the population. Vary it to see the Monte Carlo error.
        channel: a :class:`Channel`, its name or a plain function, in place of AWGN. The gap is
            still counted from the AWGN channel's capacity. ``channel_model`` is an older spelling.
        sharing: how many of a check's columns of degree 2 have one coefficient, on average, as in
            the codes of joint links. It needs a :class:`SymbolChannel`.

    >>> import pasjax
    >>> ensemble, bpsk = pasjax.Ensemble.regular(3, 6), pasjax.SymbolChannel.bpsk()
    >>> found = threshold(ensemble, bpsk, samples=10_000, tolerance_db=0.03)
    >>> print(f"rate {found.net_rate}, Eb/N0 {found.ebn0_db:.1f} dB")
    rate 0.5, Eb/N0 1.1 dB
    """
    tolerance_db = check_number("tolerance_db", tolerance_db, 1e-3, 1)
    population = Population(
        ensemble, modulation, demapping, iterations, samples, seed, channel, sharing
    )
    rate = population.net_rate
    limit = float(capacity_snr_db(rate))
    highest = limit + MAX_GAP_DB
    stable = stability_snr_db(ensemble, population, limit - MAX_GAP_DB, highest)

    def decodes(snr_db: float) -> bool:
        return population.run(snr_db)[-1, 0] <= TARGET_ERROR_RATE

    low, step = max(limit, stable), 1.0
    while low < highest and not decodes(low + step):
        low, step = low + step, max(step, low + step - limit)
    if low >= highest:
        raise ValueError(
            f"the ensemble does not decode within {MAX_GAP_DB:g} dB of capacity and"
            f" {iterations} iterations. Too much may be punctured, or points may coincide."
        )
    while step > tolerance_db:
        step /= 2
        if not decodes(low + step):
            low += step
    snr_db = low + step / 2
    return Threshold(snr_db, snr_db - limit, snr_db - 10 * math.log10(2 * rate), rate, stable)
