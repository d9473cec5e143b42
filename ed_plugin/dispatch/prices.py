"""What the multipliers mean on the net: bus prices, shadow prices and penalty factors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..grid.constraints.branch_limits import BranchLimits
from ..grid.constraints.kind import ConstraintKind, Labels, Readings
from ..grid.constraints.outage_limits import OutageLimits
from ..grid.data.columns import Net, shown_names
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats
from ..model.constraints import ShadowPrices
from ..model.network import Network, OperatingPoint
from ..powerflow.network import BusPrices, GridNetwork
from .result_tables import NO_BRANCHES, NO_CONSTRAINTS, Pricing


def price_flow(workspace: Workspace, network: GridNetwork, point: OperatingPoint) -> Pricing:
    """The prices that the point's multipliers give."""
    prices = network.prices(point.flow, point.working_set, point.multipliers)
    shadow_prices = shadow_prices_of(network, point)
    penalty_factors = network.penalty_factors(point.flow, prices)
    pricing = price_grid(workspace, prices, shadow_prices, penalty_factors)
    return pricing._replace(row_count=len(point.multipliers))


def shadow_prices_of(network: Network, point: OperatingPoint) -> ShadowPrices:
    savings = -point.multipliers[len(network.slack_units) :]
    return network.inequalities.shadow_prices(point.working_set.inequalities, savings)


def price_grid(
    workspace: Workspace, prices: BusPrices, shadow_prices: ShadowPrices, penalty_factors: Floats
) -> Pricing:
    """`shadow_prices` has one for each limit of the workspace's enforced kinds."""
    net = workspace.net
    branches, others, by_unit = NO_BRANCHES.copy(), [], {}
    outage_prices = np.zeros(0)
    for kind, readings, own in priced_kinds(workspace, shadow_prices):
        if isinstance(kind, OutageLimits):
            outage_prices = own.per_mw
        by_unit.update(kind.unit_prices(own))
        if isinstance(kind, BranchLimits):
            branches = _branch_table(kind.labels(), readings, own.per_mw)
        else:
            others.append(pd.DataFrame(constraint_columns(kind, readings, own)))
    constraints = pd.concat(others, ignore_index=True) if others else NO_CONSTRAINTS.copy()
    by_bus = _price_table(net, workspace.layout.position(net.bus.index), prices)
    total, energy, delivery, _ = (values[workspace.buses] for values in prices)
    # Kron's losses are in a unit's penalty factor, but not in its bus's price.
    unit_prices = total - energy * (delivery - 1 / penalty_factors)
    return Pricing(
        by_bus,
        branches,
        constraints,
        penalty_factors,
        unit_prices,
        outage_prices,
        by_unit,
        by_position=prices,
    )


def priced_kinds(
    workspace: Workspace, shadow_prices: ShadowPrices
) -> Iterator[tuple[ConstraintKind, Readings, ShadowPrices]]:
    """Each kind, with its readings in the last load flow and its own shadow prices."""
    p, first = workspace.measured_outputs(), 0
    for kind in workspace.kinds:
        readings = kind.measure(p, workspace.recycled)
        per_mw = per_rating = np.zeros(count := len(readings.value))
        if kind.is_enforced(workspace.options):
            per_mw, per_rating = (column[first : first + count] for column in shadow_prices)
            first += count
        yield kind, readings, kind.settled_prices(p, ShadowPrices(per_mw, per_rating))


def _price_table(net: Net, positions: np.ndarray, prices: BusPrices) -> pd.DataFrame:
    """Prices by bus label; NaN where there is no voltage."""
    total, energy, delivery, _ = (np.append(values, np.nan)[positions] for values in prices)
    loss = energy * np.round(delivery - 1, 13)
    congestion = total - energy - loss
    congestion[np.abs(congestion) < 1e-11 * np.abs(total)] = 0.0
    parts = {"lam_p": total, "energy": energy, "loss": loss + 0.0, "congestion": congestion}
    names = np.array(shown_names(net.bus), object)
    return pd.DataFrame(parts | {"bus_name": names}, index=net.bus.index.rename("bus"))


def _branch_table(labels: Labels, readings: Readings, shadow_prices: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "et": np.array(labels.et, object),
            "element": np.array(labels.element, int),
            "name": np.array(labels.name, object),
            "loading_percent": readings.value,
            "max_loading_percent": readings.bound,
            "shadow_price": shadow_prices,
        }
    )


def constraint_columns(
    kind: ConstraintKind, readings: Readings, prices: ShadowPrices
) -> dict[str, np.ndarray]:
    """The kind's part of a table of constraints. A price is per unit of the limit, or per MW."""
    per_unit = prices.per_rating / np.abs(readings.rating)
    shadow_prices = prices.per_mw if isinstance(kind, BranchLimits) else per_unit
    applies = np.flatnonzero(np.isfinite(readings.bound))
    et, element, name = (np.array(column, object)[applies] for column in kind.labels())
    for k in np.flatnonzero(name == "").tolist():
        name[k] = f"{et[k]} {element[k]}"
    value, limit, price = readings.value[applies], readings.bound[applies], shadow_prices[applies]
    # Of a minimum and a maximum that are equal, only the difference of the prices has a meaning.
    first_priced: dict[tuple[str, int, float], int] = {}
    for k in np.flatnonzero(price).tolist():
        if (twin := first_priced.setdefault((et[k], element[k], limit[k]), k)) != k:
            price[[k, twin]] -= min(price[k], price[twin])
    columns = {"name": name, "value": value, "limit": limit, "shadow_price": price}
    return {"kind": np.full(len(applies), kind.noun, object), **columns}
