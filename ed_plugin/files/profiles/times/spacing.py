"""The checks that the steps follow each other evenly, with none missing."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....errors import InputError
from .clock_changes import best_placing, is_change_day
from .clocks import REPEAT_MARK
from .column import DAY, HOUR, MINUTE, Reading, TimeColumn, Timeline, usual_step

_CLOCK_CHANGE = "The profiles cross a clock change; every row is taken as one step."
_REPEAT = re.compile(rf"y|yes|true|.*\d ?({REPEAT_MARK})(:00)?", re.IGNORECASE)


def evenly_spaced(timeline: Timeline, timezone: str | None) -> Timeline:
    """The timeline in the zone, with a remark if only a clock change makes it even."""
    starts = timeline.starts
    even_rows = _even_rows(starts)
    is_even = even_rows == len(starts)
    if timeline.is_absolute or not isinstance(starts, pd.DatetimeIndex):
        if not is_even:
            raise _uneven(timeline, even_rows)
        if timezone and timeline.is_absolute:
            starts = (starts if starts.tz else starts.tz_localize("UTC")).tz_convert(timezone)
        return timeline._replace(starts=starts)
    if is_even and not timezone and not _may_end_with_a_clock_change(timeline):
        return timeline
    return _across_clock_changes(timeline, timezone, even_rows)


def _across_clock_changes(timeline: Timeline, timezone: str | None, even_rows: int) -> Timeline:
    starts = timeline.starts
    is_even = even_rows == len(starts)
    times, agreeing = best_placing(timeline, timezone)
    if agreeing == len(starts) and timezone:
        return timeline._replace(starts=times)
    if agreeing == len(starts) and not (is_even and times.tz_localize(None).equals(starts)):
        return timeline._replace(starts=times.tz_localize(None), remark=_CLOCK_CHANGE)
    if is_even and not timezone:
        return timeline
    place = max(agreeing, 0 if timezone else even_rows)
    if place > 0 and starts[place] - starts[place - 1] != usual_step(starts):
        raise _uneven(timeline, place)
    if timezone:
        message = f"the times ignore the clock change of {timezone}; leave out the option timezone"
    else:
        message = "the times ignore this clock change, although they follow an earlier one"
    raise timeline.column.fault(place, message)


def require_fitting_ends(readings: Sequence[Reading], timeline: Timeline) -> None:
    """Each step must last until the next begins. Times of day are enough to tell."""
    timed = [each for each in readings if each.is_stamp or each.is_clock]
    first = {each.role.edge: each for each in reversed(timed)}
    if "start" not in first or "end" not in first or len(timeline.starts) < 2:
        return
    start, end, step = first["start"], first["end"], usual_step(timeline.starts)
    zones = [getattr(each.values, "tz", None) for each in (start, end)]
    if step >= DAY or start.role.is_utc != end.role.is_utc or zones.count(None) == 1:
        return
    lengths = _since_midnight(end.values) - _since_midnight(start.values)
    excess = abs((lengths - step + DAY / 2) % DAY - DAY / 2)
    for place in np.flatnonzero(excess > MINUTE).tolist():
        is_an_hour = abs(excess[place] - HOUR) <= MINUTE
        if not (is_an_hour and is_change_day(timeline.starts[place])):
            message = f"is not one step of {step / MINUTE:g} minutes after the start in its row"
            raise end.column.fault(place, f"the end {end.column.cells[place]!r} {message}")


def require_repeated_hour_last(starts: pd.Index, columns: Sequence[TimeColumn]) -> None:
    """The order of the rows tells autumn's two hours apart, so no mark may say otherwise."""

    def is_marked(place: int) -> bool:
        return any(_REPEAT.fullmatch(str(column.cells[place])) for column in columns)

    for place in np.flatnonzero(starts.duplicated(keep="last")).tolist():
        if place > 0 and is_marked(place) and not is_marked(place - 1):
            message = "is marked as the repeated hour, but comes first; sort the rows by time"
            raise columns[0].fault(place, f"{starts[place]} {message}")


def _since_midnight(times: pd.Index) -> pd.TimedeltaIndex:
    if isinstance(times, pd.TimedeltaIndex):
        return times
    times = times if times.tz is None else times.tz_convert(None)
    return times - times.normalize()


def _may_end_with_a_clock_change(timeline: Timeline) -> bool:
    """Numbered steps look even on a day of 23 or 25 hours, as long as no other day follows."""
    if timeline.days is None:
        return False
    last_day = timeline.starts[-1] + usual_step(timeline.starts) - timeline.days[-1]
    return abs(last_day - DAY) == HOUR


def _even_rows(times: pd.Index) -> int:
    """How many rows come before the first that is not one usual step after the row before it."""
    is_even = np.isclose((times[1:] - times[:-1]) / usual_step(times), 1, rtol=1e-3)
    return len(times) if is_even.all() else 1 + int(np.argmin(is_even))


def _uneven(timeline: Timeline, place: int) -> InputError:
    starts = timeline.starts
    now, before = starts[place], starts[place - 1]
    subject = f"the step from {now}" if timeline.from_ends or timeline.days is not None else now
    fault = "repeats the row before" if now == before else f"follows {before}"
    advice = "the steps must rise evenly, with none missing"
    if np.mean(starts[1:] < starts[:-1]) > 0.5:
        advice = "the newest row comes first, so sort the rows by time"
    return timeline.column.fault(place, f"{subject} {fault}; {advice}")
