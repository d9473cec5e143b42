"""Read the units of a net: what can be dispatched, within what limits and at what cost."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from ...errors import Finding, raise_errors
from ...model.curves import Piece
from ...model.fleet.checks import Fault, parse_zones, unit_faults
from ...model.fleet.commitment import Commitment
from ...model.fleet.units import UNIT_TABLES, Emissions, ReserveOffer, Unit
from ...model.rules.emissions import with_emission_costs
from . import stored_format
from .checks import is_live, is_slack
from .columns import Net, cells, controllable, numbers, shown_names
from .costs import CostRow, read_cost_rows
from .rules.commitment import commitments_by_row
from .rules.emissions import emissions_by_row
from .stored_format import Key

NO_COSTS = "the net has no costs, so every MW generated costs 1, which minimises losses"
NO_COST_ROW = "has no cost row, so it is free"

# Where a column of a unit table lives in a net.
_STORED_AS = {**stored_format.UNIT_COLUMNS, "fuels": None, "f_per_mw": None}


class Reading(NamedTuple):
    """The units, the cost rows that are not for a unit's P, and all that is worth saying."""

    units: list[Unit]
    other_costs: list[CostRow]
    findings: list[Finding]


class _Row(NamedTuple):
    element: int
    name: str
    is_unit: bool
    is_controllable: bool
    is_slack: bool
    p_mw: float
    scaling: float
    min_p_mw: float
    max_p_mw: float
    zones: Any
    ramp_up: float
    ramp_down: float
    initial_p_mw: float
    offer: ReserveOffer | None
    emissions: Emissions | None
    commitment: Commitment | None


def units_of_net(net: Net) -> list[Unit]:
    """The units in service, or an `InputError`."""
    reading = read_dispatch_data(net)
    raise_errors(reading.findings)
    return reading.units


def read_dispatch_data(
    net: Net, emission_eur_per_t: float = 0.0, tables: Collection[str] | None = None
) -> Reading:
    """The units in these tables, or all."""
    rows, has_costs = read_cost_rows(net, tables), bool(len(net.poly_cost) or len(net.pwl_cost))
    findings = [*stored_format.version_findings(net), *_duplicate_findings(rows)]
    costs = {row.key: row for row in rows if row.power_type == "p"}
    if not has_costs:
        findings.append(Finding(NO_COSTS, "poly_cost", severity="warning"))
    units = []
    for et in UNIT_TABLES:
        for row in _rows(net, et) if tables is None or et in tables else ():
            cost = costs.pop((et, row.element), None)
            pieces = _pieces(et, row, cost, has_costs, findings)
            units.append(_unit(et, row, pieces, findings))
    other_costs = [*costs.values(), *(row for row in rows if row.power_type != "p")]
    findings += _unused_findings(net, [row for row in costs.values() if row.key[0] != "dcline"])
    return Reading(with_emission_costs(units, emission_eur_per_t), other_costs, findings)


def _rows(net: Net, et: str) -> Iterator[_Row]:
    table = net[et]
    is_controllable = controllable(net, et) | (et == "ext_grid")
    if et != "gen" and not is_controllable.any():
        return
    columns = (
        table.index.tolist(),
        shown_names(table),
        (is_live(net, et) & (is_controllable | (et == "gen"))).tolist(),
        is_controllable.tolist(),
        is_slack(net, et).tolist(),
        numbers(table, "p_mw").tolist(),
        numbers(table, "scaling", 1.0).tolist(),
        numbers(table, "min_p_mw").tolist(),
        numbers(table, "max_p_mw").tolist(),
        cells(table, stored_format.ZONES),
        numbers(table, stored_format.RAMP_UP, math.inf).tolist(),
        numbers(table, stored_format.RAMP_DOWN, math.inf).tolist(),
        numbers(table, stored_format.INITIAL_P).tolist(),
        stored_format.read_offers(table),
        emissions_by_row(net, et),
        commitments_by_row(net, et),
    )
    yield from (row for row in map(_Row._make, zip(*columns, strict=True)) if row.is_unit)


def _pieces(
    et: str, row: _Row, cost: CostRow | None, net_has_costs: bool, findings: list[Finding]
) -> tuple[Piece, ...]:
    if cost is None or cost.faults:
        if cost is not None:
            findings += cost.faults
        elif net_has_costs and row.is_controllable:
            findings.append(_warning(NO_COST_ROW, et, row.element))
        per_mw = 0.0 if net_has_costs else -1.0 if et in ("load", "storage") else 1.0
        return (Piece(-math.inf, math.inf, 0.0, per_mw),)
    first = cost.pieces[0]
    if math.isnan(first.origin):
        return (first._replace(origin=row.min_p_mw if math.isfinite(row.min_p_mw) else 0.0),)
    return cost.pieces


def _unit(et: str, row: _Row, costs: tuple[Piece, ...], findings: list[Finding]) -> Unit:
    if not row.is_controllable or (row.scaling == 0 and not row.is_slack):
        if row.is_controllable:
            findings.append(_warning("is 0, which holds it at 0 MW", et, row.element, "scaling"))
        elif row.is_slack:
            message = "is False for a slack, so the other units must hold it at its p_mw"
            findings.append(_warning(message, et, row.element, "controllable"))
        unit = Unit(et, row.element, row.name, 0, 0, costs, emissions=row.emissions)
        # A scaling of 0 may last for only some steps of a schedule.
        commitment = row.commitment if row.is_controllable else None
        return replace(held_at(unit, row.p_mw * row.scaling), commitment=commitment)
    lo, hi = row.min_p_mw, row.max_p_mw
    if et == "ext_grid":
        lo, hi = -math.inf if math.isnan(lo) else lo, math.inf if math.isnan(hi) else hi
    elif math.isnan(lo):
        lo = 0.0
        findings.append(_warning("is missing, and taken as 0", et, row.element, "min_p_mw"))
    faults: list[Fault] = []
    try:
        zones = () if row.zones is None else parse_zones(stored_format.decode(row.zones))
    except ValueError as error:
        zones, faults = (), [("prohibited_zones_mw", str(error))]
    ramps = (row.ramp_up, row.ramp_down, row.initial_p_mw)
    unit = Unit(
        et,
        row.element,
        row.name,
        lo,
        hi,
        costs,
        zones,
        *ramps,
        reserve_offer=row.offer,
        emissions=row.emissions,
        commitment=row.commitment,
    )
    for column, message in faults + unit_faults(unit):
        findings.append(Finding(message, et, row.element, _STORED_AS.get(column, column)))
    return unit


def held_at(unit: Unit, p_mw: float) -> Unit:
    """The unit with no choice but `p_mw`, wherever that lies."""
    p_mw = 0.0 if math.isnan(p_mw) else p_mw
    nearest = unit.nearest_piece(p_mw)
    is_covered = nearest.lo <= p_mw <= nearest.hi
    costs = unit.costs if is_covered else (nearest._replace(lo=p_mw, hi=p_mw),)
    return Unit(unit.et, unit.element, unit.name, p_mw, p_mw, costs, emissions=unit.emissions)


def within_clipping(net: Net, units: list[Unit]) -> list[Unit]:
    """The units under `enforce_p_lims`, which clips a setpoint to the limits before scaling it."""
    clipped = [_clipped(net, unit) for unit in units]
    message = "with enforce_p_lims, no setpoint gives an output within the unit's limits"
    raise_errors(
        Finding(message, u.et, u.element, "scaling") for u in clipped if u.min_p_mw > u.max_p_mw
    )
    return clipped


def _clipped(net: Net, unit: Unit) -> Unit:
    if unit.et not in ("gen", "sgen") or unit.min_p_mw == unit.max_p_mw:
        return unit
    scaling = net[unit.et].at[unit.element, "scaling"]
    lo, hi = sorted((unit.min_p_mw * scaling, unit.max_p_mw * scaling))
    return replace(unit, min_p_mw=max(unit.min_p_mw, lo), max_p_mw=min(unit.max_p_mw, hi))


def _duplicate_findings(rows: list[CostRow]) -> Iterator[Finding]:
    first: dict[tuple[Key, str], CostRow] = {}
    for row in rows:
        other = first.setdefault((row.key, row.power_type), row)
        if other is not row:
            both = f"{other.table} {other.index} and {row.table} {row.index}"
            yield Finding(f"has two cost rows, {both}; keep one", *row.key)


def _unused_findings(net: Net, rows: list[CostRow]) -> Iterator[Finding]:
    tables = {row.key[0] for row in rows}.intersection(UNIT_TABLES)
    live = {et: dict(zip(net[et].index.tolist(), is_live(net, et), strict=True)) for et in tables}
    for row in rows:
        et, element = row.key
        if et not in UNIT_TABLES:
            reason = "is not a kind of element that can be dispatched"
        elif element not in live[et]:
            reason = "does not exist"
        elif not live[et][element]:
            reason = "is out of service, or its bus is"
        else:
            reason = "is not controllable, and stays as it is"
        yield _warning(f"is not used: {et} {element} {reason}", row.table, row.index)


def _warning(message: str, table: str, index: int, column: str | None = None) -> Finding:
    return Finding(message, table, index, column, "warning")
