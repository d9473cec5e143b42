"""The cap on the emissions of a unit table, which has no net to carry a constraint."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...grid.constraints.emission_cap import CAP_NAME, TOLERANCE, EmissionCap
from ...model.arrays import Floats
from ...model.fleet.units import Unit
from ...model.monitor import Monitor
from ...model.options import Options
from ...model.problem import NO_TERMS, Problem, Solution
from ...model.results.measurement import Violation
from ...model.rules.emissions import EmissionCurves
from ...solvers.elastic import elastic_price, with_elastic_variables
from ...solvers.infeasibility import Infeasible
from ..result_tables import Pricing


class TableCap:
    """One more row after the balance, in MW at the fleet's typical rate of emissions."""

    def __init__(self, units: Sequence[Unit], cap_t_per_h: float) -> None:
        self._curves, self._cap = EmissionCurves.of(units), float(cap_t_per_h)
        self.is_out_of_reach = False

    def solve(
        self,
        solve: Callable[[Problem, Options, Monitor], Solution],
        uncapped: Problem,
        options: Options,
        monitor: Monitor,
    ) -> Solution:
        """The cheapest dispatch under the cap; if there is none, the cleanest, with no prices."""
        problem = self._added_to(uncapped)
        try:
            return solve(problem, options, monitor)
        except Infeasible:
            self.is_out_of_reach = True
        price = elastic_price(problem.curves, problem.scale)
        elastic = with_elastic_variables(problem, np.array([[0.0], [-1.0]]), price)
        try:
            found = solve(elastic, options.skipping_igamu(), monitor.aside("least overload"))
        except Infeasible:
            raise Infeasible(uncapped) from None
        return Solution(found.p[:-1], None, np.full(2, np.nan))

    def violations(self, p: Floats) -> list[Violation]:
        emitted, kind = self._curves.t_per_h(p), EmissionCap
        if emitted - self._cap <= TOLERANCE * self._curves.rating_t_per_h(self._cap):
            return []
        return [Violation(kind.tables[0], 0, kind.quantity, emitted, self._cap, True, CAP_NAME)]

    def added_to_prices(self, pricing: Pricing, solution: Solution) -> Pricing:
        emitted = self._curves.t_per_h(solution.p)
        price = 0.0 - solution.multipliers[1] / self._curves.rate
        row = EmissionCap.noun, CAP_NAME, emitted, self._cap, price
        return pricing._replace(
            constraints=pd.DataFrame([row], columns=pricing.constraints.columns),
            unit_prices=pricing.unit_prices - price * self._curves.slopes(solution.p),
        )

    def _added_to(self, problem: Problem) -> Problem:
        linear, squares, constant, rate, _ = self._curves
        rows = problem.rows.padded(units=0, rows=1)
        rows.matrix[1], rows.lower[1] = linear / rate, -np.inf
        rows.upper[1] = (self._cap - constant) / rate
        bent = np.stack((0 * squares, squares / rate)) if squares.any() else NO_TERMS
        return replace(problem, rows=rows._replace(squares=bent))
