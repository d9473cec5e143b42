"""MATPOWER's DC lines, `mpc.dcline` and `mpc.dclinecost`, as pandapower's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandapower as pp

from ....errors import Finding, listing, raise_errors
from ....grid.data import stored_format
from ....grid.data.columns import Net
from ....grid.opf.dc_lines import LEAST_TRANSFER_MW
from ....model.arrays import Floats
from .. import case as m
from ..case import Elements, MatpowerCase, at_rows
from ..costs import add_dc_line_costs

# Columns, under the names that MATPOWER's function idx_dcline gives them.
F_BUS, T_BUS, STATUS, PF, VF, VT, PMIN, PMAX = 0, 1, 2, 3, 7, 8, 9, 10
QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(11, 17)


def add_dc_lines(net: Net, case: MatpowerCase, elements: Elements) -> Iterator[str]:
    """One `dcline` for each row, with the row's position as its index."""
    lines = case.matrix("dcline", LOSS1 + 1)
    raise_errors(_faults(case, lines))
    held_vm_pu = {
        bus: vm_pu
        for table in (net.gen, net.ext_grid)
        for bus, vm_pu in table.loc[table["in_service"], ["bus", "vm_pu"]].to_numpy().tolist()
    }
    for row in lines:
        _add_line(net, case, row, held_vm_pu)
    add_dc_line_costs(net, case, lines[:, [PMIN, PMAX]])
    if net.dcline["in_service"].any():
        yield 'DC lines stay at their setpoints unless voltage="optimize"'
    is_two_way = net.dcline["in_service"] & (lines[:, PMIN] < 0) & (lines[:, PMAX] > 0)
    if names := net.dcline["name"][is_two_way & (lines[:, PF] != 0)].tolist():
        yield f"DC lines keep the direction of their setpoints ({listing(names)})"
    is_lopsided = is_two_way & (lines[:, PF] == 0) & (lines[:, PMIN] != -lines[:, PMAX])
    if names := net.dcline["name"][is_lopsided].tolist():
        yield f"idle DC lines have the tighter of their two limits either way ({listing(names)})"


def _add_line(net: Net, case: MatpowerCase, row: Floats, held_vm_pu: dict[float, float]) -> None:
    buses = row[[F_BUS, T_BUS]]
    is_on = row[STATUS] > 0 and m.ISOLATED not in case.bus[case.bus_rows(buses), m.BUS_TYPE]
    # pandapower refuses two setpoints at one bus.
    vm_from_pu, vm_to_pu = (
        held_vm_pu.setdefault(bus, vm_pu) if is_on else vm_pu
        for bus, vm_pu in zip(buses, row[[VF, VT]], strict=True)
    )
    p_mw, least_mw, most_mw = _transfer_mw(row)
    index = pp.create_dcline(
        net,
        *buses.astype(int),
        p_mw,
        100 * row[LOSS1],
        row[LOSS0],
        vm_from_pu,
        vm_to_pu,
        name=f"{row[F_BUS]:.0f}-{row[T_BUS]:.0f}",
        max_p_mw=most_mw if most_mw < np.inf else np.nan,
        min_q_from_mvar=row[QMINF],
        max_q_from_mvar=row[QMAXF],
        min_q_to_mvar=row[QMINT],
        max_q_to_mvar=row[QMAXT],
        in_service=is_on,
    )
    if least_mw > 0:
        stored_format.store(net.dcline, index, {stored_format.MIN_TRANSFER: least_mw})


def _transfer_mw(row: Floats) -> tuple[float, float, float]:
    """The signed setpoint, and the least and the most that may be sent.

    MATPOWER's figures are at the from-end, and pandapower's at whichever end sends.
    """
    lowest, highest = row[PMIN], row[PMAX]
    p_mw = float(np.clip(row[PF], lowest, highest))
    if p_mw > 0 or lowest >= 0:
        return max(p_mw, LEAST_TRANSFER_MW), max(lowest, 0.0), highest
    if p_mw == 0 and highest > 0:
        return 0.0, 0.0, min(-lowest, highest)
    sent, least, most = (row[LOSS0] - np.array([p_mw, highest, lowest])) / (1 - row[LOSS1])
    return -max(sent, LEAST_TRANSFER_MW), least if highest < 0 else 0.0, most


def _faults(case: MatpowerCase, lines: Floats) -> Iterator[Finding]:
    is_astray = ~np.isin(lines[:, [F_BUS, T_BUS]], case.bus[:, m.BUS_I]).all(axis=1)
    yield from at_rows("dcline", is_astray, "one of its buses is not in mpc.bus")
    for column in (STATUS, PF, VF, VT, LOSS0, LOSS1):
        is_unusable = ~np.isfinite(lines[:, column])
        yield from at_rows("dcline", is_unusable, f"column {column + 1} is NaN or infinite")
    is_range = lines[:, PMIN] <= lines[:, PMAX]
    yield from at_rows("dcline", ~is_range, "needs a PMIN that is at most its PMAX")
    yield from at_rows("dcline", lines[:, LOSS1] >= 1, "its LOSS1 must be below 1")
