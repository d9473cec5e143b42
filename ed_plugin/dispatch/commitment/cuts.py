"""Rows that keep the search from coming back to what has been tried."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats, Ints
from ...solvers.commitment.problem import CommitmentProblem, NetworkRows

# A margin is a part of the load, and so many times that part of a rating.
_FIRST_MARGIN, _OF_A_RATING = 1e-3, 5


class Cuts:
    def __init__(self, problem: CommitmentProblem) -> None:
        self._problem = problem
        # What a state counts as, so that these rows are in MW like the others.
        self._weight_mw = 1e-2 * problem.scale.power_mw
        self._rows: list[NetworkRows] = []
        self._margin = 0.0

    def applied(self, problem: CommitmentProblem) -> CommitmentProblem:
        rows = problem.rows
        is_balance, more_mw = rows.rating_mw == 0, self._margin * np.abs(rows.upper)
        upper = rows.upper + np.where(
            is_balance, more_mw, -_OF_A_RATING * self._margin * rows.rating_mw
        )
        rows = rows._replace(lower=np.where(is_balance, upper, rows.lower), upper=upper)
        return replace(problem, rows=NetworkRows.stacked([rows, *self._rows]))

    def widen_margin(self) -> None:
        """Plan for a little more load on slightly weaker branches, as tangents understate both."""
        self._margin = 2 * self._margin or _FIRST_MARGIN

    def exclude(self, on: Bools, step: int | None = None) -> None:
        """At least one state must differ from `on`: in this step, or in any. A no-good cut."""
        counts = self._problem.is_open & (True if step is None else self._is_in(step))
        weights = counts * np.where(on, -self._weight_mw, self._weight_mw)
        self._add(weights, (weights * on).sum() + self._weight_mw, step or 0)

    def require_one_of(self, units: Ints, step: int) -> None:
        weights = np.zeros(self._problem.shape)
        weights[units, step] = self._weight_mw
        self._add(weights, self._weight_mw, step)

    def _is_in(self, step: int) -> Bools:
        return np.arange(self._problem.shape[1]) == step

    def _add(self, weights: Floats, least: float, step: int) -> None:
        by_state, never = sparse.csr_matrix(weights.reshape(1, -1)), np.array([np.inf])
        nothing = sparse.csr_matrix(by_state.shape)
        self._rows.append(
            NetworkRows(nothing, by_state, np.array([least]), never, np.array([step]), never)
        )
