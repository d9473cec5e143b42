"""Units that cost nothing at their present output, and are priced by how far they move from it."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ....errors import Finding, raise_errors
from ....model.curves import Piece
from ....model.fleet.units import Unit
from ....model.options import is_number
from ..checks import is_slack
from ..columns import Net, cells
from ..costs import row_keys
from ..stored_format import Key
from ..units import NO_COST_ROW, NO_COSTS, Reading

UP, DOWN = "redispatch_up_eur_per_mw", "redispatch_down_eur_per_mw"

_FREE = (Piece(-math.inf, math.inf),)
_FREE_SLACK = f"is a slack without both {UP} and {DOWN}, so its change is free"
_ONE_PRICE = "is missing, and as in pandapower a unit needs both prices to be redispatched"


class ChangePrices(NamedTuple):
    """What one MW more, and one MW less, of an element's `p_mw` costs. A missing one is NaN."""

    up: float
    down: float

    @property
    def are_whole(self) -> bool:
        return not (math.isnan(self.up) or math.isnan(self.down))


def read_change_prices(net: Net) -> dict[Key, ChangePrices]:
    """Those of each element that has any."""
    raise_errors(change_price_findings(net))
    return {
        key: ChangePrices(*(math.nan if price is None else price for price in (up, down)))
        for (_, key), up, down in _price_rows(net)
        if up is not None or down is not None
    }


def change_price_findings(net: Net) -> Iterator[Finding]:
    for (index, key), up, down in _price_rows(net):
        for column, price in ((UP, up), (DOWN, down)):
            if price is not None and not is_number(price):
                message = f"must be a finite number, not {price!r} (the cost of {key[0]} {key[1]})"
                yield Finding(message, "poly_cost", index, column)


def _price_rows(net: Net) -> Iterator[tuple[tuple[int, Key], Any, Any]]:
    table = net.poly_cost
    return zip(row_keys(table), cells(table, UP), cells(table, DOWN), strict=True)


def priced_by_change(
    net: Net, reading: Reading, present_mw: Mapping[Key, float], prices: Mapping[Key, ChangePrices]
) -> Reading:
    """The reading with no costs but those of change. Without `prices`, that is its square."""
    findings = [one for one in reading.findings if one.message not in (NO_COSTS, NO_COST_ROW)]
    slacks = {(et, i) for et in ("ext_grid", "gen") for i in net[et].index[is_slack(net, et)]}
    units = []
    for unit in reading.units:
        key = unit.et, unit.element
        p_mw = present_mw.get(key, 0.0)
        if not prices:
            costs: tuple[Piece, ...] = (Piece(-math.inf, math.inf, p_mw * p_mw, -2 * p_mw, 1.0),)
        elif key in prices and prices[key].are_whole:
            costs = _up_and_down(p_mw, prices[key])
        elif key in slacks:
            costs = _FREE
            findings.append(Finding(_FREE_SLACK, *key, severity="warning"))
        elif unit.min_p_mw == unit.max_p_mw or key not in present_mw:
            costs = _FREE  # It is fixed, or cut off.
        else:
            costs = _held(unit, p_mw, prices.get(key), findings)
        offer = unit.reserve_offer
        if offer is not None and not prices:  # Money cannot be weighed against squared MW.
            offer = offer._replace(up_eur_per_mw=0.0, down_eur_per_mw=0.0)
        units.append(replace(unit, costs=costs, reserve_offer=offer))
    return Reading(units, [], findings)


def _up_and_down(p_mw: float, prices: ChangePrices) -> tuple[Piece, ...]:
    below = Piece(-math.inf, p_mw, prices.down * p_mw, -prices.down)
    return below, Piece(p_mw, math.inf, -prices.up * p_mw, prices.up)


def _held(
    unit: Unit, p_mw: float, prices: ChangePrices | None, findings: list[Finding]
) -> tuple[Piece, ...]:
    """A cost at one output alone. That leaves the unit's limits for reserves and for the check."""
    key = unit.et, unit.element
    if prices is not None:
        findings.append(Finding(_ONE_PRICE, *key, UP if math.isnan(prices.up) else DOWN, "warning"))
    allowed = [min(max(p_mw, lo), hi) for lo, hi in unit.allowed(*unit.reach())]
    nearest = min(allowed, key=lambda p: abs(p - p_mw), default=p_mw)
    if not math.isclose(nearest, p_mw, rel_tol=1e-9, abs_tol=1e-9):
        message = (
            f"has no redispatch prices, but may not stay at {p_mw:g} MW; "
            f"it goes to {nearest:g} MW at no cost"
        )
        findings.append(Finding(message, *key, severity="warning"))
    return (Piece(nearest, nearest),)
