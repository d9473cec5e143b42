"""The cost of each unit's fuel: the heat that it takes, times the fuel price."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ....errors import Finding, InputError, listing, raise_errors, warn
from ....model.arrays import Bools
from ....model.curves import Piece
from ....model.fleet.checks import COST_TERMS
from ..columns import Column, Columns
from ..headings.vocabulary import CONSTANT, HEAT_RATES, LINEAR, QUADRATIC
from .bands import BandError, LoadPoint, heat_bands, lacks_increments
from .heat_units import HIGHEST_HEAT_RATE, in_common_units
from .load_points import are_banded, load_points

Curve = tuple[Piece, ...]

_LOWEST_HEAT_RATE = 0.5
_FREE: Curve = (Piece(-math.inf, math.inf),)
_UNKNOWN: Curve = (Piece(-math.inf, math.inf, math.nan, math.nan, math.nan),)


def heat_columns(columns: Columns) -> list[str]:
    """The names of the columns that hold heat. A bare coefficient goes with its fellows."""
    rates = [name for name, column in columns.items() if column.heading.column in HEAT_RATES]
    holds = {
        name: columns[name].heading.holds for name in (*COST_TERMS, "e_eur") if name in columns
    }
    has_heat_terms = any(holds.get(name) == "heat" for name in COST_TERMS)
    counted = ("heat", "") if has_heat_terms and not rates else ("heat",)
    return rates + [name for name, held in holds.items() if held in counted]


def fuel_costs(columns: Columns) -> list[Curve]:
    """Take the heat and its price out of `columns`, and give each row's cost of fuel."""
    names = heat_columns(columns)
    _require_usable(columns, names)
    in_common_units(columns, names)
    price = columns.pop("fuel_price")
    if "e_eur" in names:
        columns["e_eur"] = columns["e_eur"].times(price.values)
        names.remove("e_eur")
    heat = Columns(columns.labels)
    heat.update({name: columns.pop(name) for name in names or ["average_heat_rate"]})
    burns, is_blank = _what_is_given(heat)
    is_unpriced = np.isnan(price.values)
    faults = [*columns.faults(burns & is_unpriced, price, "the fuel price is missing")]
    # A heat rate of 0 needs no price, and a price of 0 no heat rate.
    is_free = (price.values == 0) | (~burns & (is_unpriced | ~is_blank))
    curves = _heat_curves(heat, columns, ~is_free & ~is_unpriced, faults)
    curves = [_FREE if free else curve for free, curve in zip(is_free, curves, strict=True)]
    raise_errors([*faults, *_implausible(curves, heat, columns)])
    if rows := columns.running(is_blank & is_unpriced):
        warn(f"Row {listing(rows)}: with neither a heat rate nor a fuel price, the fuel is free.")
    return list(map(_priced, curves, np.where(is_free, 0.0, price.values).tolist()))


def _require_usable(columns: Columns, heat_names: list[str]) -> None:
    if "e_eur" in heat_names:
        ripple = columns["e_eur"]
        if not ripple.dimension:
            raise InputError(
                f"column {ripple.title!r} may hold heat or money; give its unit of measure"
            )
        if len(heat_names) == 1:
            raise InputError(f"column {ripple.title!r} holds heat, but the other terms do not")
    for column in (columns[name] for name in (*heat_names, "fuel_price")):
        if np.isinf(column.values).any():
            row = columns.labels[int(np.isinf(column.values).argmax())]
            raise InputError(Finding("must be a finite number", "row", row, column.title))


def _what_is_given(heat: Columns) -> tuple[Bools, Bools]:
    """Which rows have heat other than 0, and which have only empty cells."""
    values = np.array([column.values for column in heat.values()])
    return np.nan_to_num(values).any(axis=0), np.isnan(values).all(axis=0)


def _priced(curve: Curve, price: float) -> Curve:
    return tuple(p._replace(a=p.a * price, b=p.b * price, c=p.c * price) for p in curve)


def _heat_curves(
    heat: Columns, columns: Columns, is_priced: Bools, faults: list[Finding]
) -> list[Curve]:
    if are_banded(heat):
        return _banded_curves(heat, columns, is_priced, faults)
    for column in heat.values():
        faults += columns.faults(is_priced & np.isnan(column.values), column, "is empty")
    terms = (heat.numbers(CONSTANT, 0.0), _slope(heat).values, heat.numbers(QUADRATIC, 0.0))
    return [(Piece(-math.inf, math.inf, *row),) for row in np.transpose(terms).tolist()]


def _slope(heat: Columns) -> Column:
    """The one column that gives the heat for each MWh."""
    slopes = [heat[name] for name in (LINEAR, *HEAT_RATES) if name in heat]
    if not slopes:
        shown = listing([repr(column.title) for column in heat.values()])
        raise InputError(f"beside {shown}, the table needs the heat for each MWh")
    is_average = "average_heat_rate" in heat or "heat_rate_at_max" in heat
    if len(slopes) > 1 or (is_average and len(heat) > 1):
        shown = listing([repr(column.title) for column in heat.values()])
        raise InputError(
            f"it is not clear how {shown} go together; name an average that holds at the minimum "
            "output 'Heat rate at min', or leave it out with the option ignore columns"
        )
    return slopes[0]


def _banded_curves(
    heat: Columns, columns: Columns, is_priced: Bools, faults: list[Finding]
) -> list[Curve]:
    table = load_points(heat, columns)
    lowest, highest = columns.numbers("min_p_mw").tolist(), columns.numbers("max_p_mw").tolist()
    no_load, in_service = heat.numbers(CONSTANT).tolist(), columns.numbers("in_service", True)
    curves, constant = [_UNKNOWN] * len(table), []
    for row in np.flatnonzero(is_priced).tolist():
        points = [LoadPoint(*point) for point in table[row].tolist()]
        try:
            curves[row] = heat_bands(points, no_load[row], lowest[row], highest[row])
        except BandError as error:
            if in_service[row]:
                faults.append(Finding(str(error), "row", columns.labels[row]))
        if lacks_increments(points, no_load[row]):
            constant.append(columns.labels[row])
    if constant:
        warn(
            f"Row {listing(constant)}: no incremental heat rate is above 0, so the average one was "
            "taken for the unit's whole range."
        )
    return curves


def _implausible(curves: list[Curve], heat: Columns, columns: Columns) -> Iterator[Finding]:
    """A heat rate that no plant has shows a wrong unit of measure."""
    rates = np.array(list(map(_at_full_load, curves, columns.numbers("max_p_mw").tolist())))
    is_absurd = (rates > HIGHEST_HEAT_RATE) | ((rates < _LOWEST_HEAT_RATE) & (rates != 0))
    message = (
        f"the heat rate at full load is not between {_LOWEST_HEAT_RATE} and {HIGHEST_HEAT_RATE} "
        "MMBtu/MWh; check the units of measure in the header"
    )
    return columns.faults(is_absurd, heat.get(LINEAR) or next(iter(heat.values())), message)


def _at_full_load(curve: Curve, p_mw: float) -> float:
    last = curve[-1]
    return last.a / p_mw + last.b + last.c * p_mw if 0 < p_mw < math.inf else last.b
