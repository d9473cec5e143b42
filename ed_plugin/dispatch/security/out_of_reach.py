"""Limits that stay broken even if the dispatch serves one of them alone, found with no search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import Finding
from ...grid.constraints.interface_limits import InterfaceLimits
from ...grid.loadflow.workspace import Workspace
from ...model.arrays import Floats, Ints
from ...model.constraints import WorkingSet
from ...model.curves import Curves
from ...powerflow.network import GridNetwork
from ..to_solvers import fleet_of

# With losses, sensitivities may misjudge a flow by this part of the way that it has to go.
_MODEL_ERROR = 0.05


def forecasts(workspace: Workspace) -> Iterator[Finding]:
    """Warnings of the limits that no dispatch keeps, from the last load flow."""
    p = workspace.measured_outputs()
    for kind in workspace.kinds:
        yield from kind.forecast(p)
        if isinstance(kind, InterfaceLimits) and not _may_steer_flows(workspace):
            yield from _interface_forecasts(workspace, kind)


def least_excess_mw(network: GridNetwork, inequalities: Ints, curves: Curves) -> Floats:
    """For each inequality, a lower bound on its excess, by the sensitivities at the start."""
    flow = network.start
    working_set = WorkingSet(inequalities, flow.loadings.directions(inequalities))
    rows = network.rows(flow, working_set, curved=False)
    balance, limits = rows.matrix[: rows.balances].sum(axis=0), rows.matrix[rows.balances :]
    least = _least_values(limits, balance, rows.upper[: rows.balances].sum(), curves)
    return least - rows.upper[rows.balances :]


def _may_steer_flows(workspace: Workspace) -> bool:
    """Whether more than the units' outputs can move a flow."""
    sets_dc_lines = workspace.options.voltage == "optimize" and len(workspace.net.dcline) > 0
    return sets_dc_lines or workspace.has_controllers


def _interface_forecasts(workspace: Workspace, kind: InterfaceLimits) -> Iterator[Finding]:
    """A kind has no sensitivities, so it cannot tell this by itself."""
    network, place = workspace.network(), workspace.enforced_kinds.index(kind)
    limits = network.constraints[place].inequalities.limit
    inequalities = network.first_inequalities()[place] + np.arange(len(limits))
    excess_mw = least_excess_mw(network, inequalities, fleet_of(workspace).on(network).curves)
    now, (et, element, _) = kind.measure(workspace.measured_outputs(), None), kind.labels()
    tolerances = np.broadcast_to(now.tolerance, len(now.bound))
    for k, excess in zip(limits.tolist(), excess_mw.tolist(), strict=True):
        nearest = now.bound[k] + kind.sides[k] * excess
        doubt = 0.0 if network.is_exact else _MODEL_ERROR * abs(nearest - now.value[k])
        if excess > tolerances[k] + doubt:
            message = (
                f"its flow cannot come closer to {now.bound[k]:g} MW than about {nearest:.4g} MW. "
                f"{kind.remedy(workspace.options)}"
            )
            yield Finding(message, et[k], element[k], severity="warning")


def _least_values(rows: Floats, balance: Floats, demand_mw: float, curves: Curves) -> Floats:
    """For each row, a lower bound on row·p with balance·p = demand, within the units' ranges.

    It is the Lagrangian bound at the price of the marginal unit in that row's merit order.
    """
    lower, upper = curves.lower, curves.upper
    merits = np.divide(rows, balance, out=np.full(rows.shape, np.inf), where=balance > 0)
    order = np.argsort(merits, axis=1)
    supplied = balance @ lower + np.cumsum(
        (np.maximum(balance, 0) * (upper - lower))[order], axis=1
    )
    marginal = np.minimum((supplied < demand_mw).sum(axis=1), (balance > 0).sum() - 1)
    prices = np.take_along_axis(merits, order, axis=1)[np.arange(len(rows)), marginal]
    reduced = rows - prices[:, None] * balance
    return prices * demand_mw + np.minimum(reduced * lower, reduced * upper).sum(axis=1)
