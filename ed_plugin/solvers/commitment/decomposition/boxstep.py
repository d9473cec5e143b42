"""Column generation: the master sets prices λ, and each unit responds with a further plan.

Whatever λ is, no schedule costs less than the Lagrangian

    λ·(the rows' sides)  +  Σ over the units of their least cost less revenue at λ.

Its highest value is at least the bound of the MILP's relaxation, and is found many times sooner.
The master's prices would swing from round to round, so they are kept in a box around the best so
far. This is the boxstep method.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....model.arrays import Bools, Floats
from ....model.curves import unit_costs
from ..formulation import Formulation
from ..problem import CommitmentProblem
from ..tangents import LinearCosts
from .master import Master, Mix, makes_plans
from .responses import Responder, Response

_MOST_ROUNDS = 300
# How near the bound must come to the cost of the mix.
_TOLERANCE = 2e-4
# The half-width of the box, in typical prices.
_FIRST_BOX, _LEAST_BOX, _WIDEST_BOX = 0.2, 0.02, 1e5
_WIDENING, _NARROWING = 1.3, 0.8
_USUAL = 20.0


class Guide(NamedTuple):
    """The best mix of the units' plans, and the best bound.

    `regret[unit, state, step]` is what the bound rises by if that state is forced. A unit
    `is_marginal` unless it has one plan in the mix. Only then is its `p` of any use.
    """

    bound: float
    on: Floats
    p: Floats
    regret: Floats
    is_marginal: Bools
    # Whether the mix misses rows even at absurd prices, so that no schedule is likely to keep them.
    is_hopeless: bool


def decompose(
    problem: CommitmentProblem, costs: LinearCosts, must_stop: Callable[[float, bool], bool]
) -> Guide | None:
    """After each round, `must_stop` hears the bound and whether the mix keeps the rows.

    Returns None if there is not even a mix.
    """
    is_planner, steps, price = makes_plans(problem), problem.shape[1], problem.scale.price
    own, others = (
        (problem.of_units(units), costs.of_units(units, steps))
        for units in (np.flatnonzero(is_planner), np.flatnonzero(~is_planner))
    )
    master, responder = Master(*own, Formulation(*others)), Responder(*own)
    centre = _first_multipliers(problem)
    box, bound, mix = np.full(len(centre), _FIRST_BOX * price), -np.inf, None
    prices = master.prices(centre)
    best = response = responder.respond(prices)
    widest = math.inf if problem.elastic_price else _WIDEST_BOX * price
    for _ in range(_MOST_ROUNDS if np.isfinite(response.net_costs).all() else 0):
        is_stuck = not master.add_plans(response, responder.reserve_mw(response, prices), mix)
        if (solved := master.solve(centre - box, centre + box)) is None:
            break
        mix, prices = solved, master.prices(solved.multipliers)
        response = responder.respond(prices)
        lagrangian = mix.cost - mix.thresholds.sum() + response.net_costs.sum()
        if lagrangian > bound:
            bound, centre, best = lagrangian, mix.multipliers, response
            # A price that has run far away must not take hundreds of rounds to go further.
            box = np.where(
                mix.is_walled, np.maximum(_WIDENING * box, np.abs(centre) - _USUAL * price), box
            )
        else:
            box = np.maximum(_NARROWING * box, _LEAST_BOX * price)
        if is_stuck or problem.scale.is_closed(mix.cost, bound, _TOLERANCE):
            if not mix.is_walled.any():
                break
            box = np.where(mix.is_walled, 3 * box, box)
        if must_stop(bound, not mix.is_walled.any()) or box.max() > widest:
            break
    return mix and _guide(problem, bound, master, mix, best, box.max() > widest)


def _first_multipliers(problem: CommitmentProblem) -> Floats:
    """For each balance, the cost per MWh at full output of the last unit in its merit order."""
    rows, hi = problem.rows, problem.hi.ravel()
    average = np.divide(unit_costs(problem.curves, hi), hi, out=0 * hi, where=hi > 0)
    capacity = hi * problem.switching.may_be_on.ravel()
    multipliers = np.zeros(len(rows.lower) + len(problem.reserves.needs_mw))
    for k in np.flatnonzero(rows.rating_mw == 0):
        row = rows.by_output[k]
        order = np.argsort(average[row.indices])
        supplied = np.cumsum(np.maximum(row.data * capacity[row.indices], 0.0)[order])
        last = min(np.searchsorted(supplied, rows.lower[k]), len(order) - 1)
        multipliers[k] = average[row.indices[order[last]]]
    return multipliers


def _guide(
    problem: CommitmentProblem,
    bound: float,
    master: Master,
    mix: Mix,
    best: Response,
    is_hopeless: bool,
) -> Guide:
    is_planner, (units, steps) = makes_plans(problem), problem.shape
    on = np.where(problem.is_open, 0.5, problem.switching.must_be_on)
    p, regret, is_marginal = np.zeros(problem.shape), np.zeros((units, 2, steps)), ~is_planner
    on[is_planner], p[is_planner], is_marginal[is_planner] = master.mixed_plan(mix)
    regret[is_planner] = best.least - best.net_costs[:, None, None]
    return Guide(bound, on, p, regret, is_marginal, is_hopeless)
