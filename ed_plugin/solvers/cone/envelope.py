"""Convex envelopes of cost curves, as quadratic pieces.

They need only be close: they steer the solver to good prices, and the bound takes the true curves.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from ...model.arrays import Floats, Records
from ...model.curves import Curves, Piece, pack_curves
from ..segments import cut_into_segments

_SAMPLES_OF_A_CONVEX_SEGMENT = 17
# Samples count as one if they are closer than this part of the unit's range.
_RESOLUTION = 1e-8


def convex_envelopes(curves: Curves) -> Curves:
    segments = cut_into_segments(curves)
    return pack_curves(
        [
            curves.of(unit) if is_convex else _envelope(segments.all[begin:end])
            for unit, (is_convex, (begin, end)) in enumerate(
                zip(segments.is_convex_quadratic, pairwise(segments.first))
            )
        ]
    )


def _envelope(segments: Records) -> list[Piece]:
    """The lower hull of samples. Between neighbours on a convex segment it bends as that does."""
    p, cost = _samples(segments)
    if len(p) == 1:
        return [Piece(p[0], p[0], cost[0])]
    # The hull's slopes are the nearest rising sequence to those of the chords.
    corners = isotonic_regression(np.diff(cost) / np.diff(p), weights=np.diff(p)).blocks
    pieces = []
    for left, right in pairwise(corners):
        lo, hi = p[left], p[right]
        middle = 0.5 * (lo + hi)
        segment = segments[np.searchsorted(segments["hi"][:-1], middle)]
        c = 0.0
        if right == left + 1 and segment["convex"] and segment["lo"] <= middle:
            ripple = segment["e"] * np.sin(segment["f"] * (middle - segment["origin"]))
            c = max(segment["c"] - 0.5 * segment["f"] ** 2 * ripple, 0.0)
        b = (cost[right] - cost[left]) / (hi - lo) - c * (lo + hi)
        pieces.append(Piece(lo, hi, cost[left] - lo * (b + c * lo), b, c))
    return pieces


def _samples(segments: Records) -> tuple[Floats, Floats]:
    """Rising outputs and their costs: each segment's ends, and more points on a convex one."""
    counts = np.where(segments["convex"], _SAMPLES_OF_A_CONVEX_SEGMENT, 2)
    own = np.repeat(segments, counts)
    p = np.concatenate([*map(np.linspace, segments["lo"], segments["hi"], counts)])
    cost = own["a"] + p * (own["b"] + p * own["c"])
    cost += own["e"] * np.sin(own["f"] * (p - own["origin"]))
    distinct = np.flatnonzero(np.diff(p, prepend=-np.inf) > _RESOLUTION * (p[-1] - p[0]))
    return p[distinct], np.minimum.reduceat(cost, distinct)
