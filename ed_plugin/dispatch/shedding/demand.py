"""Shedding for a unit table, whose one demand has no row among the units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.curves import Piece
from ...model.fleet.units import Unit
from ...model.problem import LossCoefficients
from ...model.results.dispatch import DispatchResult


def shed_demand_as_unit(demand_mw: float, eur_per_mw: float) -> Unit:
    """It stands in for the others, up to the whole demand."""
    most_mw = max(demand_mw, 0.0)
    costs = (Piece(0.0, most_mw, 0.0, eur_per_mw),)
    return Unit("unit", -1, "shed load", 0.0, most_mw, costs, is_sheddable=True)


def with_lossless_unit(losses: LossCoefficients) -> LossCoefficients:
    return LossCoefficients(np.pad(losses.b, (0, 1)), np.pad(losses.b0, (0, 1)), losses.b00)


def with_shed_demand(result: DispatchResult) -> DispatchResult:
    """The result with the last unit's output as `shed_mw`, and only the table's own rows."""
    shed_mw = float(result.units["p_mw"].iloc[-1])
    served_mw = result.demand_mw - shed_mw
    validation = replace(
        result.validation,
        units=result.validation.units.iloc[:-1].copy(),
        demand_mw=served_mw,
        shed_mw=shed_mw,
    )
    return replace(
        result,
        units=result.units.iloc[:-1].copy(),
        demand_mw=served_mw,
        validation=validation,
        _units=result._units[:-1],
    )
