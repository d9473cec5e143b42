"""Dispatch units against one demand."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import compress
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..errors import InfeasibleError, InputError, listing, warn_about
from ..files.decoding import FilePath
from ..files.units.read import as_unit_table
from ..files.units.to_units import units_from_table
from ..grid.data.columns import flags
from ..model.arrays import Floats
from ..model.monitor import Monitor
from ..model.options import Callback, IgamuSettings, Options, is_number, reject_unknown
from ..model.problem import LossCoefficients, Problem, single_balance, tangent
from ..model.results.dispatch import DispatchResult
from ..model.results.measurement import Measurement, Violation, unit_violations
from ..model.rules.emissions import with_emission_costs
from ..model.unit_checks import checked_losses
from ..model.units import Emissions, Unit, build_curves, signs, unlimited_mw
from ..solvers.global_search import solve
from .explain.infeasible import explained, require_bounded
from .explain.violations import violation_findings
from .result_tables import (
    NO_BRANCHES,
    NO_CONSTRAINTS,
    Pricing,
    ValidatedDispatch,
    build_result,
    build_validation,
)
from .shedding.demand import shed_demand_as_unit, with_lossless_unit, with_shed_demand
from .table.emission_cap import TableCap
from .to_solvers import scale_of
from .verdict import Proof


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
    shedding_eur_per_mw: float | None = None,
    emission_eur_per_t: float = 0.0,
    max_emission_t_per_h: float | None = None,
    **unknown: NoReturn,
) -> DispatchResult:
    """Find the cheapest outputs of a table's units that meet one demand, with no network.

    Args:
        table: A unit table, or the path of a CSV or Excel file that holds one.
        demand_mw: What the units must supply, losses aside.
        losses: "none" or "kron"; by default "kron" if there are `loss_coefficients`.
        loss_coefficients: Kron's `(b, b0, b00)` in MW, in the order of the table's rows.

    The other arguments, the result and the errors are those of `run_dispatch`.
    `result.units` keeps the table's order, with 0 MW for a unit that is out of service.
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
        shedding_eur_per_mw=shedding_eur_per_mw,
        emission_eur_per_t=emission_eur_per_t,
        max_emission_t_per_h=max_emission_t_per_h,
    )
    return dispatch_table(as_unit_table(table), demand_mw, options, loss_coefficients)


def dispatch_table(
    table: pd.DataFrame, demand_mw: float, options: Options, loss_coefficients: Any = None
) -> DispatchResult:
    """Dispatch a clean unit table."""
    if not is_number(demand_mw):
        raise InputError(f"demand_mw must be a finite number, not {demand_mw!r}")
    if options.shedding_eur_per_mw is not None and not options.proves:
        # A published method ends only near its optimum, and would shed a trifle for no reason.
        with suppress(InfeasibleError):
            whole = replace(options, shedding_eur_per_mw=None)
            result = dispatch_table(table, demand_mw, whole, loss_coefficients)
            if result.prices["lam_p"].iloc[0] <= options.shedding_eur_per_mw:
                return replace(result, options=options.for_the_record())
    units, demand_mw = _priced_units(table, options), float(demand_mw)
    losses = _losses(len(units), options, loss_coefficients)
    if options.shedding_eur_per_mw is not None:
        units = [*units, shed_demand_as_unit(demand_mw, options.shedding_eur_per_mw)]
        losses = losses and with_lossless_unit(losses)
    sign = signs(units)
    monitor = Monitor(options.time_limit_s, options.callback)
    unlimited = unlimited_mw(units, demand_mw)
    curves = build_curves(units, unlimited)
    rows = single_balance(len(units), demand_mw, losses and losses.by_injection(sign))
    problem = Problem(curves, rows, scale_of(units, curves, demand_mw))
    cap_t_per_h = options.max_emission_t_per_h
    cap = None if cap_t_per_h is None else TableCap(units, cap_t_per_h)
    with _naming_stopped_units(table, units), explained(units):
        solution = (cap.solve if cap else solve)(problem, options, monitor)
    require_bounded(units, solution.p, unlimited)

    tolerance_mw = 1e3 * problem.scale.tolerance_mw
    measured = _measure(units, sign * solution.p, demand_mw, losses, tolerance_mw)
    measured.violations.extend(cap.violations(solution.p) if cap else ())
    is_proved = cap is not None and cap.is_out_of_reach
    findings = violation_findings(measured.broken, units, options, is_proved=is_proved)
    warn_about(findings)
    pricing = _pricing(solution.multipliers[0], 1 / tangent(rows, solution.p).matrix[0])
    if cap is not None:
        pricing = cap.added_to_prices(pricing, solution)
    proof = Proof(solution.lower_bound, "global", problem.scale)
    found = ValidatedDispatch(units, build_validation("balance", units, measured), pricing, proof)
    result = build_result(found, options, monitor, findings)
    return with_shed_demand(result) if options.sheds else result


def _priced_units(table: pd.DataFrame, options: Options) -> list[Unit]:
    if options.counts_emissions and table.filter(Emissions._fields).isna().all(axis=None):
        raise InputError(
            "no unit has emissions to price or to cap; give them in a column such as t_per_mwh, "
            "or CO2 (kg/MWh)"
        )
    return with_emission_costs(units_from_table(table), options.emission_eur_per_t)


@contextmanager
def _naming_stopped_units(table: pd.DataFrame, units: Sequence[Unit]) -> Iterator[None]:
    """The units that are out of service may be why there is no dispatch."""
    try:
        yield
    except InfeasibleError as error:
        stopped = [unit.label for unit in compress(units, ~flags(table, "in_service", True))]
        if not stopped:
            raise
        message = f"{error} Out of service: {listing(stopped)}."
        raise InfeasibleError(message, error.amount_mw) from None


def _losses(size: int, options: Options, coefficients: Any) -> LossCoefficients | None:
    if options.losses == "ac" or options.voltage == "optimize":
        raise InputError('a unit table has no network, so losses must be "none" or "kron"')
    if options.certify:
        raise InputError("a unit table has no AC power flow to certify; its lower_bound is global")
    if options.losses == "none":
        if coefficients is not None:
            raise InputError('loss_coefficients are only used with losses="kron"')
        return None
    if not isinstance(coefficients, tuple) or not 1 <= len(coefficients) <= 3:
        raise InputError('losses="kron" needs loss_coefficients=(b, b0, b00)')
    return checked_losses(size, *coefficients)


def _measure(
    units: Sequence[Unit],
    p_mw: Floats,
    demand_mw: float,
    losses: LossCoefficients | None,
    tolerance_mw: float,
) -> Measurement:
    """Check the outputs against the table itself, with nothing taken from the solver."""
    loss_mw, supply_mw = losses.loss_mw(p_mw) if losses else 0.0, (signs(units) * p_mw).sum()
    violations = [*unit_violations(units, p_mw, tolerance_mw)]
    if not abs(supply_mw - demand_mw - loss_mw) <= tolerance_mw:
        violations.append(Violation("system", 0, "balance", supply_mw, demand_mw + loss_mw))
    consumed = float(np.maximum(p_mw[signs(units) < 0], 0.0).sum())
    return Measurement(p_mw, demand_mw + consumed, loss_mw, 0.0, violations)


def _pricing(price: float, penalty_factors: Floats) -> Pricing:
    parts = {"lam_p": price, "energy": price, "loss": 0.0, "congestion": 0.0}
    columns = {name: np.array([part]) for name, part in parts.items()}
    columns["bus_name"] = np.array([""], object)
    prices = pd.DataFrame(columns, pd.RangeIndex(1, name="bus"), copy=False)
    return Pricing(
        prices, NO_BRANCHES.copy(), NO_CONSTRAINTS.copy(), penalty_factors, price / penalty_factors
    )
