"""The DC power flow of `rundcpp`: lossless, and linear in the angles.

With the susceptance matrix B, the changes since the start obey

    B·Δθ − share·σ = Δp,

so the Jacobian is one constant matrix, and a power flow is one solve with its factors.

Source: MATPOWER User's Manual, "DC Power Flow".
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..model.arrays import Floats, Ints
from ..model.network import FlowState
from .equations import FlowEquations, Jacobian, factorise
from .matrices import DcMatrices, Layout, Slacks


class DcEquations(FlowEquations):
    is_linear = True

    def __init__(
        self, layout: Layout, unit_buses: Ints, slacks: Slacks, matrices: DcMatrices, p: Floats
    ) -> None:
        super().__init__(layout, unit_buses, slacks)
        count = self.bus_count
        self._has_free_angle = (self.places[:count] >= 0).astype(float)
        bus, reference, share = slacks.spread
        by_angles = matrices.susceptance.tocoo()
        is_free = self.places[by_angles.col] >= 0
        values = np.append(by_angles.data[is_free], -share)
        places = (
            np.append(by_angles.row[is_free], bus),
            np.append(by_angles.col[is_free], reference),
        )
        self._jacobian = factorise(sparse.csc_matrix((values, places), (count, count)))
        self.start = FlowState(p, np.ones(count, complex), np.zeros(count))

    def solve(self, p: Floats, near: FlowState) -> FlowState:
        unknowns = self._jacobian.factors.solve(self._extra_infeed(p))
        voltage = 1 + 1j * (unknowns * self._has_free_angle)
        return FlowState(self._with_slacks(p, unknowns), voltage, unknowns)

    def jacobian(self, state: FlowState) -> Jacobian:
        return self._jacobian
