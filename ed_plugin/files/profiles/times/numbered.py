"""Times that a file gives as numbers: year, month and day, and the hour or period of a day."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .clock_changes import is_change_day
from .column import DAY, HOUR, MINUTE, Reading, Timeline, starts_before
from .roles import Part, Role

UNKNOWN_STEP = "does not say how long a step is; write times like 18:30"
_UNKNOWN_PERIOD = f"{UNKNOWN_STEP}, or head the column like period (15 min)"
_PERIODS_AN_HOUR = (1, 2, 4, 6, 12)
_LEAP_YEAR, _COMMON_YEAR = 2000, 2001


def calendar_days(numbers: Sequence[Reading]) -> Reading | None:
    """The dates in columns of year, month and day. Without a year, the days since the first."""
    year, month, day = (_first(numbers, part) for part in ("year", "month", "day"))
    if day is None:
        return None
    if year and (month or day.role.words & {"year", "doy"}):
        year.column.refuse((year.values < 1900) | (year.values >= 2200), "is not a year like 2025")
        return Reading(day.column, Role(), _dates(year.values, month, day))
    if month:
        is_leap = ((month.values == 2) & (day.values == 29)).any()
        dates = _dates(_LEAP_YEAR if is_leap else _COMMON_YEAR, month, day)
        return Reading(day.column, Role(), dates - dates[0])
    return Reading(day.column, Role(), pd.to_timedelta(day.values - day.values[0], unit="D"))


def numbered_steps(days: pd.Index | None, numbers: Sequence[Reading]) -> Timeline:
    """The steps that these columns number within each day. Their starts count from midnight."""
    # Of several counts, the one that starts again most often tells the time of day.
    numbers = sorted(numbers, key=lambda each: (each.role.edge == "end", each.values.max()))
    hour, minute, period = (_first(numbers, part) for part in ("hour", "minute", "period"))
    for reading in filter(None, (hour, period or numbers[0])):
        reading.column.refuse(reading.values % 1 != 0, UNKNOWN_STEP)
    if hour and minute:
        return _hours_and_minutes(hour, minute)
    if hour and period and (count := _periods_an_hour(hour, period)):
        hours = _hours(hour, days)
        return hours._replace(starts=hours.starts + (period.values - 1) * (HOUR / count))
    if period and (not hour or _has_several_rows_each(hour)):
        periods = _periods(period, days)
        if hour and periods.remark:  # Several to an hour, they cannot be taken for hours.
            period.column.refuse(True, _UNKNOWN_PERIOD)
        return periods
    if minute and not hour:
        return Timeline(minute.column, minute.values * MINUTE, from_ends=minute.role.edge == "end")
    return _hours(hour or numbers[0], days)


def _first(numbers: Sequence[Reading], part: Part) -> Reading | None:
    return next((reading for reading in numbers if reading.role.part == part), None)


def _dates(years: pd.Index | int, month: Reading | None, day: Reading) -> pd.DatetimeIndex:
    if month:
        month.column.refuse(~month.values.isin(range(1, 13)), "is not a month")
    months = 12 * (np.asarray(years) - 1970) + (month.values.to_numpy() - 1 if month else 0)
    firsts = pd.DatetimeIndex(months.astype("datetime64[M]").astype("datetime64[ns]"))
    last = firsts.days_in_month if month else 365 + firsts.is_leap_year
    is_day = (day.values % 1 == 0) & (day.values >= 1) & (day.values <= last)
    day.column.refuse(~is_day, f"is not a day of that {'month' if month else 'year'}")
    return firsts + pd.to_timedelta(day.values - 1, unit="D")


def _hours(hour: Reading, days: pd.Index | None) -> Timeline:
    """Hour 1 begins at midnight, unless there is an hour 0 or the heading says that it begins."""
    numbers = hour.values.to_numpy().copy()
    if days is not None:
        hour.column.refuse((numbers < 0) | (numbers > 25), UNKNOWN_STEP)
        # CAISO numbers the hour that autumn repeats 25, and puts it after hour 2.
        for place in np.flatnonzero(numbers[1:] == 25) + 1:
            numbers[place] = numbers[place - 1] if numbers[place - 1] <= 3 else 25
        if hour.role.edge == "end":
            numbers[ends_its_day(days, numbers == 0)] = 24
    first = {"start": 0, "end": 1, None: min(numbers.min(), 1)}[hour.role.edge]
    return Timeline(hour.column, pd.Index(numbers - first) * HOUR, from_ends=bool(first))


def ends_its_day(days: pd.Index, is_midnight: np.ndarray) -> np.ndarray:
    """Where midnight stands last among the rows of a date, and so means 24:00."""
    return is_midnight & np.append(False, days[1:] == days[:-1])


def _hours_and_minutes(hour: Reading, minute: Reading) -> Timeline:
    minute.column.refuse((minute.values < 0) | (minute.values > 60), "is not a minute of an hour")
    is_ending = hour.role.edge == "end"
    first = int(hour.values.min() > 0 and (is_ending or hour.values.max() >= 24))
    times = (hour.values - first) * HOUR + minute.values * MINUTE
    if minute.values.max() == 60 or minute.role.edge == "end" or (is_ending and not first):
        return Timeline(hour.column, starts_before(times), from_ends=True)
    return Timeline(hour.column, times)


def _periods_an_hour(hour: Reading, period: Reading) -> int | None:
    """How many periods an hour has, if they start again with every hour."""
    count, is_new_hour = int(period.values.max()), np.diff(hour.values) != 0
    if count not in _PERIODS_AN_HOUR[1:] or (period.values[1:][is_new_hour] != 1).any():
        return None
    return count if is_new_hour.any() or count in (4, 12) else None


def _has_several_rows_each(hour: Reading) -> bool:
    changes = np.flatnonzero(np.diff(hour.values)) + 1
    return bool(np.median(np.diff([0, *changes, len(hour.values)])) >= 2)


def _periods(period: Reading, days: pd.Index | None) -> Timeline:
    numbers = period.values - min(period.values.min(), 1)
    length, remark = _period_length(period, numbers + 1, days), ""
    if length is None:
        period.column.refuse(period.values > 25, _UNKNOWN_PERIOD)
        length = HOUR
        remark = (
            f"The column {period.column.heading!r} covers no whole day, and was taken to count "
            "hours. If it does not, head it like period (15 min)."
        )
    period.column.refuse((numbers < 0) | (numbers > 2 * DAY / length), "is not a period of a day")
    return Timeline(period.column, numbers * length, remark=remark)


def _period_length(period: Reading, counts: pd.Index, days: pd.Index | None) -> pd.Timedelta | None:
    """As the heading states it, or as the number of the last period of a day implies."""
    if period.role.minutes:
        return period.role.minutes * MINUTE
    day_ends = [] if days is None else np.flatnonzero(days[1:] != days[:-1]).tolist()
    if not day_ends and "settlement" in period.role.words and counts.max() <= 50:
        return 30 * MINUTE  # As in Great Britain.
    for place in day_ends or [len(counts) - 1]:
        for an_hour in _PERIODS_AN_HOUR:
            hours = counts[place] / an_hour
            is_odd_day = hours in (23, 25) and days is not None and is_change_day(days[place])
            if hours == 24 or is_odd_day:
                return HOUR / an_hour
    return None
