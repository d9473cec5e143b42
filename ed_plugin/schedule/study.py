"""A schedule's checked inputs, and the result that its solved parts add up to."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import Finding
from ..grid.data.columns import Net, shown_names
from ..grid.data.profiles import Profiles, unused_profile_findings
from ..model.fleet.units import RESERVE_COLUMNS, Unit
from ..model.options import Options
from ..model.results.schedule import ScheduleResult
from ..runner.constraint_rows import constraint_table
from ..runner.fullest_branches import fullest_table
from ..runner.outcomes import PER_HOUR_COLUMNS, UNSOLVED
from ..runner.packed_outcomes import (
    Part,
    findings_in,
    reserve_figures,
    shed_table,
    stacked,
    summary_table,
    trouble_findings,
    unit_costs,
    unit_outputs,
    units_in,
)
from .carry_over import State
from .commitment.tables import COST_COLUMNS, event_tables, low_voltage_findings, states
from .stepper import units_at


class Study(NamedTuple):
    net: Net
    profiles: Profiles
    options: Options
    # Every unit that is in service in any step.
    units: list[Unit]
    start: State
    window: int
    lookahead: int


def states_after(
    net: Net, profiles: Profiles, state: State, parts: Sequence[Part]
) -> Iterator[State]:
    """The state after each step."""
    steps = (
        (keys, row)
        for part in parts
        for keys in [units_in([part])]
        for row in part["p_mw"].tolist()
    )
    for step, (keys, row) in enumerate(steps):
        p_mw = {key: p for key, p in zip(keys, row, strict=True) if not math.isnan(p)}
        state = state.after(p_mw) if p_mw else state.after_failure(units_at(net, profiles, step))
        yield state


def build_result(study: Study, parts: Sequence[Part]) -> ScheduleResult:
    net, profiles, options, units, start, *_ = study
    index, keys = profiles.index, [unit.key for unit in units]
    steps = summary_table(parts, index, options)
    steps[steps.columns.intersection(PER_HOUR_COLUMNS)] *= start.step_h
    for name in COST_COLUMNS if options.commit else ():
        steps[name] = stacked(parts, name).sum(axis=1)
    starts, stops = event_tables(parts, units, index)
    certified = steps["certified_bound"].to_numpy().sum() if options.certify else math.nan
    bound = steps["lower_bound"].to_numpy().sum()
    if "window_bound" in parts[0]:
        bound = stacked(parts, "window_bound").sum() * start.step_h
    scope = max(stacked(parts, "bound_scope").tolist())  # "network model" beats "global".
    energies = (
        [state.e_mwh for state in states_after(net, profiles, start, parts)]
        if start.storages
        else None
    )
    e_mwh = pd.DataFrame(energies, index, dtype=float).rename_axis(columns="storage")
    findings: list[Finding] = [
        *unused_profile_findings(net, profiles),
        *findings_in(parts),
        *trouble_findings(steps, "step"),
        *(low_voltage_findings(net, stacked(parts, "vm_pu"), index) if options.commit else ()),
    ]
    buses, columns = (
        net.bus.index.rename("bus"),
        pd.MultiIndex.from_tuples(keys, names=["et", "element"]),
    )
    q_mvar = pd.DataFrame(unit_outputs(parts, keys, "q_mvar"), index, columns)
    reserve = dict.fromkeys(RESERVE_COLUMNS, q_mvar.iloc[:, :0]) | {
        name: pd.DataFrame(values, index, columns)
        for name, values in reserve_figures(parts, keys).items()
    }
    return ScheduleResult(
        status=_status(set(steps["status"])),
        cost=float(steps["cost"].to_numpy().sum()),
        lower_bound=None if math.isnan(bound) else float(bound),
        bound_scope=None if math.isnan(bound) else scope,
        step_h=start.step_h,
        steps=steps,
        p_mw=pd.DataFrame(unit_outputs(parts, keys), index, columns),
        q_mvar=q_mvar if options.voltage == "optimize" else q_mvar.iloc[:, :0],
        e_mwh=e_mwh.mask(
            steps["status"].isin(UNSOLVED).to_numpy()[:, None] & np.ones(e_mwh.shape, bool)
        ),
        lam_p=pd.DataFrame(stacked(parts, "lam_p"), index, buses),
        vm_pu=pd.DataFrame(stacked(parts, "vm_pu"), index, buses),
        constraints=constraint_table(parts, index),
        unit_costs=pd.DataFrame(unit_costs(parts, keys) * start.step_h, index, columns),
        fullest_branches=fullest_table(parts, index, net),
        on=pd.DataFrame(states(parts, units), index, columns),
        starts=starts,
        stops=stops,
        findings=tuple(findings),
        options=options.for_the_record(),
        _units=tuple(units),
        unit_names=pd.Series([unit.name for unit in units], columns, object, "name"),
        bus_names=pd.Series(shown_names(net.bus), buses, object, "name"),
        certified_bound=None if math.isnan(certified) else float(certified),
        **reserve,
        shed_mw=shed_table(parts, index, options),
    )


def _status(of_steps: set[str]) -> str:
    if of_steps & set(UNSOLVED):
        return "incomplete"
    return next(status for status in ("violated", "feasible", "optimal") if status in of_steps)
