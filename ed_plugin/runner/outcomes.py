"""What a study keeps of each dispatch."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..dispatch.run import dispatch
from ..dispatch.verdict import Certificate
from ..errors import DispatchError, DispatchWarning, Finding, InfeasibleError
from ..grid.data.columns import Net, numbers
from ..grid.data.stored_format import Key
from ..grid.data.units import Reading
from ..grid.loadflow.internals import working_copy
from ..model.arrays import Floats
from ..model.fleet.units import RESERVE_COLUMNS, Unit
from ..model.options import Options
from ..model.results.dispatch import DispatchResult, Validation, has_emission_column
from .constraint_rows import ConstraintRow, rows_of_result
from .fullest_branches import FullestBranch, fullest_of

SUMMARY_COLUMNS = (
    *("status", "cost", "lower_bound", "demand_mw", "loss_mw", "unserved_mw", "price", "cause"),
)
CERTIFIED_COLUMNS = ("certified_bound", "certified_gap")
EMISSION_COLUMN = "emission_t_per_h"
# A step multiplies these by its length.
PER_HOUR_COLUMNS = ("cost", "lower_bound", "certified_bound")
UNSOLVED = ("infeasible", "failed")


@dataclass(frozen=True)
class Outcome:
    """Costs are per hour. `lam_p` and `vm_pu` go by bus. Without a dispatch all is NaN."""

    status: str
    cost: float = math.nan
    lower_bound: float = math.nan
    demand_mw: float = math.nan
    loss_mw: float = math.nan
    unserved_mw: float = math.nan
    price: float = math.nan
    cause: str = ""
    bound_scope: str = ""
    p_mw: Mapping[Key, float] = field(default_factory=dict)
    q_mvar: Mapping[Key, float] = field(default_factory=dict)
    lam_p: Floats | float = math.nan
    vm_pu: Floats | float = math.nan
    findings: Sequence[Finding] = ()
    certified_bound: float = math.nan
    certified_gap: float = math.nan
    # NaN also where no unit has emissions.
    emission_t_per_h: float = math.nan
    constraints: Sequence[ConstraintRow] = ()
    # Each of the `RESERVE_COLUMNS` by unit, if reserve is required.
    reserve: Mapping[str, Mapping[Key, float]] = field(default_factory=dict)
    # The MW of each load that is shed. Such a load has no entry in `p_mw`.
    shed: Mapping[int, float] = field(default_factory=dict)
    shed_mw: float = math.nan
    unit_costs: Mapping[Key, float] = field(default_factory=dict)
    # From a single dispatch with `commit`: the units that are off, and its part of the cost.
    off: Collection[Key] = ()
    start_stop_cost: float = 0.0
    fullest_branch: FullestBranch = field(default_factory=FullestBranch)

    @property
    def is_solved(self) -> bool:
        return self.status not in UNSOLVED


def summary_columns(certify: bool, sheds: bool) -> tuple[str, ...]:
    return SUMMARY_COLUMNS + (CERTIFIED_COLUMNS if certify else ()) + ("shed_mw",) * sheds


def outputs_of(units: Sequence[Unit], p_mw: Floats) -> dict[str, Any]:
    """The fields `p_mw` and `shed` of an outcome."""
    outputs, shed = {}, {}
    for unit, p in zip(units, p_mw.tolist(), strict=True):
        if not unit.is_sheddable:
            outputs[unit.et, unit.element] = p
        elif p < unit.max_p_mw:
            shed[unit.element] = unit.max_p_mw - p
    return {"p_mw": outputs, "shed": shed}


def nan_for_none(value: float | None) -> float:
    return math.nan if value is None else value


def failure(error: DispatchError) -> Outcome:
    return Outcome(
        "infeasible" if isinstance(error, InfeasibleError) else "failed", cause=str(error)
    )


def outcome_of(
    result: DispatchResult, options: Options, vm_pu: Floats | float = math.nan
) -> Outcome:
    units, cause = result.units, result._cause
    keys = list(zip(units["et"].tolist(), units["element"].tolist(), strict=True))
    q_mvar = units["q_mvar"].tolist() if options.voltage == "optimize" else []
    return Outcome(
        status=str(result.status),
        cost=result.cost,
        lower_bound=nan_for_none(result.lower_bound),
        demand_mw=result.demand_mw,
        loss_mw=result.loss_mw,
        unserved_mw=result.validation.unserved_mw,
        price=system_price(result.prices["energy"].to_numpy()),
        cause=cause,
        bound_scope=result.bound_scope or "",
        **outputs_of(result._units, units["p_mw"].to_numpy()),
        shed_mw=result.shed_mw,
        off={unit.key for unit in result._units if unit.is_off},
        start_stop_cost=float(np.sum(units.get("start_stop_cost", 0.0))),
        q_mvar=dict(zip(keys, q_mvar, strict=False)),
        unit_costs=dict(zip(keys, units["cost"].tolist(), strict=True)),
        lam_p=result.prices["lam_p"].to_numpy(),
        vm_pu=vm_pu,
        findings=[finding for finding in result.findings if finding.message != cause],
        certified_bound=nan_for_none(result.certified_bound),
        certified_gap=nan_for_none(result.certified_gap),
        reserve=reserve_by_unit(keys, result.validation.units),
        emission_t_per_h=emission_of(result.validation),
    )


def reserve_by_unit(
    keys: Sequence[Key], columns: Mapping[str, Floats]
) -> dict[str, dict[Key, float]]:
    """From the columns of a validation's units, which has them only if reserve is required."""
    if not all(name in columns for name in RESERVE_COLUMNS):
        return {}
    return {name: dict(zip(keys, columns[name].tolist(), strict=True)) for name in RESERVE_COLUMNS}


def emission_of(validation: Validation) -> float:
    return validation.emission_t_per_h if has_emission_column(validation) else math.nan


def with_certificate(outcome: Outcome, certificate: Certificate) -> Outcome:
    return replace(
        outcome,
        certified_bound=nan_for_none(certificate.bound),
        certified_gap=nan_for_none(certificate.gap),
        findings=[*outcome.findings, *certificate.findings],
    )


def system_price(energy_prices: Floats) -> float:
    """The price at the slack; with islands, at that of the first bus that has one."""
    return float(next(iter(energy_prices[np.isfinite(energy_prices)]), math.nan))


def dispatch_quietly(
    net: Net, options: Options, within_ramps: bool = True, reading: Reading | None = None
) -> DispatchResult:
    """Dispatch and write. Studies warn once, from the findings, and not in every step."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DispatchWarning)
        return dispatch(net, options, write=True, within_ramps=within_ramps, reading=reading)


def try_dispatch(
    net: Net, options: Options, within_ramps: bool = True, reading: Reading | None = None
) -> Outcome:
    """The outcome of a whole dispatch of a copy of `net`, good or bad."""
    net = working_copy(net)
    try:
        result = dispatch_quietly(net, options, within_ramps, reading)
    except DispatchError as error:
        return failure(error)
    outcome = outcome_of(result, options, numbers(net.res_bus, "vm_pu"))
    loadings = result.branches[["loading_percent", "max_loading_percent"]].to_numpy(float).T
    return replace(
        outcome, constraints=list(rows_of_result(result)), fullest_branch=fullest_of(net, *loadings)
    )
