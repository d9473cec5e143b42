"""Where to split a node whose bound does not settle it."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats, Ints, Record, Records
from ...model.compile import inner_kernel
from ...model.problem import Problem
from .box import allowed_near
from .coupling import Coupling


def find_twins(problem: Problem) -> Ints:
    """For each unit, the first one that differs from it in nothing but a constant cost.

    Twins can swap outputs, so the search may ask that each gives no less than the next.
    """
    curves, constraints = problem.curves, problem.constraints
    if not constraints.is_linear:
        return np.arange(curves.size)
    pieces = curves.pieces.copy()
    pieces["a"] -= pieces["a"][curves.first[:-1]][curves.unit_of_piece]
    shapes, columns = pieces.tobytes(), constraints.rows.T.tobytes()
    ends, height = (curves.first * pieces.itemsize).tolist(), len(columns) // curves.size
    seen: dict[bytes, int] = {}
    twins = [
        seen.setdefault(shapes[ends[i] : ends[i + 1]] + columns[i * height : (i + 1) * height], i)
        for i in range(curves.size)
    ]
    return np.array(twins)


@inner_kernel
def choose_split(
    coupling: Coupling, segments: Records, units: Records, negligible: float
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
                regret = max(regret, 0.0) + 2 * negligible + abs(p - unit.p) * coupling.price
            if regret > worst:
                chosen, worst, is_on_curve = i, regret, True
        if unit.doubt > worst:
            chosen, worst, is_on_curve = i, unit.doubt, False
    if is_on_curve:
        below, above = _split_edge(segments, units[chosen])
        return chosen, below, above
    if chosen < 0:
        chosen = _widest(units, 100 * coupling.tolerance_mw)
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
def confine(ranges: Floats, twins: Ints, i: int, lo: float, hi: float) -> None:
    """Confine unit i; its earlier twins then give at least as much, and later ones no more."""
    for j in range(len(twins)):
        if twins[j] == twins[i]:
            if j <= i:
                ranges[j, 0] = max(ranges[j, 0], lo)
            if j >= i:
                ranges[j, 1] = min(ranges[j, 1], hi)
