"""pandapower's solver on the grid after each outage.

A whole load flow spends most of its time on tables. So where an outage only takes one branch out of
fixed equations, many such grids go to the solver at once, as the islands of one large grid.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ....errors import ConvergenceError
from ....model.arrays import Floats
from ....model.network import FlowState
from ....powerflow.outages.ac import AcOutages
from ....powerflow.outages.dc import DcOutages
from ....powerflow.outages.outage import Outage, grids_without
from ...constraints.kind import SolvedGrid
from ...data.stored_format import Key
from .. import internals
from ..resistive import NoReactance
from ..runpp import chosen, run_ac, run_dc
from .emergency_limits import EmergencyLimits

_MORE_ITERATIONS = 50


def uses_by_solver(
    grid: SolvedGrid, flows: AcOutages | DcOutages, outages: Sequence[Outage]
) -> Floats:
    """What part of its limit each branch uses, in a column for each outage; NaN if unsolved."""
    branches = np.concatenate([outage.branches for outage in outages])
    if isinstance(flows, DcOutages):
        return _dc_uses(flows, branches)
    uses = np.full((flows.ends.limit_count, len(outages)), np.nan)
    # Our own solution is only the start, which spares pandapower's solver its iterations.
    before: FlowState = flows.equations.start
    start, is_solved = flows.solve(before, outages)
    if is_solved.any():
        admittance = grids_without(
            flows.matrices.admittance, flows.branch_ends, branches[is_solved]
        )
        if (
            voltages := internals.solve_ac_copies(grid.net, admittance, start[is_solved])
        ) is not None:
            uses[:, is_solved] = flows.uses(voltages)
    return uses


def _dc_uses(flows: DcOutages, branches: np.ndarray) -> Floats:
    layout, (susceptance, per_angle, flow_mw, _) = flows.layout, flows.matrices
    ends = [(layout.from_bus, per_angle), (layout.to_bus, -per_angle)]
    # What the lost branch carried stays at its ends, and the angles change by what that drives.
    injections, outages = np.zeros((len(branches), susceptance.shape[0])), np.arange(len(branches))
    injections[outages, layout.from_bus[branches]] += flow_mw[branches]
    injections[outages, layout.to_bus[branches]] -= flow_mw[branches]
    matrix = grids_without(susceptance, ends, branches)
    angles = internals.solve_dc_copies(matrix, injections, flows.equations.slacks.references)
    if angles is None:
        return np.full((flows.ends.limit_count, len(branches)), np.nan)
    return flows.uses(flow_mw[:, None] + per_angle @ angles.T)


def uses_by_whole_load_flow(
    grid: SolvedGrid, limits: EmergencyLimits, key: Key, pf_options: Mapping[str, Any]
) -> Floats | None:
    """The same for one element, which is switched off in a copy of the net; None if it diverges."""
    is_ac, (et, element) = grid.load_flow_options["ac"], key
    net = internals.working_copy(grid.net, deep=bool(chosen(grid.net, pf_options, "run_control")))
    net[et].at[element, "in_service"] = False
    by_bus = grid.layout.position(net.bus.index)
    from_before = {
        "init": "auto",
        "init_vm_pu": np.append(grid.layout.vm_pu, 1.0)[by_bus],
        "init_va_degree": np.append(grid.layout.va_degree, 0.0)[by_bus],
        "max_iteration": _MORE_ITERATIONS,
    }
    for start in ({}, from_before) if is_ac else ({},):
        with suppress(ConvergenceError, NoReactance):
            if not is_ac:
                run_dc(net, pf_options)
            elif not run_ac(net, {**pf_options, **start}):
                continue
            return limits.uses(
                SolvedGrid(net, (), internals.layout(net), internals.options_used(net))
            )
    return None
