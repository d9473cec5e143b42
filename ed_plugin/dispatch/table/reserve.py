"""The reserve of a unit table, which has no net to carry a constraint."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import Finding, raise_errors
from ...grid.constraints.reserves.market import ReserveMarket
from ...grid.constraints.reserves.providers import Providers, Requirement
from ...grid.constraints.reserves.requirements import Reserves
from ...model.arrays import Floats
from ...model.fleet.units import RESERVE_COLUMNS, RESERVE_DIRECTIONS, Unit
from ...model.monitor import Monitor
from ...model.options import Options, is_number
from ...model.problem import Problem, Solution
from ...model.results.measurement import Violation
from ...solvers.elastic import elastic_price, with_elastic_variables
from ...solvers.global_search import solve
from ...solvers.infeasibility import Infeasible
from ..result_tables import Pricing


def required_reserve(reserve_mw: Sequence[float]) -> dict[str, float]:
    """By direction, those of the upward and the downward requirement that are above 0."""
    raise_errors(
        Finding(f"{name} must be a finite number from 0, not {p_mw!r}")
        for name, p_mw in zip(RESERVE_COLUMNS, reserve_mw, strict=True)
        if not (is_number(p_mw) and p_mw >= 0)
    )
    given = zip(RESERVE_DIRECTIONS, reserve_mw, strict=True)
    return {way: float(p_mw) for way, p_mw in given if p_mw}


class TableReserve:
    """Requirements that are named by their direction, for the first `count` units."""

    def __init__(
        self, units: Sequence[Unit], count: int, required_mw: dict[str, float], demand_mw: float
    ) -> None:
        members = np.arange(len(units)) < count
        requirements = [Requirement(p_mw, way, members) for way, p_mw in required_mw.items()]
        self._market = ReserveMarket(Providers.of(units), requirements, abs(demand_mw))
        self._names, self._unit_count = list(required_mw), len(units)
        self._shadow_prices = np.zeros(len(self._market.ratings_mw))
        self.is_out_of_reach = False

    def solve(self, without: Problem, options: Options, monitor: Monitor) -> Solution:
        """The cheapest dispatch with the reserve; failing that, the least short, with no prices."""
        problem, own_rows = self._added_to(without), len(without.rows.matrix)
        try:
            found = solve(problem, options, monitor)
        except Infeasible:
            found = self._least_short(without, problem, options, monitor)
        multipliers, of_market = np.split(found.multipliers, [own_rows])
        self._shadow_prices = 0.0 - of_market
        return Solution(found.p[: without.curves.size], found.lower_bound, multipliers)

    def violations(self, p: Floats) -> list[Violation]:
        readings, table = self._market.readings(p), Reserves.tables[0]
        return [
            Violation(table, k, Reserves.quantity, readings.value[k], readings.bound[k], True, name)
            for k, name in enumerate(self._names)
            if readings.is_broken[k]
        ]

    def by_unit(self, p: Floats) -> tuple[Floats, dict[str, Floats]]:
        """What each unit's reserve costs, and the columns that show it."""
        return self._market.unit_costs(p), self._market.unit_columns(p)

    def added_to_prices(self, pricing: Pricing, solution: Solution) -> Pricing:
        readings = self._market.readings(solution.p)
        prices = self._market.lowest_prices(solution.p, self._shadow_prices)
        own = zip(self._names, readings.value, readings.bound, prices, strict=False)
        rows = [*pricing.constraints.to_numpy().tolist(), *([Reserves.noun, *row] for row in own)]
        return pricing._replace(
            constraints=pd.DataFrame(rows, columns=pricing.constraints.columns),
            unit_columns=self._market.unit_prices(prices),
        )

    def _least_short(
        self, without: Problem, problem: Problem, options: Options, monitor: Monitor
    ) -> Solution:
        count = len(problem.rows.matrix)
        shortages = -np.eye(count, len(self._names), -len(without.rows.matrix))
        price = elastic_price(problem.curves, problem.scale)
        elastic = with_elastic_variables(problem, shortages, price)
        try:
            found = solve(elastic, options.skipping_igamu(), monitor.aside("least overload"))
        except Infeasible:
            raise Infeasible(without) from None
        self.is_out_of_reach = True
        return Solution(found.p, None, np.full(count, np.nan))

    def _added_to(self, problem: Problem) -> Problem:
        """The market's rows and variables come after all that the problem has."""
        matrix, upper_mw, _, variables, _ = self._market.rows()
        first_row, first_variable = problem.rows.matrix.shape
        rows = problem.rows.padded(units=len(variables), rows=len(upper_mw))
        by_unit, by_variable = np.hsplit(matrix.toarray(), [self._unit_count])
        rows.matrix[first_row:, : self._unit_count] = by_unit
        rows.matrix[first_row:, first_variable:] = by_variable
        rows.lower[first_row:], rows.upper[first_row:] = -np.inf, upper_mw
        return Problem(problem.curves.extended(variables), rows, problem.scale)
