"""What a unit must satisfy, whether it comes from a net or from a table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...errors import InputError
from ..curves import Piece
from ..options import is_number
from ..problem import LossCoefficients
from .commitment import commitment_faults
from .units import Emissions, Interval, ReserveOffer, Unit

# A fault is a column and what is wrong in it; the caller knows the table and the row.
Fault = tuple[str, str]

COST_TERMS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
FUEL_KEYS = ("from_p_mw", "to_p_mw", *COST_TERMS, "e_eur", "f_per_mw")
# The columns of a unit table, by the fields of a `ReserveOffer`.
OFFER_COLUMNS = {name: f"reserve_{name}" for name in ReserveOffer._fields}
# Real units have a handful; each one costs the solvers memory and time.
MOST_VALVE_POINTS = 20_000


def unit_faults(unit: Unit) -> list[Fault]:
    """Why the unit cannot be dispatched; empty if it can."""
    faults = [*_limit_faults(unit), *ramp_faults(unit), *zone_faults(unit.zones)]
    if unit.reserve_offer is not None:
        faults += [(OFFER_COLUMNS[name], text) for name, text in offer_faults(unit.reserve_offer)]
    if unit.commitment is not None:
        faults += commitment_faults(unit.commitment)
    return faults or [*_cost_faults(unit)]


def offer_faults(offer: ReserveOffer) -> Iterator[Fault]:
    """By the offer's fields."""
    for name, value in offer._asdict().items():
        if value < 0:
            yield name, f"a reserve offer cannot be negative, but is {value:g}"
        elif name.endswith("eur_per_mw") and value == math.inf:
            yield name, "the price of a reserve offer must be finite"


def zone_faults(zones: Sequence[Interval]) -> Iterator[Fault]:
    for message in interval_faults(zones, "zone"):
        yield "prohibited_zones_mw", message


def interval_faults(intervals: Sequence[Interval], noun: str) -> Iterator[str]:
    for lo, hi in intervals:
        if not lo < hi:
            yield f"the {noun} from {lo:g} to {hi:g} MW must end above its start"
    for (lo, hi), (next_lo, next_hi) in pairwise(sorted(intervals)):
        if next_lo < hi:
            yield f"the {noun}s {lo:g}–{hi:g} MW and {next_lo:g}–{next_hi:g} MW overlap"


def ramp_faults(unit: Unit) -> Iterator[Fault]:
    for column in ("ramp_up_mw_per_h", "ramp_down_mw_per_h"):
        if getattr(unit, column) < 0:
            yield column, f"a ramp limit cannot be negative, but is {getattr(unit, column):g}"
    if math.isinf(unit.initial_p_mw):
        yield "initial_p_mw", "the initial output must be finite"


def emission_faults(emissions: Emissions) -> Iterator[Fault]:
    for column, term in emissions._asdict().items():
        if not math.isfinite(term):
            yield column, f"must be a finite number, not {term}"
    if (term := emissions.t_per_mw2h) < 0:
        yield "t_per_mw2h", f"the quadratic term of emissions cannot be negative, but is {term:g}"


def _limit_faults(unit: Unit) -> Iterator[Fault]:
    lo, hi = unit.min_p_mw, unit.max_p_mw
    if math.isnan(lo) or lo == math.inf:
        yield "min_p_mw", "the minimum output is missing"
    if math.isnan(hi) or hi == -math.inf:
        yield "max_p_mw", "the maximum output is missing"
    if hi < lo < math.inf:
        yield "min_p_mw", f"the minimum of {lo:g} MW is above the maximum of {hi:g} MW"


def _cost_faults(unit: Unit) -> Iterator[Fault]:
    lo, hi = unit.min_p_mw, unit.max_p_mw
    allowed = unit.allowed(lo, hi)
    if not allowed:
        yield "prohibited_zones_mw", f"a zone covers the whole range, {lo:g} to {hi:g} MW"
    for start, end in allowed:
        if hole := _first_hole(unit.costs, start, end):
            yield "fuels", f"no fuel band or zone covers {hole[0]:g} to {hole[1]:g} MW"
    rippled = [piece for piece in unit.costs if piece.rippled]
    if not rippled:
        return
    valve_points = sum((min(p.hi, hi) - max(p.lo, lo)) * abs(p.f) / math.pi for p in rippled)
    if math.isinf(valve_points):
        yield "max_p_mw", "a valve-point cost needs both min_p_mw and max_p_mw"
    elif valve_points > MOST_VALVE_POINTS:
        yield "f_per_mw", f"gives {valve_points:.0f} valve points; at most {MOST_VALVE_POINTS} work"


def _first_hole(pieces: Sequence[Piece], start: float, end: float) -> Interval | None:
    for piece in pieces:
        if piece.hi < start:
            continue
        if piece.lo > start:
            return start, min(piece.lo, end)
        if piece.hi >= end:
            return None
        start = piece.hi
    return start, end


def parse_zones(zones: Any) -> tuple[Interval, ...]:
    """Zones from decoded JSON. Raises ValueError if it is not a list of pairs of numbers."""
    try:
        if all(is_number(lo) and is_number(hi) for lo, hi in zones):
            return tuple(sorted((float(lo), float(hi)) for lo, hi in zones))
    except (TypeError, ValueError):
        pass
    raise ValueError(f"zones are written like [[185, 225], [305, 335]], not {zones!r}")


def parse_fuels(bands: Any) -> tuple[Piece, ...]:
    """Fuel bands from decoded JSON. Raises ValueError with the reason if they are unusable."""
    if not isinstance(bands, list) or not all(isinstance(band, Mapping) for band in bands):
        raise ValueError(f"fuels are a list of objects with the keys {', '.join(FUEL_KEYS)}")
    pieces = []
    for given in bands:
        band = {"e_eur": 0, "f_per_mw": 0, **given}
        for key in (*FUEL_KEYS, *band):
            if key not in FUEL_KEYS:
                raise ValueError(f"a fuel band has the unknown key {key!r}")
            if not is_number(band.get(key)):
                raise ValueError(f"a fuel band's {key} must be a number, not {band.get(key)!r}")
        pieces.append(Piece(*(float(band[key]) for key in (*FUEL_KEYS, "from_p_mw"))))
    for message in interval_faults([(piece.lo, piece.hi) for piece in pieces], "fuel band"):
        raise ValueError(message)
    return tuple(sorted(pieces))


def checked_losses(size: int, b: Any, b0: Any = None, b00: Any = 0) -> LossCoefficients:
    """Kron's coefficients for `size` units, as arrays."""
    given = {
        "b": (b, (size, size), f"a {size} × {size} matrix of finite numbers, one row a unit"),
        "b0": (np.zeros(size) if b0 is None else b0, (size,), f"{size} finite numbers"),
        "b00": (b00, (), "one finite number"),
    }
    arrays = []
    for name, (value, shape, demand) in given.items():
        try:
            array = np.array(value, dtype=float)
        except (TypeError, ValueError):
            array = np.array(math.nan)
        if array.shape != shape or not np.isfinite(array).all():
            raise InputError(f"the loss coefficient {name} must be {demand}")
        arrays.append(array)
    return LossCoefficients(arrays[0], arrays[1], float(arrays[2]))
