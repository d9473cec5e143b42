"""Where the constraints' own variables stand among the solvers' units.

The solvers' vector p holds the units' injections, and then each constraint's variables in turn.
To the solvers these are further units, which have a cost and inject nothing. A constraint sees only
the injections and its own variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Complexes, Floats, Ints, Records
from ..cone import Cones, ConeSymbols
from ..constraints import (
    NO_RAMP_USERS,
    NO_VARIABLES,
    Constraint,
    Entries,
    Gradients,
    OpfSymbols,
    RampUsers,
    WorkingSet,
)


def variables_of(constraints: Sequence[Constraint]) -> Records:
    """A piece for each variable of these constraints, in the order of p."""
    own = [constraint.variables for constraint in constraints if len(constraint.variables)]
    return np.concatenate(own) if own else NO_VARIABLES


def ramp_users_of(constraints: Sequence[Constraint], unit_count: int) -> RampUsers:
    """Those of all these constraints, with each variable's place in p."""
    firsts = unit_count + np.cumsum([0, *(len(each.variables) for each in constraints)])
    own = [each.ramp_users for each in constraints]
    placed = (users._replace(variable=users.variable + first) for users, first in zip(own, firsts))
    return RampUsers(*map(np.concatenate, zip(NO_RAMP_USERS, *placed)))


def on_whole_vector(constraints: Sequence[Constraint], unit_count: int) -> list[Constraint]:
    """The same constraints, as functions of all of p."""
    ends = unit_count + np.cumsum([0, *(len(each.variables) for each in constraints)])
    if ends[-1] == unit_count:
        return list(constraints)
    return [
        _Placed(constraint, np.append(np.arange(unit_count), np.arange(first, end)), ends[-1])
        for constraint, first, end in zip(constraints, ends, ends[1:])
    ]


class _Placed(Constraint):
    """A constraint that sees these `places` of a vector with `size` entries."""

    def __init__(self, constraint: Constraint, places: Ints, size: int) -> None:
        self.inequalities, self.variables = constraint.inequalities, constraint.variables
        self._constraint, self._places = constraint, places
        self._picker = sparse.eye(size, format="csr")[places]
        if constraint.squares is not None:
            self.squares = constraint.squares @ self._picker

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        return self._constraint.loadings(p[self._places], voltage)

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        own = self._constraint.gradients(p[self._places], voltage, rows)
        if own.by_output is None:
            return own
        return own._replace(by_output=sparse.csr_matrix(own.by_output) @ self._picker)

    def half_hessian(self, voltage: Complexes, rows: WorkingSet, weights: Floats) -> list[Entries]:
        return self._constraint.half_hessian(voltage, rows, weights)

    def by_infeed(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Complexes | None:
        return self._constraint.by_infeed(p[self._places], voltage, rows)

    def opf_loadings(self, symbols: OpfSymbols) -> Any:
        own = symbols._replace(p=symbols.times(self._picker, symbols.p))
        return self._constraint.opf_loadings(own)

    def cones(self, symbols: ConeSymbols, highest: Floats) -> list[Cones]:
        own = copy(symbols)
        own.p, own.known_p = self._picker @ symbols.p, symbols.known_p[self._places]
        return self._constraint.cones(own, highest)
