"""The multipliers that a dispatch is priced with."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...model.arrays import Floats
from ...model.constraints import EMPTY_WORKING_SET
from ...model.monitor import Monitor, OutOfTime
from ...model.network import OVERLOAD_TOLERANCE, Network, NetworkProblem, OperatingPoint
from ...model.problem import Problem, Scale
from ..qp.dense import solve_qp
from ..segments import cut_into_segments
from ..surrogates import convex_expansion
from .forms import form_for

# The part of its rating by which a limit is eased, where it is met exactly by chance.
_HAIR = 1e-5
_MOST_UNITS_TO_CHECK = 300


def market_multipliers(problem: NetworkProblem, point: OperatingPoint, monitor: Monitor) -> Floats:
    """The point's multipliers, without the penalty on overloads that would swamp them.

    As markets do, an overloaded dispatch is priced with the broken limits moved just above it.
    """
    if np.isnan(point.multipliers[: len(problem.network.slack_units)]).all():
        return point.multipliers
    network, scale, flow = problem.network, problem.scale, point.flow
    held, inequalities = point.working_set.inequalities, network.inequalities
    if point.is_overloaded:
        excess = flow.loadings.overloads[inequalities.limit[held]]
        allowance = (excess + 1e-3) * (excess > OVERLOAD_TOLERANCE) * inequalities.rating_mw[held]
    elif _has_no_own_price(problem, point):
        return _price_of_more(problem, point)
    elif _is_met_by_chance(problem, point):
        allowance = _HAIR * inequalities.rating_mw[held]
    else:
        return point.multipliers
    has_room = flow.loadings.sizes[held] < 1 - OVERLOAD_TOLERANCE
    form, balances = form_for(network, flow, point.working_set), len(network.slack_units)
    losses = form.curvature(network, flow, EMPTY_WORKING_SET, np.full(balances, scale.price))
    qp = form(problem, flow, point.working_set, losses)
    qp.ease(allowance + has_room * scale.power_mw)
    near = convex_expansion(cut_into_segments(problem.curves), point.plan, 100 * scale.tolerance_mw)
    with suppress(OutOfTime):
        if priced := qp.solve(near, monitor):
            return priced.multipliers
    return np.full(len(point.multipliers), np.nan) if point.is_overloaded else point.multipliers


def _is_met_by_chance(problem: NetworkProblem, point: OperatingPoint) -> bool:
    """Whether the limits fix the total of the units that can move, as a reserve may that just fits.

    Any price could then be moved between the balance and those limits.
    """
    network, balances, pieces = (
        problem.network,
        len(problem.network.slack_units),
        problem.curves.pieces,
    )
    is_priced = np.abs(point.multipliers[balances:]) > 1e-6 * problem.scale.price
    if not is_priced.any() or len(point.plan) > _MOST_UNITS_TO_CHECK:
        return False
    p, margin = point.plan[problem.curves.unit_of_piece], 1e-6 * problem.scale.power_mw
    can_move = problem.curves.unit_of_piece[
        (pieces["lo"] + margin < p) & (p < pieces["hi"] - margin)
    ]
    rows = network.rows(point.flow, point.working_set, curved=False).matrix[:, can_move]
    balance, limits = rows[:balances].sum(axis=0), rows[balances:][is_priced].T
    factors, *_ = np.linalg.lstsq(limits, balance, rcond=1e-9)
    return bool(np.abs(limits @ factors - balance).max(initial=0.0) < 1e-9)


def _has_no_own_price(problem: NetworkProblem, point: OperatingPoint) -> bool:
    """With every unit at a limit, as without load, any price beyond their slopes is an optimum."""
    curves, tolerance_mw = problem.curves, 1e-6 * problem.scale.power_mw + problem.residual_mw
    above, below = point.plan - curves.lower, curves.upper - point.plan
    return min(above.max(), below.max()) <= tolerance_mw < max(above.max(), below.max())


def _price_of_more(problem: NetworkProblem, point: OperatingPoint) -> Floats:
    """The multipliers with a little more load; failing that, with a little less."""
    scale, rows = problem.scale, problem.network.rows(point.flow, point.working_set, curved=False)
    near = convex_expansion(cut_into_segments(problem.curves), point.plan, 100 * scale.tolerance_mw)
    more = (np.arange(len(rows.upper)) < rows.balances) * (
        1e-4 * scale.power_mw + 10 * problem.residual_mw
    )
    for side in (1, -1):
        moved = rows._replace(lower=rows.lower + side * more, upper=rows.upper + side * more)
        if priced := solve_qp(Problem(near, moved, scale), point.flow.p):
            return priced.multipliers
    return point.multipliers


def rewards_losses(network: Network, scale: Scale, point: OperatingPoint) -> bool:
    """At a negative price, losses earn money, and even convex costs have several local optima."""
    prices = point.multipliers[: len(network.slack_units)]
    if network.is_exact or point.is_overloaded or not prices.min() < -1e-6 * scale.price:
        return False
    islands = network.rows(point.flow, EMPTY_WORKING_SET, curved=False).owner[network.is_slack]
    return bool(np.bincount(islands, prices).min() < -1e-6 * scale.price)
