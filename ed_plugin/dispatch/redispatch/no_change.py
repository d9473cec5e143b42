"""A net that keeps every limit stays exactly as it is, unless a change earns money."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...grid.data.columns import Net
from ...grid.loadflow.workspace import Workspace
from ...model.monitor import Monitor
from ...model.network import OperatingPoint
from ..own_setpoints import cost_to_beat
from ..prices import price_flow
from ..result_tables import Pricing, ValidatedDispatch
from ..run import no_worse_than_own
from ..to_solvers import fleet_of
from ..validation import validate_load_flow
from ..verdict import Proof

# Costs that differ by less than this part of what a gap is relative to count as equal.
_SAME_COST = 1e-7


def unchanged_unless_it_pays(
    may_earn: bool, net: Net, workspace: Workspace, monitor: Monitor
) -> tuple[Workspace, ValidatedDispatch]:
    """`may_earn` says whether any price of a change is negative."""
    if cost_to_beat(workspace) is None:
        return no_worse_than_own(net, workspace, monitor)
    own = _unchanged(workspace)
    if own.validation.cost == 0 and not may_earn:
        return workspace, own
    searched, found = no_worse_than_own(net, workspace.afresh(net), monitor)
    least_gain = _SAME_COST * found.proof.scale.gap_base(own.validation.cost)
    if found.validation.cost < own.validation.cost - least_gain:
        return searched, found
    return workspace, own._replace(pricing=_repriced(own.pricing, found.pricing), proof=found.proof)


def _unchanged(workspace: Workspace) -> ValidatedDispatch:
    """With the bound and the prices that hold if no change earns money: all are 0."""
    network, scale = workspace.network(), fleet_of(workspace).scale
    nothing = np.zeros(len(network.slack_units))
    point = OperatingPoint(network.start.p, network.start, multipliers=nothing)
    pricing, validation = price_flow(workspace, network, point), validate_load_flow(workspace)
    if abs(validation.cost) <= _SAME_COST * scale.gap_base(0.0):
        validation = replace(validation, cost=0.0, units=validation.units.assign(cost=0.0))
    return ValidatedDispatch(workspace.units, validation, pricing, Proof(0.0, "global", scale))


def _repriced(own: Pricing, found: Pricing) -> Pricing:
    """The flows of one optimum, with the prices of another."""
    return found._replace(
        branches=own.branches.assign(shadow_price=found.branches["shadow_price"]),
        constraints=own.constraints.assign(shadow_price=found.constraints["shadow_price"]),
    )
