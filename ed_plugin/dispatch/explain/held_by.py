"""What holds each unit where it is."""

from __future__ import annotations

import math

from ...model.fleet.units import Unit
from ...model.problem import Scale


def marginal_cost(unit: Unit, p: float, tolerance: float) -> float:
    """The slope of the next MW; at the maximum, of the last."""
    beside = p - tolerance if p >= unit.max_p_mw - tolerance else p + tolerance
    piece = unit.nearest_piece(beside)
    slope = piece.b + 2 * piece.c * p
    if piece.rippled:
        side = math.copysign(1.0, math.sin(piece.f * (beside - piece.origin)))
        slope += side * abs(piece.e) * piece.f * math.cos(piece.f * (p - piece.origin))
    return slope


def held_by(unit: Unit, p: float, price: float, scale: Scale, otherwise: str) -> str:
    """The unit's corner, or "price" if its marginal cost meets `price`, or else `otherwise`."""
    tolerance = 1e-8 * scale.power_mw
    if corner := _corner_at(unit, p, tolerance):
        return corner
    slope = unit.sign * marginal_cost(unit, p, tolerance)
    # A slack meets its corner only as closely as the load flow converges, and so does an interior
    # point whose price is near the corner's slope.
    near, apart = _corner_at(unit, p, 100 * tolerance), abs(slope - price)
    if near and apart > 1e-6 * scale.price:
        return near
    return "price" if apart <= 0.01 * abs(price) + 1e-5 * scale.price else otherwise


def _corner_at(unit: Unit, p: float, tolerance: float) -> str | None:
    if unit.min_p_mw == unit.max_p_mw:
        return "off" if unit.is_off else "fixed"
    piece = unit.nearest_piece(p)
    corners = (
        ("minimum", (unit.min_p_mw,)),
        ("maximum", (unit.max_p_mw,)),
        ("ramp", unit.reach()),
        ("zone edge", [edge for zone in unit.zones for edge in zone]),
        ("breakpoint", (piece.lo, piece.hi)),
    )
    for reason, places in corners:
        for place in places:
            if abs(p - place) <= tolerance:
                return reason
    if piece.rippled and abs(math.sin(piece.f * (p - piece.origin))) <= abs(piece.f) * tolerance:
        return "valve point"
    return None
