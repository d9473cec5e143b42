"""The rows at a node's relaxed dispatch: their values, their Jacobian and their multipliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints, Records
from ...model.problem import Problem, Rows, convex_part
from ...runtime.compile import inner_kernel, kernel

# Where a row stands in the active-set method.
BELOW, AT_LOWER, INSIDE, AT_UPPER, ABOVE = -2, -1, 0, 1, 2


class RowState(NamedTuple):
    """The rows at the relaxed dispatch, and their multipliers."""

    rows: Rows
    values: Floats
    jacobian: Floats
    multipliers: Floats
    status: Ints
    # The size of each row's last price, which weighs the curvature of its losses or squares.
    curvature_prices: Floats
    # Entry by entry, the size of the curvature's concave part; 0 × 0 if it has none.
    concave_part: Floats
    power_mw: float
    price: float
    tolerance_mw: float


def initial_row_state(problem: Problem) -> RowState:
    rows, scale = problem.rows, problem.scale
    count = len(rows.matrix)
    return RowState(
        rows._replace(upper=rows.upper.copy()),
        np.zeros(count),
        rows.matrix.copy(),
        np.where(np.arange(count) < rows.balances, scale.price, 0.0),
        np.full(count, INSIDE),
        np.full(count, scale.price),
        _concave_part(rows.curvature),
        *scale,
        scale.tolerance_mw,
    )


def _concave_part(curvature: Floats) -> Floats:
    concave_part = np.abs(convex_part(curvature) - curvature) if curvature.size else curvature
    is_convex = concave_part.max(initial=0.0) <= 1e-10 * np.abs(curvature).max(initial=0.0)
    return np.zeros((0, 0)) if is_convex else concave_part


@kernel
def evaluate_rows(row_state: RowState, units: Records) -> None:
    """Bring `values` and `jacobian` up to date with the units' outputs."""
    matrix, _, _, _, curvature, centre, owner, squares = row_state.rows
    values, jacobian = row_state.values, row_state.jacobian
    for k in range(len(matrix)):
        value = 0.0
        for i in range(len(units)):
            value += matrix[k, i] * units[i].p
        values[k] = value
    for k in range(len(squares)):
        for i in range(len(units)):
            values[k] += squares[k, i] * units[i].p ** 2
            jacobian[k, i] = matrix[k, i] + 2 * squares[k, i] * units[i].p
    slopes = np.zeros(len(curvature))
    for i in range(len(curvature)):
        away = units[i].p - centre[i]
        for j in range(len(curvature) if away != 0 else 0):
            slopes[j] += curvature[i, j] * away
    for i in range(len(curvature)):
        values[owner[i]] -= 0.5 * (units[i].p - centre[i]) * slopes[i]
        jacobian[owner[i], i] = matrix[owner[i], i] - slopes[i]


@inner_kernel
def worst_miss(row_state: RowState) -> float:
    lower, upper = row_state.rows.lower, row_state.rows.upper
    miss = 0.0
    for k, value in enumerate(row_state.values):
        miss = max(miss, lower[k] - value, value - upper[k])
    return miss


@inner_kernel
def is_active(status: int) -> bool:
    """Whether a row with this status is held at one of its bounds."""
    return abs(status) == AT_UPPER
