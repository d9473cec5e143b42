"""Which units of a schedule are on when, and what their starts cost."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ...model.arrays import Bools
from ...model.results.schedule import ScheduleResult
from ...model.results.summary import format_amount
from ...report.dispatch_views import View
from ...report.schedule_views import schedule_labels, step_labels
from ..screen.cuts import Cut, greatest

_MOST_MARKS = 48


def commitment_tables(result: ScheduleResult) -> list[Cut]:
    paid_stops = result.stops[result.stops["cost"] > 0]
    return [
        _timeline(result),
        _events("Starts", result.starts, "Off for (h)"),
        _events("Stops that have a cost", paid_stops, "On for (h)"),
    ]


def commitment_figures(result: ScheduleResult) -> dict[str, str]:
    return {
        caption: f"{len(events):,}, costing {format_amount(events['cost'].sum())}"
        for caption, events in (("Starts", result.starts), ("Stops", result.stops))
    }


def _timeline(result: ScheduleResult) -> Cut:
    is_solved = result.steps["cost"].notna().to_numpy()
    on = result.on.to_numpy(bool).T & is_solved
    steps_a_mark = math.ceil(len(is_solved) / _MOST_MARKS)
    marks = [_marks(row, is_solved, steps_a_mark) for row in on]
    hours = [f"{count * result.step_h:,g}" for count in on.sum(axis=1)]
    rows: list[tuple[str, ...]] = list(zip(schedule_labels(result), hours, marks, strict=True))
    meanings = {"#": "on", ".": "off", "+": "partly on", "?": "no dispatch"}
    legend = ", ".join(f"{x} {meaning}" for x, meaning in meanings.items() if x in "".join(marks))
    title = f"On and off (a mark is {steps_a_mark * result.step_h:g} h: {legend})"
    view = View(title, ["Unit", "On (h)", "Time"], [False, True, True], rows)
    solved = on[:, is_solved]
    switches = np.diff(solved).any(axis=1)
    kinds = np.select([switches, solved.any(axis=1)], ["switched", "always on"], "always off")
    weights = zip(switches, result.p_mw.abs().sum(), strict=True)
    return greatest(view, weights, "the largest that switch", kinds.tolist(), switches.sum())


def _marks(on: Bools, is_solved: Bools, steps_a_mark: int) -> str:
    starts = np.arange(0, len(on), steps_a_mark)
    steps_on, solved = (np.add.reduceat(x.astype(int), starts) for x in (on, is_solved))
    return "".join(np.select([solved == 0, steps_on == 0, steps_on == solved], [*"?.#"], "+"))


def _events(title: str, events: pd.DataFrame, heading_of_hours: str) -> Cut:
    table = events[["et", "element", "name", "after_h", "cost"]].reset_index(drop=True)
    table.insert(0, "step", step_labels(events.index))
    view = View.of(title, table.rename(columns={"cost": "total_cost"}))
    headings = [heading_of_hours if each == "After (h)" else each for each in view.headings]
    return greatest(replace(view, headings=headings), events["cost"], "the dearest")
