"""Charts with a row for each unit or limit, and a coloured cell for each step."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...model.results.schedule import ScheduleResult
from ..schedule_views import binding_rows, schedule_labels
from .chart import Cells, Chart, as_label, rows_axis, rows_height, varies
from .time_axis import Columns, over_steps

_MOST_LIMITS = 12
# Of a larger fleet, only the units that are switched get a row.
_MOST_UNITS = 30
# More would make a report too large to mail.
_MOST_CELLS = 300_000


def commitment_chart(schedule: ScheduleResult) -> Chart:
    """The units that are on longest are at the top."""
    is_solved, labels = schedule.steps["cost"].notna().to_numpy(), schedule_labels(schedule)
    if not is_solved.any():
        return Chart("Which unit is on when", "No step has a dispatch.")
    on = np.where(is_solved[:, None], schedule.on.to_numpy(float), np.nan)
    shares = np.nanmean(on, axis=0)
    units, is_switched = np.argsort(-shares, kind="stable"), (shares > 0) & (shares < 1)
    caption = "Blue while the unit is on."
    if len(units) > _MOST_UNITS and 0 < is_switched.sum() < len(units):
        units = units[is_switched[units]]
        always, never = (shares == 1).sum(), (shares == 0).sum()
        caption += f" Not shown are those that are always on ({always:,}) or never ({never:,})."

    def marks(columns: Columns) -> list[Cells]:
        return [_share_of_time(columns, on[:, units], ("off", "on"))]

    is_telling = bool(schedule.options.get("commit")) and varies(on)
    names = [as_label(labels[k]) for k in units]
    chart = _rows_chart("Which unit is on when", caption, names, is_telling)
    return over_steps(schedule, chart, marks, most_columns=_MOST_CELLS // len(units))


def binding_chart(schedule: ScheduleResult) -> Chart:
    rows = binding_rows(schedule)
    if rows.empty or not schedule.steps.index.is_unique:
        return Chart("When limits bind", "No limit binds.")
    rows = rows.assign(step=schedule.steps.index.get_indexer(rows.index))
    prices = rows.pivot_table("shadow_price", "step", ["kind", "name"], "sum")
    # The prices of different kinds of limit have different units, so only the pattern is shown.
    binds = (
        prices[prices.sum().nlargest(_MOST_LIMITS).index].reindex(range(len(schedule.steps))) > 0
    )
    names = [f"{as_label(name)} ({kind})" for kind, name in binds.columns]

    def marks(columns: Columns) -> list[Cells]:
        return [_share_of_time(columns, binds, ("does not bind", "binds"))]

    caption = "Blue where easing the limit would save money."
    if len(names) < (count := len(prices.columns)):
        caption += f" These are the {len(names)} of {count:,} limits with the highest prices."
    chart = _rows_chart("When limits bind", caption, names, is_telling=not binds.all(axis=None))
    return over_steps(schedule, chart, marks)


def _rows_chart(title: str, caption: str, names: list[str], is_telling: bool) -> Chart:
    height = rows_height(len(names))
    return Chart(title, caption, y=rows_axis(names), height=height, is_telling=is_telling)


def _share_of_time(columns: Columns, flags: ArrayLike, states: tuple[str, str]) -> Cells:
    """A state that holds in only one step of many must not be rounded away."""
    percent = 100 * columns.timeline.mean(flags).T
    rounded = np.where(np.isin(percent, (0, 100)), percent, np.clip(percent.round(), 1, 99))
    return Cells(columns.x, rounded, columns.width, states)
