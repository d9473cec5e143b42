"""One dispatch with convex quadratic costs and linear rows, as a dense QP:

    minimise    Σᵢ fᵢ(pᵢ) + ½·(p − centre)ᵀ·H·(p − centre)
    subject to  lower ≤ A·p ≤ upper.

One balance without H is solved by the λ-search, and anything else by PIQP.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from ...model.monitor import Monitor
from ...model.problem import Problem
from ...runtime.subprocess_call import call_in_subprocess
from ..branch_and_bound.box import open_box
from ..branch_and_bound.lambda_search import search_lambda
from ..segments import cut_into_segments
from .pieces import Moves, QpSolution
from .piqp_setup import solve_dense

# A cautious guess at PIQP's time, for each operation of one factorisation.
_SECONDS_PER_OPERATION = 3e-9
# A QP that may take longer than the first is watched, and one that may take the second always is.
_SHORT_S, _LONG_S = 0.4, 5.0


def solve_qp(
    problem: Problem, centre: Floats, hessian: Floats | None = None, monitor: Monitor | None = None
) -> QpSolution | None:
    """Minimise the cost + ½·(p − centre)·hessian·(p − centre). None if that is infeasible.

    `hessian` covers the first units; any after them are not in it. With a `monitor`, a large QP
    raises `OutOfTime` once that is overdue.
    """
    if hessian is None and problem.is_separable:
        return _by_price_search(problem)
    return _by_interior_point(problem, centre, hessian, monitor)


def _by_price_search(problem: Problem) -> QpSolution | None:
    _, segments, units = open_box(cut_into_segments(problem.curves))
    weights, demand = problem.rows.matrix[0], problem.rows.lower[0]
    scale = problem.scale
    bound, price = search_lambda(segments, units, weights, demand, scale.price, scale.tolerance_mw)
    if bound == np.inf:
        return None
    p = units["p"].copy()
    return QpSolution(p, np.array([_price_of_more(problem, p, price)]))


def _price_of_more(problem: Problem, p: Floats, any_price: float) -> float:
    """Where many prices clear the balance, the cost of one more MW; failing that, of the last."""
    pieces, unit = problem.curves.pieces, problem.curves.unit_of_piece
    weights, at = problem.rows.matrix[0][unit], p[unit]
    if (weights <= 0).any():
        return any_price
    slopes = (pieces["b"] + 2 * pieces["c"] * np.clip(at, pieces["lo"], pieces["hi"])) / weights
    margin, has_room = 100 * problem.scale.tolerance_mw, pieces["lo"] < pieces["hi"]
    if (can_rise := has_room & (at < pieces["hi"] - margin)).any():
        return float(slopes[can_rise].min())
    return float(slopes[has_room].max()) if has_room.any() else np.nan


def _by_interior_point(
    problem: Problem, centre: Floats, hessian: Floats | None, monitor: Monitor | None
) -> QpSolution | None:
    curves, (matrix, lower, upper, balances, *_) = problem.curves, problem.rows
    moves, price = Moves.around(centre, curves, problem.scale), problem.scale.price
    start, unit, lo, hi, slopes, curvatures, base_mw = moves
    if not len(unit):
        return QpSolution(start, np.zeros(len(matrix))) if problem.is_feasible(start) else None
    quadratic, own_slopes = np.diag(curvatures), slopes.copy()
    if hessian is not None:
        own = unit[unit < len(hessian)]
        quadratic[: len(own), : len(own)] += hessian[np.ix_(own, own)] * (base_mw / price)
        slopes[: len(own)] += (hessian @ (start[: len(hessian)] - centre))[own] / price
    values = matrix @ start
    sides = (lower - values) / base_mw, (upper - values) / base_mw
    qp = _Qp(quadratic, slopes, matrix[:, unit], *sides, balances, lo, hi)
    if (answer := _solve_by_piqp(qp, monitor)) is None:
        return None
    x, multipliers = answer
    x = _share_ties(qp, x, np.flatnonzero(curvatures == 0), own_slopes)
    return QpSolution(moves.outputs(x, curves), multipliers * price)


class _Qp(NamedTuple):
    """Minimise ½·x·quadratic·x + slopes·x with lower ≤ matrix·x ≤ upper and lo ≤ x ≤ hi."""

    quadratic: Floats
    slopes: Floats
    matrix: Floats
    lower: Floats
    upper: Floats
    equalities: int
    lo: Floats
    hi: Floats


def _solve_by_piqp(qp: _Qp, monitor: Monitor | None) -> tuple[Floats, Floats] | None:
    quadratic, slopes, matrix, lower, upper, count, lo, hi = qp
    equalities = np.asfortranarray(matrix[:count]), upper[:count]
    limits = np.asfortranarray(matrix[count:]), lower[count:], upper[count:]
    task = partial(solve_dense, quadratic.T, slopes, *equalities, *limits, lo, hi)
    expected_s = _SECONDS_PER_OPERATION * len(lo) ** 2 * (len(lo) / 3 + len(matrix))
    if monitor is not None and expected_s > min(max(monitor.overtime_s, _SHORT_S), _LONG_S):
        monitor.require_time()
        result = call_in_subprocess(task, monitor.require_time)
    else:
        result = task()
    if result is None:
        return None
    multipliers = np.concatenate((-result.y, result.z_l - result.z_u))
    is_binding = np.abs(multipliers) > upper - matrix @ result.x
    is_binding[:count] = True
    at_lo = result.x - lo < np.minimum(result.z_bl, 1e-5)
    at_hi = hi - result.x < np.minimum(result.z_bu, 1e-5)
    x = _onto_bounds(qp, result.x, at_lo, at_hi, is_binding)
    return x, np.where(is_binding, multipliers, 0.0)


def _share_ties(qp: _Qp, x: Floats, linear: Ints, prices: Floats) -> Floats:
    """Load perfect substitutes to the same part of their ranges, not as round-off has it."""
    tied = linear[(qp.lo[linear] < x[linear]) & (x[linear] < qp.hi[linear])]
    groups: dict[tuple[float, bytes], list[int]] = {}
    for k in tied.tolist():
        groups.setdefault((prices[k], qp.matrix[:, k].tobytes()), []).append(k)
    for group in groups.values():
        quadratic = qp.quadratic[group]
        if (
            len(group) == 1
            or np.abs(quadratic - quadratic[0]).max() > 1e-9 * np.abs(quadratic).max() + 1e-14
        ):
            continue
        lo, width = qp.lo[group], qp.hi[group] - qp.lo[group]
        x[group] = lo + width * (x[group] - lo).sum() / width.sum()
    return x


def _onto_bounds(qp: _Qp, x: Floats, at_lo: Bools, at_hi: Bools, is_binding: Bools) -> Floats:
    """An interior point stops just short of its bounds: go there, and keep the binding rows."""
    exact = np.where(at_lo, qp.lo, np.where(at_hi, qp.hi, x))
    free, matrix = ~(at_lo | at_hi), qp.matrix[is_binding]
    target = matrix @ x
    target[: qp.equalities] = qp.upper[: qp.equalities]
    if free.any():
        exact[free] += np.linalg.lstsq(matrix[:, free], target - matrix @ exact, rcond=1e-6)[0]
    exact = np.clip(exact, qp.lo, qp.hi)
    return exact if np.abs(target - matrix @ exact).max() < 1e-8 else x.copy()
