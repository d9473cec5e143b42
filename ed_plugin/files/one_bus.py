"""A net for units that come without a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandapower as pp

from ..errors import InputError
from ..grid.data.columns import Net
from ..grid.data.diagnosis import empty_net
from ..grid.data.store_units import describe_new_units
from ..model.arrays import Floats
from ..model.fleet.units import UNIT_TABLES, Unit, signs

RESERVE_NAME = "spinning reserve"


def one_bus_net(
    name: str, units: Sequence[Unit], demand_mw: float, in_service: Sequence[bool] | None = None
) -> Net:
    """Load 0 for the demand, and for each unit the element that its `et` names, or else a gen.

    Without an ext_grid, the first gen in service is the slack.
    """
    net = empty_net()
    net.name = name
    pp.create_bus(net, vn_kv=380.0, name="system")
    pp.create_load(net, 0, p_mw=demand_mw, name="demand")
    is_live = np.ones(len(units), bool) if in_service is None else np.array(in_service, bool)
    p_mw = _even_setpoints(units, is_live, demand_mw)
    for et in UNIT_TABLES:
        rows = [
            k for k, unit in enumerate(units) if et == ("gen" if unit.et == "unit" else unit.et)
        ]
        if rows:
            members = [units[row] for row in rows]
            elements = _create(net, et, members, p_mw[rows])
            net[et].loc[elements, "in_service"] = is_live[rows]
            placed = [replace(u, element=k) for k, u in zip(elements, members, strict=True)]
            describe_new_units(net, et, placed)
    if not net.ext_grid["in_service"].any():
        if not net.gen["in_service"].any():
            raise InputError("at least one of the units must be a gen that is in service")
        net.gen.loc[net.gen["in_service"].idxmax(), "slack"] = True
    return net


def _create(net: Net, et: str, units: Sequence[Unit], p_mw: Floats) -> list[int]:
    if et == "storage":
        raise InputError(f"{units[0].label} needs a net: a unit table does not give its energy")
    if et == "ext_grid":
        return [
            int(pp.create_ext_grid(net, 0, name=u.name, min_p_mw=u.min_p_mw, max_p_mw=u.max_p_mw))
            for u in units
        ]
    create = {"gen": pp.create_gens, "sgen": pp.create_sgens, "load": pp.create_loads}[et]
    elements = create(
        net,
        [0] * len(units),
        p_mw=p_mw,
        min_p_mw=[unit.min_p_mw for unit in units],
        max_p_mw=[unit.max_p_mw for unit in units],
        name=[unit.name for unit in units],
        controllable=True,
    )
    return list(map(int, elements))


def _even_setpoints(units: Sequence[Unit], is_live: np.ndarray, demand_mw: float) -> Floats:
    """Setpoints that meet the demand, and load every unit's range alike."""
    limits = np.array([(unit.min_p_mw, unit.max_p_mw) for unit in units], dtype=float).T
    if not np.isfinite(limits).all():
        return np.clip(0.0, *limits)
    lower, upper = np.sort(limits * signs(units), axis=0) * is_live
    room = (upper - lower).sum()
    share = np.clip((demand_mw - lower.sum()) / room, 0, 1) if room else 0.0
    return signs(units) * (lower + share * (upper - lower))
