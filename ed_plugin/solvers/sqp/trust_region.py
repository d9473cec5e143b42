"""The trust region |pᵢ − pᵢ⁰| ≤ radius, within which a step may rely on the network's model.

The usual rule compares the gain of a step with the model's forecast (see the documentation of
Ceres Solver, "Trust Region Methods"). Here no step is refused for its cost, and the radius follows
the steps' course instead: it shrinks when they double back, and grows when they press against it.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.curves import Curves
from ..surrogates import within


class TrustRegion:
    def __init__(self) -> None:
        self.radius_mw = math.inf
        self.is_converging_fast = False
        self._last_move: Floats | None = None

    def confine(self, curves: Curves, p: Floats, is_slack: Bools) -> Curves:
        """The curves with their units kept near `p`. Slacks follow the others, so they are free."""
        if self.radius_mw == math.inf:
            return curves
        radius = np.where(is_slack, math.inf, self.radius_mw)
        centre = np.clip(p, curves.lower, curves.upper)
        return within(curves, centre - radius, centre + radius)

    def record(self, move: Floats, model_grew: bool, must_end: bool) -> None:
        """Adapt to a move. To turn back from a row that is new in the model is no swinging."""
        size = float(np.abs(move).max())
        if self._last_move is not None:
            last_size = float(np.abs(self._last_move).max())
            self.is_converging_fast = size < 0.2 * last_size
            doubles_back = move @ self._last_move < 0 and size > 0.5 * last_size
            if must_end or (doubles_back and not model_grew):
                self.radius_mw = (0.1 if must_end else 0.5) * min(size, self.radius_mw)
            elif size > 0.99 * self.radius_mw:
                self.radius_mw *= 1.5
        self._last_move = move
