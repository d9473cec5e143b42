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
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Complexes, Floats, Ints
from ...model.constraints import Gradients, WorkingSet
from ..equations import FlowEquations
from ..limits.branch_loading import BranchEnds
from ..matrices import DcMatrices, Layout
from .loading import OutageLoading, Pairs
from .outage import Outage, fullest_by_limit


class Factors(NamedTuple):
    """How each branch's flow follows what is lost, in a column for each lost branch or infeed."""

    matrix: Floats
    # For each column: its outage, and its branch, or −1 for an infeed.
    outage: Ints
    branch: Ints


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
        sizes = np.abs(flows_mw[self.ends.position]) / self.full_mw[:, None]
        return fullest_by_limit(self.ends, sizes)

    def screen(self, p: Floats, voltage: Complexes, outages: Sequence[Outage]) -> Floats:
        """The `uses` after each of these outages."""
        before = self.flows_mw(voltage)
        matrix, outage, branch = self.factors(outages)
        lost_mw = np.append(before, 0.0)[branch]
        lost_mw[branch < 0] = [outages[k].lost_mva(p).real for k in outage[branch < 0]]
        entries = lost_mw, (outage, np.arange(len(outage)))
        changes = sparse.csr_matrix(entries, (len(outages), len(outage))) @ matrix.T
        return self.uses((before + changes).T)

    def factors(self, outages: Sequence[Outage]) -> Factors:
        lost = [one.branches.tolist() if one.bus < 0 else [-1] for one in outages]
        widths = np.array([len(own) for own in lost], int)
        outage = np.repeat(np.arange(len(outages)), widths)
        branch = np.array([k for own in lost for k in own], int)
        matrix = self._transfers(branch, np.array([one.bus for one in outages], int)[outage])
        alone = np.flatnonzero((branch >= 0) & (widths[outage] == 1))
        matrix[:, alone] /= 1 - matrix[branch[alone], alone]
        for k in np.flatnonzero(widths > 1).tolist():
            own = matrix[:, outage == k]
            matrix[:, outage == k] = own @ np.linalg.inv(np.eye(widths[k]) - own[lost[k]])
        return Factors(matrix, outage, branch)

    def _transfers(self, branch: Ints, bus: Ints) -> Floats:
        """H for each `branch`; or where that is −1, the flows from one MW less at the `bus`."""
        columns, is_branch = np.arange(len(branch)), branch >= 0
        injections = np.zeros((self.equations.bus_count, len(branch)), order="F")
        injections[self.layout.from_bus[branch], columns] = is_branch
        injections[np.where(is_branch, self.layout.to_bus[branch], bus), columns] -= 1.0
        angles = self.equations.jacobian(self.equations.start).factors.solve(injections)
        angles[self.equations.slacks.references] = 0.0
        return self.matrices.flow_per_angle @ angles


class DcOutageLoading(OutageLoading):
    """L is linear: by_flow·f + by_output·p + fixed, in the flows f before the outage."""

    def __init__(self, flows: DcOutages, pairs: Pairs) -> None:
        super().__init__(flows.ends, pairs)
        self._flows, watched = flows, flows.ends.position[self.end]
        matrix, outage, lost = flows.factors(pairs.outages)
        rows, columns = np.nonzero(self.state[:, None] == outage)
        factors, is_branch = matrix[watched[rows], columns], lost[columns] >= 0

        # A watched branch keeps its own flow, and takes its part of each lost branch's.
        values = np.append(np.ones(len(watched)), factors[is_branch])
        places = (
            np.append(np.arange(len(watched)), rows[is_branch]),
            np.append(watched, lost[columns[is_branch]]),
        )
        self._by_flow = sparse.csr_matrix((values, places), (len(watched), len(matrix)))

        self._by_output = np.zeros((len(watched), len(flows.equations.unit_buses)))
        self._fixed_mw = np.zeros(len(watched))
        for row, factor in zip(rows[~is_branch], factors[~is_branch], strict=True):
            infeed = pairs.outages[self.state[row]]
            self._fixed_mw[row] = factor * infeed.fixed_mva.real
            if infeed.unit >= 0:
                self._by_output[row, infeed.unit] = factor

    def own_loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        after_mw = self._by_flow @ self._flows.flows_mw(voltage) + self._by_output @ p
        return (after_mw + self._fixed_mw) / self._flows.full_mw[self.end]

    def own_gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        own, flows = rows.inequalities, self._flows
        slopes = rows.directions.real * (flows.ends.rating_mva / flows.full_mw)[self.end[own]]
        by_angle = (self._by_flow[own] @ flows.matrices.flow_per_angle).tocoo()
        by_voltage = by_angle.col, by_angle.row, by_angle.data * slopes[by_angle.row]
        return Gradients(slopes[:, None] * self._by_output[own], [by_voltage])
