"""The clock, the callback and the log of one dispatch."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

from ..runtime.clock import clock
from .options import Callback, Progress

# Looking for any feasible dispatch may outlast the time limit, or a callback's stop, by this much.
GRACE_S = 1.0
# In a long round, the callback hears from the search this often.
HEARTBEAT_S = 0.5


class Stage(NamedTuple):
    """One row of `result.stages`. NaN stands for "none yet"."""

    stage: str
    cost: float
    lower_bound: float
    time_s: float
    evaluations: int


class Round(NamedTuple):
    """One row of `result.history`: the best individual after a round of multiplier updating."""

    round: int
    cost: float
    violation_mw: float
    evaluations: int


class OutOfTime(Exception):
    """The time limit has passed, or the callback has asked for a stop, and so has the grace."""


class Monitor:
    """Searches call `report` between rounds and stop when it says so.

    Once it is `stopped`, nothing may look for a cheaper dispatch. Once it `is_overdue`, nothing may
    look for one that keeps the limits either.
    """

    def __init__(
        self,
        time_limit_s: float | None = None,
        callback: Callback | None = None,
        more_grace_s: float = 0.0,
    ) -> None:
        self._more_grace_s = more_grace_s
        self.stages: list[Stage] = []
        self.history: list[Round] = []
        self.interrupted = False
        self.most_nodes = math.inf
        self._callback = callback
        self._serves: tuple[Monitor, str] | None = None
        self.cut_short_by: str | None = None
        self._started = self._stage_started = self.reported_at = clock()
        self._end = self._started + (math.inf if time_limit_s is None else time_limit_s)
        # When the present part of the search must stop; never after `_end`.
        self.deadline = self._end

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.interrupted else max(self.deadline - clock(), 0.0)

    @property
    def stopped(self) -> bool:
        return self.remaining_s == 0

    @property
    def overtime_s(self) -> float:
        """How long the search for a dispatch that keeps the limits may still take."""
        return max(self._end + GRACE_S + self._more_grace_s - clock(), 0.0)

    @property
    def is_overdue(self) -> bool:
        return self.overtime_s == 0

    def require_time(self) -> None:
        if self.is_overdue:
            raise OutOfTime

    def aside(self, stage: str) -> Monitor:
        """A monitor for a search that only serves this one, with the same deadline and its own log.

        Its costs may be a surrogate's, so the callback only hears now and then that `stage` is on.
        """
        other = Monitor()
        other._end, other.deadline, other.interrupted = self._end, self.deadline, self.interrupted
        other._serves, other.reported_at = (self, stage), self.reported_at
        return other

    def report(self, stage: str, round: int, cost: float, lower_bound: float | None = None) -> bool:
        """Tell the callback, and return whether the search must stop."""
        now, is_told_to_stop = clock(), False
        if self._serves is not None:
            main, stage = self._serves
            if now >= main.reported_at + HEARTBEAT_S:
                main.report(stage, round, math.nan)
            self.reported_at, is_told_to_stop = main.reported_at, main.interrupted
        else:
            self.reported_at = now
            if self._callback is not None and not self.interrupted:
                progress = Progress(stage, round, cost, lower_bound, now - self._started)
                is_told_to_stop = bool(self._callback(progress))
        if is_told_to_stop:
            self.interrupted, self._end = True, min(self._end, now)
        return self.stopped

    def finish_search(self) -> None:
        """Note what ended the search, before the validation takes more time."""
        self.cut_short_by = "callback" if self.interrupted else "time" if self.stopped else None

    def finish_stage(
        self, name: str, cost: float, lower_bound: float | None = None, evaluations: int = 0
    ) -> None:
        """Log a stage, with the time since the one before it ended."""
        now = clock()
        cost = cost if math.isfinite(cost) else math.nan
        bound = lower_bound if lower_bound is not None and math.isfinite(lower_bound) else math.nan
        self.stages.append(Stage(name, cost, bound, now - self._stage_started, int(evaluations)))
        self._stage_started = now

    def drop_bounds(self, first_stage: int = 0) -> None:
        """Forget the bounds of the stages from this one on, which were for a narrower problem."""
        own = self.stages[first_stage:]
        self.stages[first_stage:] = [stage._replace(lower_bound=math.nan) for stage in own]

    def share(self, fraction: float) -> AbstractContextManager[None]:
        """Let the enclosed search use only this part of the time that is left."""
        return self.until(min(self.deadline, clock() + fraction * self.remaining_s))

    @contextmanager
    def cut_to(self, fraction: float) -> Iterator[None]:
        """A `share` after which the enclosed search is overdue too, as if time were up."""
        end = self._end
        with self.share(fraction):
            self._end = min(end, self.deadline)
            try:
                yield
            finally:
                self._end = self._end if self.interrupted else end

    @contextmanager
    def until(self, deadline: float) -> Iterator[None]:
        """Let the enclosed search run up to this reading of the clock."""
        outer, self.deadline = self.deadline, deadline
        try:
            yield
        finally:
            self.deadline = outer

    @contextmanager
    def node_limit(self, most_nodes: int) -> Iterator[None]:
        """Let each enclosed branch and bound use this many nodes; unlike time, that repeats."""
        self.most_nodes = most_nodes
        try:
            yield
        finally:
            self.most_nodes = math.inf
