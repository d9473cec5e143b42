"""Add units' data to a net. Each function checks everything before it changes anything."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandapower as pp
from numpy.typing import ArrayLike

from ...errors import Finding, InputError, raise_errors
from ...model.fleet.checks import (
    COST_TERMS,
    FUEL_KEYS,
    checked_losses,
    parse_fuels,
    parse_zones,
    zone_faults,
)
from ...model.fleet.units import UNIT_TABLES, Unit
from . import stored_format
from .arguments import require_element, require_numbers
from .columns import Net, is_absent, require_net
from .store_units import cost_cells, unit_cells


def create_valve_point_cost(net: Net, element: int, et: str, e_eur: float, f_per_mw: float) -> int:
    """Add the ripple |e·sin(f·(min_p_mw − P))| to the unit's `poly_cost` row.

    A second call replaces the first. Returns the index of that row.
    """
    _require_unit(net, element, et)
    require_numbers(et, element, e_eur=e_eur, f_per_mw=f_per_mw)
    row = _poly_cost_row(net, element, et)
    if row is None:
        message = "a valve-point cost sits on a poly_cost row; call pp.create_poly_cost first"
        raise InputError(Finding(message, et, element))
    if not is_absent(net.poly_cost.loc[row].get(stored_format.FUELS)):
        message = "has fuel bands; give e_eur and f_per_mw to create_fuel_cost instead"
        raise InputError(Finding(message, et, element))
    stored_format.store(
        net.poly_cost, row, {stored_format.VALVE_E: e_eur, stored_format.VALVE_F: f_per_mw}
    )
    return row


def create_fuel_cost(
    net: Net,
    element: int,
    et: str,
    from_p_mw: float,
    to_p_mw: float,
    cp0_eur: float,
    cp1_eur_per_mw: float,
    cp2_eur_per_mw2: float,
    e_eur: float = 0,
    f_per_mw: float = 0,
) -> int:
    """Add one fuel's cost on a band of outputs, with its ripple measured from `from_p_mw`.

    A unit's bands take the place of its polynomial, and the cheaper fuel applies at a shared
    edge. Returns the index of the `poly_cost` row that holds them, created if there was none.
    """
    _require_unit(net, element, et)
    values = (from_p_mw, to_p_mw, cp0_eur, cp1_eur_per_mw, cp2_eur_per_mw2, e_eur, f_per_mw)
    band = dict(zip(FUEL_KEYS, values, strict=True))
    require_numbers(et, element, **band)
    if _cost_rows(net, "pwl_cost", element, et):
        raise InputError(Finding("has a pwl_cost row, so it cannot have fuel bands", et, element))
    row = _poly_cost_row(net, element, et)
    present = {} if row is None else net.poly_cost.loc[row]
    if not is_absent(present.get(stored_format.VALVE_E)) and present[stored_format.VALVE_E]:
        message = "has a valve-point cost; with fuels, each band has its own e_eur and f_per_mw"
        raise InputError(Finding(message, et, element))
    with _blaming(et, element):
        bands = [
            *stored_format.decode(present.get(stored_format.FUELS)),
            {k: float(band[k]) for k in band},
        ]
        parse_fuels(bands)
    if row is None:
        row = _create_poly_cost(net, element, et, cp0_eur, cp1_eur_per_mw, cp2_eur_per_mw2)
    stored_format.store(
        net.poly_cost, row, {stored_format.FUELS: sorted(bands, key=lambda b: b["from_p_mw"])}
    )
    return row


def create_prohibited_zone(
    net: Net, element: int, et: str, from_p_mw: float, to_p_mw: float
) -> None:
    """Bar the unit from outputs strictly between `from_p_mw` and `to_p_mw`."""
    _require_unit(net, element, et)
    require_numbers(et, element, from_p_mw=from_p_mw, to_p_mw=to_p_mw)
    with _blaming(et, element):
        present = stored_format.decode(net[et].loc[element].get(stored_format.ZONES))
        zones = parse_zones([*present, (from_p_mw, to_p_mw)])
    raise_errors(Finding(message, et, element) for _, message in zone_faults(zones))
    stored_format.store(net[et], element, {stored_format.ZONES: zones})


def set_ramp_limits(
    net: Net,
    element: int,
    et: str,
    up_mw_per_h: float | None,
    down_mw_per_h: float | None,
    initial_p_mw: float | None = None,
) -> None:
    """Limit how fast the unit's output may change; None is no limit.

    A single dispatch lies one hour after `initial_p_mw`, and is not limited without it.
    """
    _require_unit(net, element, et)
    ramps = {"up_mw_per_h": up_mw_per_h, "down_mw_per_h": down_mw_per_h}
    limited = {name: ramp for name, ramp in ramps.items() if ramp is not None and ramp != math.inf}
    require_numbers(et, element, **limited)
    if initial_p_mw is not None:
        require_numbers(et, element, initial_p_mw=initial_p_mw)
    raise_errors(
        Finding(f"a ramp limit cannot be negative, but is {ramp:g}", et, element, name)
        for name, ramp in limited.items()
        if ramp < 0
    )
    values = {
        stored_format.RAMP_UP: limited.get("up_mw_per_h"),
        stored_format.RAMP_DOWN: limited.get("down_mw_per_h"),
        stored_format.INITIAL_P: initial_p_mw,
    }
    stored_format.store(net[et], element, values)


def set_loss_coefficients(
    net: Net,
    units: Iterable[tuple[str, int]],
    b: ArrayLike,
    b0: ArrayLike | None = None,
    b00: float = 0,
) -> None:
    """Store Kron's loss formula P·b·P + b0·P + b00, in MW, for `losses="kron"`.

    `units` names the rows of `b` as `(et, element)`. A second call replaces the first.
    """
    require_net(net)
    try:
        keys = [(et, element) for et, element in units]
    except (TypeError, ValueError):
        raise InputError("units must be a list of pairs such as [('gen', 0), ('gen', 1)]") from None
    for position, (et, element) in enumerate(keys):
        _require_unit(net, element, et)
        if (et, element) in keys[:position]:
            raise InputError(Finding("appears twice among the units", et, element))
    stored_format.store_loss_coefficients(net, keys, checked_losses(len(keys), b, b0, b00))


def replace_unit_data(net: Net, unit: Unit) -> None:
    """Give the element that a checked unit names that unit's limits, costs, zones and ramps."""
    et, element = unit.et, unit.element
    _require_unit(net, element, et)
    pwl_rows = net.pwl_cost.loc[_cost_rows(net, "pwl_cost", element, et)]
    net["pwl_cost"] = net.pwl_cost.drop(pwl_rows.index[pwl_rows["power_type"] != "q"])
    first, row = unit.costs[0], _poly_cost_row(net, element, et)
    if row is None:
        row = _create_poly_cost(net, element, et, first.a, first.b, first.c)
    net.poly_cost.loc[row, list(COST_TERMS)] = first.a, first.b, first.c
    stored_format.store(net.poly_cost, row, cost_cells(unit))
    net[et].loc[element, "min_p_mw"] = unit.min_p_mw
    net[et].loc[element, "max_p_mw"] = unit.max_p_mw
    stored_format.store(net[et], element, unit_cells(unit))


def _require_unit(net: Net, element: Any, et: Any) -> None:
    require_element(net, element, et, UNIT_TABLES)


@contextmanager
def _blaming(et: str, element: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(Finding(str(error), et, element)) from None


def _cost_rows(net: Net, name: str, element: int, et: str) -> list[int]:
    table = net[name]
    return table.index[(table["et"] == et) & (table["element"] == element)].tolist()


def _poly_cost_row(net: Net, element: int, et: str) -> int | None:
    rows = _cost_rows(net, "poly_cost", element, et)
    if len(rows) > 1:
        raise InputError(Finding(f"has several poly_cost rows, {rows}; keep one", et, element))
    return rows[0] if rows else None


def _create_poly_cost(net: Net, element: int, et: str, a: float, b: float, c: float) -> int:
    return int(pp.create_poly_cost(net, element, et, b, cp0_eur=a, cp2_eur_per_mw2=c, check=False))
