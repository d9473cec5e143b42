"""The choice between the full AC optimum and the dispatch at the net's own voltages."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from ...errors import ConvergenceError, Finding, InfeasibleError
from ...grid.data.columns import Net
from ...grid.loadflow.reactive import measured_q_mvar, sources
from ...grid.loadflow.workspace import Workspace
from ...model.monitor import Monitor
from ...model.network import OperatingPoint
from ...solvers.opf.local_optimum import require_ipopt
from ..fixed_voltages import dispatch_at_fixed_voltages, solve_at_present_voltages
from ..result_tables import ValidatedDispatch
from ..start import find_start
from ..to_solvers import has_convex_costs
from ..verdict import Proof
from .search import VoltageSearch, has_time_to_build

# The part of the time for a dispatch at fixed voltages that only serves the search.
_FIXED_SHARE = 0.3
# If that has not run first, Ipopt leaves it this part, in case Ipopt finds nothing.
_RESERVE = 0.15


def dispatch_with_voltages(
    net: Net, workspace: Workspace, monitor: Monitor
) -> tuple[Workspace, ValidatedDispatch]:
    """The better of the two dispatches, with the workspace that holds its load flow."""
    require_ipopt()
    workspace.run_first_load_flow()
    monitor.finish_stage("load flow", np.nan)
    fixed = None if has_convex_costs(workspace.units) else _choose_pieces(workspace, monitor)
    with monitor.cut_to(1.0 if fixed else 1 - _RESERVE):
        try:
            best = VoltageSearch(workspace, monitor, fixed).run()
        except ConvergenceError as error:
            best, failure = None, error
        is_out_of_time = not has_time_to_build(workspace, monitor)
    if best is None:
        return _fall_back(workspace.afresh(net), monitor, fixed, failure, is_out_of_time)
    if _needs_no_comparison(workspace, best, fixed):
        return workspace, best
    untouched, aside = workspace.afresh(net), monitor.aside("fixed voltages")
    with suppress(InfeasibleError, ConvergenceError), aside.cut_to(1.0 if fixed else _FIXED_SHARE):
        plain = dispatch_at_fixed_voltages(untouched, aside)
        is_cheaper = plain.validation.cost < best.validation.cost
        if plain.validation.ok and (is_cheaper or not best.validation.ok):
            return untouched, _adopted(plain, monitor, aside.cut_short_by)
    return workspace, best


def with_voltage_columns(workspace: Workspace, units: pd.DataFrame) -> pd.DataFrame:
    """A table of the workspace's units, with their `vm_pu` and `q_mvar` after `p_mw`."""
    found = sources(workspace.net, workspace.layout, workspace.units)[: len(units)]
    units, after = units.copy(), units.columns.get_loc("p_mw") + 1
    units.insert(after, "q_mvar", measured_q_mvar(workspace.net, found))
    units.insert(after, "vm_pu", workspace.layout.vm_pu[workspace.buses])
    return units


def _choose_pieces(workspace: Workspace, monitor: Monitor) -> OperatingPoint | None:
    """The dispatch at the net's own voltages. If there is none, others may still have one."""
    with suppress(InfeasibleError, ConvergenceError):
        find_start(workspace)
        with monitor.cut_to(_FIXED_SHARE):
            return solve_at_present_voltages(workspace, monitor)
    return None


def _needs_no_comparison(
    workspace: Workspace, best: ValidatedDispatch, fixed: OperatingPoint | None
) -> bool:
    """Whether it takes no further load flow to see that fixed voltages are no better."""
    if fixed is None:
        return best.validation.ok
    is_comparable = best.validation.ok and not workspace.other_costs
    return fixed.flow.overload > 1e-4 or (is_comparable and best.validation.cost <= fixed.cost)


def _fall_back(
    untouched: Workspace,
    monitor: Monitor,
    fixed: OperatingPoint | None,
    failure: ConvergenceError,
    is_out_of_time: bool,
) -> tuple[Workspace, ValidatedDispatch]:
    """The dispatch at the net's own voltages, after this `failure` of the search for better."""
    if fixed and untouched.run_first_load_flow():  # There may be no time to start over.
        untouched.write(fixed.flow.injections)
        untouched.run_load_flow()
    aside = monitor.aside("fixed voltages")
    try:
        plain = dispatch_at_fixed_voltages(untouched, aside)
    except ConvergenceError as cause:
        raise (failure if is_out_of_time else ConvergenceError(f"{failure} {cause}")) from None
    when = " within the time limit" if is_out_of_time else ""
    message = f"Ipopt found no optimum{when}, so the voltages are the net's own"
    untouched.findings.append(Finding(message, severity="warning"))
    cut_short_by = aside.cut_short_by or ("time" if is_out_of_time else None)
    return untouched, _adopted(plain, monitor, cut_short_by)


def _adopted(
    plain: ValidatedDispatch, monitor: Monitor, cut_short_by: str | None
) -> ValidatedDispatch:
    """Log the dispatch at fixed voltages as the answer. Its bound holds for no other voltages."""
    monitor.finish_stage("fixed voltages", plain.validation.cost)
    monitor.cut_short_by = cut_short_by
    return plain._replace(proof=Proof(None, "local", plain.proof.scale))
