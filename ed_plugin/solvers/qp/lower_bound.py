"""A lower bound for the QP of `dense`, which does not rest on the solver's accuracy.

H is positive semidefinite, so its term lies above its tangent at the solution p*. With the slopes
s = H·(p* − centre), weak duality gives this bound for any multipliers λ. Each row must be a balance
or have only an upper bound, and λ ≤ 0 on the latter.

    λᵀ·upper + Σᵢ min [fᵢ(pᵢ) + (s − Aᵀ·λ)ᵢ·pᵢ] − ½·sᵀ·(p* + centre).
"""

from __future__ import annotations

import numpy as np

from ...model.arrays import Floats
from ...model.curves import Curves
from ...model.problem import Problem
from .pieces import QpSolution


def qp_lower_bound(
    problem: Problem, centre: Floats, hessian: Floats | None, step: QpSolution
) -> float:
    """A lower bound for the problem of `solve_qp`, valid however good `step` is."""
    slopes = np.zeros(len(centre)) if hessian is None else hessian @ (step.p - centre)
    candidates = (step.multipliers, _sharpened(problem, step, slopes))
    bound = max(_dual_value(problem, multipliers, slopes) for multipliers in candidates)
    return bound - 0.5 * float(slopes @ (step.p + centre))


def _sharpened(problem: Problem, step: QpSolution, slopes: Floats) -> Floats:
    """Multipliers that pay each marginal unit with a linear cost exactly its slope.

    Any other price would send it to the end of its range, and lower the bound by as much.
    """
    pieces, unit, matrix = (
        problem.curves.pieces,
        problem.curves.unit_of_piece,
        problem.rows.matrix,
    )
    is_marginal = (pieces["c"] == 0) & (pieces["lo"] < step.p[unit]) & (step.p[unit] < pieces["hi"])
    multipliers = np.nan_to_num(step.multipliers)
    binding = np.union1d(np.flatnonzero(multipliers), range(problem.rows.balances))
    if is_marginal.any():
        marginal, width = unit[is_marginal], (pieces["hi"] - pieces["lo"])[is_marginal]
        error = pieces["b"][is_marginal] + (slopes - multipliers @ matrix)[marginal]
        weighted = (matrix[np.ix_(binding, marginal)] * width).T
        multipliers[binding] += np.linalg.lstsq(weighted, error * width, rcond=1e-9)[0]
    return multipliers


def _dual_value(problem: Problem, multipliers: Floats, slopes: Floats) -> float:
    """The bound above, without its last term."""
    curves, rows = problem.curves, problem.rows
    is_limit = np.arange(len(multipliers)) >= rows.balances
    # There is no price where no unit can move, and then any will do.
    multipliers = np.nan_to_num(np.where(is_limit, np.minimum(multipliers, 0.0), multipliers))
    return float(multipliers @ rows.upper) + least_cost(curves, multipliers @ rows.matrix - slopes)


def least_cost(curves: Curves, prices: Floats) -> float:
    """Σᵢ min [fᵢ(pᵢ) − priceᵢ·pᵢ], for convex quadratic pieces."""
    pieces = curves.pieces
    margin = prices[curves.unit_of_piece] - pieces["b"]
    unbounded = np.where(margin > 0, np.inf, -np.inf)
    best = np.divide(margin, 2 * pieces["c"], out=unbounded, where=pieces["c"] > 0)
    best = np.clip(best, pieces["lo"], pieces["hi"])
    floors = pieces["a"] + best * (pieces["c"] * best - margin)
    return float(np.minimum.reduceat(floors, curves.first[:-1]).sum())
