"""What a schedule costs, what happens in it, and which limits hold it back."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...grid.constraints.branch_limits import BranchLimits
from ...grid.constraints.emission_cap import EmissionCap
from ...grid.constraints.outage_limits import OutageLimits
from ...model.results.schedule import ScheduleResult
from ...model.results.summary import format_amount
from ...model.results.text import shortened
from ...schedule.total_emissions import TOTAL_NAME
from ..charts.chart import as_label
from ..dispatch_views import element_labels, tightness
from ..infeed import infeed_mw
from ..schedule_views import binding_rows, figures, schedule_labels, step_labels
from .wording import (
    BINDING_TITLE,
    MOST_LIMITS,
    Decision,
    about,
    assurance,
    counted,
    easing,
    part_of,
)


def schedule_decision(schedule: ScheduleResult) -> Decision:
    totals, topics = figures(schedule), {}
    del totals["Steps"]
    if schedule.steps["cost"].count():
        topics["What happens"] = [
            text for topic in (_demand, _switching, _units, _storage) for text in topic(schedule)
        ]
        topics[BINDING_TITLE] = [*_limits(schedule), *_prices(schedule)]
        if schedule.options.get("commit"):
            topics[BINDING_TITLE].append("These figures assume that no other unit starts or stops.")
    if (demand_mwh := schedule.steps["demand_mw"].sum() * schedule.step_h) > 0:
        totals["Mean cost"] = f"{format_amount(schedule.steps['cost'].sum() / demand_mwh)} per MWh"
    if start_up_cost := schedule.starts["cost"].sum():
        totals["Cost of starts"] = format_amount(start_up_cost)
    trust = f"{schedule.verdict} {assurance(schedule, 'schedule')}"
    return Decision(_sentence(schedule), totals, topics, trust)


def _sentence(schedule: ScheduleResult) -> str:
    steps, step_h = schedule.steps, schedule.step_h
    cost = about(steps["cost"].sum())
    if missing := steps["cost"].isna().sum():
        rest = f"; the rest costs {cost}" if missing < len(steps) else ""
        return f"There is no dispatch for {part_of(missing, len(steps), 'step')}{rest}"
    if broken := (steps["status"] == "violated").sum():
        return (
            f"The schedule costs {cost}, but breaks limits in {part_of(broken, len(steps), 'step')}"
        )
    hours = round(len(steps) * step_h, 6)
    span = f"{hours / 24:,.0f} days" if hours > 48 and hours % 24 == 0 else f"{hours:,g} h"
    demand, shed_mwh = steps["demand_mw"].sum() * step_h, schedule.shed_mw.sum().sum() * step_h
    if shed_mwh:
        return f"Supplying {about(demand)} MWh and shedding {about(shed_mwh)} MWh costs {cost}"
    return f"Meeting a demand of {about(demand)} MWh over {span} costs {cost}"


def _when(schedule: ScheduleResult, step: int) -> str:
    index = schedule.steps.index
    if not isinstance(index, pd.DatetimeIndex):
        return f"in step {as_label(step_labels(index[step : step + 1])[0])}"
    time, is_one_day = index[step], index[0].date() == index[-1].date()
    return f"at {time:%H:%M}" if is_one_day else f"on {time.day} {time:%b %Y at %H:%M}"


def _demand(schedule: ScheduleResult) -> Iterator[str]:
    demand = schedule.steps["demand_mw"] + schedule.steps.get("shed_mw", 0.0)
    low, high, peak = about(demand.min()), about(demand.max()), _when(schedule, demand.argmax())
    if low == high:
        yield f"The demand stays at {low} MW."
    else:
        yield f"The demand ranges from {low} MW to a peak of {high} MW {peak}."


def _switching(schedule: ScheduleResult) -> Iterator[str]:
    if not schedule.options.get("commit"):
        return
    running = schedule.on[schedule.steps["cost"].notna().to_numpy()].sum(axis=1)
    least, most = f"{running.min():,}", f"{running.max():,}"
    span = most if least == most else f"between {least} and {most}"
    yield f"Of {counted(len(schedule.on.columns), 'unit')}, it keeps {span} on at a time."
    starts, stops = schedule.starts, schedule.stops
    cost = about(starts["cost"].sum() + stops["cost"].sum())
    if len(starts) or len(stops):
        events = f"{counted(len(starts), 'start')} and {counted(len(stops), 'stop')}"
        yield f"It takes {events}, at a cost of {cost}."
    else:
        yield "No unit starts or stops."


def _units(schedule: ScheduleResult) -> Iterator[str]:
    labels = schedule_labels(schedule)
    given, costs = infeed_mw(schedule).clip(lower=0).sum(), schedule.unit_costs.sum()
    if len(labels) == 1 or not given.any():
        return
    yield f"The largest supplier is {labels[given.argmax()]}, with {given.max() / given.sum():.0%}."
    is_known = schedule.unit_costs.count().max() == schedule.steps["cost"].count()
    if is_known and costs.max() > 0:
        yield f"The largest cost is that of {labels[costs.argmax()]}, at {about(costs.max())}."


def _storage(schedule: ScheduleResult) -> Iterator[str]:
    if len(schedule.e_mwh.columns):
        e_mwh = schedule.p_mw["storage"] * schedule.step_h
        taken, given = (about(side.clip(lower=0).sum().sum()) for side in (e_mwh, -e_mwh))
        yield f"Storage takes {taken} MWh, and gives back {given} MWh."


def _limits(schedule: ScheduleResult) -> Iterator[str]:
    groups = binding_rows(schedule).groupby(["kind", "name"], sort=False)["shadow_price"]
    ranked = sorted(groups, key=lambda group: -group[1].sum())
    for (kind, name), prices in ranked[:MOST_LIMITS]:
        yield _limit(schedule, kind, shortened(name, 200), prices)
    if len(ranked) > MOST_LIMITS:
        yield f"In all, {len(ranked):,} limits bind. A table below lists them."
    if schedule.status == "violated":
        yield "Where limits are broken, the prices say little about what a limit is worth."
    if not ranked or schedule.options.get("branch_limits") == "ignore":
        yield from _fullest(schedule)


def _limit(schedule: ScheduleResult, kind: str, name: str, prices: pd.Series) -> str:
    if (kind, name) == (EmissionCap.noun, TOTAL_NAME):
        worth = about(prices.max())
        return f"The cap on the total emissions binds. One more tonne would save about {worth}."
    subject, change = f"The {kind} “{name}”", easing(kind)
    if kind == BranchLimits.noun:
        subject, change = f"The limit of {name}", "One more MW of capacity"
    elif kind == OutageLimits.noun:
        subject = f"The limit after the outage of {name}"
    steps = part_of(prices.index.nunique(), len(schedule.steps), "step")
    worth = about(prices.sum() * schedule.step_h)
    return f"{subject} binds in {steps}. {change} would save about {worth} in all."


def _fullest(schedule: ScheduleResult) -> Iterator[str]:
    branches = schedule.fullest_branches
    use = branches["loading_percent"] / branches["max_loading_percent"]
    if not use.count():
        return
    name, when = element_labels(branches.iloc[[use.argmax()]])[0], _when(schedule, use.argmax())
    sentence = f"The fullest branch is {name}, at {use.max():.0%} of its limit {when}."
    if schedule.options.get("branch_limits") == "ignore":
        yield f"Branch limits were ignored. {sentence}"
    else:
        yield sentence if np.any(tightness(branches)) else f"No branch limit binds. {sentence}"


def _prices(schedule: ScheduleResult) -> Iterator[str]:
    lowest, highest = schedule.lam_p.min(axis=1), schedule.lam_p.max(axis=1)
    if highest.count():
        low, high = about(lowest.min()), about(highest.max())
        span = f"{low} to {high}. It is dearest {_when(schedule, highest.argmax())}"
        yield f"One more MWh of load would cost {low if low == high else span}."
