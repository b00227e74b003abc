"""EXIT curves, measured on the densities that decoding really produces."""

from typing import NamedTuple

import numpy as np

from pasjax.channels.choose import ChannelLike
from pasjax.codes.ensemble import Ensemble
from pasjax.modulation.constellation import Constellation
from pasjax.support.checks import check_number
from pasjax.support.spellings import formerly
from pasjax.theory.thresholds.observations import SymbolChannel, is_modulation
from pasjax.theory.thresholds.population import TARGET_ERROR_RATE, Population


class ExitCurves(NamedTuple):
    """The course of decoding. Arrays are ``[iterations + 1]``; entry 0 is before any check.

    Information is 1 − H(symbol | message) / log q, priors included, averaged over the edges.
    The variables' curve maps ``from_checks[i]`` to ``from_variables[i]``, and the checks' curve
    maps that to ``from_checks[i + 1]``.

    Attributes:
        snr_db: the channel's.
        from_checks, from_variables: the information in their messages, from 0 to 1.
        symbol_error_rate: over all columns.
        decoded: whether that fell to 1e-4. If not, the curves met or the iterations ran out.

    >>> import pasjax
    >>> ensemble, bpsk = pasjax.Ensemble.regular(3, 6), pasjax.SymbolChannel.bpsk()
    >>> curves = exit_curves(ensemble, bpsk, snr_db=2.0, samples=10_000)
    >>> curves.decoded, curves.from_variables[[0, -1]].round(1).tolist()
    (True, [0.6, 1.0])
    """

    snr_db: float
    from_checks: np.ndarray
    from_variables: np.ndarray
    symbol_error_rate: np.ndarray
    decoded: bool


@formerly("channel", "modulation", only_if=is_modulation)
@formerly("channel_model", "channel")
def exit_curves(
    ensemble: Ensemble,
    modulation: Constellation | SymbolChannel,
    snr_db: float,
    *,
    demapping: str = "iterative",
    iterations: int = 1000,
    samples: int | None = None,
    seed: int = 0,
    channel: ChannelLike = None,
    sharing: float = 1.0,
) -> ExitCurves:
    """Run density evolution at ``snr_db``, from −100 to 100; the rest is as in :func:`threshold`.

    No Gaussian model of the messages is made, so the curves are known only as far as decoding
    gets: below the threshold, they end where they meet.

    >>> import pasjax
    >>> ensemble, bpsk = pasjax.Ensemble.regular(3, 6), pasjax.SymbolChannel.bpsk()
    >>> curves = exit_curves(ensemble, bpsk, snr_db=0.0, samples=10_000)
    >>> curves.decoded, curves.from_variables[0].round(2).item()
    (False, 0.49)
    """
    snr_db = check_number("snr_db", snr_db, -100, 100)
    population = Population(
        ensemble, modulation, demapping, iterations, samples, seed, channel, sharing
    )
    errors, *information = population.run(snr_db, information=True).T
    from_checks, from_variables = np.clip(information, 0, 1)
    decoded = bool(errors[-1] <= TARGET_ERROR_RATE)
    return ExitCurves(snr_db, from_checks, from_variables, errors, decoded)
