"""Heat in MMBtu and fuel prices per MMBtu, also where a heading does not say what it counts in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ....errors import InputError, listing, warn
from ..columns import Column, Columns
from ..headings.measures import mmbtu_in
from ..headings.vocabulary import HEAT_RATES
from ..spelling import key_of

_MWH = "MWh_th"
_THOUSANDTH = {"MMBtu": "Btu/kWh", "GJ": "kJ/kWh"}
# No heat rate in MMBtu/MWh or GJ/MWh is this high, and none in Btu/kWh or kJ/kWh this low.
HIGHEST_HEAT_RATE = 200


def in_common_units(columns: Columns, heat_names: list[str]) -> None:
    """Convert "fuel_price" and the columns of heat. An efficiency becomes a heat rate."""
    heat = {name: columns[name] for name in heat_names}
    price = _per_heat(columns["fuel_price"], heat)
    stated = [column.heading.measure.heat for column in (*heat.values(), price)]
    family = next(filter(None, stated), "MMBtu")
    if "efficiency" in columns:
        columns["average_heat_rate"] = _as_heat_rate(columns.pop("efficiency"))
    bare = {name: column for name, column in heat.items() if not column.dimension}
    if (bare and family not in _THOUSANDTH) or not (heat or price.dimension):
        shown = listing([repr(column.title) for column in bare.values() or [price]])
        raise InputError(f"give the unit of measure of {shown} in the heading, such as (GJ/MWh)")
    if not price.dimension:
        warn(
            f"Column {price.title!r} has no unit of measure, and was read as a price per {family}."
        )
        price = price.times(1 / mmbtu_in(family))
    columns["fuel_price"] = price
    if bare:
        columns.update(_assumed(bare, family))


def _per_heat(price: Column, heat: dict[str, Column]) -> Column:
    """A fuel's price per MWh is that of its heat, but its cost may be that of the output."""
    if price.dimension != "money/mw":
        return price
    counts_in_mwh = all(column.heading.measure.heat == _MWH for column in heat.values())
    if "price" not in key_of(price.title) or not counts_in_mwh:
        raise InputError(
            f"column {price.title!r} may be per MWh of fuel or of output; for fuel write MWh_th in "
            "its heading, and for output leave out the heat rate or efficiency"
        )
    measure = price.heading.measure._replace(dimension="money/heat", heat=_MWH)
    return replace(price.times(1 / mmbtu_in(_MWH)), heading=price.heading._replace(measure=measure))


def _as_heat_rate(efficiency: Column) -> Column:
    values = np.where(efficiency.values == 0, np.nan, efficiency.values)
    whole = 100 if (values > 2).any() else 1
    return replace(efficiency, values=mmbtu_in(_MWH) * whole / values)


def _assumed(bare: dict[str, Column], family: str) -> dict[str, Column]:
    rates = [name for name, column in bare.items() if column.heading.column in HEAT_RATES]
    are_per_kwh = any((bare[name].values > HIGHEST_HEAT_RATE).any() for name in rates)
    per_kwh = rates if are_per_kwh else []
    for names, unit in ((per_kwh, _THOUSANDTH[family]), (bare.keys() - per_kwh, family)):
        if titles := [repr(column.title) for name, column in bare.items() if name in names]:
            warn(f"No unit of measure is given for {listing(titles)}; the heat was read in {unit}.")
    return {
        name: column.times(mmbtu_in(family) / (1000 if name in per_kwh else 1))
        for name, column in bare.items()
    }
