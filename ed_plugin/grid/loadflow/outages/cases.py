"""The elements that may fail, as outages in the equations of a solved grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....errors import Finding, listing
from ....model.arrays import Floats, Ints
from ....powerflow.outages.outage import Outage
from ...constraints.kind import Labels, SolvedGrid
from ...data.checks import is_live, is_slack
from ...data.columns import BRANCH_TABLES, TWO_ENDED_TABLES, Net, numbers, shown_names
from ...data.stored_format import Key
from .topology import Topology

_SPLITS, _IS_SLACK, _IS_DEAD = "splits the grid", "is a slack", "has no voltage"


class Cases:
    """`keys` are the outages that count, and `left_out` says why the other listed ones do not."""

    def __init__(self, grid: SolvedGrid, listed: Sequence[Key]) -> None:
        self.keys: list[Key] = []
        self.left_out: dict[Key, str] = {}
        self._lost_branches: dict[Key, Ints] = {}
        topology = Topology(grid.net, grid.layout)
        for key in listed:
            if why := self._take(grid, topology, key):
                self.left_out[key] = why
            else:
                self.keys.append(key)
        self.labels = _labels(grid.net, self.keys)
        # For each, whether it takes exactly one branch out of the equations, and nothing else.
        self.is_one_branch = np.array(
            [
                key[0] in TWO_ENDED_TABLES and len(self._lost_branches[key]) == 1
                for key in self.keys
            ],
            bool,
        )

    def outages(self, grid: SolvedGrid, numbers: Ints) -> list[Outage]:
        """The outages of these `keys`, on the grid as it is now."""
        spread = _imbalance_spread(grid)
        return [
            Outage(self._lost_branches[key], spread=spread)
            if key in self._lost_branches
            else _unit_outage(grid, *key)
            for key in (self.keys[k] for k in numbers.tolist())
        ]

    def findings(self) -> Iterator[Finding]:
        for why in dict.fromkeys(self.left_out.values()):
            names = [
                f"{et} {element}" for (et, element), own in self.left_out.items() if own == why
            ]
            message = f"An outage is left out of N-1 if the element {why}: {listing(names)}."
            yield Finding(message, severity="warning")

    def _take(self, grid: SolvedGrid, topology: Topology, key: Key) -> str | None:
        """Note what the outage takes away, or return why it is left out."""
        et, element = key
        if et not in BRANCH_TABLES:
            row = grid.net[et].index.get_loc(element)
            if _positions(grid, et)[row] < 0:
                return _IS_DEAD
            return _IS_SLACK if is_slack(grid.net, et)[row] else None
        if not len(branches := topology.branches_of(et, element)):
            return _IS_DEAD
        if (lost := topology.without(branches)) is None:
            return _SPLITS
        self._lost_branches[key] = lost
        return None


def _labels(net: Net, keys: Sequence[Key]) -> Labels:
    tables = [et for et, _ in keys]
    names = {et: dict(zip(net[et].index, shown_names(net[et]), strict=True)) for et in set(tables)}
    return Labels(tables, [k for _, k in keys], [names[et][element] for et, element in keys])


def _unit_outage(grid: SolvedGrid, et: str, element: int) -> Outage:
    """The loss of a gen or sgen, at its present reactive power if that is fixed."""
    net, row = grid.net, grid.net[et].index.get_loc(element)
    bus = int(_positions(grid, et)[row])
    unit = next((i for i, u in enumerate(grid.units) if u.key == (et, element)), -1)
    spread = _imbalance_spread(grid, lost_gen=row if et == "gen" else -1)
    if et == "gen":
        return Outage(bus=bus, unit=unit, frees_voltage=_holders(grid, bus) == 1, spread=spread)
    p_mw, q_mvar = net.sgen.loc[element, ["p_mw", "q_mvar"]] * net.sgen.at[element, "scaling"]
    return Outage(bus=bus, unit=unit, fixed_mva=complex(p_mw * (unit < 0), q_mvar), spread=spread)


def _imbalance_spread(grid: SolvedGrid, lost_gen: int = -1) -> tuple[Ints, Ints, Floats] | None:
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
