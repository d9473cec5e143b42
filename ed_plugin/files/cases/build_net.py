"""Builds the pandapower net of a bundled case."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks

from ...grid.data.create import (
    create_fuel_cost,
    create_prohibited_zone,
    create_valve_point_cost,
    set_loss_coefficients,
    set_ramp_limits,
)
from ...model.fleet.checks import COST_TERMS
from .catalogue import BundledCase, Entry


def single_bus_net(case: BundledCase, demand_mw: float) -> Any:
    """All units and the load on one bus, with setpoints that load every unit's range alike."""
    net = pp.create_empty_network(name=case.name)
    bus = pp.create_bus(net, vn_kv=380.0, name="system")
    pp.create_load(net, bus, p_mw=demand_mw, name="demand")
    lower, upper = np.array([(u["min_p_mw"], u["max_p_mw"]) for u in case.units], dtype=float).T
    share = np.clip((demand_mw - lower.sum()) / (upper - lower).sum(), 0, 1)
    gens = pp.create_gens(
        net,
        [bus] * len(case.units),
        p_mw=lower + share * (upper - lower),
        min_p_mw=lower,
        max_p_mw=upper,
        name=case.unit_names,
        controllable=True,
    ).tolist()
    net.gen.loc[gens[0], "slack"] = True
    for gen, unit in zip(gens, case.units, strict=True):
        _describe_unit(net, gen, unit)
    if case.kron is not None:
        set_loss_coefficients(net, [("gen", gen) for gen in gens], *case.kron)
    return net


def _describe_unit(net: Any, gen: int, unit: Entry) -> None:
    if "cp0_eur" in unit:
        pp.create_poly_cost(net, gen, "gen", check=False, **{key: unit[key] for key in COST_TERMS})
    if "e_eur" in unit:
        create_valve_point_cost(net, gen, "gen", unit["e_eur"], unit["f_per_mw"])
    for fuel in unit.get("fuels", ()):
        create_fuel_cost(net, gen, "gen", **fuel)
    for from_p_mw, to_p_mw in unit.get("prohibited_zones_mw", ()):
        create_prohibited_zone(net, gen, "gen", from_p_mw, to_p_mw)
    if "ramp_up_mw_per_h" in unit:
        up, down = unit["ramp_up_mw_per_h"], unit["ramp_down_mw_per_h"]
        set_ramp_limits(net, gen, "gen", up, down, unit.get("initial_p_mw"))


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
