"""What a heading without a unit of measure means in a table that counts in kW or GW."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...errors import InputError, listing, warn
from .columns import Column, Columns
from .headings.measures import Measure, dimensions_of
from .headings.vocabulary import CONSTANT, HEAT_RATES, LINEAR, QUADRATIC, ZONES

_LIMITS = ("min_p_mw", "max_p_mw", "rating")
_PRICES = (LINEAR, "price", "variable_cost")
_COSTS = (*_PRICES, QUADRATIC, "a", "c", "vom")
_SAME_IN_KW = (CONSTANT, "e_eur", "efficiency", "fuel_price", *HEAT_RATES)
_USUAL_PRICES_PER_MWH = (5, 1000)
_SMALLEST_PLANT_MW = 1  # Smaller units are often priced in cents per kWh.


def settle_powers(columns: Columns) -> None:
    """Such a heading may mean MW or the table's own unit. Stop unless the values show which."""
    _settle_minimum(columns)
    powers = {n: c for n, c in columns.items() if _depends_on_power(n, columns)}
    foreign = [name for name, c in powers.items() if c.heading.measure.power not in ("", "mw")]
    bare = [name for name, c in powers.items() if _leaves_the_power_open(c)]
    if not foreign or not bare or set(_LIMITS).isdisjoint(foreign + bare):
        return
    shown = listing([repr(powers[name].title) for name in bare])
    if set(bare) <= set(_COSTS) and set(foreign).isdisjoint(_COSTS) and _is_per_mwh(columns):
        warn(f"No unit of measure is given for {shown}; by their size, the costs are per MWh.")
        return
    raise InputError(
        f"column {powers[foreign[0]].title!r} does not count in MW, so the unit of measure of "
        f"{shown} is not clear; give it in each heading, as in 'Pmin (kW)' or 'b ($/kWh)'"
    )


def _settle_minimum(columns: Columns) -> None:
    """Minima that would all exceed their maxima as MW are in the kW of those maxima."""
    minimum, maximum = columns.get("min_p_mw"), columns.get("max_p_mw")
    if not minimum or not maximum or not _leaves_the_power_open(minimum):
        return
    measure, is_given = maximum.heading.measure, minimum.values > 0
    is_too_high = (minimum.values > maximum.values)[is_given]
    if measure.power == "kw" and is_given.any() and is_too_high.all():
        warn(f"Column {minimum.title!r} was read in kW, like {maximum.title!r}.")
        heading = minimum.heading._replace(measure=measure)
        columns["min_p_mw"] = replace(minimum.times(measure.factor), heading=heading)


def _is_per_mwh(columns: Columns) -> bool:
    price = next((columns[name].values for name in _PRICES if name in columns), np.array([]))
    positive, (lowest, highest) = price[price > 0], _USUAL_PRICES_PER_MWH
    has_plants = any((columns.numbers(name) >= _SMALLEST_PLANT_MW).any() for name in _LIMITS)
    return bool(has_plants and positive.size and lowest <= np.median(positive) <= highest)


def _depends_on_power(name: str, columns: Columns) -> bool:
    column = columns[name]
    if column.heading.column in _SAME_IN_KW:
        return False
    if name in ("a", "c") and not column.dimension:
        # Where the other letter is the quadratic term, this one is the constant.
        other = columns.get("c" if name == "a" else "a")
        if other and other.dimension.endswith("mw2"):
            return False
    if name == ZONES:
        return any(column.values)
    return bool(dimensions_of(column.heading.column)) and np.nan_to_num(column.values).any()


def _leaves_the_power_open(column: Column) -> bool:
    is_per_hour_only = column.heading.column in (LINEAR, QUADRATIC) and column.dimension == "heat"
    return column.heading.measure == Measure() or is_per_hour_only
