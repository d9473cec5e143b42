"""Preventive N-1: find the pairs of outage and branch that matter, and the outages beyond help.

The solvers hold only the pairs on the workspace's watchlist. So after each search, all outages are
screened at its dispatch, and the search is repeated if that changes the list.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...grid.loadflow.outages.study import OutageStudy
from ...grid.loadflow.workspace import Workspace
from ...model.arrays import Floats
from ...model.curves import Curves
from ...model.monitor import Monitor
from ...model.network import OVERLOAD_TOLERANCE, NetworkProblem, OperatingPoint
from ...model.opf import AcOptimum
from ...powerflow.network import GridNetwork
from ...powerflow.outages.loading import OutageLoading
from ...solvers.elastic import elastic_price
from ...solvers.segments import cut_into_segments
from ...solvers.surrogates import convex_fit
from ..to_solvers import fleet_of, setpoints_of, solve_from_load_flow
from .out_of_reach import least_excess_mw

# The screening of AC flows is rough, so it must show a clear overload. The check finds the rest.
_BROKEN_IF_EXACT, _BROKEN_IF_ROUGH = 1 + OVERLOAD_TOLERANCE / 10, 1.002
# A shadow price above this part of an overload's price comes from an overload elsewhere.
_SIGN_OF_PENALTY = 0.02
# The part of the time that is left, for giving outages that were set aside a second chance.
_TIME_FOR_TRIALS = 0.4


def study_of(workspace: Workspace) -> OutageStudy | None:
    """The outages, if the dispatch is to be secured against any."""
    return workspace.outages if workspace.options.branch_limits != "ignore" else None


def prepare_watchlist(workspace: Workspace, monitor: Monitor) -> None:
    """Settle the list on convex fits of the costs, which is quick. It may move the load flow."""
    if (study := study_of(workspace)) is None:
        return
    watchlist, aside = study.watchlist, monitor.aside("outages")
    watchlist.start_over()
    _settle(workspace, study, aside)
    with aside.share(_TIME_FOR_TRIALS):
        while not aside.stopped and watchlist.try_again():
            _settle(workspace, study, aside)
    watchlist.end_trials()
    monitor.finish_stage("outages", np.nan, None, len(watchlist.watched))


def _settle(workspace: Workspace, study: OutageStudy, monitor: Monitor) -> None:
    """Search and revise the list in turn, until it stays as it is or an outage fails its trial."""
    fleet, watchlist = fleet_of(workspace), study.watchlist
    convex = fleet._replace(curves=convex_fit(fleet.curves, cut_into_segments(fleet.curves)))
    options, on_trial = replace(workspace.options, method="exact"), watchlist.on_trial
    while not monitor.stopped and watchlist.on_trial == on_trial:
        network = workspace.network()
        problem = convex.on(network)
        if _give_up_hopeless(study, network, problem.curves):
            watchlist.is_proved_insecure |= options.losses == "none"
            continue
        point = solve_from_load_flow(problem, workspace.units, options, monitor)
        has_changed = revise_watchlist(workspace, network, problem, point)
        # The next search starts from the load flow, and an overloaded point is no place for that.
        is_worth_moving = not (network.is_exact or (has_changed and point.is_overloaded))
        if is_worth_moving and not _move_load_flow(workspace, network, point):
            return
        if not has_changed:
            watchlist.on_trial = None
            return


def revise_watchlist(
    workspace: Workspace, network: GridNetwork, problem: NetworkProblem, point: OperatingPoint
) -> bool:
    """Give up what the search could not secure, or watch what it has missed. True if either."""
    if (study := study_of(workspace)) is None:
        return False
    watchlist = study.watchlist
    if point.is_overloaded:
        watchlist.is_proved_insecure |= point.is_overload_unavoidable
        if culprits := _culprits(study, network, problem, point):
            watchlist.give_up(culprits)
            return True
    broken_from = _BROKEN_IF_EXACT if network.is_exact else _BROKEN_IF_ROUGH
    return watchlist.watch(study.screen(point.flow.injections, point.flow.voltage), broken_from)


def watch_what_screening_finds(workspace: Workspace) -> None:
    """Watch the pairs that the last load flow seems to break, and give no outage up."""
    if (study := study_of(workspace)) is not None:
        flow = workspace.network(constrained=False).start
        study.watchlist.start_over()
        study.watchlist.watch(study.screen(flow.injections, flow.voltage), _BROKEN_IF_EXACT)


def watch_what_the_check_found(workspace: Workspace) -> bool:
    """After a load flow: whether its outages break a limit that the solvers did not hold."""
    study = study_of(workspace)
    return study is not None and study.watchlist.watch(study.check().noteworthy, _BROKEN_IF_EXACT)


def revise_by_check(workspace: Workspace, optimum: AcOptimum) -> bool:
    """`revise_watchlist` for optimised voltages, after the load flow at the `optimum`."""
    if (study := study_of(workspace)) is None:
        return False
    if watch_what_the_check_found(workspace):
        return True
    worst = _worst(study.held_overloads()) if optimum.violation > 0 else []
    study.watchlist.give_up(worst)
    return bool(worst)


def breaks_watched(workspace: Workspace) -> bool:
    """Whether the load flow breaks a limit after an outage that the solvers took for kept."""
    study = study_of(workspace)
    return study is not None and bool((study.held_overloads() > OVERLOAD_TOLERANCE).any())


def _move_load_flow(workspace: Workspace, network: GridNetwork, point: OperatingPoint) -> bool:
    """So that the next search starts here. Where that diverges, the load flow stays."""
    before = workspace.outputs()
    workspace.write(setpoints_of(network, point))
    if workspace.run_load_flow() or workspace.run_load_flow_from(point.flow.voltage):
        return True
    workspace.write(before)
    workspace.run_load_flow() or workspace.run_load_flow_from(network.start.voltage)
    return False


def _outage_loadings(network: GridNetwork) -> list[tuple[OutageLoading, int]]:
    """The constraint of the watched pairs and its first inequality; nothing if none is watched."""
    numbered = zip(network.constraints, network.first_inequalities(), strict=True)
    return [(one, first) for one, first in numbered if isinstance(one, OutageLoading)]


def _culprits(
    study: OutageStudy, network: GridNetwork, problem: NetworkProblem, point: OperatingPoint
) -> list[int]:
    """The outage on trial; else the worst; else the one that most hinders the other limits."""
    if study.watchlist.on_trial is not None:
        return [study.watchlist.on_trial]
    for loading, first in _outage_loadings(network):
        outage = loading.inequalities.limit
        own, overloads = slice(first, first + len(outage)), np.zeros(loading.pairs.outage_count)
        np.maximum.at(overloads, outage, point.flow.loadings.sizes[own] - 1)
        if worst := _worst(overloads):
            return worst
        of_rows = -np.nan_to_num(point.multipliers[len(network.slack_units) :])
        size = len(network.inequalities.limit)
        prices = np.bincount(point.working_set.inequalities, of_rows, size)[own]
        if prices.max() > _SIGN_OF_PENALTY * elastic_price(problem.curves, problem.scale):
            return [int(outage[prices.argmax()])]
    return []


def _worst(overloads: Floats) -> list[int]:
    """Few of the broken outages at a time, since the others may be broken only for their sake."""
    broken = np.flatnonzero(overloads > OVERLOAD_TOLERANCE)
    return list(broken[np.argsort(-overloads[broken])][: len(broken) // 4 + 1].tolist())


def _give_up_hopeless(study: OutageStudy, network: GridNetwork, curves: Curves) -> bool:
    """Give up each outage with a pair that stays broken even if the dispatch serves it alone."""
    flow = network.start
    for loading, first in _outage_loadings(network):
        broken = np.flatnonzero(flow.loadings.sizes[first : first + len(loading.pair)] > 1)
        margin = OVERLOAD_TOLERANCE * network.inequalities.rating_mw[first + broken]
        is_hopeless = least_excess_mw(network, first + broken, curves) > margin
        if is_hopeless.any():
            outages = loading.inequalities.limit[broken[is_hopeless]]
            study.watchlist.give_up(outages.tolist(), is_final=True)
            return True
    return False
