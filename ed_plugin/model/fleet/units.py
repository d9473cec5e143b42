"""A unit as its owner describes it, and the way from there to a cost curve."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...errors import InfeasibleError
from ..arrays import Bools, Floats
from ..curves import Curves, Piece, pack_curves, unit_cost, unit_costs
from ..problem import Scale, typical_scale
from .commitment import Commitment

CONSUMERS = ("load", "storage")
UNIT_TABLES = ("ext_grid", "gen", "sgen", *CONSUMERS)

# Limits this large are placeholders, and would only cost the solvers their precision.
NO_LIMIT_MW = 1e7

Interval = tuple[float, float]

RESERVE_DIRECTIONS = ("up", "down")
# What results show by unit, in this order of directions.
RESERVE_COLUMNS = ("reserve_up_mw", "reserve_down_mw")
RESERVE_PRICE_COLUMNS = ("reserve_up_price", "reserve_down_price")


class ReserveOffer(NamedTuple):
    """What a unit asks for keeping a MW in hand for an hour, and the most that it keeps."""

    up_eur_per_mw: float = 0.0
    down_eur_per_mw: float = 0.0
    max_up_mw: float = math.inf
    max_down_mw: float = math.inf

    @staticmethod
    def of_cells(cells: Sequence[float]) -> ReserveOffer | None:
        """The offer in a cell for each field, with NaN where it is empty; None if all are."""
        given = {name: x for name, x in zip(ReserveOffer._fields, cells) if not math.isnan(x)}
        return ReserveOffer(**given) if given else None


class Emissions(NamedTuple):
    """A unit emits t_per_h + t_per_mwh·P + t_per_mw2h·P² tonnes an hour, with P in its own sign."""

    t_per_mwh: float = 0.0
    t_per_h: float = 0.0
    t_per_mw2h: float = 0.0

    @staticmethod
    def of_cells(cells: Sequence[float]) -> Emissions | None:
        """Those in a cell for each term, with NaN where it is empty; None if all are."""
        given = {name: x for name, x in zip(Emissions._fields, cells) if not math.isnan(x)}
        return Emissions(**given) if given else None


@dataclass(frozen=True, slots=True)
class Unit:
    """One unit, in pandapower's signs: a load or a storage counts consumption as positive.

    `costs` and `zones` are sorted, and `costs` covers the allowed range, which may be infinite.
    A missing ramp limit is infinite, and a missing initial output NaN. A fixed load that
    `is_sheddable` asks for its `max_p_mw`, and its reactive power follows by `mvar_per_mw`.
    """

    et: str
    element: int
    name: str
    min_p_mw: float
    max_p_mw: float
    costs: tuple[Piece, ...]
    zones: tuple[Interval, ...] = ()
    ramp_up_mw_per_h: float = math.inf
    ramp_down_mw_per_h: float = math.inf
    initial_p_mw: float = math.nan
    reserve_offer: ReserveOffer | None = field(default=None, kw_only=True)
    emissions: Emissions | None = field(default=None, kw_only=True)
    commitment: Commitment | None = field(default=None, kw_only=True)
    is_sheddable: bool = False
    mvar_per_mw: float = 0.0
    is_off: bool = field(default=False, kw_only=True)

    @property
    def key(self) -> tuple[str, int]:
        return self.et, self.element

    @property
    def sign(self) -> float:
        """What turns the unit's `p_mw` into an injection."""
        return -1.0 if self.et in CONSUMERS else 1.0

    @property
    def label(self) -> str:
        return label(self.et, self.element, self.name)

    @property
    def has_ramps(self) -> bool:
        return min(self.ramp_up_mw_per_h, self.ramp_down_mw_per_h) < math.inf

    @property
    def needs_fuel_bands(self) -> bool:
        """Whether its cost is more than a polynomial and a ripple that starts at the minimum."""
        first = self.costs[0]
        return len(self.costs) > 1 or (first.rippled and first.origin != self.min_p_mw)

    def switched_off(self) -> Unit:
        """The unit with no output, cost or reserve. A model still has its sensitivities."""
        emissions, costs = self.emissions and self.emissions._replace(t_per_h=0.0), (Piece(0, 0),)
        return Unit(self.et, self.element, self.name, 0, 0, costs, emissions=emissions, is_off=True)

    def nearest_piece(self, p_mw: float) -> Piece:
        if len(self.costs) == 1:
            return self.costs[0]
        return min(self.costs, key=lambda piece: max(piece.lo - p_mw, p_mw - piece.hi))

    def reach(self) -> Interval:
        """The limits, narrowed to what the ramps allow in one hour from the initial output."""
        if math.isnan(self.initial_p_mw):
            return self.min_p_mw, self.max_p_mw
        return (
            max(self.min_p_mw, self.initial_p_mw - self.ramp_down_mw_per_h),
            min(self.max_p_mw, self.initial_p_mw + self.ramp_up_mw_per_h),
        )

    def allowed(self, lo: float, hi: float) -> list[Interval]:
        """The range from `lo` to `hi` with the zones cut out; their edges stay."""
        stretches = []
        for zone_lo, zone_hi in self.zones:
            stretches.append((lo, min(zone_lo, hi)))
            lo = max(lo, zone_hi)
        stretches.append((lo, hi))
        return [(start, end) for start, end in stretches if start <= end]

    def pieces(self, lo: float, hi: float) -> list[Piece]:
        """The costs of the allowed outputs between `lo` and `hi`."""
        return [
            Piece(max(cost.lo, start), min(cost.hi, end), *cost[2:])
            for start, end in self.allowed(lo, hi)
            for cost in self.costs
            if cost.lo <= end and start <= cost.hi
        ]

    def cost(self, p_mw: Floats) -> Floats:
        """The cost at any outputs, allowed or not."""
        curve = pack_curves([self.costs])
        return np.array([unit_cost(curve, 0, float(p)) for p in p_mw])


def label(et: str, element: int, name: str) -> str:
    """How messages name an element. A table's unit goes by its name alone, if it has one."""
    if et == "unit" and name:
        return name
    return f"{et} {element} ({name})" if name else f"{et} {element}"


def signs(units: Sequence[Unit]) -> Floats:
    return np.array([unit.sign for unit in units])


def sheddable(units: Sequence[Unit]) -> Bools:
    return np.array([unit.is_sheddable for unit in units], bool)


def mvar_per_mw(units: Sequence[Unit]) -> Floats:
    return np.array([unit.mvar_per_mw for unit in units])


def injection_ranges(units: Sequence[Unit]) -> tuple[Floats, Floats]:
    """The least and the most that each unit can inject, with `NO_LIMIT_MW` for no limit."""
    ends = np.clip([unit.reach() for unit in units], -NO_LIMIT_MW, NO_LIMIT_MW)
    lo, hi = np.sort(signs(units)[:, None] * ends).T
    return lo, hi


def generation_mw(units: Sequence[Unit], p_mw: Floats) -> float:
    """What the units inject. Loads, and storage while it charges, count as demand instead."""
    gives = [
        unit.et != "load" and not (unit.et == "storage" and p > 0)
        for unit, p in zip(units, p_mw.tolist(), strict=True)
    ]
    return float((signs(units) * p_mw)[gives].sum())


def unlimited_mw(units: Sequence[Unit], power_mw: float) -> float:
    """A finite stand-in for "no limit": far more than any optimum could ask of a unit.

    `power_mw` is what the system needs apart from its units' trade.
    """
    limits = [abs(limit) for unit in units for limit in (unit.min_p_mw, unit.max_p_mw)]
    reach = abs(power_mw) + sum(limit for limit in limits if limit < NO_LIMIT_MW)
    if max(limits) >= NO_LIMIT_MW:
        open_ended = [unit for unit in units if max(-unit.min_p_mw, unit.max_p_mw) >= NO_LIMIT_MW]
        reach += _furthest_trade_mw(open_ended) if len(open_ended) > 1 else 0.0
    return 10 * reach or 1e3


def _furthest_trade_mw(units: Sequence[Unit]) -> float:
    """Past their last corners, and where their slopes meet, a trade stops or never does."""
    pieces = [piece for unit in units for piece in unit.costs]
    corners = [edge for unit in units for zone in unit.zones for edge in zone]
    corners += [edge for piece in pieces for edge in (piece.lo, piece.hi)]
    steepest = max(abs(piece.b) for piece in pieces)
    corners += [steepest / piece.c for piece in pieces if piece.c]
    return sum(abs(corner) for corner in corners if abs(corner) < NO_LIMIT_MW)


def build_curves(units: Sequence[Unit], unlimited: float) -> Curves:
    """The curves that solvers see: by injection, finite, within ramps and without zones."""
    curves = []
    for unit in units:
        lo, hi = unit.reach()
        pieces = unit.pieces(max(lo, -unlimited), min(hi, unlimited))
        if not pieces:
            raise _out_of_reach(unit, lo, hi)
        curves.append(pieces if unit.sign > 0 else [piece.mirrored() for piece in pieces[::-1]])
    return pack_curves(curves)


def scale_of(units: Sequence[Unit], curves: Curves, power_mw: float) -> Scale:
    """The price of shedding is no typical one. Sheddable loads are the last of the units."""
    first = curves.first[: len(units) - sheddable(units).sum() + 1]
    return typical_scale(Curves(curves.pieces[: first[-1]], first), power_mw)


def true_costs(units: Sequence[Unit], p_mw: Floats) -> Floats:
    """Each unit's cost at its `p_mw`, from its own description."""
    return unit_costs(pack_curves([unit.costs for unit in units]), np.array(p_mw, dtype=float))


def _out_of_reach(unit: Unit, lo: float, hi: float) -> InfeasibleError:
    start = f"{unit.label} starts at {unit.initial_p_mw:g} MW and its ramp limits"
    remedy = "Raise its ramp limits or change its initial output."
    if lo > hi:
        limits = f"{unit.min_p_mw:g} to {unit.max_p_mw:g} MW"
        message = f"{start} leave it {lo - hi:g} MW short of its range, {limits}. {remedy}"
        return InfeasibleError(message, lo - hi)
    zone_lo, zone_hi = next(zone for zone in unit.zones if zone[0] <= lo and hi <= zone[1])
    message = f"{start} keep it inside its prohibited zone {zone_lo:g}–{zone_hi:g} MW. {remedy}"
    return InfeasibleError(message, min(lo - zone_lo, zone_hi - hi))
