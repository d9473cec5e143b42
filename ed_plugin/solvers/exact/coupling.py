"""Several rows, or quadratic losses: their state in the search, and the bound that they give."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints, Records
from ...model.compile import kernel
from ...model.problem import Constraints, Problem
from .box import best_response

# Where a row stands in the active-set method.
BELOW, AT_LOWER, INSIDE, AT_UPPER, ABOVE = -2, -1, 0, 1, 2


class Coupling(NamedTuple):
    """The rows at the relaxed dispatch, and their multipliers."""

    constraints: Constraints
    values: Floats
    jacobian: Floats
    multipliers: Floats
    status: Ints
    # Each balance's last price, which weighs the curvature of its losses.
    loss_prices: Floats
    # The extreme eigenvalues of the curvature, as sizes: how far it can bend up and down.
    bend_up: float
    bend_down: float
    power_mw: float
    price: float
    tolerance_mw: float


def couple(problem: Problem) -> Coupling:
    constraints, scale = problem.constraints, problem.scale
    count = len(constraints.rows)
    bends = [0.0] if constraints.is_linear else np.linalg.eigvalsh(constraints.curvature)
    return Coupling(
        constraints,
        np.zeros(count),
        constraints.rows.copy(),
        np.where(np.arange(count) < constraints.balances, scale.price, 0.0),
        np.full(count, INSIDE),
        np.full(constraints.balances, scale.price),
        float(max(bends[-1], 0.0)),
        float(max(-bends[0], 0.0)),
        *scale,
        scale.tolerance_mw,
    )


@kernel
def evaluate_rows(coupling: Coupling, units: Records) -> None:
    """Bring `values` and `jacobian` up to date with the units' outputs."""
    rows, _, _, _, curvature, centre, owner = coupling.constraints
    values, jacobian = coupling.values, coupling.jacobian
    for k in range(len(rows)):
        value = 0.0
        for i in range(len(units)):
            value += rows[k, i] * units[i].p
        values[k] = value
    slopes = np.zeros(len(curvature))
    for i in range(len(curvature)):
        away = units[i].p - centre[i]
        for j in range(len(curvature) if away != 0 else 0):
            slopes[j] += curvature[i, j] * away
    for i in range(len(curvature)):
        values[owner[i]] -= 0.5 * (units[i].p - centre[i]) * slopes[i]
        jacobian[owner[i], i] = rows[owner[i], i] - slopes[i]


@kernel
def worst_miss(coupling: Coupling) -> float:
    lower, upper = coupling.constraints.lower, coupling.constraints.upper
    miss = 0.0
    for k, value in enumerate(coupling.values):
        miss = max(miss, lower[k] - value, value - upper[k])
    return miss


@kernel
def lagrangian(coupling: Coupling, segments: Records, units: Records) -> tuple[float, bool]:
    """A lower bound on the box from the present multipliers, and whether they prove it empty.

    It is valid however good the multipliers are: the rows are replaced by their tangents at
    the relaxed dispatch, less all that the curvature could take away within the box.
    """
    lower, upper = coupling.constraints.lower, coupling.constraints.upper
    shared = weight = 0.0
    for unit in units:
        unit.price = 0.0
    for k, multiplier in enumerate(coupling.multipliers):
        if multiplier != 0:
            shared += multiplier * ((lower[k] if multiplier > 0 else upper[k]) - coupling.values[k])
            weight += abs(multiplier)
            for i, unit in enumerate(units):
                unit.price += multiplier * coupling.jacobian[k, i]
    floors = most_revenue = 0.0
    for i, unit in enumerate(units):
        p, cost = best_response(segments, unit, unit.price)
        unit.floor = cost - unit.price * p
        floors += unit.floor
        most_revenue += max(unit.price * unit.lo, unit.price * unit.hi)
        shared += unit.price * unit.p - tangent_error(coupling, units, i)
    is_empty = shared - most_revenue > 10 * weight * coupling.tolerance_mw
    return (-math.inf if math.isnan(floors + shared) else floors + shared), is_empty


@kernel
def tangent_error(coupling: Coupling, units: Records, i: int) -> float:
    """The most that unit i's share of the losses can cost less than on their tangent."""
    multiplier = coupling.multipliers[coupling.constraints.owner[i]]
    bend = coupling.bend_down if multiplier > 0 else coupling.bend_up
    reach = max(units[i].p - units[i].lo, units[i].hi - units[i].p)
    return 0.5 * abs(multiplier) * bend * reach**2
