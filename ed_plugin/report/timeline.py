"""A schedule's steps, in groups where they are too many to show one by one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..model.arrays import Floats
from ..model.results.schedule import ScheduleResult

_PERIODS: dict[float, str] = {1: "hour", 24: "day", 168: "week"}


@dataclass(frozen=True)
class Timeline:
    """Each group has `size` steps, but for the last. Its figures leave out NaN."""

    index: pd.Index
    step_h: float
    size: int

    @classmethod
    def of(cls, schedule: ScheduleResult, most: int) -> Timeline:
        """At most this many groups: of one step, or else of an hour, a day or a week."""
        fewest = math.ceil(len(schedule.steps) / most)
        sizes = [1, *(round(hours / schedule.step_h) for hours in _PERIODS)]
        size = next((size for size in sizes if size >= fewest), fewest)
        return cls(schedule.steps.index, schedule.step_h, size)

    @property
    def hours(self) -> float:
        """The length of a group."""
        return round(self.size * self.step_h, 6)

    @property
    def period(self) -> str:
        """What a group is called."""
        return _PERIODS.get(self.hours, f"period of {self.hours:g} h")

    @property
    def firsts(self) -> pd.Index:
        """The label of each group's first step."""
        return self.index[:: self.size]

    def mean(self, by_step: Any) -> Floats:
        return self._groups(by_step).mean().to_numpy()

    def lowest(self, by_step: Any) -> Floats:
        return self._groups(by_step).min().to_numpy()

    def highest(self, by_step: Any) -> Floats:
        return self._groups(by_step).max().to_numpy()

    def total(self, by_step: Any) -> Floats:
        return self._groups(by_step).sum(min_count=1).to_numpy()

    def _groups(self, by_step: Any) -> Any:
        values = np.asarray(by_step, float)
        table = pd.Series(values) if values.ndim == 1 else pd.DataFrame(values)
        return table.groupby(np.arange(len(values)) // self.size)
