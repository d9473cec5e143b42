"""Units of measure. Ours are the MW, the hour, the MMBtu and any one currency."""

from __future__ import annotations

import re
from typing import NamedTuple

from ...sheets.currencies import NAMES, SIGN
from .vocabulary import (
    CONSTANT,
    HEAT_RATES,
    LINEAR,
    OFFER_AMOUNTS,
    OFFER_PRICES,
    QUADRATIC,
    RAMPS,
    ZONES,
)

POWER_MW = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3}

# MBtu is a million Btu, as in the textbooks on dispatch.
_GJ = 1 / 1.05505585262
_HEAT_MMBTU = {
    "MMBtu": {"mmbtu": 1.0, "mbtu": 1.0, "kbtu": 1e-3, "btu": 1e-6},
    "GJ": {"gj": _GJ, "mj": 1e-3 * _GJ, "kj": 1e-6 * _GJ},
    "Gcal": {"gcal": 4.1868 * _GJ, "mcal": 4.1868e-3 * _GJ, "kcal": 4.1868e-6 * _GJ},
    "MWh_th": {"mwhth": 3.6 * _GJ, "kwhth": 3.6e-3 * _GJ},
}
_FAMILY_OF = {unit: family for family, units in _HEAT_MMBTU.items() for unit in units}
_HEAT = "|".join(_FAMILY_OF)

_CURRENCY = (
    rf"(?:us|r|a|c|nz)?{SIGN}|{NAMES}|cad|aud|jpy|cny|inr|krw|nok|sek|dkk|pln|czk"
    r"|huf|zar|brl|mxn|nzd|sgd|rmb|yuan|rs|r(?=/)|mu"
)
_SAME_CURRENCY = {"€": "eur", "euro": "eur", "euros": "eur", "$": "usd", "us$": "usd", "£": "gbp"}
_CENT = "cents?|ct|¢|pence|[cp](?=/)"

_POWER = re.compile(r"(?P<power>[kmg]?w)(?:el?)?")
_PER_TIME = re.compile(r"/?(?:(?P<hour>h)|(?P<minutes>[1-9]\d*)?min(?:ute)?)")
_PERCENT = re.compile(r"(?:%|percent(?:age)?|pct)(?:of)?(?:pmax|max|capacity)?")
_AMOUNT = re.compile(rf"(?P<heat>{_HEAT})|(?P<cent>{_CENT})|(?P<currency>{_CURRENCY})|(?=/)")
# $/MW²h, $/MWh² and $/MW²h² are all in use for the quadratic term, so the hours are left out.
_PER_POWER = re.compile(rf"(?:{_POWER.pattern}(?P<squared>2{{1,2}})?)?")
_PER_ANGLE = re.compile(r"(?:rad|1)/(?P<power>[kmg]?w)|(?P<inverse>[kmg]?w)[-−]1")

_DIMENSIONS = {
    **dict.fromkeys(("max_p_mw", "rating", "initial_p_mw", ZONES, *OFFER_AMOUNTS), ("mw",)),
    **dict.fromkeys(("min_p_mw", "load_point"), ("mw", "percent")),
    **dict.fromkeys((*RAMPS, "ramp"), ("mw/h", "mw", "percent/h")),
    **dict.fromkeys((CONSTANT, "e_eur"), ("money", "heat")),
    LINEAR: ("money/mw", "heat/mw"),
    QUADRATIC: ("money/mw2", "heat/mw2"),
    **dict.fromkeys("ac", ("money", "heat", "money/mw2", "heat/mw2")),
    "f_per_mw": ("/mw",),
    **dict.fromkeys(("price", "variable_cost", "vom", *OFFER_PRICES), ("money/mw",)),
    "fuel_price": ("money/heat", "money/mw"),
    "efficiency": ("percent", "share"),
    **dict.fromkeys(HEAT_RATES, ("heat/mw",)),
}
_EXAMPLES = {
    "mw": "MW",
    "mw/h": "MW/h",
    "/mw": "rad/MW",
    "percent": "%",
    "percent/h": "%/min",
    "share": "pu",
    "money": "$/h",
    "money/mw": "$/MWh",
    "money/mw2": "$/MW²h",
    "money/heat": "$/MMBtu",
    "heat": "MMBtu/h",
    "heat/mw": "MMBtu/MWh",
    "heat/mw2": "MMBtu/MW²h",
}


class Measure(NamedTuple):
    """A unit of measure, and the factor that leads to ours. The default stands for none given.

    A "share" is a fraction of the unit's capacity. `power` and `heat` say what the file counts in.
    """

    dimension: str = ""
    factor: float = 1.0
    power: str = ""
    heat: str = ""
    currency: str = ""


UNKNOWN = Measure("unknown")


def dimensions_of(column: str) -> tuple[str, ...]:
    """What a column may be measured in; nothing if it holds no quantity."""
    return _DIMENSIONS.get(column, ())


def examples_for(column: str) -> str:
    return " or ".join(_EXAMPLES[dimension] for dimension in dimensions_of(column))


def mmbtu_in(family: str) -> float:
    """The size of an MMBtu, a GJ, a Gcal or an MWh_th."""
    return max(_HEAT_MMBTU[family].values())


def read_measure(text: str) -> Measure:
    """The unit of measure in lower-case `text`."""
    text = re.sub(r"(?:^|[\s_])per[\s_]", "/", text)
    text = re.sub(r"[\s_()\[\]^*·.]", "", re.sub(r"hour|hr", "h", text))
    if text in ("pu", "-", "fraction"):
        return Measure("share")
    if angle := _PER_ANGLE.fullmatch(text):
        power = angle["power"] or angle["inverse"]
        return Measure("/mw", 1 / POWER_MW[power], power)
    if amount := _AMOUNT.match(text):
        return _amount_per(amount, text[amount.end() :])
    if percent := _PERCENT.match(text):
        return _over_time(Measure("percent"), text[percent.end() :])
    if found := _POWER.match(text):
        return _over_time(
            Measure("mw", POWER_MW[found["power"]], found["power"]), text[found.end() :]
        )
    return UNKNOWN


def _over_time(measure: Measure, rest: str) -> Measure:
    if not rest:
        return measure
    time = _PER_TIME.fullmatch(rest)
    if not time:
        return UNKNOWN
    per_hour = 1 if time["hour"] else 60 / int(time["minutes"] or 1)
    return measure._replace(dimension=f"{measure.dimension}/h", factor=measure.factor * per_hour)


def _amount_per(amount: re.Match[str], rest: str) -> Measure:
    """Money or heat, per hour, MWh or MW²h; or money per heat."""
    if unit := amount["heat"]:
        measure = Measure("heat", _mmbtu(unit), heat=_FAMILY_OF[unit])
    else:
        currency = _SAME_CURRENCY.get(amount["currency"], amount["currency"] or "")
        measure = Measure("money", 0.01 if amount["cent"] else 1.0, currency=currency)
        if (unit := rest.removeprefix("/")) in _FAMILY_OF:
            factor = measure.factor / _mmbtu(unit)
            return measure._replace(dimension="money/heat", factor=factor, heat=_FAMILY_OF[unit])
    per = _PER_POWER.fullmatch(re.sub("[-/h]", "", rest))
    if not per:
        return UNKNOWN
    if not per["power"]:
        return measure
    suffix, exponent = ("/mw2", 2) if per["squared"] else ("/mw", 1)
    factor = measure.factor * (1 / POWER_MW[per["power"]]) ** exponent
    return measure._replace(dimension=measure.dimension + suffix, factor=factor, power=per["power"])


def _mmbtu(unit: str) -> float:
    return _HEAT_MMBTU[_FAMILY_OF[unit]][unit]
