"""A net for units that come without a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandapower as pp

from ...grid.data.columns import Net
from ...grid.data.store_units import describe_new_units
from ...model.arrays import Floats
from ...model.fleet.units import Unit

RESERVE_NAME = "spinning reserve"


def one_bus_net(name: str, units: Sequence[Unit], demand_mw: float) -> Net:
    """One load, and an element for each unit: an sgen if its `et` says so, and else a gen.

    The first gen is the slack. The setpoints load every unit's range alike.
    """
    net = pp.create_empty_network(name=name)
    bus = pp.create_bus(net, vn_kv=380.0, name="system")
    pp.create_load(net, bus, p_mw=demand_mw, name="demand")
    lower, upper = np.array([(unit.min_p_mw, unit.max_p_mw) for unit in units], dtype=float).T
    p_mw = _even_setpoints(lower, upper, demand_mw)
    is_sgen = np.array([unit.et == "sgen" for unit in units])
    for et, create, is_member in (
        ("gen", pp.create_gens, ~is_sgen),
        ("sgen", pp.create_sgens, is_sgen),
    ):
        if members := list(compress(units, is_member)):
            create(
                net,
                [bus] * len(members),
                p_mw=p_mw[is_member],
                min_p_mw=lower[is_member],
                max_p_mw=upper[is_member],
                name=[unit.name for unit in members],
                controllable=True,
            )
            describe_new_units(net, et, [replace(u, element=k) for k, u in enumerate(members)])
    net.gen.loc[0, "slack"] = True
    return net


def _even_setpoints(lower: Floats, upper: Floats, demand_mw: float) -> Floats:
    if not np.isfinite([lower, upper]).all():
        return np.clip(0.0, lower, upper)
    room = (upper - lower).sum()
    share = np.clip((demand_mw - lower.sum()) / room, 0, 1) if room else 0.0
    return lower + share * (upper - lower)
