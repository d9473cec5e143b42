"""The time limit and the callback of one window."""

from __future__ import annotations

import math

from ...model.monitor import GRACE_S, HEARTBEAT_S, Monitor, OutOfTime
from ...model.options import Callback
from ...runtime.clock import clock

# This part of the grace is kept for dispatching the steps one by one, should there be no plan.
_KEPT_S = 0.5 * GRACE_S


class Countdown(Monitor):
    """A search for a cheaper plan ends when `must_stop`. All other work goes on until `check`
    raises `OutOfTime`, so that a plan can still be found, or be fitted to the power flows.
    """

    def __init__(
        self,
        time_limit_s: float | None = None,
        callback: Callback | None = None,
        more_grace_s: float = 0.0,
    ) -> None:
        super().__init__(time_limit_s, callback, more_grace_s)
        self._last: tuple[str, int, float, float | None] = ("steps", 0, math.nan, None)

    @property
    def spare_s(self) -> float:
        """The time that is left, with the grace."""
        return max(self.overtime_s - _KEPT_S, 0.0)

    def report(self, stage: str, round: int, cost: float, lower_bound: float | None = None) -> bool:
        must_stop = super().report(stage, round, cost, lower_bound)
        self._last = stage, round, cost, lower_bound
        return must_stop

    def must_stop(self) -> bool:
        """`stopped`, after the callback has had its say if that is due."""
        if clock() >= self.reported_at + HEARTBEAT_S:
            self.report(*self._last)
        return self.stopped

    def is_spent(self) -> bool:
        return self.must_stop() and self.spare_s == 0

    def check(self) -> None:
        if self.is_spent():
            raise OutOfTime
