"""How much of its limit each branch end carries, with the derivatives of that.

An end at bus a, of a branch that leads to bus b, takes in the current I = yₐ·Vₐ + y_b·V_b. Its
loading is the phasor

    L = f·conj(I) / rating,    where f = Vₐ for a limit on power and Vₐ/|Vₐ| for one on current.

Either way |L| is what the limit is about, and the angle of L is that of the power, which turns
little from one dispatch to the next. In a DC flow L is real.

Source: MATPOWER User's Manual, "DC Power Flow", and its function d2Ibr_dV2.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Complexes, Floats, Ints
from ...model.cone import Cones, ConeSymbols, scaled
from ...model.constraints import (
    Constraint,
    Entries,
    Gradients,
    Inequalities,
    OpfSymbols,
    WorkingSet,
)
from ..ac_hessian import half_square
from ..matrices import AcMatrices, DcMatrices, Layout


class BranchEnds(NamedTuple):
    """Each limited, energised end: its `limit` among `limit_count`, and its branch's `position`."""

    limit: Ints
    position: Ints
    is_to_end: Bools
    # The limit in MVA at 1 pu; it bounds the current unless `limits_power`.
    rating_mva: Floats
    limits_power: Bools
    # What a shunt that counts as part of the branch feeds in at this end, at 1 pu.
    charging_mvar: Floats
    limit_count: int

    @staticmethod
    def joined(parts: Sequence[BranchEnds], limit_count: int) -> BranchEnds:
        empty = [np.zeros(0, kind) for kind in (int, int, bool, float, bool, float)]
        columns = zip(empty, *(part[:-1] for part in parts))
        return BranchEnds._make([*map(np.concatenate, columns), limit_count])

    def only(self, ends: Ints) -> BranchEnds:
        return BranchEnds._make([*(column[ends] for column in self[:-1]), self.limit_count])

    @property
    def inequalities(self) -> Inequalities:
        is_phasor = np.ones(len(self.limit), bool)
        return Inequalities(self.limit, self.rating_mva, is_phasor, self.limit_count)

    def buses(self, layout: Layout) -> Ints:
        """The bus a at each end (first row), and the bus b at the branch's other end."""
        both = np.stack((layout.from_bus[self.position], layout.to_bus[self.position]))
        return np.where(self.is_to_end, both[::-1], both)

    def current_rows(self, layout: Layout, matrices: AcMatrices) -> sparse.csr_matrix:
        """The matrix that turns the voltages into the currents at these ends, per unit."""
        both = sparse.vstack((matrices.from_admittance, matrices.to_admittance), format="csr")
        rows = both[self.position + self.is_to_end * len(layout.from_bus)]
        places = np.arange(len(self.limit)), self.buses(layout)[0]
        shunts = 1j * self.charging_mvar / layout.base_mva
        return rows + sparse.csr_matrix((shunts, places), rows.shape)

    def mva_per_rating(self, layout: Layout) -> Floats:
        """The power that loads each end fully, as a part of its rating: |Vₐ| if on current."""
        return np.where(self.limits_power, 1.0, layout.vm_pu[self.buses(layout)[0]])

    def fullest(self, layout: Layout, from_mva: Complexes, to_mva: Complexes) -> Floats:
        """For each limit, |L| at its fuller end under these flows; 0 if it has no end here."""
        flows = np.where(self.is_to_end, to_mva[self.position], from_mva[self.position])
        if self.charging_mvar.any():
            flows = flows - 1j * self.charging_mvar * layout.vm_pu[self.buses(layout)[0]] ** 2
        mva = np.abs(flows)
        fullest = np.zeros(self.limit_count)
        np.maximum.at(fullest, self.limit, mva / (self.rating_mva * self.mva_per_rating(layout)))
        return fullest


class AcBranchLoading(Constraint):
    def __init__(self, ends: BranchEnds, layout: Layout, matrices: AcMatrices) -> None:
        self.inequalities = ends.inequalities
        self._ends, self._buses = ends, ends.buses(layout)
        self._base_mva = layout.base_mva
        self._current_rows = ends.current_rows(layout, matrices)
        self._admittances = self._own_and_other_admittances()

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        return self._loadings(voltage[self._buses])

    def loadings_in(self, voltages: Complexes, states: Ints) -> Complexes:
        """L, with each end in a power flow of its own: one of the rows of `voltages`."""
        return self._loadings(voltages[states, self._buses])

    def _loadings(self, at_buses: Complexes) -> Complexes:
        own, currents = at_buses[0], (self._admittances * at_buses).sum(axis=0)
        flows = np.where(self._ends.limits_power, own, own / np.abs(own)) * currents.conj()
        return flows * self._base_mva / self._ends.rating_mva

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        """A row is Re(own + other), the parts of f·conj(I)·conj(d) that Vₐ and V_b drive.

        `other` turns with θₐ − θ_b, and `own` not at all. Each grows with the u of its bus, and
        both grow with uₐ once more if f does.
        """
        ends, columns, u = rows.inequalities, np.arange(rows.size), len(voltage)
        turned = self._factors(voltage, ends) * rows.directions.conj()
        own, other = turned * self._currents(voltage, ends).conj()
        through_f = self._ends.limits_power[ends] * (own + other)
        a, b = self._buses[:, ends]
        return Gradients(
            by_voltage=[
                (a, columns, -other.imag),
                (b, columns, other.imag),
                (u + a, columns, (own + through_f).real),
                (u + b, columns, other.real),
            ]
        )

    def half_hessian(self, voltage: Complexes, rows: WorkingSet, weights: Floats) -> list[Entries]:
        """That of |f|·|I|.

        Let cₐ and c_b be the parts of I, turned so that their sum is real. Of second order in the
        steps z are ½·Re Σ c·z², along the current, and (Im Σ c·z)² / (2·|I|), across it.
        For a limit on power, |f| grows with uₐ, which adds ½·|I|·duₐ² + duₐ·Re Σ c·z.
        """
        ends, bus_count = rows.inequalities, len(voltage)
        parts, buses = self._currents(voltage, ends), self._buses[:, ends]
        current, on_power = parts.sum(axis=0), self._ends.limits_power[ends]
        weights = weights * np.where(on_power, np.abs(voltage[buses[0]]), 1.0)
        c = parts * np.exp(-1j * np.angle(current))
        # |I| has a cusp at 0, far from where the limit binds.
        least = 0.1 * self._ends.rating_mva[ends] / self._base_mva
        factor = 0.5 * weights / np.maximum(np.abs(current), least)
        # Im(c·z) = Re(c)·dθ + Im(c)·du.
        variables, slopes = np.vstack((buses, bus_count + buses)), np.vstack((c.real, c.imag))
        across = [
            (variables[m], variables[n], factor * slopes[m] * slopes[n])
            for m in range(4)
            for n in range(4)
        ]
        along = half_square(buses.ravel(), (weights * c).ravel(), bus_count)
        if not on_power.any():
            return [*across, *along]
        # Re(c·z) = −Im(c)·dθ + Re(c)·du.
        own_u, rises = variables[2], np.vstack((-c.imag, c.real)) * weights * on_power
        through_f = [(own_u, variables[m], rises[m]) for m in range(4)]
        return [*across, *along, *through_f, (own_u, own_u, rises[2:].sum(axis=0) / 2)]

    def opf_loadings(self, symbols: OpfSymbols) -> Any:
        """|L|² = |I|²/rating², times |Vₐ|² for a limit on power."""
        ends = self._ends
        admittance = self._current_rows * self._base_mva
        real, imaginary = symbols.product(sparse.diags(1 / ends.rating_mva) @ admittance)
        squares = real**2 + imaginary**2
        if not ends.limits_power.any():
            return squares
        at_own_bus = sparse.eye(admittance.shape[1], format="csr")[self._buses[0]]
        on_power = sparse.diags(ends.limits_power.astype(float)) @ at_own_bus
        return squares * (1 + symbols.times(on_power, symbols.vm**2 - 1))

    def cones(self, symbols: ConeSymbols, highest: Floats) -> list[Cones]:
        """The power Vₐ·conj(I) is linear in the products of voltages, and so is |I|²."""
        y_a, y_b = self._admittances * self._base_mva / self._ends.rating_mva
        (a, b), on_power = self._buses, self._ends.limits_power
        power = scaled(y_a.conj(), symbols.square(a)) + scaled(y_b.conj(), symbols.product(a, b))
        room = symbols.constant(highest**2) - symbols.square_of_sum(a, b, y_a, y_b)
        return [Cones(symbols.constant(highest[on_power]), power[on_power]), Cones(room[~on_power])]

    def _currents(self, voltage: Complexes, ends: Ints) -> Complexes:
        """yₐ·Vₐ (first row) and y_b·V_b."""
        return self._admittances[:, ends] * voltage[self._buses[:, ends]]

    def _factors(self, voltage: Complexes, ends: Ints) -> Complexes:
        """f."""
        own = voltage[self._buses[0, ends]]
        return np.where(self._ends.limits_power[ends], own, own / np.abs(own))

    def _own_and_other_admittances(self) -> Complexes:
        """yₐ (first row) and y_b. Where a branch returns to its bus, yₐ holds both."""
        rows, buses = self._current_rows, self._buses
        if not rows.shape[0]:
            return np.zeros((2, 0), complex)
        own, other = (np.asarray(rows[np.arange(len(bus)), bus]).ravel() for bus in buses)
        return np.stack((own, np.where(buses[0] == buses[1], 0.0, other)))


class DcBranchLoading(Constraint):
    """L = (P⁰ + B_f·Δθ) / rating, with B_f the branches' flows per angle.

    `rundcpp` turns power into current at the bus's voltage setpoint, and so does this.
    """

    def __init__(self, ends: BranchEnds, layout: Layout, matrices: DcMatrices) -> None:
        self.inequalities = ends.inequalities
        vm_pu, self._base_mva = ends.mva_per_rating(layout), layout.base_mva
        self._per_angle = sparse.diags(1 / vm_pu) @ matrices.flow_per_angle[ends.position]
        self._at_start = matrices.flow_mw[ends.position] / vm_pu / ends.rating_mva

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        change = self._per_angle @ voltage.imag * self._base_mva / self.inequalities.rating_mw
        return self._at_start + change

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        own = self._per_angle[rows.inequalities].tocoo()
        return Gradients(by_voltage=[(own.col, own.row, own.data * rows.directions.real[own.row])])
