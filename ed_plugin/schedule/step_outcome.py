"""A step's model, and what is kept of the dispatch that the load flow confirms on it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..dispatch.explain.violations import violation_findings
from ..dispatch.shedding.tables import shed_by_unit
from ..dispatch.to_solvers import Fleet, proof_of, setpoints_of
from ..dispatch.validation import costs_of_variables, unit_columns
from ..dispatch.verdict import judge
from ..grid.constraints.registry import kind_of
from ..grid.data.stored_format import Key
from ..grid.loadflow.measure import confirms, measure, tolerance_mw
from ..grid.loadflow.recycling import RecyclingWorkspace
from ..grid.loadflow.workspace import Workspace
from ..model.arrays import Floats
from ..model.fleet.units import Unit, true_costs
from ..model.network import OperatingPoint
from ..model.results.measurement import Measurement, Violation, split_lost_load
from ..model.rules.emissions import has_emissions, unit_emissions
from ..powerflow.network import GridNetwork
from ..runner.constraint_rows import rows_of_point
from ..runner.fullest_branches import fullest_in_load_flow
from ..runner.outcomes import (
    Outcome,
    outputs_of,
    reserve_by_unit,
    system_price,
)
from .carry_over import Range


class StepModel(NamedTuple):
    """One step as solvers see it: on its own, with no ramps to or from others."""

    step: int
    units: list[Unit]
    network: GridNetwork
    fleet: Fleet


def confirmed(
    workspace: RecyclingWorkspace,
    model: StepModel,
    point: OperatingPoint,
    ranges: Mapping[Key, Range] | None,
) -> Outcome | None:
    """The point's outcome; None if its load flow disagrees, or leaves the `ranges`."""
    workspace.write(setpoints_of(model.network, point))
    if not workspace.rerun():
        return None
    measured = _confirmed_measurement(workspace, point)
    if workspace.recycled and (measured is None or _broken_limits(measured)):
        # Whatever is amiss, a whole load flow has the last word.
        measured = _confirmed_measurement(workspace, point) if workspace.run_load_flow() else None
    if measured is None or not all(map(kind_of, _broken_limits(measured))):
        return None
    if not _is_within(model.units, measured.p_mw, ranges, 2 * tolerance_mw(workspace)):
        return None
    return _outcome(workspace, model, point, measured)


def _confirmed_measurement(workspace: Workspace, point: OperatingPoint) -> Measurement | None:
    if not confirms(workspace, point.flow):
        return None
    return measure(workspace, point.planned_injections)


def _broken_limits(measured: Measurement) -> list[Violation]:
    return split_lost_load(measured.broken)[1]


def _is_within(
    units: list[Unit], p_mw: Floats, ranges: Mapping[Key, Range] | None, tolerance: float
) -> bool:
    if ranges is None:
        return True
    lo, hi, _ = np.array([ranges[unit.key] for unit in units]).T
    return bool(((lo - tolerance <= p_mw) & (p_mw <= hi + tolerance)).all())


def _outcome(
    workspace: Workspace, model: StepModel, point: OperatingPoint, measured: Measurement
) -> Outcome:
    (_, units, network, fleet), layout = model, workspace.layout
    costs = true_costs(units, measured.p_mw) + costs_of_variables(workspace)
    cost, keys = float(costs.sum()), [unit.key for unit in units]
    proof = proof_of(workspace, fleet.on(network), point)
    causes = violation_findings(
        measured.broken, units, workspace.options, workspace.enforced_kinds, proof.rules_out_all
    )
    status, bound, _ = judge(not causes, cost, proof, workspace.options.gap)
    prices = network.prices(point.flow, point.working_set, point.multipliers)
    voltages = layout.vm_pu if workspace.is_ac else np.nan * layout.vm_pu
    buses = layout.position(workspace.net.bus.index)
    lam_p, energy, vm_pu = (
        np.append(values, np.nan)[buses] for values in (prices.total, prices.energy, voltages)
    )
    emitted = unit_emissions(units, measured.p_mw).sum() if has_emissions(units) else math.nan
    return Outcome(
        status=str(status),
        cost=cost,
        lower_bound=math.nan if bound is None else bound,
        demand_mw=measured.demand_mw,
        loss_mw=measured.loss_mw,
        unserved_mw=measured.unserved_mw,
        price=system_price(energy),
        cause="".join(finding.message for finding in causes),
        bound_scope="" if bound is None else proof.scope,
        **outputs_of(units, measured.p_mw),
        shed_mw=float(shed_by_unit(units, measured.p_mw).sum()),
        lam_p=lam_p,
        vm_pu=vm_pu,
        findings=workspace.warnings(),
        reserve=reserve_by_unit(keys, unit_columns(workspace)),
        emission_t_per_h=float(emitted),
        constraints=list(rows_of_point(workspace, network, point)),
        unit_costs=dict(zip(keys, costs.tolist(), strict=True)),
        fullest_branch=fullest_in_load_flow(workspace),
    )
