"""MATPOWER's start-up and shut-down costs as a net's commitment data."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...errors import listing, warn
from ...grid.data.columns import Net
from ...grid.data.rules.commitment import stored_cells
from ...grid.data.stored_format import Key, store_in_new_rows
from ...model.arrays import Floats
from ...model.fleet.commitment import Commitment, parse_start_up_costs
from ...model.fleet.units import UNIT_TABLES
from . import case as m
from .case import MatpowerCase


def add_commitment(net: Net, case: MatpowerCase, units: Mapping[int, Key]) -> None:
    """Every generator gets such data, so that it may be off whichever kind of element it became."""
    is_load = case.is_dispatchable_load
    rows = [row for row in units if not is_load[row]]
    cells = {
        units[row]: stored_cells(Commitment(parse_start_up_costs(start_up), shut_down))
        for row, (start_up, shut_down) in zip(rows, _costs(case, rows).tolist(), strict=True)
    }
    for et in UNIT_TABLES:
        own = {element: values for (table, element), values in cells.items() if table == et}
        store_in_new_rows(net[et], list(own), list(own.values()))


def _costs(case: MatpowerCase, rows: list[int]) -> Floats:
    """Those of a start and of a stop. A dispatch needs neither, so a negative one is no error."""
    if not len(case.gencost):
        return np.zeros((len(rows), 2))
    costs = case.gencost[rows][:, [m.STARTUP, m.SHUTDOWN]]
    if negative := sorted(rows[at] + 1 for at in np.flatnonzero((costs < 0).any(axis=1))):
        where = f"mpc.gencost row {listing(negative)}"
        warn(f"Start-up and shut-down costs below 0 were taken as 0, in {where}.")
    costs = np.maximum(costs, 0.0)
    if costs.any():
        warn("Start-up and shut-down costs count only with commit=True.")
    return costs
