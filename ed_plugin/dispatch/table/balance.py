"""The one balance of a unit table: its losses, its check and its price."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...model.arrays import Floats
from ...model.fleet.checks import checked_losses
from ...model.fleet.units import Unit, signs
from ...model.options import Options
from ...model.problem import LossCoefficients
from ...model.results.measurement import Measurement, Violation, unit_violations
from ..result_tables import (
    NO_BRANCHES,
    NO_CONSTRAINTS,
    Pricing,
)


def loss_model(size: int, options: Options, coefficients: Any) -> LossCoefficients | None:
    if options.losses == "ac" or options.voltage == "optimize":
        raise InputError('a unit table has no network, so losses must be "none" or "kron"')
    if options.certify:
        raise InputError("a unit table has no AC power flow to certify; its lower_bound is global")
    if options.losses == "none":
        if coefficients is not None:
            raise InputError('loss_coefficients are only used with losses="kron"')
        return None
    if not isinstance(coefficients, tuple) or not 1 <= len(coefficients) <= 3:
        raise InputError('losses="kron" needs loss_coefficients=(b, b0, b00)')
    return checked_losses(size, *coefficients)


def measure_balance(
    units: Sequence[Unit],
    p_mw: Floats,
    demand_mw: float,
    losses: LossCoefficients | None,
    tolerance_mw: float,
) -> Measurement:
    """Check the outputs against the table itself, with nothing taken from the solver."""
    loss_mw, supply_mw = losses.loss_mw(p_mw) if losses else 0.0, (signs(units) * p_mw).sum()
    violations = [*unit_violations(units, p_mw, tolerance_mw)]
    if not abs(supply_mw - demand_mw - loss_mw) <= tolerance_mw:
        violations.append(Violation("system", 0, "balance", supply_mw, demand_mw + loss_mw))
    consumed = float(np.maximum(p_mw[signs(units) < 0], 0.0).sum())
    return Measurement(p_mw, demand_mw + consumed, loss_mw, 0.0, violations)


def price_balance(price: float, penalty_factors: Floats) -> Pricing:
    parts = {"lam_p": price, "energy": price, "loss": 0.0, "congestion": 0.0}
    columns = {name: np.array([part]) for name, part in parts.items()}
    columns["bus_name"] = np.array([""], object)
    prices = pd.DataFrame(columns, pd.RangeIndex(1, name="bus"), copy=False)
    return Pricing(
        prices, NO_BRANCHES.copy(), NO_CONSTRAINTS.copy(), penalty_factors, price / penalty_factors
    )
