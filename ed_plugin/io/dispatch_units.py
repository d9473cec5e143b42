"""The public way to dispatch a unit table."""

from __future__ import annotations

from typing import Any, NoReturn

import pandas as pd

from ..model.options import Callback, IgamuSettings, Options, reject_unknown
from ..result import DispatchResult
from ..tables.dispatch import dispatch_table
from .text import FilePath
from .units import as_unit_table


def dispatch_units(
    table: pd.DataFrame | FilePath,
    demand_mw: float,
    *,
    method: str = "igamu",
    losses: str | None = None,
    loss_coefficients: tuple[Any, ...] | None = None,
    seed: int = 0,
    gap: float = 1e-6,
    time_limit_s: float | None = 60,
    settings: IgamuSettings | None = None,
    callback: Callback | None = None,
    **unknown: NoReturn,
) -> DispatchResult:
    """Find the cheapest outputs of a table's units that meet one demand, with no network.

    Args:
        table: A unit table, or the path of a CSV or Excel file that holds one.
        demand_mw: What the units must supply, losses aside.
        losses: "none" or "kron"; by default "kron" if there are `loss_coefficients`.
        loss_coefficients: Kron's `(b, b0, b00)` in MW, in the order of the table's rows.

    The other arguments, the result and the errors are those of `run_dispatch`.
    `result.units` keeps the table's order.
    """
    reject_unknown(unknown, dispatch_units)
    options = Options(
        method=method,
        losses=losses or ("none" if loss_coefficients is None else "kron"),
        seed=seed,
        gap=gap,
        time_limit_s=time_limit_s,
        settings=settings,
        callback=callback,
    )
    return dispatch_table(as_unit_table(table), demand_mw, options, loss_coefficients)
