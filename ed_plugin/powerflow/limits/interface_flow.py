"""The active power across an interface, with its derivatives.

A branch from bus a takes in P = Re Σₖ Tₖ there, where Tₖ = Vₐ·conj(yₖ·Vₖ), and yₖ are its
admittances to its two buses. An interface adds up several such P, each with a weight w. The maximum
of such a sum has the loading

    L = 1 + (Σ w·P − upper) / rating,

and a minimum is a maximum with both sides negated. In a DC flow P is linear in the angles.

Source: MATPOWER's functions dSbr_dV and toggle_iflims.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Complexes, Floats, Ints
from ...model.cone import Cones, ConeSymbols, scaled
from ...model.constraints import (
    Constraint,
    Entries,
    Gradients,
    Inequalities,
    OpfSymbols,
    WorkingSet,
)
from ..ac_hessian import half_product
from ..matrices import AcMatrices, DcMatrices, Layout


class FlowBounds(NamedTuple):
    """weights·P ≤ upper_mw, with P by branch position. Each row is a `limit` of `limit_count`."""

    limit: Ints
    weights: sparse.csr_matrix
    upper_mw: Floats
    rating_mw: Floats
    limit_count: int

    @property
    def inequalities(self) -> Inequalities:
        is_phasor = np.zeros(len(self.limit), bool)
        return Inequalities(self.limit, self.rating_mw, is_phasor, self.limit_count)

    def loadings(self, sums_mw: Any) -> Any:
        return 1 + (sums_mw - self.upper_mw) / self.rating_mw


class AcInterfaceFlow(Constraint):
    def __init__(self, bounds: FlowBounds, layout: Layout, matrices: AcMatrices) -> None:
        self.inequalities = bounds.inequalities
        self._bounds, self._base_mva = bounds, layout.base_mva
        self._bus_count = len(matrices.voltage)
        branches = np.unique(bounds.weights.indices)
        # One entry for each term T.
        y = matrices.from_admittance[branches].tocoo()
        self._a, self._k, self._y = layout.from_bus[branches][y.row], y.col, y.data
        self._weights = bounds.weights[:, branches[y.row]]

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        return self._bounds.loadings(self._weights @ self._terms(voltage).real * self._base_mva)

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        """Each T turns with θₐ − θₖ, and grows with both uₐ and uₖ."""
        own, u = self._weights[rows.inequalities].tocoo(), self._bus_count
        terms, a, k = own.data * self._terms(voltage)[own.col], self._a[own.col], self._k[own.col]
        return Gradients(
            by_voltage=[
                (a, own.row, -terms.imag),
                (k, own.row, terms.imag),
                (u + a, own.row, terms.real),
                (u + k, own.row, terms.real),
            ]
        )

    def half_hessian(self, voltage: Complexes, rows: WorkingSet, weights: Floats) -> list[Entries]:
        by_term = self._weights[rows.inequalities].T @ weights
        return half_product(self._a, self._k, by_term * self._terms(voltage).conj(), len(voltage))

    def opf_loadings(self, symbols: OpfSymbols) -> Any:
        at_bus = sparse.eye(self._bus_count, format="csr")
        v_real, v_imaginary = symbols.product(at_bus[self._a])
        i_real, i_imaginary = symbols.product(scaled(self._y, at_bus[self._k]))
        power = v_real * i_real + v_imaginary * i_imaginary
        return self._bounds.loadings(symbols.times(self._weights * self._base_mva, power))

    def cones(self, symbols: ConeSymbols, highest: Floats) -> list[Cones]:
        """P is linear in the products of voltages."""
        terms = scaled(self._y.conj() * self._base_mva, symbols.product(self._a, self._k))
        relative = scaled(1 / self._bounds.rating_mw, self._weights) @ terms.real
        return [Cones(symbols.constant(highest - self._bounds.loadings(0.0)) - relative)]

    def _terms(self, voltage: Complexes) -> Complexes:
        return voltage[self._a] * (self._y * voltage[self._k]).conj()


class DcInterfaceFlow(Constraint):
    def __init__(self, bounds: FlowBounds, layout: Layout, matrices: DcMatrices) -> None:
        self.inequalities = bounds.inequalities
        self._bounds, self._base_mva = bounds, layout.base_mva
        self._per_angle = sparse.csr_matrix(bounds.weights @ matrices.flow_per_angle)
        self._start_mw = bounds.weights @ matrices.flow_mw

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        change_mw = self._per_angle @ voltage.imag * self._base_mva
        return self._bounds.loadings(self._start_mw + change_mw)

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        own = self._per_angle[rows.inequalities].tocoo()
        return Gradients(by_voltage=[(own.col, own.row, own.data)])
