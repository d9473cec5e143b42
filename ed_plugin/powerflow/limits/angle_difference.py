"""Limits on the angle across a branch, δ = θₐ − θ_b, with their derivatives.

A maximum has the side +1 and a minimum −1. Either has the loading

    L = 1 + side·(δ − bound) / span,

where the span is the excess that counts as an overload of 100%. The solvers' rows are in MW, so a
radian stands for about the power that it drives through the branch.

Source: MATPOWER User's Manual, "Standard AC OPF", and its function makeAang. For the cones,
PowerModels' constraint_voltage_angle_difference and cut_complex_product_and_angle_difference.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Complexes, Floats, Ints
from ...model.cone import Cones, ConeSymbols, scaled
from ...model.constraints import Constraint, Gradients, Inequalities, OpfSymbols, WorkingSet
from ..matrices import AcMatrices, DcMatrices, Layout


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

    def cones(self, symbols: ConeSymbols, highest: Floats) -> list[Cones]:
        """Vₐ·conj(V_b) lies in a wedge, which is convex if it opens by at most half a turn."""
        a, b, lo, hi = self._ranges_by_pair(highest)
        is_convex = (a != b) & (hi - lo <= np.pi)
        a, b, lo, hi = (values[is_convex] for values in (a, b, lo, hi))
        product = symbols.product(a, b)
        is_boxed = np.isfinite(symbols.max_vm_pu[a] + symbols.max_vm_pu[b])
        return [
            Cones(scaled(np.exp(-1j * lo), product).imag),
            Cones(-scaled(np.exp(-1j * hi), product).imag),
            *_lifted_cuts(symbols, a[is_boxed], b[is_boxed], lo[is_boxed], hi[is_boxed]),
        ]

    def _ranges_by_pair(self, highest: Floats) -> tuple[Ints, Ints, Floats, Floats]:
        """Each pair of buses a ≤ b once, with the least and the most that θₐ − θ_b may be."""
        bounds, ends = self.bounds, np.stack(self.buses)
        turn = np.where(ends[0] <= ends[1], 1.0, -1.0)
        bound = turn * (bounds.bound + bounds.side * bounds.span * (highest - 1))
        (a, b), pair = np.unique(np.sort(ends, axis=0), axis=1, return_inverse=True)
        lo, hi, is_maximum = np.full(len(a), -np.pi), np.full(len(a), np.pi), turn == bounds.side
        np.maximum.at(lo, pair.ravel()[~is_maximum], bound[~is_maximum])
        np.minimum.at(hi, pair.ravel()[is_maximum], bound[is_maximum])
        return a, b, lo, hi

    def _loading(self, across: Any) -> Any:
        return 1 + (across - self.bounds.bound) * (self.bounds.side / self.bounds.span)


def _lifted_cuts(symbols: ConeSymbols, a: Ints, b: Ints, lo: Floats, hi: Floats) -> list[Cones]:
    """The lifted nonlinear cuts: two planes that keep Vₐ·conj(V_b) away from the wedge's tip."""
    least, most = symbols.min_vm_pu, symbols.max_vm_pu
    sums, cosine = least + most, np.cos(0.5 * (hi - lo))
    along = scaled(sums[a] * sums[b] * np.exp(-0.5j * (lo + hi)), symbols.product(a, b)).real
    cuts = []
    for vm, opposite in ((most, least), (least, most)):
        floor = symbols.constant(vm[a] * vm[b] * (opposite[a] * opposite[b] - vm[a] * vm[b]))
        floor += scaled(vm[b] * sums[b], symbols.square(a))
        floor += scaled(vm[a] * sums[a], symbols.square(b))
        cuts.append(Cones(along - scaled(cosine, floor)))
    return cuts


def _stiffness(matrices: AcMatrices | DcMatrices) -> Floats:
    """About each branch's admittance. Those above the median would only unbalance the QPs."""
    rows = matrices.from_admittance if isinstance(matrices, AcMatrices) else matrices.flow_per_angle
    sizes = np.asarray(abs(rows).sum(axis=1)).ravel() / 2
    typical = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    return np.where(sizes > 0, np.minimum(sizes, typical), typical)
