"""Many AC power flows at once, each without one branch, on the intact grid's Jacobian.

The loss of a branch changes the Jacobian J only in a 4 × 4 block D: P and Q at its two buses, by θ
and u there. With U and W picking those equations and unknowns, the Woodbury identity gives

    (J − U·D·Wᵀ)⁻¹·F = s + Z·(I − D·Wᵀ·Z)⁻¹·D·Wᵀ·s,    where s = J⁻¹·F and Z = J⁻¹·U.

This is the compensation method. Its first step is what distribution factors are in a DC flow.
Further steps keep the same matrix (the chord method), and converge to the true power flow.
"""

from __future__ import annotations

import numpy as np

from ...model.arrays import Complexes, Floats, Ints
from ...model.network import FlowState
from ..ac import AcEquations
from ..matrices import AcMatrices, Layout

# The size of a step, in radians and in parts of a voltage.
CONVERGED, _DIVERGED = 1e-10, 2.0


class Compensation:
    """The grid in the state `before`, and then without each of the `branches`. No ZIP loads."""

    def __init__(
        self,
        equations: AcEquations,
        layout: Layout,
        matrices: AcMatrices,
        before: FlowState,
        branches: Ints,
    ) -> None:
        self._equations, self._admittance = equations, matrices.admittance
        self._factors, self._before = equations.jacobian(before).factors, before.voltage
        self._power = self._before * (self._admittance @ self._before).conj()
        # These have a row for each outage, and then an axis for the branch's ends.
        self._buses = np.column_stack((layout.from_bus[branches], layout.to_bus[branches]))
        self._branch_admittances = _two_ports(matrices, branches, self._buses)
        reactive = equations.places[equations.bus_count + self._buses]
        self._unknowns = np.hstack((equations.places[self._buses], reactive))
        self._responses = self._unit_responses(np.hstack((self._buses, reactive)))
        block, outages = self._lost_block(), np.arange(len(branches))[:, None]
        local = self._responses[outages, :, self._unknowns]
        self._gains = np.linalg.pinv(np.eye(4) - block @ local) @ block

    def solve(self, most_steps: int, start: Complexes | None = None) -> tuple[Complexes, Floats]:
        """The voltages, with a row for each outage, and the size of each one's last step."""
        count, size = len(self._buses), self._equations.bus_count
        voltages = np.tile(self._before, (count, 1)) if start is None else start.copy()
        unknowns = np.zeros((count, self._factors.shape[0] + 1))
        last_sizes = np.ones(count)
        for _ in range(most_steps):
            if not len(own := np.flatnonzero((last_sizes > CONVERGED) & (last_sizes < _DIVERGED))):
                break
            steps = self._steps(own, self._mismatches(own, voltages[own], unknowns[own]))
            theta, u = (
                steps[:, self._equations.places[:size]],
                steps[:, self._equations.places[size:]],
            )
            sizes = np.maximum(np.abs(theta).max(axis=1), np.abs(u).max(axis=1))
            is_sound = sizes < _DIVERGED
            voltages[own[is_sound]] *= np.exp(-u[is_sound] - 1j * theta[is_sound])
            unknowns[own] -= steps
            last_sizes[own] = np.nan_to_num(sizes, nan=np.inf)
        return voltages, last_sizes

    def _mismatches(self, own: Ints, voltages: Complexes, unknowns: Floats) -> Floats:
        """F: what each bus sends more than before, less its share of the imbalance σ."""
        change = voltages * (self._admittance @ voltages.T).T.conj() - self._power
        outages, buses = np.arange(len(own)), self._buses[own]
        lost = self._terms(own, voltages[outages[:, None], buses]).sum(axis=2)
        for end in range(2):
            change[outages, buses[:, end]] -= lost[:, end]
        bus, reference, share = self._equations.slacks.spread
        active = change.real.copy()
        np.subtract.at(active.T, bus, (share * unknowns[:, reference]).T)
        return np.hstack((active, change.imag[:, self._equations.pq_buses]))

    def _steps(self, own: Ints, mismatches: Floats) -> Floats:
        """A row for each outage, with a last entry of 0 that stands for what is given."""
        plain = np.pad(self._factors.solve(mismatches.T).T, ((0, 0), (0, 1)))
        local = np.take_along_axis(plain, self._unknowns[own], axis=1)
        weights = self._gains[own] @ local[:, :, None]
        return plain + (weights.transpose(0, 2, 1) @ self._responses[own])[:, 0]

    def _unit_responses(self, equations: Ints) -> Floats:
        """Zᵀ for each outage, padded as the steps are. An equation at −1 has no response."""
        distinct, places = np.unique(equations, return_inverse=True)
        picks = np.arange(self._factors.shape[0]) == distinct[:, None]
        responses = np.pad(self._factors.solve(1.0 * picks.T).T, ((0, 0), (0, 1)))
        return responses[places.reshape(equations.shape)]

    def _terms(self, own: Ints | slice, at_ends: Complexes) -> Complexes:
        """Tᵢₖ = Vᵢ·conj(yᵢₖ·Vₖ) for the ends i and k of each lost branch."""
        return at_ends[:, :, None] * (self._branch_admittances[own] * at_ends[:, None, :]).conj()

    def _lost_block(self) -> Floats:
        """D, by the formulas of `AcEquations._factorised_jacobian`."""
        terms = self._terms(slice(None), self._before[self._buses])
        own = np.eye(2) * terms.sum(axis=2, keepdims=True)
        by_theta_and_u = np.concatenate((1j * (own - terms), own + terms), axis=2)
        return np.concatenate((by_theta_and_u.real, by_theta_and_u.imag), axis=1)


def _two_ports(matrices: AcMatrices, branches: Ints, buses: Ints) -> Complexes:
    """Each branch's 2 × 2 admittances. Where it returns to its bus, the first column has both."""
    admittances = np.empty((len(branches), 2, 2), complex)
    for i, matrix in enumerate((matrices.from_admittance, matrices.to_admittance)):
        for k in range(2):
            admittances[:, i, k] = np.asarray(matrix[branches, buses[:, k]]).ravel()
    admittances[buses[:, 0] == buses[:, 1], :, 1] = 0.0
    return admittances
