"""Constraints as the solvers see them, whatever their kind.

A constraint couples units beyond the power balance; a branch limit is one. Each *limit*, as a user
would name it, consists of one or more *inequalities*: a branch has one at either end. An inequality
has a loading L, which depends on the power flow and is 1 at the limit:

    |L| ≤ 1  if L is a phasor, such as a current;      L ≤ 1  if it is a plain number.

A model of the network holds the linear rows Re(L·conj d) ≤ 1, for a few directions d with |d| = 1.
For a phasor such a row is a tangent of the limit's circle, and for a plain number d is 1.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Bools, Complexes, Floats, Ints, Records
from .cone import Cones, ConeSymbols, scaled
from .curves import PIECE

# The entries of a sparse matrix: rows, columns and values. Those in one place add up.
Entries = tuple[Ints, Ints, Floats]
NO_VARIABLES: Records = np.zeros(0, PIECE)


class WorkingSet(NamedTuple):
    """The rows that a model holds: the inequality and the direction d of each."""

    inequalities: Ints
    directions: Complexes

    @property
    def size(self) -> int:
        return len(self.inequalities)


EMPTY_WORKING_SET = WorkingSet(np.zeros(0, np.int64), np.zeros(0, complex))


class ShadowPrices(NamedTuple):
    """By limit, the rate at which the cost falls if it is eased: per MW, and per whole rating."""

    per_mw: Floats
    per_rating: Floats


class Inequalities(NamedTuple):
    """For each: the limit that it is part of, the MW behind a loading of 1, and its shape.

    Limits are numbered up to `limit_count`. One that cannot bind need have no inequality. Those of
    one kind are either all phasors or all plain.
    """

    limit: Ints
    rating_mw: Floats
    is_phasor: Bools
    limit_count: int

    def shadow_prices(self, inequalities: Ints, per_mw: Floats) -> ShadowPrices:
        """Each limit's, from the prices of rows that belong to these `inequalities`."""
        limit, per_rating = self.limit[inequalities], per_mw * self.rating_mw[inequalities]
        sums = (np.bincount(limit, prices, self.limit_count) for prices in (per_mw, per_rating))
        return ShadowPrices(*(prices.astype(float) for prices in sums))


def joined(parts: Sequence[Inequalities]) -> Inequalities:
    """Several kinds as one, with their inequalities and limits numbered through."""
    first_limits = np.cumsum([0, *(part.limit_count for part in parts)])
    return Inequalities(
        np.concatenate([np.zeros(0, int), *(p.limit + k for p, k in zip(parts, first_limits))]),
        np.concatenate([np.zeros(0), *(part.rating_mw for part in parts)]),
        np.concatenate([np.zeros(0, bool), *(part.is_phasor for part in parts)]),
        int(first_limits[-1]),
    )


@dataclass(frozen=True, eq=False)
class Loadings:
    """The loading L of each of the `inequalities`, in one power flow."""

    inequalities: Inequalities
    values: Complexes
    # The inequalities that every model holds, however far they are from their limits.
    standing: Ints

    @cached_property
    def sizes(self) -> Floats:
        """What must not exceed 1."""
        return np.where(self.inequalities.is_phasor, np.abs(self.values), self.values.real)

    @cached_property
    def overloads(self) -> Floats:
        """By what part of its rating each limit is broken, at its worst inequality; else 0."""
        worst = np.zeros(self.inequalities.limit_count)
        np.maximum.at(worst, self.inequalities.limit, self.sizes - 1)
        return worst

    def directions(self, inequalities: Ints) -> Complexes:
        """The directions in which the rows of these inequalities are exact here."""
        facing = np.exp(1j * np.angle(self.values[inequalities]))
        return np.where(self.inequalities.is_phasor[inequalities], facing, 1.0)

    def along(self, working_set: WorkingSet) -> Floats:
        """Re(L·conj d) for each row."""
        return (self.values[working_set.inequalities] * working_set.directions.conj()).real


class RampUsers(NamedTuple):
    """Variables that take up part of a unit's ramp, as a reserve does: up for a `side` of +1."""

    variable: Ints
    unit: Ints
    side: Ints


NO_RAMP_USERS = RampUsers(*np.zeros((3, 0), np.int64))


class Gradients(NamedTuple):
    """How some rows' Re(L·conj d)·rating changes. A part that is 0 may be left out.

    `by_output` has a row for each of them and a column for each unit, in MW per MW. `by_voltage`
    has a column for each of them and a row for each bus variable, in per-unit power. With n buses
    and V = exp(u + jθ), variable b is θ at bus b, and variable n + b is u there.
    """

    by_output: Floats | sparse.csr_matrix | None = None
    by_voltage: Sequence[Entries] = ()


class OpfSymbols(NamedTuple):
    """The variables of the optimal power flow, as column vectors of Ipopt's modelling library.

    They take +, −, * and **. `times(matrix, vector)` multiplies one by a real matrix.
    """

    p: Any
    vm: Any
    # In radians, and without a jump of 2π along any branch.
    angle: Any
    real: Any
    imaginary: Any
    times: Callable[[Any, Any], Any]
    # For a constraint with a state of its own: so many free variables, which start at 0, and
    # equations that settle them.
    add_variables: Callable[[int], Any]
    require_zero: Callable[[Any], None]

    def product(self, matrix: sparse.csr_matrix) -> tuple[Any, Any]:
        """The real and the imaginary part of matrix·V."""
        g, b, times = matrix.real, matrix.imag, self.times
        return (
            times(g, self.real) - times(b, self.imaginary),
            times(b, self.real) + times(g, self.imaginary),
        )


class Constraint(ABC):
    """The equations of one kind of constraint. `p` holds the units' injections in MW.

    `voltage` holds the buses' complex voltages. In a DC flow that is 1 + j·Δθ, with Δθ the change
    of angle since the load flow that the equations are tied to.

    A constraint may bring `variables` of its own, in MW: one piece each, with its finite range and
    its convex cost. They follow the injections in `p`, and count as units in its derivatives.
    """

    inequalities: Inequalities
    variables: Records = NO_VARIABLES
    ramp_users: RampUsers = NO_RAMP_USERS
    # If L·rating is quadratic in p, its factors of p², by inequality and unit. None may be below 0.
    squares: Floats | None = None

    @abstractmethod
    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        """L for each inequality."""

    @abstractmethod
    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        """The first derivatives of these rows."""

    def half_hessian(self, voltage: Complexes, rows: WorkingSet, weights: Floats) -> list[Entries]:
        """M over the bus variables, where M + Mᵀ is the Hessian of Σ weight·rating·|L|, per unit.

        It speeds up the SQP without moving its optimum, so a kind may leave it out.
        """
        return []

    def by_infeed(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Complexes | None:
        """For bus prices: how the rows follow each bus's infeed, other than through `voltage`.

        It has a row for each of `rows`, with the derivative by P + j·that by Q. Only a kind that
        solves power flows of its own has any.
        """
        return None

    def opf_loadings(self, symbols: OpfSymbols) -> Any:
        """L in the symbols of the optimal power flow; |L|² for a phasor, which is smooth."""
        raise NotImplementedError(f"{type(self).__name__} is not for an AC optimal power flow")

    def cones(self, symbols: ConeSymbols, highest: Floats) -> list[Cones]:
        """What holds in the cone relaxation whenever no loading is above its `highest`.

        A kind that gives none is left out of a certified bound, which is then lower but valid.
        """
        return []


class LinearConstraint(Constraint):
    """matrix·p ≤ upper_mw, with one limit for each row of the matrix. A bound of NaN is none.

    L = 1 + (matrix·p − upper_mw) / rating_mw, so an excess of `rating_mw` weighs as much as a
    branch that is overloaded by 100%.
    """

    def __init__(
        self,
        matrix: Floats | sparse.csr_matrix,
        upper_mw: Floats,
        rating_mw: Floats | float,
        variables: Records = NO_VARIABLES,
        ramp_users: RampUsers = NO_RAMP_USERS,
    ) -> None:
        self.variables, self.ramp_users, count = variables, ramp_users, len(upper_mw)
        limit = np.flatnonzero(upper_mw < np.inf)
        ratings = np.broadcast_to(rating_mw, count)[limit].astype(float)
        if not ((ratings > 0) & (ratings < np.inf)).all():
            raise ValueError(f"the rating of a limit must be positive and finite, not {rating_mw}")
        self.inequalities = Inequalities(limit, ratings, np.zeros(len(limit), bool), count)
        self._matrix, self._at_zero = matrix[limit], 1 - upper_mw[limit] / ratings

    def loadings(self, p: Floats, voltage: Complexes) -> Complexes:
        return self._matrix @ p / self.inequalities.rating_mw + self._at_zero

    def gradients(self, p: Floats, voltage: Complexes, rows: WorkingSet) -> Gradients:
        return Gradients(by_output=self._matrix[rows.inequalities])

    def opf_loadings(self, symbols: OpfSymbols) -> Any:
        return symbols.times(self._relative(), symbols.p) + self._at_zero

    def cones(self, symbols: ConeSymbols, highest: Floats) -> list[Cones]:
        return [Cones(symbols.constant(highest - self._at_zero) - self._relative() @ symbols.p)]

    def _relative(self) -> sparse.csr_matrix:
        return scaled(1 / self.inequalities.rating_mw, self._matrix)
