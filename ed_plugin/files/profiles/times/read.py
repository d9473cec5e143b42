"""From the columns of times to the index of the profiles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from ....errors import InputError, warn
from .cells import read_column
from .column import Reading, TimeColumn, Timeline
from .roles import Role, role_of, speaks_of_ends
from .spacing import evenly_spaced, require_fitting_ends, require_repeated_hour_last
from .timelines import timelines


def read_times(
    columns: Sequence[TimeColumn], dayfirst: bool | None, timezone: str | None, title: str = ""
) -> pd.Index:
    """The start of each step, evenly spaced, or the numbers of the steps."""
    if timezone is not None:
        _require_zone(timezone)
    contents = [*_contents(columns, dayfirst, title)]
    if not contents:
        return pd.RangeIndex(len(columns[0].rows))
    timeline = _only_even_timeline(contents, timezone)
    starts = timeline.starts
    if isinstance(starts, pd.DatetimeIndex):
        require_repeated_hour_last(starts.tz_localize(None), [timeline.column, *columns])
    if timeline.remark:
        warn(timeline.remark)
    return starts.rename("time" if starts.dtype.kind in "mM" else "step")


def _require_zone(timezone: str) -> None:
    try:
        pd.Timestamp(0).tz_localize(timezone)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"unknown timezone {timezone!r}; an example is Europe/Berlin") from None


def _contents(
    columns: Sequence[TimeColumn], dayfirst: bool | None, title: str
) -> Iterator[list[Reading]]:
    roles = [(column, role_of(column.heading) or Role()) for column in columns]
    if speaks_of_ends(title) and not any(role.edge for _, role in roles):
        warn("The times were read as the ends of their steps, as the title says.")
        roles = [(column, role._replace(edge="end")) for column, role in roles]
    zones = {
        str(cell).upper() for column, role in roles if role.part == "zone" for cell in column.cells
    }
    for column, role in roles:
        if role.part not in ("note", "zone"):
            is_utc = role.is_utc or zones == {"UTC"}
            yield from read_column(column, role._replace(is_utc=is_utc), dayfirst)


def _only_even_timeline(contents: list[list[Reading]], timezone: str | None) -> Timeline:
    """Where either the day or the month may come first, the even steps may tell which."""
    meanings = max(contents, key=len)
    column, even, errors = meanings[0].column, [], []
    for order in (0, -1)[: len(meanings)]:
        try:
            even.append(_even_timeline([readings[order] for readings in contents], timezone))
        except InputError as error:
            errors.append(error)
    if not even:
        raise max(errors, key=lambda error: list(column.rows).index(error.findings[0].index))
    if not even[0].starts.equals(even[-1].starts):
        day, other = (each.values[0] for each in meanings)
        both = f"{day.day} {day:%B} or {other.day} {other:%B}"
        message = f"{column.cells[0]!r} may be {both}; state which with the option dayfirst"
        raise column.fault(0, message)
    return even[0]


def _even_timeline(readings: list[Reading], timezone: str | None) -> Timeline:
    """Times in UTC must be even, and lead if there is a zone to show them in."""
    first, *others = timelines(readings)
    absolute = [evenly_spaced(each, timezone) for each in others if each.is_absolute]
    if absolute and timezone and not first.is_absolute:
        return absolute[0]
    try:
        timeline = evenly_spaced(first, timezone)
    except InputError:
        if first.is_absolute or not absolute:
            raise
        return absolute[0]  # The local times follow clock changes that are not known here.
    require_fitting_ends(readings, timeline)
    return timeline
