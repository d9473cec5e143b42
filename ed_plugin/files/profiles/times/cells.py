"""What the cells of one column hold: numbers, times of day or dates."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError, warn
from ...sheets.numbers import CellError, NumberStyle
from .clocks import REPEAT_MARK, clock, starts_and_ends
from .column import Reading, TimeColumn, distinct
from .dates import as_durations, read_dates
from .roles import Role

_MARKED_NUMBER = re.compile(rf"(?:he|hb|hour|h|q|p|sp)? ?(\d+) ?(?:a|{REPEAT_MARK})?", re.I)
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(\d\d)?(\d\d)?(\d\d)?")
_DIGIT = re.compile(r"\d")
_EXCEL_ORIGIN = pd.Timestamp("1899-12-30")
_LARGEST_COUNT = {"day": 5e4, "hour": 1e6, "minute": 1e8}  # pandas holds no longer durations.
_MONTHS = (
    *("jan", "feb", "mar mär mrz", "apr", "may mai", "jun"),
    *("jul", "aug", "sep", "oct okt", "nov", "dec dez"),
)
_MONTH_NUMBERS = {name: at for at, names in enumerate(_MONTHS, 1) for name in names.split()}


def read_column(column: TimeColumn, role: Role, dayfirst: bool | None) -> list[list[Reading]]:
    """The starts and then the ends in a column of intervals; in any other, its one content.

    Each is a list of what it can mean, since either the day or the month may come first.
    """
    if role.part == "month":
        months = [_MONTH_NUMBERS.get(str(cell).casefold()[:3]) for cell in column.cells]
        if all(months) and not _DIGIT.search(str(column.cells[0])):
            column = column._replace(cells=[*map(str, months)])
    if not role.is_plain and not any(_DIGIT.search(str(cell)) for cell in column.cells):
        warn(f"The column {column.heading!r} holds no numbers and was left out.")
        return []
    if "" in column.cells:
        raise column.fault(list(column.cells).index(""), "is empty")
    if not (halves := starts_and_ends(column.cells)):
        return [_readings(column, role, dayfirst)]
    starts, ends = (column._replace(cells=cells) for cells in halves)
    found = [_readings(starts, role._replace(edge="start"), dayfirst)]
    with suppress(InputError):  # The ends serve only as a check.
        found.append(_readings(ends, role._replace(edge="end"), dayfirst))
    return found


def _readings(column: TimeColumn, role: Role, dayfirst: bool | None) -> list[Reading]:
    with suppress(CellError):
        numbers = _numbers(column)
        if str(column.cells[0]).casefold().startswith("he"):
            role = role._replace(part="hour", edge="end")
        return [Reading(column, role, _from_numbers(column, role, numbers))]
    if clock(column.cells[0]):
        places, cells = distinct(column.cells)
        clocks = [clock(cell) for cell in cells]
        column.refuse(np.array([each is None for each in clocks])[places], "is not a time of day")
        durations = as_durations([each.seconds for each in clocks if each])
        return [Reading(column, role, durations[places])]
    return [Reading(column, role, dates) for dates in read_dates(column, dayfirst)]


def _numbers(column: TimeColumn) -> Any:
    """Also those of hours such as HE02 and 2*. Raises `CellError` unless the first cell is one."""
    with suppress(TypeError, ValueError):
        return np.array(column.cells, dtype=object).astype(float)
    _number(column.cells[0], NumberStyle("."))
    places, cells = distinct(column.cells)
    style = NumberStyle("," if any("," in str(cell) for cell in cells) else ".")
    numbers = np.full(len(cells), np.nan)
    for place, cell in enumerate(cells):
        with suppress(CellError):
            numbers[place] = _number(cell, style)
    return numbers[places]


def _number(cell: Any, style: NumberStyle) -> float:
    marked = _MARKED_NUMBER.fullmatch(str(cell))
    return float(marked[1]) if marked else style.read(cell)


def _from_numbers(column: TimeColumn, role: Role, values: Any) -> pd.Index:
    """Counts; or dates as Excel counts them, as Unix does, or as 20240131."""
    column.refuse(~(np.abs(values) < 1e15), "is not a time")
    rises = np.diff(values)[np.diff(values) > 0]
    is_whole = (values % 1 == 0).all()
    is_counted = is_whole and (not len(rises) or rises.min() == 1)
    # Ten digits are a date and an hour if they count up, and otherwise Unix's seconds.
    if _COMPACT_DATE.fullmatch(f"{values[0]:.0f}") and (is_counted or not 1e9 < values[0] < 1e10):
        return read_dates(column._replace(cells=[*map(_spelled_out, values.tolist())]), False)[0]
    if 1e8 <= values.min() <= values.max() < 4e12:
        return pd.to_datetime(values, unit="s" if values[0] < 1e11 else "ms", utc=True)
    if 25_000 <= values.min() <= values.max() < 80_000:
        return (_EXCEL_ORIGIN + pd.to_timedelta(values, unit="D")).round("min")
    if role.part in _LARGEST_COUNT:
        column.refuse(np.abs(values) > _LARGEST_COUNT[role.part], "is not a time")
    if role.part == "hour" and not is_counted:
        is_military = (values % 100 == 0).all() and values.max() <= 2400  # 0100 to 2400.
        return as_durations(3600 * (values / 100 if is_military and role.edge else values))
    return pd.Index(values.astype(np.int64) if is_whole else values)


def _spelled_out(number: float) -> str:
    digits = f"{number:.0f}"
    found = _COMPACT_DATE.fullmatch(digits)
    return "{}-{}-{} {}:{}:{}".format(*found.groups("00")) if found else digits
