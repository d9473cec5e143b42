"""A whole PGLib-UC file: its net, and its profiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from ...errors import Finding, InputError, raise_errors
from ...grid.data.columns import Net, names
from ...grid.data.rules.reserves import RESERVES, create_reserve
from ...model.curves import Piece
from ...model.fleet.units import Unit
from ..one_bus import RESERVE_NAME, one_bus_net
from .fields import RENEWABLE, THERMAL, Fields
from .thermal import thermal_unit, without_round_off

_FREE = (Piece(-math.inf, math.inf),)


class _Renewable(NamedTuple):
    name: str
    min_p_mw: list[float]
    max_p_mw: list[float]


class Hours(NamedTuple):
    """All that changes from hour to hour."""

    demand_mw: list[float]
    reserve_mw: list[float]
    renewables: list[_Renewable]


def read_hours(content: dict[str, Any]) -> Hours:
    case = Fields(content)
    periods = case.number("time_periods")
    if periods < 1 or not periods.is_integer():
        case.refuse("time_periods", f"must be a whole number from 1, not {periods:g}")
    return Hours(
        case.series("demand", int(periods), signed=True),
        case.series("reserves", int(periods)),
        case.each(RENEWABLE, partial(_renewable, periods=int(periods))),
    )


def net_of(content: dict[str, Any], name: str) -> Net:
    """The net in the first hour. Its sgens have no reserve offer, so the gens hold all of it."""
    case, hours = Fields(content), read_hours(content)
    units = case.each(THERMAL, thermal_unit)
    if not units:
        case.refuse(THERMAL, "the file needs at least one")
    units += [Unit("sgen", 0, own, lo[0], hi[0], _FREE) for own, lo, hi in hours.renewables]
    net = one_bus_net(name, units, hours.demand_mw[0])
    create_reserve(net, RESERVE_NAME, hours.reserve_mw[0])
    return net


def rule_profiles(hours: Hours, net: Net | None) -> dict[tuple[str, str], pd.DataFrame]:
    """The profiles of the reserve and the renewables, which a given net must have by name."""
    profiles = {}
    if net is None or any(hours.reserve_mw) or RESERVE_NAME in names(RESERVES.rows(net)):
        (reserve,) = _elements(net, RESERVES.table, [RESERVE_NAME])
        profiles[RESERVES.table, "p_mw"] = pd.DataFrame({reserve: hours.reserve_mw})
    if hours.renewables:
        labels, lower, upper = zip(*hours.renewables, strict=True)
        sgens = _elements(net, "sgen", labels)
        for column, values in (("min_p_mw", lower), ("max_p_mw", upper)):
            profiles["sgen", column] = pd.DataFrame(dict(zip(sgens, values, strict=True)))
    return profiles


def _renewable(fields: Fields, periods: int) -> _Renewable:
    upper = fields.series("power_output_maximum", periods, signed=True)
    given = fields.series("power_output_minimum", periods, signed=True)
    lower = [*map(without_round_off, given, upper)]
    for period, (lo, hi) in enumerate(zip(lower, upper, strict=True), 1):
        if lo > hi:
            message = f"{lo:g} MW is above the maximum of {hi:g} MW"
            fields.refuse(f"power_output_minimum in period {period}", message)
    return _Renewable(str(fields.name), lower, upper)


def _elements(net: Net | None, table: str, wanted: Sequence[str]) -> list[int]:
    """The indices of the elements with these names. The file's own net has them in this order."""
    if net is None:
        return list(range(len(wanted)))
    if table not in net:
        raise InputError(f"the file has a profile for the {table} {wanted[0]!r}; the net has none")
    present = names(net[table])
    raise_errors(
        Finding(f"the file has a profile for the {table} {name!r}; the net has {count or 'none'}")
        for name in wanted
        if (count := present.count(name)) != 1
    )
    return [int(net[table].index[present.index(name)]) for name in wanted]
