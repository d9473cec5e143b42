"""From a workspace to the solvers' problem, and from their answer back to the workspace."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grid.loadflow.measure import residual_mw
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats
from ..model.curves import Curves
from ..model.fleet.units import NO_LIMIT_MW, Unit, build_curves, scale_of, unlimited_mw
from ..model.monitor import Monitor
from ..model.network import Network, NetworkProblem, OperatingPoint
from ..model.options import Options
from ..model.problem import Scale
from ..solvers.network_search import NetworkSearch
from ..solvers.segments import cut_into_segments
from .explain.infeasible import explained
from .verdict import Proof


class Fleet(NamedTuple):
    """A workspace's units as solvers see them. `unlimited_mw` stands for a missing limit."""

    curves: Curves
    scale: Scale
    unlimited_mw: float
    residual_mw: float

    def on(self, network: Network) -> NetworkProblem:
        """The problem of these units, and of the variables of the network's constraints."""
        curves = self.curves.extended(network.variables) if len(network.variables) else self.curves
        return NetworkProblem(network, curves, self.scale, self.residual_mw)


def fleet_of(workspace: Workspace, trade_mw: float = 0.0) -> Fleet:
    """DC lines may move `trade_mw` more than the last load flow asked of the units."""
    unlimited = unlimited_mw(workspace.units, workspace.turnover_mw + min(trade_mw, NO_LIMIT_MW))
    curves = build_curves(workspace.units, unlimited)
    scale = scale_of(workspace.units, curves, workspace.gross_load_mw)
    return Fleet(curves, scale, unlimited, residual_mw(workspace))


def has_convex_costs(units: Sequence[Unit]) -> bool:
    if not units:
        return True
    return bool(cut_into_segments(build_curves(units, NO_LIMIT_MW)).is_convex_quadratic.all())


def solve_from_load_flow(
    problem: NetworkProblem, units: Sequence[Unit], options: Options, monitor: Monitor
) -> OperatingPoint:
    """The cheapest dispatch, starting at the network's own flow; if there is none, the cause."""
    with explained(units, problem.network.slack_units, problem.network.is_exact):
        return NetworkSearch(problem, options, monitor).run()


def setpoints_of(network: Network, point: OperatingPoint) -> Floats:
    """The planned injections, with the slacks where their power flow has them."""
    return np.where(network.is_slack, point.flow.p, point.plan)[: point.flow.unit_count]


def proof_of(workspace: Workspace, problem: NetworkProblem, point: OperatingPoint) -> Proof:
    """A proof on the model is none on the net while a unit is left to the load flow."""
    scope = "global" if problem.network.is_exact else "network model"
    if not workspace.sets_every_unit:
        return Proof(None, scope, problem.scale)
    is_insecure = workspace.outages is not None and workspace.outages.watchlist.is_proved_insecure
    rules_out_all = point.is_overload_unavoidable or is_insecure
    return Proof(point.lower_bound, scope, problem.scale, rules_out_all)
