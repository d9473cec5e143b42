"""Columns that are understood, but that the rest of the table makes needless."""

from __future__ import annotations

from collections.abc import Mapping

from .parse import Heading
from .vocabulary import BANDED, HEAT_RATES, LINEAR, POLYNOMIAL


def needless(headings: Mapping[int, Heading]) -> set[int]:
    """The positions of the columns that only describe the units."""
    present = {heading.column for heading in headings.values()}
    has_heat_terms = any(h.column in POLYNOMIAL and h.holds == "heat" for h in headings.values())
    has_heat = has_heat_terms or not present.isdisjoint(HEAT_RATES)
    linear = [h for h in headings.values() if h.column in (LINEAR, "price", "variable_cost")]
    columns = set()
    shares = {h.column for h in headings.values() if h.measure.dimension == "share"}
    if "max_p_mw" in present and shares <= {"efficiency"}:
        columns.add("rating")
    if has_heat or "fuel_price" not in present:
        columns.add("efficiency")
    # Beside a heat rate, a variable cost may be no more than what comes on top of the fuel.
    if "fuel_price" not in present and not present.isdisjoint((LINEAR, "price", "fuels")):
        columns.update(HEAT_RATES, BANDED)
    if not any(h.column in HEAT_RATES and h.band is not None for h in headings.values()):
        columns.add("load_point")
    is_priced_in_money = "fuels" in present or any(h.holds == "money" for h in linear)
    has_nothing_to_price = is_priced_in_money and not has_heat and "efficiency" not in present
    spare = {at for at, heading in headings.items() if heading.column in columns}
    if has_nothing_to_price:
        # Without a unit of measure, a fuel cost may be per MWh, and so add to other parts.
        idle = (
            ("money/heat", "") if present.isdisjoint(("variable_cost", "vom")) else ("money/heat",)
        )
        prices = {at: h.measure for at, h in headings.items() if h.column == "fuel_price"}
        spare.update(at for at, measure in prices.items() if measure.dimension in idle)
    return spare
