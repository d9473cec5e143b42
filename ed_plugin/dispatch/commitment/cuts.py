"""Rows that keep the search from coming back to what has been tried."""

from __future__ import annotations

from collections import Counter

import numpy as np
from scipy import sparse

from ...model.arrays import Bools, Floats
from ...solvers.commitment.problem import CommitmentProblem, NetworkRows

# After so many divergences in a step, it is not one unit that is missing but many.
_SINGLE_CHANGES = 2


class Cuts:
    def __init__(self, problem: CommitmentProblem) -> None:
        self._problem, self._divergences = problem, Counter[int]()
        self.rows: list[NetworkRows] = []

    def exclude(self, on: Bools, step: int | None = None) -> None:
        """At least one state must differ from `on`: in this step, or in any. A no-good cut."""
        counts = self._problem.is_open & (True if step is None else self._is_in(step))
        weights = counts * np.where(on, -1e-2, 1e-2) * self._problem.scale.power_mw
        self._add(weights, (weights * on).sum() + 1e-2 * self._problem.scale.power_mw, step or 0)

    def ask_for_support(self, on: Bools, step: int) -> None:
        """The step's load flow diverges, which more units that hold their voltages mostly cure."""
        self._divergences[step] += 1
        if self._divergences[step] <= _SINGLE_CHANGES:
            return self.exclude(on, step)
        capacity = self._problem.is_open * self._is_in(step) * np.abs(self._problem.hi)
        part = min(2.0 ** (self._divergences[step] - _SINGLE_CHANGES - 4), 1.0)
        return self._add(capacity, (capacity * np.where(on, 1.0, part)).sum(), step)

    def _is_in(self, step: int) -> Bools:
        return np.arange(self._problem.shape[1]) == step

    def _add(self, weights: Floats, least: float, step: int) -> None:
        by_state, never = sparse.csr_matrix(weights.reshape(1, -1)), np.array([np.inf])
        nothing = sparse.csr_matrix(by_state.shape)
        self.rows.append(
            NetworkRows(nothing, by_state, np.array([least]), never, np.array([step]), never)
        )
