"""Plots of a schedule over time. Step k spans k to k + 1, so a clock change leaves no hole."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..model.arrays import Floats
from ..model.fleet.units import signs
from ..model.results.schedule import ScheduleResult
from .dispatch_views import unit_labels
from .schedule_views import step_labels
from .style import BLUE, GREY, INK, PALE, PALETTE, RED, as_label, framed, legend_above

_COLOURS = (*PALETTE[:6], "#f0e442", "#7a5195", "#8c6d4f", "#99c2a2")


def plot_stack(result: ScheduleResult, ax: Axes) -> None:
    """The units that give most get a band of their own; the steadiest lie at the bottom."""
    injections = result.p_mw.to_numpy() * signs(result._units)
    known = np.nan_to_num(injections)
    by_energy = np.argsort(-np.abs(known).sum(axis=0), kind="stable")
    largest, others = np.split(by_energy, [len(_COLOURS)])
    own = sorted(largest, key=lambda i: known[:, i].std() / (np.abs(known[:, i]).mean() + 1e-12))
    bands = [(_name(result, i), injections[:, [i]], c) for i, c in zip(own, _COLOURS, strict=False)]
    if len(others):
        bands.append((f"{len(others)} more", injections[:, others], GREY))
    above, below = np.zeros((2, len(injections)))
    for name, own_mw, colour in bands:
        given, taken = np.maximum(own_mw, 0).sum(axis=1), np.minimum(own_mw, 0).sum(axis=1)
        _band(ax, above, above + given, color=colour, label=name)
        _band(ax, below + taken, below, color=colour)
        above, below = above + given, below + taken
    ax.axhline(0, color=INK, linewidth=0.6)
    _over_time(result, ax, "MW")


def plot_prices_over_time(result: ScheduleResult, ax: Axes) -> None:
    lowest, highest = result.lam_p.min(axis=1).to_numpy(), result.lam_p.max(axis=1).to_numpy()
    if (highest - lowest > 1e-6 * np.abs(highest)).any():
        _band(ax, lowest, highest, color=PALE, label="Range over the buses")
    _line(ax, result.steps["price"].to_numpy(), color=BLUE, label="At the slack")
    _over_time(result, ax, "Price per MWh")


def plot_energies(result: ScheduleResult, ax: Axes) -> None:
    places = {unit.element: i for i, unit in enumerate(result._units) if unit.et == "storage"}
    largest = result.e_mwh.max().sort_values(ascending=False).index
    for element, colour in zip(largest, _COLOURS, strict=False):
        e_mwh, name = result.e_mwh[element].to_numpy(), _name(result, places[element])
        ax.plot(np.arange(len(e_mwh)) + 1, e_mwh, color=colour, label=name)
    _over_time(result, ax, "MWh")


def _name(result: ScheduleResult, place: int) -> str:
    # A legend leaves out what begins with an underscore.
    names = result.unit_names.str.lstrip("_")
    return as_label(unit_labels(names.reset_index())[place])


def _corners(values: Floats) -> tuple[Floats, Floats]:
    return np.repeat(np.arange(len(values) + 1), 2)[1:-1], np.repeat(values, 2)


def _band(ax: Axes, lower: Floats, upper: Floats, color: str, label: str | None = None) -> None:
    is_long = len(lower) > 1000  # As a drawing, a year would take many megabytes.
    style = {"color": color, "label": label, "linewidth": 0, "rasterized": is_long}
    ax.fill_between(*_corners(lower), _corners(upper)[1], **style)  # type: ignore[arg-type]


def _line(ax: Axes, values: Floats, color: str, label: str) -> None:
    ax.plot(
        *_corners(values), color=color, label=label, linewidth=1.5 if len(values) < 500 else 0.5
    )


def _over_time(result: ScheduleResult, ax: Axes, ylabel: str) -> None:
    """Label the steps, and mark those without a dispatch."""
    if (is_missing := result.steps["cost"].isna().to_numpy()).any():
        x, where = _corners(is_missing)
        style = {"color": RED, "alpha": 0.15, "linewidth": 0, "label": "No dispatch"}
        ax.fill_between(x, 0, where, transform=ax.get_xaxis_transform(), **style)  # type: ignore[arg-type]
    labels = step_labels(result.steps.index)
    ticks = MaxNLocator(8, integer=True, steps=[1, 1.2, 2, 2.4, 3, 4, 4.8, 6, 10]).tick_values(
        0, len(labels)
    )
    places = sorted({int(tick) for tick in ticks if 0 <= tick < len(labels)})
    ax.set_xticks(places, [as_label(labels[place]).replace(" ", "\n", 1) for place in places])
    ax.set_xlim(0, len(labels))
    legend_above(framed(ax, ylabel=ylabel))
