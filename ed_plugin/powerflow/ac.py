"""The AC power flow, by Newton's method in polar form.

A voltage is written V = exp(u + jθ), so u is the logarithm of its magnitude. With the admittance
matrix Y, bus i sends this power into the grid:

    Sᵢ = Σₖ Tᵢₖ,    where Tᵢₖ = Vᵢ·conj(Yᵢₖ·Vₖ).

Let Dᵢ be what its ZIP loads draw beyond their power at 1 pu, and let ⁰ mark the start. Then

    Fᵢ = (Sᵢ + Dᵢ) − (Sᵢ⁰ + Dᵢ⁰) − (Δpᵢ + j·Δqᵢ) − shareᵢ·σ = 0

holds in its real part at every bus, and in its imaginary part at the PQ buses. The unknowns are
the changes of θ (σ at a reference bus), and then those of u at the PQ buses. Δq comes from
loads that are shed at their power factor.

Source: MATPOWER User's Manual, "AC Power Flow", and its function dSbus_dV. The derivatives by u
are those by |V| there, times |V|.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from ..errors import ConvergenceError
from ..model.arrays import Bools, Complexes, Floats, Ints
from ..model.constraints import Entries
from ..model.network import FlowState
from .equations import FlowEquations, Jacobian, factorise
from .matrices import AcMatrices, Layout, Slacks

_MOST_ITERATIONS = 40
# The size of a Newton step, in radians and in parts of a voltage.
_CONVERGED, _ROUND_OFF, _DIVERGED = 1e-11, 1e-8, 3.0


class AcEquations(FlowEquations):
    def __init__(
        self,
        layout: Layout,
        unit_buses: Ints,
        slacks: Slacks,
        matrices: AcMatrices,
        p: Floats,
        is_netted: Bools,
        mvar_per_mw: Floats,
    ) -> None:
        """`is_netted` marks the units that pandapower nets against their bus's load.

        Of those, one with `mvar_per_mw` moves its reactive power along with its output.
        """
        super().__init__(layout, unit_buses, slacks)
        self.is_linear = self.bus_count == 1
        self._is_netted, self._mvar_per_mw = is_netted, mvar_per_mw
        self._tie(matrices, p)

    def _tie(self, matrices: AcMatrices, p: Floats) -> None:
        count, self.pq_buses, voltage = self.bus_count, matrices.pq_buses, matrices.voltage
        self.admittance, self.places = matrices.admittance.tocoo(), self.places.copy()
        self.places[count + self.pq_buses] = count + np.arange(len(self.pq_buses))
        self.start = FlowState(p, voltage, np.zeros(count + len(self.pq_buses)))
        self._matrices = matrices
        # The units whose reactive power enters an equation, and the rows of those equations.
        q_rows = self.places[count + self.unit_buses]
        self._q_units = np.flatnonzero((self._mvar_per_mw != 0) & (q_rows >= 0))
        self._q_rows = q_rows[self._q_units]
        self._start_power = self._bus_power(voltage) + self._zip_draw(matrices.load, voltage)
        self._last_jacobian: tuple[Floats, Jacobian] | None = None

    def solve(self, p: Floats, near: FlowState) -> FlowState | None:
        """x ← x − J⁻¹·F(x). J is kept for as long as each step is a tenth of the one before."""
        infeed, load = self._extra_power(p), self._net_load(p)
        unknowns, last_size = near.unknowns.copy(), np.inf
        with suppress(ConvergenceError):
            jacobian = self.jacobian(near)
            for _ in range(_MOST_ITERATIONS):
                voltage = self._voltage(unknowns)
                mismatch = self._mismatch(voltage, unknowns, infeed, load)
                step = jacobian.factors.solve(mismatch)
                if (size := self._step_size(step)) > 0.1 * last_size:
                    jacobian = self._factorised_jacobian(voltage, load)
                    step = jacobian.factors.solve(mismatch)
                    size = self._step_size(step)
                if not size < _DIVERGED:
                    return None
                unknowns -= step
                if size < _CONVERGED or last_size <= size < _ROUND_OFF:
                    p = self._with_slacks(p, unknowns)
                    return FlowState(p, self._voltage(unknowns), unknowns)
                last_size = size
        return None

    def state_at(self, p: Floats, voltage: Complexes) -> FlowState:
        """A solved flow from its voltages. σ is left at 0, since nothing derived depends on it."""
        change, unknowns = (
            np.log(voltage / self.start.voltage),
            np.zeros(len(self.start.unknowns) + 1),
        )
        unknowns[self.places] = np.append(change.imag, change.real)
        return FlowState(p, voltage, unknowns[:-1])

    def changed(
        self,
        before: FlowState,
        admittance: sparse.csr_matrix,
        lost: Complexes,
        freed: Sequence[int],
        spread: tuple[Ints, Ints, Floats] | None,
    ) -> AcEquations:
        """The equations that start from `before`, on other admittances and with less infeed.

        Nothing holds the voltages of the `freed` buses, and the imbalance may have another spread.
        """
        load, after = self._net_load(before.p), copy.copy(self)
        power = self._bus_power(before.voltage) + self._zip_draw(load, before.voltage) - lost
        power.imag[freed] = -load.imag[freed]
        pq_buses = np.union1d(self.pq_buses, freed).astype(int) if freed else self.pq_buses
        matrices = self._matrices._replace(
            admittance=admittance, voltage=before.voltage, pq_buses=pq_buses, load=load
        )
        after.slacks = self.slacks._replace(spread=spread or self.slacks.spread)
        after._tie(matrices, before.p)
        after._start_power = power
        return after

    def jacobian(self, state: FlowState) -> Jacobian:
        if self._last_jacobian is None or self._last_jacobian[0] is not state.unknowns:
            jacobian = self._factorised_jacobian(state.voltage, self._net_load(state.p))
            self._last_jacobian = state.unknowns, jacobian
        return self._last_jacobian[1]

    def infeed(self, state: FlowState) -> Floats:
        """A netted unit is part of its bus's load, and so follows the voltage as that load does."""
        rise = self._zip_draw(np.ones(self.bus_count, complex), state.voltage).real
        return super().infeed(state) * (1 + self._is_netted * rise[self.unit_buses])

    def infeed_matrix(self, state: FlowState) -> sparse.csr_matrix:
        matrix = super().infeed_matrix(state)
        if not len(self._q_units):
            return matrix
        entries = self._reactive_infeed(state), (self._q_rows, self._q_units)
        return matrix + sparse.csr_matrix(entries, matrix.shape)

    def per_output(self, state: FlowState, adjoints: Floats) -> Floats:
        found = super().per_output(state, adjoints)
        if len(self._q_units):
            found[self._q_units] += adjoints[self._q_rows] * self._reactive_infeed(state)[:, None]
        return found

    def power_terms(self, voltage: Complexes) -> Complexes:
        """Tᵢₖ for each entry of `admittance`."""
        y = self.admittance
        return voltage[y.row] * (y.data * voltage[y.col]).conj()

    def over_unknowns(self, parts: Sequence[Entries]) -> sparse.coo_matrix:
        """A matrix over the unknowns, from entries by bus variables."""
        return self._assemble(*((self.places[i], self.places[k], values) for i, k, values in parts))

    def _assemble(self, *parts: Entries) -> sparse.coo_matrix:
        """A matrix over the unknowns, from entries by their places. Those at −1 are dropped."""
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        kept, size = (rows >= 0) & (columns >= 0), len(self.start.unknowns)
        return sparse.coo_matrix((values[kept], (rows[kept], columns[kept])), (size, size))

    def _reactive_infeed(self, state: FlowState) -> Floats:
        """The Mvar that the load flow injects for one MW of each of the `_q_units`."""
        rise = self._zip_draw(np.full(self.bus_count, 1j), state.voltage).imag
        return (self._mvar_per_mw * (1 + rise[self.unit_buses]))[self._q_units]

    def _extra_power(self, p: Floats) -> Floats | Complexes:
        """Δp + j·Δq."""
        if not len(self._q_units):
            return self._extra_infeed(p)
        return self._extra_infeed(p) + 1j * self._extra_infeed(p, self._mvar_per_mw)

    def _mismatch(
        self, voltage: Complexes, unknowns: Floats, infeed: Floats | Complexes, load: Complexes
    ) -> Floats:
        """F, with `infeed` for Δp + j·Δq."""
        change = self._bus_power(voltage) + self._zip_draw(load, voltage) - self._start_power
        change -= infeed
        bus, reference, share = self.slacks.spread
        from_slacks = np.bincount(bus, share * unknowns[reference], minlength=self.bus_count)
        return np.concatenate((change.real - from_slacks, change.imag[self.pq_buses]))

    def _factorised_jacobian(self, voltage: Complexes, load: Complexes) -> Jacobian:
        """With δᵢₖ = 1 on the diagonal and 0 elsewhere:

        ∂Fᵢ/∂θₖ = j·(δᵢₖ·Sᵢ − Tᵢₖ),    ∂Fᵢ/∂uₖ = δᵢₖ·(Sᵢ + ∂Dᵢ/∂uᵢ) + Tᵢₖ,    ∂Fᵢ/∂σ = −shareᵢ.
        """
        power, terms = self._bus_power(voltage), self.power_terms(voltage)
        diagonal = np.arange(self.bus_count)
        i, k = np.append(self.admittance.row, diagonal), np.append(self.admittance.col, diagonal)
        by_theta = 1j * np.append(-terms, power)
        by_u = np.append(terms, power + self._zip_draw(load, voltage, derivative=True))
        theta, u = self.places.reshape(2, -1)
        bus, reference, share = self.slacks.spread
        # Bus i has its equation of P in row i, and that of Q in the row of its u.
        jacobian = self._assemble(
            (i, theta[k], by_theta.real),
            (i, u[k], by_u.real),
            (u[i], theta[k], by_theta.imag),
            (u[i], u[k], by_u.imag),
            (bus, reference, -share),
        )
        return factorise(jacobian.tocsc())

    def _voltage(self, unknowns: Floats) -> Complexes:
        """V = V⁰·exp(Δu + j·Δθ)."""
        theta, u = np.append(unknowns, 0.0)[self.places].reshape(2, -1)
        return self.start.voltage * np.exp(u + 1j * theta)

    def _step_size(self, step: Floats) -> float:
        """The largest change of a θ or a u."""
        return float(np.abs(np.delete(step, self.slacks.references)).max(initial=0.0))

    def _bus_power(self, voltage: Complexes) -> Complexes:
        """S = V·conj(Y·V)."""
        return voltage * (self._matrices.admittance @ voltage).conj()

    def _net_load(self, p: Floats) -> Complexes:
        """Each bus's load at 1 pu, less what its netted units feed in."""
        return self._matrices.load - self._extra_power(np.where(self._is_netted, p, self.start.p))

    def _zip_draw(self, load: Complexes, voltage: Complexes, derivative: bool = False) -> Complexes:
        """D = load·(i·(|V| − 1) + z·(|V|² − 1)) for P and for Q, or ∂D/∂u.

        The shares i and z are those of constant current and of constant impedance.
        """
        vm = np.abs(voltage)
        linear, square = (vm, 2 * vm**2) if derivative else (vm - 1, vm**2 - 1)
        share = self._matrices.current_share * linear + self._matrices.impedance_share * square
        # At a reference bus pandapower books them at 1 pu.
        share[self.slacks.references] = 0.0
        return load.real * share.real + 1j * load.imag * share.imag
