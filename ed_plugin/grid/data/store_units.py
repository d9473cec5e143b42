"""Put all that checked units say about themselves into a net's tables."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandapower as pp

from ...model.fleet.checks import COST_TERMS, FUEL_KEYS
from ...model.fleet.units import Unit
from . import stored_format
from .columns import Net
from .rules.commitment import stored_cells
from .stored_format import EMISSION_COLUMNS, FUELS, RESERVE_OFFER, UNIT_COLUMNS, VALVE_E, VALVE_F


def describe_new_units(net: Net, et: str, units: Sequence[Unit]) -> None:
    """Give their costs and their other data to elements of one table that have none yet."""
    elements = [unit.element for unit in units]
    terms = np.transpose([(first.a, first.b, first.c) for first, *_ in (u.costs for u in units)])
    costs = dict(zip(COST_TERMS, terms, strict=True))
    rows = pp.create_poly_costs(net, elements, [et] * len(units), check=False, **costs)
    stored_format.store_in_new_rows(net.poly_cost, rows, [*map(cost_cells, units)])
    stored_format.store_in_new_rows(net[et], elements, [*map(unit_cells, units)])


def cost_cells(unit: Unit) -> dict[str, Any]:
    """What its `poly_cost` row holds beside the polynomial, with None for an empty cell."""
    cells: dict[str, Any] = dict.fromkeys((FUELS, VALVE_E, VALVE_F))
    if unit.needs_fuel_bands:
        cells[FUELS] = [dict(zip(FUEL_KEYS, piece, strict=False)) for piece in unit.costs]
    elif (first := unit.costs[0]).rippled:
        cells |= {VALVE_E: first.e, VALVE_F: first.f}
    return cells


def unit_cells(unit: Unit) -> dict[str, Any]:
    """What its own row holds beside the limits, with None for an empty cell."""
    figures = {
        stored_format.RAMP_UP: unit.ramp_up_mw_per_h,
        stored_format.RAMP_DOWN: unit.ramp_down_mw_per_h,
        stored_format.INITIAL_P: unit.initial_p_mw,
        **dict(zip(EMISSION_COLUMNS.values(), unit.emissions or (), strict=False)),
        **dict(zip(RESERVE_OFFER, unit.reserve_offer or (), strict=False)),
    }
    return {
        **dict.fromkeys(UNIT_COLUMNS.values()),
        stored_format.ZONES: unit.zones or None,
        **{column: value for column, value in figures.items() if math.isfinite(value)},
        **(stored_cells(unit.commitment) if unit.commitment else {}),
    }
