"""The variables of the relaxation: products of voltages, in a form that keeps their precision.

The textbook form has w = |V|² for each bus, and W = Vₐ·conj(V_b) for each pair of joined buses.
Across a short line these are all but equal, and a flow is their difference times a large
admittance. So each pair is described by a current instead:

    D = y·(Vₐ − τ·V_b),    S = Vₐ·conj(D),    ℓ = |D|²,

where τ is Vₐ/V_b in some power flow, and y² is the size of the pair's admittance. So ℓ is a power,
like what the pair loses. Then

    |τ|²·w_b = wₐ − 2·Re(S)/y + ℓ/y²,    and    |S|² = wₐ·ℓ  is relaxed to  |S|² ≤ wₐ·ℓ.

This is a linear change of variables, so the relaxation is the same for any y and τ.

Source: the documentation of PowerModels, SOCWRPowerModel and SOCBFPowerModel.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...model.arrays import Complexes, Floats, Ints
from ...model.cone import Expression, scaled
from .problem import ConeProblem

# The variable that is always 1, and so holds the constant terms.
ONE = 0


class Variables:
    """The `ConeSymbols` of a problem. Power is in parts of `base_mw`.

    `controls`, `w`, `s_real`, `s_imag`, `ell` and `extra` hold the columns of their variables.
    """

    def __init__(self, problem: ConeProblem, base_mw: float, extra_count: int) -> None:
        buses, voltage = problem.buses, problem.known.voltage
        self.base_mw, self._bus_count = base_mw, len(voltage)
        self.min_vm_pu, self.max_vm_pu = buses.min_vm_pu, buses.max_vm_pu
        start, end = problem.branches
        self._keys = np.unique(self._key(start, end)[start != end])
        self.a, self.b = np.divmod(self._keys, self._bus_count)
        self.tau = voltage[self.a] / voltage[self.b]
        entries = buses.admittance.tocoo()
        is_across = entries.row != entries.col
        self.y = np.ones(len(self.a))
        pairs = self._pairs(entries.row[is_across], entries.col[is_across])
        np.maximum.at(self.y, pairs, np.sqrt(np.abs(entries.data[is_across]) / base_mw))

        counts = (1, problem.curves.size, self._bus_count, *[len(self.a)] * 3, extra_count)
        self.size = sum(counts)
        columns = np.split(np.arange(self.size), np.cumsum(counts)[:-1])
        _, self.controls, self.w, self.s_real, self.s_imag, self.ell, self.extra = columns
        self.p = self.of(self.controls[: problem.unit_count]) * base_mw
        self.known_p = problem.known.controls[: problem.unit_count]

    def of(self, columns: Ints) -> Expression:
        """The variables in these columns."""
        count = len(columns)
        entries = (np.ones(count), columns, np.arange(count + 1))
        return sparse.csr_matrix(entries, (count, self.size))

    def constant(self, values: Floats | Complexes) -> Expression:
        return scaled(values, self.of(np.full(len(values), ONE)))

    def square(self, buses: Ints) -> Expression:
        return self.of(self.w[buses])

    def product(self, a: Ints, b: Ints) -> Expression:
        """Written with the w of its first bus, which is what cancels in that bus's balance."""
        ratio, by_current, _, power = self._seen_from(a, b)
        return scaled(ratio.conj(), self.square(a)) + scaled(by_current.conj(), power)

    def square_of_sum(self, a: Ints, b: Ints, y_a: Complexes, y_b: Complexes) -> Expression:
        ratio, by_current, ell, power = self._seen_from(a, b)
        alpha, beta = y_a + y_b * ratio, y_b * by_current
        squares = scaled(np.abs(alpha) ** 2, self.square(a)) + scaled(np.abs(beta) ** 2, ell)
        return squares + 2 * scaled(alpha * beta.conj(), power).real

    def voltage_drops(self) -> Expression:
        """What is 0 for each pair: the equation that ties w_b to wₐ."""
        drop = self.square(self.a) - scaled(np.abs(self.tau) ** 2, self.square(self.b))
        drop -= scaled(2 / self.y, self.of(self.s_real))
        return drop + scaled(self.y**-2, self.of(self.ell))

    def _seen_from(
        self, own: Ints, other: Ints
    ) -> tuple[Complexes, Complexes, Expression, Expression]:
        """The factors in V_other = ratio·V_own + by_current·D; then ℓ, and V_own·conj(D)."""
        ratio, by_current = np.ones(len(own), complex), np.zeros(len(own), complex)
        across = np.flatnonzero(own != other)
        pairs, is_a = self._pairs(own[across], other[across]), (own < other)[across]
        tau, y = self.tau[pairs], self.y[pairs]
        ratio[across] = np.where(is_a, 1 / tau, tau)
        by_current[across] = np.where(is_a, -1 / (y * tau), 1 / y)
        ell, s = self.of(self.ell[pairs]), self.of(self.s_real[pairs])
        s = s + 1j * self.of(self.s_imag[pairs])
        power = scaled(np.where(is_a, 1, 1 / tau), s - scaled(~is_a / y, ell))
        in_place = sparse.eye(len(own), format="csr")[:, across]
        return ratio, by_current, in_place @ ell, in_place @ power

    def _pairs(self, a: Ints, b: Ints) -> Ints:
        return np.searchsorted(self._keys, self._key(a, b))

    def _key(self, a: Ints, b: Ints) -> Ints:
        return np.minimum(a, b).astype(np.int64) * self._bus_count + np.maximum(a, b)
