"""A commitment problem as one MILP:

    minimise    the cost at the minimum of each cell that is on, of its segments and its reserve,
                and of the starts and stops,
    subject to  each unit's own rows, from `switching` and `outputs`,
                the network's rows and the reserve requirements, which couple the units,
                Eₜ = Eₜ₋₁ + step_h·(η·chargeₜ − dischargeₜ/η)      for each storage.

A storage with losses also has a binary variable for its direction in each step.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats, Ints
from ..horizon.model import StorageUnit
from .algebra import Expression, Model, combined, lagged, picked, times
from .outputs import Outputs
from .problem import CommitmentProblem, Plan
from .switching import add_states
from .tangents import LinearCosts

# Elastic prices, against that of a limit: the load comes first, and a storage's end state last.
_OF_A_BALANCE, _OF_A_RESERVE, _OF_AN_END_STATE = 10.0, 0.3, 0.1


class Formulation:
    """The `milp` counts in `base_mw` and `base_cost`. A cell keeps its output in `held`, if any.

    `coupling` holds the MILP's rows of the network, and then those of the reserves.
    """

    def __init__(
        self, problem: CommitmentProblem, costs: LinearCosts, held: Floats | None = None
    ) -> None:
        self._problem, self._model = problem, Model(problem.shape, problem.scale)
        model, rows, reserves = self._model, problem.rows, problem.reserves
        self.base_cost, self.base_mw = model.base_cost, model.base_mw
        self._elastic: list[tuple[Expression, Ints]] = []
        self._states = add_states(model, problem, costs.at_minimum.reshape(problem.shape))
        held = np.full(problem.shape, np.nan) if held is None else held
        self._outputs = Outputs(model, problem, costs, self._states, held)
        for storage in problem.storages:
            self._add_storage(storage)

        self._missing = self._add_missing()
        network = combined(rows.by_output, self._outputs.p) + self._missing
        network += combined(rows.by_state, self._states.on)
        reserve = combined(reserves.members, sparse.vstack(self._outputs.reserves, format="csr"))
        reserve += self._add_elastic(_OF_A_RESERVE, reserves.steps)
        coupling = (
            model.add_rows(network, rows.lower, rows.upper),
            model.add_rows(reserve, reserves.needs_mw, np.inf),
        )
        self.milp, self.coupling = model.milp(np.concatenate(coupling))

    def start(self, on: Bools) -> dict[int, float]:
        """The variables that stand for this commitment, by column."""
        places = self._model.places(self._states.columns)
        return dict(zip(places[places >= 0].tolist(), on[places >= 0].astype(float).tolist()))

    def plan(self, x: Floats) -> Plan:
        problem, values = self._problem, self._model.values
        on = values(self._states.on, x).reshape(problem.shape) > 0.5
        p = on * np.clip(values(self._outputs.p, x).reshape(problem.shape), problem.lo, problem.hi)
        cost = (self.milp.constant + float(self.milp.costs @ x)) * self.base_cost
        tolerance_mw, missing = 1e-8 * problem.scale.power_mw, values(self._missing, x)
        given_mw = values(sparse.vstack([own for own, _ in self._elastic], "csr"), x)
        missed = np.concatenate([steps for _, steps in self._elastic])[given_mw > tolerance_mw]
        missing *= np.abs(missing) > tolerance_mw
        return Plan(on, p, cost, missing, frozenset(missed.tolist()))

    def _add_storage(self, storage: StorageUnit) -> None:
        model, problem = self._model, self._problem
        unit, min_mwh, max_mwh, start_mwh, end_mwh, efficiency = storage
        steps, step_h = np.arange(problem.shape[1]), problem.step_h
        most_in, most_out = np.maximum((problem.hi[unit], -problem.lo[unit]), 0.0)
        charge, discharge = (picked(model.add_variables(0.0, most)) for most in (most_in, most_out))
        energy = picked(model.add_variables(min_mwh, np.full(len(steps), max_mwh)))
        model.add_rows(self._outputs.p[unit * len(steps) + steps] - charge + discharge, 0.0, 0.0)
        gain = energy - lagged({1: np.ones((1, len(steps)))}, energy)
        stored, before = step_h * (efficiency * charge - discharge / efficiency), steps == 0
        model.add_rows(gain - stored, before * start_mwh, before * start_mwh)
        short = self._add_elastic(_OF_AN_END_STATE / step_h, steps[-1:])
        model.add_rows(energy[steps[-1:]] + short, end_mwh, np.inf)
        if efficiency < 1:
            charges = picked(model.add_variables(0.0, np.ones(len(steps)), kind="binary"))
            model.add_rows(charge - times(most_in, charges))
            model.add_rows(discharge + times(most_out, charges), upper=most_out)

    def _add_missing(self) -> Expression:
        """Every per cent on any limit costs the same. Of two steps, the later one goes short."""
        rows, steps = self._problem.rows, self._problem.shape[1]
        is_limit = (rows.rating_mw > 0) & (rows.rating_mw < np.inf)
        weights = (rows.rating_mw == 0) * _OF_A_BALANCE * (2 - rows.steps / steps)
        weights[is_limit] = rows.rating_mw[is_limit].min(initial=np.inf) / rows.rating_mw[is_limit]
        short = self._add_elastic(weights * (rows.rating_mw == 0), rows.steps)
        return short - self._add_elastic(weights, rows.steps)

    def _add_elastic(self, weights: Floats | float, steps: Ints) -> Expression:
        """A variable for each row. It stays 0 unless the problem is elastic and it has a weight."""
        prices = (self._problem.elastic_price or 0.0) * np.broadcast_to(weights, len(steps))
        most_mw = 1e3 * self._problem.scale.power_mw * (prices > 0)
        variables = picked(self._model.add_variables(0.0, most_mw, prices))
        self._elastic.append((variables, steps))
        return variables
