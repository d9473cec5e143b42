"""The neighbourhood in which a child is refined: a box of outputs, and the model within that box.

This is a large neighbourhood search. Most units stay as the parent has them, and a few are *free*
over their whole range. Some may be *held* in the cell of the corner that the child's gene is
closest to, which keeps the refinement from sliding back to the parent.

Units are drawn by their *regret*: how far cost less revenue, at the prices of the convex
relaxation, lies above its least at a corner. The relaxation leaves most doubt where that is low.
"""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from ...model.curves import Curves, unit_cost
from ...model.problem import Problem, Rows, Scale, tangent
from ..segments import corners_of, cut_into_segments
from ..surrogates import within

# How many units are freed, besides those that are convex or between corners.
_FEWEST_FREED, _MOST_FREED = 3, 7
# A unit whose gene has moved counts as having this part of its regret.
_REGRET_IF_MOVED = 0.2
# How often one unit is held, where the free ones alone would make a child.
_CHANCE_TO_HOLD = 0.1
# The most that are held where all units are free.
_MOST_HELD = 3
# Dispatches that differ in fewer than this part of the non-convex units are of one niche.
_NICHE = 0.05


class Neighbourhood(NamedTuple):
    """Each unit's range, and about how far the held units are from the parent's outputs."""

    lo: Floats
    hi: Floats
    moved_mw: float


class Neighbourhoods:
    def __init__(self, curves: Curves, scale: Scale, seed: int) -> None:
        segments = cut_into_segments(curves)
        self._curves, self._scale, self._rng = curves, scale, np.random.default_rng(seed)
        self._corners, self._is_convex = corners_of(segments), segments.is_convex_quadratic
        self._niche_width = 1 + int(_NICHE * (~self._is_convex).sum())
        p, unit, _ = self._corners
        self._costs = np.array([unit_cost(curves, *own) for own in zip(unit.tolist(), p.tolist())])
        self._best_cells = self._corners.first[:-1]
        self._tried: set[frozenset[int]] = set()
        self._regrets, self._least_regret = np.zeros(len(p)), 1.0
        # A corner's cell reaches half way to the unit's next corners.
        middles, is_same_unit = 0.5 * (p[1:] + p[:-1]), np.diff(unit) == 0
        self._cell_lo = np.append(p[0], np.where(is_same_unit, middles, p[1:]))
        self._cell_hi = np.append(np.where(is_same_unit, middles, p[:-1]), p[-1])

    def set_best(self, p: Floats) -> None:
        self._best_cells = self.cells(p)

    def set_prices(self, prices: Floats) -> None:
        p, unit, first = self._corners
        net_costs = self._costs - prices[unit] * p
        self._regrets = net_costs - np.minimum.reduceat(net_costs, first[:-1])[unit]
        if (positive := self._regrets[self._regrets > 0]).size:
            self._least_regret = 0.02 * float(np.median(positive))

    def cells(self, p: Floats) -> Ints:
        """For each unit, the corner that is closest to its output."""
        _, unit, first = self._corners
        passed = np.add.reduceat(self._cell_hi < p[unit], first[:-1], dtype=np.int64)
        return np.minimum(first[:-1] + passed, first[1:] - 1)

    def is_on_corner(self, p: Floats) -> Bools:
        return np.abs(self._corners.p[self.cells(p)] - p) <= 1e-7 * self._scale.power_mw

    def share_a_niche(self, p: Floats, other: Floats) -> bool:
        return bool((self.cells(p) != self.cells(other)).sum() < self._niche_width)

    def around(self, parent: Floats, genes: Floats, must_leave: bool) -> Neighbourhood | None:
        """With `must_leave`, so many units are held that the child is of another niche.

        None if there is nothing new to search.
        """
        own, wanted = self.cells(parent), self.cells(genes)
        is_free = self._draw_free(parent, own, own != wanted)
        if is_free.all():
            held = self._untried_cells(wanted, (wanted != own) | (wanted != self._best_cells))
        else:
            moved, count = np.flatnonzero(own != wanted), int(self._rng.random() < _CHANCE_TO_HOLD)
            if must_leave:
                count = self._niche_width + int(self._rng.integers(3))
            held = moved[self._lowest(self._regrets[wanted[moved]], count)]
        lo = np.where(is_free, self._curves.lower, parent)
        hi = np.where(is_free, self._curves.upper, parent)
        lo[held], hi[held] = self._cell_lo[wanted[held]], self._cell_hi[wanted[held]]
        if (lo == hi).all() or (is_free.all() and not len(held)):
            return None
        return Neighbourhood(lo, hi, float(np.abs(self._corners.p[wanted] - parent)[held].sum()))

    def _untried_cells(self, cells: Ints, is_candidate: Bools) -> Ints:
        """The fewest units to hold in these cells that have not been held so before.

        With all other units free, the box is the same whoever the parent is.
        """
        candidates = self._rng.permutation(np.flatnonzero(is_candidate)).tolist()
        for count in range(1, _MOST_HELD + 1):
            for units in combinations(candidates, count):
                if (box := frozenset(cells[list(units)].tolist())) not in self._tried:
                    self._tried.add(box)
                    return np.array(units)
        return np.zeros(0, np.int64)

    def _draw_free(self, parent: Floats, cells: Ints, has_moved: Bools) -> Bools:
        _, unit, first = self._corners
        elsewhere = np.where(np.arange(len(unit)) == cells[unit], np.inf, self._regrets)
        regrets = np.minimum.reduceat(elsewhere, first[:-1])
        is_free = self._is_convex | ~self.is_on_corner(parent)
        others = np.flatnonzero(~is_free)
        count = int(self._rng.integers(_FEWEST_FREED, _MOST_FREED + 1))
        weights = np.where(has_moved, _REGRET_IF_MOVED, 1.0)
        is_free[others[self._lowest(regrets[others], count, weights[others])]] = True
        return is_free

    def _lowest(self, regrets: Floats, count: int, weights: Floats | float = 1.0) -> Ints:
        """Draw so many, each with a chance in inverse proportion to its weighted regret."""
        lots = self._rng.exponential(size=len(regrets))
        return np.argsort((regrets + self._least_regret) * weights * lots)[:count]


def restricted(problem: Problem, lo: Floats, hi: Floats) -> Problem:
    """The problem of the units with lo < hi, without the rows that cannot bind in these ranges."""
    is_free, rows = lo < hi, problem.rows
    pieces, first = narrowed = within(problem.curves, lo, hi)
    curves = Curves(
        pieces[is_free[narrowed.unit_of_piece]], np.append(0, np.cumsum(np.diff(first)[is_free]))
    )
    # The fixed units' share of the losses is constant, and that of their cross terms linear.
    touching = np.where(is_free, rows.centre, lo)
    matrix, lower, upper, *_ = tangent(rows, touching)
    matrix, fixed_mw = matrix[:, is_free], matrix[:, ~is_free] @ lo[~is_free]
    can_bind = (
        np.maximum(matrix * curves.lower, matrix * curves.upper).sum(axis=1) > upper - fixed_mw
    )
    can_bind[: rows.balances] = True
    squares = None
    if rows.squares.size:
        can_bind |= rows.squares.any(axis=1)
        squares = rows.squares[np.ix_(can_bind, is_free)][rows.balances :]
    own = Rows(
        np.ascontiguousarray(matrix[can_bind]),
        (lower - fixed_mw)[can_bind],
        (upper - fixed_mw)[can_bind],
        rows.balances,
        rows.curvature[np.ix_(is_free, is_free)] if rows.has_losses else rows.curvature,
        rows.centre[is_free],
        rows.owner[is_free],
    )
    return Problem(curves, own.with_squares(squares, touching[is_free]), problem.scale)
