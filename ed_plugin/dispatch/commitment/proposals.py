"""Commitments that are worth a trial, and the bound on all that have not had one.

The search sees each step's network as linear rows, and convex costs. The load flows of its plan
give new rows, and if the old ones were wrong, it goes again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model.arrays import Floats
from ...model.options import Options
from ...solvers.commitment.problem import CommitmentProblem, Plan
from ...solvers.commitment.search import Aim, CommitmentSearch, Found
from ...solvers.elastic import elastic_price
from ...solvers.horizon.countdown import Countdown
from .cuts import Cuts
from .modelling.grid_model import GridModel

# How wrong the rows may be at a plan, as a part of a rating or of the load: in any case, and with
# losses once the commitment has held for a second turn.
_ROUND_OFF, _NEAR = 1e-6, 1e-2
_MOST_REVISIONS, _FREE_SEARCHES = 25, 3
# The part of the time that is left, for a search whose plan the load flows may reject.
_SHARE = 0.5


class Proposals:
    """`bound` is the search's, for what the `cuts` leave. The costs have tangents at `outputs`."""

    def __init__(self, model: GridModel, options: Options, countdown: Countdown) -> None:
        self._model, self._options, self._countdown = model, options, countdown
        self.cuts, self.outputs, self.bound = Cuts(model.problem()), list[Floats](), -math.inf
        # The last plan that missed rows without any margin, and its problem.
        self.shortfall: tuple[CommitmentProblem, Plan] | None = None

    def settled(
        self, start: Plan | None, aim: Aim, may_miss: bool, is_over: Callable[[], bool]
    ) -> Plan | None:
        """A plan whose load flows agree with the rows, or the last one before it `is_over`.

        With losses, each new commitment would bring new errors. So after the first few searches,
        the commitment stays as long as the revised rows allow.
        """
        is_exact, plan = self._model.is_exact, None
        for count in range(1, _MOST_REVISIONS + 1):
            if (found := self._search(plan or start, aim, may_miss)) is None:
                break
            before = plan or start
            has_stayed = before is not None and np.array_equal(before.on, found.on)
            plan, error = found, self._revise(found)
            if error <= (_NEAR if has_stayed and not is_exact else _ROUND_OFF) or is_over():
                break
            if not is_exact and (error <= _NEAR or count >= _FREE_SEARCHES or aim is Aim.BEST):
                aim = Aim.ANY
        return plan

    def _search(self, start: Plan | None, aim: Aim, may_miss: bool) -> Plan | None:
        """Rows give way only if there is no other plan."""
        problem = self.cuts.applied(self._model.problem())
        plan, bound = self._run(problem, start, aim)
        # With losses, each bound is for the rows of its own turn alone.
        keeps_old = self._model.is_exact or bound == -math.inf
        self.bound = max(self.bound, bound) if keeps_old else bound
        if plan is None and may_miss and not self._countdown.interrupted:
            problem = replace(problem, elastic_price=elastic_price(problem.curves, problem.scale))
            plan, self.bound = self._run(problem, start, max(aim, Aim.GOOD)).plan, -math.inf
        if plan is not None and not self.cuts.has_margin:
            self.shortfall = (problem, plan) if plan.missed else None
        return plan

    def _run(self, problem: CommitmentProblem, start: Plan | None, aim: Aim) -> Found:
        options, countdown = self._options, self._countdown
        search = CommitmentSearch(problem, self.outputs, options.gap, options.seed, countdown)
        with countdown.share(1.0 if self._model.is_whole_truth else _SHARE):
            return search.run(start.on if start else None, aim)

    def _revise(self, plan: Plan) -> float:
        """Returns by how much the rows were wrong at the plan."""
        revised = self._model.revise(plan.on, plan.p, missed=plan.missed)
        for step, (_, needed) in revised.items():
            for group in needed:
                units = np.array(self._model.timetable.places[step])[group]
                self.cuts.require_one_of(units, step, self.bound)
        return max((one.error for one in revised.values()), default=0.0)
