"""From a problem to its solution, by any of the methods."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..errors import ConvergenceError
from ..model.arrays import Floats
from ..model.monitor import Monitor
from ..model.options import Options
from ..model.problem import Problem, Solution, convex_part, tangent
from .branch_and_bound.ripple_pooling import POOLED_SHARES, pool_ripple
from .branch_and_bound.tree import QUICK_WORK, Tree
from .igamu.rounds import WarmStart, evolve
from .infeasibility import Infeasible
from .local_search import local_search
from .qp.dense import QpSolution, solve_qp
from .segments import Segments, cut_into_segments
from .surrogates import (
    convex_expansion,
    distance_from,
    with_squared_distance,
    without_ripple_and_zones,
)

# Half the gap is kept for what the validation may add to the cost.
_GAP_SHARE = 0.5
# Nearly every search ends within this many nodes, or a hundredth of it where they cost more.
_PLAIN_NODES = 20_000
# The search for any feasible dispatch gives up after this long.
_LONGEST_FIRST_SEARCH_S = 5.0
# Each turn of the branch and bound is this much longer than the one before.
_TURN_GROWTH = 1.25

# A search that takes turns with the branch and bound. It is given the incumbent and the bound,
# and returns whether the problem is out of date, which ends the branch and bound.
Partner: TypeAlias = Callable[[Floats, float], bool]


def solve(
    problem: Problem,
    options: Options,
    monitor: Monitor,
    known: Floats | None = None,
    partner: Partner | None = None,
) -> Solution:
    """Solve `problem`, or raise `Infeasible`. `known` is a dispatch to start from."""
    if options.proves:
        return _ProvingSearch(problem, options, monitor, partner).run(known)
    if options.method == "lambda":
        return _iterate_lambda(problem, monitor)
    return _evolve_as_published(problem, options, monitor)


class _ProvingSearch:
    """The relaxation, then a good incumbent, and then the branch and bound."""

    def __init__(
        self, problem: Problem, options: Options, monitor: Monitor, partner: Partner | None
    ) -> None:
        self._problem, self._options, self._monitor = problem, options, monitor
        self._segments, self._gap = cut_into_segments(problem.curves), _GAP_SHARE * options.gap
        self._tree = Tree(problem, self._segments, self._gap)
        self._partner, self._is_called_off = partner, False
        self._turn_work = self._work_left = QUICK_WORK
        self._unlogged_nodes = 0

    def run(self, known: Floats | None) -> Solution:
        problem, tree, monitor = self._problem, self._tree, self._monitor
        if known is not None:
            tree.offer(refine(problem, self._segments, known).p)
        monitor.finish_stage("relaxation", tree.incumbent_cost, tree.lower_bound, tree.nodes)
        if not tree.is_finished:
            self._improve_incumbent()
            self._close_gap()
        p, multipliers = refine(problem, self._segments, _any_feasible(tree, problem, monitor))
        return Solution(p, min(tree.lower_bound, problem.cost(p)), multipliers)

    def _improve_incumbent(self) -> None:
        """By IGAMU if that is asked for, and then by the local search."""
        problem, tree, options, monitor = self._problem, self._tree, self._options, self._monitor
        starts = [_any_feasible(tree, problem, monitor)]
        if options.method == "igamu" and not monitor.stopped:
            warm = WarmStart(tree.relaxed_p, tree.relaxed_multipliers)
            with monitor.share(0.5):
                evolved = evolve(problem, "igamu", options.settings, options.seed, monitor, warm)
            starts.append(repair(problem, evolved.p, monitor))
            tree.offer(starts[-1])
            monitor.finish_stage("igamu", tree.incumbent_cost, None, evolved.evaluations)
        evaluations = 0
        for start in starts if problem.rows.balances == 1 else ():
            improved, moves = local_search(problem, self._segments, start, tree.relaxed_prices)
            tree.offer(improved)
            evaluations += moves
        monitor.finish_stage("local search", tree.incumbent_cost, None, evaluations)

    def _close_gap(self) -> None:
        """Branch and bound; where that drags on, first with pooled ripple."""
        problem, tree = self._problem, self._tree
        self._search(tree, _PLAIN_NODES if problem.is_separable else _PLAIN_NODES // 100)
        for share in POOLED_SHARES:
            if self._has_ended(tree) or not (pooled := pool_ripple(problem, share)):
                break
            relaxed = Tree(pooled.problem, cut_into_segments(pooled.problem.curves), self._gap)
            relaxed.offer(pooled.lift(_any_feasible(tree, problem, self._monitor)))
            self._unlogged_nodes += relaxed.nodes
            with self._monitor.share(0.5):
                self._search(relaxed)
        self._search(tree)
        if self._unlogged_nodes or not self._is_called_off:
            self._log_nodes()

    def _search(self, tree: Tree, most_nodes: float = math.inf) -> None:
        """Search the tree, or a relaxation's, and let the partner have its turns in between."""
        last_node = min(tree.nodes + most_nodes, self._monitor.most_nodes)
        while True:
            turn = math.ceil(self._work_left / tree.work_per_node) if self._partner else math.inf
            first_node = tree.nodes
            if not self._is_called_off:
                tree.search(self._monitor, min(turn, last_node - first_node))
            self._unlogged_nodes += tree.nodes - first_node
            self._work_left -= (tree.nodes - first_node) * tree.work_per_node
            if tree is not self._tree and (p := tree.incumbent) is not None:
                self._tree.offer(p[: self._problem.curves.size])
                self._tree.accept_bound(tree.lower_bound)
            if self._partner is None or self._has_ended(tree) or self._work_left > 0:
                return
            self._log_nodes()
            self._work_left = self._turn_work = _TURN_GROWTH * self._turn_work
            incumbent = _any_feasible(self._tree, self._problem, self._monitor)
            self._is_called_off = self._partner(incumbent, self._tree.lower_bound)

    def _has_ended(self, tree: Tree) -> bool:
        return tree.is_finished or self._monitor.stopped or self._is_called_off

    def _log_nodes(self) -> None:
        tree, nodes, self._unlogged_nodes = self._tree, self._unlogged_nodes, 0
        self._monitor.finish_stage("branch and bound", tree.incumbent_cost, tree.lower_bound, nodes)


def _evolve_as_published(problem: Problem, options: Options, monitor: Monitor) -> Solution:
    repair(
        problem, problem.curves.lower, monitor
    )  # Raises at once where a search would be in vain.
    evolved = evolve(problem, options.method, options.settings, options.seed, monitor)
    monitor.finish_stage(options.method, problem.cost(evolved.p), None, evolved.evaluations)
    p = repair(problem, evolved.p, monitor)
    monitor.finish_stage("repair", problem.cost(p))
    return Solution(p, None, refine(problem, cut_into_segments(problem.curves), p).multipliers)


def _iterate_lambda(problem: Problem, monitor: Monitor) -> Solution:
    smooth = Problem(without_ripple_and_zones(problem.curves), problem.rows, problem.scale)
    tree = Tree(smooth, cut_into_segments(smooth.curves), gap=0.0)
    _any_feasible(tree, smooth, monitor)
    p = tree.relaxed_p
    monitor.finish_stage("lambda", problem.cost(p))
    return Solution(p, None, tree.relaxed_multipliers)


def repair(problem: Problem, p: Floats, monitor: Monitor) -> Floats:
    """A feasible dispatch close to `p`, whatever it costs."""
    scale = problem.scale._replace(price=1e-3 * problem.scale.power_mw)
    nearest = Problem(distance_from(problem.curves, p), problem.rows, scale)
    return _any_feasible(
        Tree(nearest, cut_into_segments(nearest.curves), gap=1e-6), problem, monitor
    )


def _any_feasible(tree: Tree, problem: Problem, monitor: Monitor) -> Floats:
    if tree.incumbent is None:
        tree.find_feasible(Monitor(min(monitor.overtime_s, _LONGEST_FIRST_SEARCH_S)))
    if (p := tree.incumbent) is not None:
        return p
    if tree.is_finished:
        raise Infeasible(problem)
    raise ConvergenceError(
        "The search found no dispatch that avoids every prohibited zone, nor proved that there is "
        "none. The zones leave very little room; widen a unit's allowed range."
    )


def refine(problem: Problem, segments: Segments, p: Floats) -> QpSolution:
    """Slide from `p` to the nearest local optimum, and price the rows there.

    Returns `p` itself unless something feasible and no dearer is found.
    """
    rows, scale = problem.rows, problem.scale
    best = QpSolution(p, np.full(len(rows.matrix), np.nan))
    least = problem.cost(p) if problem.is_feasible(p) else np.inf
    curvature = convex_part(rows.curvature) if rows.has_losses else None
    weights = np.zeros(len(p))
    prices: Floats = np.full(len(p), scale.price)
    for _ in range(20):
        near = convex_expansion(segments, p, 100 * scale.tolerance_mw)
        hessian = None if curvature is None else prices[:, None] * curvature
        bent = with_squared_distance(near, weights, p) if weights.any() else near
        step = solve_qp(Problem(bent, tangent(rows, p), scale), p, hessian)
        if step is None:
            break
        cost, noise = problem.cost(step.p), 1e-11 * scale.gap_base(least)
        if cost <= least + noise and problem.is_feasible(step.p):
            best, is_settled, least = step, cost >= least - noise and least < np.inf, cost
            if is_settled:
                break
        elif np.isnan(best.multipliers).all():
            best = QpSolution(best.p, step.multipliers)
        p, prices = step.p, np.maximum(step.multipliers, 0.0)[rows.owner]
        if rows.squares.size:
            weights = np.maximum(-step.multipliers, 0.0) @ rows.squares
    return best
