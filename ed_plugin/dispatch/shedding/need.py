"""Whether a dispatch with every load whole is also the cheapest where load may be shed.

With convex costs that is so if no load's price is above that of shedding: the multipliers then
prove the optimum of the larger problem too. It is also so if one balance is all that couples the
units, and each can give one more MW for less than shedding costs. Otherwise a little less load may
open a much cheaper dispatch, such as one across a prohibited zone, and no price tells of that.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...grid.data.remedial.sheddable_loads import fixed_loads
from ...grid.loadflow.workspace import Workspace
from ...model.fleet.units import Unit
from ...powerflow.network import BusPrices
from ...solvers.elastic import steepest_slope
from ..to_solvers import fleet_of, has_convex_costs

# A price that is lower than that of shedding by this factor stays lower whatever the losses are.
FAR_CHEAPER = 0.1


def needs_no_shedding(workspace: Workspace, prices: BusPrices, row_count: int | None) -> bool:
    """For an optimum with these prices, in a model with so many rows if that is known."""
    price = workspace.options.shedding_eur_per_mw
    assert price is not None
    if not (savings_per_mw(workspace, prices) <= price).all():
        return False
    if not workspace.options.proves or has_convex_costs(workspace.units):
        return True
    if row_count != 1 or not has_unbroken_costs(workspace.units):
        return False
    fleet = fleet_of(workspace)
    return steepest_slope(fleet.curves, fleet.scale) <= FAR_CHEAPER * price


def is_plainly_short(workspace: Workspace) -> bool:
    """Whether the load flow asks more of the units than they have. A search is slow to see that."""
    if not workspace.run_first_load_flow():
        return False
    most_mw = sum(max(unit.sign * limit for limit in unit.reach()) for unit in workspace.units)
    return bool(workspace.outputs().sum() > most_mw)


def has_unbroken_costs(units: Sequence[Unit]) -> bool:
    """Whether no unit's cost has a gap or a jump."""
    return has_convex_costs([unit for unit in units if unit.zones or len(unit.costs) > 1])


def savings_per_mw(workspace: Workspace, prices: BusPrices) -> pd.Series:
    """The most that one MW less of each load saves, with its Mvar; NaN where that is unknown."""
    loads, (rows, p_mw, q_mvar) = workspace.net.load, fixed_loads(workspace.net)
    buses = workspace.layout.position(loads["bus"].to_numpy()[rows])
    can_be_shed = (p_mw > 0) & (buses >= 0)
    buses, mvar_per_mw = buses[can_be_shed], q_mvar[can_be_shed] / p_mw[can_be_shed]
    savings = prices.total[buses] + np.abs(prices.reactive[buses] * mvar_per_mw)
    # A ZIP load draws at most this much for each MW of its setpoint.
    savings *= np.fmax(workspace.layout.vm_pu[buses], 1.0) ** 2
    # Kron's formula and the rules on outputs may count a load in a way that its bus does not show.
    is_counted = any(kind.counts_fixed_loads for kind in workspace.enforced_kinds)
    if is_counted or workspace.options.losses == "kron":
        savings[:] = np.nan
    return pd.Series(savings, loads.index[rows[can_be_shed]])
