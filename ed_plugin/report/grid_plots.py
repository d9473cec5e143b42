"""Plots of the grid: how loaded its branches are, and what power costs where."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..errors import InputError, listing
from ..files.results import require_result
from ..grid.data.columns import Net, require_net
from ..model.results.dispatch import DispatchResult
from .dispatch_views import View, by_loading
from .grid_map import GridMap, draw_up
from .style import BLUE, GREY, INK, ORANGE, RED, as_label, framed, legend_above, say_empty

_MOST_BRANCHES = 20
_MOST_BUS_LABELS = 40
_TOLERANCE_PERCENT = 0.01


def plot_loadings(result: DispatchResult, ax: Axes | None = None) -> Axes:
    """The twenty branches that are closest to their limits."""
    require_result(result)
    ax = framed(ax, xlabel="Loading (%)")
    branches = by_loading(result.branches)[:_MOST_BRANCHES]
    if branches.empty:
        return say_empty(ax, "This dispatch has no branches.")
    loading, limit = branches[["loading_percent", "max_loading_percent"]].to_numpy(float).T
    rows = np.arange(len(branches))
    at, over = _tight(branches)
    states = {
        "Not binding": (~at & ~over, BLUE),
        "At its limit": (at, ORANGE),
        "Overloaded": (over, RED),
    }
    for label, (chosen, colour) in states.items():
        if chosen.any():
            ax.barh(rows[chosen], loading[chosen], height=0.7, color=colour, label=label)
    limited = np.isfinite(limit) & (limit > 0)
    if limited.any():
        ax.plot(limit[limited], rows[limited], "|", color=INK, ms=11, mew=1.5, label="Limit")
    places = View.of("", branches[["et", "element", "name"]]).rows
    ax.set_yticks(rows, [": ".join(map(as_label, filter(None, p))) for p in places], fontsize=8)
    ax.set_ylim(max(len(rows), 6) - 0.4, -0.6)
    legend_above(ax)
    return ax


def plot_prices(result: DispatchResult, net: Net, ax: Axes | None = None) -> Axes:
    """The price at each bus on the grid's map, with the branches at or over their limits.

    A net without coordinates is drawn as a diagram, and is not changed.
    """
    require_result(result)
    require_net(net)
    prices = result.prices["lam_p"].dropna()
    if len(strangers := prices.index.difference(net.bus.index)):
        raise InputError(
            f"the result is not of this net, which has no bus {listing(list(strangers))}"
        )
    ax = framed(ax)
    if prices.empty:
        return say_empty(ax, "This dispatch has no prices.")
    grid = draw_up(net)
    _draw_branches(ax, grid, result.branches)
    x, y = np.array([grid.buses[bus] for bus in prices.index]).T
    size = float(np.clip(6000 / len(prices), 5, 130))
    dots = ax.scatter(x, y, size, prices.to_numpy(), cmap="viridis", lw=0, zorder=3)
    if np.ptp(prices.to_numpy()) <= 1e-6 * prices.abs().max():  # Round-off is no pattern.
        dots.set_clim(prices.min() - 1, prices.max() + 1)
    ax.figure.colorbar(dots, ax=ax, label="Price per MWh", shrink=0.8, format="%.5g")
    if len(prices) <= _MOST_BUS_LABELS:
        for bus, name in result.prices.loc[prices.index, "bus_name"].items():
            text = f"{bus} ({as_label(name)})" if name else str(bus)
            ax.annotate(text, grid.buses[bus], (7, 5), textcoords="offset points", fontsize=8)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    legend_above(ax)
    return ax


def _tight(branches: Any) -> tuple[Any, Any]:
    """Which branches are at their limits, and which are over them."""
    loading, limit = branches[["loading_percent", "max_loading_percent"]].to_numpy(float).T
    excess = loading - np.where(limit > 0, limit, np.inf)
    return np.abs(excess) <= _TOLERANCE_PERCENT, excess > _TOLERANCE_PERCENT


def _draw_branches(ax: Axes, grid: GridMap, branches: Any) -> None:
    ax.add_collection(LineCollection(grid.segments(grid.links), colors=GREY, linewidths=0.7))
    states = zip(("At its limit", "Overloaded"), (ORANGE, RED), _tight(branches), strict=True)
    for label, colour, chosen in states:
        keys = zip(branches["et"][chosen], branches["element"][chosen], strict=True)
        if segments := grid.segments(keys):
            ax.add_collection(LineCollection(segments, colors=colour, linewidths=3.5, label=label))
