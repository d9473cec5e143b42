"""The units' setpoints in a working copy, whose tables get whole new columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.fleet.units import Unit
from ..data.columns import Net, by_table, controllable, numbers


def fill_missing_setpoints(net: Net, units: Sequence[Unit]) -> None:
    """A dispatch needs no earlier setpoint, but its first load flow does."""
    for et, _, rows in by_table(net, units):
        if et != "ext_grid" and np.isnan(setpoints := numbers(net[et], "p_mw")).any():
            setpoints[rows] = np.nan_to_num(setpoints[rows])
            net[et]["p_mw"] = setpoints


def write_setpoints(net: Net, units: Sequence[Unit], p_mw: Floats, is_left_alone: Bools) -> None:
    """Those that give `p_mw` after scaling. The gens that are left alone keep theirs."""
    for et, places, rows in by_table(net, units):
        if et != "ext_grid":
            table, is_free = net[et], controllable(net, et) & (et != "gen" or ~is_left_alone)
            setpoints, scaling = numbers(table, "p_mw"), numbers(table, "scaling")[rows]
            is_set = (scaling != 0) & is_free[rows]
            setpoints[rows[is_set]] = p_mw[places][is_set] / scaling[is_set]
            table["p_mw"] = setpoints
