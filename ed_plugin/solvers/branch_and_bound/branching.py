"""Where to split a node whose bound does not close it, and symmetry breaking among equal units.

Source: the MiniZinc documentation, "Symmetry".
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints, Record, Records
from ...model.problem import Problem
from ...runtime.compile import inner_kernel
from .box import allowed_near
from .row_state import RowState


class Symmetry(NamedTuple):
    """Units of one `group` have the same outputs, rows and curve, but for a quadratic.

    `slopes` holds that quadratic's slope at both limits. Such twins can swap outputs, so the search
    may ask that one whose slope is never the higher gives no less than the other.
    """

    group: Ints
    slopes: Floats


def find_symmetry(problem: Problem) -> Symmetry:
    curves, rows = problem.curves, problem.rows
    pieces, own = curves.pieces.copy(), curves.pieces[curves.first[:-1]]
    slopes = np.column_stack([own["b"] + 2 * own["c"] * p for p in (curves.lower, curves.upper)])
    if rows.has_losses:
        return Symmetry(np.arange(curves.size), slopes)
    shared = own[curves.unit_of_piece]
    for term in "abc":
        pieces[term] -= shared[term]
    terms = np.vstack((rows.matrix, rows.squares)) if rows.squares.size else rows.matrix
    shapes, columns = pieces.tobytes(), terms.T.tobytes()
    ends, height = (curves.first * pieces.itemsize).tolist(), len(columns) // curves.size
    seen: dict[bytes, int] = {}
    group = [
        seen.setdefault(shapes[ends[i] : ends[i + 1]] + columns[i * height : (i + 1) * height], i)
        for i in range(curves.size)
    ]
    return Symmetry(np.array(group), slopes)


@inner_kernel
def choose_split(
    row_state: RowState, segments: Records, units: Records, negligible: float
) -> tuple[int, float, float]:
    """The unit to split, the top of its lower part and the bottom of its upper part.

    It is the unit that the bound misjudges most. The unit is −1 if nothing is left to split.
    """
    chosen, worst, is_on_curve = -1, negligible, False
    for i, unit in enumerate(units):
        if unit.left < unit.right:
            p, cost = allowed_near(segments, unit, unit.p)
            regret = cost - unit.price * p - unit.floor
            if p != unit.p:
                regret = max(regret, 0.0) + 2 * negligible + abs(p - unit.p) * row_state.price
            if regret > worst:
                chosen, worst, is_on_curve = i, regret, True
        if unit.curvature_error > worst:
            chosen, worst, is_on_curve = i, unit.curvature_error, False
    if is_on_curve:
        below, above = _split_edge(segments, units[chosen])
        return chosen, below, above
    if chosen < 0:
        chosen = _widest(units, 100 * row_state.tolerance_mw)
    middle = 0.5 * (units[chosen].lo + units[chosen].hi)
    return chosen, middle, middle


@inner_kernel
def _split_edge(segments: Records, unit: Record) -> tuple[float, float]:
    """Split at the gap nearest to the relaxed output, or failing that near the output itself."""
    below = above = 0.5 * unit.p + 0.25 * (unit.left + unit.right)
    nearest = math.inf
    for k in range(unit.begin + 1, unit.end):
        start, end = segments[k - 1].hi, segments[k].lo
        distance = max(start - unit.p, unit.p - end)
        if unit.left <= start < end <= unit.right and distance < nearest:
            below, above, nearest = start, end, distance
    return below, above


@inner_kernel
def _widest(units: Records, width: float) -> int:
    widest = -1
    for i, unit in enumerate(units):
        if unit.hi - unit.lo > width:
            widest, width = i, unit.hi - unit.lo
    return widest


@inner_kernel
def confine(ranges: Floats, symmetry: Symmetry, i: int, lo: float, hi: float) -> None:
    """Confine unit i; its cheaper twins then give at least as much, and dearer ones no more."""
    for j in range(len(ranges)):
        if symmetry.group[j] == symmetry.group[i]:
            if _comes_first(symmetry.slopes, j, i):
                ranges[j, 0] = max(ranges[j, 0], lo)
            if _comes_first(symmetry.slopes, i, j):
                ranges[j, 1] = min(ranges[j, 1], hi)


@inner_kernel
def _comes_first(slopes: Floats, i: int, j: int) -> bool:
    if slopes[i, 0] == slopes[j, 0] and slopes[i, 1] == slopes[j, 1]:
        return i <= j
    return slopes[i, 0] <= slopes[j, 0] and slopes[i, 1] <= slopes[j, 1]
