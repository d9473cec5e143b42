"""Convex curves that nowhere lie above those with valve points, zones or several fuels.

A concave segment lies above its chord, and a convex one above its tangents. So the lower convex
hull of the segments' ends, and of the points where such tangents meet, lies below the whole curve.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import isotonic_regression

from ...model.arrays import Floats, Records
from ...model.curves import Curves, Piece, pack_curves
from ..segments import cut_into_segments

_TANGENTS = 6


def lower_hulls(curves: Curves) -> Curves:
    segments = cut_into_segments(curves)
    if segments.is_convex_quadratic.all():
        return curves
    own = np.split(segments.all, segments.first[1:-1])
    return pack_curves(
        [
            curves.of(unit) if is_convex else _hull(*_points(own[unit]))
            for unit, is_convex in enumerate(segments.is_convex_quadratic)
        ]
    )


def _points(segments: Records) -> tuple[Floats, Floats]:
    own = segments[segments["convex"]][:, None]
    p = own["lo"] + (own["hi"] - own["lo"]) * np.linspace(0, 1, _TANGENTS)
    phase = own["f"] * (p - own["origin"])
    cost = own["a"] + p * (own["b"] + p * own["c"]) + own["e"] * np.sin(phase)
    slope = own["b"] + 2 * own["c"] * p + own["e"] * own["f"] * np.cos(phase)
    width, bend = np.diff(p), np.diff(slope)
    ahead = np.divide(slope[:, 1:] * width - np.diff(cost), bend, out=0 * width, where=bend > 0)
    ahead = np.clip(ahead, 0.0, width)
    meeting = p[:, :-1] + ahead, cost[:, :-1] + slope[:, :-1] * ahead
    return (
        np.concatenate((segments["lo"], segments["hi"], meeting[0].ravel())),
        np.concatenate((segments["cost_lo"], segments["cost_hi"], meeting[1].ravel())),
    )


def _hull(p: Floats, cost: Floats) -> list[Piece]:
    """The hull's slopes are the nearest rising sequence to those between the points."""
    order = np.argsort(p)
    distinct = np.flatnonzero(np.diff(p[order], prepend=-np.inf) > 1e-9 * np.ptp(p))
    p, cost = (
        np.append(p[order][distinct][:-1], p.max()),
        np.minimum.reduceat(cost[order], distinct),
    )
    if len(p) == 1:
        return [Piece(p[0], p[0], cost[0])]
    corners = isotonic_regression(np.diff(cost) / np.diff(p), weights=np.diff(p)).blocks
    p, cost = p[corners], cost[corners]
    slopes = np.diff(cost) / np.diff(p)
    return [*map(Piece, p[:-1], p[1:], cost[:-1] - slopes * p[:-1], slopes)]
