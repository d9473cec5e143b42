"""Columns put together: a date with a time or an hour, a start or an end."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....errors import InputError
from .column import DAY, HOUR, Reading, Timeline, starts_before, usual_step
from .numbered import UNKNOWN_STEP, calendar_days, ends_its_day, numbered_steps

_CALENDAR = ("year", "month", "day")


def timelines(readings: Sequence[Reading]) -> list[Timeline]:
    """Each account of the steps that the columns give, the most direct one first."""
    numbers = [each for each in readings if each.is_number]
    counts = [each for each in numbers if each.role.part not in _CALENDAR]
    clocks = [each for each in readings if each.is_clock]
    stamps = [each for each in readings if each.is_stamp]
    dates = [each for each in readings if each.is_date]
    if not dates and not stamps and (calendar := calendar_days(numbers)):
        dates = [calendar]
    if not dates:
        return _stamped(stamps or clocks) or [_undated(counts or numbers)]
    date = dates[0]
    dated = [_on_its_date(each, dates) for each in clocks if _is_within_days(each, date)]
    counts = [each for each in counts if _is_within_days(each, date)]
    if dated or not counts:
        return _stamped([*dated, *stamps]) or [Timeline(date.column, date.values, date.role.is_utc)]
    if not stamps:
        return [_numbered(date, counts)]
    return _stamped_and_numbered(stamps, date, counts, date_leads=readings[0] is date)


def _is_within_days(reading: Reading, date: Reading) -> bool:
    """Whether the column holds the time of day, and does not just count the days."""
    if len(date.values) == 1:
        return reading.is_clock or reading.role.part != "time"
    return not (date.values.is_unique and reading.values.is_monotonic_increasing)


def _on_its_date(clock: Reading, dates: Sequence[Reading]) -> Reading:
    role = clock.role
    alike = [date for date in dates if date.role.is_utc == role.is_utc] or dates
    date = min(alike, key=lambda date: (date.role.edge == "end") != (role.edge == "end"))
    times = date.values + clock.values
    if role.edge == "end":
        times += pd.Index(ends_its_day(date.values, clock.values == 0 * HOUR).astype(int)) * DAY
    is_utc = role.is_utc or (date.role.is_utc and len(dates) == 1)
    return Reading(date.column, role._replace(is_utc=is_utc), times)


def _stamped(readings: Sequence[Reading]) -> list[Timeline]:
    found = []
    for column, role, times in sorted(readings, key=lambda each: each.role.edge == "end"):
        if isinstance(times, pd.TimedeltaIndex):
            times = _across_midnight(times)
        is_end = role.edge == "end"
        starts = starts_before(times) if is_end else times
        found.append(Timeline(column, starts, role.is_utc, from_ends=is_end))
    return found


def _numbered(date: Reading, counts: Sequence[Reading]) -> Timeline:
    steps = numbered_steps(date.values, counts)
    count = next(each for each in counts if each.column is steps.column)
    is_utc = date.role.is_utc or count.role.is_utc
    days = date.values if date.is_date else None
    return steps._replace(starts=date.values + steps.starts, is_utc=is_utc, days=days)


def _stamped_and_numbered(
    stamps: Sequence[Reading], date: Reading, counts: Sequence[Reading], date_leads: bool
) -> list[Timeline]:
    """Numbers count where they agree with the stamps, and show whether those are ends."""
    try:
        numbered = _numbered(date, counts)
    except InputError:
        return _stamped(stamps)
    step = usual_step(numbered.starts)
    if step != usual_step(stamps[0].values) or numbered.remark:
        return _stamped(stamps)
    unmarked = [each.values[0] for each in stamps if not each.role.edge and not each.role.is_utc]
    if numbered.starts[0] + step in unmarked:
        stamps = [each if each.role.edge else _as_ends(each) for each in stamps]
    return [numbered, *_stamped(stamps)] if date_leads else _stamped(stamps)


def _as_ends(reading: Reading) -> Reading:
    return reading._replace(role=reading.role._replace(edge="end"))


def _undated(counts: Sequence[Reading]) -> Timeline:
    """Times since midnight where the headings give a unit of time, and else numbers of steps."""
    parts = {each.role.part for each in counts}
    has_hours = any(each.role.part == "hour" and each.role.edge for each in counts)
    has_length = any(each.role.minutes or "settlement" in each.role.words for each in counts)
    has_parts_of_hours = {"hour", "period"} <= parts and len(set(counts[0].values[:2])) == 1
    if has_hours or has_length or has_parts_of_hours or "minute" in parts:
        steps = numbered_steps(None, counts)
        return steps._replace(starts=_across_midnight(steps.starts))
    column, role, numbers = min(counts, key=lambda each: each.values.max())
    # Numbers such as 0, 15, 30 could be in any unit, and months differ in length.
    is_unclear = (numbers % 1 != 0) | (role.part in _CALENDAR)
    rises = np.diff(numbers)
    is_unclear[1:] |= (rises > 1) & (rises == rises[:1]).all()
    column.refuse(is_unclear, UNKNOWN_STEP)
    return Timeline(column, numbers)


def _across_midnight(times: pd.TimedeltaIndex) -> pd.TimedeltaIndex:
    is_new_day = np.append(False, times[1:] - times[:-1] < -12 * HOUR)
    return times + pd.Index(np.cumsum(is_new_day)) * DAY
