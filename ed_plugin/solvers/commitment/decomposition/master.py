"""The master problem of a Dantzig–Wolfe decomposition, which mixes plans that units have made:

    minimise    Σ costₖ·θₖ      over the plans k so far,
    subject to  the network's rows and the reserve requirements,
                Σ θₖ = 1        over each unit's plans.

The multipliers of its rows are prices. In a large fleet, a group of units shares each θ. Storage,
and units with neither a choice of state nor a ramp, need no plans: they keep their own variables.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....model.arrays import Bools, Floats, Ints
from ...milp.highs import LinearProgramme
from ..formulation import Formulation
from ..problem import CommitmentProblem
from ..tangents import LinearCosts
from .responses import Prices, Response

_MOST_GROUPS = 120


class Mix(NamedTuple):
    """An optimum of the master. `shares` are the values of its columns.

    `multipliers` belong to the coupling rows, and `is_walled` marks those that the box holds. A
    group's plan is worth adding if its cost less revenue is below its `threshold`.
    """

    cost: float
    shares: Floats
    multipliers: Floats
    is_walled: Bools
    thresholds: Floats


class _Plans(NamedTuple):
    """For each unit: the column that holds its plan, or −1, and that plan."""

    columns: Ints
    on: Bools
    p: Floats


def makes_plans(problem: CommitmentProblem) -> Bools:
    """For each unit, whether it plans for itself."""
    has_ramps = np.minimum(problem.ramps.rise, problem.ramps.fall) < np.inf
    is_planner = (problem.is_open | has_ramps).sum(axis=1) > 0
    is_planner[[storage.unit for storage in problem.storages]] = False
    return is_planner


class Master:
    """`planners` has the units that make plans, and `others` is the formulation of the rest."""

    def __init__(
        self, planners: CommitmentProblem, costs: LinearCosts, others: Formulation
    ) -> None:
        self._planners, self._costs, self._others = planners, costs, others
        (by_output, by_state, *_), members = planners.rows, planners.reserves.members
        # The coupling rows, by each cell's output, state and two reserves.
        self._matrix = sparse.bmat([[by_output, by_state, None], [None, None, members]], "csr")
        self._group = np.arange(planners.shape[0]) % _MOST_GROUPS
        self._plans: list[_Plans] = []

        self._lp, ones = LinearProgramme(others.milp), np.ones(self._group.max() + 1)
        self._sums = self._lp.add_rows(ones, ones)
        # Power may be bought or sold in each row, so its multiplier stays between those two prices.
        self._placing = sparse.eye(self._lp.height, format="csc")[:, others.coupling]
        trades = sparse.hstack((self._placing, -self._placing))
        self._walls = self._lp.add_columns(np.zeros(trades.shape[1]), trades)

    def prices(self, multipliers: Floats) -> Prices:
        earned = (multipliers @ self._matrix).reshape(4, *self._planners.shape)
        return Prices(earned[0], earned[1], earned[2:])

    def add_plans(self, response: Response, reserve_mw: Floats, last: Mix | None) -> int:
        """Add the plans that would make the `last` mix cheaper, and return how many those are."""
        (on, p, _), planners, others = response, self._planners, self._others
        thresholds = np.inf if last is None else last.thresholds - 1e-6 * others.base_cost
        new = np.flatnonzero(np.bincount(self._group, response.net_costs) < thresholds)
        costs = on * self._costs.at(p.ravel()).reshape(on.shape) + planners.switching.costs(on)
        costs += (reserve_mw * planners.reserves.prices).sum(axis=0)

        figures = np.array((p, on, *reserve_mw))
        groups = np.broadcast_to(self._group[:, None], figures.shape).ravel()
        by_group = sparse.csr_matrix((figures.ravel(), groups, np.arange(figures.size + 1)))
        matrix = self._placing @ (self._matrix @ by_group)[:, new] / others.base_mw
        matrix += sparse.eye(self._lp.height, format="csc")[:, self._sums[new]]
        columns = np.full(len(self._sums), -1)
        of_groups = np.bincount(self._group, costs.sum(axis=1))[new] / others.base_cost
        columns[new] = self._lp.add_columns(of_groups, matrix)
        self._plans.append(_Plans(columns[self._group], on, p))
        return len(new)

    def solve(self, lowest: Floats, highest: Floats) -> Mix | None:
        """The best mix whose multipliers lie in this box; None if the simplex method fails."""
        others = self._others
        base_price = others.base_cost / others.base_mw
        self._lp.change_costs(self._walls, np.append(highest, -lowest) / base_price)
        x, cost, *_, multipliers = self._lp.solve()
        if x is None or multipliers is None:
            return None
        return Mix(
            cost * others.base_cost,
            x,
            multipliers[others.coupling] * base_price,
            x[self._walls].reshape(2, -1).sum(axis=0) > 1e-6,
            multipliers[self._sums] * others.base_cost,
        )

    def mixed_plan(self, mix: Mix) -> tuple[Floats, Floats, Bools]:
        """The mean state and output of each cell, and the units whose plans in the mix differ."""
        shares = np.pad(mix.shares, (0, self._lp.width + 1 - len(mix.shares)))
        parts = [(shares[plans.columns][:, None], plans) for plans in self._plans]
        on = np.sum([share * plans.on for share, plans in parts], axis=0)
        p = np.sum([share * plans.p for share, plans in parts], axis=0)
        apart_mw = np.sum([share * np.abs(plans.p - p) for share, plans in parts], axis=(0, 2))
        return on, p, apart_mw > 1e-8 * self._planners.scale.power_mw
