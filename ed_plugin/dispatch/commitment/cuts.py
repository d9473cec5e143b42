"""Rows that keep the search from what has been tried, or is unlikely to pass the load flow."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats, Ints
from ...solvers.commitment.problem import CommitmentProblem, NetworkRows

# A margin is a part of the load, and so many times that part of a rating.
_FIRST_MARGIN, _OF_A_RATING = 1e-3, 5


class Cuts:
    """Each cut comes with a bound on the cost of what it takes away. `least` is the lowest."""

    def __init__(self, problem: CommitmentProblem) -> None:
        self._is_open, self._rows, self._margin = problem.is_open, list[NetworkRows](), 0.0
        # What a state counts as, so that these rows are in MW like the others.
        self._weight_mw = 1e-2 * problem.scale.power_mw
        self.least = math.inf

    @property
    def has_margin(self) -> bool:
        return self._margin > 0

    def applied(self, problem: CommitmentProblem) -> CommitmentProblem:
        rows, is_balance = problem.rows, problem.rows.rating_mw == 0
        per_margin = np.where(is_balance, np.abs(rows.upper), -_OF_A_RATING * rows.rating_mw)
        upper = rows.upper + self._margin * per_margin
        rows = rows._replace(lower=np.where(is_balance, upper, rows.lower), upper=upper)
        return replace(problem, rows=NetworkRows.stacked([rows, *self._rows]))

    def exclude(self, on: Bools, step: int | None, least: float) -> None:
        """At least one state must differ from `on`: in this step, or in any. A no-good cut."""
        counts = self._is_open & (step is None or np.arange(on.shape[1]) == step)
        weights = counts * np.where(on, -1.0, 1.0)
        self._add(weights, (weights * on).sum() + 1, step or 0, least)

    def require_one_of(self, units: Ints, step: int, least: float) -> None:
        weights = np.zeros(self._is_open.shape)
        weights[units, step] = 1.0
        self._add(weights, 1.0, step, least)

    def widen_margin(self, least: float) -> None:
        """Plan for a little more load on slightly weaker branches, as tangents understate both."""
        self._margin, self.least = 2 * self._margin or _FIRST_MARGIN, min(self.least, least)

    def _add(self, weights: Floats, lower: float, step: int, least: float) -> None:
        by_state = sparse.csr_matrix(self._weight_mw * weights.reshape(1, -1))
        nothing, no_limit = sparse.csr_matrix(by_state.shape), np.array([np.inf])
        sides = np.array([self._weight_mw * lower]), no_limit
        self._rows.append(NetworkRows(nothing, by_state, *sides, np.array([step]), no_limit))
        self.least = min(self.least, least)
