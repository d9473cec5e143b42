"""Several constraints as one, with their inequalities and their variables numbered through."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate

import numpy as np

from ..model.arrays import Complexes, Floats, Ints
from ..model.constraints import Constraint, Loadings, WorkingSet, joined
from ..model.rules.variables import on_whole_vector, variables_of


class StackedConstraints:
    """`p` has the injections of `unit_count` units, and after them the `variables`."""

    def __init__(self, constraints: Sequence[Constraint], unit_count: int) -> None:
        self.variables = variables_of(constraints)
        self.inequalities = joined([each.inequalities for each in constraints])
        self.has_squares = any(each.squares is not None for each in constraints)
        self._placed = on_whole_vector(constraints, unit_count)
        self._width = unit_count + len(self.variables)
        counts = [len(each.inequalities.limit) for each in constraints]
        # The number of each constraint's first inequality.
        self.firsts = [0, *accumulate(counts)][:-1]
        # Without its rows, a variable would seem to serve for nothing.
        has_variables = np.array([len(each.variables) > 0 for each in constraints], bool)
        self._standing = np.flatnonzero(np.repeat(has_variables, np.array(counts, int)))

    def loadings(self, p: Floats, voltage: Complexes) -> Loadings:
        parts = [constraint.loadings(p, voltage) for constraint in self._placed]
        values = np.concatenate([np.zeros(0, complex), *parts])
        return Loadings(self.inequalities, values, self._standing)

    def squares(self, working_set: WorkingSet) -> Floats | None:
        """The rows' quadratic terms in `p`; None if no row has any."""
        squares = None
        for constraint, places, own in self.split(working_set) if self.has_squares else ():
            if constraint.squares is not None:
                if squares is None:
                    squares = np.zeros((working_set.size, self._width))
                squares[places] = constraint.squares[own.inequalities]
        return squares

    def split(self, working_set: WorkingSet) -> Iterator[tuple[Constraint, Ints, WorkingSet]]:
        """Each constraint that has rows: their places in the working set, and its own view."""
        if not working_set.size:
            return
        inequalities, directions = working_set
        for constraint, first in zip(self._placed, self.firsts, strict=True):
            end = first + len(constraint.inequalities.limit)
            if len(places := np.flatnonzero((first <= inequalities) & (inequalities < end))):
                own = WorkingSet(inequalities[places] - first, directions[places])
                yield constraint, places, own
