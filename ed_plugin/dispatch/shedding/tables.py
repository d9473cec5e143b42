"""What a result shows of the sheddable loads: only those that are shed, and by how much."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ...model.arrays import Floats
from ...model.fleet.units import Unit, sheddable
from ...model.results.dispatch import DispatchResult


def shed_by_unit(units: Sequence[Unit], p_mw: Floats) -> Floats:
    """The MW that each unit is denied, which is 0 but for sheddable loads."""
    whole_mw = np.array([unit.max_p_mw for unit in units])
    return np.where(sheddable(units), whole_mw - p_mw, 0.0)


def with_shed_loads(result: DispatchResult) -> DispatchResult:
    """The result with its `shed_mw`, and without the rows of loads that stay whole."""
    units, shed_mw = (
        result.units.copy(),
        shed_by_unit(result._units, result.units["p_mw"].to_numpy()),
    )
    is_shown = ~sheddable(result._units) | (shed_mw > 0)
    units.insert(units.columns.get_loc("p_mw") + 1, "shed_mw", shed_mw)
    units.loc[shed_mw > 0, "held_by"] = "shedding"
    validation = replace(
        result.validation,
        units=result.validation.units[is_shown].reset_index(drop=True),
        shed_mw=float(shed_mw.sum()),
    )
    return replace(
        result,
        units=units[is_shown].reset_index(drop=True),
        validation=validation,
        _units=tuple(compress(result._units, is_shown)),
    )
