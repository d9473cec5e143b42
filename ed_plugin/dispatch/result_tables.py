"""Put a `DispatchResult` together, with its tables. Nets and unit tables share this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import Finding
from ..grid.constraints.registry import kind_of
from ..model.arrays import Floats
from ..model.fleet.units import RESERVE_COLUMNS, Unit, true_costs
from ..model.monitor import Monitor, Round, Stage
from ..model.options import Options
from ..model.results.dispatch import DispatchResult, Validation
from ..model.results.measurement import Measurement, Violation
from ..model.rules.emissions import has_emissions, unit_emissions
from ..powerflow.network import BusPrices
from .explain.held_by import held_by, marginal_cost
from .security.table import NO_CONTINGENCIES, with_prices
from .verdict import Certificate, Proof, judge

_TEXT, _NUMBER = np.zeros(0, object), np.zeros(0)
_NO_COLUMNS: Mapping[str, Floats] = MappingProxyType({})
NO_BRANCHES = pd.DataFrame(
    {"et": _TEXT, "element": np.zeros(0, int), "name": _TEXT}
    | dict.fromkeys(("loading_percent", "max_loading_percent", "shadow_price"), _NUMBER)
)
NO_CONSTRAINTS = pd.DataFrame(
    {"kind": _TEXT, "name": _TEXT} | dict.fromkeys(("value", "limit", "shadow_price"), _NUMBER)
)


class Pricing(NamedTuple):
    """`result.prices`, `result.branches` and `result.constraints`, and figures by unit."""

    prices: pd.DataFrame
    branches: pd.DataFrame
    constraints: pd.DataFrame
    penalty_factors: Floats
    # What one more MW from each unit is worth.
    unit_prices: Floats
    # By outage, per MW.
    outage_prices: Floats = _NUMBER
    # Further prices for the table of units.
    unit_columns: Mapping[str, Floats] = _NO_COLUMNS
    # The prices by bus position, if they are the multipliers of an optimum on a grid.
    by_position: BusPrices | None = None
    # How many balances and limits the model behind them had; None for Ipopt's.
    row_count: int | None = None


class ValidatedDispatch(NamedTuple):
    """All that is known about the units' outputs."""

    units: Sequence[Unit]
    validation: Validation
    pricing: Pricing
    proof: Proof


def build_result(
    found: ValidatedDispatch, options: Options, monitor: Monitor, findings: Sequence[Finding]
) -> DispatchResult:
    """If limits are broken, the last of the `findings` says why."""
    units, validation, pricing, proof = found
    status, bound, gap = judge(validation.ok, validation.cost, proof, options.gap)
    monitor.finish_stage("validation", validation.cost, bound)
    return DispatchResult(
        status=status,
        cost=validation.cost,
        lower_bound=bound,
        gap=gap,
        bound_scope=None if bound is None else proof.scope,
        demand_mw=validation.demand_mw,
        loss_mw=validation.loss_mw,
        units=_unit_table(found),
        prices=pricing.prices,
        branches=pricing.branches,
        constraints=pricing.constraints,
        contingencies=with_prices(validation.contingencies, pricing.outage_prices),
        violations=validation.violations,
        validation=validation,
        stages=_frame(Stage, monitor.stages),
        history=_frame(Round, monitor.history),
        findings=tuple(findings),
        options=options.for_the_record(),
        _units=tuple(units),
        _cause="" if validation.ok else findings[-1].message,
    )


def with_certificate(
    result: DispatchResult, certificate: Certificate, monitor: Monitor
) -> DispatchResult:
    return replace(
        result,
        certified_bound=certificate.bound,
        certified_gap=certificate.gap,
        stages=_frame(Stage, monitor.stages),
        findings=(*certificate.findings, *result.findings),
    )


def build_validation(
    check: str,
    units: Sequence[Unit],
    measured: Measurement,
    extra_costs: tuple[Floats | float, float] = (0.0, 0.0),
    unit_columns: Mapping[str, Floats] = _NO_COLUMNS,
) -> Validation:
    """`extra_costs` are those that do not come from a unit's P: by unit, and of no unit."""
    costs = true_costs(units, measured.p_mw) + extra_costs[0]
    return Validation(
        ok=not measured.broken,
        check=check,
        cost=float(costs.sum()) + extra_costs[1],
        demand_mw=measured.demand_mw,
        loss_mw=measured.loss_mw,
        unserved_mw=measured.unserved_mw,
        units=pd.DataFrame(
            {
                **unit_identities(units),
                "p_mw": measured.p_mw,
                "cost": costs,
                **unit_columns,
                **_emissions(units, measured.p_mw),
            },
            copy=False,
        ),
        violations=_frame(Violation, measured.violations),
        contingencies=NO_CONTINGENCIES.copy(),
    )


def broken_limits(validation: Validation) -> list[Violation]:
    """The violations that count against the verdict."""
    rows = () if validation.ok else validation.violations.itertuples(index=False)
    return [violation for violation in map(Violation._make, rows) if violation.enforced]


def _frame(row_type: Any, rows: Sequence[tuple[Any, ...]]) -> pd.DataFrame:
    """A table of named tuples, whose columns have the same types when it is empty."""
    kinds = {"str": object, "int": np.int64, "float": float, "bool": bool}
    columns = {
        name: np.array([row[place] for row in rows], kinds[kind.__forward_arg__])
        for place, (name, kind) in enumerate(row_type.__annotations__.items())
    }
    return pd.DataFrame(columns, copy=False)


def unit_identities(units: Sequence[Unit]) -> dict[str, np.ndarray]:
    """The columns that say which unit a row is about."""
    return {
        "et": np.array([unit.et for unit in units], object),
        "element": np.array([unit.element for unit in units], np.int64),
        "name": np.array([unit.name for unit in units], object),
    }


def _emissions(units: Sequence[Unit], p_mw: Floats) -> dict[str, Floats]:
    return {"emission_t_per_h": unit_emissions(units, p_mw)} if has_emissions(units) else {}


def _unit_table(found: ValidatedDispatch) -> pd.DataFrame:
    units, validation, pricing, (_, _, scale, _) = found
    outputs = validation.units
    p_mw, tolerance = outputs["p_mw"].to_numpy(copy=True), 1e-8 * scale.power_mw
    placed = list(zip(units, p_mw.tolist(), strict=True))
    # Why a unit may be off both its corners and its price.
    otherwise = "search"
    if any(map(kind_of, broken_limits(validation))):
        otherwise = "overload"
    elif len(pricing.constraints) and (pricing.constraints["shadow_price"] > 0).any():
        otherwise = "constraint"
    prices = zip(placed, pricing.unit_prices.tolist(), strict=True)
    holds = [held_by(unit, p, price, scale, otherwise) for (unit, p), price in prices]
    columns = {
        "p_mw": p_mw,
        "cost": outputs["cost"].to_numpy(copy=True),
        "marginal_cost": np.array([marginal_cost(unit, p, tolerance) for unit, p in placed]),
        "penalty_factor": pricing.penalty_factors,
        "held_by": np.array(holds, object),
        "min_p_mw": np.array([unit.min_p_mw for unit in units], float),
        "max_p_mw": np.array([unit.max_p_mw for unit in units], float),
    }
    for name in RESERVE_COLUMNS:
        columns[name] = (
            outputs[name].to_numpy(copy=True) if name in outputs else np.zeros(len(p_mw))
        )
    columns |= _emissions(units, p_mw)
    return pd.DataFrame({**unit_identities(units), **columns, **pricing.unit_columns}, copy=False)
