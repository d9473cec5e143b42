"""Find setpoints at which the load flow converges, or the reason why there are none."""

from __future__ import annotations

from ..errors import ConvergenceError, InputError
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats
from ..model.curves import Curves
from ..model.fleet.units import scale_of
from ..model.monitor import Monitor
from ..model.options import Options
from ..solvers.segments import cut_into_segments
from ..solvers.surrogates import by_capacity, convex_fit
from .explain.infeasible import SHEDDING_HINT
from .to_solvers import Fleet, fleet_of, solve_from_load_flow

_LARGE_GRID_BUSES = 1000


def find_start(workspace: Workspace) -> None:
    """Run a load flow: at the net's own setpoints, or else at some that converge."""
    if workspace.run_first_load_flow():
        return
    # A spread load converges more often. On a large grid, a start near the optimum is worth more.
    for spread in (False, True) if len(workspace.net.bus) > _LARGE_GRID_BUSES else (True, False):
        try:
            workspace.write(dispatch_lossless(workspace, spread))
        except InputError:  # `rundcpp` refuses some elements that `runpp` takes.
            break
        if workspace.run_load_flow():
            return
    if workspace.holds_loads and _converges_with_less_load(workspace):
        return
    remedy = 'losses="none" gives a dispatch without voltages.'
    if workspace.options.voltage == "fixed":
        remedy = f'Optimising the voltages (voltage="optimize") may find a solution, and {remedy}'
    if not workspace.options.sheds:
        remedy += f" {SHEDDING_HINT}"
    raise ConvergenceError(
        "The AC load flow converges neither at the net's setpoints, nor with the load spread over "
        "the units, nor at the cheapest lossless dispatch. The grid cannot carry this load at "
        "these voltage setpoints, or its impedances are wrong; pandapower's diagnostic may say "
        f"which. {remedy}"
    )


def _converges_with_less_load(workspace: Workspace) -> bool:
    """Shrink all injections alike, which keeps them roughly in balance."""
    p = workspace.outputs()
    for part in (0.5, 0.25, 0.0):
        workspace.write(part * p)
        if workspace.run_load_flow():
            return True
    return False


def check_capacity(workspace: Workspace) -> None:
    """Raise an `InfeasibleError` if the units' ranges alone cannot meet the demand."""
    fleet = fleet_of(workspace)
    _solve_convex(workspace, fleet, by_capacity(fleet.curves), constrained=False)


def dispatch_lossless(workspace: Workspace, spread: bool) -> Floats:
    """The DC dispatch that is cheapest, or that spreads the load by capacity."""
    workspace.run_dc_load_flow()
    fleet = fleet_of(workspace)
    curves = fleet.curves
    curves = by_capacity(curves) if spread else convex_fit(curves, cut_into_segments(curves))
    return _solve_convex(workspace, fleet, curves, constrained=not spread)


def _solve_convex(workspace: Workspace, fleet: Fleet, curves: Curves, constrained: bool) -> Floats:
    network = workspace.network(constrained)
    scale = scale_of(workspace.units, curves, fleet.scale.power_mw)
    fleet = fleet._replace(curves=curves, scale=scale)
    point = solve_from_load_flow(fleet.on(network), workspace.units, Options(), Monitor())
    return point.planned_injections
