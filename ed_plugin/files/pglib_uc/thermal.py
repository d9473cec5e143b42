"""A thermal generator of PGLib-UC as a unit."""

from __future__ import annotations

import math
from itertools import pairwise

from ...model.curves import Piece
from ...model.fleet.commitment import Commitment, commitment_faults
from ...model.fleet.units import Unit
from .fields import Fields

Point = tuple[float, float]

_CURVE = "piecewise_production"
_ROUND_OFF = 1e-9
# `initial_h` tells on from off by its sign, so a unit that has only just switched needs a moment.
_A_MOMENT_H = 1e-6


def thermal_unit(fields: Fields) -> Unit:
    hi = fields.number("power_output_maximum")
    lo = without_round_off(fields.number("power_output_minimum"), hi)
    if lo > hi:
        fields.refuse("power_output_minimum", f"{lo:g} MW is above the maximum of {hi:g} MW")
    up, down = fields.number("ramp_up_limit"), fields.number("ramp_down_limit")
    is_on = fields.flag("unit_on_t0")
    held_h = fields.number("time_up_t0" if is_on else "time_down_t0") or _A_MOMENT_H
    commitment = Commitment(
        start_up_eur=tuple(sorted(fields.pairs("startup", "lag", "cost"))),
        min_up_h=fields.number("time_up_minimum"),
        min_down_h=fields.number("time_down_minimum"),
        # The file's ramps hold in a start and a stop too, from the minimum. Ours do not.
        start_up_p_mw=without_round_off(min(fields.number("ramp_startup_limit"), lo + up), lo),
        shut_down_p_mw=without_round_off(min(fields.number("ramp_shutdown_limit"), lo + down), lo),
        initial_h=held_h if is_on else -held_h,
        must_run=fields.flag("must_run"),
    )
    for _, message in commitment_faults(commitment):  # All other fields have been checked.
        fields.refuse("startup", message)
    initial_p_mw = math.nan
    if is_on:
        given = fields.number("power_output_t0")
        initial_p_mw = without_round_off(given, lo, hi, commitment.shut_down_p_mw)
    costs, name = _costs(fields, lo, hi), str(fields.name)
    return Unit("gen", 0, name, lo, hi, costs, (), up, down, initial_p_mw, commitment=commitment)


def without_round_off(p_mw: float, *limits: float) -> float:
    """The limit that `p_mw` stands for, if it misses one by round-off."""
    near = (x for x in limits if math.isclose(p_mw, x, rel_tol=_ROUND_OFF, abs_tol=_ROUND_OFF))
    return next(near, p_mw)


def _costs(fields: Fields, lo: float, hi: float) -> tuple[Piece, ...]:
    """Lines through the file's points. Each has its own constant, which a `pwl_cost` lacks."""
    given = fields.pairs(_CURVE, "mw", "cost")
    points = [*dict.fromkeys((without_round_off(p, lo, hi), cost) for p, cost in given)]
    if not points or points[0][0] > lo or points[-1][0] < hi:
        fields.refuse(_CURVE, f"must go from the minimum to the maximum, {lo:g} to {hi:g} MW")
    for (p, _), (next_p, _) in pairwise(points):
        if next_p <= p:
            fields.refuse(_CURVE, f"the outputs must rise, but {next_p:g} MW follows {p:g} MW")
    if len(points) == 1:
        return (Piece(-math.inf, math.inf, points[0][1]),)
    return tuple(_line(start, end) for start, end in pairwise(_corners(points)))


def _corners(points: list[Point]) -> list[Point]:
    """Without the points inside a straight stretch, where round-off could make the slope fall."""
    corners: list[Point] = []
    for point in points:
        while len(corners) > 1 and _is_on(_line(corners[-2], point), corners[-1]):
            corners.pop()
        corners.append(point)
    return corners


def _is_on(line: Piece, point: Point) -> bool:
    p, cost = point
    return abs(line.a + line.b * p - cost) <= _ROUND_OFF * (abs(line.a) + abs(line.b * p))


def _line(start: Point, end: Point) -> Piece:
    slope = (end[1] - start[1]) / (end[0] - start[0])
    return Piece(start[0], end[0], start[1] - slope * start[0], slope)
