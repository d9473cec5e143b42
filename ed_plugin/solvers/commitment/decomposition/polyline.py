"""A convex function of one output, as the points (x, y) of a polyline. All work in place."""

from __future__ import annotations

from typing import NamedTuple

from ....model.arrays import Floats, Ints
from ....runtime.compile import inner_kernel

# Points this close together, in MW, are one.
_SAME_MW = 1e-9


class Polylines(NamedTuple):
    """Line k has the first `size[k]` points of its row, and none if no output is possible."""

    x: Floats
    y: Floats
    size: Ints


@inner_kernel
def copy_line(lines: Polylines, source: int, target: int) -> None:
    lines.size[target] = lines.size[source]
    for j in range(lines.size[source]):
        lines.x[target, j], lines.y[target, j] = lines.x[source, j], lines.y[source, j]


@inner_kernel
def lowest_point(lines: Polylines, k: int) -> int:
    j = 0
    while j + 1 < lines.size[k] and lines.y[k, j + 1] < lines.y[k, j]:
        j += 1
    return j


@inner_kernel
def add_hinge(lines: Polylines, k: int, corner: float, slope: float) -> None:
    """Add slope·max(x − corner, 0)."""
    if slope != 0:
        for j in range(_split_at(lines, k, corner), lines.size[k]):
            lines.y[k, j] += slope * (lines.x[k, j] - corner)


@inner_kernel
def spread(lines: Polylines, k: int, fall: float, rise: float) -> None:
    """Make it the least of its values from x − rise to x + fall: its two flanks move apart."""
    lowest = lowest_point(lines, k)
    for j in range(lines.size[k], lowest, -1):
        lines.x[k, j], lines.y[k, j] = lines.x[k, j - 1] + rise, lines.y[k, j - 1]
    for j in range(lowest + 1):
        lines.x[k, j] -= fall
    lines.size[k] += 1


@inner_kernel
def narrow(lines: Polylines, k: int, lo: float, hi: float) -> None:
    first = _split_at(lines, k, lo)
    _split_at(lines, k, hi)
    kept = 0
    for j in range(first, lines.size[k]):
        is_new = kept == 0 or lines.x[k, j] > lines.x[k, kept - 1] + _SAME_MW
        if is_new and lines.x[k, j] <= hi + _SAME_MW:
            lines.x[k, kept], lines.y[k, kept] = lines.x[k, j], lines.y[k, j]
            kept += 1
    lines.size[k] = kept


@inner_kernel
def are_parallel(lines: Polylines, k: int, other: int) -> bool:
    """Whether the two differ by a constant, but for round-off."""
    if lines.size[k] != lines.size[other]:
        return False
    for j in range(lines.size[k]):
        own, others = lines.y[k, j], lines.y[other, j]
        apart = own - others - (lines.y[k, 0] - lines.y[other, 0])
        is_elsewhere = abs(lines.x[k, j] - lines.x[other, j]) > _SAME_MW
        if is_elsewhere or abs(apart) > 1e-13 * (abs(own) + abs(others)):
            return False
    return True


@inner_kernel
def _split_at(lines: Polylines, k: int, x: float) -> int:
    """The first point from `x` on. Between two points, a new one is put there."""
    j, count = 0, lines.size[k]
    while j < count and lines.x[k, j] < x - _SAME_MW:
        j += 1
    if 0 < j < count and lines.x[k, j] > x + _SAME_MW:
        for later in range(count, j, -1):
            lines.x[k, later], lines.y[k, later] = lines.x[k, later - 1], lines.y[k, later - 1]
        part = (x - lines.x[k, j - 1]) / (lines.x[k, j] - lines.x[k, j - 1])
        lines.x[k, j] = x
        lines.y[k, j] = lines.y[k, j - 1] + part * (lines.y[k, j] - lines.y[k, j - 1])
        lines.size[k] += 1
    return j
