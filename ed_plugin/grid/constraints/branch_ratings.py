"""What each end of a branch may carry, as the net's tables say.

`max_loading_percent` is about the current, as in pandapower. It is about the apparent power on a
branch that is marked as rated in MVA, and on transformers under `trafo_loading="power"`. A limit in
MVA may stand beside it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...model.arrays import Bools, Floats
from ...powerflow.limits.branch_loading import BranchEnds
from ..data.columns import numbers
from ..data.stored_format import CHARGING, RATED_IN_MVA
from .kind import RecycledFlow, SolvedGrid

# The winding, whether it is the to-end, the MVA, and the kV that those are for.
_Side = tuple[int, bool, Floats, Floats | None]
# Each end's name in the result tables, its winding, and whether it is a to-end.
_RESULT_SIDES = {
    **dict.fromkeys(("line", "impedance"), (("from", 0, False), ("to", 0, True))),
    "trafo": (("hv", 0, False), ("lv", 0, True)),
    "trafo3w": (("hv", 0, False), ("mv", 1, True), ("lv", 2, True)),
}


def positive_limits(table: pd.DataFrame, column: str) -> Floats:
    """A column of limits, with NaN for none: pandapower reads 0 that way too."""
    limits = numbers(table, column)
    return np.where((limits > 0) & (limits < math.inf), limits, math.nan)


def is_rated_in_mva(table: pd.DataFrame) -> Bools:
    return numbers(table, RATED_IN_MVA, 0.0) != 0


def rated_ends(grid: SolvedGrid, tables: Sequence[str], shares: Floats) -> BranchEnds:
    """The energised ends of the branches in these tables, each at a share of its rating.

    The branches are numbered through, and one whose share is NaN is left out.
    """
    net, layout, used = grid.net, grid.layout, grid.load_flow_options
    parts, first = [], 0
    for name in tables:
        table, share = net[name], shares[first : first + len(net[name])]
        is_by_power = used["trafo_loading"] == "power" and name.startswith("trafo")
        on_power = is_rated_in_mva(table) | is_by_power
        for winding, is_to_end, rating, kv in _sides(name, table) if (share > 0).any() else ():
            position = layout.branch_lookup[name][winding * len(table) :][: len(table)]
            rows = np.flatnonzero((position >= 0) & (rating * share > 0) & (rating < math.inf))
            bus = (layout.to_bus if is_to_end else layout.from_bus)[position[rows]]
            rating = (rating * share)[rows]
            if kv is not None:
                is_a_current = ~on_power[rows] | (name == "line")
                rating *= np.where(is_a_current, layout.base_kv[bus] / kv[rows], 1.0)
            side = np.full(len(rows), is_to_end)
            charging = (on_power * _charging_mvar(grid, name, is_to_end))[rows]
            parts.append(
                BranchEnds(first + rows, position[rows], side, rating, on_power[rows], charging, 0)
            )
        first += len(table)
    return BranchEnds.joined(parts, first)


def mva_limited_ends(grid: SolvedGrid, tables: Sequence[str], max_s_mva: Floats) -> BranchEnds:
    """The same for limits in MVA."""
    parts, first = [], 0
    for name in tables:
        limits = max_s_mva[first : first + len(grid.net[name])]
        if name != "trafo3w" and (limits > 0).any():
            position = grid.layout.branch_lookup[name]
            rows = np.flatnonzero((position >= 0) & (limits > 0))
            yes = np.ones(len(rows), bool)
            for is_to_end in (False, True):
                side, charging = yes & is_to_end, _charging_mvar(grid, name, is_to_end)[rows]
                parts.append(
                    BranchEnds(first + rows, position[rows], side, limits[rows], yes, charging, 0)
                )
        first += len(limits)
    return BranchEnds.joined(parts, first)


def _charging_mvar(grid: SolvedGrid, name: str, is_to_end: bool) -> Floats:
    """A DC flow has no reactive power, and only a transformer's charging stands outside it."""
    counts = name == "trafo" and grid.load_flow_options["ac"]
    return numbers(grid.net[name], CHARGING[is_to_end], 0.0) * counts


def flows_in_tables(grid: SolvedGrid, tables: Sequence[str]) -> RecycledFlow:
    """The flows in the result tables, by position."""
    net, layout = grid.net, grid.layout
    # The last place takes those of the branches that are not energised.
    flows = np.zeros((2, len(layout.from_bus) + 1), complex)
    for name in tables:
        results, positions = net[f"res_{name}"], layout.branch_lookup[name]
        for side, winding, is_to_end in _RESULT_SIDES[name]:
            p_mw, q_mvar = (numbers(results, c, 0.0) for c in (f"p_{side}_mw", f"q_{side}_mvar"))
            own = positions[winding * len(results) :][: len(results)]
            flows[int(is_to_end), own] = p_mw + 1j * q_mvar
    return RecycledFlow(layout, *flows[:, :-1])


def _sides(name: str, table: pd.DataFrame) -> Iterator[_Side]:
    if name == "trafo3w":
        for winding, side in enumerate(("hv", "mv", "lv")):
            rating, kv = numbers(table, f"sn_{side}_mva"), numbers(table, f"vn_{side}_kv")
            yield winding, side != "hv", rating, kv
        return
    derating = numbers(table, "df", 1.0) * numbers(table, "parallel", 1.0)
    for is_to_end, side in ((False, "hv"), (True, "lv")):
        if name == "line":
            mva_at_1_kv = math.sqrt(3) * numbers(table, "max_i_ka") * derating
            yield 0, is_to_end, mva_at_1_kv, np.ones(len(table))
        elif name == "trafo":
            yield 0, is_to_end, numbers(table, "sn_mva") * derating, numbers(table, f"vn_{side}_kv")
        else:
            yield 0, is_to_end, numbers(table, "sn_mva"), None
