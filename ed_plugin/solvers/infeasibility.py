"""Why a problem has no solution, in numbers; others put names to them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.constraints import EMPTY_WORKING_SET
from ..model.curves import Curves
from ..model.monitor import GRACE_S, Monitor, OutOfTime
from ..model.network import NetworkProblem, OperatingPoint
from ..model.problem import Problem
from .branch_and_bound.tree import Tree
from .elastic import balances_only, overload_columns, with_elastic_variables
from .segments import cut_into_segments
from .sqp.forms import Elastic, form_for
from .surrogates import without_ripple_and_zones


class Infeasible(Exception):
    """It is proved that no dispatch meets `problem`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


class Nearest(NamedTuple):
    """An allowed dispatch, and by how many MW it falls short of each balance (+) or exceeds it."""

    p: Floats
    shortage_mw: Floats


class Unbalanced(Exception):
    """No dispatch balances the network; `nearest` comes closest, with the model `problem`."""

    def __init__(self, problem: Problem, nearest: Nearest) -> None:
        self.problem = problem
        self.nearest = nearest


def nearest_dispatch(
    problem: Problem, sides: tuple[int, ...], through_zones: bool = False
) -> Nearest | None:
    """The allowed dispatch that misses the balances least: short (1), over (−1), or either."""
    size, count = problem.curves.size, problem.rows.balances
    curves = without_ripple_and_zones(problem.curves) if through_zones else problem.curves
    scale = problem.scale._replace(price=1.0)
    free = balances_only(Problem(_without_costs(curves), problem.rows, scale))
    columns = np.hstack([side * np.eye(count) for side in sides])
    relieved = with_elastic_variables(free, columns, price=1.0)
    tree = Tree(relieved, cut_into_segments(relieved.curves), gap=1e-7)
    tree.search(Monitor(GRACE_S / 3))
    if (p := tree.incumbent) is None:
        return None
    return Nearest(p[:size], columns @ p[size:])


def is_overload_unavoidable(
    problem: NetworkProblem, point: OperatingPoint, monitor: Monitor
) -> bool:
    """Whether the rows around `point` rule out every dispatch, even one inside the zones.

    By Farkas' lemma they do if, with all costs at 0, some multipliers give a bound above 0. The
    least overload supplies them. This proves something only where the rows are exact and linear.
    """
    network, flow, working_set = problem.network, point.flow, point.working_set
    if not working_set.size or not network.rows(flow, EMPTY_WORKING_SET, curved=True).is_linear:
        return False
    free = _without_costs(without_ripple_and_zones(problem.curves))
    scale, balances = problem.scale._replace(price=1.0), len(network.slack_units)
    qp = form_for(network, flow, working_set)(
        replace(problem, scale=scale), flow, working_set, None
    )
    columns, _ = overload_columns(network.inequalities, working_set, balances, scale)
    with suppress(OutOfTime):
        if found := qp.solve(free, monitor, Elastic(columns, 1.0)):
            bound = qp.lower_bound(free, found._replace(p=found.p[: free.size]))
            return bound > 1e3 * scale.tolerance_mw
    return False


def _without_costs(curves: Curves) -> Curves:
    pieces = curves.pieces.copy()
    pieces["a"] = pieces["b"] = pieces["c"] = pieces["e"] = 0.0
    return Curves(pieces, curves.first)
