"""Plots of the units: where each runs, and what that costs."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from ..errors import InputError
from ..files.results import require_result
from ..model.fleet.units import Interval, Unit
from ..model.results.dispatch import DispatchResult
from .dispatch_views import unit_labels
from .style import BLUE, GREY, PALE, PALETTE, RED, as_label, framed, legend_above

_MOST_NAMES = 60
_FEWEST_SLOTS = 6


def plot_dispatch(result: DispatchResult, ax: Axes | None = None) -> Axes:
    """Each unit's output within its limits, its ramp's reach and its prohibited zones."""
    require_result(result)
    ax = framed(ax, ylabel="Output (MW)")
    p_mw, count = result.units["p_mw"].to_numpy(), len(result.units)
    is_crowded = count > _MOST_NAMES
    spans, order = _spans(result), list(range(count))
    if is_crowded:
        order.sort(key=lambda k: (spans[k][1], spans[k][0], p_mw[k]), reverse=True)
    width = 1.0 if is_crowded else 0.7
    for label, colour, bars in _layers((result._units[k], spans[k]) for k in order):
        if bars:
            outlines = [_box(x, width, lo, hi) for x, (lo, hi) in bars]
            ax.add_collection(PolyCollection(outlines, fc=colour, lw=0, aa=False, label=label))
    size = 2.5 if is_crowded else 6
    ax.plot(p_mw[order], "o", color=BLUE, markersize=size, label="Output")
    _mark_open_ends(ax, [(result._units[k], spans[k]) for k in order])
    margin = max(_FEWEST_SLOTS - count, 0) / 2 + 0.6 + count / 200
    ax.set_xlim(-margin, count - 1 + margin)
    ax.update_datalim([(0, 0)])
    ax.autoscale_view(scalex=False)
    if is_crowded:
        ax.set(xticks=[], xlabel=f"{count} units, by maximum output")
    else:
        _name_ticks(ax, [as_label(name) for name in unit_labels(result.units)])
    legend_above(ax)
    return ax


def plot_cost_curves(
    result: DispatchResult, ax: Axes | None = None, *, units: Iterable[str | int] | None = None
) -> Axes:
    """Cost curves with their operating points. A prohibited zone is a gap in the curve.

    `units` holds names, or positions in `result.units`. By default, the eight that cost most,
    counting identical units once.
    """
    require_result(result)
    labels = unit_labels(result.units)
    spans = _spans(result)
    chosen = [units] if isinstance(units, str | int) else units
    positions = _dearest(result) if chosen is None else [_position(x, result) for x in chosen]
    ax = framed(ax, "Output (MW)", "Cost per hour")
    dots = []
    for k, colour in zip(positions, cycle(PALETTE)):
        _draw_curve(ax, result._units[k], spans[k], colour)
        row = result.units.iloc[k]
        dots += ax.plot(row["p_mw"], row["cost"], "o", color=colour, mec="white", ms=8, zorder=3)
    title = f"{len(positions)} of {len(labels)} units" if len(positions) < len(labels) else None
    names = [as_label(labels[k]) for k in positions]
    ax.legend(dots, names, title=title, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


def _spans(result: DispatchResult) -> list[Interval]:
    """Each unit's limits. Where it has none, or a huge stand-in, as far as is worth drawing."""
    near = 1.25 * max(result.units["p_mw"].abs().max(), 1e-6)
    far = 20 * max(abs(result.demand_mw), near)
    return [
        (
            unit.min_p_mw if unit.min_p_mw > -far else -near,
            unit.max_p_mw if unit.max_p_mw < far else near,
        )
        for unit in result._units
    ]


def _dearest(result: DispatchResult) -> list[int]:
    """The units that cost most, but only one of those whose curves would hide each other."""
    first_with_curve: dict[object, int] = {}
    for position in np.argsort(-result.units["cost"].abs().to_numpy(), kind="stable").tolist():
        unit = result._units[position]
        first_with_curve.setdefault(tuple(unit.pieces(unit.min_p_mw, unit.max_p_mw)), position)
    return sorted([*first_with_curve.values()][: len(PALETTE)])


def _layers(
    units: Iterable[tuple[Unit, Interval]],
) -> list[tuple[str, str, list[tuple[int, Interval]]]]:
    limits, reaches, zones = [], [], []
    for x, (unit, span) in enumerate(units):
        limits.append((x, span))
        if not math.isnan(unit.initial_p_mw):
            reaches.append((x, tuple(np.clip(unit.reach(), *span))))
        zones += [(x, tuple(np.clip(zone, *span))) for zone in unit.zones]
    return [
        ("Between the limits", PALE, limits),
        ("Within ramp limits", "#a9cbe3", reaches),
        ("Prohibited zone", RED, zones),
    ]


def _mark_open_ends(ax: Axes, units: list[tuple[Unit, Interval]]) -> None:
    """A bar that was cut off must not pass for a limit."""
    label = "Range goes on"
    for side, marker in enumerate("v^"):
        ends = [
            (x, span[side])
            for x, (unit, span) in enumerate(units)
            if span[side] != (unit.min_p_mw, unit.max_p_mw)[side]
        ]
        if ends:
            ax.plot(*zip(*ends, strict=True), marker, color=GREY, label=label)
            label = ""


def _box(x: int, width: float, lo: float, hi: float) -> list[tuple[float, float]]:
    left, right = x - width / 2, x + width / 2
    return [(left, lo), (right, lo), (right, hi), (left, hi)]


def _name_ticks(ax: Axes, names: list[str]) -> None:
    letters = max(len(names), _FEWEST_SLOTS) * (max(map(len, names), default=0) + 1)
    fits = letters <= 15 * ax.bbox.width / ax.figure.dpi  # At 15 letters an inch.
    ax.set_xticks(range(len(names)), names, rotation=0 if fits else 90, fontsize=9 if fits else 8)


def _position(unit: str | int, result: DispatchResult) -> int:
    labels = unit_labels(result.units)
    for names in (labels, result.units["name"].tolist()):
        if unit != "" and unit in names:
            return names.index(str(unit))
    if unit in range(len(labels)):
        return int(unit)
    raise InputError(f"{unit!r} is neither a unit's name nor a position below {len(labels)}")


def _draw_curve(ax: Axes, unit: Unit, span: Interval, colour: str) -> None:
    for piece in unit.pieces(*span):
        # Just inside the edges, where the next fuel may apply.
        p_mw = piece.lo + (piece.hi - piece.lo) * np.linspace(1e-6, 1 - 1e-6, 300)
        ax.plot(p_mw, unit.cost(p_mw), color=colour, linewidth=1.4)
