"""What one heading says: its column, its unit of measure, and its band."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...sheets.currencies import NAMES, SIGN
from ..spelling import folded, key_of
from .emissions import emission_term
from .measures import UNKNOWN, Measure, dimensions_of, read_measure
from .vocabulary import (
    BANDED,
    COLUMN_OF,
    COLUMNS,
    CONSTANT,
    COST_GROUP,
    HEAT_GROUP,
    NO_LOAD_HEAT,
    POLYNOMIAL,
    PRICED_PER_HEAT,
    SWITCHES,
    ZONES,
)

_LONGEST = 80
# What may stand before a unit of measure: "Pmax (MW)", "Pmax_MW", "Pmax in MW", "PmaxMW".
GAP = re.compile(r"(?: in |[\s_,/])+[(\[]?|[(\[]|(?=[kmg]w$|[$€£%])")
_SIGN_OF_A_MEASURE = re.compile("[%$€£¥₹¢]")
# A unit of measure that comes before the end: "Output (MW) Min", "MW max", "Output_pct_0".
_EARLY_MEASURE = re.compile(
    r"(?P<before>[^(\[]*)(?:[(\[](?P<enclosed>.+)[)\]]|(?<![^\s_])(?P<bare>[kmg]w|pct|%)[\s_])"
    r"(?P<after>[^()\[\]]+)"
)
# "Cost per MWh ($)" is "Cost ($/MWh)".
_CURRENCY_LAST = re.compile(rf"(?:\bper |/)(?P<per>\w+) ?[(\[](?P<currency>{SIGN}|{NAMES})[)\]]$")
_NUMBERED = re.compile(
    r"(?P<before>\D*?)(?P<word>band|segment|block)?(?P<band>\d\d?)(?P<after>\D*)"
)
_YES_OR_NO = re.compile(r"10|01|yn|yesno|onoff|truefalse|tf|bool(ean)?|1(yes|on)(0(no|off))?")
_PRICES = ("price", "variable_cost", "vom")
_STANDARD_KEYS = {key_of(column) for column in COLUMNS}


class Heading(NamedTuple):
    """What a header cell says. `holds` is "money" or "heat" where it shows which."""

    column: str
    measure: Measure = Measure()
    band: int | None = None
    holds: str = ""

    @property
    def fits(self) -> bool:
        """Whether the column can be in this unit of measure."""
        return self.measure != UNKNOWN


def read_heading(text: str) -> Heading | None:
    """The column that `text` names, or None."""
    text = folded(text)
    if text == "#":
        return Heading("number")
    if len(text) > _LONGEST:
        return None
    if term := emission_term(text):
        return Heading(*term)
    text = _CURRENCY_LAST.sub(r"(\g<currency>/\g<per>)", text)
    heading = _read(text)
    if not (heading and heading.fits) and (early := _EARLY_MEASURE.fullmatch(text)):
        measure = early["enclosed"] or early["bare"]
        return _read(f"{early['before']} {early['after']} ({measure})") or heading
    return heading


def _read(text: str) -> Heading | None:
    if "%" not in text and (heading := _named(key_of(text))):
        return heading
    for gap in reversed(list(GAP.finditer(text))):
        name, rest = text[: gap.start()], text[gap.end() :]
        if key_of(name) in PRICED_PER_HEAT and read_measure(rest).dimension == "money/heat":
            return _with_measure(Heading("fuel_price"), rest)
        if not _SIGN_OF_A_MEASURE.search(name) and (named := _named(key_of(name))):
            slash = "/" if gap[0].endswith("/") and named.holds == "money" else ""
            heading = _with_measure(named, slash + rest)
            is_enclosed = gap[0].endswith(("(", "["))
            if is_enclosed or (heading.fits and heading.measure.dimension):
                return heading
    return None


def _named(key: str) -> Heading | None:
    column = COLUMN_OF.get(key)
    if key in _STANDARD_KEYS and column:
        measure = Measure(power="mw") if "mw" in column else Measure()
        return Heading(column, measure, holds="money" if "eur" in column else "")
    if column and column != "load_point":
        return Heading(column, holds="money" if "cost" in key or "price" in column else "")
    # Papers give each zone a column: "Zone 1", "Zone 2".
    if COLUMN_OF.get(key.rstrip("123456789")) == ZONES:
        return Heading(ZONES)
    return _term_in_a_group(key) or _band(key)


def _term_in_a_group(key: str) -> Heading | None:
    if NO_LOAD_HEAT.fullmatch(key):
        return Heading(CONSTANT, holds="heat")
    for group, holds in ((HEAT_GROUP, "heat"), (COST_GROUP, "")):
        column = COLUMN_OF.get(group.sub("", key))
        if column in POLYNOMIAL:
            return Heading(column, holds=holds)
    return None


def _band(key: str) -> Heading | None:
    numbered = _NUMBERED.fullmatch(key)
    if not numbered:
        return None
    name = numbered["before"] + numbered["after"]
    column = "load_point" if numbered["word"] and not name else COLUMN_OF.get(name)
    return Heading(column, band=int(numbered["band"])) if column in BANDED else None


def _with_measure(heading: Heading, text: str) -> Heading:
    measure, dimensions = read_measure(text), dimensions_of(heading.column)
    if heading.column in SWITCHES:
        return heading if _YES_OR_NO.fullmatch(key_of(text)) else heading._replace(measure=UNKNOWN)
    if not dimensions:
        return heading
    if heading.holds == measure.dimension == "heat":
        # In "Heat input b (GJ/h)", the unit of measure is that of the whole polynomial.
        return heading._replace(measure=measure)
    holds = measure.dimension.partition("/")[0]
    holds = holds if holds in ("money", "heat") else ""
    # A price per kW is that of building the unit.
    is_per_kw = heading.column in _PRICES and measure.power == "kw" and "h" not in text
    is_contradictory = (heading.holds, holds) == ("heat", "money")
    if measure.dimension not in dimensions or is_per_kw or is_contradictory:
        return heading._replace(measure=UNKNOWN)
    return heading._replace(measure=measure, holds=holds)
