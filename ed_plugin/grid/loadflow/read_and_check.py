"""Everything worth saying about a net, for the options that it is to be dispatched with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import Finding, InputError
from ...model.fleet.units import Unit
from ...model.options import Options
from ...powerflow.matrices import Layout
from ..constraints.registry import KINDS
from ..data import stored_format
from ..data.checks import grid_findings, shape_findings
from ..data.columns import Net, flags, numbers, require_net
from ..data.outage_list import outage_findings
from ..data.rules.commitment import commitment_findings
from ..data.rules.emissions import emission_findings
from ..data.units import Reading, read_dispatch_data
from .reactive import NOT_MODELLED, voltage_findings
from .runpp import chosen, option_findings

_DEMAND_COLUMNS = {
    "load": ("p_mw",),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
    "motor": ("pn_mech_mw",),
    "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw"),
}
_ZIP_COLUMNS = ("const_z_p_percent", "const_i_p_percent")


def read_and_check(net: Net, options: Options) -> Reading:
    """The units, with all the findings that need no load flow."""
    require_net(net)
    if misshapen := list(shape_findings(net)):
        return Reading([], [], misshapen)
    reading = read_dispatch_data(net, options.emission_eur_per_t)
    findings = [
        *option_findings(net, options.pf_options or {}),
        *grid_findings(net),
        *(
            finding
            for kind in KINDS
            if kind.applies(net, options)
            for finding in kind.findings(net)
        ),
        *outage_findings(net, options.nminus1_cases),
        *reading.findings,
        *_loss_findings(net, options),
        *emission_findings(net, reading.units, options),
        *commitment_findings(net),
        *_left_out_findings(net, reading, options),
    ]
    if options.voltage == "optimize":
        findings += voltage_findings(net, reading.units, reading.other_costs)
        findings += _beyond_the_full_model(net, options.pf_options or {})
    return reading._replace(findings=findings)


def _loss_findings(net: Net, options: Options) -> Iterator[Finding]:
    if options.losses == "kron":
        try:
            stored_format.read_loss_coefficients(net)
        except InputError as error:
            yield from error.findings
    elif stored_format.has_loss_coefficients(net):
        message = f'the net stores B-coefficients, which losses="{options.losses}" does not use'
        yield Finding(f'{message}; pass losses="kron" for them', severity="warning")
    if options.voltage == "optimize" and options.losses != "ac":
        yield Finding('voltage="optimize" needs losses="ac"')
    if options.certify and options.losses != "ac":
        yield Finding('certify=True needs losses="ac"; with others, the bound is global already')


def _beyond_the_full_model(net: Net, pf_options: Mapping[str, Any]) -> Iterator[Finding]:
    if chosen(net, pf_options, "tdpf"):
        yield Finding(f"a temperature-dependent load flow {NOT_MODELLED}", column="tdpf")
    if chosen(net, pf_options, "distributed_slack"):
        for index in net.xward.index[numbers(net.xward, "slack_weight", 0.0) != 0]:
            yield Finding(NOT_MODELLED, "xward", index, "slack_weight")


def _left_out_findings(net: Net, reading: Reading, options: Options) -> Iterator[Finding]:
    """What is in the net, but plays no part in this kind of dispatch."""
    for row in reading.other_costs if options.voltage == "fixed" else ():
        if row.power_type != "p":
            reason = "a cost of reactive power needs"
        elif row.key[0] == "dcline":
            reason = "a DC line stays at its setpoint without"
        else:
            continue
        message = f'is not counted: {reason} voltage="optimize" ({row.key[0]} {row.key[1]})'
        yield Finding(message, row.table, row.index, severity="warning")
    for name in ("asymmetric_load", "asymmetric_sgen") if options.losses != "ac" else ():
        for index in net[name].index[flags(net[name], "in_service", True)]:
            message = 'is ignored by the DC load flow; losses="ac" counts it'
            yield Finding(message, name, index, severity="warning")
    for unit in reading.units if options.losses == "ac" else ():
        if unit.et == "load" and any(net.load.at[unit.element, c] for c in _ZIP_COLUMNS):
            message = "depends on the voltage; its limits, cost and p_mw are for 1 pu"
            yield Finding(message, "load", unit.element, severity="warning")


def dead_part_findings(net: Net, layout: Layout, cut_off: Sequence[Unit]) -> Iterator[Finding]:
    for unit in cut_off:
        message = "is in a part of the grid without a slack, and gives nothing"
        yield Finding(message, unit.et, unit.element, severity="warning")
    for name, index, p_mw in unserved_loads(net, layout):
        message = f"{p_mw:g} MW is not supplied: its bus is out of service or has no slack"
        yield Finding(message, name, index, severity="warning")


def unserved_loads(net: Net, layout: Layout) -> Iterator[tuple[str, int, float]]:
    """Each consumer that is in service but has no voltage, and the MW that it asks for."""
    if (layout.position(net.bus.index) >= 0).all():
        return
    for name, columns in _DEMAND_COLUMNS.items():
        if len(table := net[name]) and (is_dead := layout.position(table["bus"]) < 0).any():
            p_mw = sum(numbers(table, c, 0.0) for c in columns) * numbers(table, "scaling", 1.0)
            if name == "motor":
                p_mw *= numbers(table, "loading_percent") / numbers(table, "efficiency_percent")
            for row in np.flatnonzero(is_dead & flags(table, "in_service", True) & (p_mw > 0)):
                yield name, int(table.index[row]), float(p_mw[row])
