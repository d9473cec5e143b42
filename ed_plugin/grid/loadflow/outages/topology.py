"""Which outages of branches leave every bus of a net connected."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import networkx as nx
import numpy as np

from ....model.arrays import Ints
from ....powerflow.matrices import Layout
from ...data.columns import Net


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
