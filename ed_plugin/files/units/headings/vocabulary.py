"""The columns of a unit table, and the names that people give them.

A name is written here as a key: without case, spaces, punctuation and unit of measure.
"""

from __future__ import annotations

import re
from itertools import product

from ....model.fleet.checks import COST_TERMS, OFFER_COLUMNS
from ....model.fleet.commitment import Commitment
from ....model.fleet.units import Emissions
from ..spelling import key_of, keys

CONSTANT, LINEAR, QUADRATIC = COST_TERMS
ZONES = "prohibited_zones_mw"
START_UP = "start_up_eur"
RAMPS = ("ramp_up_mw_per_h", "ramp_down_mw_per_h")
OFFER_PRICES, OFFER_AMOUNTS = (*OFFER_COLUMNS.values(),)[:2], (*OFFER_COLUMNS.values(),)[2:]


def _paired(these: str, those: str) -> str:
    """Each word of `these` joined to each of `those`, in both orders."""
    return "".join(f" {a}{b} {b}{a} " for a, b in product(these.split(), those.split()))


_OUTPUT = (
    "p pg pi output power poweroutput activepower realpower generation gen capacity cap load "
    "limit limits outputlimits powerlimits generationlimits technical economic eco"
)
_STABLE = "stable stablelevel stableload stableoutput stablegeneration stablegen"
_RAMP = "ramp ramprate ramprates ramplimit ramplimits rampratelimit rampratelimits ramping maxramp"
_HEAT_RATE = "heatrate heatrates netheatrate hr"

# The columns of a clean table.
_STANDARD = {
    "name": "unit unitname generator generatorname gen genname plant plantname label",
    "et": "elementtype",
    "element": "elementindex",
    "in_service": "status online available availability committed active on onoff enabled running "
    "operating operational inoperation inuse isonline isavailable iscommitted isactive isinservice "
    "avail switchedon "
    + _paired("status", "unit gen generator plant service operating operational commitment onoff"),
    "min_p_mw": "min minimum msl lsl lowerlimit lowerbound"
    + _paired("min minimum", f"{_OUTPUT} {_STABLE}"),
    "max_p_mw": "max maximum capacity availablecapacity availablepower availablemw hsl upperlimit "
    "upperbound" + _paired("max maximum", _OUTPUT),
    CONSTANT: "cp0 c0 constant constantcost constantterm fixedcost noloadcost noload",
    LINEAR: "cp1 c1 b bi beta β linear linearcost linearterm linearcoefficient",
    QUADRATIC: "cp2 c2 quadratic quadraticcost quadraticterm quadraticcoefficient",
    "e_eur": "e ei valvee valvepointe valvepointamplitude",
    "f_per_mw": "f fi valvef valvepointf valvepointfrequency",
    ZONES: "prohibitedzones prohibitedzone prohibitedoperatingzones zones zone poz pozs",
    RAMPS[0]: "rampuprate rampuplimit ur uri ru" + _paired("up", _RAMP),
    RAMPS[1]: "rampdownrate rampdownlimit dr dri rd" + _paired("down dn", _RAMP),
    "initial_p_mw": "initialp pinitial pinit p0 pi0 initialoutput initialpower initialgeneration",
    "fuels": "fuelbands",
}
_RESERVES = (_paired("reserve", "up upward"), _paired("reserve", "down downward"))
_OFFERS = {
    **{name: _paired(way, "price cost") for name, way in zip(OFFER_PRICES, _RESERVES, strict=True)},
    **{
        name: _paired(way, "max maximum")
        for name, way in zip(OFFER_AMOUNTS, _RESERVES, strict=True)
    },
}
COLUMNS = (*_STANDARD, *_OFFERS, *Emissions._fields, *Commitment._fields)
TEXT_COLUMNS = ("name", "et", ZONES, "fuels")

# The columns from which standard ones are worked out.
_INGREDIENTS = {
    # These two serve as the name where there is no better one.
    "number": "no nr number id index i unitno unitnumber unitid genno genid generatorno",
    "identifier": "uid genuid unituid generatorid duid resource resourcename",
    "out_of_service": "outage onoutage inoutage offline off out unavailable inactive disabled "
    "retired mothballed decommissioned maintenance inmaintenance undermaintenance onmaintenance",
    # This serves as the maximum where there is no other.
    "rating": "pnom prated nameplate"
    + _paired("installed nameplate rated nominal net", "capacity power output"),
    "ramp": f"{_RAMP} rampingrate maxramprate ramprateupdown rampupdown rr",
    # One is the constant and one the quadratic term, in an order yet to be found.
    "a": "a ai alpha α",
    "c": "c ci gamma γ",
    "price": "cost costs srmc mc bid offer grenzkosten"
    + _paired("cost costs", "marginal marg incremental energy generation production dispatch")
    + _paired("cost costs", "shortrunmarginal totalvariable")
    + _paired("price", "energy bid offer marginal")
    + "unitcost operatingcost runningcost",
    "variable_cost": "variablecosts varcost variableoperatingcost variableproductioncost",
    "vom": "vomcost vomcharge varom varomcost variableom variableomcost variableomcosts omcost om "
    "variableoandm nonfuelcost nonfuelvariablecost nonfuelvom othervariablecost othervariablecosts",
    "fuel_price": _paired("fuel deliveredfuel", "price prices cost costs"),
    "efficiency": "netefficiency thermalefficiency electricalefficiency",
    "average_heat_rate": f"{_HEAT_RATE} ahr" + _paired("average avg", _HEAT_RATE),
    "heat_rate_at_min": _paired("atmin atminimum atpmin minload atminload", _HEAT_RATE)
    + _paired("atmin atminimum atpmin", "averageheatrate avgheatrate"),
    "heat_rate_at_max": _paired("atmax atmaximum atpmax fullload atfullload", _HEAT_RATE)
    + _paired("atmax atmaximum atpmax", "averageheatrate avgheatrate"),
    "incremental_heat_rate": "ihr" + _paired("incremental incr inc marginal", _HEAT_RATE),
    "load_point": "outputpoint breakpoint point output load p mw",
}
# With a price per heat as their unit of measure, these can only be the fuel's.
PRICED_PER_HEAT = keys("fuel price cost")
# These come once for each band, with its number: "HR_incr_1", "Load point band 1".
BANDED = ("load_point", "average_heat_rate", "incremental_heat_rate")
HEAT_RATES = (*BANDED[1:], "heat_rate_at_min", "heat_rate_at_max")
SWITCHES = ("in_service", "out_of_service")
POLYNOMIAL = (*COST_TERMS, "a", "c")

COLUMN_OF = {
    key: column
    for column, names in (_STANDARD | _OFFERS | _INGREDIENTS).items()
    for key in (key_of(column), *names.split())
}

# The keys that are looked for in a misspelt heading.
OFTEN_MISSPELT = keys(
    "pmin minp min minimum minpower minoutput minimumoutput minimumpower pmax maxp max maximum "
    "maxpower maxoutput maximumoutput maximumpower capacity constant fixedcost noloadcost linear "
    "linearcost quadratic quadraticcost valvepointamplitude valvepointfrequency prohibitedzones "
    "zones fuelbands rampup rampdown ramprate pinit initialp initialoutput initialpower status "
    "available marginalcost fuelprice heatrate"
).union(map(key_of, list(_STANDARD)[3:]))

# A term of the polynomial may have one of these before it: "Cost c0", "Heat rate a".
COST_GROUP = re.compile(r"^(fuel)?(costs?)?(curve|function)?(coefficients?|coeffs?)?")
HEAT_GROUP = re.compile(
    r"^(heat(rate|input)?|hr|io|inputoutput|fuel(input|use|consumption))"
    r"(curve|function)?(coefficients?|coeffs?)?"
)
NO_LOAD_HEAT = re.compile(r"noload(heat(rate|input)?|fuel)|heat(rate)?(base|noload)|baseheatrate")
