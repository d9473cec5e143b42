"""Surrogates: simpler curves that take the place of the true ones, each for one purpose."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats, Record, Records
from ..model.curves import PIECE, Curves, Piece, pack_curves, unit_costs
from ..runtime.compile import inner_kernel
from .segments import Segments, cost_at, curvature_at, nearest_segment, slope_at


def without_ripple_and_zones(curves: Curves) -> Curves:
    """What the classical λ-iteration sees."""
    pieces = curves.pieces.copy()
    pieces["e"] = 0.0
    has_next = np.flatnonzero(np.diff(curves.unit_of_piece) == 0)
    pieces["hi"][has_next] = pieces["lo"][has_next + 1]
    return Curves(pieces, curves.first)


def distance_from(curves: Curves, p: Floats) -> Curves:
    """The same allowed outputs, at the cost of their squared distance from `p`."""
    pieces = curves.pieces.copy()
    target = p[curves.unit_of_piece]
    pieces["a"], pieces["b"], pieces["c"], pieces["e"] = target**2, -2 * target, 1.0, 0.0
    return Curves(pieces, curves.first)


def with_squared_distance(curves: Curves, weights: Floats, p: Floats) -> Curves:
    """The curves, plus each unit's weight times its squared distance from `p`."""
    pieces, unit = curves.pieces.copy(), curves.unit_of_piece
    pieces["a"] += (weights * p**2)[unit]
    pieces["b"] -= (2 * weights * p)[unit]
    pieces["c"] += weights[unit]
    return Curves(pieces, curves.first)


def by_capacity(curves: Curves) -> Curves:
    """Curves whose cheapest dispatch loads every unit to the same part of its range."""
    lo, hi = curves.lower, curves.upper
    c = 1 / np.where(hi > lo, hi - lo, 1.0)
    return pack_curves([[Piece(lo[i], hi[i], 0, -2 * c[i] * lo[i], c[i])] for i in range(len(c))])


def convex_fit(curves: Curves, segments: Segments) -> Curves:
    """A convex parabola through each smooth cost's ends and middle, over the unit's whole range.

    That is good enough to find where the network will operate.
    """
    if segments.is_convex_quadratic.all():
        return curves
    smooth = without_ripple_and_zones(curves)
    lo, hi = curves.lower, curves.upper
    at_lo, at_middle, at_hi = (unit_costs(smooth, p) for p in (lo, 0.5 * (lo + hi), hi))
    width = np.where(hi > lo, hi - lo, 1.0)
    c = np.maximum(2 * (at_lo - 2 * at_middle + at_hi) / width**2, 0.0)
    b = (at_hi - at_lo) / width - c * (lo + hi)
    a = at_lo - lo * (b + c * lo)
    return pack_curves(
        [
            curves.of(i)
            if segments.is_convex_quadratic[i]
            else [Piece(lo[i], hi[i], a[i], b[i], c[i])]
            for i in range(curves.size)
        ]
    )


def within(curves: Curves, lo: Floats, hi: Floats) -> Curves:
    """Unbroken curves, narrowed to ranges that overlap their own."""
    pieces, unit = curves.pieces.copy(), curves.unit_of_piece
    pieces["lo"] = np.maximum(pieces["lo"], lo[unit])
    pieces["hi"] = np.minimum(pieces["hi"], hi[unit])
    kept = pieces["lo"] <= pieces["hi"]
    return Curves(pieces[kept], np.concatenate(([0], np.cumsum(kept)))[curves.first])


def convex_expansion(segments: Segments, p: Floats, tolerance_mw: float) -> Curves:
    """The Taylor parabolas of the true curves at `p`, made convex, as far as the next corners."""
    room = Curves(np.zeros(len(segments.all) + len(p), PIECE), np.zeros_like(segments.first))
    _fill_expansion(segments, p, tolerance_mw, room)
    return Curves(room.pieces[: room.first[-1]], room.first)


@inner_kernel
def _fill_expansion(segments: Segments, p: Floats, tolerance_mw: float, near: Curves) -> None:
    count = 0
    for unit in range(len(p)):
        begin, end = segments.first[unit], segments.first[unit + 1]
        if not segments.is_convex_quadratic[unit]:
            begin, end = _segments_around(segments.all, begin, end, p[unit], tolerance_mw)
        for k in range(begin, end):
            _expand(segments.all[k], p[unit], near.pieces[count])
            count += 1
        near.first[unit + 1] = count


@inner_kernel
def _segments_around(
    segments: Records, begin: int, end: int, p: float, tolerance_mw: float
) -> tuple[int, int]:
    """The segment at `p`, and its neighbour if `p` is on a convex corner between them."""
    k = nearest_segment(segments, begin, end, p)
    for left in (k, k - 1):
        if begin <= left < end - 1:
            before, after = segments[left], segments[left + 1]
            is_here = before.arc_hi == after.arc_lo and abs(p - after.arc_lo) <= tolerance_mw
            if is_here and before.slope_hi <= after.slope_lo + 1e-12 * abs(after.slope_lo):
                return left, left + 2
    return k, k + 1


@inner_kernel
def _expand(segment: Record, p: float, piece: Record) -> None:
    """Write the segment's Taylor parabola at `p`, made convex, over the segment's whole arc."""
    piece.lo, piece.hi = segment.arc_lo, segment.arc_hi
    if segment.e == 0 and segment.c >= 0:
        piece.a, piece.b, piece.c = segment.a, segment.b, segment.c
    else:
        p = min(max(p, piece.lo), piece.hi)
        piece.c = max(0.5 * curvature_at(segment, p), 0.0)
        piece.b = slope_at(segment, p) - 2 * piece.c * p
        piece.a = cost_at(segment, p) - p * (piece.b + piece.c * p)
