"""Local times on the days of 23 and 25 hours.

Even steps are laid out from the first row, in a time zone, and compared with what the file says.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .column import DAY, HOUR, Timeline, usual_step

# Between them, these change their clocks when nearly everyone else does.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago"),
)


class Placing(NamedTuple):
    """Even times in a zone, and how many rows agree with them before the first that does not."""

    times: pd.DatetimeIndex
    agreeing: int


def is_change_day(day: Any, zones: Sequence[str] = _ZONES) -> bool:
    """Whether clocks change on this date in any of the zones."""
    if not isinstance(day, pd.Timestamp):
        return False
    midnight = day.tz_localize(None).normalize()
    noons = pd.DatetimeIndex([midnight - DAY / 2, midnight + DAY / 2])
    return any(np.diff(noons.tz_localize(zone))[0] != DAY for zone in zones)


def best_placing(timeline: Timeline, timezone: str | None) -> Placing:
    """The first placing that fits every row, or else the one that gets furthest."""
    best = Placing(timeline.starts, -1)
    for zone in [timezone] if timezone else _likely_zones(timeline):
        for placing in _placings(timeline, zone):
            if placing.agreeing == len(timeline.starts):
                return placing
            best = max(best, placing, key=lambda each: each.agreeing)
    return best


def _likely_zones(timeline: Timeline) -> list[str]:
    """Numbered steps do not show at what hour the clocks change. Half-hours suggest Britain."""
    if timeline.days is None:
        return [*_ZONES]
    zones = ["Europe/London", *_ZONES] if usual_step(timeline.starts) == HOUR / 2 else _ZONES
    last_day = timeline.days[-1]
    return sorted(zones, key=lambda zone: not is_change_day(last_day, [zone]))


def _placings(timeline: Timeline, zone: str) -> Iterator[Placing]:
    starts, days = timeline.starts, timeline.days
    step = usual_step(starts)
    if days is not None:  # The steps of each day are numbered through, up to 23 or 25 hours.
        midnights = days.tz_localize(zone, np.ones(len(days), bool), nonexistent="shift_forward")
        counted = midnights + (starts - days)
        times = _even_times(counted[0], step, len(starts))
        yield _placing(times, (times == counted) & (times.tz_localize(None) - days < DAY))
    # An end is written either as its start plus a step, or as the clock shows it at that moment.
    for shift in [0 * step, step] if timeline.from_ends else [0 * step]:
        for is_summer in (True, False):
            first = (starts[0] + shift).tz_localize(zone, ambiguous=is_summer, nonexistent="NaT")
            for length in _possible_steps(starts) if first is not pd.NaT else ():
                shown = _even_times(first, length, len(starts))
                error = shown.tz_localize(None) - shift - starts
                yield _placing(shown - shift, abs(error) <= step / 1000)


def _possible_steps(starts: pd.DatetimeIndex) -> list[pd.Timedelta]:
    """The only step of two rows may be the one in which spring skips an hour."""
    step = usual_step(starts)
    return [step, step - HOUR] if len(starts) == 2 and step > HOUR else [step]


def _even_times(first: pd.Timestamp, step: pd.Timedelta, count: int) -> pd.DatetimeIndex:
    return first + pd.Index(np.arange(count)) * step


def _placing(times: pd.DatetimeIndex, agrees: Any) -> Placing:
    return Placing(times, len(times) if agrees.all() else int(np.argmin(agrees)))
