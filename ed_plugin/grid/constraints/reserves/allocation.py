"""The cheapest way to hold reserve in the room that a dispatch leaves, as a linear programme:

    minimise    Σᵢ priceᵢ·rᵢ
    subject to  Σ rᵢ ≥ needₖ over the members of each requirement k,    0 ≤ rᵢ ≤ roomᵢ.

Free reserve and equal prices leave many optima. The one chosen exceeds the needs least, and shares
the reserve among units that are alike in proportion to their room.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ....errors import ConvergenceError
from ....model.arrays import Bools, Floats
from ....model.fleet.units import NO_LIMIT_MW
from ....solvers.milp.highs import Limits, Milp, minimise

# HiGHS's tolerances are absolute, so the highest price and the largest need are scaled to this.
_SIZE = 1e3
# What breaks ties, for each requirement that a MW counts towards. It is far below any price.
_TIE_BREAK = 1e-5


def cheapest_holdings(members: Bools, needs_mw: Floats, prices: Floats, room_mw: Floats) -> Floats:
    """`members` has a row for each need. One that cannot be met gets all its members' room."""
    room_mw = np.where(room_mw < NO_LIMIT_MW, room_mw, needs_mw.max(initial=0.0))
    needs_mw = np.minimum(needs_mw, members @ room_mw)
    if not needs_mw.any():
        return np.zeros(len(room_mw))
    _, first, group = np.unique(
        np.vstack((prices, members)), axis=1, return_index=True, return_inverse=True
    )
    group = group.ravel()
    group_room_mw = np.bincount(group, room_mw)
    held_mw = _solve(members[:, first], needs_mw, prices[first], group_room_mw)
    used = np.divide(held_mw, group_room_mw, out=np.zeros(len(first)), where=group_room_mw > 0)
    return room_mw * np.clip(used, 0.0, 1.0)[group] + 0.0


def _solve(members: Bools, needs_mw: Floats, prices: Floats, room_mw: Floats) -> Floats:
    base_mw, count = needs_mw.max() / _SIZE, len(prices)
    programme = Milp(
        constant=0.0,
        costs=_SIZE * prices / (prices.max() or 1.0) + _TIE_BREAK * members.sum(axis=0),
        matrix=sparse.csr_matrix(members, dtype=float),
        lower=needs_mw / base_mw,
        upper=np.full(len(needs_mw), np.inf),
        lo=np.zeros(count),
        hi=room_mw / base_mw * members.any(axis=0),
        is_integer=np.zeros(count, bool),
    )
    if (x := minimise(programme, Limits(), lambda: False).x) is None:
        raise ConvergenceError("HiGHS could not share the reserve among the units.")
    return x * base_mw
