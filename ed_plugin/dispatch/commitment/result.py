"""What a committed dispatch shows beyond the dispatch of the units that are on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import Finding
from ...grid.data.checks import is_slack
from ...grid.loadflow.runpp import chosen
from ...model.arrays import Bools
from ...model.fleet.units import Unit
from ...model.monitor import Monitor, Stage
from ...model.options import Options
from ...model.results.dispatch import DispatchResult
from ..certificate.obstacles import no_bound
from ..explain.violations import without_proof
from ..verdict import Proof, judge
from .timetable import Timetable

# The columns that are NaN for a unit that is off. Any other figure is 0.
_UNDEFINED = ("marginal_cost", "penalty_factor", "vm_pu")
_UNLIMITED_STAND_IN = (
    "is a slack and is switched off. enforce_q_lims does not limit a gen that stands in for it; "
    "must_run=True would keep it on"
)


def commitment_warnings(timetable: Timetable, on: Bools, options: Options) -> Iterator[Finding]:
    if options.certify:
        yield no_bound("the relaxation does not cover the choice of units that commit=True makes")
    for unit, rule in zip(timetable.units, timetable.rules, strict=True):
        for name, verb in (("start_up_p_mw", "start"), ("shut_down_p_mw", "stop")):
            if (cap := getattr(rule, name)) < unit.min_p_mw * (1 - 1e-9) and not rule.must_run:
                message = f"is {cap:g} MW, below min_p_mw, so the unit cannot {verb}"
                yield Finding(message, unit.et, unit.element, name, "warning")
    net = timetable.net
    if options.losses == "ac" and chosen(net, options.pf_options or {}, "enforce_q_lims"):
        slacks = {(et, i) for et in ("ext_grid", "gen") for i in net[et].index[is_slack(net, et)]}
        for key, is_off in zip(timetable.keys, timetable.is_available & ~on, strict=True):
            if key in slacks and is_off.any():
                yield Finding(_UNLIMITED_STAND_IN, *key, severity="warning")


def with_commitment(
    result: DispatchResult,
    timetable: Timetable,
    on: Bools,
    proof: Proof,
    options: Options,
    monitor: Monitor,
) -> DispatchResult:
    """The result with a row for each unit that is off, and with the costs of starts and stops."""
    starts, stops, _ = timetable.changes(on)
    shown = {unit.key: unit for unit in result._units}
    places = [i for i, unit in enumerate(timetable.units) if unit.key in shown or not on[i, 0]]
    units, is_on = [timetable.units[i] for i in places], on[places, 0]
    table = _with_rows_for(units, result.units)
    table.insert(table.columns.get_loc("p_mw"), "on", is_on)
    table.insert(table.columns.get_loc("cost") + 1, "start_stop_cost", (starts + stops)[places, 0])
    table["cost"] += table["start_stop_cost"]
    table.loc[~is_on, "held_by"] = "off"
    for name in ("min_p_mw", "max_p_mw"):
        table[name] = [float(getattr(unit, name)) for unit in units]

    cost = result.cost + float(starts.sum() + stops.sum())
    status, bound, gap = judge(result.validation.ok, cost, proof, options.gap)
    monitor.finish_stage("commitment", cost, bound)
    stages = pd.concat(
        (
            result.stages.assign(lower_bound=math.nan),
            pd.DataFrame(monitor.stages, columns=Stage._fields),
        ),
        ignore_index=True,
    )
    stages.loc[len(stages) - 1, "time_s"] -= result.stages["time_s"].sum()
    # What these units cannot do, others might.
    findings = [replace(one, message=without_proof(one.message)) for one in result.findings]
    return replace(
        result,
        status=status,
        cost=cost,
        lower_bound=bound,
        gap=gap,
        bound_scope=None if bound is None else proof.scope,
        units=table,
        validation=replace(result.validation, units=_with_rows_for(units, result.validation.units)),
        stages=stages,
        findings=(*commitment_warnings(timetable, on, options), *findings),
        _cause=without_proof(result._cause),
        options=options.for_the_record(),
        _units=tuple(
            unit if is_running else unit.switched_off()
            for unit, is_running in zip(units, is_on, strict=True)
        ),
    )


def _with_rows_for(units: Sequence[Unit], table: pd.DataFrame) -> pd.DataFrame:
    """The table in the order of these units, with no output for those that it lacks."""
    keys = pd.MultiIndex.from_tuples([unit.key for unit in units], names=["et", "element"])
    whole = table.set_index(["et", "element"]).reindex(keys)
    is_new = np.asarray(whole["p_mw"].isna())
    whole.loc[is_new, whole.select_dtypes(float).columns.difference(_UNDEFINED)] = 0.0
    return whole.assign(name=[unit.name for unit in units]).reset_index()
