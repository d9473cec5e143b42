"""The loadings of the watched branches in the AC power flows after their outages.

Each outage has its own unknowns x and Jacobian J. By the adjoint method, a row c(x) has

    dc/dp = Eᵀ·J⁻ᵀ·∂c/∂x,

where E puts each unit's output on its bus, unless that unit is the one that is lost.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Complexes, Floats
from ...model.constraints import Gradients, OpfSymbols, WorkingSet
from ...model.network import FlowState
from ..ac import AcEquations
from ..limits.branch_loading import AcBranchLoading
from .ac import AcOutages
from .loading import OutageLoading, Pairs
from .symbolic import symbols_after


class AcOutageLoading(OutageLoading):
    def __init__(self, flows: AcOutages, pairs: Pairs) -> None:
        super().__init__(flows.ends, pairs)
        self._flows = flows
        watched = flows.ends.only(self.end)
        self._branches = AcBranchLoading(watched, flows.layout, flows.matrices)
        self._places = [np.flatnonzero(self.state == k) for k in range(len(pairs.outages))]
        self._last: tuple[FlowState, Complexes] | None = None
        # Each outage's equations and flow in that last state. They keep their factors.
        self._after: dict[int, tuple[AcEquations, FlowState]] = {}

    def own_loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        _, voltages = self._solved(p, voltage)
        return self._branches.loadings_in(voltages, self.state)

    def own_gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        return Gradients(by_output=self._sensitivities(p, voltage, rows)[0])

    def by_infeed(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Complexes:
        return self._sensitivities(p, voltage, self.corrected(rows))[1]

    def opf_loadings(self, symbols: OpfSymbols) -> Any:
        total = 0.0
        for outage, places in zip(self.pairs.outages, self._places):
            after = symbols_after(self._flows, outage, symbols)
            ends = self._flows.ends.only(self.end[places])
            squares = AcBranchLoading(ends, self._flows.layout, self._flows.matrices).opf_loadings(
                after
            )
            into_place = sparse.diags(self.corrections**2).tocsc()[:, places]
            total = total + symbols.times(into_place, squares)
        return total

    def _solved(self, p: Floats, voltage: Complexes) -> tuple[FlowState, Complexes]:
        """The state before the outages, and the voltages after each. The last ones are kept."""
        if self._last is None or not _is_same(self._last[0], p, voltage):
            before = self._flows.equations.state_at(p, voltage)
            start = self._last and self._last[1] * (voltage / self._last[0].voltage)
            self._last = before, self._flows.solve(before, self.pairs.outages, start)[0]
            self._after = {}
        return self._last

    def _sensitivities(
        self, p: Floats, voltage: Complexes, rows: WorkingSet
    ) -> tuple[Floats, Complexes]:
        """How the rows follow each unit's output, and each bus's infeed."""
        before, voltages = self._solved(p, voltage)
        by_output = np.zeros((rows.size, len(p)))
        by_infeed = np.zeros((rows.size, len(voltage)), complex)
        states = self.state[rows.inequalities]
        for k in np.unique(states).tolist():
            outage, own = self.pairs.outages[k], np.flatnonzero(states == k)
            if k not in self._after:
                equations = self._flows.equations_after(before, outage)
                self._after[k] = equations, equations.state_at(p, voltages[k])
            equations, after = self._after[k]
            adjoints = self._adjoints(equations, after, WorkingSet(*(c[own] for c in rows)))
            by_infeed[own] = equations.by_bus(adjoints).T
            of_units = equations.per_output(after, adjoints)
            # A slack's output before the outage is an infeed like any other after it.
            of_units[equations.is_slack] = adjoints[equations.unit_buses[equations.is_slack]]
            by_output[own] = of_units.T * (np.arange(len(p)) != outage.unit)
        return by_output, by_infeed

    def _adjoints(self, equations: AcEquations, after: FlowState, rows: WorkingSet) -> Floats:
        """J⁻ᵀ·∂c/∂x, with a column for each row."""
        # The last line, at −1, takes the derivatives by what is given, and is dropped.
        by_state = np.zeros((len(after.unknowns) + 1, rows.size))
        gradients = self._branches.gradients(after.p, after.voltage, rows)
        for variables, columns, values in gradients.by_voltage:
            np.add.at(by_state, (equations.places[variables], columns), values)
        return equations.jacobian(after).factors.solve(by_state[:-1], "T")


def _is_same(state: FlowState, p: Floats, voltage: Complexes) -> bool:
    return np.array_equal(state.p, p) and np.array_equal(state.voltage, voltage)
