"""The optimum over a horizon with zones, fuels or lossy storage, by outer approximation.

Two problems take turns. The MILP of `master` chooses each cell's piece and each storage's
direction, and gives a lower bound. With those choices the costs are convex, and the SQP finds their
best plan on the true power flows. Both plans give the next master more tangents, and the rows of
any constraints that they break. With losses, the master models the network at the best plan so
far, and its bound holds for that model alone.

Source: Pyomo's documentation, "MindtPy Solver", which cites Duran and Grossmann (1986).
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...errors import ConvergenceError
from ...model.monitor import OutOfTime
from ...model.network import OperatingPoint
from ..elastic import elastic_price
from ..milp.highs import Answer, Limits
from ..working_set import cut_off
from .countdown import Countdown
from .curved_rows import with_tangents
from .master import Master
from .mixed_integer import solve_by_highs
from .model import Horizon, Trajectory, Unserved
from .programme import with_elastic_variables, with_round_off
from .sqp import gains_from_losses, local_models, move_to, solve_horizon_sqp

_MOST_BINARIES = 5_000
# The budget is a count of work, so only a stop makes the answer depend on the clock: all rounds
# together may take this many nodes times binaries, and each root counts as some nodes.
_MOST_WORK = 2_000_000
_ROOT_NODES = 50
_MOST_ROUNDS = 25
# The first master has few tangents, so it is not worth solving precisely.
_FIRST_GAP = 1e-3
# The rest of the gap is for the tangents, and for what the validation may add to the cost.
_GAP_SHARE = 0.1


def suits_a_milp(horizon: Horizon) -> bool:
    """Whether tangents lie below every piece, and the switches are not too many."""
    pieces = horizon.curves.pieces
    has_tangents = not pieces["e"].any() and (pieces["c"] >= 0).all()
    return bool(has_tangents and _count_binaries(horizon) <= _MOST_BINARIES)


def _count_binaries(horizon: Horizon) -> int:
    pieces = np.diff(horizon.curves.first)[~horizon.segments.is_convex_quadratic]
    return int((pieces - 1).sum() + horizon.is_lossy.sum() * len(horizon.periods))


class OuterApproximation:
    """One search, from the power flows of `start`. That is its first `best` if `is_allowed`."""

    def __init__(
        self,
        horizon: Horizon,
        start: Trajectory,
        is_allowed: bool,
        gap: float,
        countdown: Countdown,
    ) -> None:
        self._horizon, self._gap, self._countdown = horizon, gap, countdown
        self._best = start if is_allowed else None
        self._points, self._plans = start.points, [start.plan]
        self._bound = -np.inf
        self._nodes = _MOST_WORK // max(_count_binaries(horizon), 1)
        # Whether soft rows may give way, as no plan keeps them all.
        self._is_elastic = False

    def run(self) -> Trajectory | None:
        """The best plan and its bound; None if none was found. Raises `Unserved`."""
        with suppress(OutOfTime):
            for count in range(_MOST_ROUNDS):
                goes_on = self._take_turns()
                cost = np.nan if self._best is None else self._horizon.cost(self._best.plan)
                must_stop = self._countdown.report("milp", count + 1, cost, self._lower_bound)
                if not goes_on or self._nodes <= 0 or (must_stop and self._best):
                    break
        return self._best and self._best._replace(lower_bound=self._lower_bound)

    @property
    def _lower_bound(self) -> float | None:
        return self._bound if np.isfinite(self._bound) else None

    @property
    def _is_closed(self) -> bool:
        best = self._best and self._best._replace(lower_bound=self._lower_bound)
        return best is not None and self._horizon.is_closed(best, self._gap)

    def _take_turns(self) -> bool:
        """Solve one master and refine its plan. Returns whether another could gain anything."""
        horizon, countdown = self._horizon, self._countdown
        models = local_models(horizon, self._points, countdown)
        self._points = [model.point for model in models]
        master = Master(horizon, with_tangents(horizon, models, self._plans), self._plans)
        found = self._solve(master)
        if found.is_infeasible and not self._is_elastic:
            self._is_elastic = True
            return True
        if found.is_infeasible and self._best is None:
            raise Unserved(models)
        is_at_best = self._best is not None and not gains_from_losses(horizon, self._points)
        if not self._is_elastic and (horizon.is_lossless or is_at_best):
            self._bound = max(self._bound, found.lower_bound)
        if found.x is None or self._is_closed:
            return False
        x, rows = found.x[: len(master.programme.lo)], _count_rows(self._points)
        plan = master.plan(x)
        moved = [
            point.with_rows(cut_off(point.working_set, point.flow.loadings))
            for point in move_to(horizon, self._points, plan, countdown)
        ]
        tried = Trajectory(plan, moved)
        with suppress(Unserved, ConvergenceError):  # These choices leave the losses no room.
            tried = solve_horizon_sqp(horizon, master.chosen_curves(x), tried, countdown)
        self._plans += [plan, tried.plan]
        if self._offer(tried) or _count_rows(self._points) > rows:
            return not self._is_closed
        is_loose = master.shortfall(x) > self._absolute_gap(self._gap * _GAP_SHARE)
        is_loose |= horizon.has_squares and any(point.is_overloaded for point in moved)
        return is_loose and not self._is_elastic

    def _solve(self, master: Master) -> Answer:
        horizon, countdown, programme = self._horizon, self._countdown, master.programme
        if self._is_elastic:
            price = elastic_price(horizon.curves, horizon.scale)
            programme = with_elastic_variables(
                with_round_off(programme, horizon.scale), price, horizon.scale
            )
        if self._best is None:
            limits = Limits(self._absolute_gap(_FIRST_GAP), 0.0, self._nodes, countdown.remaining_s)
            start = None
        else:
            gap = self._absolute_gap(self._gap * _GAP_SHARE)
            limits = Limits(gap, 0.0, self._nodes, countdown.remaining_s)
            start = master.switches_at(self._best.plan)
        found = solve_by_highs(programme, horizon.scale, limits, countdown.must_stop, start)
        self._nodes -= found.nodes + _ROOT_NODES
        return found

    def _absolute_gap(self, gap: float) -> float:
        plan = self._best.plan if self._best else self._plans[0]
        return max(gap, 1e-11) * self._horizon.scale.gap_base(self._horizon.cost(plan))

    def _offer(self, tried: Trajectory) -> bool:
        """Keep it if it is the best so far, and its rows in any case."""
        if self._best is None or self._horizon.is_better(tried, self._best):
            self._best, self._points = tried, tried.points
            if not self._horizon.is_lossless:
                self._bound = -np.inf
            return True
        own = zip(self._points, tried.points)
        self._points = [point.with_rows(other.working_set) for point, other in own]
        return False


def _count_rows(points: Sequence[OperatingPoint]) -> int:
    return sum(point.working_set.size for point in points)
