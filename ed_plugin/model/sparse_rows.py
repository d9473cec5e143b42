"""The linear model of a network in its sparse form, which keeps the power flow's equations."""

from __future__ import annotations

from typing import NamedTuple

from scipy import sparse
from scipy.sparse.linalg import SuperLU

from .arrays import Floats


class SparseRows(NamedTuple):
    """The rows by_output·d + by_state·x ≤ room, where jacobian·x = infeed·d. All are in MW.

    d is the move of the units' injections, and x the change of the power flow's unknowns times the
    base power. The first `balances` rows are equalities. `Rows` is the same with x eliminated.
    """

    by_output: sparse.csr_matrix
    by_state: sparse.csr_matrix
    room: Floats
    balances: int
    jacobian: sparse.csc_matrix
    factors: SuperLU
    infeed: sparse.csr_matrix

    def state(self, move: Floats) -> Floats:
        """x for a move d."""
        return self.factors.solve(self.infeed @ move)

    def per_output(self, per_state: Floats) -> Floats:
        """A gradient by x as one by d, through the adjoint method."""
        return self.infeed.T @ self.factors.solve(per_state, "T")

    def unit_prices(self, multipliers: Floats) -> Floats:
        """What the rows pay for one more MW from each unit."""
        return self.by_output.T @ multipliers + self.per_output(self.by_state.T @ multipliers)
