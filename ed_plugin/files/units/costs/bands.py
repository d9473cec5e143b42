"""The heat that one unit takes, from its average and incremental heat rates.

    heat(Pₖ) = averageₖ·Pₖ    or    heat(Pₖ) = heat(Pₖ₋₁) + incrementalₖ·(Pₖ − Pₖ₋₁)

Between two load points Pₖ the heat is a straight line.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ....model.curves import Piece

# Published load points and heat rates are rounded.
ROUNDING = 0.01


class BandError(ValueError):
    """A unit's bands make no curve. The caller knows its row."""


class LoadPoint(NamedTuple):
    """An output, the average heat rate there, and the incremental one on the band below it."""

    p_mw: float
    average: float
    incremental: float


def lacks_increments(points: Sequence[LoadPoint], no_load: float) -> bool:
    """Whether there is one average heat rate, and 0 or nothing for all the rest."""
    averages = [point.average for point in points if point.average > 0]
    has_more = no_load > 0 or any(point.incremental > 0 for point in points)
    return len(averages) == 1 and not has_more


def heat_bands(
    points: Sequence[LoadPoint], no_load: float, lowest: float, highest: float
) -> tuple[Piece, ...]:
    """The heat from the unit's `lowest` to its `highest` output. What is not given is NaN."""
    if lacks_increments(points, no_load):
        average = next(point.average for point in points if point.average > 0)
        return (Piece(-math.inf, math.inf, 0.0, average),)
    corners = _corners(points, no_load)
    if len(corners) < 2:
        raise BandError("the heat rates need at least two load points")
    first, last = corners[0][0], corners[-1][0]
    tolerance = ROUNDING * last
    if lowest < first - tolerance or last + tolerance < highest:
        raise BandError(
            f"the heat rates cover {first:g} to {last:g} MW, which is not the unit's whole range; "
            "each load point is the output at which a band ends"
        )
    pieces = []
    for (start, heat_at_start), (end, heat_at_end) in pairwise(corners):
        slope = (heat_at_end - heat_at_start) / (end - start)
        pieces.append(Piece(start, end, heat_at_start - slope * start, slope))
    # A limit that is NaN compares as false, and leaves the end as it is.
    pieces[0] = pieces[0]._replace(lo=min(first, lowest))
    pieces[-1] = pieces[-1]._replace(hi=max(last, highest))
    return tuple(pieces)


def _corners(points: Sequence[LoadPoint], no_load: float) -> list[tuple[float, float]]:
    """The outputs at which the heat is known, and that heat."""
    corners = [] if math.isnan(no_load) else [(0.0, no_load)]
    for p_mw, average, incremental in points:
        # Units with fewer bands than the table has leave the rest empty, or fill it with zeros.
        if not (p_mw > 0 or average > 0 or incremental > 0):
            continue
        if not math.isfinite(p_mw):
            raise BandError("a heat rate has no load point")
        if not corners and math.isnan(average):
            corners.append((0.0, 0.0))
        start, heat_at_start = corners[-1] if corners else (-math.inf, math.nan)
        if p_mw < start:
            raise BandError(f"the load points must rise, but {p_mw:g} MW follows {start:g} MW")
        if p_mw > start:
            by_increment = heat_at_start + incremental * (p_mw - start)
            corners.append((p_mw, _heat(p_mw, average * p_mw, by_increment)))
    return corners


def _heat(p_mw: float, by_average: float, by_increment: float) -> float:
    if abs(by_average - by_increment) > ROUNDING * by_average:
        raise BandError(f"the average and the incremental heat rates disagree at {p_mw:g} MW")
    heat = by_increment if math.isnan(by_average) else by_average
    if not math.isfinite(heat):
        raise BandError(f"the load point at {p_mw:g} MW has no heat rate")
    return heat
