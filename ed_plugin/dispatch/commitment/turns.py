"""The commitment and the power flows take turns, until the load flow confirms every step.

A commitment is proposed on a linear model, and then has its trial. If that breaks a limit or leaves
a gap, the commitment is cut off, and the next is proposed. The bound is the least of the search's,
and of what is known of all that has been cut off. This is a logic-based Benders decomposition.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Generic

import numpy as np

from ...errors import ConvergenceError, DispatchError
from ...model.options import Options
from ...runtime.clock import clock
from ...solvers.commitment.problem import Plan
from ...solvers.commitment.search import STAGE, Aim
from ...solvers.horizon.countdown import Countdown
from ..verdict import Proof
from .impossible import impossible_steps
from .modelling.grid_model import GridModel
from .proposals import Proposals
from .trial import Dispatcher, Result, Trial

# How long the search for a commitment that works at all may outlast the time limit.
MORE_GRACE_S = 30.0
# Trials end once so many steps have been dispatched for nothing, but not before so many trials.
_STEPS_IN_VAIN, _TRIALS_IN_VAIN = 60, 3
# The part of the time that is left, for a trial that has a search of its own.
_SHARE_OF_A_TRIAL = 0.4
# With more cells, the next commitment would be as likely to miss in another step.
_FEW_CELLS = 50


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
        self._proposals = Proposals(model, options, countdown)
        self._best: Trial[Result] | None = None
        self._trial_s = 0.0

    def run(self) -> tuple[Trial[Result], Proof]:
        """The best trial. Raises a `ConvergenceError` if there is no commitment at all."""
        model, in_vain = self._model, 0
        aim = Aim.BEST if model.is_whole_truth else Aim.GOOD
        patience = max(_STEPS_IN_VAIN // model.timetable.shape[1], _TRIALS_IN_VAIN)
        while (plan := self._propose(aim)) is not None and not self._is_closed():
            trial = self._best
            if trial is None or not np.array_equal(plan.on, trial.plan.on):
                trial = self._try(plan)
            in_vain = 0 if self._offer(trial) else in_vain + 1
            is_final = plan.missed and not self._avoidable(trial) and aim is Aim.BEST
            if is_final or in_vain == patience or self._is_over():
                break
            if self._avoidable(trial) or (aim is Aim.BEST and not trial.troubled):
                self._cut_off(trial)
            aim = Aim.GOOD if self._is_in_trouble() else Aim.BEST
        if self._best is None:
            why = "in time" if self._countdown.stopped else "that keeps the units' own limits"
            raise ConvergenceError(f"No commitment was found {why}.")
        scope = "global" if model.is_exact else "network model"
        return self._best, Proof(self._lower_bound(), scope, model.scale)

    def errors(self, is_first: bool) -> dict[int, DispatchError]:
        """The steps that no commitment was found to serve, and why."""
        model, shortfall = self._model, self._proposals.shortfall
        found = (
            impossible_steps(model, *shortfall, is_first, self._options.sheds) if shortfall else {}
        )
        return found | model.failures

    def _propose(self, aim: Aim) -> Plan | None:
        """The search leaves time for the trial of its plan."""
        countdown, start = self._countdown, self._best.plan if self._best else None
        may_miss = start is None or bool(start.missed)

        def is_over() -> bool:
            return self._is_over(kept_s=self._trial_s)

        with countdown.until(countdown.deadline - self._trial_s):
            return self._proposals.settled(start, aim, may_miss, is_over)

    def _try(self, plan: Plan) -> Trial[Result]:
        """A dispatch with convex costs ends soon by itself, so nothing cuts it short."""
        model, countdown, options, started = self._model, self._countdown, self._options, clock()
        is_quick = model.is_convex and options.voltage == "fixed" and not options.nminus1_cases
        limit_s = max(_SHARE_OF_A_TRIAL * countdown.remaining_s, self._trial_s, 1.0)
        limit_s = math.inf if is_quick else limit_s

        def heartbeat(_: object) -> bool:
            return countdown.must_stop() and countdown.interrupted and not is_quick

        own = replace(options, time_limit_s=limit_s, callback=heartbeat, certify=False)
        dispatched = self._dispatcher(model.committed(plan.on), plan.p, own)
        self._trial_s = min(clock() - started, 0.5 * limit_s)
        starts, stops, _ = model.timetable.changes(plan.on)
        return Trial(plan, dispatched, float(starts.sum() + stops.sum()) / model.timetable.step_h)

    def _offer(self, trial: Trial[Result]) -> bool:
        """Keep the trial if it is the best, and model the network at the best dispatch."""
        model, keys, best = self._model, self._model.timetable.keys, self._best
        if is_better := best is None or trial.rank < best.rank:
            self._proposals.outputs.append(trial.outputs(keys).ravel())
        best = self._best = trial if best is None or is_better else best
        if not model.is_exact and not self._is_over(checks_gap=False):
            # Where the trial has broken limits, the search must learn from that trial's rows.
            model.revise(
                best.plan.on, best.outputs(keys), set(best.dispatched.p_mw) - trial.troubled
            )
            model.revise(trial.plan.on, trial.outputs(keys), trial.dispatched.violated)
            if is_better and not trial.troubled:
                self._proposals.bound = -math.inf
        self._countdown.report(
            STAGE, 0, math.nan if best.troubled else best.cost, self._lower_bound()
        )
        return is_better

    def _cut_off(self, trial: Trial[Result]) -> None:
        cuts, bound, dispatched = self._proposals.cuts, self._proposals.bound, trial.dispatched
        if not (steps := self._avoidable(trial)):
            own = -math.inf if dispatched.lower_bound is None else dispatched.lower_bound
            cuts.exclude(trial.plan.on, None, max(bound, own + trial.switching_cost))
        for step in steps:
            cuts.exclude(trial.plan.on, step, math.inf if step in dispatched.ruled_out else bound)
        if steps and not self._model.is_exact and trial.plan.on.size > _FEW_CELLS:
            cuts.widen_margin(bound)

    def _avoidable(self, trial: Trial[Result]) -> set[int]:
        """Its troubled steps, but for those in which the model knows of nothing better."""
        shortfall = self._proposals.shortfall
        return (
            trial.troubled
            - set(self._model.failures)
            - set(shortfall[1].missed if shortfall else ())
        )

    def _lower_bound(self) -> float | None:
        """Free voltages may make a dispatch cheaper than any model at fixed ones."""
        bound = min(self._proposals.bound, self._proposals.cuts.least)
        return bound if math.isfinite(bound) and self._options.voltage == "fixed" else None

    def _is_in_trouble(self) -> bool:
        return self._best is None or bool(self._avoidable(self._best))

    def _is_closed(self) -> bool:
        """What has been cut off is tried no more, so the search's own bound decides."""
        if (best := self._best) is None or best.troubled:
            return False
        return self._model.scale.is_closed(best.cost, self._proposals.bound, self._options.gap)

    def _is_over(self, kept_s: float = 0.0, checks_gap: bool = True) -> bool:
        """Until the load flow confirms a schedule, the turns go on into the grace."""
        countdown = self._countdown
        if self._is_in_trouble():
            is_spent = countdown.interrupted or countdown.spare_s <= self._trial_s
            return countdown.must_stop() and is_spent
        is_late = countdown.must_stop() or countdown.remaining_s + kept_s < 1.5 * self._trial_s
        return is_late or (checks_gap and self._is_closed())
