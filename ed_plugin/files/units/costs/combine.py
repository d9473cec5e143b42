"""One cost for each unit, from all the columns that have a part in it.

    cost(P) = heat(P)·fuel price + variable O&M·P + no-load cost

A column that states the whole cost of an MWh takes the place of those parts, if they agree.
"""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ....errors import InputError, listing, raise_errors, warn
from ....model.curves import Piece
from ....model.fleet.checks import COST_TERMS, FUEL_KEYS
from ..columns import Column, Columns, rivals
from ..headings.parse import Heading
from ..headings.vocabulary import CONSTANT, LINEAR, QUADRATIC
from ..spelling import key_of
from .bands import ROUNDING
from .heat_rates import Curve, fuel_costs, heat_columns

_LEAVE_OUT = "leave one out with the option ignore columns"


def settle_costs(columns: Columns) -> None:
    """Leave the costs under their standard names."""
    heat = heat_columns(columns)
    if "fuel_price" not in columns:
        if heat:
            _require_heat_as_cost(columns, heat)
        _settle_money(columns)
    elif heat or "efficiency" in columns:
        source = columns["fuel_price"]
        _settle_with_fuel(columns, fuel_costs(columns), source)
    else:
        source = _fuel_cost_per_mwh(columns)
        curves: list[Curve] = [(Piece(-np.inf, np.inf, b=b),) for b in source.values.tolist()]
        _settle_with_fuel(columns, curves, source)


def _require_heat_as_cost(columns: Columns, heat: list[str]) -> None:
    """Textbooks dispatch a polynomial in MBtu as it is, where all units burn the same fuel."""
    shown = listing([repr(columns[name].title) for name in heat])
    is_polynomial = all(name in (*COST_TERMS, "e_eur") for name in heat)
    is_in_mbtu = all("mbtu" in key_of(columns[n].title) for n in heat if columns[n].dimension)
    has_money = any(
        column.heading.holds == "money" or name in ("vom", "variable_cost", "fuels")
        for name, column in columns.items()
    )
    if not is_polynomial or not is_in_mbtu or has_money:
        raise InputError(
            f"the heat in {shown} has no price; add a column such as 'Fuel price ($/MMBtu)'"
        )
    warn(f"The heat in {shown} has no fuel price, so every cost is in MBtu/h, and not in money.")


def _fuel_cost_per_mwh(columns: Columns) -> Column:
    price = columns.pop("fuel_price")
    if price.dimension == "money/mw":
        return price
    terms = [repr(columns[name].title) for name in COST_TERMS if name in columns]
    if LINEAR in columns:
        raise InputError(
            f"beside {price.title!r}, it is not clear whether {listing(terms)} hold heat or money; "
            "give the units of measure, as in 'b (MMBtu/MWh)' and 'Fuel price ($/MMBtu)', or leave "
            "the fuel price out with the option ignore columns"
        )
    raise InputError(
        f"column {price.title!r} needs a heat rate or an efficiency beside it, or else the unit "
        "of measure of a cost per MWh of output, as in 'Fuel cost ($/MWh)'"
    )


def _settle_money(columns: Columns) -> None:
    whole_prices = [columns.pop(name) for name in ("price", "variable_cost") if name in columns]
    for price in whole_prices:
        columns.add(LINEAR, price)
    added = [*whole_prices, *filter(None, [columns.get("vom")])]
    if added and "fuels" in columns:
        _require_no_overlap(columns["fuels"], added[0])
    vom = columns.pop("vom", None)
    if vom is None or not np.nan_to_num(vom.values).any():
        return
    if LINEAR not in columns:
        raise InputError(
            f"column {vom.title!r} is only a part of the cost; add that of the fuel, or name the "
            "column 'Marginal cost' if there is none"
        )
    if whole_prices:
        raise InputError(
            f"column {whole_prices[0].title!r} may or may not include {vom.title!r}; name it "
            f"'Fuel cost ($/MWh)' if it does not, or else {_LEAVE_OUT}"
        )
    raise_errors(columns.faults(np.isnan(vom.values), vom, "is empty"))
    warn(f"Column {vom.title!r} was added to {columns[LINEAR].title!r}.")
    columns[LINEAR] = replace(columns[LINEAR], values=columns[LINEAR].values + vom.values)


def _require_no_overlap(fuels: Column, other: Column) -> None:
    """Fuel bands are a unit's whole cost, so nothing else may price that unit."""
    has_bands = np.array([bands is not None for bands in fuels.values])
    if np.nan_to_num(other.values[has_bands]).any():
        raise rivals(fuels, other, "the cost")


def _settle_with_fuel(columns: Columns, curves: list[Curve], source: Column) -> None:
    for name in (QUADRATIC, "fuels"):
        if name in columns:
            raise rivals(columns[name], source, "the cost")
    slopes = np.array([curve[0].b for curve in curves])
    if "variable_cost" in columns and "vom" not in columns:
        variable, burns = columns["variable_cost"].values, slopes > 0
        if (variable[burns] < (1 - ROUNDING) * slopes[burns]).any():  # It cannot include the fuel.
            columns["vom"] = columns.pop("variable_cost")
    parts = [columns[name] for name in (CONSTANT, "vom") if name in columns]
    raise_errors(
        f for part in parts for f in columns.faults(np.isnan(part.values), part, "is empty")
    )
    extras = np.column_stack([columns.numbers(name, 0.0) for name in (CONSTANT, "vom")]).tolist()
    curves = [
        tuple(piece._replace(a=piece.a + no_load, b=piece.b + vom) for piece in curve)
        for curve, (no_load, vom) in zip(curves, extras, strict=True)
    ]
    for name in (LINEAR, "price", "variable_cost"):
        if name in columns:
            curves = _as_stated(curves, columns.pop(name), source)
    _store(curves, columns, source)


def _as_stated(curves: list[Curve], stated: Column, source: Column) -> list[Curve]:
    """The curves with the stated price. It also prices a unit for which nothing else does."""
    settled = []
    for curve, price in zip(curves, stated.values.tolist(), strict=True):
        first = curve[0]
        agrees = not first.b or not abs(first.b - price) > ROUNDING * abs(price)
        if np.isnan(price):
            settled.append(curve)
        elif agrees and len(curve) == 1:
            settled.append((first._replace(b=price),))
        else:
            raise rivals(stated, source, "the cost of an MWh")
    return settled


def _store(curves: list[Curve], columns: Columns, source: Column) -> None:
    def store(name: str, values: Any) -> None:
        columns[name] = Column(source.title, Heading(name), values)

    terms = np.array([curve[0][2:5] if len(curve) == 1 else [np.nan] * 3 for curve in curves])
    for name, values in zip(COST_TERMS, terms.T, strict=True):
        store(name, values)
    if any(len(curve) > 1 for curve in curves):
        store("fuels", [_as_json(curve) if len(curve) > 1 else None for curve in curves])
        if "e_eur" in columns:
            _require_no_overlap(columns["fuels"], columns["e_eur"])


def _as_json(curve: Curve) -> str:
    return json.dumps([dict(zip(FUEL_KEYS[:5], piece[:5], strict=True)) for piece in curve])
