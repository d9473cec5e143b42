"""The cheapest dispatch on a network, by three searches that feed each other.

- The SQP finds a local optimum of the true problem.
- The branch and bound finds the global optimum, but only of a model of the network around one
  point. So its answer is refined by the SQP, and the network is modelled again there.
- IGAMU searches the true power flow globally, but proves nothing. Its best is the next point to
  model the network around, and the branch and bound's incumbents join its population.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..errors import ConvergenceError
from ..model.arrays import Floats
from ..model.curves import snap_to_allowed
from ..model.monitor import Monitor
from ..model.network import NetworkProblem, OperatingPoint
from ..model.options import Options
from ..model.problem import Solution
from .elastic import elastic_price, with_overloads
from .global_search import solve
from .igamu.turns import IgamuTurns
from .infeasibility import Infeasible, Nearest, Unbalanced, is_overload_unavoidable
from .segments import cut_into_segments
from .sqp.iteration import project, solve_sqp, solve_sqp_from
from .sqp.pricing import rewards_losses
from .surrogates import convex_fit, without_ripple_and_zones
from .working_set import rows_near

_MOST_MODELS = 12
_NO_BALANCE = (
    "No dispatch was found that avoids the prohibited zones and, in the power flow, leaves the "
    "slack within its allowed range. Widen the slack's range or a zone's gap."
)


class NetworkSearch:
    """One search, by the method of the `options` and within the time of the `monitor`."""

    def __init__(self, problem: NetworkProblem, options: Options, monitor: Monitor) -> None:
        if options.method == "lambda":
            problem = problem.with_curves(without_ripple_and_zones(problem.curves))
        self._problem, self._options, self._monitor = problem, options, monitor
        self._best: OperatingPoint | None = None
        self._igamu = IgamuTurns(problem, options, monitor) if options.method == "igamu" else None
        # Where IGAMU has asked for the next model to be made.
        self._next_base: OperatingPoint | None = None
        self._is_overload_unavoidable = False

    def run(self) -> OperatingPoint:
        """The best dispatch found, overloaded if need be. Raises `Unbalanced` or `Infeasible`."""
        point = self._search()
        if point.is_overloaded and self._problem.network.is_exact and not self._monitor.is_overdue:
            is_proved = self._is_overload_unavoidable or is_overload_unavoidable(
                self._problem, point, self._monitor
            )
            return replace(point, is_overload_unavoidable=is_proved)
        return point

    def _search(self) -> OperatingPoint:
        problem, options, monitor = self._problem, self._options, self._monitor
        segments, flow = cut_into_segments(problem.curves), problem.network.start
        # Kron's formula is exact but need not be convex, so only the global search can bound it.
        is_convex = bool(segments.is_convex_quadratic.all()) and options.losses != "kron"
        is_final = is_convex and options.method not in ("igamu-paper", "ga-mu")
        convex = problem.with_curves(convex_fit(problem.curves, segments))
        start = OperatingPoint(snap_to_allowed(problem.curves, flow.p), flow)
        point = solve_sqp(convex, start, monitor if is_final else monitor.aside("network"))
        if problem.is_short(point):
            model = problem.model_at(point.flow, point.working_set, curved=False)
            raise Unbalanced(model, Nearest(point.plan, np.array(point.shortage_mw)))
        if not is_final:
            monitor.finish_stage("network model", np.nan, None, point.flows)
            if monitor.is_overdue:
                return solve_sqp_from(problem, point, point.plan, monitor)
            return self._search_globally(point) if options.proves else self._search_once(point)
        if options.proves and rewards_losses(problem.network, problem.scale, point):
            return self._search_for_losses(replace(point, lower_bound=None))
        self._best = point if options.proves else replace(point, lower_bound=None)
        monitor.finish_stage("relaxation", point.cost, self._best.lower_bound, point.flows)
        # The least overload is a local verdict, even with convex costs. With free voltages it is
        # only Ipopt's start.
        is_verdict = point.is_overloaded and options.voltage == "fixed"
        if is_verdict and self._igamu and (better := self._igamu.last_look(point, point)):
            return solve_sqp(problem, better, monitor.aside("network"))
        return self._best

    def _search_for_losses(self, point: OperatingPoint) -> OperatingPoint:
        """The search for the greatest losses is slow to close and gains little: cut it short."""
        self._monitor.finish_stage("network model", point.cost, None, point.flows)
        self._best = point
        with self._monitor.node_limit(int(np.clip(2e6 / len(point.plan) ** 2, 20, 20_000))):
            return self._search_globally(point)

    def _search_globally(self, base: OperatingPoint) -> OperatingPoint:
        failure: Exception = ConvergenceError(_NO_BALANCE)
        for _ in range(_MOST_MODELS):
            try:
                self._alternate(self._best or base)
            except (Infeasible, ConvergenceError) as error:
                failure = error  # What a model rules out, the power flow may still allow.
            if not (self._igamu and (better := self._igamu.last_look(base, self._best))):
                break
            self._best = better
        if self._best is None:
            raise failure
        return self._best

    def _alternate(self, base: OperatingPoint) -> None:
        """Search the model around `base`, refine its answer, and model the network there."""
        problem, monitor, is_exact = self._problem, self._monitor, self._problem.network.is_exact
        tried: list[Floats] = []
        while len(tried) < _MOST_MODELS:
            # The first model is a rough one, so most of the time is kept for the later ones.
            with monitor.share(0.9 if tried or self._best else 0.1):
                solution = self._solve_model(base)
            if self._next_base is not None:
                base = self._best = self._with_global_bound(self._next_base, solution)
                continue
            if self._best is not None and (base is self._best or is_exact):
                base = self._best = _with_bound(self._best, solution.lower_bound)
                # Time that has run out still allows for refining a dispatch that promises a gain.
                has_promise = problem.cost(solution.p) < base.cost and not monitor.is_overdue
                if self._is_proved(base) or (monitor.stopped and not has_promise):
                    break
            if self._is_among(solution.p, tried):
                break
            tried.append(solution.p)
            found = solve_sqp_from(problem, base, solution.p, monitor.aside("network"))
            monitor.finish_stage("power flow", found.cost, None, found.flows)
            if problem.is_better(found, self._best):
                base = self._best = self._with_global_bound(found, solution)
                if self._is_proved(base):
                    break
            elif self._best is not None and found.working_set.size > base.working_set.size:
                base = self._best = self._best.with_rows(found.working_set)
            elif is_exact and self._best is not None:
                break
            else:
                base = found

    def _search_once(self, base: OperatingPoint) -> OperatingPoint:
        """A published method: its answer on the model, moved only as far as the flow demands."""
        problem, aside = self._problem, self._monitor.aside("network")
        p = self._solve_model(base).p
        priced = solve_sqp_from(problem, base, p, aside)
        found = priced if self._options.method == "lambda" else project(problem, priced, p, aside)
        self._monitor.finish_stage("power flow", found.cost, None, found.flows)
        return found

    def _solve_model(self, base: OperatingPoint) -> Solution:
        """Solve the model around `base`; where its constraints cannot be kept, overload least."""
        problem, monitor, network = self._problem, self._monitor, self._problem.network
        working_set = rows_near(base.working_set, base.flow.loadings)
        model = problem.model_at(base.flow, working_set, curved=True)
        # IGAMU evolves on a model only where that is the whole truth, as it is for a unit table.
        is_whole = network.is_exact and not len(network.inequalities.limit) and self._best is None
        options = self._options if is_whole else self._options.skipping_igamu()
        known, self._next_base = base.plan if base is self._best else None, None
        partner = partial(self._give_igamu_a_turn, self._igamu, base) if self._igamu else None
        try:
            return solve(model, options, monitor, known, partner)
        except Infeasible:
            if not working_set.size:
                raise
        self._is_overload_unavoidable = network.is_exact
        price = elastic_price(problem.curves, problem.scale)
        elastic = with_overloads(model, network.inequalities, working_set, price)
        try:  # Its costs are mostly penalty, so they are kept out of the log.
            solution = solve(elastic, options.skipping_igamu(), monitor.aside("least overload"))
        except Infeasible:
            raise Infeasible(model) from None
        p = solution.p[: problem.curves.size]
        monitor.finish_stage("least overload", problem.cost(p))
        return Solution(p, None, solution.multipliers)

    def _give_igamu_a_turn(
        self, igamu: IgamuTurns, base: OperatingPoint, incumbent: Floats, bound: float
    ) -> bool:
        self._next_base = igamu.take_turn(base, self._best, incumbent, bound)
        return self._next_base is not None

    def _with_global_bound(self, point: OperatingPoint, solution: Solution) -> OperatingPoint:
        """The bounds of other points' models hold for this one only if the models are exact."""
        if not self._problem.network.is_exact:
            return point
        earlier = self._best.lower_bound if self._best else None
        return _with_bound(_with_bound(point, earlier), solution.lower_bound)

    def _is_proved(self, point: OperatingPoint) -> bool:
        has_gap = point.has_gap(self._problem.scale, self._options.gap)
        return point.lower_bound is not None and not has_gap

    def _is_among(self, p: Floats, dispatches: list[Floats]) -> bool:
        tolerance_mw = 1e-6 * self._problem.scale.power_mw
        return any(np.abs(p - other).max() <= tolerance_mw for other in dispatches)


def _with_bound(point: OperatingPoint, bound: float | None) -> OperatingPoint:
    if bound is None or point.is_overloaded:
        return point
    bound = max(bound, -np.inf if point.lower_bound is None else point.lower_bound)
    return replace(point, lower_bound=min(bound, point.cost))
