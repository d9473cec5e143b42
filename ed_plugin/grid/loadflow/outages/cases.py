"""The elements that may fail, as outages in the equations of a solved grid."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import networkx as nx
import numpy as np

from ....model.arrays import Floats, Ints
from ....powerflow.matrices import Layout
from ....powerflow.outages.outage import Outage
from ...constraints.kind import SolvedGrid
from ...data.checks import is_live, is_slack
from ...data.columns import BRANCH_TABLES, Net, numbers
from ...data.stored_format import Key

SPLITS, IS_SLACK, IS_DEAD = "splits the grid", "is a slack", "has no voltage"


class Topology:
    """The energised buses and branches. Some buses are only pandapower's, as at an open switch."""

    def __init__(self, net: Net, layout: Layout) -> None:
        self._net, self._layout = net, layout
        self._ends = list(zip(layout.from_bus.tolist(), layout.to_bus.tolist(), strict=True))
        self._real_buses = set(layout.position(net.bus.index).tolist())

    def branches_of(self, et: str, element: int) -> Ints:
        """The positions of an element's energised branches: one, or a trafo3w's windings."""
        table = self._net[et]
        positions = self._layout.branch_lookup[et][table.index.get_loc(element) :: len(table)]
        return positions[positions >= 0]

    def without(self, branches: Ints) -> Ints | None:
        """What to take out of the equations for them; None if that cuts off a bus of the net.

        A bus that only served the element stays tied on, by a branch that carries almost nothing.
        """
        ends = [self._ends[k] for k in branches.tolist()]
        if len(ends) == 1 and self._real_buses.issuperset(ends[0]):
            return None if frozenset(ends[0]) in self._bridges else branches
        graph = nx.MultiGraph(self._ends)
        graph.remove_edges_from(ends)
        real_ends = self._real_buses.intersection(bus for pair in ends for bus in pair)
        if real_ends and not real_ends <= nx.node_connected_component(graph, min(real_ends)):
            return None
        lost = []
        for branch, pair in zip(branches.tolist(), ends, strict=True):
            if nx.has_path(graph, *pair):
                lost.append(branch)
            else:
                graph.add_edge(*pair)
        return np.array(lost, int)

    @cached_property
    def _bridges(self) -> set[frozenset[int]]:
        counts = Counter(map(frozenset, self._ends))
        bridges = map(frozenset, nx.bridges(nx.Graph(self._ends)))
        return {pair for pair in bridges if counts[pair] == 1}


def branch_outages(
    grid: SolvedGrid, keys: Sequence[Key]
) -> Iterator[tuple[Key, Outage | str, bool]]:
    """For each branch: its outage or why it is left out, and whether the outage is exactly that."""
    topology = Topology(grid.net, grid.layout)
    for key in keys:
        if key[0] in BRANCH_TABLES:
            branches = topology.branches_of(*key)
            lost = topology.without(branches) if len(branches) else None
            if lost is None:
                yield key, SPLITS if len(branches) else IS_DEAD, True
            else:
                yield key, Outage(lost), len(lost) == len(branches)


def why_unit_is_left_out(grid: SolvedGrid, et: str, element: int) -> str | None:
    row = grid.net[et].index.get_loc(element)
    if _positions(grid, et)[row] < 0:
        return IS_DEAD
    return IS_SLACK if is_slack(grid.net, et)[row] else None


def unit_outage(grid: SolvedGrid, et: str, element: int) -> Outage:
    """The loss of a gen or sgen, at its present reactive power if that is fixed."""
    net, row = grid.net, grid.net[et].index.get_loc(element)
    bus = int(_positions(grid, et)[row])
    unit = next((i for i, u in enumerate(grid.units) if (u.et, u.element) == (et, element)), -1)
    spread = imbalance_spread(grid, lost_gen=row if et == "gen" else -1)
    if et == "gen":
        return Outage(bus=bus, unit=unit, frees_voltage=_holders(grid, bus) == 1, spread=spread)
    p_mw, q_mvar = net.sgen.loc[element, ["p_mw", "q_mvar"]] * net.sgen.at[element, "scaling"]
    return Outage(bus=bus, unit=unit, fixed_mva=complex(p_mw * (unit < 0), q_mvar), spread=spread)


def imbalance_spread(grid: SolvedGrid, lost_gen: int = -1) -> tuple[Ints, Ints, Floats] | None:
    """Who takes up an outage under a distributed slack: all that have a weight, and are left."""
    if not (grid.load_flow_options["ac"] and grid.load_flow_options["distributed_slack"]):
        return None
    tables = ("gen", "ext_grid", "xward")
    buses = np.concatenate([_positions(grid, et) for et in tables])
    weights = np.concatenate([numbers(grid.net[et], "slack_weight", 0.0) for et in tables])
    shares = (buses >= 0) & (weights != 0) & (np.arange(len(buses)) != lost_gen)
    if not shares.any():
        return None
    reference = np.repeat(grid.layout.slack_buses[:1], shares.sum())
    return buses[shares], reference, weights[shares] / weights[shares].sum()


def _positions(grid: SolvedGrid, et: str) -> Ints:
    return np.where(is_live(grid.net, et), grid.layout.position(grid.net[et]["bus"]), -1)


def _holders(grid: SolvedGrid, bus: int) -> int:
    """How many elements hold the voltage of a bus."""
    lines = grid.net.dcline
    ends = [
        grid.layout.position(lines[f"{side}_bus"][lines["in_service"]]) for side in ("from", "to")
    ]
    holders = np.concatenate([_positions(grid, "gen"), _positions(grid, "ext_grid"), *ends])
    return int((holders == bus).sum())
