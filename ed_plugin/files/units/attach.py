"""A unit table put onto a net, and taken from one."""

from __future__ import annotations

import copy
import json
import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from ...errors import Finding, InputError, listing, raise_errors
from ...grid.data import stored_format
from ...grid.data.columns import Net, cells, is_absent, names, require_net
from ...grid.data.create import create_valve_point_cost, replace_unit_data
from ...grid.data.stored_format import Key
from ...model.fleet.checks import COST_TERMS, FUEL_KEYS, OFFER_COLUMNS
from ...model.fleet.commitment import Commitment
from ...model.fleet.units import UNIT_TABLES, Unit
from ..decoding import FilePath
from ..sheets.read import tidy
from .headings.vocabulary import COLUMNS, START_UP, ZONES
from .read import as_unit_table
from .text_cells import start_up_cell
from .to_units import units_from_table

_COST_TABLES = ("poly_cost", "pwl_cost")
_IN_THE_NET = {"min_p_mw": "min_p_mw", "max_p_mw": "max_p_mw", **stored_format.UNIT_COLUMNS}


def attach_units(net: Net, table: pd.DataFrame | FilePath) -> None:
    """Give the net's units the limits, costs, zones, ramps and service status in a unit table.

    A row finds its unit by `et` and `element`, or else by `name`. Each column replaces what the
    unit had, and what the table has no column for stays. So does commitment data under an empty
    cell. After an error the net is unchanged.
    """
    require_net(net)
    table = as_unit_table(table)
    has_costs = any(column in table for column in (*COST_TERMS, "fuels"))
    keys = _find_units(net, table)
    units = _described_units(_completed(table, keys, net, has_costs))
    changed = (*UNIT_TABLES, *_COST_TABLES)
    draft = copy.copy(net)
    draft.update({name: net[name].copy() for name in changed})
    for unit in units:
        replace_unit_data(draft, unit)
        if unit.name and is_absent(draft[unit.et].at[unit.element, "name"]):
            draft[unit.et].at[unit.element, "name"] = unit.name
    if "in_service" in table:
        for (et, element), in_service in zip(keys, table["in_service"], strict=True):
            draft[et].at[element, "in_service"] = in_service
    if not has_costs:
        draft.update({name: net[name].copy() for name in _COST_TABLES})
        if "e_eur" in table:
            _replace_valve_points(draft, units)
    net.update({name: draft[name] for name in changed})


def unit_table(units: Sequence[Unit]) -> pd.DataFrame:
    """The table that describes these units, without the columns that none of them needs."""
    table = pd.DataFrame(map(_as_row, units), columns=COLUMNS)
    return table.dropna(axis="columns", how="all")


def _find_units(net: Net, table: pd.DataFrame) -> list[Key]:
    by_name = defaultdict(list)
    for et in UNIT_TABLES:
        for element, name in zip(net[et].index.tolist(), names(net[et]), strict=True):
            by_name[tidy(name)].append((et, element))
    if "name" not in table and not {"et", "element"} <= set(table):
        raise InputError("to find its units in a net, a table needs et and element, or name")
    rows: dict[Key, Hashable] = {}
    findings = []
    given = (table.index, cells(table, "et"), cells(table, "element"), names(table))
    for label, et, element, name in zip(*given, strict=True):
        try:
            is_named = et is None and element is None
            key = _only(by_name[tidy(name)], name) if is_named else _existing(net, et, element)
            if key in rows:
                raise LookupError(f"{key[0]} {key[1]} is also in row {rows[key]}")
            rows[key] = label
        except LookupError as error:
            findings.append(Finding(str(error), "row", label))
    raise_errors(findings)
    return list(rows)


def _only(keys: list[Key], name: str) -> Key:
    if name and len(keys) == 1:
        return keys[0]
    found = listing([f"{et} {element}" for et, element in keys]) + " are" if keys else "no unit is"
    cause = f"in the net, {found} named {name!r}" if name else "has no name"
    raise LookupError(f"{cause}; say which unit is meant in the columns et and element")


def _existing(net: Net, et: Any, element: Any) -> Key:
    if et not in UNIT_TABLES:
        raise LookupError(f"et must be one of {', '.join(UNIT_TABLES)}, not {et or ''!r}")
    if element is None:
        raise LookupError(f"element is empty; give the unit's index in net.{et}")
    if element not in net[et].index:
        present = listing(net[et].index.tolist()) or "none"
        raise LookupError(f"the net has no {et} {element:g}; it has {present}")
    return et, int(element)


def _completed(table: pd.DataFrame, keys: list[Key], net: Net, has_costs: bool) -> pd.DataFrame:
    """The table with the net's present values in the columns that it lacks."""
    added: dict[str, Any] = {"et": [et for et, _ in keys], "element": [at for _, at in keys]}
    for column, source in _IN_THE_NET.items():
        if column not in table:
            added[column] = [_present(net, key, source) for key in keys]
        elif column in Commitment._fields:
            given = zip(keys, cells(table, column), strict=True)
            added[column] = [_present(net, key, source) if x is None else x for key, x in given]
    if not has_costs:
        added |= dict.fromkeys(COST_TERMS, 0.0)
    return table.assign(**added)


def _described_units(table: pd.DataFrame) -> list[Unit]:
    """The units as they are when they run. One that is out of service need not be described."""
    if "in_service" not in table:
        return units_from_table(table)
    lacks_limits = table[["min_p_mw", "max_p_mw"]].isna().any(axis="columns")
    terms = table.filter(COST_TERMS)
    lacks_terms = terms.isna().any(axis="columns") | terms.empty
    has_bands = table["fuels"].notna() if "fuels" in table else False
    is_described = ~lacks_limits & (~lacks_terms | has_bands)
    described = table[table["in_service"] | is_described].drop(columns="in_service")
    return units_from_table(described) if len(described) else []


def _present(net: Net, key: Key, column: str) -> Any:
    et, element = key
    value = net[et].at[element, column] if column in net[et] else None
    if not is_absent(value):
        return value
    unlimited = {"min_p_mw": -math.inf, "max_p_mw": math.inf}
    return (unlimited if et == "ext_grid" else {"min_p_mw": 0.0}).get(column, math.nan)


def _replace_valve_points(net: Net, units: Sequence[Unit]) -> None:
    costs = net.poly_cost
    rippled = (
        costs[costs[stored_format.VALVE_E].notna()] if stored_format.VALVE_E in costs else costs[:0]
    )
    had_ripple = set(zip(rippled["et"], rippled["element"], strict=True))
    for unit in units:
        cost = unit.costs[0]
        if cost.rippled or unit.key in had_ripple:
            create_valve_point_cost(net, unit.element, unit.et, cost.e, cost.f)


def _as_row(unit: Unit) -> dict[str, Any]:
    row: dict[str, Any] = {
        name: getattr(unit, name) for name in ("et", "element", "min_p_mw", "max_p_mw")
    }
    for name in ("ramp_up_mw_per_h", "ramp_down_mw_per_h", "initial_p_mw"):
        row[name] = getattr(unit, name) if math.isfinite(getattr(unit, name)) else None
    row |= {"name": unit.name or None, ZONES: json.dumps(unit.zones) if unit.zones else None}
    row |= unit.emissions._asdict() if unit.emissions else {}
    row |= _commitment_cells(unit.commitment) if unit.commitment else {}
    if unit.reserve_offer is not None:
        offer = zip(OFFER_COLUMNS.values(), unit.reserve_offer, strict=True)
        row |= {column: value for column, value in offer if math.isfinite(value)}
    if unit.needs_fuel_bands:
        return row | _as_fuels(unit)
    first = unit.costs[0]
    ripple = {"e_eur": first.e, "f_per_mw": first.f} if first.rippled else {}
    return row | dict(zip(COST_TERMS, (first.a, first.b, first.c), strict=True)) | ripple


def _commitment_cells(commitment: Commitment) -> dict[str, Any]:
    """The start-up cost is there even if it is 0, to show that the unit may be switched."""
    costs, *figures = commitment
    given = zip(Commitment._fields[1:], map(float, figures), Commitment()[1:], strict=True)
    row: dict[str, Any] = {name: x for name, x, usual in given if x != usual and math.isfinite(x)}
    return row | {START_UP: start_up_cell(costs)}


def _as_fuels(unit: Unit) -> dict[str, str]:
    """The outer segments of a piecewise-linear cost have no end, and a band needs one."""
    bands = []
    for piece in unit.costs:
        lo = piece.lo if math.isfinite(piece.lo) else unit.min_p_mw
        hi = piece.hi if math.isfinite(piece.hi) else unit.max_p_mw
        if math.isinf(hi - lo):
            raise InputError(f"{unit.label} needs both limits for its cost to go into a table")
        if lo < hi:
            bands.append(dict(zip(FUEL_KEYS, (lo, hi, *piece[2:7]), strict=True)))
    return {"fuels": json.dumps(bands)}
