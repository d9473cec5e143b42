"""Charts of what the units cost, and of how the search brought that down."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd

from ...model.arrays import Floats
from ...model.fleet.units import Interval, Unit
from ...model.results.dispatch import COST, DispatchResult
from ...model.results.schedule import ScheduleResult
from ...model.results.summary import format_amount
from ..dispatch_views import unit_labels
from ..schedule_views import schedule_labels
from .chart import Axis, Bars, Chart, Dots, Line, Mark, as_label, rows_axis, rows_height, varies
from .colours import BLUE, FOR_CURVES, GREEN, GREY, INK, RED
from .outputs import drawn_limits

_PER_HOUR = Axis("Cost per hour")
_FEASIBLE_MW = 1e-3
_MOST_BARS = 15


def cost_curve_chart(
    result: DispatchResult, positions: Sequence[int] | None, as_infeed: bool
) -> Chart:
    """Of the units in these `positions`, or else of the dearest."""
    positions = _dearest(result) if positions is None else positions
    labels, spans, units = unit_labels(result.units), drawn_limits(result), result._units
    marks: list[Mark] = []
    for k, colour in zip(positions, cycle(FOR_CURVES)):
        sign = units[k].sign if as_infeed else 1.0
        p_mw, cost = _curve(units[k], spans[k])
        own_mw, own_cost = result.units[["p_mw", "cost"]].to_numpy(float)[[k]].T
        note = f"{labels[k]}\n{format_amount(sign * own_mw[0])} MW for {format_amount(own_cost[0])}"
        marks.append(Line(as_label(labels[k]), sign * p_mw, cost, colour, width=1.6))
        marks.append(Dots("", sign * own_mw, own_cost, colour, size=10, notes=[note]))
    caption = "A dot is where the unit runs."
    if any(units[k].zones for k in positions):
        caption += " A gap is a prohibited zone."
    if len(positions) < len(units):
        caption = f"{len(positions)} of {len(units):,} units, those that cost most. {caption}"
    is_telling = result.objective == COST and not all(_is_straight(units[k]) for k in positions)
    return Chart(
        "Cost curves", caption, marks, Axis("Output (MW)"), _PER_HOUR, is_telling=is_telling
    )


def unit_cost_chart(schedule: ScheduleResult) -> Chart:
    costs = schedule.unit_costs.sum().set_axis(schedule_labels(schedule))
    costs = costs[costs != 0]
    shown = costs.iloc[np.argsort(-costs.abs().to_numpy(), kind="stable")[:_MOST_BARS]]
    notes = [f"{name}\n{format_amount(cost)}" for name, cost in shown.items()]
    rows, names = np.arange(len(shown), dtype=float), [*map(as_label, shown.index)]
    marks = [Bars("", shown.to_numpy(), rows, BLUE, notes)]
    if others := len(costs) - len(shown):
        rest, name = costs.sum() - shown.sum(), f"{others:,} more"
        marks.append(
            Bars("", np.array([rest]), rows[-1:] + 1, GREY, [f"{name}\n{format_amount(rest)}"])
        )
        names.append(name)
    caption = "What each unit costs over the whole schedule."
    if (unknown := schedule.steps["cost"].count() - schedule.unit_costs.count().max()) > 0:
        caption += f" It leaves out {unknown:,} of the steps, whose checkpoint has no such figures."
    axes, height = (Axis("Cost"), rows_axis(names)), rows_height(len(names))
    return Chart("Cost by unit", caption, marks, *axes, height, is_telling=len(costs) > 1)


def search_chart(result: DispatchResult) -> Chart:
    history = result.history
    if history.empty:
        return Chart("Search", "This dispatch took no genetic search.")
    rounds, costs = history[["round", "cost"]].to_numpy(float).T
    notes = [f"Round {k:.0f}\n{format_amount(cost)}" for k, cost in zip(rounds, costs, strict=True)]
    marks: list[Mark] = [
        Line("IGAMU", rounds, costs, BLUE),
        Dots("", rounds, costs, BLUE, notes=notes),
    ]
    # Such a point can lie below the bound.
    if (is_short := history["violation_mw"].to_numpy() > _FEASIBLE_MW).any():
        marks.append(Dots("Not yet feasible", rounds[is_short], costs[is_short], BLUE, "ring"))
    span = np.array([rounds.min() - 0.5, rounds.max() + 0.5])
    marks.append(Line("Final cost", span, np.full(2, result.cost), GREEN, width=3))
    if result.lower_bound is not None:
        bound = np.full(2, result.lower_bound)
        marks.append(Line("Lower bound", span, bound, INK, width=1.2, is_dashed=True))
    caption = "The genetic search round by round. Later stages lead to the final cost."
    axis = Axis("Round of IGAMU", (span[0], span[1]), is_whole=True)
    return Chart("Search", caption, marks, axis, _PER_HOUR, height=300, is_telling=varies(costs))


def tradeoff_chart(tradeoff: pd.DataFrame) -> Chart:
    emitted, cost, bound = tradeoff[["emission_t_per_h", "cost", "lower_bound"]].to_numpy(float).T
    status = tradeoff["status"].to_numpy()
    marks: list[Mark] = [Line("Dispatch", emitted, cost, BLUE), Dots("", emitted, cost, BLUE)]
    if (is_unproved := (status == "feasible") & ~np.isnan(bound)).any():
        marks.append(Dots("Lower bound", emitted[is_unproved], bound[is_unproved], INK, "dash"))
    if (is_broken := status == "violated").any():
        marks.append(Dots("Breaks limits", emitted[is_broken], cost[is_broken], RED, "cross", 12))
    caption = "What it costs to emit less."
    return Chart("Cost and emissions", caption, marks, Axis("Emissions (t/h)"), _PER_HOUR)


def _dearest(result: DispatchResult) -> list[int]:
    """The units that cost most, but only one of those whose curves would hide each other."""
    first_with_curve: dict[object, int] = {}
    for position in np.argsort(-result.units["cost"].abs().to_numpy(), kind="stable").tolist():
        unit = result._units[position]
        if result.units["held_by"].iloc[position] != "off":
            first_with_curve.setdefault(tuple(unit.pieces(unit.min_p_mw, unit.max_p_mw)), position)
    return sorted([*first_with_curve.values()][: len(FOR_CURVES)])


def _is_straight(unit: Unit) -> bool:
    first, *others = unit.costs
    return not (others or unit.zones or first.c or first.rippled)


def _curve(unit: Unit, span: Interval) -> tuple[Floats, Floats]:
    """Outputs and their costs, with a NaN after each piece."""
    outputs, costs = [np.zeros(0)], [np.zeros(0)]
    for piece in unit.pieces(*span):
        # Just inside the edges, where the next fuel may apply.
        shares = np.linspace(1e-6, 1 - 1e-6, 300 if piece.rippled else 40)
        p_mw = piece.lo + (piece.hi - piece.lo) * shares
        outputs.append(np.append(p_mw, np.nan))
        costs.append(np.append(unit.cost(p_mw), np.nan))
    return np.concatenate(outputs)[:-1], np.concatenate(costs)[:-1]
