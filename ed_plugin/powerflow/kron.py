"""DC flows with the losses of Kron's formula, which are drawn at the one slack:

    Σp = demand + P_L(p),    P_L(p) = pᵀ·B·p + B₀ᵀ·p + B₀₀.

The balance is quadratic in p, so its row holds exactly, for every dispatch.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.constraints import WorkingSet
from ..model.network import Flow, FlowState
from ..model.problem import LossCoefficients, Rows, tangent
from .dc import DcEquations
from .matrices import DcMatrices, Layout, Slacks
from .network import BusPrices, GridNetwork


class KronEquations(DcEquations):
    def __init__(
        self,
        layout: Layout,
        unit_buses: Ints,
        slacks: Slacks,
        matrices: DcMatrices,
        p: Floats,
        losses: LossCoefficients,
    ) -> None:
        """`p` are the injections of the lossless load flow."""
        super().__init__(layout, unit_buses, slacks, matrices, p)
        self.losses, self.demand_mw = losses, p.sum()
        self.start = replace(self.start, p=with_losses_at_slack(p, slacks.units[0], losses))

    def solve(self, p: Floats, near: FlowState) -> FlowState:
        state = super().solve(p, near)
        state.p[self.is_slack] -= state.p.sum() - self.demand_mw
        return replace(state, p=with_losses_at_slack(state.p, self.slacks.units[0], self.losses))


class KronNetwork(GridNetwork):
    equations: KronEquations

    def prefers_sparse(self, row_count: int) -> bool:
        return False  # B is dense.

    def rows(self, flow: Flow, working_set: WorkingSet, curved: bool) -> Rows:
        lossless = super().rows(flow, working_set, curved=False)
        b, b0, b00 = self.equations.losses
        lossless.matrix[0] -= self._padded(b0)
        lossless.lower[0] = lossless.upper[0] = self.equations.demand_mw + b00
        curvature = np.ascontiguousarray(self._loss_curvature()) if b.any() else lossless.curvature
        exact = lossless._replace(curvature=curvature, centre=np.zeros(len(flow.p)))
        return exact if curved else tangent(exact, flow.p)

    def curvature(self, flow: Flow, working_set: WorkingSet, multipliers: Floats) -> Floats | None:
        return multipliers[0] * self._loss_curvature()

    def penalty_factors(self, flow: Flow, prices: BusPrices) -> Floats:
        """1 / (1 − ∂P_L/∂p)."""
        b, b0, _ = self.equations.losses
        return 1 / (1 - (b + b.T) @ flow.injections - b0)

    def _loss_curvature(self) -> Floats:
        b = self.equations.losses.b
        return self._padded(b + b.T, axes=[0, 1])


def with_losses_at_slack(lossless: Floats, slack: int, losses: LossCoefficients) -> Floats:
    """Raise the slack s by the losses, which that rise r changes in turn.

    r is the smaller root of Bₛₛ·r² − (1 − ∂P_L/∂pₛ)·r + P_L = 0.
    """
    p, (b, b0, _) = lossless.copy(), losses
    loss, gain = losses.loss_mw(p), 1 - (b[slack] + b[:, slack]) @ p - b0[slack]
    denominator = gain + math.sqrt(max(gain**2 - 4 * b[slack, slack] * loss, 0.0))
    p[slack] += 2 * loss / denominator if denominator > 0 else 0.0
    return p
