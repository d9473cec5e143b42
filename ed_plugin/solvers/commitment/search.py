"""The cheapest commitment, and a bound.

HiGHS solves a small problem whole. On a large one it is slow to find a good plan, so three stages
come first:

1. The decomposition gives a bound, and a guide to the cells that matter.
2. A MILP over those cells gives a first plan.
3. Small MILPs improve it, a stretch of steps at a time. This is large neighbourhood search.

The whole MILP then starts from that plan, without the states that the bound rules out. Its costs
are tangents, so it takes turns with adding those that its best commitment lacks.
"""

from __future__ import annotations

import math
from enum import IntEnum, auto
from typing import NamedTuple

from ...model.arrays import Bools, Floats
from ...model.curves import unit_costs
from ..horizon.countdown import Countdown
from ..milp.highs import Answer, Limits, minimise
from .decomposition.boxstep import Guide, decompose
from .formulation import Formulation
from .neighbourhoods import Neighbourhood, Neighbourhoods
from .problem import CommitmentProblem, Plan
from .tangents import linear_costs

STAGE = "commitment"
# In open cells: up to the first, HiGHS needs no help; beyond the second, it gets nowhere.
_SMALL, _HUGE = 400, 12_000
_FIRST_CELLS = 130
# From sweep to sweep without a gain: the steps of a span, its free cells, and its nodes.
_EFFORTS = ((16, 100, 300), (48, 130, 300), (24, 200, 400), (48, 300, 600), (24, 400, 1000))
# What is not worth another sweep, as a part of the cost.
_TRIFLE = 1e-4
_MOST_ROUNDS_OF_TANGENTS = 20


class Aim(IntEnum):
    """What plan ends the search: the start if that is feasible, the first good one, or the best."""

    ANY = auto()
    GOOD = auto()
    BEST = auto()


class Found(NamedTuple):
    """Without a plan, only an infinite `bound` says that there is none."""

    plan: Plan | None
    bound: float


class CommitmentSearch:
    """One search. `outputs` are those at which the costs have tangents; it adds to that list."""

    def __init__(
        self,
        problem: CommitmentProblem,
        outputs: list[Floats],
        gap: float,
        seed: int,
        countdown: Countdown,
    ) -> None:
        self._problem, self._outputs, self._gap, self._seed = problem, outputs, gap, seed
        self._countdown, self._rounds = countdown, 0
        self._costs = linear_costs(problem.curves, outputs, problem.scale.power_mw)
        self._best: Plan | None = None
        self._bound = -math.inf

    def run(self, start: Bools | None, aim: Aim) -> Found:
        """Try the commitment `start` first."""
        problem, guide, is_thorough = self._problem, None, aim is Aim.BEST
        if (
            start is not None
            and self._solve(problem.with_states(start), Limits())
            and aim is Aim.ANY
        ):
            return Found(self._best, self._bound)
        if (open_cells := problem.is_open.sum()) > _SMALL:
            with self._countdown.share(0.6):
                guide = decompose(problem, self._costs, self._ends_decomposition)
        if guide is not None and guide.is_hopeless and self._best is None:
            return Found(None, self._bound)
        if guide is not None:
            neighbourhoods = Neighbourhoods(problem, guide, self._seed)
            self._find_first(neighbourhoods)
            self._improve(neighbourhoods, len(_EFFORTS) if is_thorough else 0)
        if self._best is None:
            self._solve_whole(None, self._gap if is_thorough else max(self._gap, 1e-3))
        elif is_thorough and open_cells <= _HUGE:
            self._solve_whole(guide, self._gap)
        return Found(self._best, self._bound)

    def _find_first(self, neighbourhoods: Neighbourhoods) -> None:
        count, limits = _FIRST_CELLS, Limits(solutions=1, is_plain=True)
        while self._best is None and count < self._problem.is_open.sum():
            self._solve_within(neighbourhoods.around_the_mix(count), limits)
            count *= 4

    def _improve(self, neighbourhoods: Neighbourhoods, efforts: int) -> None:
        """After a gain the sweeps are cheap again. With no `efforts`, there is just one."""
        level = 0
        while self._best is not None and not self._is_done:
            (length, count, nodes), before = _EFFORTS[level], self._best.cost
            trifle = _TRIFLE * self._problem.scale.gap_base(before)
            for span in neighbourhoods.spans(self._best, length):
                if not self._is_done:
                    cutoff = self._best.cost - 0.1 * min(trifle, self._best.cost - self._bound)
                    limits = Limits(2 * trifle, nodes=nodes, cutoff=cutoff, is_plain=True)
                    self._solve_within(neighbourhoods.around(self._best, span, count), limits)
            level = 0 if self._best.cost < before - 3 * trifle else level + 1
            if level >= efforts:
                break

    def _solve_whole(self, guide: Guide | None, gap: float) -> None:
        for _ in range(_MOST_ROUNDS_OF_TANGENTS):
            problem, best = self._problem, self._best
            if best is not None and (self._is_done or self._is_closed(gap)):
                break
            if guide is not None and best is not None:
                is_too_dear = guide.bound + guide.regret > best.cost + 1e-9 * abs(best.cost)
                problem = problem.with_states(best.on, ~(is_too_dear[:, 0] | is_too_dear[:, 1]))
            plan = self._solve(problem, Limits(relative_gap=0.3 * gap), is_whole=True)
            if plan is None or not self._add_tangents(plan, gap):
                break

    def _add_tangents(self, plan: Plan, gap: float) -> bool:
        """Make the costs exact at this commitment's best outputs. False if they were already."""
        problem, count = self._problem, len(self._outputs)
        enough = max(0.1 * gap, 1e-11) * problem.scale.gap_base(plan.cost)
        while self._shortfall(plan) > enough and not self._countdown.must_stop():
            self._outputs.append(plan.p.ravel())
            self._costs = linear_costs(problem.curves, self._outputs, problem.scale.power_mw)
            again = self._solve(problem.with_states(plan.on), Limits())
            if again is None or len(self._outputs) == count + _MOST_ROUNDS_OF_TANGENTS:
                break
            plan = again
        return len(self._outputs) > count

    def _solve_within(self, neighbourhood: Neighbourhood, limits: Limits) -> None:
        on, is_free, held = neighbourhood
        self._solve(self._problem.with_states(on, is_free), limits, held=held)

    def _solve(
        self,
        problem: CommitmentProblem,
        limits: Limits,
        *,
        held: Floats | None = None,
        is_whole: bool = False,
    ) -> Plan | None:
        """Its plan is kept if it is the best so far. Only a whole problem gives a bound."""
        formulation, known = Formulation(problem, self._costs, held), None
        base, best = formulation.base_cost, self._best

        def take(answer: Answer) -> None:
            nonlocal known
            if answer.x is not None and answer.x is not known:
                known = answer.x
                self._offer(formulation.plan(known))
            if is_whole:
                self._note_bound(math.inf if answer.is_infeasible else answer.lower_bound * base)

        limits = limits._replace(
            absolute_gap=limits.absolute_gap / base, cutoff=limits.cutoff / base
        )
        start = formulation.start(best.on) if is_whole and best else None
        take(answer := minimise(formulation.milp, limits, self._must_stop, start, take))
        return None if answer.x is None else formulation.plan(answer.x)

    def _offer(self, plan: Plan) -> None:
        plan = plan._replace(cost=plan.cost + self._shortfall(plan))
        if self._best is None or plan.cost < self._best.cost:
            self._best = plan
            self._report()

    def _shortfall(self, plan: Plan) -> float:
        """By how much the tangents understate the plan's cost."""
        p = plan.p.ravel()
        return float((unit_costs(self._problem.curves, p) - self._costs.at(p)) @ plan.on.ravel())

    def _ends_decomposition(self, bound: float, is_settled: bool) -> bool:
        self._note_bound(bound)
        return self._countdown.must_stop() if is_settled else self._must_stop()

    def _note_bound(self, bound: float) -> None:
        """Only round-off can make a problem with a known plan infeasible."""
        if bound > self._bound and (self._best is None or bound < math.inf):
            self._bound = bound
            self._report()

    def _report(self) -> None:
        self._rounds += 1
        cost = self._best.cost if self._best and not self._best.missed else math.nan
        has_bound = math.isfinite(self._bound) and self._problem.elastic_price is None
        self._countdown.report(STAGE, self._rounds, cost, self._bound if has_bound else None)

    def _must_stop(self) -> bool:
        """The search for a first plan goes on beyond the time limit."""
        countdown = self._countdown
        return self._is_done if self._best else countdown.is_spent() or countdown.interrupted

    @property
    def _is_done(self) -> bool:
        return self._countdown.must_stop() or self._is_closed(self._gap)

    def _is_closed(self, gap: float) -> bool:
        """Some of the gap is left for the validation."""
        cost = math.inf if self._best is None else self._best.cost
        return cost < math.inf and self._problem.scale.is_closed(cost, self._bound, 0.9 * gap)
