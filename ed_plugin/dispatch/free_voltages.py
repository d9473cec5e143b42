"""`voltage="optimize"`: the dispatch solver chooses the pieces, and Ipopt moves within them."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import ConvergenceError, Finding, InfeasibleError
from ..grid.data.columns import Net, numbers
from ..grid.loadflow.measure import tolerance_mw
from ..grid.loadflow.reactive import measured_q_mvar, sources
from ..grid.loadflow.workspace import Workspace
from ..grid.opf.build import OpfModel
from ..model.constraints import EMPTY_WORKING_SET
from ..model.curves import snap_to_allowed
from ..model.monitor import Monitor
from ..model.network import OperatingPoint
from ..model.opf import AcOptimum, AcState
from ..powerflow.network import BusPrices
from ..solvers.opf.local_optimum import OptimalFlow, is_better, require_ipopt
from ..solvers.surrogates import without_ripple_and_zones
from .explain.infeasible import require_bounded
from .fixed_voltages import dispatch_at_fixed_voltages, solve_at_present_voltages
from .prices import price_grid
from .result_tables import Pricing, ValidatedDispatch
from .start import find_start
from .to_solvers import Fleet, fleet_of
from .validation import validate_load_flow
from .verdict import Proof

_MOST_ALTERNATIONS = 4
_MOST_MODELS = 4
# About what CasADi takes to build the model, which cannot be interrupted.
_BUILD_S_PER_BUS = 4e-4


class _Relaxation(NamedTuple):
    """A model, its solver, and its optimum with a convex fit of each cost."""

    model: OpfModel
    solver: OptimalFlow
    optimum: AcOptimum


def dispatch_with_voltages(
    net: Net, workspace: Workspace, monitor: Monitor
) -> tuple[Workspace, ValidatedDispatch]:
    """The better of the full AC optimum and the dispatch at the net's own voltages.

    It comes with the workspace that holds its setpoints and load flow.
    """
    require_ipopt()
    try:
        find_start(workspace)
        monitor.finish_stage("load flow", np.nan)
        with monitor.cut_to(0.3):
            fixed = solve_at_present_voltages(workspace, monitor)
    except (InfeasibleError, ConvergenceError) as cause:
        try:  # Other voltages may still have a solution; if not, the first cause says more.
            return workspace, _VoltageSearch(workspace, monitor, None).run()
        except ConvergenceError:
            raise cause from None
    best = None
    with suppress(ConvergenceError):
        best = _VoltageSearch(workspace, monitor, fixed).run()
        # Where this holds, it takes no further load flow to see that fixed voltages are no better.
        is_comparable = best.validation.ok and not workspace.other_costs
        if fixed.flow.overload > 1e-4 or (is_comparable and best.validation.cost <= fixed.cost):
            return workspace, best
    is_out_of_time = not _has_time_to_build(workspace, monitor)
    untouched = Workspace(net, workspace.options)
    if best is None and untouched.run_first_load_flow():  # There may be no time to start over.
        untouched.write(fixed.flow.p)
        untouched.run_load_flow()
    aside = monitor.aside("fixed voltages")
    try:
        plain = dispatch_at_fixed_voltages(untouched, aside)
    except (InfeasibleError, ConvergenceError):
        if best is None:
            raise
        return workspace, best
    if best is None:
        when = " within the time limit" if is_out_of_time else ""
        message = f"Ipopt found no optimum{when}, so the voltages are the net's own"
        untouched.findings.append(Finding(message, severity="warning"))
    elif not plain.validation.ok or (
        best.validation.ok and best.validation.cost <= plain.validation.cost
    ):
        return workspace, best
    monitor.finish_stage("fixed voltages", plain.validation.cost)
    monitor.cut_short_by = aside.cut_short_by
    return untouched, plain._replace(proof=Proof(None, "local", plain.proof.scale))


def with_voltage_columns(workspace: Workspace, units: pd.DataFrame) -> pd.DataFrame:
    """A table of the workspace's units, with their `vm_pu` and `q_mvar` after `p_mw`."""
    found = sources(workspace.net, workspace.layout, workspace.units)[: len(units)]
    units, after = units.copy(), units.columns.get_loc("p_mw") + 1
    units.insert(after, "q_mvar", measured_q_mvar(workspace.net, found))
    units.insert(after, "vm_pu", workspace.layout.vm_pu[workspace.buses])
    return units


class _VoltageSearch:
    """`fixed` is the dispatch at the net's own voltages, if there is one."""

    def __init__(
        self, workspace: Workspace, monitor: Monitor, fixed: OperatingPoint | None
    ) -> None:
        self._workspace, self._monitor, self._fixed = workspace, monitor, fixed

    def run(self) -> ValidatedDispatch:
        """Controllers can change the grid under an optimum, so it is modelled until that holds."""
        workspace = self._workspace
        for _ in range(_MOST_MODELS):
            if not _has_time_to_build(workspace, self._monitor):
                raise ConvergenceError("The time ran out before Ipopt could start.")
            flat_start = _prepare(workspace)
            fleet = fleet_of(workspace, float(numbers(workspace.net.dcline, "max_p_mw", 0).sum()))
            if workspace.options.method == "lambda":
                fleet = fleet._replace(curves=without_ripple_and_zones(fleet.curves))
            model, optimum = self._search(fleet, flat_start)
            self._monitor.finish_search()
            plan = optimum.state.controls[: len(workspace.units)]
            require_bounded(workspace.units, plan, fleet.unlimited_mw)
            model.write(optimum.state)
            if not (
                workspace.run_load_flow() or workspace.run_load_flow_from(optimum.state.voltage)
            ):
                raise ConvergenceError(
                    "pandapower's load flow does not converge at the optimised setpoints, which "
                    "are close to voltage collapse. Tighten min_vm_pu, or try other pf_options."
                )
            is_reproduced = np.abs(workspace.outputs() - plan).max() <= 10 * tolerance_mw(workspace)
            if is_reproduced or not workspace.has_controllers or self._monitor.stopped:
                break
        pricing, proof = _pricing(workspace, optimum), Proof(None, "local", fleet.scale)
        return ValidatedDispatch(
            workspace.units, validate_load_flow(workspace, plan), pricing, proof
        )

    def _search(self, fleet: Fleet, flat_start: AcState | None) -> tuple[OpfModel, AcOptimum]:
        workspace = self._workspace
        model = OpfModel(workspace)
        start = model.present_state()
        if flat_start is not None:
            start = _with_outputs(start._replace(voltage=flat_start.voltage), flat_start.controls)
        best = self._relax(model, fleet, start)
        # A DC line set to 0 has no direction yet; one that stays idle may serve the other way.
        is_open = numbers(workspace.net.dcline, "p_mw") == 0
        if backward := [row for row in model.idle_lines(best.optimum.state) if is_open[row]]:
            with suppress(ConvergenceError):
                turned = self._relax(OpfModel(workspace, backward), fleet, best.optimum.state)
                if is_better(turned.optimum, best.optimum, fleet.scale):
                    best = turned
        model, solver, relaxed = best
        cost = relaxed.cost if solver.is_convex else np.nan
        self._monitor.finish_stage("voltages", cost, None, relaxed.iterations)
        return model, relaxed if solver.is_convex else self._alternate(fleet, best)

    def _relax(self, model: OpfModel, fleet: Fleet, start: AcState) -> _Relaxation:
        solver = OptimalFlow(model.model, model.curves(fleet.curves), fleet.scale, self._monitor)
        if (relaxed := solver.relaxed(start)) is None:
            raise ConvergenceError(
                "Ipopt found no voltages at which the units can supply the load, even with the "
                "limits of voltages, reactive power and branches set aside."
            )
        return _Relaxation(model, solver, relaxed)

    def _alternate(self, fleet: Fleet, relaxation: _Relaxation) -> AcOptimum:
        """Try the pieces that the dispatch solver chooses at each set of voltages."""
        workspace, monitor, (model, solver, relaxed) = self._workspace, self._monitor, relaxation
        size = len(workspace.units)
        choices = [snap_to_allowed(fleet.curves, relaxed.state.controls[:size])]
        choices += [self._fixed.plan] if self._fixed else []
        best, around = None, relaxed
        for count in range(_MOST_ALTERNATIONS):
            model.write(around.state)
            with suppress(InfeasibleError, ConvergenceError), monitor.cut_to(0.3):
                if not (monitor.stopped and choices) and workspace.run_load_flow():
                    choices.insert(
                        0, solve_at_present_voltages(workspace, monitor, again=True).plan
                    )
            for p in choices:
                if best and (monitor.stopped or np.allclose(p, best.state.controls[:size])):
                    continue
                found = solver.near(_with_outputs(around.state, p), relaxed.violation > 0)
                if found is not None and (best is None or is_better(found, best, fleet.scale)):
                    best = found
            if best is None:
                raise ConvergenceError(
                    "Ipopt found no voltages that suit a dispatch outside the zones."
                )
            monitor.finish_stage("voltages", best.cost, None, best.iterations)
            if best is around or monitor.report("voltages", count + 1, best.cost):
                break
            around, choices = best, []
        assert best is not None
        return best


def _has_time_to_build(workspace: Workspace, monitor: Monitor) -> bool:
    return monitor.overtime_s > _BUILD_S_PER_BUS * len(workspace.net.bus)


def _prepare(workspace: Workspace) -> AcState | None:
    """Leave the AC matrices in the workspace. If they have no solution, return a flat start."""
    if workspace.has_ac_solution or workspace.run_load_flow():
        return None
    workspace.run_dc_load_flow()
    angles = np.radians(workspace.layout.va_degree)
    p = workspace.outputs()
    workspace.run_load_flow()
    return AcState(p, np.exp(1j * angles))


def _with_outputs(state: AcState, p: np.ndarray) -> AcState:
    return state._replace(controls=np.concatenate((p, state.controls[len(p) :])))


def _pricing(workspace: Workspace, optimum: AcOptimum) -> Pricing:
    """Ipopt's prices, split by the loss factors at the validated voltages."""
    network = workspace.network(constrained=False)
    balances = np.ones(len(network.slack_units))
    delivery = network.prices(network.start, EMPTY_WORKING_SET, balances).delivery
    prices = BusPrices(optimum.bus_prices, network.at_own_slack(optimum.bus_prices), delivery)
    penalty_factors = network.penalty_factors(network.start, prices)
    return price_grid(workspace, prices, optimum.shadow_prices, penalty_factors)
