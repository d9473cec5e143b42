"""Limits on the angle across a branch, δ = θₐ − θ_b, with their derivatives.

A maximum has the side +1 and a minimum −1. Either has the loading

    L = 1 + side·(δ − bound) / span,

where the span is the excess that counts as an overload of 100%. The solvers' rows are in MW, so a
radian stands for the power that it drives through the branch.

Source: MATPOWER User's Manual, "Standard AC OPF", and its function makeAang.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..model.arrays import Complexes, Floats, Ints
from ..model.constraints import Constraint, Gradients, Inequalities, OpfSymbols, WorkingSet
from .matrices import AcMatrices, DcMatrices, Layout


class AngleBounds(NamedTuple):
    """For each bound on an energised branch: its `limit` among `limit_count`. In radians."""

    limit: Ints
    position: Ints
    side: Floats
    bound: Floats
    span: Floats
    limit_count: int


def angles_across(layout: Layout, branches: Ints, is_ac: bool) -> Floats:
    """δ in degrees. An AC load flow knows it only up to whole turns, and takes the least."""
    across = layout.va_degree[layout.from_bus[branches]] - layout.va_degree[layout.to_bus[branches]]
    return (across + 180) % 360 - 180 if is_ac else across


class AngleDifference(Constraint):
    def __init__(
        self, bounds: AngleBounds, layout: Layout, matrices: AcMatrices | DcMatrices
    ) -> None:
        self.bounds = bounds
        self.buses = layout.from_bus[bounds.position], layout.to_bus[bounds.position]
        self._bus_count = len(layout.base_kv)
        self._dc_angles = matrices.angles if isinstance(matrices, DcMatrices) else None
        self._power_per_radian = _stiffness(matrices)[bounds.position]
        rating_mw = self._power_per_radian * layout.base_mva * bounds.span
        is_phasor = np.zeros(len(rating_mw), bool)
        self.inequalities = Inequalities(bounds.limit, rating_mw, is_phasor, bounds.limit_count)

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        a, b = self.buses
        if self._dc_angles is None:
            return self._loading(np.angle(voltage[a] * voltage[b].conj()))
        angles = self._dc_angles + voltage.imag
        return self._loading(angles[a] - angles[b])

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        own, columns = rows.inequalities, np.arange(rows.size)
        slopes, (a, b) = self.bounds.side[own] * self._power_per_radian[own], self.buses
        return Gradients(by_voltage=[(a[own], columns, slopes), (b[own], columns, -slopes)])

    def opf_loadings(self, symbols: OpfSymbols) -> Any:
        at_bus, (a, b) = sparse.eye(self._bus_count, format="csr"), self.buses
        return self._loading(symbols.times(at_bus[a] - at_bus[b], symbols.angle))

    def _loading(self, across: Any) -> Any:
        return 1 + (across - self.bounds.bound) * (self.bounds.side / self.bounds.span)


def _stiffness(matrices: AcMatrices | DcMatrices) -> Floats:
    """About the size of each branch's admittance; 1 for one whose ends are the same bus."""
    rows = matrices.from_admittance if isinstance(matrices, AcMatrices) else matrices.flow_per_angle
    sizes = np.asarray(abs(rows).sum(axis=1)).ravel() / 2
    return np.where(sizes > 0, sizes, 1.0)
