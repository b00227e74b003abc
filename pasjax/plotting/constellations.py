"""Figures of constellations and of their optimisation."""

from typing import TYPE_CHECKING, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from pasjax.modulation.constellation import Constellation, check_planar, constellation_of
from pasjax.modulation.cqam import Cqam
from pasjax.plotting.text import plain_label
from pasjax.support.arrays import Array

if TYPE_CHECKING:
    from pasjax.optimization.result import OptimizedConstellation

# The packing search places shells to 1e-4, and their phases on a grid.
_SAME_DISTANCE = 5e-3


def nearest_pairs(points: np.ndarray) -> np.ndarray:
    """Return the pairs ``[pairs, 2]`` of complex ``points`` at the minimum distance, to 0.5 %."""
    first, second = np.triu_indices(len(points), 1)
    distances = np.abs(points[first] - points[second])
    nearest = distances <= distances.min(initial=np.inf) * (1 + _SAME_DISTANCE)
    return np.stack([points[first[nearest]], points[second[nearest]]], axis=1)


def _marker_areas(points: np.ndarray, pmf: np.ndarray, ax: Axes, is_real: bool) -> np.ndarray:
    """Return areas in square points. The likeliest point's disc is half the mean spacing."""
    width, height = (72 * pixels / ax.figure.dpi for pixels in (ax.bbox.width, ax.bbox.height))
    spacing = width / len(points) if is_real else min(width, height) / np.sqrt(len(points))
    return min(spacing / 2, 12) ** 2 * pmf / pmf.max()


def plot_constellation(
    constellation: Constellation | Array,
    pmf: Array | None = None,
    *,
    segments: bool = False,
    labels: bool = False,
    ax: Axes | None = None,
) -> Figure:
    """Draw a constellation, with each point's probability as its area.

    Args:
        constellation: a :class:`Constellation` in one or two dimensions, or its points.
        pmf: the probabilities of such points, of their shape; None for equal ones.
        segments: join the points that lie at the minimum distance.
        labels: write each point's bits, or else its index, which for p-ASK is its symbol, and for
            a CQAM its shell and phase.
        ax: where to draw; a new figure by default.

    >>> from pasjax.modulation.cqam import packed_cqam
    >>> figure = plot_constellation(packed_cqam(5), segments=True)
    >>> figure.axes[0].get_xlabel()
    'in phase'
    """
    given = check_planar(constellation_of(constellation, pmf), "plot_constellation")
    listed, is_real = given.listed(), given.dimensions == 1
    points, pmf = listed.points, listed.pmf
    ax = ax or Figure(figsize=(6, 1.6) if is_real else (4.6, 4.6)).add_subplot()
    for radius in getattr(given, "radii", []):
        ax.add_patch(Circle((0, 0), radius, fill=False, color="0.88", linewidth=0.6))
    if segments:
        ends = nearest_pairs(points)
        lines = list(np.stack([ends.real, ends.imag], axis=-1))
        ax.add_collection(LineCollection(lines, color="C0", linewidth=0.9, zorder=2))
    areas = _marker_areas(points, pmf, ax, is_real)
    ax.scatter(points.real, points.imag, s=areas, color="C3", linewidths=0, zorder=3)
    if labels:
        shape = np.shape(given.points if given is constellation else np.asarray(constellation))
        indices = np.ndindex(shape if np.prod(shape) == given.size else (given.size,))
        bits = given.labels
        for index, point, area in zip(
            indices if bits is None else bits, points, areas, strict=True
        ):
            ax.annotate(
                ("," if bits is None else "").join(map(str, index)),
                (point.real, point.imag),
                xytext=(0, np.sqrt(area) / 2 + 2),
                textcoords="offset points",
                ha="center",
                fontsize=10 if is_real else 7,
            )
    if is_real:
        ax.axhline(0, color="0.88", linewidth=0.6, zorder=1)
        ax.set(xlabel="amplitude", yticks=[], ylim=(-1, 1.6))
        ax.spines[["left", "right", "top"]].set_visible(False)
    else:
        ax.set(xlabel="in phase", ylabel="quadrature", aspect="equal")
    return cast(Figure, ax.figure.figure)


def plot_optimization(result: "OptimizedConstellation") -> Figure:
    """Draw what the optimiser found: the constellation, its probabilities and the descent.

    >>> import pasjax
    >>> len(plot_optimization(pasjax.optimize_cqam(5, rate=1.5)).axes)
    3
    """
    constellation = result.constellation
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    points, shells, descent = figure.subplots(1, 3)
    plot_constellation(constellation, ax=points)
    if isinstance(constellation, Cqam):
        name, each = f"{constellation.p}²-CQAM", "shell"
        shells.stem(
            constellation.radii, constellation.shell_pmf, "C3", markerfmt="C3o", basefmt=" "
        )
    else:
        name, each = constellation.describe(), "point"
        shells.plot(abs(constellation.points), constellation.pmf, "C3o", markersize=4)
    shells.set(xlabel="radius", ylabel=f"probability of the {each}", xlim=(0, None), ylim=(0, None))
    descent.plot(result.history, marker="." if len(result.history) < 200 else "", linewidth=0.8)
    descent.set(xlabel="step", ylabel="loss: gap to capacity and penalties (dB)")
    descent.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(result.history) and result.history.max() > 10 * result.history.min() > 0:
        descent.set_yscale("log")
    descent.grid(alpha=0.3)
    figure.suptitle(
        f"{name} at {result.rate:.3f} bit per real dimension"
        + ("" if result.channel == "awgn" else f" on {plain_label(result.channel)}")
        + f": {result.gap_db:.3f} dB from capacity, code rate {result.code_rate:.3f}"
        + ("" if result.converged else " (not converged)")
    )
    return figure
