"""Charts of the grid: how loaded its branches are, and its voltages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...model.arrays import Floats
from ...model.results.dispatch import DispatchResult
from ..dispatch_views import View, bus_labels, by_loading, element_labels, tightness
from .chart import Axis, Bars, Chart, Dots, Line, Mark, as_label, rows_axis, rows_height, varies
from .colours import BLUE, GREY, INK, ORANGE, RED

_MOST_BRANCHES = 20
_TOLERANCE_PU = 1e-6
# Branches that are all emptier than this are no news.
IDLE_PERCENT = 10.0


def loading_chart(result: DispatchResult) -> Chart:
    branches = by_loading(result.branches)[:_MOST_BRANCHES]
    if branches.empty:
        return Chart("Branch loadings", "This dispatch has no branches.")
    places = View.of("", branches[["et", "element", "name"]]).rows
    names = [": ".join(map(as_label, filter(None, place))) for place in places]
    caption = "The branches that are closest to their limits."
    return _against_limits("Branch loadings", caption, branches, names, element_labels(branches))


def outage_chart(result: DispatchResult) -> Chart:
    outages = by_loading(result.contingencies)[:_MOST_BRANCHES]
    if outages.empty:
        return Chart("Outages", "No outage was checked.")
    lost, worst = element_labels(outages), element_labels(outages, "worst_")
    pairs = list(zip(lost, worst, strict=True))
    names = [f"{as_label(outage)} out: {as_label(branch)}" for outage, branch in pairs]
    notes = [f"{branch} after the outage of {outage}" for outage, branch in pairs]
    caption = "The gravest outages, each with the branch that it brings closest to its limit."
    return _against_limits("Loadings after an outage", caption, outages, names, notes)


def voltage_chart(result: DispatchResult) -> Chart:
    voltages = result.validation._voltages
    if voltages is None:
        return Chart("Bus voltages", "Only the AC load flow has voltages.")
    order = np.argsort(voltages.vm_pu, kind="stable")[: np.isfinite(voltages.vm_pu).sum()]
    vm_pu, lowest, highest = (column[order] for column in voltages)
    labels = np.array(bus_labels(result.prices))[order]
    notes = np.array([f"{bus}\n{vm:.4f} pu" for bus, vm in zip(labels, vm_pu, strict=True)])
    x, size = np.arange(len(order), dtype=float), 7 if len(order) < 200 else 4
    is_outside = (vm_pu < lowest - _TOLERANCE_PU) | (vm_pu > highest + _TOLERANCE_PU)
    states = (("Voltage", BLUE, ~is_outside), ("Outside its limits", RED, is_outside))
    marks: list[Mark] = [*_usual_limits(lowest, highest)]
    marks += [
        Dots(label, x[chosen], vm_pu[chosen], colour, "dot", size, notes[chosen].tolist())
        for label, colour, chosen in states
        if chosen.any()
    ]
    caption = f"From {vm_pu[0]:.3f} pu at {labels[0]} to {vm_pu[-1]:.3f} pu at {labels[-1]}."
    axes = Axis(f"{len(x):,} buses, by voltage", has_ticks=False), Axis("Voltage (pu)")
    is_telling = varies(vm_pu, part=1e-4) or bool(is_outside.any())
    return Chart("Bus voltages", caption, marks, *axes, height=300, is_telling=is_telling)


def _usual_limits(lowest: Floats, highest: Floats) -> Iterator[Line]:
    """The limits that most buses have. A line through each bus's own would be a zigzag."""
    label = "Usual limits" if varies(lowest) or varies(highest) else "Limits"
    for limits in (lowest, highest):
        usual = pd.Series(limits).mode(dropna=False).iloc[0]
        if abs(usual - 1) < 0.5:  # pandapower fills in 0 and 2 pu where a bus has no limits.
            ends = np.array([-0.5, len(limits) - 0.5])
            yield Line(label, ends, np.full(2, usual), GREY, width=1.2, is_dashed=True)
            label = ""


def _against_limits(
    title: str, caption: str, branches: pd.DataFrame, names: Sequence[str], subjects: Sequence[str]
) -> Chart:
    loading, limit = branches[["loading_percent", "max_loading_percent"]].to_numpy(float).T
    rows, (at, over) = np.arange(len(branches), dtype=float), tightness(branches)
    notes = np.array([f"{one}\n{x:.1f}%" for one, x in zip(subjects, loading, strict=True)])
    states = (
        ("Not binding", BLUE, ~at & ~over),
        ("At its limit", ORANGE, at),
        ("Overloaded", RED, over),
    )
    marks: list[Mark] = [
        Bars(label, loading[chosen], rows[chosen], colour, notes[chosen].tolist())
        for label, colour, chosen in states
        if chosen.any()
    ]
    if (is_limited := np.isfinite(limit) & (limit > 0)).any():
        marks.append(Dots("Limit", limit[is_limited], rows[is_limited], INK, "tick", 14))
    axes = Axis("Loading (%)"), rows_axis(names, fewest=3)
    is_telling = bool(loading.max() > IDLE_PERCENT or (at | over).any())
    return Chart(title, caption, marks, *axes, rows_height(len(rows)), is_telling=is_telling)
