"""Who takes up the imbalance in pandapower's load flow, and in what shares."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...errors import Finding, InputError
from ...model.arrays import Bools, Floats, Ints
from ...model.fleet.units import Unit
from ...powerflow.matrices import Layout, Slacks
from ..data.checks import is_live, is_slack
from ..data.columns import Net, controllable, flags, numbers, of_units
from .internals import options_used


def find_slacks(
    net: Net, layout: Layout, units: Sequence[Unit], buses: Ints, links: sparse.csr_matrix
) -> Slacks:
    """`buses` holds each unit's position, and `links` is non-zero between joined buses."""
    _, islands = connected_components(abs(links), directed=False)
    weights = _weights(net, units)
    if options_used(net)["distributed_slack"]:
        return _distributed(net, layout, units, buses, weights, islands)
    slack_units = np.flatnonzero(
        of_units(net, units, lambda et: is_slack(net, et) & is_live(net, et))
    )
    at, weights = buses[slack_units], weights[slack_units]
    # Slacks on one bus share by weight in the AC load flow, and else equally.
    is_weighted = options_used(net)["ac"] & (np.bincount(at, weights)[at] > 0)
    weights = np.where(is_weighted, weights, 1.0)
    _require_own_slack(units, islands[buses], islands[at])
    first_buses = np.unique(islands, return_index=True)[1]
    adrift = first_buses[~np.isin(islands[first_buses], islands[layout.slack_buses])]
    references = np.union1d(layout.slack_buses, adrift)
    spread = (references, references, np.ones(len(references)))
    return Slacks(
        references, spread, slack_units, at, weights / np.bincount(at, weights)[at], islands
    )


def _distributed(
    net: Net, layout: Layout, units: Sequence[Unit], buses: Ints, weights: Floats, islands: Ints
) -> Slacks:
    """Gens' setpoints can make up for their share, unless they are not controllable."""
    reference = layout.slack_buses[:1]
    slack_units = np.flatnonzero([unit.et == "ext_grid" for unit in units])
    shares = weights[slack_units]
    if shares.any():
        slack_units = np.union1d(slack_units, np.flatnonzero(_is_fixed_with_share(net, units)))
        shares = weights[slack_units]
        live = is_live(net, "xward") & (layout.position(net.xward["bus"]) >= 0)
        at = np.append(buses[slack_units], layout.position(net.xward["bus"])[live])
        spread = np.append(shares, numbers(net.xward, "slack_weight", 0.0)[live])
    else:
        # The setpoints will leave no imbalance, so any one gen can stand for the slack.
        gens = np.flatnonzero([unit.et == "gen" for unit in units])
        slack_units = np.append(slack_units, gens[np.argmax(weights[gens])])
        spread = shares = np.append(shares, 1.0)
        at = buses[slack_units]
    entries = (at, np.repeat(reference, len(at)), spread / spread.sum())
    unit_references = np.repeat(reference, len(slack_units))
    return Slacks(reference, entries, slack_units, unit_references, shares / spread.sum(), islands)


def is_beside_a_slack(net: Net, layout: Layout) -> Bools:
    """For each gen, whether it is one of several slacks on a bus.

    How its setpoint shifts their split depends on how `runpp` starts, so it is left alone.
    """
    gens, grids = (
        np.where(flags(net[et], "in_service", True), layout.position(net[et]["bus"]), -1)
        for et in ("gen", "ext_grid")
    )
    slack_buses = np.append(gens[is_slack(net, "gen")], grids)
    return is_slack(net, "gen") & (gens >= 0) & ((gens[:, None] == slack_buses).sum(axis=1) > 1)


def with_shares_of_imbalance(net: Net, units: Sequence[Unit]) -> list[Unit]:
    """Under a distributed slack, a fixed gen with a weight moves, within any limits that it has."""
    if not _weights(net, units)[[unit.et == "ext_grid" for unit in units]].any():
        return list(units)
    lo = of_units(net, units, lambda et: numbers(net[et], "min_p_mw", -np.inf))
    hi = of_units(net, units, lambda et: numbers(net[et], "max_p_mw", np.inf))
    moves = _is_fixed_with_share(net, units)
    return [
        replace(unit, min_p_mw=lo[i], max_p_mw=hi[i]) if moves[i] else unit
        for i, unit in enumerate(units)
    ]


def _is_fixed_with_share(net: Net, units: Sequence[Unit]) -> Bools:
    is_fixed = of_units(net, units, lambda et: ~controllable(net, et) & (et == "gen"))
    return is_fixed * _weights(net, units) != 0


def imbalance_shares_mw(net: Net, units: Sequence[Unit], p: Floats) -> Floats:
    """What a distributed slack will add to each unit's setpoint when the outputs are `p`."""
    weights = _weights(net, units)
    is_grid = np.array([unit.et == "ext_grid" for unit in units])
    is_gen = np.array([unit.et == "gen" for unit in units])
    if not weights[is_grid].any():
        return np.zeros(len(units))
    return is_gen * weights * p[is_grid].sum() / weights[is_grid].sum()


def _weights(net: Net, units: Sequence[Unit]) -> Floats:
    weights = of_units(
        net, units, lambda et: numbers(net[et], "slack_weight", 0.0) * is_live(net, et)
    )
    return np.where(np.isfinite(weights), weights, 0.0)


def _require_own_slack(units: Sequence[Unit], islands: Ints, with_slack: Ints) -> None:
    message = (
        "is in an island whose slack is a converter, where it cannot be dispatched; "
        "set controllable=False"
    )
    stranded = [units[i] for i in np.flatnonzero(~np.isin(islands, with_slack)).tolist()]
    movable = [u for u in stranded if u.min_p_mw < u.max_p_mw and not u.is_sheddable]
    if findings := [Finding(message, u.et, u.element) for u in movable]:
        raise InputError(findings)
