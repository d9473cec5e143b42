"""Dates, with or without a time of day.

A cell is cut into its date and its time, and each distinct one is read once. Columns in rarer
spellings, and those with a fault, are read cell by cell.
"""

from __future__ import annotations

import datetime
import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from dateutil import parser
from pandas.tseries.api import guess_datetime_format

from ...sheets.read import Cell
from .clocks import OFFSETS_H, Clock, clock
from .column import TimeColumn, distinct

_BEFORE_CLOCK = re.compile(r"[ T](?=\d\d?(?:[AB]?:\d\d| ?[ap]\.?m))", re.IGNORECASE)
_BARE_HOUR = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d", re.IGNORECASE)
_DAY_AND_MONTH = re.compile(r"(?<!\d)(\d{1,2})([./-])\s?(\d{1,2})\2\s?\d{2,4}")
_YEAR_FIRST = re.compile(r"\d{4}")
_REWRITES = (
    (r"(?<=\d)[AB](?=:)", ""),  # 2A:00 and 2B:00, the hour that autumn repeats.
    (r"(?<=\d)\s*(UTC|GMT)(?=[+-]\d)|\s*Uhr$", ""),
    (r"[年月]", "-"),
    ("日", " "),
)
_MIDNIGHT = re.compile(r"(?<![\d:+-])24(?=:00)")
_OFFSETS_S = {name: 3600 * hours for name, hours in OFFSETS_H.items()}
_DAY_S = 24 * 3600


def read_dates(column: TimeColumn, dayfirst: bool | None) -> list[pd.DatetimeIndex]:
    """What the column can mean: two things if either the day or the month may come first."""
    if _BARE_HOUR.fullmatch(str(column.cells[0])):
        column = column._replace(cells=[f"{cell}:00" for cell in column.cells])
    halves = [_BEFORE_CLOCK.split(str(cell), 1) for cell in column.cells]
    date_places, dates = distinct([half[0] for half in halves])
    clock_places, clocks = distinct([half[1] if len(half) > 1 else "0:00" for half in halves])
    readings = []
    for order in _day_orders(dates, dayfirst):
        try:
            days = _days(dates, order)[date_places]
            readings.append(_with_clocks(days, [*map(clock, clocks)], clock_places))
        except (ValueError, OverflowError):
            readings.append(_cell_by_cell(column, order))
    return readings[:1] if readings[0].equals(readings[-1]) else readings


def _day_orders(dates: list[str], dayfirst: bool | None) -> list[bool]:
    """Whether the day comes first. A number above 12 settles it."""
    found = [each for each in map(_DAY_AND_MONTH.search, dates) if each]
    if not found or _YEAR_FIRST.match(dates[0]):
        return [False]
    day_leads = any(int(each[1]) > 12 for each in found)
    month_leads = any(int(each[3]) > 12 for each in found)
    if day_leads != month_leads:
        return [day_leads]
    if dayfirst is not None:
        return [dayfirst]
    return [True] if found[0][2] == "." else [True, False]


def _days(dates: list[str], dayfirst: bool) -> pd.DatetimeIndex:
    first = _date(dates[0], dayfirst)
    with warnings.catch_warnings(), suppress(ValueError):
        warnings.simplefilter("ignore")  # pandas remarks on the order of day and month.
        if spelling := guess_datetime_format(dates[0], dayfirst):
            days = pd.to_datetime(dates, format=spelling)
            if days[0] == first and days.year.min() >= 1900 and days.year.max() < 2200:
                return days
    return pd.DatetimeIndex([_date(text, dayfirst) for text in dates])


def _with_clocks(days: pd.DatetimeIndex, found: list[Clock | None], places: Any) -> pd.Index:
    clocks = [each for each in found if each and each.seconds < _DAY_S + 60]
    if len(clocks) < len(found) or days.tz is not None or not days.is_normalized:
        raise ValueError("not every cell is a date and then a time")
    times = days + as_durations([each.seconds for each in clocks])[places]
    offsets = [each.offset for each in clocks if each.offset is not None]
    if len(offsets) == len(clocks):
        return _in_their_offset((times - as_durations(offsets)[places]).tz_localize("UTC"), offsets)
    # ENTSO-E names the zone only around a clock change. The order of the rows says as much.
    if any(each.offset is not None and not each.has_zone_name for each in clocks):
        raise ValueError("only some times have an offset")
    return times


def as_durations(seconds: Any) -> pd.TimedeltaIndex:
    return pd.to_timedelta(np.round(seconds).astype(np.int64), unit="s")


def _in_their_offset(utc: pd.DatetimeIndex, offsets: list[int]) -> pd.DatetimeIndex:
    if len(set(offsets)) > 1 or not offsets[0]:
        return utc
    return utc.tz_convert(datetime.timezone(datetime.timedelta(seconds=offsets[0])))


def _cell_by_cell(column: TimeColumn, dayfirst: bool) -> pd.DatetimeIndex:
    times = []
    for place, cell in enumerate(column.cells):
        try:
            times.append(_date(cell, dayfirst))
        except (ValueError, OverflowError):
            message = f"{cell!r} is not a date or time; write it like 2025-01-31 18:00"
            raise column.fault(place, message) from None
        if (times[-1].tzinfo is None) != (times[0].tzinfo is None):
            raise column.fault(place, "either all times or none must have an offset from UTC")
    offsets = [offset for time in times if (offset := time.utcoffset()) is not None]
    index = pd.to_datetime(times, utc=bool(offsets)).round("s")
    seconds = [int(offset.total_seconds()) for offset in offsets]
    return _in_their_offset(index, seconds) if offsets else index


def _date(cell: Cell, dayfirst: bool) -> datetime.datetime:
    if isinstance(cell, datetime.datetime):
        return cell
    text = str(cell)
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    text, days = _MIDNIGHT.subn("00", text)
    dayfirst = dayfirst and not _YEAR_FIRST.match(text)
    time = parser.parse(text, default=datetime.datetime.min, dayfirst=dayfirst, tzinfos=_OFFSETS_S)
    if not 1900 <= time.year < 2200:  # Also where the text names no year.
        raise ValueError(text)
    time.utcoffset()  # Raises for an offset of a day or more.
    return time + datetime.timedelta(days=days)
