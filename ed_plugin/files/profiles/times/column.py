"""A column of times: as the file has it, as it is read, and as the steps that it gives."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ....errors import Finding, InputError
from ...sheets.read import Cell
from .roles import Role

MINUTE, HOUR, DAY = pd.Timedelta(minutes=1), pd.Timedelta(hours=1), pd.Timedelta(days=1)


class TimeColumn(NamedTuple):
    heading: str
    rows: Sequence[Hashable]
    cells: Sequence[Cell]

    def fault(self, place: int, message: str) -> InputError:
        return InputError(Finding(message, "row", self.rows[place], self.heading))

    def refuse(self, where: Any, message: str) -> None:
        """Raise the message about the first cell at which `where` is true, if there is one."""
        if np.any(where):
            place = int(np.argmax(where))
            raise self.fault(place, f"{self.cells[place]!r} {message}")


class Reading(NamedTuple):
    """What a column holds: dates with or without a time, times of day, or numbers."""

    column: TimeColumn
    role: Role
    values: pd.Index

    @property
    def is_date(self) -> bool:
        return self.values.dtype.kind == "M" and self.values.is_normalized

    @property
    def is_stamp(self) -> bool:
        return self.values.dtype.kind == "M" and not self.values.is_normalized

    @property
    def is_clock(self) -> bool:
        return self.values.dtype.kind == "m"

    @property
    def is_number(self) -> bool:
        return self.values.dtype.kind not in "mM"


class Timeline(NamedTuple):
    """The start of each step, before clock changes are considered."""

    column: TimeColumn
    starts: pd.Index
    is_utc: bool = False
    from_ends: bool = False  # Whether the file gives the ends, and these are one step earlier.
    days: pd.DatetimeIndex | None = None  # Where the file numbers the steps of each date.
    remark: str = ""

    @property
    def is_absolute(self) -> bool:
        """Whether no clock change can show in it."""
        is_dated = isinstance(self.starts, pd.DatetimeIndex)
        return is_dated and (self.is_utc or self.starts.tz is not None)


def distinct(cells: Sequence[Cell]) -> tuple[Any, list[Any]]:
    """Each cell's place among the distinct cells, and those. A year has few dates and hours."""
    places, values = pd.factorize(np.asarray(cells, dtype=object), use_na_sentinel=False)
    return places, values.tolist()


def usual_step(times: pd.Index) -> Any:
    """The median of the rises from row to row. Without any, it is an hour or one step."""
    rises = (times[1:] - times[:-1]).to_numpy()
    rises = pd.Index(np.sort(rises[rises > 0 * rises]))
    if len(rises):
        return rises[(len(rises) - 1) // 2]
    return HOUR if times.dtype.kind in "mM" else 1


def starts_before(ends: pd.Index) -> pd.Index:
    """The starts of the steps with these ends. An end such as 00:59 stands for 01:00."""
    step = usual_step(ends)
    if MINUTE < step < DAY and (ends.ceil(step) - ends).max() <= MINUTE:
        ends = ends.ceil(step)
    return ends - step
