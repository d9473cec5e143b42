"""Builds the pandapower net of a bundled case."""

from __future__ import annotations

import math
from typing import Any

import pandapower.networks
import pandas as pd

from ...grid.data.create import (
    create_prohibited_zone,
    create_valve_point_cost,
    set_loss_coefficients,
)
from ...grid.data.rules.reserves import create_reserve
from ..one_bus import RESERVE_NAME, one_bus_net
from ..units.to_units import units_from_table
from .catalogue import BundledCase


def single_bus_net(case: BundledCase, table: pd.DataFrame, demand_mw: float) -> Any:
    """The units of the case's `table` on one bus, with its loss coefficients and its reserve."""
    net = one_bus_net(case.name, units_from_table(table), demand_mw)
    if case.kron is not None:
        set_loss_coefficients(net, [("gen", gen) for gen in net.gen.index.tolist()], *case.kron)
    if case.reserve_percent:
        create_reserve(net, RESERVE_NAME, case.reserve_mw(demand_mw))
    return net


def synthetic_grid(case: BundledCase, demand_mw: float) -> Any:
    """One of pandapower's grids, with made-up valve points and zones."""
    net = getattr(pandapower.networks, str(case.grid))()
    net.name = case.name
    factor = demand_mw / case.demand_mw
    net.load[["p_mw", "q_mvar"]] *= factor
    net.gen["p_mw"] *= factor  # Or the slack alone would carry the change, and runpp may diverge.
    add_synthetic_ripple(net, **case.ripple)
    for zone in case.zones:
        create_prohibited_zone(net, **zone)
    return net


def add_synthetic_ripple(net: Any, height: float, arcs: float) -> None:
    """Give each unit `arcs` arcs over its range, `height` times as high as its cost rises there."""
    for cost in list(net.poly_cost.itertuples()):
        lo, hi = net[cost.et].loc[cost.element, ["min_p_mw", "max_p_mw"]]
        if hi > lo:
            rise = (hi - lo) * (cost.cp1_eur_per_mw + cost.cp2_eur_per_mw2 * (hi + lo))
            f_per_mw = arcs * math.pi / (hi - lo)
            create_valve_point_cost(net, int(cost.element), cost.et, height * rise, f_per_mw)
