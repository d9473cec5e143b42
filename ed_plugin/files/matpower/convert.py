"""From a case to a net, through pandapower's converter and around its faults."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.converter.pypower import from_ppc

from ...errors import InputError, listing, warn
from ...grid.data.columns import TWO_ENDED_TABLES, Net
from ...grid.data.stored_format import CHARGING, store
from . import case as m
from .case import Elements, MatpowerCase
from .commitment import add_commitment
from .costs import add_costs
from .extensions.registry import Extension, add_extensions
from .left_out import left_out
from .limits import add_limits, rating_mva

_STAND_IN_KV = 100.0
_UNRATED_MVA = 99999.0


def net_from_case(case: MatpowerCase, extensions: Sequence[Extension] = ()) -> Net:
    """A net with the case's admittance matrix, bus numbers, limits and costs."""
    case = _with_live_slack(_with_base_voltages(case))
    order = _generator_order(case)
    net = _convert(_for_the_converter(case, order))
    lookups = net.pop("_from_ppc_lookups")
    _repair_branches(net, case, lookups["branch"])
    net.ext_grid["controllable"] = True  # MATPOWER does not pin the slack's voltage.
    units = dict(zip(order.tolist(), _keys(lookups["gen"]), strict=True))
    add_costs(net, case, units)
    add_commitment(net, case, units)
    differences = [
        *_differences(case, net),
        *add_extensions(net, case, Elements(units, _keys(lookups["branch"])), extensions),
        *left_out(case, extensions),
    ]
    if differences:
        warn(f"Unlike in MATPOWER, {'; '.join(differences)}.")
    return net


def _keys(lookup: Any) -> list[tuple[str, int]]:
    return list(zip(lookup["element_type"], map(int, lookup["element"]), strict=True))


def _with_base_voltages(case: MatpowerCase) -> MatpowerCase:
    missing = case.bus[:, m.BASE_KV] <= 0
    if not missing.any():
        return case
    warn(
        f"{missing.sum()} buses have no base voltage and were given {_STAND_IN_KV:g} kV. Powers "
        "and loadings do not depend on it; ohms and amperes do."
    )
    bus = case.bus.copy()
    bus[missing, m.BASE_KV] = _STAND_IN_KV
    return replace(case, bus=bus)


def _with_live_slack(case: MatpowerCase) -> MatpowerCase:
    """As in MATPOWER, the first PV bus takes over if no reference bus has a running unit."""
    running = case.gen[case.gen[:, m.GEN_STATUS] > 0, m.GEN_BUS]
    types = np.where(np.isin(case.bus[:, m.BUS_I], running), case.bus[:, m.BUS_TYPE], 0)
    if m.REFERENCE in types:
        return case
    if m.PV not in types:
        raise InputError("no generator in mpc.gen is in service at a bus of type 2 or 3")
    bus, heir = case.bus.copy(), np.argmax(types == m.PV)
    bus[bus[:, m.BUS_TYPE] == m.REFERENCE, m.BUS_TYPE] = m.PV
    bus[heir, m.BUS_TYPE] = m.REFERENCE
    warn(f"No reference bus has a running unit, so bus {bus[heir, m.BUS_I]:.0f} is the slack.")
    return replace(case, bus=bus)


def _generator_order(case: MatpowerCase) -> Any:
    """The rows of `gen` to convert. The first at a bus holds its voltage, so it must be running."""
    buses, running = case.gen[:, m.GEN_BUS], case.gen[:, m.GEN_STATUS] > 0
    order = np.arange(len(buses))
    for bus in np.unique(buses[~running]):
        rows = np.flatnonzero(buses == bus)
        order[rows] = rows[np.argsort(~running[rows], kind="stable")]
    return order[case.bus[case.bus_rows(buses[order]), m.BUS_TYPE] != m.ISOLATED]


def _for_the_converter(case: MatpowerCase, order: Any) -> dict[str, Any]:
    branch = case.branch.copy()
    branch[branch[:, m.TAP] == 0, m.TAP] = 1
    # The converter makes this of a rating of 0, but up to pandapower 3.4 fails to for impedances.
    kv = case.bus[case.bus_rows(branch[:, [m.F_BUS, m.T_BUS]]), m.BASE_KV]
    rating, unrated = rating_mva(branch), np.where(kv[:, 0] != kv[:, 1], _UNRATED_MVA, 0)
    branch[:, m.RATE_A] = np.where(np.isnan(rating), unrated, rating)
    branch[_is_transformer(case), m.BR_B] = 0  # It would become inductive; shunts stand in.
    generators = [f"G{row}" for row in range(1, len(case.gen) + 1)]
    return {
        "baseMVA": case.base_mva,
        "bus": case.bus.copy(),
        "gen": case.gen[order],
        "branch": branch,
        "bus_name": case.names("bus_name", [f"{bus:.0f}" for bus in case.bus[:, m.BUS_I]]),
        "gen_name": case.names("gen_name", generators)[order],
    }


def _convert(ppc: dict[str, Any]) -> Net:
    """The converter's remarks are about its own workings, and would only mislead."""
    logger = logging.getLogger(from_ppc.__module__)
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return from_ppc(ppc)
    finally:
        logger.disabled = was_disabled


def _is_transformer(case: MatpowerCase) -> Any:
    return ~np.isin(case.branch[:, m.TAP], [0, 1]) | (case.branch[:, m.SHIFT] != 0)


def _repair_branches(net: Net, case: MatpowerCase, lookup: Any) -> None:
    """The converter keeps the order of the branches within each of its three tables."""
    ends = [f"{start:.0f}-{end:.0f}" for start, end in case.branch[:, [m.F_BUS, m.T_BUS]]]
    names = case.names("branch_name", ends)
    for et in TWO_ENDED_TABLES:
        rows = (lookup["element_type"] == et).to_numpy()
        net[et]["name"] = names[rows]
        net[et]["in_service"] = case.branch[rows, m.BR_STATUS] != 0
        first_buses = net[et]["hv_bus" if et == "trafo" else "from_bus"].to_numpy()
        add_limits(net[et], case.branch[rows], first_buses != case.branch[rows, m.F_BUS])
    _repair_transformers(net, case, case.branch[_is_transformer(case)])


def _repair_transformers(net: Net, case: MatpowerCase, branch: Any) -> None:
    trafo = net.trafo
    # MATPOWER's tap and shift are at the from-bus, also where that is the low-voltage side.
    tapped_low = trafo["hv_bus"].to_numpy() != branch[:, m.F_BUS]
    trafo.loc[tapped_low, "tap_side"] = "lv"
    trafo.loc[tapped_low, "shift_degree"] *= -1
    resistive = branch[:, m.BR_X] == 0
    trafo.loc[resistive, "vk_percent"] = trafo.loc[resistive, "vkr_percent"].abs()
    for row, index, is_turned in zip(branch, trafo.index, tapped_low, strict=True):
        if row[m.BR_B] and _is_energised(case, row):
            _add_charging(net, index, row, case.base_mva, is_turned)


def _add_charging(net: Net, index: int, branch: Any, base_mva: float, is_turned: bool) -> None:
    """A shunt at each end, and a note on the transformer that its rating covers them."""
    at_to_bus = branch[m.BR_B] / 2 * base_mva
    charging_mvar = at_to_bus / (branch[m.TAP] or 1) ** 2, at_to_bus
    name = f"charging of {net.trafo.at[index, 'name']}"
    for bus, mvar in zip(branch[[m.F_BUS, m.T_BUS]], charging_mvar, strict=True):
        pp.create_shunt(net, int(bus), -mvar, name=name)
    columns = CHARGING[::-1] if is_turned else CHARGING
    store(net.trafo, index, dict(zip(columns, charging_mvar, strict=True)))


def _is_energised(case: MatpowerCase, branch: Any) -> bool:
    types = case.bus[case.bus_rows(branch[[m.F_BUS, m.T_BUS]]), m.BUS_TYPE]
    return bool(branch[m.BR_STATUS]) and m.ISOLATED not in types


def _differences(case: MatpowerCase, net: Net) -> Iterator[str]:
    """What a net cannot express, so that an optimum may differ from MATPOWER's."""
    regulated = [*net.gen["bus"], *net.ext_grid["bus"]]
    running = net.sgen[net.sgen["name"].notna() & net.sgen["in_service"]]
    sharing = running[running["bus"].isin(regulated)]
    if len(sharing):
        names = listing(sharing["name"].tolist(), most=3)
        yield f"only the first unit at a bus holds its voltage, and the others ({names}) are sgens"
    if case.gen.shape[1] > m.PC2 and (case.gen[:, m.PC1] != case.gen[:, m.PC2]).any():
        yield "capability curves are left out"
    if case.is_dispatchable_load.any():
        yield "dispatchable loads do not keep their power factor"
