"""Error-rate curves with their intervals and limits, and where their gap comes from."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from pasjax.plotting.text import plain_label
from pasjax.simulation.curve import Curve, distinct_labels
from pasjax.simulation.settings import axis_origin_db, check_axis
from pasjax.theory.capacity import SNR_LIMIT_DB, normal_approximation_fer
from pasjax.theory.finite_length import random_coding_fer, sphere_packing_fer

_AXIS_TITLES = {"snr_db": "SNR (dB)", "ebn0_db": "Eb/N0 (dB)", "gap_db": "gap to capacity (dB)"}
_MARKERS = "osD^PX*"
_BER = {"linestyle": "--", "markerfacecolor": "none", "linewidth": 1, "markersize": 4}
_BOUND = {"marker": "$↓$", "linestyle": "none", "markersize": 9}
_SHANNON: dict[str, Any] = {"linestyle": "-", "linewidth": 1.2}
_CONSTELLATION: dict[str, Any] = {"linestyle": "-.", "linewidth": 1}
_LEAST_FER: dict[str, dict[str, Any]] = {
    "normal approximation": {"linestyle": ":", "linewidth": 1.5},
    "outage": {"linestyle": (0, (6, 2)), "linewidth": 1.8, "alpha": 0.5},
}
_BOUNDS: dict[str, Any] = {"alpha": 0.18, "linewidth": 0.8}
_BOUND_POINTS = 16
# The gap's parts in their order, with the numbers of their colours.
_PARTS = {
    "constellation": 0,
    "channel": 4,
    "matcher": 1,
    "finite_length": 2,
    "outage": 9,
    "code": 3,
}


def _checked(
    curves: Curve | Iterable[Curve], labels: Sequence[str] | None
) -> tuple[list[Curve], list[str]]:
    listed = list(curves) if isinstance(curves, Iterable) else [curves]
    if not listed or not all(isinstance(curve, Curve) for curve in listed):
        raise ValueError("curves must be one or more results of simulate or load_curves.")
    names = distinct_labels(listed) if labels is None else labels
    names = [names] if isinstance(names, str) else names
    if len(names) != len(listed):
        raise ValueError(f"labels must name each of the {len(listed)} curves; got {len(names)}.")
    return listed, [plain_label(name) for name in names]


def _draw_rate(ax: Axes, curve: Curve, x: np.ndarray, rate: str, **style: Any) -> Line2D:
    value, low, high = (getattr(curve, rate + end) for end in ("", "_low", "_high"))
    seen = value > 0
    ax.vlines(x[seen], low[seen], high[seen], color=style["color"], linewidth=1, alpha=0.6)
    # A point with no errors breaks the line.
    return ax.plot(x, np.where(seen, value, np.nan), **style)[0]


def _least_fer(curve: Curve, snr_db: np.ndarray) -> tuple[str, np.ndarray, ArrayLike] | None:
    if table := curve.least_fer:
        return (table["kind"], np.array(table["snr_db"]), table["fer"]) if table["fer"] else None
    if curve.link.get("channel", "awgn") != "awgn":
        return None
    try:
        fer = normal_approximation_fer(curve.link["net_rate"], curve.link["dimensions"], snr_db)
    except ValueError:  # a block of a few bits has none
        return None
    return "normal approximation", snr_db, np.maximum(fer, 1e-300)


def _draw_bounds(ax: Axes, curve: Curve, origin: float, color: str) -> bool:
    """Draw the band in which the best code of this length and rate lies, on AWGN."""
    block = curve.link["net_rate"], curve.link["dimensions"]
    if curve.link.get("channel", "awgn") != "awgn" or block[1] < 2:
        return False
    # The points go where the bounds fall, which for a long frame is a small part of the axis.
    left, right = np.clip(np.array(ax.get_xlim()) + origin, -SNR_LIMIT_DB, SNR_LIMIT_DB)
    snr_db = np.linspace(left, right, 20 * _BOUND_POINTS)
    lowest = sphere_packing_fer(*block, snr_db)
    falling = np.flatnonzero((lowest < 0.99) & (lowest > 1e-3 * ax.get_ylim()[0]))
    if not falling.size:
        return False
    left, right = snr_db[np.clip(falling[[0, -1]] + [-1, 1], 0, lowest.size - 1)]
    snr_db = np.linspace(left, right, _BOUND_POINTS)
    fers = (np.maximum(f(*block, snr_db), 1e-300) for f in (sphere_packing_fer, random_coding_fer))
    ax.fill_between(snr_db - origin, *fers, color=color, **_BOUNDS)
    return True


def _draw_limits(ax: Axes, curves: list[Curve], axis: str) -> dict[str, dict[str, Any]]:
    """Draw the limits, and return their key. One that all curves share is drawn once, in black."""
    others = any(curve.link.get("channel", "awgn") != "awgn" for curve in curves)
    lines = {
        "Shannon limit" + " on AWGN" * others: ("capacity_snr_db", _SHANNON),
        "constellation's limit" + " on its channel" * others: ("limit_snr_db", _CONSTELLATION),
    }
    origins, key = [axis_origin_db(curve.link, axis) for curve in curves], {}
    for title, (name, style) in lines.items():
        places = np.array([curve.link.get(name) for curve in curves], float) - origins
        shared = np.ptp(places) < 1e-3
        for index, place in enumerate(places[:1] if shared else places):
            if math.isfinite(place):
                ax.axvline(place, color="black" if shared else f"C{index}", **style)
                key[title] = style
    ax.autoscale_view()
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    x = np.linspace(*ax.get_xlim(), 400)
    for index, (curve, origin) in enumerate(zip(curves, origins, strict=True)):
        color = "black" if len(curves) == 1 else f"C{index}"
        if _draw_bounds(ax, curve, origin, color):
            key["sphere packing to random coding"] = _BOUNDS | {"linewidth": 6}
        if found := _least_fer(curve, x + origin):
            kind, snr_db, fer = found
            ax.plot(snr_db - origin, fer, color=color, **_LEAST_FER[kind])
            key[f"{kind} (FER)"] = _LEAST_FER[kind]
    return key


def plot_error_rates(
    curves: Curve | Iterable[Curve],
    x: str = "snr",
    *,
    ber: bool = True,
    limits: bool = True,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw FER and BER with 95 % intervals. A point with no errors is an arrow at its bound.

    Args:
        curves: from :func:`simulate` or :func:`load_curves`.
        x: the axis in dB: ``"snr"``, ``"ebn0"`` or ``"gap"``.
        ber: whether to draw BER beside FER.
        limits: whether to draw the Shannon limit, and on the link's channel the constellation's
            limit and the normal approximation at the link's length, or the outage probability.
            On AWGN a band spans the sphere-packing and the random-coding union bound.
        labels: one for each curve; by default they describe the links.
        ax: where to draw; a new figure by default.

    >>> import pasjax
    >>> curve = pasjax.simulate(pasjax.cqam_link(p=3, n=120), gap_db=[1, 2, 9], max_frames=40)
    >>> pasjax.plot_error_rates(curve, "gap").axes[0].get_xlabel()
    'gap to capacity (dB)'
    """
    axis = check_axis(x)
    listed, names = _checked(curves, labels)
    own_figure = ax is None
    if ax is None:
        ax = Figure(figsize=(7, 5.2 + 0.2 * len(listed)), layout="constrained").subplots()
    ax.set(yscale="log", xlabel=_AXIS_TITLES[axis], ylabel="error rate" if ber else "FER")
    ax.grid(alpha=0.3)
    handles, key = [], dict[str, dict[str, Any]]()
    if ber:
        key = {"FER": {"marker": "o", "markersize": 5}, "BER": {"marker": "o", **_BER}}
    for index, curve in enumerate(listed):
        places, clean = getattr(curve, axis), curve.frame_errors == 0
        style: dict[str, Any] = {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)]}
        handles.append(_draw_rate(ax, curve, places, "fer", markersize=5, **style))
        if ber:
            _draw_rate(ax, curve, places, "ber", **style, **_BER)
        if clean.any():
            ax.plot(places[clean], curve.fer_high[clean], **{**style, **_BOUND})
            key["no errors: upper bound"] = _BOUND
    drawn = (y for line in ax.lines for y in np.asarray(line.get_ydata()) if y > 0)
    lowest = min(drawn, default=1.0)
    ax.set_ylim(min(lowest / 4, 0.05), 1.5)
    if limits:
        key |= _draw_limits(ax, listed, axis)
    samples = [Line2D([], [], color="black", **style) for style in key.values()]
    if own_figure:  # below the axes, where they hide nothing
        ax.figure.legend(handles, names, loc="outside upper center", frameon=False)
        if key:
            place: dict[str, Any] = {"loc": "outside lower center", "ncols": 3, "frameon": False}
            ax.figure.legend(samples, list(key), fontsize="small", **place)
    else:
        ax.legend([*handles, *samples], [*names, *key], fontsize="small")
    return cast(Figure, ax.get_figure(root=True))


def plot_gap_breakdown(
    curves: Curve | Iterable[Curve],
    fer: float = 1e-3,
    *,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw :meth:`Curve.gap_breakdown` at ``fer`` as one stacked bar a curve, in dB.

    Beside each bar stands the whole gap with its 95 % interval.

    >>> import pasjax
    >>> curve = pasjax.simulate(pasjax.cqam_link(p=3, n=120), gap_db=[-3, 2], max_frames=40)
    >>> pasjax.plot_gap_breakdown(curve, fer=0.7).axes[0].get_xlabel()
    'gap to capacity at FER 0.7 (dB)'
    """
    listed, names = _checked(curves, labels)
    parts = [curve.gap_breakdown(fer) for curve in listed]
    if ax is None:
        ax = Figure(figsize=(8, 1.4 + 0.55 * len(listed)), layout="constrained").subplots()
    rows, right = np.arange(len(listed)), np.zeros(len(listed))
    for name in (name for name in _PARTS if any(name in part for part in parts)):
        widths, label = np.array([part.get(name, 0.0) for part in parts]), name.replace("_", " ")
        ax.barh(
            rows, widths, 0.6, np.where(widths < 0, 0, right), color=f"C{_PARTS[name]}", label=label
        )
        right += np.maximum(widths, 0)
    for row, (curve, part) in enumerate(zip(listed, parts, strict=True)):
        _, low, high = (end - curve.link["capacity_snr_db"] for end in curve.snr_at(fer))
        ax.text(right[row], row, f" {part['total']:.2f} ({low:.2f} .. {high:.2f})", va="center")
    ax.set_yticks(rows, [textwrap.fill(name, 38) for name in names])
    ax.set(xlabel=f"gap to capacity at FER {fer:g} (dB)", ylim=(len(listed) - 0.5, -0.5))
    ax.set_xlim(right=1.4 * right.max())
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    return cast(Figure, ax.get_figure(root=True))
