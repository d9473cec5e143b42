"""What a schedule keeps of its commitment: arrays for each window, and the tables of the result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...dispatch.commitment.timetable import Timetable
from ...dispatch.result_tables import unit_identities
from ...errors import Finding
from ...grid.data.columns import Net, numbers
from ...model.arrays import Bools, Floats
from ...model.fleet.units import Unit
from ...runner.packed_outcomes import Part, by_units, stacked, unit_outputs
from ..carry_over import State

COST_COLUMNS = ("start_up_cost", "shut_down_cost")
_CLEAR_SAG_PU = 1e-3


def packed_commitment(
    net: Net, units: Sequence[Unit], timetable: Timetable, on: Bools, kept: int
) -> Part:
    """Arrays by step and by all `units` of the schedule. One that takes no part here is off."""
    whole = Timetable(net, [units] * kept, timetable.past, timetable.step_h)
    is_on = dict(zip(timetable.keys, on[:, :kept], strict=True))
    states = np.array([is_on.get(key, np.zeros(kept, bool)) for key in whole.keys])
    *costs, status_h = whole.changes(states)
    arrays = {"on": states, "before_h": status_h[:, :-1], "status_h": status_h[:, 1:]}
    arrays |= zip(COST_COLUMNS, costs, strict=True)
    return {name: values.T for name, values in arrays.items()}


def with_commitment_of(state: State, part: Part, units: Sequence[Unit]) -> State:
    """The state after a window, with how long each unit has then been on or off."""
    keys = [unit.key for unit in units]
    held_mw = np.nan_to_num(unit_outputs([part], keys, "reserve_up_mw")[-1])
    status_h, reserve_mw = (
        dict(zip(keys, own.tolist(), strict=True)) for own in (part["status_h"][-1], held_mw)
    )
    # An output from before a unit's present run does not tie it.
    p_mw = {
        key: p for key, p in state.p_mw.items() if status_h[key] > state.hours - state.step_h / 2
    }
    return replace(state, p_mw=p_mw, status_h=status_h, reserve_up_mw=reserve_mw)


def states(parts: Sequence[Part], units: Sequence[Unit]) -> Bools:
    """By step and unit. Without a commitment, a unit is on wherever it has an output."""
    if "on" in parts[0]:
        return stacked(parts, "on")
    keys = [unit.key for unit in units]
    return np.vstack([by_units(part, ~np.isnan(part["p_mw"]), keys) for part in parts])


def event_tables(
    parts: Sequence[Part], units: Sequence[Unit], index: pd.Index
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each start, and one for each stop, under its step's label."""
    names = ("on", "before_h", *COST_COLUMNS)
    on, before_h, *costs = (
        stacked(parts, name) if name in parts[0] else np.zeros((0, len(units))) for name in names
    )
    tables = []
    for is_event, cost in zip(
        ((on > 0) & (before_h < 0), (on == 0) & (before_h > 0)), costs, strict=True
    ):
        steps, places = np.nonzero(is_event)
        columns = unit_identities([units[i] for i in places.tolist()])
        figures = {"after_h": np.abs(before_h[is_event]), "cost": cost[is_event]}
        tables.append(pd.DataFrame(columns | figures, index[steps]))
    return tables[0], tables[1]


def low_voltage_findings(net: Net, vm_pu: Floats, index: pd.Index) -> Iterator[Finding]:
    """A unit that is off holds no voltage, and at fixed setpoints no voltage limit is enforced."""
    sag_pu = np.nan_to_num(numbers(net.bus, "min_vm_pu") - np.where(vm_pu > 0, vm_pu, np.nan))
    if sag_pu.max() > _CLEAR_SAG_PU:
        step, row = np.unravel_index(sag_pu.argmax(), sag_pu.shape)
        message = (
            f"falls to {vm_pu[step, row]:.3f} pu in step {index[step]}, below its min_vm_pu. "
            "If a unit near it is off then, must_run=True would keep that one holding the voltage"
        )
        yield Finding(message, "bus", net.bus.index[row], severity="warning")
