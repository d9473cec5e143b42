"""What the workspace's last load flow shows of a dispatch, be that a whole or a recycled one.

Nothing here is taken from the solvers: the figures are pandapower's.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...model.arrays import Floats
from ...model.curves import EDGE_MW
from ...model.fleet.units import Unit, generation_mw, sheddable, signs
from ...model.network import OVERLOAD_TOLERANCE, Flow
from ...model.results.measurement import (
    UNSERVED,
    BusVoltages,
    Measurement,
    Violation,
    unit_violations,
)
from ..data.columns import name_of, numbers
from .internals import options_used
from .reactive import measured_q_mvar, sources
from .read_and_check import unserved_loads
from .workspace import Workspace

VM_TOLERANCE_PU = 1e-6


def mismatch_mw(workspace: Workspace) -> float:
    """The most that one bus is out of balance in a load flow that has converged."""
    per_unit = options_used(workspace.net)["tolerance_mva"] or 1e-10
    return float(per_unit * workspace.layout.base_mva)


def residual_mw(workspace: Workspace) -> float:
    """By how much the load flow may have left the buses out of balance."""
    return 10 * mismatch_mw(workspace)


def tolerance_mw(workspace: Workspace, output_mw: float = 0.0) -> float:
    """How far the load flow's inaccuracy can move an output, also if all add up to `output_mw`."""
    power_mw = max(workspace.gross_load_mw, np.abs(workspace.outputs()).sum(), output_mw)
    return float(min(2e-8 * power_mw, 1e-4) + residual_mw(workspace))


def overloads(workspace: Workspace) -> Floats:
    """By what part of its rating each enforced limit is broken (+) or kept; NaN if it has none."""
    p = workspace.measured_outputs()
    found = [kind.held_overloads(p, workspace.recycled) for kind in workspace.enforced_kinds]
    return np.concatenate([[], *found])


def confirms(workspace: Workspace, planned: Flow) -> bool:
    """Whether the load flow gives the outputs of the solver's flow, and overloads no more."""
    if not np.abs(workspace.measured_outputs() - planned.injections).max() <= tolerance_mw(
        workspace
    ):
        return False
    return not (overloads(workspace) > planned.loadings.overloads + OVERLOAD_TOLERANCE).any()


def measure(
    workspace: Workspace, planned: Floats | None = None, enforced_only: bool = False
) -> Measurement:
    """The outputs, losses and violations of a load flow that was meant to give `planned`.

    Voltages and reactive power are checked only where the load flow has left result tables.
    """
    units, options = workspace.units, workspace.options
    p, tolerance = workspace.measured_outputs(), tolerance_mw(workspace)
    loss_mw = workspace.branch_losses_mw()
    if options.losses == "kron":
        loss_mw += float((p - workspace.outputs()).sum())
    p_mw = signs(units) * p
    if planned is not None:
        p_mw = _onto_corners(units, p_mw, signs(units) * planned, tolerance)
    p_mw = _onto_limits(units, p_mw, 2 * tolerance)
    violations = [
        *unit_violations(units, p_mw, 2 * tolerance),
        *_constraint_violations(workspace, p),
    ]
    holds_voltages = options.voltage == "optimize"
    if workspace.is_ac and workspace.recycled is None and (holds_voltages or not enforced_only):
        violations += _voltage_violations(workspace, 2 * tolerance, holds_voltages)
    unserved = list(unserved_loads(workspace.net, workspace.layout))
    violations += [
        Violation(et, element, UNSERVED, mw, 0.0, element_name=name_of(workspace.net, et, element))
        for et, element, mw in unserved
    ]
    unserved_mw = float(sum(mw for _, _, mw in unserved))
    demand_mw = generation_mw(units, p_mw) - loss_mw
    return Measurement(p_mw, demand_mw, loss_mw, unserved_mw, violations)


def bus_voltages(workspace: Workspace) -> BusVoltages | None:
    """None unless a whole AC load flow has left its result tables."""
    if not workspace.is_ac or workspace.recycled is not None:
        return None
    net = workspace.net
    limits = numbers(net.bus, "min_vm_pu"), numbers(net.bus, "max_vm_pu")
    return BusVoltages(numbers(net.res_bus, "vm_pu"), *limits)


def book_kron_losses(workspace: Workspace) -> None:
    """Show Kron's losses in the slack's result row. Nothing may be measured after this."""
    extra = workspace.measured_outputs() - workspace.outputs()
    slack = workspace.units[int(np.argmax(np.abs(extra)))]
    workspace.net[f"res_{slack.et}"].loc[slack.element, "p_mw"] += extra.sum()


def _onto_corners(units: Sequence[Unit], p_mw: Floats, planned: Floats, tolerance: float) -> Floats:
    """Round-off must not push a unit that was planned on a limit or a fuel's edge across it."""
    exact = p_mw.copy()
    is_near = (p_mw != planned) & (np.abs(p_mw - planned) <= tolerance)
    # A load that was written whole must not look shed by the plan's round-off.
    for i in np.flatnonzero(is_near & ~sheddable(units)).tolist():
        edges = [edge for piece in units[i].pieces(*units[i].reach()) for edge in piece[:2]]
        if any(abs(edge - planned[i]) <= EDGE_MW for edge in edges):
            exact[i] = planned[i]
    return exact


def _onto_limits(units: Sequence[Unit], p_mw: Floats, tolerance: float) -> Floats:
    """A step past a limit or into a zone that is forgiven as round-off saves no money either."""
    within = np.clip(p_mw, *np.transpose([unit.reach() for unit in units]))
    for i, unit in enumerate(units):
        for lo, hi in unit.zones:
            if lo < within[i] < hi:
                within[i] = lo if within[i] - lo < hi - within[i] else hi
    return np.where(np.abs(within - p_mw) <= tolerance, within, p_mw)


def _constraint_violations(workspace: Workspace, p: Floats) -> Iterator[Violation]:
    for kind in workspace.kinds:
        is_enforced = kind.is_enforced(workspace.options)
        readings = kind.measure(p, workspace.recycled)
        if broken := np.flatnonzero(readings.is_broken).tolist():
            et, element, names = kind.labels()
            for k in broken:
                reading = (kind.quantity, readings.value[k], readings.bound[k])
                yield Violation(et[k], element[k], *reading, is_enforced, names[k])


def _voltage_violations(
    workspace: Workspace, tolerance_mvar: float, enforced: bool
) -> Iterator[Violation]:
    net = workspace.net
    for et in ("bus", "gen"):
        table, vm_pu = net[et], numbers(net[f"res_{et}"], "vm_pu")
        lo, hi = numbers(table, "min_vm_pu", -np.inf), numbers(table, "max_vm_pu", np.inf)
        nearest = np.clip(vm_pu, lo, hi)
        for k in np.flatnonzero((vm_pu > 0) & (np.abs(vm_pu - nearest) > VM_TOLERANCE_PU)):
            name = name_of(net, et, table.index[k])
            yield Violation(et, table.index[k], "vm_pu", vm_pu[k], nearest[k], enforced, name)
    found = sources(net, workspace.layout, workspace.units)
    for source, q_mvar in zip(found, measured_q_mvar(net, found).tolist(), strict=True):
        limit = min(max(q_mvar, source.q_range[0]), source.q_range[1])
        if abs(q_mvar - limit) > tolerance_mvar:
            name = name_of(net, source.et, source.element)
            yield Violation(source.et, source.element, "q_mvar", q_mvar, limit, enforced, name)
