"""Limits that are convex quadratics in the units' outputs, such as a cap on emissions:

    L = 1 + (matrix·p + squares·p² − upper) / rating,    with squares ≥ 0.

A convex function lies above its tangents. So a model with a tangent in place of such a row is a
relaxation, and its bound stays valid.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ...model.arrays import Complexes, Floats, Ints
from ...model.cone import Cones, ConeSymbols
from ...model.constraints import Constraint, Gradients, Inequalities, OpfSymbols, WorkingSet


class QuadraticConstraint(Constraint):
    """Each row of the two matrices is one `limit` among `limit_count`."""

    def __init__(
        self,
        matrix: Floats,
        squares: Floats,
        upper_mw: Floats,
        rating_mw: Floats,
        limit: Ints,
        limit_count: int,
    ) -> None:
        self.inequalities = Inequalities(limit, rating_mw, np.zeros(len(limit), bool), limit_count)
        self.squares = squares if squares.any() else None
        self._linear, self._quadratic = matrix / rating_mw[:, None], squares / rating_mw[:, None]
        self._at_zero = 1 - upper_mw / rating_mw

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        return self._at_zero + self._linear @ p + self._quadratic @ p**2

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        slopes = self._slopes(p) * self.inequalities.rating_mw[:, None]
        return Gradients(by_output=slopes[rows.inequalities])

    def opf_loadings(self, symbols: OpfSymbols) -> Any:
        p, times = symbols.p, symbols.times
        return times(self._linear, p) + times(self._quadratic, p**2) + self._at_zero

    def cones(self, symbols: ConeSymbols, highest: Floats) -> list[Cones]:
        """The tangent at the known dispatch, which is close to the relaxation's optimum."""
        p = symbols.known_p
        room = symbols.constant(highest - self._at_zero + self._quadratic @ p**2)
        return [Cones(room - sparse.csr_matrix(self._slopes(p)) @ symbols.p)]

    def _slopes(self, p: Floats) -> Floats:
        return self._linear + 2 * self._quadratic * p
