"""The controls and their convex costs, as moves along the pieces of their curves.

    control = origin + Σ move,    cost = Σ (slope + quadratic·move)·move.

Origins, slopes and quadratic terms are parameters, so one programme serves any such curves.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi as ca
import numpy as np

from ...model.arrays import Floats, Ints
from ...model.curves import Curves
from .algebra import Bounded, gather, times

# An interior point stops about this far short of a bound.
_NEAR_A_BOUND = 1e-6


class Bases(NamedTuple):
    """What Ipopt sees as 1."""

    power_mw: float
    price: float


class Anchoring(NamedTuple):
    """The values that some curves give to the moves and to their parameters."""

    origin: Floats
    moves: Bounded
    parameters: Floats


class Moves:
    """Each control has `slots` moves, which is at least as many as its curve will have pieces."""

    def __init__(self, slots: Ints, bases: Bases) -> None:
        self._slots, self._bases = slots, bases
        self._owner = np.repeat(np.arange(len(slots)), slots)
        count = len(self._owner)
        self.variables = ca.MX.sym("moves", count)
        origin, slopes, quadratics = (ca.MX.sym("p", n) for n in (len(slots), count, count))
        self.parameters = ca.vertcat(origin, slopes, quadratics)
        self.controls = origin + times(gather(self._owner, len(slots)), self.variables)
        self.cost = ca.dot(slopes + quadratics * self.variables, self.variables)

    def anchored(self, curves: Curves, controls: Floats) -> Anchoring:
        """The moves from `controls`. A slot without a piece is held at 0."""
        (base_mw, price), pieces, unit = self._bases, curves.pieces, curves.unit_of_piece
        origin = np.clip(controls, curves.lower, curves.upper)
        first_slots = np.cumsum(self._slots) - self._slots
        slot = np.arange(len(unit)) + (first_slots - curves.first[:-1])[unit]
        anchor = np.clip(origin[unit], pieces["lo"], pieces["hi"])
        zero, lo, hi, slopes, quadratics = np.zeros((5, len(self._owner)))
        lo[slot] = (pieces["lo"] - anchor) / base_mw
        hi[slot] = (pieces["hi"] - anchor) / base_mw
        slopes[slot] = (pieces["b"] + 2 * pieces["c"] * anchor) / price
        quadratics[slot] = pieces["c"] * base_mw / price
        parameters = np.concatenate((origin / base_mw, slopes, quadratics))
        return Anchoring(origin, Bounded(zero, lo, hi), parameters)

    def controls_after(self, anchoring: Anchoring, moves: Floats, leeway_mw: float) -> Floats:
        """Moves that all but reach a bound are put on it, by at most `leeway_mw` together."""
        _, lo, hi = anchoring.moves
        bounds = np.where(moves - lo < hi - moves, lo, hi)
        distances = np.abs(moves - bounds)
        nearest = np.argsort(distances)[: np.count_nonzero(distances < _NEAR_A_BOUND)]
        shifted = nearest[np.cumsum(distances[nearest]) * self._bases.power_mw <= leeway_mw]
        moves = moves.copy()
        moves[shifted] = bounds[shifted]
        return anchoring.origin + np.bincount(self._owner, moves) * self._bases.power_mw
