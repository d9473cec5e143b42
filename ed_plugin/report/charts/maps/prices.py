"""The map of what power costs where."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....errors import InputError, listing
from ....grid.data.columns import Net
from ....model.arrays import Floats
from ....model.results.dispatch import COST, DispatchResult
from ....model.results.summary import format_amount
from ...dispatch_views import bus_labels, element_labels, tightness
from ..chart import Captions, Chart, Dots, Line, Mark, Shades, as_label, varies
from ..colours import COLD_TO_HOT, INK, LIGHT_GREY, RED
from .places import GridMap, draw_up

_MOST_BUS_LABELS = 40
# On a larger map, the few extreme prices must not leave one colour for all the others.
_MANY_BUSES, _USUAL_PERCENTILES = 200, (2, 98)


def price_map(result: DispatchResult, net: Net) -> Chart:
    buses = result.prices.dropna(subset="lam_p")
    if len(strangers := buses.index.difference(net.bus.index)):
        raise InputError(
            f"the result is not of this net, which has no bus {listing(list(strangers))}"
        )
    if buses.empty:
        return Chart("Prices", "This dispatch has no prices.")
    if is_large := len(buses) > _MANY_BUSES:  # The unusual prices are drawn last, and so on top.
        buses = buses.sort_values("lam_p", key=lambda price: (price - price.median()).abs())
    grid, prices, labels = draw_up(net), buses["lam_p"].to_numpy(), bus_labels(buses)
    x, y = np.array([grid.buses[bus] for bus in buses.index]).T
    notes = [f"{bus}\n{format_amount(p)} per MWh" for bus, p in zip(labels, prices, strict=True)]
    size = float(np.clip(2.5 + 95 / np.sqrt(len(buses)), 3, 15))
    shades = Shades("Price per MWh", prices, _colour_limits(prices), COLD_TO_HOT)
    marks: list[Mark] = [
        Line("", *grid.paths(grid.links), LIGHT_GREY, width=0.6 if is_large else 1.2),
        *_tight_branches(grid, result.branches),
        Dots("", x, y, shades, size=size, notes=notes),
    ]
    if len(buses) <= _MOST_BUS_LABELS:
        marks.append(Captions(x, y, [as_label(label.removeprefix("bus ")) for label in labels]))
    low, high = (f"{format_amount(prices[k])} at {labels[k]}" for k in prices.argsort()[[0, -1]])
    effect = "cost" if result.objective == COST else f"add to the {result.objective}"
    caption = f"What one more MWh of load at a bus would {effect}: from {low} to {high}."
    if shades.limits[0] > prices.min() or shades.limits[1] < prices.max():
        caption += " Prices beyond the scale have the colour of its end."
    height = 840 if is_large else 560
    return Chart("Prices", caption, marks, height=height, is_map=True, is_telling=varies(prices))


def _tight_branches(grid: GridMap, branches: pd.DataFrame) -> Iterator[Line]:
    states = zip(("At its limit", "Overloaded"), (INK, RED), tightness(branches), strict=True)
    for label, colour, chosen in states:
        own = branches[chosen]
        keys = list(zip(own["et"], own["element"], strict=True))
        notes = []
        for key, name, percent in zip(
            keys, element_labels(own), own["loading_percent"], strict=True
        ):
            notes += [f"{name}\n{percent:.1f}%"] * len(grid.paths([key])[0])
        if notes:
            yield Line(label, *grid.paths(keys), colour, width=4.5, notes=notes)


def _colour_limits(prices: Floats) -> tuple[float, float]:
    if not varies(prices):
        return prices.min() - 1, prices.max() + 1
    usual = np.percentile(prices, _USUAL_PERCENTILES)
    if len(prices) > _MANY_BUSES and varies(usual) and np.ptp(prices) > 2 * np.ptp(usual):
        return usual[0], usual[1]
    return prices.min(), prices.max()
