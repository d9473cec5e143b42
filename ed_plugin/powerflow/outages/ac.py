"""AC power flows after an outage.

Every bus feeds in what it did before, but for what is lost, and the slacks take up the difference.
Voltage setpoints stay. The loss of one branch is solved by the compensation method, and anything
else, or whatever that does not settle, by Newton's method.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Complexes, Floats
from ...model.network import FlowState
from ..ac import AcEquations
from ..limits.branch_loading import BranchEnds
from ..matrices import AcMatrices, Layout
from .compensation import CONVERGED, Compensation
from .outage import Outage, fullest_by_limit, grids_without

_STEPS_TO_SCREEN, _STEPS_TO_SOLVE = 3, 25
# A screening that still moves by more than this, in radians, goes on by Newton's method.
_NEAR_ENOUGH = 3e-3


class AcOutages:
    """`ends` has the limits after an outage."""

    def __init__(
        self, equations: AcEquations, layout: Layout, matrices: AcMatrices, ends: BranchEnds
    ) -> None:
        self.equations, self.layout, self.matrices, self.ends = equations, layout, matrices, ends
        self._has_zip_loads = matrices.current_share.any() or matrices.impedance_share.any()
        self._admittances: dict[tuple[int, ...], sparse.csr_matrix] = {}

    def flows_mw(self, voltage: Complexes) -> Floats:
        """What enters each branch at its from-end."""
        currents = self.matrices.from_admittance @ voltage
        return (voltage[self.layout.from_bus] * currents.conj()).real * self.layout.base_mva

    def uses(self, voltages: Complexes) -> Floats:
        """|L| of each limit, with a column for each row of `voltages`."""
        sizes = np.abs(self._loading_per_voltage @ voltages.T)
        on_power = self.ends.limits_power
        sizes[on_power] *= np.abs(voltages.T[self.ends.buses(self.layout)[0, on_power]])
        return fullest_by_limit(self.ends, sizes)

    def screen(self, p: Floats, voltage: Complexes, outages: Sequence[Outage]) -> Floats:
        """The `uses` after each of these outages, roughly; 0 after one that diverges."""
        before = self.equations.state_at(p, voltage)
        voltages, last_steps = self._compensated(before, outages, _STEPS_TO_SCREEN)
        for k in np.flatnonzero(last_steps > _NEAR_ENOUGH).tolist():
            state = self._by_newton(before, outages[k])
            voltages[k] = state.voltage if state else 0.0
        return self.uses(voltages)

    def solve(
        self, before: FlowState, outages: Sequence[Outage], start: Complexes | None = None
    ) -> tuple[Complexes, Bools]:
        """The voltages, with a row for each outage, and which of those have converged.

        Where none is found, they are an estimate.
        """
        voltages, last_steps = self._compensated(before, outages, _STEPS_TO_SOLVE, start)
        has_converged = last_steps <= CONVERGED
        for k in np.flatnonzero(~has_converged | self._has_zip_loads).tolist():
            state = self._by_newton(before, outages[k])
            has_converged[k] = state is not None
            voltages[k] = state.voltage if state else self._compensated(before, [outages[k]], 1)[0]
        return voltages, has_converged

    def equations_after(self, before: FlowState, outage: Outage) -> AcEquations:
        lost = np.zeros(self.equations.bus_count, complex)
        if outage.bus >= 0:
            lost[outage.bus] = outage.lost_mva(before.p) / self.layout.base_mva
        freed = [outage.bus] if outage.frees_voltage else []
        return self.equations.changed(before, self.admittance(outage), lost, freed, outage.spread)

    def admittance(self, outage: Outage) -> sparse.csr_matrix:
        """The admittance matrix after an outage."""
        if (key := tuple(outage.branches.tolist())) not in self._admittances:
            admittance = self.matrices.admittance
            for branch in key:
                admittance = grids_without(admittance, self.branch_ends, np.array([branch]))
            self._admittances[key] = admittance
        return self._admittances[key]

    @property
    def branch_ends(self) -> list[tuple[np.ndarray, sparse.csr_matrix]]:
        """The `ends` of `grids_without`."""
        layout, matrices = self.layout, self.matrices
        return [
            (layout.from_bus, matrices.from_admittance),
            (layout.to_bus, matrices.to_admittance),
        ]

    @cached_property
    def _loading_per_voltage(self) -> sparse.csr_matrix:
        currents = self.ends.current_rows(self.layout, self.matrices)
        return sparse.diags(self.layout.base_mva / self.ends.rating_mva) @ currents

    def _compensated(
        self,
        before: FlowState,
        outages: Sequence[Outage],
        most_steps: int,
        start: Complexes | None = None,
    ) -> tuple[Complexes, Floats]:
        """The outages that this method cannot take keep the voltages from before."""
        voltages = np.tile(before.voltage, (len(outages), 1))
        last_steps = np.full(len(outages), np.inf)
        if own := [k for k, outage in enumerate(outages) if _is_one_branch(outage)]:
            branches = np.concatenate([outages[k].branches for k in own])
            method = Compensation(self.equations, self.layout, self.matrices, before, branches)
            own_start = None if start is None else start[own]
            voltages[own], last_steps[own] = method.solve(most_steps, own_start)
        return voltages, last_steps

    def _by_newton(self, before: FlowState, outage: Outage) -> FlowState | None:
        equations = self.equations_after(before, outage)
        return equations.solve(before.p, equations.start)


def _is_one_branch(outage: Outage) -> bool:
    return len(outage.branches) == 1 and outage.spread is None
