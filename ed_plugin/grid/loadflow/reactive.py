"""The sources of reactive power and the DC lines: what `voltage="optimize"` sets besides P."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...errors import Finding
from ...model.arrays import Floats
from ...model.curves import Piece, pack_curves, unit_costs
from ...model.fleet.units import Interval, Unit, sheddable
from ...powerflow.matrices import Layout
from ..data.columns import Net, by_table, controllable, flags, numbers
from ..data.costs import CostRow

# pandapower's stand-in for a missing limit, which decides how gens on one bus share their Q.
NO_Q_LIMIT = 1e9
NOT_MODELLED = 'cannot be part of the model of voltage="optimize"; use voltage="fixed"'
CONVERTERS = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")

_FREE = (Piece(-math.inf, math.inf),)


class Source(NamedTuple):
    """Reactive power at one bus position, in the element's own sign.

    One that holds a voltage has a `vm_column`, and the load flow decides its output.
    """

    et: str
    row: int
    element: int
    bus: int
    sign: float
    q_column: str
    q_range: Interval
    vm_column: str | None = None
    is_vm_free: bool = True


def sources(net: Net, layout: Layout, units: Sequence[Unit]) -> list[Source]:
    """One for each unit, in their order, and then one for each end of a DC line."""
    found = []
    for et, places, rows in by_table(net, units):
        table, holds = net[et], et in ("gen", "ext_grid")
        lo, hi = _q_range(table, "min_q_mvar", "max_q_mvar")
        if not holds:
            is_kept = np.isinf(lo) & np.isinf(hi) | (numbers(table, "scaling") == 0)
            is_kept[rows] |= sheddable(units[places])  # Their Q follows their P instead.
            present = numbers(table, "q_mvar") * numbers(table, "scaling")
            lo, hi = np.where(is_kept, present, lo), np.where(is_kept, present, hi)
        buses, is_free = layout.position(table["bus"]), controllable(net, et)
        found += [
            Source(
                et,
                k,
                u.element,
                buses[k],
                u.sign,
                "q_mvar",
                (lo[k], hi[k]),
                "vm_pu" if holds else None,
                is_free[k],
            )
            for u, k in zip(units[places], rows.tolist(), strict=True)
        ]
    lines = net.dcline
    for side in ("from", "to") if len(lines) else ():
        lo, hi = _q_range(lines, f"min_q_{side}_mvar", f"max_q_{side}_mvar")
        buses = layout.position(lines[f"{side}_bus"])
        found += [
            Source(
                "dcline",
                k,
                lines.index[k],
                buses[k],
                1.0,
                f"q_{side}_mvar",
                (lo[k], hi[k]),
                f"vm_{side}_pu",
            )
            for k in np.flatnonzero(flags(lines, "in_service", True) & (buses >= 0)).tolist()
        ]
    return found


def measured_q_mvar(net: Net, found: Sequence[Source]) -> Floats:
    """What the last load flow gives for each source. A DC line's result counts consumption."""

    @cache
    def column(et: str, name: str) -> Floats:
        if et == "load":  # Its result depends on the voltage if it is a ZIP load.
            return numbers(net.load, name) * numbers(net.load, "scaling")
        return numbers(net[f"res_{et}"], name) * (-1 if et == "dcline" else 1)

    return np.array([column(source.et, source.q_column)[source.row] for source in found])


def cost_pieces(
    costs: Sequence[CostRow], et: str, element: int, power_type: str
) -> tuple[Piece, ...]:
    for row in costs:
        if row.key == (et, element) and row.power_type == power_type:
            return tuple(piece._replace(origin=np.nan_to_num(piece.origin)) for piece in row.pieces)
    return _FREE


def extra_costs(
    net: Net, layout: Layout, units: Sequence[Unit], costs: Sequence[CostRow]
) -> tuple[Floats, float]:
    """In the last load flow: each unit's cost of reactive power, and that of the DC lines."""
    if not costs:
        return np.zeros(len(units)), 0.0
    found = sources(net, layout, units)
    curves = [cost_pieces(costs, unit.et, unit.element, "q") for unit in units]
    lines = sorted({(source.element, source.row) for source in found if source.et == "dcline"})
    curves += [cost_pieces(costs, "dcline", element, "p") for element, _ in lines]
    sent = numbers(net.res_dcline, "p_from_mw")[[row for _, row in lines]]
    values = unit_costs(
        pack_curves(curves), np.append(measured_q_mvar(net, found[: len(units)]), sent)
    )
    return values[: len(units)], float(values[len(units) :].sum())


def voltage_findings(
    net: Net, units: Sequence[Unit], costs: Sequence[CostRow]
) -> Iterator[Finding]:
    """What the full AC model cannot hold, or fills in."""
    for name in CONVERTERS:
        for index in net[name].index[flags(net[name], "in_service", True)] if name in net else ():
            yield Finding(NOT_MODELLED, name, index)
    for row in costs:
        yield from row.faults
        if row.key[0] == "dcline" and row.power_type == "q":
            yield Finding(
                f"a DC line's cost of reactive power {NOT_MODELLED}", row.table, row.index
            )
    for et, _, rows in by_table(net, units):
        table, labels = net[et], net[et].index[rows]
        for index in labels[flags(table, "reactive_capability_curve", False)[rows]]:
            yield Finding(NOT_MODELLED, et, index, "reactive_capability_curve")
        lo, hi = (limit[rows] for limit in _q_range(table, "min_q_mvar", "max_q_mvar"))
        for index in labels[lo > hi]:
            yield Finding("is above max_q_mvar", et, index, "min_q_mvar")
        for index in labels[np.isinf(lo) & np.isinf(hi)] if et not in ("gen", "ext_grid") else ():
            yield Finding(
                "has no limits of reactive power, so q_mvar stays", et, index, None, "warning"
            )
    lo, hi = numbers(net.bus, "min_vm_pu", 0.0), numbers(net.bus, "max_vm_pu", 2.0)
    for index in net.bus.index[lo > hi]:
        yield Finding("is above max_vm_pu", "bus", index, "min_vm_pu")
    for index in net.bus.index[(hi >= 2) & flags(net.bus, "in_service", True)]:
        yield Finding(
            "is missing, so the voltage may rise to 2 pu", "bus", index, "max_vm_pu", "warning"
        )


def _q_range(table: Net, lower: str, upper: str) -> tuple[Floats, Floats]:
    lo, hi = numbers(table, lower, -math.inf), numbers(table, upper, math.inf)
    return np.where(lo <= -NO_Q_LIMIT, -math.inf, lo), np.where(hi >= NO_Q_LIMIT, math.inf, hi)
