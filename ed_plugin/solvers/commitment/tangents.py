"""Convex costs as straight segments that nowhere lie above them.

A quadratic piece is replaced by the highest of its tangents at some outputs x₁ < x₂ < … . The
tangents of a parabola at xₖ and xₖ₊₁ meet halfway between the two, so each has one segment. The
cost is exact at every xₖ, and too low by at most c·(xₖ₊₁ − xₖ)²/4 between them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.curves import Curves
from .problem import cells_of

# The first tangents of a piece are spread evenly, and miss by at most this part of its cost.
_FIRST_ERROR = 2e-4
_MOST_FIRST_TANGENTS = 6


class LinearCosts(NamedTuple):
    """A cell costs `at_minimum`, and `slope` for each MW on each of its segments, from `start`."""

    at_minimum: Floats
    cell: Ints
    start: Floats
    width: Floats
    slope: Floats

    def at(self, p: Floats) -> Floats:
        """Each cell's cost at its output, if it is on."""
        filled = np.clip(p[self.cell] - self.start, 0.0, self.width)
        return self.at_minimum + np.bincount(self.cell, self.slope * filled, len(p))

    def of_units(self, units: Ints, steps: int) -> LinearCosts:
        cells = cells_of(units, steps)
        is_kept = np.isin(self.cell, cells)
        cell, *figures = (column[is_kept] for column in self[1:])
        return LinearCosts(self.at_minimum[cells], np.searchsorted(cells, cell), *figures)


def linear_costs(curves: Curves, outputs: Sequence[Floats], power_mw: float) -> LinearCosts:
    """Segments that are exact at both ends of each piece, and at each of the `outputs` by cell."""
    pieces = curves.pieces
    k, x = _touching_points(curves, outputs, power_mw)
    own, is_first, is_last = pieces[k], np.diff(k, prepend=-1) > 0, np.diff(k, append=-1) != 0
    start = np.where(is_first, own["lo"], 0.5 * (np.roll(x, 1) + x))
    end = np.where(is_last, own["hi"], 0.5 * (x + np.roll(x, -1)))
    first, has_room = pieces[curves.first[:-1]], start < end
    return LinearCosts(
        first["a"] + first["lo"] * (first["b"] + first["lo"] * first["c"]),
        curves.unit_of_piece[k][has_room],
        start[has_room],
        (end - start)[has_room],
        (own["b"] + 2 * own["c"] * x)[has_room],
    )


def _touching_points(
    curves: Curves, outputs: Sequence[Floats], power_mw: float
) -> tuple[Ints, Floats]:
    """Each piece and output that gets a tangent, sorted. A straight piece has one."""
    pieces = curves.pieces
    bent = np.flatnonzero(pieces["c"] > 0)
    lo, hi, a, b, c = (pieces[name][bent] for name in ("lo", "hi", "a", "b", "c"))
    # A unit without a limit has a range far beyond any use.
    near_lo, near_hi = np.clip(-power_mw, lo, hi), np.clip(power_mw, lo, hi)
    sag = c * (near_hi - near_lo) ** 2 / 4
    size = np.abs(a) + np.abs(b) * np.maximum(-near_lo, near_hi) + 4 * sag
    gaps = np.ceil(np.sqrt(sag / (_FIRST_ERROR * size + 1e-300)))
    gaps = np.clip(gaps, 1, _MOST_FIRST_TANGENTS - 1)
    parts = np.minimum(np.arange(_MOST_FIRST_TANGENTS)[:, None] / gaps, 1.0)
    asked = [np.clip(p[curves.unit_of_piece[bent]], lo, hi) for p in outputs]
    x = np.sort(np.vstack((lo, hi, near_lo + parts * (near_hi - near_lo), *asked)), axis=0)
    is_new = np.diff(x, axis=0, prepend=-np.inf) > 1e-8 * power_mw
    straight = np.flatnonzero(pieces["c"] <= 0)
    k = np.append(np.broadcast_to(bent, x.shape)[is_new], straight)
    x = np.append(x[is_new], pieces["lo"][straight])
    order = np.lexsort((x, k))
    return k[order], x[order]
