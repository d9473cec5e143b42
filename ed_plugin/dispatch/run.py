"""The way through: read the net, solve on its equations, write back, let the load flow judge."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn

from ..errors import (
    ConvergenceError,
    InfeasibleError,
    InputError,
    warn_about,
)
from ..grid.data.columns import Net
from ..grid.data.units import Reading
from ..grid.loadflow.workspace import Workspace
from ..model.monitor import Monitor
from ..model.options import Callback, IgamuSettings, Options, reject_unknown
from ..model.outage_cases import checked_cases
from ..model.results.dispatch import DispatchResult
from ..runtime.threads import one_thread
from .certificate.certify import certify_dispatch, leaving_time_to_certify
from .commitment.moment import commit_one_moment
from .explain.violations import violation_findings
from .fixed_voltages import dispatch_at_fixed_voltages
from .free_voltages.choice import dispatch_with_voltages, with_voltage_columns
from .own_setpoints import cost_to_beat, is_worse, keep_own_setpoints
from .result_tables import ValidatedDispatch, broken_limits, build_result, with_certificate
from .shedding.search import Search, search_with_shedding
from .shedding.tables import with_shed_loads


def run_dispatch(
    net: Net,
    *,
    method: str = "igamu",
    losses: str = "ac",
    branch_limits: str = "soft",
    voltage: str = "fixed",
    seed: int = 0,
    gap: float = 1e-6,
    time_limit_s: float | None = 60,
    write: bool = True,
    settings: IgamuSettings | None = None,
    pf_options: Mapping[str, Any] | None = None,
    callback: Callback | None = None,
    certify: bool = False,
    nminus1_cases: str | Mapping[str, Any] | None = None,
    shedding_eur_per_mw: float | None = None,
    emission_eur_per_t: float = 0.0,
    max_emission_t_per_h: float | None = None,
    commit: bool = False,
    **unknown: NoReturn,
) -> DispatchResult:
    """Find the cheapest dispatch of a pandapower net, and have its load flow validate it.

    Args:
        net: Gets the setpoints, fresh `res_*` tables, `res_cost` and `res_bus.lam_p`.
            After an error, Ctrl-C or `write=False` it is exactly as it was.
        method: "igamu" (branch and bound, with IGAMU on the true power flow), "exact" (the same
            without the genetic search), or as published: "igamu-paper", "ga-mu", "lambda".
        losses: "ac" (from the AC power flow), "none" (DC flows) or "kron" (the stored
            B-coefficients).
        branch_limits: "soft" (kept if possible, else the least overload), "hard" (raise
            instead) or "ignore".
        voltage: "fixed", or "optimize" to set voltages and reactive power too.
        seed: One seed gives one answer, unless the time limit cuts the search short.
        gap: The relative distance between cost and bound that counts as optimal.
        time_limit_s: When the search returns the best dispatch it has; None for never.
        write: Whether to change the net.
        settings: The parameters of IGAMU.
        pf_options: Passed to every `runpp`.
        callback: Called with a `Progress` between rounds; returning True stops the search.
        certify: Whether to find a lower bound that holds for every AC power flow.
        nminus1_cases: The outages after which every branch must keep its limit: "all" for every
            branch, or as in `pandapower.contingency`, such as `{"line": {"index": [1, 2]}}`.
        shedding_eur_per_mw: The price at which any fixed load may be reduced, at its power factor.
        emission_eur_per_t: The price of each tonne that the units emit. It is part of the cost.
        max_emission_t_per_h: The most that all units may emit together.
        commit: Whether to choose which units are on, too. Those that are off leave service.

    Raises:
        InputError: With every fault of the net and the options.
        InfeasibleError: With the cause, its size and what would help.
        ConvergenceError: If the load flow has no solution.
    """
    reject_unknown(unknown, run_dispatch)
    options = Options(
        method,
        losses,
        branch_limits,
        voltage,
        seed,
        gap,
        time_limit_s,
        settings,
        pf_options,
        callback,
        certify,
        checked_cases(nminus1_cases),
        shedding_eur_per_mw=shedding_eur_per_mw,
        emission_eur_per_t=emission_eur_per_t,
        max_emission_t_per_h=max_emission_t_per_h,
        commit=commit,
    )
    return dispatch(net, options, write)


@one_thread()
def dispatch(
    net: Net,
    options: Options,
    write: bool,
    within_ramps: bool = True,
    *,
    reading: Reading | None = None,
    search: Search | None = None,
) -> DispatchResult:
    """Unless `within_ramps`, a certified bound also covers the outputs beyond the ramp limits.

    A redispatch brings its own `reading` of the units, and its own `search`. The trial of a
    commitment brings a `reading` too.
    """
    if write not in (True, False):
        raise InputError(f"write must be True or False, not {write!r}")
    if options.commit and reading is None:
        return commit_one_moment(net, options, write, dispatch)
    workspace, search = Workspace(net, options, reading), search or no_worse_than_own
    monitor = Monitor(options.time_limit_s, options.callback)
    with leaving_time_to_certify(options, monitor):
        if options.sheds:
            workspace, found = search_with_shedding(search, net, workspace, monitor)
        else:
            workspace, found = search(net, workspace, monitor)

    broken = broken_limits(found.validation)
    causes = violation_findings(
        broken,
        found.units,
        options,
        workspace.enforced_kinds,
        found.proof.rules_out_all,
        monitor.cut_short_by,
    )
    result = build_result(found, options, monitor, [*workspace.warnings(), *causes])
    if options.certify:
        certificate = certify_dispatch(
            net, workspace, result.cost, not broken, monitor, within_ramps
        )
        result = with_certificate(result, certificate, monitor)
    if options.voltage == "optimize":
        result = replace(result, units=with_voltage_columns(workspace, result.units))
    if options.sheds:
        result = with_shed_loads(result)

    warn_about(result.findings)  # Before writing: warnings may be set to raise.
    if write:
        workspace.hand_over(net, result.cost, result.prices["lam_p"].to_numpy())
    return result


def no_worse_than_own(
    net: Net, workspace: Workspace, monitor: Monitor
) -> tuple[Workspace, ValidatedDispatch]:
    """The search's dispatch or the net's own, with the workspace that holds it.

    The published methods are there to be compared, so their answers stand as they are.
    """
    options = workspace.options
    cost, proof, cause = cost_to_beat(workspace) if options.proves else None, None, ""
    try:
        if options.voltage == "fixed":
            found = dispatch_at_fixed_voltages(workspace, monitor)
        else:
            workspace, found = dispatch_with_voltages(net, workspace, monitor)
    except (InfeasibleError, ConvergenceError) as error:
        if cost is None:
            raise
        cause = str(error) if isinstance(error, ConvergenceError) else ""
    else:
        if cost is None or not is_worse(found, cost):
            return workspace, found
        proof = found.proof
    untouched = workspace.afresh(net)
    return untouched, keep_own_setpoints(untouched, proof, cause)
