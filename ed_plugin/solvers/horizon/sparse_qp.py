"""Solve a horizon's programme by PIQP, with a lower bound from its multipliers.

An interior-point method needs room inside the limits. Where they leave none, HiGHS helps out.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...errors import ConvergenceError
from ...model.arrays import Floats
from ...model.monitor import OutOfTime
from ...model.problem import Scale
from ...runtime.subprocess_call import call_in_subprocess
from ..milp.highs import Limits
from ..qp.piqp_setup import solve_sparse
from .countdown import Countdown
from .feasibility import can_serve
from .mixed_integer import solve_by_highs
from .programme import HARD, Programme, hard_rows, picked, with_elastic_variables, with_round_off

# PIQP cannot be interrupted. With more entries than this, it may take over a second.
_MOST_ENTRIES_IN_PROCESS = 100_000
# The signs of a degenerate programme: its gap, and its multipliers against the steepest cost.
_BLUR, _STEEP = 1e-7, 10.0


class ProgrammeSolution(NamedTuple):
    """`multipliers` are what one more MW on each row would cost. No bound if a row gave way."""

    x: Floats
    multipliers: Floats
    lower_bound: float | None


def solve_programme(
    programme: Programme, scale: Scale, elastic_price: float, countdown: Countdown
) -> ProgrammeSolution | None:
    """The optimum; failing that, the one for which soft rows give way least.

    None if the hard rows cannot be met.
    """
    if solution := _by_interior_point(programme, scale, countdown):
        is_degenerate = _is_degenerate(programme, solution, scale)
        return _at_a_vertex(programme, solution, scale, countdown) if is_degenerate else solution
    last = int(programme.rows.period.max())
    has_room = can_serve(programme, last, scale, countdown)
    if not has_room:
        programme = with_round_off(programme, scale)
        if not can_serve(programme, last, scale, countdown):
            return None
    elastic = with_elastic_variables(programme, elastic_price, scale)
    relieved = _by_interior_point(elastic, scale, countdown) if has_room else None
    relieved = relieved or _by_active_set(elastic, scale, countdown)
    x, given = np.split(relieved.x, [len(programme.lo)])
    if given.max(initial=0.0) > 10 * scale.tolerance_mw:
        return ProgrammeSolution(x, relieved.multipliers, None)
    # The soft rows can be met after all, if only just.
    bound = _bound(programme, x, relieved.multipliers)
    return _at_a_vertex(
        programme, ProgrammeSolution(x, relieved.multipliers, bound), scale, countdown
    )


def _by_active_set(programme: Programme, scale: Scale, countdown: Countdown) -> ProgrammeSolution:
    """Failing that, the optimum without the Hessian, whose bound will show what that has cost."""
    for attempt in (programme, programme.tangent(0 * programme.lo)):
        found = solve_by_highs(attempt, scale, Limits(time_s=countdown.spare_s), countdown.is_spent)
        if found.x is not None and found.multipliers is not None:
            return ProgrammeSolution(found.x, found.multipliers, None)
    if countdown.stopped:
        raise OutOfTime
    raise ConvergenceError("The programme over the horizon is too ill-conditioned to solve.")


def _is_degenerate(programme: Programme, solution: ProgrammeSolution, scale: Scale) -> bool:
    """Where the rows leave no room, as in a step without load, any price beyond some value clears
    them. An interior-point method then drifts to huge multipliers, which blur its bound.
    """
    steepest = np.abs(programme.slopes + programme.hessian @ solution.x).max()
    bound = -np.inf if solution.lower_bound is None else solution.lower_bound
    is_blurred = not scale.is_closed(programme.cost(solution.x), bound, _BLUR)
    return is_blurred or bool(np.abs(solution.multipliers).max() > _STEEP * steepest)


def _at_a_vertex(
    programme: Programme, solution: ProgrammeSolution, scale: Scale, countdown: Countdown
) -> ProgrammeSolution:
    """An optimum also minimises its own tangent, so the simplex method can price it."""
    tangent = programme.tangent(solution.x)
    found = solve_by_highs(tangent, scale, Limits(time_s=countdown.spare_s), countdown.is_spent)
    if found.x is None or found.multipliers is None:
        return solution
    x = min(solution.x, found.x, key=programme.cost)
    bound = max(_bound(programme, at, found.multipliers) for at in (solution.x, found.x))
    return ProgrammeSolution(x, found.multipliers, bound)


def multipliers_within_limits(
    programme: Programme, solution: ProgrammeSolution, scale: Scale, countdown: Countdown
) -> Floats:
    """As markets do, price a plan with the limits that it breaks moved just above it."""
    rows, margin = programme.rows, 1e-4 * scale.power_mw
    excess = rows.matrix @ solution.x - rows.upper
    is_broken = (rows.elastic != HARD) & (excess > 1e-4 * margin)
    moved = rows._replace(upper=rows.upper + np.where(is_broken, excess + margin, 0.0))
    priced = _by_interior_point(programme._replace(rows=moved), scale, countdown)
    return priced.multipliers if priced else np.full(len(excess), np.nan)


def _by_interior_point(
    programme: Programme, scale: Scale, countdown: Countdown
) -> ProgrammeSolution | None:
    _, slopes, hessian, rows, lo, hi, *_ = _with_sparser_hessian(programme)
    # A variable without room, as of a unit that is off, would only fill the factors.
    has_room = (lo != 0) | (hi != 0) if lo.any() or hi.any() else np.ones(len(lo), bool)
    hessian, matrix = hessian[has_room][:, has_room], rows.matrix[:, has_room]
    base_mw, is_equality = scale.power_mw / 100, rows.lower == rows.upper
    task = partial(
        solve_sparse,
        sparse.csc_matrix(hessian * (base_mw / scale.price)),
        slopes[has_room] / scale.price,
        sparse.csc_matrix(matrix[is_equality]),
        rows.upper[is_equality] / base_mw,
        sparse.csc_matrix(matrix[~is_equality]),
        rows.lower[~is_equality] / base_mw,
        rows.upper[~is_equality] / base_mw,
        lo[has_room] / base_mw,
        hi[has_room] / base_mw,
    )
    countdown.check()
    if hessian.nnz + matrix.nnz > _MOST_ENTRIES_IN_PROCESS:
        found = call_in_subprocess(task, countdown.check)
    else:
        found = task(check=countdown.check)
    if found is None:
        return None
    x, multipliers = np.zeros(len(lo)), np.empty(len(is_equality))
    x[has_room] = found.x * base_mw
    multipliers[is_equality], multipliers[~is_equality] = found.of_equalities, found.of_inequalities
    x = np.clip(x, lo, hi)[: len(programme.lo)]
    multipliers = multipliers[: len(programme.rows.lower)] * scale.price
    return ProgrammeSolution(x, multipliers, _bound(programme, x, multipliers))


def _with_sparser_hessian(programme: Programme) -> Programme:
    """Give each cell's move a variable, so that the losses tie cells and not all their pieces."""
    losses, has_room = programme.losses, programme.lo < programme.hi
    if losses is None or not losses.nnz:
        return programme
    cells = np.flatnonzero(programme.to_plan @ has_room)
    if has_room.sum() < 1.5 * len(cells):
        return programme
    width, free = len(programme.lo), np.full(len(cells), np.inf)
    wider = programme.with_variables(-free, free)
    sums = wider.to_plan[cells] - picked(width + np.arange(len(cells)), len(wider.lo))
    own = np.maximum(programme.hessian.diagonal() - losses.diagonal() @ programme.to_plan, 0.0)
    hessian = sparse.block_diag((sparse.diags(own), losses[cells][:, cells]), format="csr")
    return wider._replace(hessian=hessian).with_rows([hard_rows(sums, 0.0, 0.0, 0 * cells, cells)])


def _bound(programme: Programme, x: Floats, multipliers: Floats) -> float:
    """The least of the Lagrangian's tangent at `x`: a bound, however good `x` is.

    With H the Hessian and A the rows, it is constant − ½·x·H·x + λ·bounds + min (slopes + H·x −
    Aᵀ·λ)·y over the box of the variables y.
    """
    constant, slopes, hessian, rows, lo, hi, *_ = programme
    sides = np.where(multipliers > 0, rows.lower, rows.upper)
    is_finite = np.isfinite(sides)
    multipliers, from_hessian = multipliers * is_finite, hessian @ x
    reduced_costs = slopes + from_hessian - rows.matrix.T @ multipliers
    least = np.minimum(reduced_costs * lo, reduced_costs * hi).sum()
    return float(
        constant - 0.5 * x @ from_hessian + multipliers[is_finite] @ sides[is_finite] + least
    )
