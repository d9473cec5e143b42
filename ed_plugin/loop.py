"""Solve on a net's equations until pandapower's own load flow confirms the answer."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .errors import ConvergenceError
from .explain import explained, require_bounded
from .grid.branches import branch_overloads
from .grid.network import GridNetwork
from .grid.validate import measured_outputs, tolerance_mw
from .grid.workspace import Workspace
from .model.arrays import Floats
from .model.curves import Curves, snap_to_allowed
from .model.monitor import Monitor
from .model.network import overloads
from .model.options import Options
from .model.problem import Scale, typical_scale
from .model.units import build_curves, unlimited_mw
from .solvers.networked import mend, solve_on_network
from .solvers.segments import cut_into_segments
from .solvers.settle import Point, market_multipliers
from .solvers.stand_ins import by_capacity, convex_sketch

# Q limits, controllers and FACTS move what the equations take as fixed. After this many rounds
# the dispatch is only mended, no longer improved, and after as many again it stands as it is.
_ROUNDS = 5


class Solved(NamedTuple):
    network: GridNetwork
    point: Point
    scale: Scale


class Task(NamedTuple):
    curves: Curves
    scale: Scale
    unlimited_mw: float


def task_of(workspace: Workspace, step_h: float = 1.0) -> Task:
    """The workspace's units as solvers see them."""
    unlimited = unlimited_mw(workspace.units, workspace.gross_load_mw)
    curves = build_curves(workspace.units, unlimited, step_h)
    return Task(curves, typical_scale(curves, workspace.gross_load_mw), unlimited)


def solve_until_confirmed(workspace: Workspace, monitor: Monitor) -> Solved:
    """Leaves the workspace with the dispatch's setpoints and its load flow."""
    options = workspace.options
    curves, scale, unlimited = task_of(workspace)
    for count in range(2 * _ROUNDS):
        network = workspace.network(with_limits=options.branch_limits != "ignore")
        if count < _ROUNDS:
            point = _solve(workspace, network, curves, scale, options, monitor)
            options = replace(options, method="exact") if options.proves else options
        else:
            point = mend(network, curves, scale, replace(point, flow=network.start), point.plan)
        require_bounded(workspace.units, point.plan, unlimited)
        setpoints = np.where(network.is_slack, point.flow.p, point.plan)
        workspace.write(setpoints)
        if not workspace.run_load_flow():
            raise ConvergenceError(
                "pandapower's load flow does not converge at the cheapest dispatch, which is close "
                "to voltage collapse. Limit the branches, or try other pf_options."
            )
        if is_confirmed(workspace, network, point):
            break
    multipliers = market_multipliers(network, curves, scale, point)
    return Solved(network, replace(point, multipliers=multipliers), scale)


def _solve(
    workspace: Workspace,
    network: GridNetwork,
    curves: Curves,
    scale: Scale,
    options: Options,
    monitor: Monitor,
) -> Point:
    start = Point(snap_to_allowed(curves, network.start.p), network.start)
    try:
        with explained(workspace.units, network.slacks.units):
            return solve_on_network(network, curves, scale, start, options, monitor)
    except ConvergenceError:
        if workspace.is_ac:  # Far too much load shows first as a power flow that diverges.
            _dispatch_lossless(workspace, spread=True)
        raise


def is_confirmed(workspace: Workspace, network: GridNetwork, point: Point) -> bool:
    if np.abs(measured_outputs(workspace) - point.flow.p).max() > tolerance_mw(workspace):
        return False
    planned = overloads(network.ends, point.flow.loading)
    return (
        not len(planned)
        or not (branch_overloads(workspace.net)[: len(planned)] > planned + 1e-6).any()
    )


def find_start(workspace: Workspace) -> None:
    """Run a load flow: at the net's own setpoints, or else at some that converge."""
    if workspace.run_load_flow():
        return
    for spread in (True, False):
        workspace.write(_dispatch_lossless(workspace, spread))
        if workspace.run_load_flow():
            return
    raise ConvergenceError(
        "The AC load flow converges neither at the net's setpoints, nor with the load spread over "
        "the units, nor at the cheapest lossless dispatch. The grid cannot carry this load at "
        "these voltage setpoints, or its impedances are wrong; pandapower's diagnostic may say "
        'which. losses="none" gives a dispatch without voltages.'
    )


def check_capacity(workspace: Workspace) -> None:
    """Raise an `InfeasibleError` if the units' ranges alone cannot meet the demand."""
    curves, scale, _ = task_of(workspace)
    _solve_convex(workspace, by_capacity(curves), scale, with_limits=False)


def _dispatch_lossless(workspace: Workspace, spread: bool) -> Floats:
    """The DC dispatch that is cheapest, or that spreads the load by capacity."""
    workspace.run_dc_load_flow()
    curves, scale, _ = task_of(workspace)
    curves = by_capacity(curves) if spread else convex_sketch(curves, cut_into_segments(curves))
    return _solve_convex(workspace, curves, scale, with_limits=not spread)


def _solve_convex(workspace: Workspace, curves: Curves, scale: Scale, with_limits: bool) -> Floats:
    network = workspace.network(with_limits)
    start = Point(snap_to_allowed(curves, network.start.p), network.start)
    scale = typical_scale(curves, scale.power_mw)
    with explained(workspace.units, network.slacks.units):
        return solve_on_network(network, curves, scale, start, Options(), Monitor()).plan
