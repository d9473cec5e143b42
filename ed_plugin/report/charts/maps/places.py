"""Where to draw a net's buses and branches."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....grid.data.columns import Net, cells, flags
from ....grid.data.stored_format import Key
from ....model.arrays import Floats
from .diagram import diagram

Point = tuple[float, float]

_ENDS = {
    "line": [("from_bus", "to_bus")],
    "impedance": [("from_bus", "to_bus")],
    "tcsc": [("from_bus", "to_bus")],
    "dcline": [("from_bus", "to_bus")],
    "trafo": [("hv_bus", "lv_bus")],
    "trafo3w": [("hv_bus", "mv_bus"), ("hv_bus", "lv_bus")],
    "switch": [("bus", "element")],
}


@dataclass(frozen=True)
class GridMap:
    buses: dict[int, Point]
    links: dict[Key, list[tuple[int, int]]]

    def paths(self, branches: Iterable[Key]) -> tuple[Floats, Floats]:
        """x and y of each link's start, middle and end, with a NaN before the next link."""
        pairs = [pair for key in branches for pair in self.links.get(key, ())]
        start, end = (
            np.array([self.buses[pair[side]] for pair in pairs]).reshape(-1, 2) for side in (0, 1)
        )
        points = np.stack([start, (start + end) / 2, end, np.nan * end], axis=1).reshape(-1, 2)
        return points[:, 0], points[:, 1]


def draw_up(net: Net) -> GridMap:
    """The net's own coordinates if every bus has some, else a diagram of its connections."""
    links = _links(net)
    points: Any = [_point(cell) for cell in cells(net.bus, "geo")]
    if None in points or len(set(points)) == 1:
        ends = np.array([pair for pairs in links.values() for pair in pairs]).reshape(-1, 2)
        points = diagram(len(net.bus), *(net.bus.index.get_indexer(side) for side in ends.T))
    return GridMap(dict(zip(net.bus.index, map(tuple, points), strict=True)), links)


def _links(net: Net) -> dict[Key, list[tuple[int, int]]]:
    links: dict[Key, list[tuple[int, int]]] = {}
    for et, sides in _ENDS.items():
        table = net[et][flags(net[et], "closed" if et == "switch" else "in_service", True)]
        table = table[table["et"] == "b"] if et == "switch" else table
        for side in sides:
            for index, start, end in table[list(side)].itertuples():
                if start in net.bus.index and end in net.bus.index:
                    links.setdefault((et, index), []).append((start, end))
    return links


def _point(geo: Any) -> Point | None:
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])
    except (KeyError, TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x + y) else None
