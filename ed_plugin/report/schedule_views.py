"""What a reader is told about a schedule. The terminal and the page share it."""

from __future__ import annotations

import pandas as pd

from ..model.fleet.units import RESERVE_COLUMNS
from ..model.results.schedule import ScheduleResult
from ..model.results.summary import format_amount
from .dispatch_views import View, unit_labels

HEADLINES = {
    "optimal": "Optimal schedule",
    "feasible": "Feasible schedule, not proved optimal",
    "violated": "This schedule breaks limits",
    "incomplete": "Some steps have no dispatch",
}


def figures(result: ScheduleResult) -> dict[str, str]:
    """The totals of the steps that have a dispatch, by their captions."""
    steps, solved = result.steps, result.steps["cost"].count()
    part = f" in {solved:,} steps" if solved < len(steps) else ""
    totals = {
        "Steps": f"{len(steps):,} of {result.step_h:g} h",
        "Cost": format_amount(steps["cost"].sum()) + part,
        "Demand": f"{format_amount(steps['demand_mw'].sum() * result.step_h)} MWh",
        "Losses": f"{format_amount(steps['loss_mw'].sum() * result.step_h)} MWh",
    }
    if "emission_t_per_h" in steps:
        totals["Emissions"] = f"{format_amount(steps['emission_t_per_h'].sum() * result.step_h)} t"
    return totals


def units_view(result: ScheduleResult) -> View:
    return View.of("Units", unit_totals(result, result.p_mw))


def unit_totals(result: ScheduleResult, p_mw: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "energy_mwh": p_mw.sum().to_numpy() * result.step_h,
        "total_cost": result.unit_costs.sum(min_count=1).to_numpy(),
        "lowest_mw": p_mw.min().to_numpy(),
        "highest_mw": p_mw.max().to_numpy(),
    }
    for name in RESERVE_COLUMNS:
        if (held := getattr(result, name)).any(axis=None):
            columns[f"mean_{name}"] = held.mean().to_numpy()
    return result.unit_names.reset_index().assign(**columns)


def binding_rows(result: ScheduleResult) -> pd.DataFrame:
    """The index loses its name, which pandas could mistake for a column's."""
    rows = result.constraints[result.constraints["shadow_price"].to_numpy() > 0]
    return rows.rename_axis([None] * rows.index.nlevels)


def constraints_view(result: ScheduleResult) -> View:
    """The constraints that bind in any step, the most often first."""
    prices = binding_rows(result).groupby(["kind", "name"], sort=False)["shadow_price"]
    table = prices.agg(binding_steps="size", mean_shadow_price="mean", highest_shadow_price="max")
    ranked = table.sort_values("binding_steps", ascending=False, kind="stable")
    return View.of("Binding constraints", ranked.reset_index())


def steps_view(result: ScheduleResult) -> View:
    steps = _labelled(result).rename(columns={"cost": "total_cost"})
    shown = ["step", "status", "total_cost", "demand_mw", "shed_mw", "loss_mw"]
    return View.of("Steps", steps.filter([*shown, "emission_t_per_h", "price"]))


def shed_view(result: ScheduleResult) -> View:
    shed_mw = result.shed_mw
    columns = {
        "element": shed_mw.columns,
        "energy_mwh": shed_mw.sum().to_numpy() * result.step_h,
        "highest_mw": shed_mw.max().to_numpy(),
    }
    return View.of("Shed load", pd.DataFrame({"et": "load", **columns}))


def trouble_view(result: ScheduleResult) -> View:
    steps = _labelled(result)
    return View.of(
        "Steps with a fault", steps.loc[steps["cause"] != "", ["step", "status", "cause"]]
    )


def schedule_labels(result: ScheduleResult) -> list[str]:
    """A name for each column of `p_mw`."""
    return unit_labels(result.unit_names.reset_index())


def step_labels(index: pd.Index) -> list[str]:
    if isinstance(index, pd.DatetimeIndex) and not index.second.any():
        return index.strftime("%Y-%m-%d %H:%M").tolist()
    return [str(label).removeprefix("0 days ") for label in index]


def _labelled(result: ScheduleResult) -> pd.DataFrame:
    return result.steps.reset_index(drop=True).assign(step=step_labels(result.steps.index))
