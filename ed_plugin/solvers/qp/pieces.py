"""The variables that the dense and the sparse QP share: how far each unit moves on each piece."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.curves import Curves
from ...model.problem import Scale


class QpSolution(NamedTuple):
    p: Floats
    multipliers: Floats


class Moves(NamedTuple):
    """The moves from `start`, in `base_mw`, and their costs in typical prices.

    A move of x costs slope·x + ½·curvature·x². A piece without room has no variable.
    """

    start: Floats
    unit: Ints
    lo: Floats
    hi: Floats
    slopes: Floats
    curvatures: Floats
    base_mw: float

    @staticmethod
    def around(centre: Floats, curves: Curves, scale: Scale) -> Moves:
        """Units beyond those of the `centre` start from their minima."""
        base_mw, start = scale.power_mw / 100, curves.lower
        start[: len(centre)] = np.clip(centre, start[: len(centre)], curves.upper[: len(centre)])
        has_room = curves.pieces["lo"] < curves.pieces["hi"]
        pieces, unit = curves.pieces[has_room], curves.unit_of_piece[has_room]
        anchor = np.clip(start[unit], pieces["lo"], pieces["hi"])
        lo, hi = (pieces["lo"] - anchor) / base_mw, (pieces["hi"] - anchor) / base_mw
        slopes = (pieces["b"] + 2 * pieces["c"] * anchor) / scale.price
        return Moves(start, unit, lo, hi, slopes, 2 * pieces["c"] * base_mw / scale.price, base_mw)

    def outputs(self, x: Floats, curves: Curves) -> Floats:
        p = self.start + np.bincount(self.unit, x * self.base_mw, minlength=curves.size)
        return np.clip(p, curves.lower, curves.upper)
