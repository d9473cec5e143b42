"""From the commitment columns as they were read to those of a clean table."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import InputError, listing, warn
from ....model.arrays import Floats
from ....model.fleet.commitment import Commitment
from ..columns import Column, Columns
from ..headings.vocabulary import START_UP
from .cells import A_LONG_TIME_H
from .headings import TIMES_OFF
from .starts import START_PARTS, start_up_costs

_INITIAL = ("initial_h", "initial_state", "hours_on", "hours_off")


class _DoubtError(ValueError):
    """Why a column cannot be used."""


def settle_commitment(read: Iterable[Column], others: Columns) -> dict[str, Any]:
    """The values by their standard names. `others` are the table's other columns, as read."""
    own = Columns(others.labels)
    # Of two columns that mean the same, one with the standard name counts.
    for column in sorted(read, key=lambda column: column.title not in Commitment._fields):
        name, band = column.heading.column, column.heading.band
        if name == "committable":
            name, column = "must_run", replace(column, values=1 - column.values)
        try:
            _add(own, name if band is None else f"{name} {band}", _converted(column, others))
        except _DoubtError as doubt:
            warn(f"Column {column.title!r} was not used: {doubt}.")
    settled = {name: own[name].values for name in Commitment._fields if name in own}
    on_starts = [c for c in own.values() if c.heading.column in (*START_PARTS, *TIMES_OFF)]
    if START_UP not in own and any(c.heading.column in START_PARTS for c in on_starts):
        settled[START_UP] = start_up_costs(own)
    elif on_starts:
        shown = listing([repr(column.title) for column in on_starts])
        cause = f"{own[START_UP].title!r} says it all" if START_UP in own else "no start has a cost"
        warn(f"As {cause}, these columns were not used: {shown}.")
    if not own.keys().isdisjoint(_INITIAL):
        settled["initial_h"] = _initial_hours(own)
    return {name: settled[name] for name in Commitment._fields if name in settled}


def _add(own: Columns, name: str, column: Column) -> None:
    try:
        own.add(name, column)
    except InputError:
        raise _DoubtError(f"it differs from {own[name].title!r}, which means the same") from None


def _converted(column: Column, others: Columns) -> Column:
    """In MW, or in the table's money for the whole unit."""
    measure, is_power = column.heading.measure, column.heading.column.endswith("p_mw")
    currencies = {other.heading.measure.currency for other in others.values()} - {""}
    if measure.currency and currencies - {measure.currency}:
        raise _DoubtError("its currency is not that of the other costs")
    capacity = others.get("rating") or others.get("max_p_mw")
    counts_in_mw = capacity is None or capacity.heading.measure.power in ("", "mw")
    if is_power and not (measure.dimension or measure.power or counts_in_mw):
        raise _DoubtError("the table does not count in MW, so give its unit of measure")
    if measure.dimension == "percent":
        if 0 < np.nanmax(column.values) <= 1:
            raise _DoubtError("its values may be fractions or percentages; give them in MW")
        column = column.times(0.01)
    if measure.dimension in ("percent", "share", "money/mw", "heat/mw"):
        if capacity is None or np.isinf(capacity.values).any():
            raise _DoubtError("it goes by each unit's maximum, which the table lacks")
        column = column.times(np.abs(capacity.values))
    return _priced(column, others) if column.heading.column == "start_heat" else column


def _priced(heat: Column, others: Columns) -> Column:
    price = others.get("fuel_price")
    if price is None or price.dimension != "money/heat":
        raise _DoubtError("its heat needs heat rates and a price such as 'Fuel price ($/MMBtu)'")
    costs = np.where(heat.values == 0, 0.0, heat.times(price.values).values)
    if rows := others.running((heat.values > 0) & ~(costs >= 0)):
        raise _DoubtError(f"the fuel price is missing or negative in row {listing(rows)}")
    return replace(heat, values=np.where(costs >= 0, costs, np.nan))


def _initial_hours(own: Columns) -> Floats:
    """Signed hours, from those that are given, from hours on and off, and from the state."""
    on, off, state = (own.numbers(name) for name in ("hours_on", "hours_off", "initial_state"))
    signed = own.numbers("initial_h")
    if not (signed < 0).any():  # Beside a state, the hours need no sign.
        signed = np.where(state < 0, -signed, signed)
    is_on, is_off = (on > 0) & ~(state < 0), (off > 0) & ~(state > 0)
    if rows := own.running(is_on & is_off):
        warn(f"Row {listing(rows)}: with both hours on and hours off, the unit was taken as off.")
    return np.select(
        [~np.isnan(signed), is_off, is_on, ~np.isnan(state), on == 0],
        [signed, -off, on, state, -A_LONG_TIME_H],
        np.nan,
    )
