"""MATPOWER's fixed zonal reserves, `mpc.reserves`, as a net's upward requirements and offers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ....errors import Finding, InputError, raise_errors
from ....grid.data.columns import Net
from ....grid.data.rules.reserves import create_reserve, set_reserve_offer
from ....model.arrays import Bools, Floats
from ..case import Elements, MatpowerCase, at_rows

# The column of `gen` with the MW that a unit can ramp in ten minutes.
_RAMP_10 = 17


def add_reserves(net: Net, case: MatpowerCase, elements: Elements) -> list[str]:
    """One requirement for each row of `reserves.zones`, named by its number."""
    raise_errors(
        Finding(f"mpc.reserves needs the fields zones, req and cost, but lacks {name}")
        for name in ("zones", "req", "cost")
        if not case.has(f"reserves.{name}")
    )
    zones, required = case.matrix("reserves.zones", 1), case.matrix("reserves.req", 1).ravel()
    if zones.shape != (len(required), len(case.gen)):
        raise InputError(
            f"mpc.reserves.zones has {zones.shape[0]} rows and {zones.shape[1]} columns, but needs "
            f"a row for each of {len(required)} requirements and a column for each of "
            f"{len(case.gen)} generators"
        )
    raise_errors(_zone_faults(zones, required, elements))
    offers = zones.sum(axis=0) > 0
    prices, amounts = _by_generator(case, "cost", offers), _most_mw(case, offers)
    for row, (et, element) in elements.units.items():
        if offers[row]:
            set_reserve_offer(net, element, et, prices[row], max_up_mw=amounts[row])
    for number, (zone, p_mw) in enumerate(zip(zones, required, strict=True), 1):
        if units := [unit for row, unit in elements.units.items() if zone[row]]:
            create_reserve(net, f"Zone {number}", p_mw, units=units)
    return []


def _zone_faults(zones: Floats, required: Floats, elements: Elements) -> Iterator[Finding]:
    is_mixed = ~np.isin(zones, (0, 1)).all(axis=1)
    yield from at_rows("reserves.zones", is_mixed, "may hold only 0 and 1")
    is_empty = ~zones[:, list(elements.units)].any(axis=1) & (required > 0)
    yield from at_rows("reserves.zones", is_empty, "has no generator to hold its reserve")
    is_amount = (required >= 0) & (required < np.inf)
    yield from at_rows("reserves.req", ~is_amount, "must be a finite number from 0")


def _most_mw(case: MatpowerCase, offers: Bools) -> Floats:
    """As in MATPOWER, a unit holds at most its `qty`, and its RAMP_10 unless that is 0."""
    most = np.full(len(offers), np.inf)
    if case.has("reserves.qty"):
        most = _by_generator(case, "qty", offers)
    if case.gen.shape[1] > _RAMP_10:
        ramps = case.gen[:, _RAMP_10]
        most = np.where(ramps > 0, np.minimum(most, ramps), most)
    return most


def _by_generator(case: MatpowerCase, name: str, offers: Bools) -> Floats:
    """A field has a value for each generator, or only for each that is in a zone."""
    field = f"reserves.{name}"
    given = case.matrix(field, 1).ravel()
    if len(given) not in (len(offers), offers.sum()):
        raise InputError(
            f"mpc.{field} has {len(given)} values, but needs one for each of {len(offers)} "
            f"generators, or for each of the {offers.sum()} that are in a zone"
        )
    is_used = offers if len(given) == len(offers) else np.ones(len(given), bool)
    is_valid = (given >= 0) & ((given < np.inf) | (name == "qty"))
    raise_errors(at_rows(field, is_used & ~is_valid, "must be a number from 0"))
    values = np.zeros(len(offers))
    values[offers] = given[is_used]
    return values
