"""The dispatch solver chooses the pieces, and Ipopt moves within them."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import ConvergenceError, InfeasibleError
from ...grid.data.columns import numbers
from ...grid.loadflow.measure import tolerance_mw
from ...grid.loadflow.workspace import Workspace
from ...grid.opf.build import OpfModel
from ...model.constraints import EMPTY_WORKING_SET
from ...model.curves import snap_to_allowed
from ...model.monitor import Monitor
from ...model.network import OperatingPoint
from ...model.opf import AcOptimum, AcState
from ...powerflow.network import BusPrices
from ...solvers.opf.local_optimum import OptimalFlow, is_better
from ...solvers.surrogates import without_ripple_and_zones
from ..explain.infeasible import require_bounded
from ..fixed_voltages import solve_at_present_voltages
from ..prices import price_grid
from ..result_tables import Pricing, ValidatedDispatch
from ..security.search import breaks_watched, revise_by_check, study_of
from ..to_solvers import Fleet, fleet_of
from ..validation import validate_load_flow
from ..verdict import Proof

_MOST_ALTERNATIONS = 4
_MOST_MODELS = 8
# About what CasADi takes to build the model, which cannot be interrupted.
_BUILD_S_PER_BUS = 4e-4
_OUT_OF_TIME = "The time ran out before Ipopt had found an optimum; raise time_limit_s."


class _Relaxation(NamedTuple):
    """A model, its solver, and its optimum with a convex fit of each cost."""

    model: OpfModel
    solver: OptimalFlow
    optimum: AcOptimum


class VoltageSearch:
    """`fixed` is the dispatch at the net's own voltages, if there is one."""

    def __init__(
        self, workspace: Workspace, monitor: Monitor, fixed: OperatingPoint | None
    ) -> None:
        self._workspace, self._monitor, self._fixed = workspace, monitor, fixed

    def run(self) -> ValidatedDispatch:
        """Controllers can change the grid under an optimum, and outages can break limits that the
        model did not hold. So it is modelled until neither happens.
        """
        workspace, monitor, models = self._workspace, self._monitor, 0
        if study := study_of(workspace):
            study.watchlist.start_over()
        if not has_time_to_build(workspace, monitor):
            raise ConvergenceError(_OUT_OF_TIME)
        while True:
            if not workspace.has_ac_solution:
                workspace.set_up_ac_equations()
            fleet = fleet_of(workspace, float(numbers(workspace.net.dcline, "max_p_mw", 0).sum()))
            if workspace.options.method == "lambda":
                fleet = fleet._replace(curves=without_ripple_and_zones(fleet.curves))
            model, optimum = self._search(fleet)
            monitor.finish_search()
            plan = optimum.state.controls[: len(workspace.units)]
            require_bounded(workspace.units, plan, fleet.unlimited_mw)
            model.write(optimum.state)
            is_settled = (
                _run_load_flow_at(workspace, optimum.state) or not workspace.has_controllers
            )
            if monitor.stopped or not has_time_to_build(workspace, monitor):
                break
            if revise_by_check(workspace, optimum):
                continue
            models += 1
            if models == _MOST_MODELS or (is_settled and not breaks_watched(workspace)):
                break
        pricing, proof = _pricing(workspace, optimum), Proof(None, "local", fleet.scale)
        return ValidatedDispatch(
            workspace.units, validate_load_flow(workspace, plan), pricing, proof
        )

    def _search(self, fleet: Fleet) -> tuple[OpfModel, AcOptimum]:
        workspace = self._workspace
        model = OpfModel(workspace)
        best = self._relax(model, fleet)
        # A DC line set to 0 has no direction yet; one that stays idle may serve the other way.
        is_open = numbers(workspace.net.dcline, "p_mw") == 0
        if backward := [row for row in model.idle_lines(best.optimum.state) if is_open[row]]:
            with suppress(ConvergenceError):
                turned = self._relax(OpfModel(workspace, backward), fleet)
                if is_better(turned.optimum, best.optimum, fleet.scale):
                    best = turned
        model, solver, relaxed = best
        cost = relaxed.cost if solver.is_convex else np.nan
        self._monitor.finish_stage("voltages", cost, None, relaxed.iterations)
        return model, relaxed if solver.is_convex else self._alternate(fleet, best)

    def _relax(self, model: OpfModel, fleet: Fleet) -> _Relaxation:
        curves = model.curves(fleet.curves)
        solver = OptimalFlow(model.model, curves, fleet.scale, self._monitor)
        if (relaxed := solver.relaxed(model.neutral_state(curves, fleet.scale.power_mw))) is None:
            if self._monitor.is_overdue:
                raise ConvergenceError(_OUT_OF_TIME)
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
        choices += [self._fixed.planned_injections] if self._fixed else []
        best, around = None, relaxed
        for count in range(_MOST_ALTERNATIONS):
            model.write(around.state)
            with suppress(InfeasibleError, ConvergenceError), monitor.cut_to(0.3):
                if not (monitor.stopped and choices):
                    _run_load_flow_at(workspace, around.state)
                    chosen = solve_at_present_voltages(workspace, monitor, again=True)
                    choices.insert(0, chosen.planned_injections)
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


def has_time_to_build(workspace: Workspace, monitor: Monitor) -> bool:
    return monitor.overtime_s > _BUILD_S_PER_BUS * len(workspace.net.bus)


def _run_load_flow_at(workspace: Workspace, state: AcState) -> bool:
    """Run the load flow at the state's setpoints, and return whether it gives the state."""

    def is_reproduced() -> bool:
        deviation = workspace.outputs() - state.controls[: len(workspace.units)]
        return bool(np.abs(deviation).max() <= 10 * tolerance_mw(workspace))

    has_converged = workspace.run_load_flow()
    if has_converged and (is_reproduced() or workspace.has_controllers):
        return is_reproduced()
    # From its own start, `runpp` may diverge, or find another solution of the same equations.
    if workspace.run_load_flow_from(state.voltage) and (is_reproduced() or not has_converged):
        return is_reproduced()
    if has_converged and workspace.run_load_flow():
        return False
    raise ConvergenceError(
        "pandapower's load flow does not converge at the optimised setpoints, which "
        "are close to voltage collapse. Tighten min_vm_pu, or try other pf_options."
    )


def _with_outputs(state: AcState, p: np.ndarray) -> AcState:
    return state._replace(controls=np.concatenate((p, state.controls[len(p) :])))


def _pricing(workspace: Workspace, optimum: AcOptimum) -> Pricing:
    """Ipopt's prices, split by the loss factors at the validated voltages."""
    network = workspace.network(constrained=False)
    balances = np.ones(len(network.slack_units))
    delivery = network.prices(network.start, EMPTY_WORKING_SET, balances).delivery
    energy = network.at_own_slack(optimum.bus_prices)
    prices = BusPrices(optimum.bus_prices, energy, delivery, optimum.reactive_prices)
    penalty_factors = network.penalty_factors(network.start, prices)
    return price_grid(workspace, prices, optimum.shadow_prices, penalty_factors)
