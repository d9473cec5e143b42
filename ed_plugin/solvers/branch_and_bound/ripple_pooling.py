"""A relaxation that sees when units with the same valve spacing cannot meet the demand cheaply.

Losses make identical units differ a little, and a plain search then tries them in every
combination before it learns that all of those miss the balance alike. But
Σ|sin xᵢ| ≥ |sin Σxᵢ|, so most of such a family's ripple can be charged to its total output
instead. That never raises the cost, and leaves it the same when one member at most is off its
valve points, as in almost every optimum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from ...model.curves import PIECE, Curves
from ...model.problem import Problem, Rows

_SMALLEST_FAMILY = 4
# Tried in turn. Pooling more is quicker, but what is left must keep members from trading with
# each other off their valve points, or the bound falls short.
POOLED_SHARES = (0.8, 0.55)


class Pooled(NamedTuple):
    """The relaxed problem has one more unit a family, whose output is `members`·p."""

    problem: Problem
    members: Floats

    def lift(self, p: Floats) -> Floats:
        return np.concatenate((p, self.members @ p))


def pool_ripple(problem: Problem, share: float) -> Pooled | None:
    """None if there is no family to pool."""
    curves = problem.curves
    members = _families(curves)
    if not len(members):
        return None
    pieces, own = curves.pieces.copy(), curves.pieces[curves.first[:-1]]
    totals = np.zeros(len(members), PIECE)
    for total, is_member in zip(totals, members):
        total["lo"], total["hi"] = curves.lower[is_member].sum(), curves.upper[is_member].sum()
        total["e"] = share * own["e"][is_member].min()
        total["f"], total["origin"] = own["f"][is_member][0], own["origin"][is_member].sum()
        pieces["e"][is_member[curves.unit_of_piece]] -= total["e"]
    pooled = Curves(pieces, curves.first).extended(totals)
    weights = members.astype(float)
    rows = _with_totals(problem.rows, weights)
    return Pooled(Problem(pooled, rows, problem.scale), weights)


def _families(curves: Curves) -> np.ndarray:
    """A row of flags for each large group of units with one ripple each, of the same spacing."""
    pieces, own = curves.pieces, curves.pieces[curves.first[:-1]]
    is_same = np.all([pieces[k] == own[k][curves.unit_of_piece] for k in ("e", "f", "origin")], 0)
    is_plain = np.logical_and.reduceat(is_same, curves.first[:-1])
    spacing = np.where(is_plain & (own["e"] > 0) & (curves.lower < curves.upper), own["f"], 0.0)
    values, counts = np.unique(spacing, return_counts=True)
    return spacing == values[(values > 0) & (counts >= _SMALLEST_FAMILY), None]


def _with_totals(rows: Rows, members: Floats) -> Rows:
    extra = len(members)
    wider = rows.padded(extra, extra)
    wider.matrix[-extra:] = np.hstack((members, -np.eye(extra)))
    wider.centre[-extra:] = members @ rows.centre
    return wider
