"""One step of the active-set method: Newton's method on the optimality (KKT) conditions.

The free units are those on an edge, and the active rows those that are held at a bound. With A the
active rows' Jacobian by the free units, g the edges' slopes and λ the multipliers, the step solves

    [ H  −Aᵀ ] [ Δp ]   [ Jᵀ·λ − g     ]
    [ A   0  ] [ Δλ ] = [ bound − c(p) ]

where J is the Jacobian of all rows c. H is the curvature of the edges, plus that of each row at
its price. A ratio test then cuts the step short at the first end of an edge or bound of a row.

Source: INFORMS Mathematical Programming Glossary, "Active set method".
"""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats, Ints, Records
from ...runtime.compile import inner_kernel, kernel
from .box import put_at
from .edges import edge_slope
from .row_state import ABOVE, AT_LOWER, AT_UPPER, BELOW, INSIDE, RowState, evaluate_rows, is_active


@kernel
def newton_step(row_state: RowState, units: Records, penalty: float) -> bool:
    """Move the units on edges. False if an edge's end or a row cut the step short."""
    free = np.empty(len(units), np.int64)
    active = np.empty(len(row_state.status), np.int64)
    free_count = active_count = 0
    for i, unit in enumerate(units):
        if unit.left < unit.right:
            free[free_count] = i
            free_count += 1
    for k, status in enumerate(row_state.status):
        if is_active(status):
            active[active_count] = k
            active_count += 1
        else:  # The penalty on a broken row, and 0 on one that has room.
            row_state.multipliers[k] = -0.5 * status * penalty
    step = _solve_linear(_kkt_system(row_state, units, free[:free_count], active[:active_count]))
    is_full = _ratio_test(row_state, units, free[:free_count], step)
    if is_full:
        for m in range(active_count):
            row_state.multipliers[active[m]] += step[free_count + m]
    evaluate_rows(row_state, units)
    return is_full


@kernel
def _kkt_system(row_state: RowState, units: Records, free: Ints, active: Ints) -> Floats:
    """The optimality conditions of the free units and active rows, with the right side last."""
    _, lower, upper, _, curvature, _, owner, squares = row_state.rows
    jacobian, multipliers = row_state.jacobian, row_state.multipliers
    size, typical_curvature = len(free) + len(active), row_state.price / row_state.power_mw
    system = np.zeros((size, size + 1))
    for m, i in enumerate(free):
        loss_price = row_state.curvature_prices[owner[i]]
        for n in range(len(free) if len(curvature) else 0):
            system[m, n] = loss_price * curvature[i, free[n]]
        for k in range(len(squares)):
            system[m, m] += 2 * row_state.curvature_prices[k] * squares[k, i]
        # Enough on the diagonal to outweigh the losses' concave part, so that the step descends.
        for n in range(len(free) if len(row_state.concave_part) else 0):
            system[m, m] += loss_price * row_state.concave_part[i, free[n]]
        # The small term turns a straight descent into a long step that something will stop.
        system[m, m] += units[i].curvature + 1e-9 * typical_curvature
        system[m, size] = -edge_slope(units[i])
        for k in range(len(multipliers)):
            system[m, size] += multipliers[k] * jacobian[k, i]
        for n, k in enumerate(active):
            system[m, len(free) + n] = -jacobian[k, i]
            system[len(free) + n, m] = jacobian[k, i]
    for n, k in enumerate(active):
        target = lower[k] if row_state.status[k] == AT_LOWER else upper[k]
        miss = target - row_state.values[k]
        system[len(free) + n, size] = miss if abs(miss) > 0.01 * row_state.tolerance_mw else 0.0
        # A row that no free unit can meet gets a huge multiplier, and is then released.
        system[len(free) + n, len(free) + n] = 1e-15 / typical_curvature
    return system


@kernel
def _solve_linear(system: Floats) -> Floats:
    """Gaussian elimination with partial pivoting; the systems are too small for LAPACK to pay."""
    size = len(system)
    for m in range(size):
        pivot = m
        for n in range(m + 1, size):
            if abs(system[n, m]) > abs(system[pivot, m]):
                pivot = n
        for column in range(m, size + 1):
            system[m, column], system[pivot, column] = system[pivot, column], system[m, column]
        for n in range(m + 1, size):
            if system[n, m] != 0:
                factor, row, pivot_row = system[n, m] / system[m, m], system[n, m:], system[m, m:]
                for column in range(len(row)):
                    row[column] -= factor * pivot_row[column]
    solution = np.zeros(size)
    for m in range(size - 1, -1, -1):
        rest = system[m, size]
        for n in range(m + 1, size):
            rest -= system[m, n] * solution[n]
        solution[m] = rest / system[m, m] if system[m, m] != 0 else 0.0
    return solution


@inner_kernel
def _ratio_test(row_state: RowState, units: Records, free: Ints, step: Floats) -> bool:
    """Go along `step` until a unit reaches the end of its edge or a row one of its bounds."""
    length, stopping_unit, largest = 1.0, -1, 0.0
    for m, i in enumerate(free):
        largest = max(largest, abs(step[m]))
        room = (units[i].right if step[m] > 0 else units[i].left) - units[i].p
        if abs(step[m]) > 1e-3 * row_state.tolerance_mw and room / step[m] < length:
            length, stopping_unit = room / step[m], m
    stopping_row, reached = -1, INSIDE
    for k in range(len(row_state.status)):
        rate = 0.0
        for m, i in enumerate(free):
            rate += row_state.jacobian[k, i] * step[m]
        if abs(rate) > 1e-11 * largest:
            room, bound = _next_bound(row_state, k, rate)
            if room / abs(rate) < length:
                length, stopping_row, reached = room / abs(rate), k, bound
    for m, i in enumerate(free):
        units[i].p = min(max(units[i].p + length * step[m], units[i].left), units[i].right)
    if stopping_row >= 0:
        row_state.status[stopping_row] = reached
        row_state.multipliers[stopping_row] = 0.0
    elif stopping_unit >= 0:
        unit = units[free[stopping_unit]]
        if step[stopping_unit] > 0:
            put_at(unit, unit.right, unit.cost_right)
        else:
            put_at(unit, unit.left, unit.cost_left)
    return stopping_row < 0 and stopping_unit < 0


@inner_kernel
def _next_bound(row_state: RowState, k: int, rate: float) -> tuple[float, int]:
    """How far row k can move in the direction of `rate`, and the bound that it then meets."""
    status, value = row_state.status[k], row_state.values[k]
    if status == (BELOW if rate > 0 else INSIDE):
        room, bound = row_state.rows.lower[k] - value, AT_LOWER
    elif status == (INSIDE if rate > 0 else ABOVE):
        room, bound = row_state.rows.upper[k] - value, AT_UPPER
    else:
        return math.inf, INSIDE
    return max(room if rate > 0 else -room, 0.0), bound
