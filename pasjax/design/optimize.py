"""The optimiser for users. It stands above the links, since one may be its objective."""

from collections.abc import Callable
from typing import Any

from pasjax.channels.choose import ChannelLike
from pasjax.codes.code import Code
from pasjax.design.decoder_threshold import tune_for_decoder
from pasjax.modulation.constellation import Constellation
from pasjax.modulation.cqam import Cqam
from pasjax.optimization.constraints import CodeRate
from pasjax.optimization.cqam_problem import cqam_problem
from pasjax.optimization.points_problem import points_problem
from pasjax.optimization.result import OptimizedConstellation, OptimizedCqam
from pasjax.optimization.solve import Optimizer, solve
from pasjax.storage.files import PathLike
from pasjax.support.arrays import Array, PyTree
from pasjax.support.progress import Progress
from pasjax.support.spellings import formerly


@formerly("order", "nodes")
def optimize_cqam(
    p: int,
    rate: float | None = None,
    *,
    snr_db: float | None = None,
    free: str = "stretch",
    metric: str | float = "joint",
    code_rate: CodeRate = None,
    max_papr_db: float | None = None,
    nu: float | None = None,
    rho_max: float | None = None,
    beta: float | None = None,
    start: Cqam | None = None,
    nodes: int | None = None,
    starts: int | None = None,
    seed: int = 0,
    optimizer: Optimizer = None,
    steps: int = 1000,
    tolerance: float = 2e-5,
    progress: Progress = None,
    channel: ChannelLike = None,
    max_kurtosis: float | None = None,
    penalty: Callable[[Constellation], Array] | None = None,
    n: int | None = None,
    code: Code | PathLike | None = None,
) -> OptimizedCqam:
    """Find the p²-CQAM that needs the least SNR, by gradient descent.

    A rate that cannot be reached raises a ValueError. A run that does not converge returns the
    best constellation it saw, with ``converged`` false and the reason in ``message``.

    Args:
        p: an odd prime up to 61.
        rate: the target in bit per real dimension; (2/3) log2 p by default.
        snr_db: in place of ``rate``, maximise the rate at this SNR.
        free: "nu"; "stretch" for nu, rho_max and beta; or "shells" for every radius, phase and
            shell probability.
        metric: "joint", "symbolwise" or a blend, as in :func:`cqam_rate`. "decoder" goes on
            from the joint optimum, with every shell free, to what a link decodes best.
        code_rate: the code rate that must deliver the rate, or a range (least, greatest).
        max_papr_db: a limit on the outermost shell's power over the mean power.
        nu, rho_max, beta: hold these fixed.
        start: a constellation to begin from, with ``free`` "nu" or "shells".
        nodes: of the loss's quadrature in each real dimension, on AWGN; 12 to 24 by default.
            ``order`` is an older spelling.
        starts: for free shells, how many starts to try (4); all but the first have random phases.
        seed: of those phases, and of samples.
        optimizer: any optax optimiser; L-BFGS by default, or Adam on samples.
        steps: the most steps from each start.
        tolerance: stop when ten steps gain less than this, in dB.
        progress: True to show each step on standard error, or a function that gets it as a dict
            of ``start`` and ``step``, both from 0, and ``loss_db``, which prints as a line of text.
            A function that can take two arguments gets ``start`` and ``loss_db``.
        channel: a :class:`Channel`, its name or a plain function; AWGN by default. One of your
            own must be differentiable, and is sampled in frames of 1024 points.
        max_kurtosis: a limit on E |x|⁴ / (E |x|²)², which is 2 for a complex Gaussian.
        penalty: a differentiable function of the constellation at unit power, added in dB.
        n, code: for the metric "decoder", the link's length (6000) or its own code.

    >>> best = optimize_cqam(5, rate=1.5)
    >>> best.converged, round(best.gap_db, 2), round(best.code_rate, 2)
    (True, 0.12, 0.73)
    """
    problem: dict[str, Any] = {
        "snr_db": snr_db,
        "free": free,
        "code_rate": code_rate,
        "max_papr_db": max_papr_db,
        "max_kurtosis": max_kurtosis,
        "nu": nu,
        "rho_max": rho_max,
        "beta": beta,
        "start": start,
        "nodes": nodes,
        "penalty": penalty,
        "channel": channel,
    }
    descent = starts, seed, optimizer, steps, tolerance, progress
    if str(metric).lower() == "decoder":
        found = tune_for_decoder(p, rate, n, code, problem, *descent)
    elif n is not None or code is not None:
        raise ValueError(f"n and code apply only to the metric decoder; got {metric!r}.")
    else:
        found = solve(cqam_problem(p, rate, metric=metric, **problem), *descent)
    return OptimizedCqam(**vars(found))


def optimize_constellation(
    family: str | Callable[[PyTree], Constellation | Array],
    rate: float | None = None,
    *,
    order: int | None = None,
    parameters: PyTree = None,
    start: Constellation | PathLike | Array = None,
    free: str | None = None,
    snr_db: float | None = None,
    metric: str | float = "joint",
    channel: ChannelLike = None,
    penalty: Callable[[Constellation], Array] | None = None,
    code_rate: CodeRate = None,
    max_papr_db: float | None = None,
    max_kurtosis: float | None = None,
    starts: int | None = None,
    seed: int = 0,
    optimizer: Optimizer = None,
    steps: int = 1000,
    tolerance: float = 1e-4,
    progress: Progress = None,
) -> OptimizedConstellation:
    """Find the member of a family that needs the least SNR, by gradient descent.

    The arguments that are not listed here are those of :func:`optimize_cqam`.

    Args:
        family: "qam" or "ask" for their probabilities; "points" for every point and probability;
            or a differentiable function of ``parameters`` that returns points, (points, pmf),
            or a :class:`Constellation`.
        rate: in bit per real dimension; by default 2/3 of the most that the points carry.
        order: the number of points, up to 1024; 64 by default.
        parameters: a pytree of real or complex numbers, at which the function starts.
        start: for "points", a constellation or a file to begin from.
        free: "all", "probabilities", or "places" for geometric shaping alone.
        metric: "joint", "bitwise", or the latter's weight in a blend. With bit metrics the
            built-in families stay symmetric and have labels, so that a link can send them.

    >>> import jax.numpy as jnp
    >>> def four_levels(inner):
    ...     return jnp.array([-1, -inner, inner, 1])
    >>> best = optimize_constellation(four_levels, 1.0, parameters=1 / 3)
    >>> round(float(best.parameters), 1), round(best.snr_db, 1)
    (0.1, 5.0)
    """
    loss = points_problem(
        family,
        rate,
        order=order,
        parameters=parameters,
        start=start,
        free=free,
        snr_db=snr_db,
        metric=metric,
        channel=channel,
        penalty=penalty,
        code_rate=code_rate,
        max_papr_db=max_papr_db,
        max_kurtosis=max_kurtosis,
    )
    return solve(loss, starts, seed, optimizer, steps, tolerance, progress)
