"""A net and its profiles, from a unit table and a load profile that come without a grid."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import pandas as pd

from ...errors import InputError
from ...grid.data.columns import Net, flags
from ...grid.data.rules.reserves import RESERVES, create_reserve
from ...model.options import is_number
from ..decoding import FilePath, as_path
from ..one_bus import RESERVE_NAME, one_bus_net
from ..profiles.headings import OneBusHeadings
from ..profiles.table import read_profile_table
from ..units.read import as_unit_table
from ..units.to_units import units_from_table

_DEMAND, _RESERVE = ("load", "p_mw"), (RESERVES.table, "p_mw")


def net_of_table(table: pd.DataFrame | FilePath, demand_mw: float, name: str = "") -> Net:
    """The units of a table and one load, on a single bus."""
    if not is_number(demand_mw):
        raise InputError(f"demand_mw must be a finite number, not {demand_mw!r}")
    table = as_unit_table(table)
    units, in_service = units_from_table(table), flags(table, "in_service", True).tolist()
    for row, is_live in enumerate(in_service):
        if not is_live:  # A profile may bring it back, so it keeps what the table says of it.
            with suppress(InputError):
                (units[row],) = units_from_table(table.iloc[[row]].drop(columns="in_service"))
    return one_bus_net(name, units, float(demand_mw), in_service)


def net_and_profiles(
    table: pd.DataFrame | FilePath, profile_file: FilePath, name: str = "", **options: Any
) -> tuple[Net, dict[tuple[str, str], pd.DataFrame]]:
    """The net of a table in the first step of a file, and that file's profiles.

    The file gives the demand. It may give an upward reserve too, and profiles of units by their
    names. `options` are the keywords of `read_profiles`.
    """
    path, net = as_path(profile_file), net_of_table(table, 1.0, name)
    create_reserve(net, RESERVE_NAME, 0.0)
    profiles = read_profile_table(path, OneBusHeadings(net), **options)
    if 0 not in profiles.get(_DEMAND, ()):
        raise InputError(f"{path} gives no demand; add a column such as demand_mw")
    net.load.loc[0, "p_mw"] = profiles[_DEMAND][0].iloc[0]
    if _RESERVE in profiles:
        net[RESERVES.table].loc[0, "p_mw"] = profiles[_RESERVE][0].iloc[0]
    else:
        del net[RESERVES.table]
    return net, profiles
