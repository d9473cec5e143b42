"""The report on a schedule."""

from __future__ import annotations

import pandas as pd

from ..model.results.schedule import ScheduleResult
from .charts.calendars import binding_chart, commitment_chart
from .charts.costs import unit_cost_chart
from .charts.over_time import (
    fullest_branch_chart,
    price_chart,
    storage_chart,
    voltage_range_chart,
)
from .charts.stack import output_chart
from .decision.of_schedule import schedule_decision
from .dispatch_views import View
from .infeed import infeed_mw
from .page import MOST_ROWS, Page, first_rows, render_page
from .schedule_views import (
    HEADLINES,
    constraints_view,
    shed_view,
    step_labels,
    steps_view,
    trouble_view,
    unit_totals,
)
from .timeline import Timeline

_CHARTS = (
    *(output_chart, commitment_chart, unit_cost_chart, price_chart, storage_chart),
    *(binding_chart, fullest_branch_chart, voltage_range_chart),
)
# What a step's power and emissions add up to over time.
_ENERGIES = {
    **{"demand_mw": "demand_mwh", "shed_mw": "shed_mwh", "loss_mw": "loss_mwh"},
    "emission_t_per_h": "emission_t",
}


def schedule_page(result: ScheduleResult, subject: str, command: str | None = None) -> bytes:
    page = Page(
        kind="Schedule",
        subject=subject,
        status="violated" if result.status == "incomplete" else result.status,
        headline=HEADLINES[result.status],
        decision=schedule_decision(result),
        broken=first_rows(trouble_view(result)),
        warnings=result.findings,
        charts=[chart(result) for chart in _CHARTS],
        tables=[
            _units_view(result),
            _events_view("Starts", result.starts, "off_before_h"),
            _events_view("Stops", result.stops, "on_before_h"),
            shed_view(result),
            constraints_view(result),
            _loadings_view(result),
            _buses_view(result),
            _periods_view(result),
        ],
        proof=result.proof,
        options=result.options | {"step_h": result.step_h},
        command=command,
    )
    return render_page(page)


def _units_view(result: ScheduleResult) -> View:
    table = unit_totals(result, infeed_mw(result))
    if result.options.get("commit"):
        starts = result.starts.value_counts(["et", "element"])
        table["on_h"] = result.on.sum().to_numpy() * result.step_h
        table["starts"] = starts.reindex(result.on.columns, fill_value=0).to_numpy()
    return View.of("Units", table)


def _events_view(title: str, events: pd.DataFrame, hours: str) -> View:
    table = events.reset_index(drop=True).rename(columns={"after_h": hours, "cost": "total_cost"})
    table.insert(0, "step", step_labels(events.index))
    return first_rows(View.of(title, table))


def _loadings_view(result: ScheduleResult) -> View:
    """Each branch that is the fullest in some step, with the worst of those steps."""
    table = result.fullest_branches.reset_index(drop=True)
    table = table.assign(step=step_labels(result.steps.index)).dropna(subset="loading_percent")
    use = table["loading_percent"] / table["max_loading_percent"]
    table = table.loc[use.round(5).sort_values(ascending=False, kind="stable").index]
    table["steps_as_fullest"] = table.groupby(["et", "element"])["step"].transform("size")
    return View.of("Worst loadings", table.drop_duplicates(["et", "element"]))


def _buses_view(result: ScheduleResult) -> View:
    columns = {
        "mean_price": result.lam_p.mean().to_numpy(),
        "lowest_price": result.lam_p.min().to_numpy(),
        "highest_price": result.lam_p.max().to_numpy(),
        "lowest_vm_pu": result.vm_pu.min().to_numpy(),
        "highest_vm_pu": result.vm_pu.max().to_numpy(),
    }
    return View.of("Buses", result.bus_names.reset_index().assign(**columns))


def _periods_view(result: ScheduleResult) -> View:
    """The steps; or if they are too many, their totals by the hour, the day or the week."""
    timeline, steps = Timeline.of(result, MOST_ROWS), result.steps
    if timeline.size == 1:
        return steps_view(result)
    columns = {"from": step_labels(timeline.firsts), "total_cost": timeline.total(steps["cost"])}
    for power, energy in _ENERGIES.items():
        if power in steps:
            columns[energy] = timeline.total(steps[power]) * result.step_h
    table = pd.DataFrame(columns).assign(mean_price=timeline.mean(steps["price"]))
    return View.of(f"Totals of each {timeline.period}", table)
