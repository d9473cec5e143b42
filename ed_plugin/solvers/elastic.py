"""Elastic variables: a problem that cannot be met becomes one of breaking its rows least.

A row c(p) ≤ upper becomes c(p) − s ≤ upper, with s ≥ 0 at a steep price. This is the l1 penalty,
which leaves s at 0 wherever that is possible at a lower shadow price. To the solvers each s is one
more unit, with a linear cost.

Source: SNOPT's "Description of method", on the treatment of constraint infeasibilities.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..model.arrays import Floats
from ..model.constraints import Inequalities, WorkingSet
from ..model.curves import PIECE, Curves
from ..model.problem import NO_TERMS, Problem, Scale


def elastic_price(curves: Curves, scale: Scale) -> float:
    """So far above every unit's slope that a row gives way only where nothing else will do."""
    return 1e3 * max(steepest_slope(curves, scale), scale.price)


def steepest_slope(curves: Curves, scale: Scale) -> float:
    """No unit's cost rises or falls faster than this, at outputs of the system's size."""
    pieces = curves.pieces
    reach = np.minimum(np.maximum(np.abs(pieces["lo"]), np.abs(pieces["hi"])), scale.power_mw)
    slopes = np.abs(pieces["b"]) + 2 * np.abs(pieces["c"]) * reach + pieces["e"] * pieces["f"]
    return float(slopes.max())


def with_elastic_variables(problem: Problem, columns: Floats, price: float) -> Problem:
    """Append one unit a column, from 0 up to more than could be needed, at `price` a MW."""
    curves, rows = problem.curves, problem.rows
    extra = columns.shape[1]
    reach = np.maximum(np.abs(curves.lower), np.abs(curves.upper))
    needed = np.abs(rows.matrix) @ reach + np.abs(rows.upper)
    if rows.squares.size:
        needed += rows.squares @ reach**2
    pieces = np.zeros(extra, PIECE)
    pieces["hi"] = 2 * (needed @ (columns != 0)) / np.abs(columns).max(axis=0)
    pieces["b"] = price
    rows = rows.padded(extra)._replace(matrix=np.hstack((rows.matrix, columns)))
    return Problem(curves.extended(pieces), rows, problem.scale)


def with_overloads(
    problem: Problem, inequalities: Inequalities, working_set: WorkingSet, price: float
) -> Problem:
    """Let limits be broken, at the same price for each per cent of any rating."""
    columns, _ = overload_columns(inequalities, working_set, problem.rows.balances, problem.scale)
    return with_elastic_variables(problem, columns.toarray(), price)


def overload_columns(
    inequalities: Inequalities, working_set: WorkingSet, balances: int, scale: Scale
) -> tuple[sparse.coo_matrix, float]:
    """A column for each limit, and the MW of its variable that stand for an overload of 100%."""
    ratings = inequalities.rating_mw[working_set.inequalities]
    _, column = np.unique(inequalities.limit[working_set.inequalities], return_inverse=True)
    full_mw = min(float(ratings.max()), scale.power_mw)
    rows = balances + np.arange(len(ratings))
    return sparse.coo_matrix((-ratings / full_mw, (rows, column))), full_mw


def balances_only(problem: Problem) -> Problem:
    matrix, lower, upper, count, *_ = problem.rows
    kept = problem.rows._replace(matrix=matrix[:count], lower=lower[:count], upper=upper[:count])
    return Problem(problem.curves, kept._replace(squares=NO_TERMS), problem.scale)
