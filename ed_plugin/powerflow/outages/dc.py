"""DC flows after an outage, by distribution factors.

Let H hold the flows that one MW causes if it enters at a lost branch's from-bus and leaves at its
to-bus, with a column for each lost branch. The flows f then become

    f + H·(I − H_lost)⁻¹·f_lost,

and that matrix has the line outage distribution factors (LODF). For a lost infeed they become
f − PTDF·infeed, with the power transfer distribution factors of its bus.

Source: MATPOWER User's Manual, "Linear Shift Factors".
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ...model.arrays import Complexes, Floats, Ints
from ...model.constraints import Gradients, WorkingSet
from ..equations import FlowEquations
from ..limits.branch_loading import BranchEnds
from ..matrices import DcMatrices, Layout
from .loading import OutageLoading, Pairs
from .outage import Outage, fullest_by_limit


class DcOutages:
    """`ends` has the limits after an outage."""

    def __init__(
        self, equations: FlowEquations, layout: Layout, matrices: DcMatrices, ends: BranchEnds
    ) -> None:
        self.equations, self.layout, self.matrices, self.ends = equations, layout, matrices, ends
        # `rundcpp` turns power into current at the bus's voltage setpoint.
        self.full_mw = ends.rating_mva * ends.mva_per_rating(layout)

    def flows_mw(self, voltage: Complexes) -> Floats:
        turned = self.matrices.flow_per_angle @ voltage.imag
        return self.matrices.flow_mw + self.layout.base_mva * turned

    def uses(self, flows_mw: Floats) -> Floats:
        """|L| of each limit, for flows with a column for each outage."""
        return fullest_by_limit(
            self.ends, np.abs(flows_mw[self.ends.position]) / self.full_mw[:, None]
        )

    def screen(self, p: Floats, voltage: Complexes, outages: Sequence[Outage]) -> Floats:
        """The `uses` after each of these outages."""
        before = self.flows_mw(voltage)
        changes = [
            factors @ _lost_mw(outage, p, before)
            for outage, factors in zip(outages, self.factors(outages))
        ]
        return self.uses((before + changes).T)

    def factors(self, outages: Sequence[Outage]) -> list[Floats]:
        """For each outage, how each branch's flow follows each of the powers of `_lost_mw`."""
        layout, count = self.layout, self.equations.bus_count
        widths = [len(outage.branches) + (outage.bus >= 0) for outage in outages]
        firsts = np.cumsum([0, *widths])
        injections = np.zeros((count, firsts[-1]), order="F")
        for outage, first in zip(outages, firsts):
            for column, branch in enumerate(outage.branches, first):
                injections[layout.from_bus[branch], column] += 1.0
                injections[layout.to_bus[branch], column] -= 1.0
            if outage.bus >= 0:
                injections[outage.bus, first] = -1.0
        angles = self.equations.jacobian(self.equations.start).factors.solve(injections)
        angles[self.equations.slacks.references] = 0.0
        transfers = np.split(self.matrices.flow_per_angle @ angles, firsts[1:-1], axis=1)
        return [_after(own, outage.branches) for outage, own in zip(outages, transfers)]


def _lost_mw(outage: Outage, p: Floats, flows_mw: Floats) -> Floats:
    if outage.bus >= 0:
        return np.array([outage.lost_mva(p).real])
    return flows_mw[outage.branches]


def _after(transfers: Floats, lost: Ints) -> Floats:
    if len(lost) == 1:
        return transfers / (1 - transfers[lost[0], 0])
    return (
        transfers @ np.linalg.inv(np.eye(len(lost)) - transfers[lost]) if len(lost) else transfers
    )


class DcOutageLoading(OutageLoading):
    """L is linear: by_flow·f + by_output·p + fixed, in the flows f before the outage."""

    def __init__(self, flows: DcOutages, pairs: Pairs) -> None:
        super().__init__(flows.ends, pairs)
        self._flows, branch = flows, flows.ends.position[self.end]
        by_flow = sparse.lil_matrix((len(branch), len(flows.matrices.flow_mw)))
        by_flow[np.arange(len(branch)), branch] = 1.0
        self._by_output = np.zeros((len(branch), len(flows.equations.unit_buses)))
        self._fixed_mw = np.zeros(len(branch))
        for k, (outage, factors) in enumerate(zip(pairs.outages, flows.factors(pairs.outages))):
            own = np.flatnonzero(self.state == k)
            if outage.bus < 0:
                by_flow[np.ix_(own, outage.branches)] = factors[branch[own]]
                continue
            self._fixed_mw[own] = factors[branch[own], 0] * outage.fixed_mva.real
            if outage.unit >= 0:
                self._by_output[own, outage.unit] = factors[branch[own], 0]
        self._by_flow = by_flow.tocsr()

    def own_loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        after_mw = self._by_flow @ self._flows.flows_mw(voltage) + self._by_output @ p
        return (after_mw + self._fixed_mw) / self._flows.full_mw[self.end]

    def own_gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        own, flows = rows.inequalities, self._flows
        slopes = rows.directions.real * (flows.ends.rating_mva / flows.full_mw)[self.end[own]]
        by_angle = (self._by_flow[own] @ flows.matrices.flow_per_angle).tocoo()
        by_voltage = by_angle.col, by_angle.row, by_angle.data * slopes[by_angle.row]
        return Gradients(slopes[:, None] * self._by_output[own], [by_voltage])
