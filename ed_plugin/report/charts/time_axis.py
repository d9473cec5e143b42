"""Where a schedule's steps lie on a chart, and what all charts over them share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import timezone

import numpy as np
import pandas as pd

from ...model.arrays import Floats
from ...model.results.schedule import ScheduleResult
from ..schedule_views import step_labels
from ..timeline import Timeline
from .chart import Axis, Chart, CloseUp, Line, Mark, Ranges, as_label

# The hours of a leap year. Finer steps than these would make a report too large to mail.
_MOST_IN_A_CLOSE_UP = 8784
# Load repeats by the day and by the week. Beyond about 31 repeats, the eye sees only a comb.
_MOST_HOURS, _MOST_DAYS = 750, 220


@dataclass(frozen=True)
class Columns:
    """The groups of a timeline as the columns of a chart, which are centred on `x`."""

    timeline: Timeline
    x: Floats
    width: float

    def line(self, label: str, y: Floats, colour: str, width: float = 2.0) -> Line:
        return Line(label, self.x, y, colour, width, is_stepped=True)

    def band(self, label: str, table: pd.DataFrame, colour: str) -> Ranges:
        """From the lowest to the highest value in all the table's columns."""
        low = self.timeline.lowest(table.min(axis=1))
        high = self.timeline.highest(table.max(axis=1))
        return Ranges(label, self.x, low, high, colour, self.width)


def over_steps(
    schedule: ScheduleResult,
    chart: Chart,
    marks: Callable[[Columns], Iterable[Mark]],
    most_columns: int = _MOST_IN_A_CLOSE_UP,
) -> Chart:
    """The chart with its x axis and its marks; for a long schedule, with close-ups too."""
    axis, first, length = _steps_axis(schedule)

    def columns(timeline: Timeline) -> Columns:
        middle = timeline.size // 2 if timeline.hours >= 24 else 0
        steps = middle + timeline.size * np.arange(len(timeline.firsts))
        return Columns(timeline, first + length * steps, length * timeline.size)

    *finer, whole = map(columns, _timelines(schedule))
    close_ups = [
        CloseUp(list(marks(one)), _most_in_view(one.timeline), one.timeline.period)
        for one in finer
        if len(one.x) <= most_columns
    ]
    start = min(first - length / 2, whole.x[0] - whole.width / 2)
    axis = replace(axis, limits=(start, first + length * (len(schedule.steps) - 0.5)))
    if whole.timeline.size > 1:
        chart = replace(chart, period=whole.timeline.period)
    return replace(chart, marks=list(marks(whole)), close_ups=close_ups, x=axis, is_over_steps=True)


def _timelines(schedule: ScheduleResult) -> list[Timeline]:
    """From the finest that a report holds, to the first that can be read as a whole."""
    timelines = [Timeline.of(schedule, _MOST_IN_A_CLOSE_UP)]
    while len(timelines[-1].firsts) > (most := _most_in_view(timelines[-1])):
        timelines.append(Timeline.of(schedule, most))
    return timelines


def _most_in_view(timeline: Timeline) -> int:
    return _MOST_DAYS if timeline.hours == 24 else _MOST_HOURS


def _steps_axis(schedule: ScheduleResult) -> tuple[Axis, float, float]:
    """The axis, the place of the first step on it, and the length of a step."""
    index, step = schedule.steps.index, pd.Timedelta(hours=schedule.step_h)
    if isinstance(index, pd.DatetimeIndex) and (abs(index.diff()[1:] - step) < step / 100).all():
        first, title = index[0], ""
        # One clock for the whole axis, so that a clock change leaves no hole.
        if first.tz is not None:
            title = f"Time ({timezone(first.utcoffset())})"
        days = (first.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1)
        return Axis(title, is_time=True), days, schedule.step_h / 24
    if index.dtype.kind in "iu" and (np.diff(index) == 1).all():
        return Axis("Step", is_whole=True), float(index[0]), 1.0
    if len(index) > _MOST_IN_A_CLOSE_UP:
        return Axis("Steps since the first", is_whole=True), 0.0, 1.0
    return Axis(names=[*map(as_label, step_labels(index))]), 0.0, 1.0
