"""Where a step's dispatch is expected, so that its first load flow starts near it."""

from __future__ import annotations

import numpy as np

from ..dispatch.to_solvers import Fleet
from ..grid.data.profiles import Profiles
from ..model.arrays import Floats


def guess_dispatch(
    last: Floats, fleet: Fleet, profiles: Profiles, step: int, came_from: int
) -> Floats:
    """The units share the change of demand since the `last` dispatch by the room they have."""
    change_mw = _demand_mw(profiles, step) - _demand_mw(profiles, came_from)
    lower, upper, scale = fleet.curves.lower, fleet.curves.upper, fleet.scale
    p = np.clip(last, lower, upper)
    room = np.minimum(upper - p if change_mw > 0 else p - lower, scale.power_mw)
    return p + change_mw * room / max(room.sum(), abs(change_mw), scale.tolerance_mw)


def _demand_mw(profiles: Profiles, step: int) -> float:
    """Roughly the part of the demand that the profiles set."""
    sides = {("load", "p_mw"): 1.0, ("sgen", "p_mw"): -1.0}
    return sum(sides.get(one[:2], 0.0) * one.values[step].sum() for one in profiles.series)
