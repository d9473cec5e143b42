"""The least that a run costs a unit at given prices, by dynamic programming along its outputs.

Vₜ(p) is the least cost, less revenue, of the run so far if the output in step t is p:

    Vₜ(p) = cost(p) − price·p + min Vₜ₋₁(p′),     over p − rise ≤ p′ ≤ p + fall.

It is a convex polyline, so this is exact. Upward reserve within the ramp is
min(top, p′ + rise) − p, which is a term in p′ and one in p, and downward reserve is alike. A
reserve that the offer caps too is counted as if there were no ramp. That only lowers the cost.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ....model.arrays import Bools, Floats, Ints, Records
from ....runtime.compile import inner_kernel
from .polyline import Polylines, add_hinge, are_parallel, copy_line, lowest_point, narrow, spread

# Among the polylines, two to work on come first, and then one for each step.
_OPEN, _CLOSING, SPARE_LINES = 0, 1, 2


class Cells(NamedTuple):
    """Each cell's data and prices, as records, and the corners of its cost from `first_corner`."""

    all: Records
    first_corner: Ints
    corner_mw: Floats
    corner_slope: Floats


@inner_kernel
def fill_run_costs(
    cells: Cells, first: int, may_begin: Bools, lines: Polylines, owners: Ints, costs: Floats
) -> None:
    """costs[a + 1, b] for the run from step a to before step b; a is −1 if it began earlier.

    A run soon forgets when it began. Once its V is parallel to that of a run that has been worked
    out, its `owner`, the rest follows from that.
    """
    steps = len(owners)
    for t in range(steps):
        lines.size[SPARE_LINES + t] = 0
    for row in range(steps, -1, -1):
        if not may_begin[row]:
            continue
        _begin(cells, first, lines)
        for t in range(max(row - 1, 0), steps):
            copy_line(lines, _OPEN, _CLOSING)
            _advance(cells, first + t, t == row - 1, True, lines, _CLOSING)
            if lines.size[_CLOSING]:
                costs[row, t + 1] = lines.y[_CLOSING, lowest_point(lines, _CLOSING)]
            _advance(cells, first + t, t == row - 1, False, lines, _OPEN)
            if not lines.size[_OPEN]:
                break
            if are_parallel(lines, _OPEN, SPARE_LINES + t):
                more = lines.y[_OPEN, 0] - lines.y[SPARE_LINES + t, 0]
                for end in range(t + 2, steps + 1):
                    costs[row, end] = costs[owners[t], end] + more
                break
            copy_line(lines, _OPEN, SPARE_LINES + t)
            owners[t] = row


@inner_kernel
def fill_outputs(cells: Cells, first: int, row: int, end: int, lines: Polylines, p: Floats) -> None:
    """The best outputs of the run whose cost is in `row` and `end`: forward, and then back."""
    begin = max(row - 1, 0)
    _begin(cells, first, lines)
    for t in range(begin, end):
        best_before = _advance(cells, first + t, t == row - 1, t == end - 1, lines, _OPEN)
        if t > begin:
            p[t - 1] = best_before
    p[end - 1] = lines.x[_OPEN, lowest_point(lines, _OPEN)]
    for t in range(end - 1, begin, -1):
        cell = cells.all[first + t]
        p[t - 1] = min(max(p[t - 1], p[t] - cell.rise), p[t] + cell.fall)


@inner_kernel
def _begin(cells: Cells, first: int, lines: Polylines) -> None:
    lines.x[_OPEN, 0], lines.y[_OPEN, 0], lines.size[_OPEN] = cells.all[first].before, 0.0, 1


@inner_kernel
def _advance(
    cells: Cells, index: int, is_first: bool, is_last: bool, lines: Polylines, k: int
) -> float:
    """Turn Vₜ₋₁ into Vₜ. Returns the p′ that is best if the ramps leave it free."""
    cell = cells.all[index]
    top = min(cell.hi, cell.first if is_first else math.inf, cell.last if is_last else math.inf)
    lowest, highest = lines.x[k, 0], lines.x[k, lines.size[k] - 1]
    rise = max(min(math.inf if is_first else cell.rise, cell.hi - lowest), 0.0)
    fall = max(min(math.inf if is_first else cell.fall, highest - cell.lo), 0.0)

    up, down = cell.ramped_up_price, cell.ramped_down_price
    add_hinge(lines, k, lowest, -up)
    add_hinge(lines, k, top - rise, up)
    add_hinge(lines, k, cell.lo + fall, down)
    best_before = lines.x[k, lowest_point(lines, k)]
    spread(lines, k, fall, rise)
    narrow(lines, k, cell.lo, top if cell.may_be_on else -math.inf)

    at_lo = cell.at_lo - up * (lowest + rise - cell.lo) - cell.up_price * cell.most_up
    for j in range(lines.size[k]):
        lines.y[k, j] += at_lo + (up - down - cell.down_price - cell.price) * (
            lines.x[k, j] - cell.lo
        )
    add_hinge(lines, k, top - cell.most_up, cell.up_price)
    add_hinge(lines, k, cell.lo + cell.most_down, cell.down_price)
    for corner in range(cells.first_corner[index], cells.first_corner[index + 1]):
        add_hinge(lines, k, cells.corner_mw[corner], cells.corner_slope[corner])
    return best_before
