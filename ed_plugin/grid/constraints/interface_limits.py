"""Interface limits: on the signed sum of what some branches take in at their from-ends."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...model.arrays import Floats
from ...model.constraints import Constraint
from ...model.options import Options
from ...powerflow.limits.interface_flow import AcInterfaceFlow, DcInterfaceFlow, FlowBounds
from ...powerflow.matrices import AcMatrices, DcMatrices
from ..data.columns import numbers
from ..data.rules.weighted_sums import INTERFACES
from .kind import Readings, RecycledFlow, SolvedGrid
from .sum_limits import SumLimits

_RESULT_COLUMNS = {
    **dict.fromkeys(("line", "impedance"), "p_from_mw"),
    **dict.fromkeys(("trafo", "trafo3w"), "p_hv_mw"),
}


class InterfaceLimits(SumLimits):
    noun, excess = "interface limit", "overload"
    stored = INTERFACES
    tables = (stored.table,)

    def __init__(self, grid: SolvedGrid) -> None:
        super().__init__(grid)
        # A row for each interface, and a column for each energised branch.
        signs = sparse.lil_matrix((len(self.members), len(grid.layout.from_bus)))
        for interface, members in enumerate(self.members):
            for et, row, sign in members:
                if (position := grid.layout.branch_lookup[et][row]) >= 0:
                    signs[interface, position] = sign
        self._signs = signs.tocsr()

    @classmethod
    def remedy(cls, options: Options) -> str:
        return "Widen these limits, or add generation or shed load on the importing side."

    def equations(self, matrices: AcMatrices | DcMatrices) -> Constraint:
        own = np.flatnonzero(~np.isnan(self.bounds))
        weights = sparse.vstack((self._signs, -self._signs), format="csr")[own]
        upper_mw = (self.sides * self.bounds)[own]
        bounds = FlowBounds(own, weights, upper_mw, self.ratings[own], len(self.bounds))
        if isinstance(matrices, AcMatrices):
            return AcInterfaceFlow(bounds, self.grid.layout, matrices)
        return DcInterfaceFlow(bounds, self.grid.layout, matrices)

    def measure(self, p: Floats, recycled: RecycledFlow | None) -> Readings:
        if recycled is not None:
            return self.readings(self._signs @ recycled.from_mva.real)
        flow_mw = {
            et: numbers(self.grid.net[f"res_{et}"], column, 0.0)
            for et, column in _RESULT_COLUMNS.items()
        }
        sums = [sum(sign * flow_mw[et][row] for et, row, sign in own) for own in self.members]
        return self.readings(np.array(sums, float))
