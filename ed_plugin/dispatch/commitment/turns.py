"""The commitment and the power flows take turns, until the load flow confirms every step.

1. The search finds a commitment on a linear model of each step's network, with convex costs.
2. Its load flows give new rows. If the old ones were clearly wrong, the search goes again.
3. The commitment is dispatched and validated with the true costs and power flows: a *trial*.
4. If that leaves a gap, the commitment is cut off, and the search looks for a better one.

The bound is the least of the search's, and of what is known of all that has been cut off. This is a
logic-based Benders decomposition, with no-good cuts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ...errors import ConvergenceError
from ...grid.data.stored_format import Key
from ...model.arrays import Bools, Floats
from ...model.fleet.units import Unit
from ...model.options import Options
from ...runtime.clock import clock
from ...solvers.commitment.problem import CommitmentProblem, Plan
from ...solvers.commitment.search import STAGE, Aim, CommitmentSearch, Found
from ...solvers.elastic import elastic_price
from ...solvers.horizon.countdown import Countdown
from ..verdict import Proof
from .cuts import Cuts
from .grid_model import GridModel

Result = TypeVar("Result")

# How long the search for any commitment at all, and a trial's for any plan, may outlast the limit.
MORE_GRACE_S = 30.0
# How wrong the rows may be at a plan, as a part of a rating or of the load: at first, and with
# losses once the commitment has held for another turn.
_ROUND_OFF, _NEAR = 1e-6, 1e-2
_MOST_REVISIONS, _FREE_SEARCHES = 25, 3
# Trials end once so many steps have been dispatched for nothing, or so few trials if that is more.
_STEPS_IN_VAIN, _TRIALS_IN_VAIN = 60, 3
# The part of the time that is left for a search whose plan the load flows may reject, or a trial.
_SHARE_OF_A_TURN, _SHARE_OF_A_TRIAL = 0.5, 0.4
_FEW_CELLS = 50
_NONE_FOUND = "No commitment was found that keeps the units' own limits, even with load unserved"


@dataclass(frozen=True)
class Trial(Generic[Result]):
    """A commitment's dispatch. `cost` and its bound are sums of costs per hour, with no starts.

    `p_mw` has the outputs of each step that has a dispatch. In the steps that are `ruled_out`, it
    is proved that these units have none, whatever the other steps do.
    """

    result: Result
    cost: float
    lower_bound: float | None
    p_mw: Mapping[int, Mapping[Key, float]]
    violated: Collection[int]
    ruled_out: Collection[int]


@dataclass(frozen=True)
class Committed(Generic[Result]):
    """The best trial and its plan. `cost` includes the starts and stops, per hour like the rest."""

    trial: Trial[Result]
    plan: Plan
    problem: CommitmentProblem
    cost: float

    @property
    def troubled(self) -> set[int]:
        steps = set(range(self.problem.shape[1]))
        return steps - set(self.trial.p_mw) | set(self.trial.violated)

    @property
    def rank(self) -> tuple[int, int, float]:
        return -len(self.trial.p_mw), len(self.trial.violated), self.cost


# It takes each step's units, their injections in the plan, and the options of the trial.
Dispatcher = Callable[[list[list[Unit]], Floats, Options], Trial[Result]]


class Turns(Generic[Result]):
    def __init__(
        self,
        model: GridModel,
        dispatcher: Dispatcher[Result],
        options: Options,
        countdown: Countdown,
    ) -> None:
        self._model, self._dispatcher = model, dispatcher
        self._options, self._countdown = options, countdown
        self._problem = model.problem()
        self._cuts, self._outputs = Cuts(self._problem), list[Floats]()
        self._best: Committed[Result] | None = None
        # The search's bound, and the least that anything that was cut off may cost.
        self._bound, self._of_cut_off = -math.inf, math.inf
        self._trial_s = 0.0

    def run(self) -> tuple[Committed[Result], Proof]:
        """Raises a `ConvergenceError` if there is no commitment at all."""
        aim = Aim.BEST if self._model.is_complete and self._model.is_convex else Aim.GOOD
        in_vain = 0
        patience = max(_STEPS_IN_VAIN // self._problem.shape[1], _TRIALS_IN_VAIN)
        while (plan := self._settled_plan(aim)) is not None:
            tried = self._best
            if tried is None or not np.array_equal(plan.on, tried.plan.on):
                tried = self._try(plan)
            in_vain = 0 if self._offer(tried) else in_vain + 1
            if self._is_closed() or not plan.is_whole or in_vain == patience or self._is_late():
                break
            if aim is Aim.BEST or tried.troubled:
                self._cut_off(tried)
            aim = Aim.GOOD if self._best and self._best.troubled else Aim.BEST
        if self._best is None:
            is_cut_short = self._countdown.stopped
            raise ConvergenceError(f"{_NONE_FOUND}{': the search was stopped' * is_cut_short}.")
        scope = "global" if self._model.is_exact else "network model"
        return self._best, Proof(self._lower_bound, scope, self._problem.scale)

    def _settled_plan(self, aim: Aim) -> Plan | None:
        """The search's plan, once its load flows agree with the rows or time is up.

        With losses, each new commitment would bring new errors. So after the first few searches,
        the commitment stays as long as the revised rows allow.
        """
        model, plan = self._model, self._best.plan if self._best else None
        for count in range(1, _MOST_REVISIONS + 1):
            found = self._search(plan.on if plan else None, aim)
            if found is None or self._is_closed():
                return None if self._best else plan
            has_stayed = plan is not None and np.array_equal(plan.on, found.on)
            plan, error = found, self._revise(found)
            is_right = error <= _ROUND_OFF or (has_stayed and error <= _NEAR and not model.is_exact)
            if is_right or self._is_late():
                break
            if not model.is_exact and (
                error <= _NEAR or count >= _FREE_SEARCHES or aim is Aim.BEST
            ):
                aim = Aim.ANY
        return plan

    def _revise(self, plan: Plan) -> float:
        """Returns by how much the rows were wrong at the plan."""
        missed = set(self._problem.rows.steps[plan.missing_mw != 0].tolist())
        revised = self._model.revise(plan.on, plan.p, missed=missed)
        for step, (_, needed) in revised.items():
            for group in needed:
                self._cuts.require_one_of(np.array(self._model.timetable.places[step])[group], step)
                self._of_cut_off = min(self._of_cut_off, self._bound)
        return max((one.error for one in revised.values()), default=0.0)

    def _search(self, start: Bools | None, aim: Aim) -> Plan | None:
        """Rows give way only if nothing else gives a first plan."""
        countdown, options = self._countdown, self._options
        problem = self._cuts.applied(self._model.problem())
        share = 1.0 if self._model.is_complete and self._model.is_convex else _SHARE_OF_A_TURN

        def search(problem: CommitmentProblem, aim: Aim) -> Found:
            self._problem = problem
            own = CommitmentSearch(problem, self._outputs, options.gap, options.seed, countdown)
            with countdown.until(countdown.deadline - self._trial_s), countdown.share(share):
                return own.run(start, aim)

        plan, bound = search(problem, aim)
        # With losses, each bound is for the rows of its own turn alone.
        if self._model.is_exact or bound == -math.inf:
            bound = max(self._bound, bound)
        self._bound = bound
        if plan is None and self._best is None and not countdown.interrupted:
            elastic = replace(problem, elastic_price=elastic_price(problem.curves, problem.scale))
            plan, self._bound = search(elastic, Aim.GOOD if aim is Aim.ANY else aim).plan, -math.inf
        return plan

    def _try(self, plan: Plan) -> Committed[Result]:
        countdown, options, started = self._countdown, self._options, clock()
        is_quick = (
            self._model.is_convex and options.voltage == "fixed" and not options.nminus1_cases
        )
        limit_s = max(_SHARE_OF_A_TRIAL * countdown.remaining_s, self._trial_s, 1.0)

        def heartbeat(_: object) -> bool:
            return countdown.must_stop() and countdown.interrupted and not is_quick

        has_limit = limit_s < math.inf and not is_quick
        own = replace(
            options, time_limit_s=limit_s if has_limit else None, callback=heartbeat, certify=False
        )
        trial = self._dispatcher(self._model.committed(plan.on), plan.p, own)
        self._trial_s = clock() - started if is_quick else min(clock() - started, 0.5 * limit_s)
        return Committed(trial, plan, self._problem, trial.cost + self._switching_cost(plan.on))

    def _offer(self, tried: Committed[Result]) -> bool:
        """Keep the trial if it is the best, and model the network at the best dispatch."""
        is_better = self._best is None or tried.rank < self._best.rank
        best = self._best = tried if is_better or self._best is None else self._best
        if is_better:
            self._outputs.append(self._outputs_of(best).ravel())
        if not self._model.is_exact and not self._is_late():
            # Where the trial went wrong, the search must learn from its own rows.
            steps = set(best.trial.p_mw) - tried.troubled
            self._model.revise(best.plan.on, self._outputs_of(best), sorted(steps))
            self._model.revise(tried.plan.on, self._outputs_of(tried), sorted(tried.trial.violated))
            self._bound = -math.inf if is_better and not tried.troubled else self._bound
        self._countdown.report(
            STAGE, 0, math.nan if best.troubled else best.cost, self._lower_bound
        )
        return is_better

    def _outputs_of(self, tried: Committed[Result]) -> Floats:
        """The trial's outputs by unit and step, or the plan's where it has none."""
        p, keys = tried.plan.p.copy(), self._model.timetable.keys
        for step, p_mw in tried.trial.p_mw.items():
            p[:, step] = [p_mw.get(key, own) for key, own in zip(keys, p[:, step], strict=True)]
        return p

    def _cut_off(self, tried: Committed[Result]) -> None:
        on, trial = tried.plan.on, tried.trial
        troubled = tried.troubled - set(self._model.failures)
        for step in troubled or [None]:
            self._cuts.exclude(on, step)
        least = self._bound
        if troubled and troubled <= set(trial.ruled_out):
            least = math.inf
        elif not troubled and trial.lower_bound is not None:
            least = max(least, trial.lower_bound + self._switching_cost(on))
        # In a long window, a new commitment would be just as likely to miss in another step.
        if troubled and not self._model.is_exact and on.size > _FEW_CELLS:
            self._cuts.widen_margin()
            least = self._bound
        self._of_cut_off = min(self._of_cut_off, least)

    def _switching_cost(self, on: Bools) -> float:
        starts, stops, _ = self._model.timetable.changes(on)
        return float(starts.sum() + stops.sum()) / self._model.timetable.step_h

    @property
    def _lower_bound(self) -> float | None:
        """Free voltages may make a dispatch cheaper than any model at fixed ones."""
        bound = min(self._bound, self._of_cut_off)
        if self._best is not None and not self._best.troubled:
            bound = min(bound, self._best.cost) if bound > -math.inf else bound
        is_valid = math.isfinite(bound) and self._options.voltage == "fixed"
        return bound if is_valid else None

    def _is_closed(self) -> bool:
        if (best := self._best) is None or best.troubled:
            return False
        # What has been cut off is tried no more, so only the search's own bound can end it.
        return self._problem.scale.is_closed(best.cost, self._bound, self._options.gap)

    def _is_late(self) -> bool:
        """The search for a schedule that the load flow confirms may go on into the grace."""
        countdown = self._countdown
        if self._best is None or self._best.troubled:
            return countdown.must_stop() and (
                countdown.interrupted or countdown.spare_s <= self._trial_s
            )
        return countdown.must_stop() or countdown.remaining_s < 1.5 * self._trial_s
