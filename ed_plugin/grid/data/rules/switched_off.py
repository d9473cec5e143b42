"""Take the units that are off out of service, in a way that can be undone.

Tables get whole new columns, since a working copy shares its cells with the user's net.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from ....model.arrays import Bools
from ....model.fleet.units import UNIT_TABLES
from ..checks import is_live, is_slack
from ..columns import Net, controllable, flags, numbers
from ..stored_format import FORMAT_VERSION, STAND_IN_SLACK, SWITCHED_OFF, VERSION, Key


def switch_on_again(net: Net) -> None:
    """Undo `switch_off`."""
    for et in UNIT_TABLES:
        if SWITCHED_OFF in (table := net[et]).columns:
            table["in_service"] = flags(table, "in_service", True) | flags(
                table, SWITCHED_OFF, False
            )
            del table[SWITCHED_OFF]
    if STAND_IN_SLACK in net.gen.columns:
        net.gen["slack"] = is_slack(net, "gen") & ~flags(net.gen, STAND_IN_SLACK, False)
        del net.gen[STAND_IN_SLACK]


def switch_off(net: Net, off: Collection[Key], keeps_slacks: bool = False) -> None:
    """Make these the only units that are off.

    An island needs a reference. If its slacks are all off, a gen that is on stands in. If there is
    none, a slack stays in service with no output, as all do if the load flow `keeps_slacks`.
    """
    switch_on_again(net)
    is_off = {et: np.isin(net[et].index, [i for own, i in off if own == et]) for et in UNIT_TABLES}
    stands_in = np.zeros(len(net.gen), bool)
    for et, row in _slacks_among(net, is_off):
        island = set() if keeps_slacks else _island(net, net[et]["bus"].iloc[row])
        runs = {name: _is_in(net, name, island) & ~is_off[name] for name in ("ext_grid", "gen")}
        if runs["ext_grid"].any() or (runs["gen"] & (is_slack(net, "gen") | stands_in)).any():
            continue
        if runs["gen"].any():
            stands_in[_best_stand_in(net, runs["gen"], net[et]["bus"].iloc[row])] = True
        else:
            is_off[et][row] = False
    for et, rows in is_off.items():
        if rows.any():
            net[et]["in_service"] = flags(net[et], "in_service", True) & ~rows
            if et != "ext_grid":
                net[et]["p_mw"] = np.where(rows, 0.0, numbers(net[et], "p_mw"))
            _mark(net, et, SWITCHED_OFF, rows)
    if stands_in.any():
        net.gen["slack"] = is_slack(net, "gen") | stands_in
        _mark(net, "gen", STAND_IN_SLACK, stands_in)


def _slacks_among(net: Net, is_off: dict[str, Bools]) -> Iterator[tuple[str, int]]:
    for et in ("ext_grid", "gen"):
        for row in np.flatnonzero(is_off[et] & is_slack(net, et)).tolist():
            yield et, row


def _island(net: Net, bus: int) -> set[int]:
    # A unit table's dispatch imports this module, and must not wait for pandapower.
    from pandapower.topology import connected_component, create_nxgraph

    return set(connected_component(create_nxgraph(net, include_dclines=False), bus))


def _is_in(net: Net, et: str, island: set[int]) -> Bools:
    return is_live(net, et) & np.isin(numbers(net[et], "bus"), list(island))


def _best_stand_in(net: Net, is_running: Bools, bus: int) -> int:
    """It makes up for outages, so it is best dispatched, at the slack's bus, and large."""
    table = net.gen
    merits = numbers(table, "max_p_mw", 0.0), numbers(table, "bus") == bus, controllable(net, "gen")
    return int(np.lexsort((*merits, is_running))[-1])


def _mark(net: Net, et: str, column: str, rows: Bools) -> None:
    net[et][column] = np.where(rows, 1.0, np.nan)
    net[et][VERSION] = np.where(rows, FORMAT_VERSION, numbers(net[et], VERSION))
