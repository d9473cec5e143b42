"""Solve on a net's equations until pandapower's own load flow confirms the answer."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import ConvergenceError, Finding, InputError, listing
from ..grid.loadflow.measure import confirms, tolerance_mw
from ..grid.loadflow.workspace import Workspace
from ..model.monitor import Monitor
from ..model.network import Network, NetworkProblem, OperatingPoint
from ..model.options import Options
from ..solvers.sqp.iteration import project
from ..solvers.sqp.pricing import market_multipliers
from .explain.infeasible import require_bounded
from .prices import price_flow
from .result_tables import ValidatedDispatch
from .security.search import prepare_watchlist, revise_watchlist, watch_what_the_check_found
from .start import dispatch_lossless, find_start
from .to_solvers import fleet_of, proof_of, setpoints_of, solve_from_load_flow
from .validation import validate_load_flow

# Q limits, controllers and FACTS move what the equations take as fixed. After this many rounds the
# dispatch is only kept feasible, no longer improved, and after as many again it stands as it is.
_ROUNDS = 5


def dispatch_at_fixed_voltages(workspace: Workspace, monitor: Monitor) -> ValidatedDispatch:
    """Leaves the setpoints and their load flow in the workspace."""
    find_start(workspace)
    monitor.finish_stage("load flow", np.nan)
    prepare_watchlist(workspace, monitor)
    options, fleet, rounds = workspace.options, fleet_of(workspace), 0
    while True:
        network = workspace.network()
        problem = fleet.on(network)
        if rounds < _ROUNDS:
            point = _solve(workspace, problem, options, monitor)
            options = options.skipping_igamu()
        else:
            point = project(
                problem, replace(point, flow=network.start), point.plan, monitor.aside("network")
            )
        monitor.finish_search()
        require_bounded(workspace.units, point.planned_injections, fleet.unlimited_mw)
        is_open = rounds < _ROUNDS and not monitor.is_overdue
        is_revised = is_open and revise_watchlist(workspace, network, problem, point)
        _run_load_flow_at(workspace, network, point)
        if monitor.is_overdue or (not is_revised and confirms(workspace, point.flow)):
            break
        # A round that has only added outages does not count, for there are only so many.
        if not (is_revised or (is_open and watch_what_the_check_found(workspace))):
            rounds += 1
        if rounds == 2 * _ROUNDS:
            workspace.findings.append(_disagreement(workspace, point))
            break
    pricing = price_flow(
        workspace, network, replace(point, multipliers=market_multipliers(problem, point, monitor))
    )
    validation, proof = (
        validate_load_flow(workspace, point.planned_injections),
        proof_of(workspace, problem, point),
    )
    return ValidatedDispatch(workspace.units, validation, pricing, proof)


def solve_at_present_voltages(
    workspace: Workspace, monitor: Monitor, again: bool = False
) -> OperatingPoint:
    """The cheapest dispatch on the last load flow's equations; IGAMU does not run `again`."""
    options = workspace.options.skipping_igamu() if again else workspace.options
    problem, first_stage = fleet_of(workspace).on(workspace.network()), len(monitor.stages)
    try:
        return _solve(workspace, problem, options, monitor)
    finally:  # Its bounds do not hold once the voltages move.
        monitor.drop_bounds(first_stage)


def _solve(
    workspace: Workspace, problem: NetworkProblem, options: Options, monitor: Monitor
) -> OperatingPoint:
    try:
        return solve_from_load_flow(problem, workspace.units, options, monitor)
    except ConvergenceError:
        if workspace.is_ac:  # Far too much load shows first as a power flow that diverges.
            with suppress(InputError):
                dispatch_lossless(workspace, spread=True)
        raise


def _run_load_flow_at(workspace: Workspace, network: Network, point: OperatingPoint) -> None:
    workspace.write(setpoints_of(network, point))
    if not (workspace.run_load_flow() or workspace.run_load_flow_from(point.flow.voltage)):
        raise ConvergenceError(
            "pandapower's load flow does not converge at the cheapest dispatch. Either its "
            "options are too strict, or that is close to voltage collapse: limit the branches."
        )


def _disagreement(workspace: Workspace, point: OperatingPoint) -> Finding:
    is_off = np.abs(workspace.measured_outputs() - point.flow.injections) > tolerance_mw(workspace)
    where = listing([workspace.units[i].label for i in np.flatnonzero(is_off).tolist()])
    message = (
        f"the load flow keeps departing from the plan at {where or 'some branches'}, so this "
        "dispatch may be far from the cheapest; a controller may be overwriting setpoints"
    )
    return Finding(message, severity="warning")
