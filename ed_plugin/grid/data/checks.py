"""What must hold before pandapower's load flow can be trusted with a net."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...errors import Finding
from ...model.arrays import Bools
from ...model.fleet.units import UNIT_TABLES
from .columns import Net, controllable, flags, numbers

# For each table, the columns that name a bus, that must be finite, and that must be positive.
_NEEDS = {
    "bus": ("", "", "vn_kv"),
    "ext_grid": ("bus", "va_degree", "vm_pu"),
    "gen": ("bus", "p_mw scaling", "vm_pu"),
    "sgen": ("bus", "p_mw q_mvar scaling", ""),
    "load": ("bus", "p_mw q_mvar scaling", ""),
    "storage": ("bus", "p_mw q_mvar scaling", ""),
    "motor": ("bus", "pn_mech_mw loading_percent scaling", "cos_phi efficiency_percent"),
    "shunt": ("bus", "p_mw q_mvar step", ""),
    "ward": ("bus", "ps_mw qs_mvar pz_mw qz_mvar", ""),
    "xward": ("bus", "ps_mw qs_mvar pz_mw qz_mvar r_ohm x_ohm", "vm_pu"),
    "line": (
        "from_bus to_bus",
        "r_ohm_per_km x_ohm_per_km c_nf_per_km g_us_per_km",
        "length_km parallel",
    ),
    "trafo": (
        "hv_bus lv_bus",
        "vk_percent vkr_percent pfe_kw i0_percent shift_degree",
        "sn_mva vn_hv_kv vn_lv_kv parallel df",
    ),
    "trafo3w": ("hv_bus mv_bus lv_bus", "pfe_kw i0_percent", "sn_hv_mva sn_mv_mva sn_lv_mva"),
    "impedance": ("from_bus to_bus", "rft_pu xft_pu rtf_pu xtf_pu", "sn_mva"),
    "dcline": ("from_bus to_bus", "p_mw loss_percent loss_mw", "vm_from_pu vm_to_pu"),
    "switch": ("bus", "", ""),
}
_IMPEDANCES = {
    "line": ("r_ohm_per_km", "x_ohm_per_km"),
    "impedance": ("rft_pu", "xft_pu"),
    "trafo": ("vkr_percent", "vk_percent"),
}
_COST_COLUMNS = {"poly_cost": ("et", "element"), "pwl_cost": ("et", "element", "points")}
_OTHER_TABLES = ("asymmetric_load", "asymmetric_sgen", "tcsc", "vsc", "line_dc")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def shape_findings(net: Net) -> Iterator[Finding]:
    """Faults that stop the tables from being read at all."""
    for name in (*_NEEDS, *_COST_COLUMNS, *_OTHER_TABLES):
        table = net.get(name)
        if not isinstance(table, pd.DataFrame):
            yield Finding("this table is missing from the net", name)
        elif len(table) and name not in _OTHER_TABLES:
            for index in () if table.index.is_unique else table.index[table.index.duplicated()]:
                yield Finding("this index is used twice", name, index)
            if table.index.dtype.kind not in "iu":
                yield Finding("the index must consist of whole numbers", name)
            needed = _COST_COLUMNS.get(name) or " ".join(_NEEDS[name]).split()
            for column in (
                *needed,
                *(() if name in (*_COST_COLUMNS, "switch") else ["in_service"]),
            ):
                if column not in table.columns:
                    yield Finding("this column is missing", name, column=column)


def grid_findings(net: Net) -> Iterator[Finding]:
    for name, (bus_columns, finite, positive) in _NEEDS.items():
        if len(net[name]):
            yield from _reference_findings(net, name, bus_columns.split())
            yield from _number_findings(net, name, finite.split(), positive.split())
    yield from _impedance_findings(net)
    yield from _switch_findings(net)
    yield from _slack_findings(net)


def is_live(net: Net, name: str) -> Bools:
    """Which rows are in service, on a bus that is."""
    table = net[name]
    if not len(table):
        return np.zeros(0, bool)
    live_buses = net.bus.index.to_numpy()[flags(net.bus, "in_service", True)]
    return flags(table, "in_service", True) & np.isin(numbers(table, "bus"), live_buses)


def is_slack(net: Net, name: str) -> Bools:
    """Which rows of a unit table hold the voltage angle."""
    return (
        flags(net.gen, "slack", False)
        if name == "gen"
        else np.full(len(net[name]), name == "ext_grid")
    )


def text_findings(net: Net, name: str, columns: Iterable[str]) -> Iterator[Finding]:
    """Text in a column of limits, which must not pass for an empty cell."""
    table = net[name]
    for column in columns:
        if column in table.columns and table[column].dtype.kind not in "fiu":
            is_text = table[column].notna().to_numpy() & np.isnan(numbers(table, column))
            for index, cell in _where(table, is_text, column):
                yield Finding(f"must be a number, not {cell!r}", name, index, column)


def _where(table: pd.DataFrame, mask: Bools, column: str) -> Iterator[tuple[int, Any]]:
    if mask.any():
        yield from zip(table.index[mask].tolist(), table[column][mask].tolist(), strict=True)


def _reference_findings(net: Net, name: str, columns: list[str]) -> Iterator[Finding]:
    for column in columns:
        is_lost = ~np.isin(numbers(net[name], column), net.bus.index.to_numpy())
        for index, bus in _where(net[name], is_lost, column):
            yield Finding(f"bus {bus} does not exist", name, index, column)


def _number_findings(
    net: Net, name: str, finite: list[str], positive: list[str]
) -> Iterator[Finding]:
    table = net[name]
    # pandapower multiplies these by 0 when out of service, which does not get rid of a NaN.
    always_counts = name in ("load", "sgen", "storage", "motor", "shunt", "ward", "bus")
    counts = flags(table, "in_service", True) | always_counts
    for column in (*finite, *positive):
        values = numbers(table, column)
        is_bad = ~np.isfinite(values) | ((values <= 0) if column in positive else False)
        if column == "p_mw" and name in UNIT_TABLES:  # A dispatch needs no earlier setpoint.
            is_bad &= ~controllable(net, name)
        demand = "a positive number" if column in positive else "a finite number"
        for index, value in _where(table, is_bad & counts, column):
            yield Finding(f"must be {demand}, not {value!r}", name, index, column)


def _impedance_findings(net: Net) -> Iterator[Finding]:
    for name, (real, other) in _IMPEDANCES.items():
        if len(table := net[name]):
            r, x = numbers(table, real), numbers(table, other)
            in_service = flags(table, "in_service", True)
            for index, _ in _where(table, (r == 0) & (x == 0) & in_service, other):
                yield Finding(
                    "has no impedance; use a switch to join two buses", name, index, other
                )
            if name == "trafo":
                for index, _ in _where(table, (np.abs(r) > np.abs(x)) & in_service, real):
                    yield Finding("cannot be larger than vk_percent", name, index, real)


def _switch_findings(net: Net) -> Iterator[Finding]:
    if len(switch := net.switch) and {"et", "element"} <= set(switch.columns):
        for code, name in _SWITCHED.items():
            is_lost = (switch["et"].to_numpy() == code) & ~np.isin(
                numbers(switch, "element"), net[name].index.to_numpy()
            )
            for index, element in _where(switch, is_lost, "element"):
                yield Finding(f"{name} {element} does not exist", "switch", index, "element")


def _slack_findings(net: Net) -> Iterator[Finding]:
    setpoints: dict[float, tuple[str, int, float]] = {}
    has_slack = False
    for name in ("ext_grid", "gen"):
        table, live = net[name], is_live(net, name)
        has_slack |= bool((live & is_slack(net, name)).any())
        columns = (table.index.to_numpy(), numbers(table, "bus"), numbers(table, "vm_pu"))
        for index, bus, vm_pu in zip(*(column[live].tolist() for column in columns), strict=True):
            other, other_index, other_vm_pu = setpoints.setdefault(bus, (name, index, vm_pu))
            if abs(vm_pu - other_vm_pu) > 1e-5:
                message = f"is {vm_pu:g}, but {other} {other_index} holds the same bus at"
                yield Finding(f"{message} {other_vm_pu:g}", name, index, "vm_pu")
    if not has_slack:
        yield Finding(
            "the net has no slack: it needs an ext_grid, or a gen with slack=True, "
            "that is in service on a bus that is",
            "ext_grid",
        )
